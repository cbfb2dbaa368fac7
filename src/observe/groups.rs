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

    // A pod that gives up waiting for one without a node has done nothing wrong.
    let has_had_room = missing == 0 && own.iter().all(|(pod, _)| pod.node.is_some() && !is_abandoned(pod));
    let crashes = own.iter().filter(|(pod, _)| has_had_room && (is_being_recreated || !pod.is_ready()));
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
        planned: Group {
            index: member.group_index,
            culprit: culprit.name.clone(),
            nodes: members.iter().filter_map(|(pod, _)| pod.node.clone()).collect(),
            ..Group::default()
        },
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

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::{cache::Cached, names};

    const LATER: &str = "2026-01-01T00:10:00Z";

    /// A ready pod of the first group, which has two, with these changes.
    fn member(worker: u32, changes: &[&Value]) -> Arc<Pod> {
        let labels =
            json!({names::LWS_NAME: "set", names::LWS_GROUP_INDEX: "0", names::LWS_WORKER_INDEX: worker.to_string()});
        let name = if worker == 0 { "set-0" } else { "set-0-1" };
        let mut pod = json!({
            "metadata": {"name": name, "labels": labels, "annotations": {names::LWS_SIZE: "2"}},
            "spec": {"nodeName": format!("node-{worker}")},
            "status": {"phase": "Running", "conditions": [{"type": "Ready", "status": "True"}]},
        });
        changes.iter().for_each(|change| json_patch::merge(&mut pod, change));
        Pod::trim(&serde_json::from_value(pod).unwrap()).unwrap().into()
    }

    fn folded(pods: &[Arc<Pod>], size: u32) -> Pod {
        let replicas = fold(pods.to_vec(), |_| size);
        assert_eq!((replicas.len(), &*replicas[0].name), (1, "set-0"));
        Pod::clone(&replicas[0])
    }

    fn terminating() -> Value {
        json!({"metadata": {"deletionTimestamp": LATER}})
    }

    #[test]
    fn a_group_is_ready_only_with_workers_of_its_own() {
        let new_leader = member(0, &[&json!({"metadata": {"creationTimestamp": LATER}})]);
        assert!(folded(&[member(0, &[]), member(1, &[])], 1).is_ready());
        for pods in
            [&[member(0, &[])][..], &[new_leader, member(1, &[])], &[member(0, &[]), member(1, &[&terminating()])]]
        {
            let group = folded(pods, 1);
            assert!(group.state == Some(PodState::Starting) && group.lacks_workers());
        }
    }

    #[test]
    fn it_holds_its_room_until_its_last_pod_is_gone_and_only_once_while_it_is_recreated() {
        let stopping = [member(0, &[&terminating()]), member(1, &[])];
        assert_eq!(folded(&stopping, 0).state, Some(PodState::Terminating));
        assert_eq!(folded(&stopping[1..], 0).state, Some(PodState::Terminating));
        assert_eq!(folded(&stopping, 1).state, Some(PodState::Starting));
    }

    #[test]
    fn the_first_crash_is_the_reason_unless_a_pod_had_no_node() {
        let crashed = |code: u32, at: &str| {
            let last = json!({"terminated": {"exitCode": code, "reason": "Error", "finishedAt": at}});
            json!({"status": {"containerStatuses": [{"name": "vllm", "restartCount": 1, "lastState": last}]}})
        };
        let leader = member(0, &[&terminating(), &crashed(1, LATER)]);
        let crash =
            |worker: &Value| folded(&[leader.clone(), member(1, &[worker])], 1).group.unwrap().planned.fatal_crash;
        assert_eq!(
            crash(&crashed(137, "2026-01-01T00:09:00Z")).unwrap(),
            "worker set-0-1: container vllm: last exit code 137 (Error)"
        );
        assert!(crash(&json!({})).unwrap().starts_with("leader set-0:"));
        assert_eq!(crash(&json!({"spec": {"nodeName": null}})), None);
    }

    #[test]
    fn a_pod_on_a_lost_node_is_named_and_keeps_its_group_from_being_replaced_or_freed() {
        let evicted =
            json!({"status": {"conditions": [{"type": "DisruptionTarget", "reason": "DeletionByTaintManager"}]}});
        let pods = [member(0, &[&terminating(), &evicted]), member(1, &[])];
        let wanted = folded(&pods, 1);
        assert_eq!((wanted.state, wanted.node.as_deref()), (Some(PodState::Lapsed), Some("node-0")));
        assert_eq!(wanted.symptoms.unwrap().trouble.as_ref().unwrap().kind, TroubleKind::NodeLost);
        assert_eq!(folded(&pods, 0).state, Some(PodState::Terminating));
        assert!(matches!(folded(&pods[..1], 0).state, Some(PodState::Abandoned { .. })));
    }
}
