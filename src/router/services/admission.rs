//! Admits ready pods to the Environment's Service one by one, with a label that its selector asks for.

use std::collections::HashSet;

use super::choice::{self, Choice};
use crate::{
    names::{self, Labels},
    planner::Plan,
    view::{VersionPod, View},
    write::{Effects, MetadataPatch, Write},
};

/// Pods are to stop in this order: those never admitted, those withdrawn from the earliest on, and the admitted.
pub(super) const ADMITTED_COST: i32 = 1_000_000;

pub fn selector(view: &View) -> Labels {
    names::labels([(names::ADMITTED, view.name())])
}

/// The pods that have the label and that the Environment's Service is yet to list. Such a pod keeps the label until
/// then. Otherwise, endpoints from before it joined could be taken for proof that it has left again.
pub fn arriving(view: &View) -> HashSet<u64> {
    if !view.service(view.name()).is_some_and(|service| service.admits) {
        return HashSet::new();
    }
    let listed = &view.endpoints.of_own_service;
    // A version that loses its weight has its port checked again. Its pods are no less on their way meanwhile.
    let can_be_listed =
        |found: &VersionPod| view.endpoints.pods.contains(&found.pod.id) || view.ports.is_being_checked(found.version);
    let labelled = view.pods().filter(|found| found.pod.admitted && found.pod.is_ready());
    labelled.filter(can_be_listed).map(|found| found.pod.id).filter(|id| !listed.contains(id)).collect()
}

/// Brings the pods' labels in line with the plan. Returns the selector for those labels, once the Service may have it.
pub fn admit(view: &View, plan: &Plan, effects: &mut Effects) -> Option<Labels> {
    let Choice { staying, mut leaving } = choice::of_ready(view, plan, &arriving(view));
    let gated = choice::of_gated(view, plan, &staying);
    leaving.extend(gated.leaving);
    let joining: Vec<_> = staying.iter().chain(&gated.staying).filter(|found| !found.pod.admitted).collect();
    let labels_are_right = joining.is_empty() && leaving.is_empty();
    effects.writes.extend(joining.into_iter().map(|found| label(found, Some(view.name()), ADMITTED_COST)));

    let withdrawn = view.pods().map(|found| found.pod).filter(|pod| !pod.admitted);
    let cost = withdrawn.map(|pod| pod.deletion_cost).max().unwrap_or(0).clamp(0, ADMITTED_COST - 2) + 1;
    let withdrawals = leaving.iter().map(|found| label(found, None, cost));

    if view.service(view.name()).is_some_and(|service| !service.admits) {
        effects.writes.extend(withdrawals);
        return (labels_have_spread(view, effects) && labels_are_right).then(|| selector(view));
    }
    // As with the selector, no pod leaves before those that take its place are listed.
    if staying.iter().all(|found| view.endpoints.of_own_service.contains(&found.pod.id)) {
        effects.writes.extend(withdrawals);
    }
    Some(selector(view))
}

/// The EndpointSlice controller watches pods and Services apart. A selector that got there before the labels would empty
/// the Service.
pub(super) fn labels_have_spread(view: &View, effects: &mut Effects) -> bool {
    let spread_at = view.labels_spread_at();
    effects.wake_by(spread_at);
    spread_at.is_none()
}

pub(super) fn label(found: &VersionPod, environment: Option<&str>, deletion_cost: i32) -> Write {
    let metadata = MetadataPatch {
        labels: [(names::ADMITTED, environment.map(Into::into))].into(),
        annotations: [(names::DELETION_COST, Some(deletion_cost.to_string()))].into(),
        precondition: None,
    };
    metadata.of(found.kind, &found.pod.name)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::{
        cache::Kind,
        observe::fixture::{admitted_pod, with_view},
    };

    #[test]
    fn an_admitted_pod_is_still_arriving_while_its_port_is_checked() {
        let objects = [
            (Kind::Environment, json!({"spec": {"ports": [{"port": 80}]}})),
            (Kind::Service, json!({"spec": {"selector": {names::ADMITTED: "web"}}})),
            admitted_pod("v1", "a"),
        ];
        with_view(objects, |view| {
            assert!(view.ports.is_being_checked("v1") && view.endpoints.pods.is_empty());
            assert_eq!(arriving(view).len(), 1);
        });
    }
}
