//! Makes one replica of each group's pods, so that no later stage sees a worker.
//!
//! The replica is the group's leader, which gets its requests and its labels, with the state of the whole. It stands for
//! a place in the LeaderWorkerSet: while the set wants that place filled, a group that is being recreated is starting,
//! as a pod is whose container restarts. Its new pods have the names of the old ones, so it takes no more room.

use std::{cmp::Reverse, collections::BTreeMap, sync::Arc};

use crate::{
    cache::{GroupState, Member, Pod},
    planner::{Group, PodState, Symptoms, Trouble, TroubleKind},
};

const LOST: &str = "its group is not replaced until Kubernetes knows that the pod is gone: delete the node, or taint it \
                    node.kubernetes.io/out-of-service";

/// `size_of` gives the size of a pod's workload.
pub fn fold(pods: Vec<Arc<Pod>>, size_of: impl Fn(&Pod) -> u32) -> Vec<Arc<Pod>> {
    if pods.iter().all(|pod| pod.member.is_none()) {
        return pods;
    }
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (pod, member) in pods.iter().filter_map(|pod| Some((&**pod, pod.member.as_deref()?))) {
        groups.entry((&member.set, member.group_index)).or_default().push((pod, member));
    }
    let replicas = groups.values().filter_map(|members| {
        let (pod, member) = members.first()?;
        replica(members, member.group_index < size_of(pod))
    });
    pods.iter().filter(|pod| pod.member.is_none()).cloned().chain(replicas.map(Arc::new)).collect()
}

type Members<'a> = [(&'a Pod, &'a Member)];

/// `None` for a group that holds no room any more.
fn replica(members: &Members, is_wanted: bool) -> Option<Pod> {
    match members.iter().find(|(_, member)| member.is_leader) {
        Some((leader, member)) if is_wanted || !leader.is_stopping() => Some(live(leader, member, members)),
        leader => leaving(*leader.or(members.first())?, members),
    }
}

fn is_abandoned(pod: &Pod) -> bool {
    matches!(pod.state, Some(PodState::Abandoned { .. }))
}

/// Workers stop only once their leader is gone, and the group holds its room until the last of them is.
fn leaving((first, member): (&Pod, &Member), members: &Members) -> Option<Pod> {
    let holders = members.iter().map(|(pod, _)| *pod).filter(|pod| pod.state.is_some());
    let culprit = holders.clone().max_by_key(|pod| (is_abandoned(pod), pod.is_stopping()))?;
    let (state, symptoms) = match culprit.state {
        Some(PodState::Abandoned { until }) if !holders.clone().all(is_abandoned) => {
            let stuck =
                Symptoms { since: until, grace_ends: Some(until), activity: LOST.into(), ..Symptoms::default() };
            (PodState::Terminating, Some(Arc::new(stuck)))
        }
        Some(state @ (PodState::Abandoned { .. } | PodState::Terminating)) => (state, culprit.symptoms.clone()),
        _ => (PodState::Terminating, None),
    };
    Some(Pod {
        name: member.leader_name(),
        address: first.address.filter(|_| member.is_leader),
        awaits_gate: false,
        ..standing_for(first, state, culprit, symptoms, group_state(member, culprit, members))
    })
}

