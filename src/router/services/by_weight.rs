//! Pods without a preStop sleep have to leave the Service that brings their requests before they are stopped. Where the
//! plan does not choose them, as many leave as the weight frees.

use crate::{
    api::{Rollout, Weights},
    cache::Kind,
    names,
    planner::{Confirmation, Snapshot},
    view::{Shutdown, View},
};

/// Whether the version's pods leave its Service in that way, behind a router that has weights. One that gains traffic
/// may give up pods too: as a former shadow, with the overhead, or once the run turns round.
pub fn applies(view: &View, rollout: &Rollout, weights: &Weights, version: &str) -> bool {
    let stops_at_once = view.versions.get(version).is_some_and(|workload| workload.shutdown == Shutdown::AtOnce);
    let replaces_something = rollout.active_run().is_some_and(|run| !run.start.is_empty());
    stops_at_once && weights.has(version) && replaces_something
}

/// Keeps new weights from counting as live, and so their drain from beginning, until such a Service asks for the label.
/// That takes a second from the start of a run, which a version whose pods are ready already does not need for its first
/// weight.
pub fn defer_confirmation(view: &View, snapshot: &mut Snapshot) {
    let confirms_weights = snapshot.router.splitting.has_weights()
        && matches!(snapshot.router.confirmation, Confirmation::UpTo(_) | Confirmation::Undated);
    let Some(step) = view.rollout.steps.last().filter(|step| confirms_weights && step.confirmed_at.is_none()) else {
        return;
    };
    let late_service = |version: &str| {
        let name = names::child(view.name(), version);
        let is_refused = |kind, name: &str| view.memory.refusal(kind, name).is_some();
        let cannot_ask = || {
            is_refused(Kind::Service, &name)
                || view.pods().any(|found| found.version == version && is_refused(found.kind, &found.pod.name))
        };
        (!view.service(&name)?.admits && !cannot_ask()).then_some(name)
    };
    let leaves_by_weight = |version: &&str| {
        applies(view, &view.rollout, &step.weights, version)
            && snapshot.versions.get(*version).is_some_and(|it| !it.is_drained())
    };
    if let Some(name) = step.weights.names().filter(leaves_by_weight).find_map(late_service) {
        snapshot.router.confirmation = Confirmation::Pending(format!("Service {name} still leads to all its pods"));
    }
}
