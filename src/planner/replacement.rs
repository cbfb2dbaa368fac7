//! Removes the pods that were given up.
//!
//! Deleting a pod would have its workload start another while it still holds its room. So the workload is made smaller
//! for it, and grows again as the budget allows. Where the budget has room, `course` has asked for a spare already. That
//! gets its node first, and so cannot land on the same GPU.
//!
//! A smaller workload would lose its last group and not the failed one. But a new group's pods have the names of the
//! old ones, and so wait for those to be gone. A group is therefore deleted, and takes no more room for it.

use std::collections::BTreeMap;

use super::{
    Pod, RunState, Snapshot, Stage, TroubleKind, Unit,
    capacity::{Sizes, total},
    drains::MARK_SECONDS,
    outlook::Outlook,
};
use crate::api::Fault;

/// How long an unschedulable pod counts as on its way, since a node scaler may be adding a node for it.
const NEW_NODE_SECONDS: u32 = 300;

/// By version, the pods to mark as the first for their workload to remove, or the groups to delete.
pub type Removals = BTreeMap<String, Vec<String>>;

type GivenUp<'a> = (&'a Fault, &'a Pod);

/// Lowers `sizes` for the pods that can be removed now.
pub fn remove_given_up(outlook: &Outlook, sizes: &mut Sizes) -> Removals {
    let Outlook { rollout, course, census, snapshot, clock } = outlook;
    let may_remove = course.state != RunState::Forced;
    let Some(run) = rollout.active_run().filter(|run| may_remove && !run.faults.is_empty()) else {
        return Removals::new();
    };
    let mut removals = Removals::new();
    for (name, version) in snapshot.versions.iter().filter(|(name, _)| course.size(name) > 0) {
        let (ailing, between_crashes): (Vec<_>, Vec<_>) =
            version.given_up(&run.faults).partition(|(_, pod)| pod.ailment(census.restart_limit).is_some());
        let is_free_to_act = !run.paused && course.freeze(rollout, clock).is_none();
        if version.unit == Unit::Group {
            let going = ailing.iter().map(|(_, pod)| pod).filter(|pod| is_free_to_act && !pod.is_being_recreated());
            removals.insert(name.clone(), going.map(|pod| pod.name.clone()).collect());
            continue;
        }
        let going = choose(ailing, name, &run.faults, sizes, outlook);
        let count = census.get(name);
        if count.live > count.replicas && !going.is_empty() {
            // Growing again before the workload has acted would undo the removal.
            sizes.insert(name.clone(), sizes[name].min(count.replicas));
        } else if sizes[name] == count.replicas && is_free_to_act {
            sizes.extend(size_without(&going, name, outlook).map(|size| (name.clone(), size)));
        }
        removals.insert(name.clone(), going.iter().chain(&between_crashes).map(|(_, pod)| pod.name.clone()).collect());
    }
    removals
}

/// A StatefulSet removes no pod for as long as it cannot create one, although that may take the very room that it lacks.
/// So the groups that it should have removed are deleted for it.
pub fn remove_overdue_groups(removals: &mut Removals, sizes: &Sizes, snapshot: &Snapshot) {
    let is_refused = |kind| matches!(kind, TroubleKind::Quota | TroubleKind::CannotStart);
    for (name, version) in snapshot.versions.iter().filter(|(_, version)| version.unit == Unit::Group) {
        let is_blocked = version.trouble.as_ref().is_some_and(|trouble| is_refused(trouble.kind));
        if is_blocked && !version.status_lags && !version.may_ignore_marks {
            let size = version.replicas.max(Some(sizes[name]));
            let overdue = version.pods.iter().filter(|pod| pod.index() >= size && !pod.state.is_leaving());
            removals.entry(name.clone()).or_default().extend(overdue.map(|pod| pod.name.clone()));
        }
    }
}

/// A second failure on a node points at the node. That pod keeps its place there, or the next would take it, for as long
/// as the run goes on and such pods take at most half of its room.
fn choose<'a>(
    ailing: Vec<GivenUp<'a>>,
    name: &str,
    record: &[Fault],
    sizes: &Sizes,
    outlook: &Outlook,
) -> Vec<GivenUp<'a>> {
    let is_repeat = |fault: &Fault| {
        let mut earlier = record.iter().filter(|other| other.given_up_at.is_some_and(|at| at < fault.since));
        fault.node.is_some() && earlier.any(|other| other.node == fault.node)
    };
    let (repeats, firsts): (Vec<_>, Vec<_>) = ailing.into_iter().partition(|(fault, _)| is_repeat(fault));
    if !firsts.is_empty() || repeats.is_empty() {
        return firsts;
    }
    let Outlook { course, census, snapshot, clock, .. } = outlook;
    let count = census.get(name);
    let are_being_removed = count.live > count.replicas && repeats.iter().all(|(_, pod)| pod.marked);
    let awaits_a_node = |pod: &Pod| is_unschedulable(pod) && !clock.passed(pod.created, NEW_NODE_SECONDS);
    let goes_on = outlook.is_under_way(name, sizes) || snapshot.versions[name].pods.iter().any(awaits_a_node);
    // On a large fleet something is always under way, so that alone would let them fill the budget.
    let room = if count.replicas < course.size(name) {
        course.budget.saturating_sub(course.floor)
    } else {
        course.budget.saturating_sub(total(&course.replicas.headed_for))
    };
    let can_stay = goes_on && repeats.len() as u32 <= room.div_ceil(2);
    if can_stay && !are_being_removed { Vec::new() } else { repeats }
}

/// The size at which the workload removes these pods, and no other that has a node. `None` if there is none now.
fn size_without(going: &[GivenUp], name: &str, Outlook { census, snapshot, clock, .. }: &Outlook) -> Option<u32> {
    let (count, version) = (census.get(name), &snapshot.versions[name]);
    let last_stage = going.iter().map(|(_, pod)| pod.stage()).max()?;
    let has_all_it_can_get = count.live == count.replicas || version.trouble.is_some();
    let is_known = has_all_it_can_get && count.unseen == 0 && !version.status_lags && !version.may_ignore_marks;
    let are_marked = going.iter().all(|(fault, _)| fault.marked_at.is_some_and(|at| clock.passed(at, MARK_SECONDS)));

    let is_going = |pod: &Pod| going.iter().any(|(_, going)| going.name == pod.name);
    let live = version.pods.iter().filter(|pod| !pod.state.is_leaving());
    let taken_first: Vec<_> = live.filter(|pod| pod.stage() < last_stage && !is_going(pod)).collect();
    let nothing_is_lost = taken_first.iter().all(|pod| is_unschedulable(pod));
    (is_known && are_marked && nothing_is_lost).then(|| count.live - (going.len() + taken_first.len()) as u32)
}

fn is_unschedulable(pod: &Pod) -> bool {
    let trouble = pod.symptoms.as_ref().and_then(|symptoms| symptoms.trouble.as_ref());
    pod.stage() == Stage::Unscheduled && trouble.is_some_and(|trouble| trouble.kind == TroubleKind::Unschedulable)
}
