//! Service mode: the Service named after the Environment splits traffic by the pods that are admitted to it.

use std::collections::BTreeMap;

use super::{admission, services};
use crate::{
    api::Step,
    cache::Kind,
    controller::{Pass, View},
    planner::{Confirmation, Plan, Router},
};

pub fn observe(view: &View) -> Router {
    let in_force = view.rollout.steps.last().filter(|step| is_in_force(view, step));
    Router {
        name: "the Service's endpoints",
        weights: in_force.map(|step| step.weights.clone()).unwrap_or_default(),
        revision: 0,
        confirmation: super::unwritable(view, Kind::Service).unwrap_or(Confirmation::UpTo(0)),
        by_whole_pods: true,
        by_key: false,
    }
}

/// Whether the endpoints have as many pods of each version as the step has. Once they had, a lost pod changes nothing.
fn is_in_force(view: &View, step: &Step) -> bool {
    let exists = view.service(view.name()).is_some();
    if !exists || step.confirmed_at.is_some() {
        return exists;
    }
    let listed = admission::listed(view, None);
    let mut counts = BTreeMap::<&str, (u32, u32)>::new();
    for (name, _, pod) in view.all_pods().filter(|(.., pod)| pod.is_ready()) {
        let (ready, in_service) = counts.entry(name).or_default();
        (*ready, *in_service) = (*ready + 1, *in_service + u32::from(listed.contains(&pod.id)));
    }
    let matches = |(name, (ready, in_service)): (&str, (u32, u32))| {
        let wanted = step.pods.get(name).copied().unwrap_or(0);
        // A Service that selects whole versions has all their pods, however many those are.
        in_service == wanted.min(ready) || (wanted > 0 && step.weights.single().is_some() && in_service > wanted)
    };
    counts.into_iter().all(matches) && admission::arriving(view).is_empty()
}

pub fn write(view: &View, plan: &Plan, pass: &mut Pass) {
    // The Service is on a version's port from its first ready pod, and so before that is admitted.
    let may_be_admitted = |name: &&str| !view.ports.is_closed(name) && view.has_ready_pod(name);
    let ports = view.ports.shared(plan.in_use().into_iter().filter(may_be_admitted));
    if view.memory.refusal(Kind::Service, view.name()).is_some() {
        return pass.writes.extend(services::for_environment(view, Some(admission::selector(view)), ports));
    }
    // Pods are labelled at rest too, so that a promotion can switch to the labels at once.
    let labels_hold = admission::admit(view, plan, view.name(), None, pass);
    let at_rest = plan.rollout.active_run().is_none();
    let plain = services::plain_selector(view, plan).filter(|_| at_rest);
    let by_labels = (labels_hold && !plan.weights.is_empty()).then(|| admission::selector(view));
    pass.writes.extend(services::for_environment(view, plain.or(by_labels), ports));
}
