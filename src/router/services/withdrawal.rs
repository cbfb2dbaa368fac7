//! Takes the pods that the plan has chosen out of the Services, and marks them for their workload.
//!
//! A selector cannot leave a pod out. So while a version gives up pods, its other pods get the label that admits them,
//! and the Services ask for that.

use std::collections::BTreeMap;

use super::admission::{self, ADMITTED_COST};
use crate::{
    names::{self, DRAINING_COST, FREED_COST, Labels, NEXT_COST, WARM_COST},
    planner::{Fate, Leaver, Plan},
    view::{VersionPod, View},
    write::{Effects, MetadataPatch, Write},
};

/// Gives each pod the deletion cost for how far it has come, and its usual one back if it is to stay after all. A
/// pod on a warm node is put ahead of those on cold ones.
pub fn marks(view: &View, plan: &Plan) -> Vec<Write> {
    let sheddings = plan.versions.values().filter_map(|version| version.shedding.as_ref());
    let leavers: BTreeMap<_, &Leaver> =
        sheddings.flat_map(|shedding| &shedding.pods).map(|leaver| (&leaver.pod, leaver)).collect();
    let has_cold_nodes = plan.rollout.prefetch().is_some_and(|it| it.status.warm_nodes < it.status.nodes);
    let mark = |found: VersionPod| {
        let VersionPod { pod, version, .. } = found;
        let Some(leaver) = leavers.get(&pod.name) else {
            let is_given_up = plan.versions.get(version).is_some_and(|version| version.removals.contains(&pod.name));
            if is_given_up && pod.group.is_none() {
                return (pod.deletion_cost != FREED_COST).then(|| set_cost(&found, Some(FREED_COST)));
            }
            if is_left_to_its_workload(found, plan) && plan.is_warm(pod.node.as_deref()) {
                return (pod.deletion_cost == 0 && has_cold_nodes).then(|| set_cost(&found, Some(WARM_COST)));
            }
            let is_marked = [WARM_COST, DRAINING_COST, NEXT_COST, FREED_COST].contains(&pod.deletion_cost);
            return is_marked.then(|| set_cost(&found, pod.admitted.then_some(ADMITTED_COST)));
        };
        // Where all pods go at once, their order is of no account.
        let all_go = plan.versions[version].replicas == 0;
        let cost = match leaver.fate {
            Fate::Freed | Fate::CutShort => FREED_COST,
            Fate::Draining if leaver.is_next => NEXT_COST,
            Fate::Draining => DRAINING_COST,
        };
        (!all_go && (pod.admitted || pod.deletion_cost != cost)).then(|| admission::label(&found, None, cost))
    };
    view.pods().filter(|found| !found.pod.is_stopping()).filter_map(mark).collect()
}

/// Whether it is an old pod whose turn to go is decided by neither a drain nor a Service's label.
fn is_left_to_its_workload(VersionPod { pod, version, .. }: VersionPod, plan: &Plan) -> bool {
    let is_old = plan.rollout.prefetch().is_some_and(|prefetch| prefetch.version != version);
    is_old && plan.shedding(version).is_none() && !pod.admitted && [0, WARM_COST].contains(&pod.deletion_cost)
}

fn set_cost(found: &VersionPod, cost: Option<i32>) -> Write {
    let annotations = [(names::DELETION_COST, cost.map(|cost| cost.to_string()))].into();
    let metadata = MetadataPatch { annotations, ..MetadataPatch::default() };
    metadata.of(found.kind, &found.pod.name)
}

/// Labels the pods that stay.
pub fn admit_the_rest(view: &View, plan: &Plan) -> Vec<Write> {
    unlabelled(view, plan).map(|found| admission::label(&found, Some(view.name()), ADMITTED_COST)).collect()
}

/// What to add to a Service's selector. That is nothing until all pods that stay are known to have the label.
pub fn selector(view: &View, plan: &Plan, service: &str, effects: &mut Effects) -> Labels {
    let has_it = view.service(service).is_some_and(|service| service.admits);
    let may_have_it =
        has_it || (admission::labels_have_spread(view, effects) && unlabelled(view, plan).next().is_none());
    if may_have_it { admission::selector(view) } else { Labels::new() }
}

/// Whether asking for the label would leave these versions without an endpoint, because the pods that stay lack it.
pub fn would_shut_out(view: &View, plan: &Plan, versions: &[&str]) -> bool {
    let can_serve = |found: &VersionPod| versions.contains(&found.version) && found.pod.is_ready();
    unlabelled(view, plan).any(|found| can_serve(&found))
        && !view.pods().filter(can_serve).any(|found| found.pod.admitted)
}

fn unlabelled<'a>(view: &'a View, plan: &'a Plan) -> impl Iterator<Item = VersionPod<'a>> {
    let needs_a_service = |VersionPod { pod, .. }: &VersionPod| pod.is_ready() || pod.awaits_gate;
    let lacks_label = |VersionPod { pod, .. }: &VersionPod| !pod.admitted && !plan.withdraws(&pod.name);
    view.pods().filter(needs_a_service).filter(lacks_label)
}