fn live(leader: &Pod, member: &Member, members: &Members) -> Pod {
    // Workers that are older than the leader are left from the group before.
    let own: Vec<_> = members.iter().filter(|(pod, _)| pod.created >= leader.created).copied().collect();
    let (missing, is_being_recreated) = (member.size.saturating_sub(own.len() as u32), leader.is_stopping());
    let has_ready_workers =
        missing == 0 && !is_being_recreated && own.iter().all(|(pod, member)| member.is_leader || pod.is_ready());

    let crashes = own.iter().filter(|(pod, _)| is_being_recreated || pod.state.is_none());
    let crashes = crashes.filter_map(|(pod, member)| Some((*pod, *member, member.crash.as_ref()?)));
    // The others usually fail because the first has.
    let first_crash = crashes.min_by_key(|(_, member, crash)| (crash.at, member.is_leader));
    let abandoned = members.iter().map(|(pod, _)| *pod).find(|pod| is_abandoned(pod));
    let culprit = abandoned.or(first_crash.map(|(pod, ..)| pod)).or_else(|| worst_off(members)).unwrap_or(leader);

    let ready_since = |(pod, _): &(&Pod, _)| match pod.state {
        Some(PodState::Ready { since }) => Some(since),
        _ => None,
    };
    let was_ready = |(pod, _): &(&Pod, _)| pod.is_ready() || pod.state == Some(PodState::Lapsed);
    let state = match own.iter().filter_map(ready_since).max() {
        Some(since) if has_ready_workers && leader.is_ready() => PodState::Ready { since },
        _ if abandoned.is_some() || (missing == 0 && own.iter().all(was_ready)) => PodState::Lapsed,
        _ => PodState::Starting,
    };
    let is_whole = matches!(state, PodState::Ready { .. });
    let symptoms = (!is_whole).then(|| Arc::new(symptoms(culprit, leader, missing)));

    let mut group = group_state(member, culprit, members);
    (group.has_ready_workers, group.planned.is_being_recreated) = (has_ready_workers, is_being_recreated);
    group.missing_workers = if is_being_recreated { 0 } else { missing };
    group.planned.fatal_crash = first_crash.map(|(pod, member, crash)| {
        format!("{} {}: {}", if member.is_leader { "leader" } else { "worker" }, pod.name, crash.words)
    });
    Pod {
        awaits_gate: leader.awaits_gate && has_ready_workers,
        ..standing_for(leader, state, culprit, symptoms, group)
    }
}

/// Of equals a worker, since a leader usually waits for those.
fn worst_off<'a>(members: &Members<'a>) -> Option<&'a Pod> {
    let badness = |(pod, member): &&(&'a Pod, &Member)| {
        let symptoms = pod.symptoms.as_deref();
        let trouble = symptoms.and_then(|symptoms| symptoms.worst_trouble(0)).map(|trouble| trouble.kind);
        (trouble, pod.is_stopping(), Reverse(symptoms.map(|it| it.stage)), !member.is_leader, Reverse(&pod.name))
    };
    members.iter().filter(|(pod, _)| !pod.is_ready()).max_by_key(badness).map(|(pod, _)| *pod)
}

fn symptoms(culprit: &Pod, leader: &Pod, missing_workers: u32) -> Symptoms {
    let own = culprit.symptoms.as_deref().cloned().unwrap_or(Symptoms { since: leader.created, ..Symptoms::default() });
    if is_abandoned(culprit) {
        return Symptoms { trouble: Some(Trouble::new(TroubleKind::NodeLost, LOST)), ..own };
    }
    let of_group = if culprit.is_stopping() || leader.is_stopping() {
        "its group is being recreated".into()
    } else if missing_workers > 0 {
        format!("its group lacks {missing_workers} workers")
    } else {
        return own;
    };
    let activity = if own.activity.is_empty() { of_group } else { format!("{of_group}; {}", own.activity) };
    Symptoms { activity, ..own }
}

fn group_state(member: &Member, culprit: &Pod, members: &Members) -> GroupState {
    GroupState {
        planned: Group { index: member.group_index, culprit: culprit.name.clone(), ..Group::default() },
        has_ready_workers: false,
        missing_workers: 0,
        ready_pods: members.iter().filter(|(pod, _)| pod.is_ready()).count() as u32,
        culprit_id: culprit.id,
        culprit_created: culprit.created,
    }
}

fn standing_for(pod: &Pod, state: PodState, culprit: &Pod, symptoms: Option<Arc<Symptoms>>, group: GroupState) -> Pod {
    Pod { state: Some(state), node: culprit.node.clone(), symptoms, group: Some(group.into()), ..pod.clone() }
}
