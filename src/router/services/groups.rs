//! Keeps requests from a leader whose workers are not ready. Kubernetes goes by the leader's own readiness.
//!
//! A leader has a label while its workers are ready. Services ask for that only while a group is not whole or a run is in
//! flight, so that rest needs no operator.

use super::admission;
use crate::{
    names::{self, Labels},
    planner::Plan,
    view::{VersionPod, View},
    write::{Effects, MetadataPatch, Write},
};

/// Brings the leaders' labels in line with their workers.
pub fn labels(view: &View) -> Vec<Write> {
    let write = |found: VersionPod| {
        let VersionPod { pod, kind, .. } = found;
        let is_vouched_for = pod.member.as_ref().filter(|_| !pod.is_stopping())?.is_vouched_for;
        let labels = match pod.lacks_workers() {
            true if is_vouched_for || pod.admitted => [(names::WORKERS_READY, None), (names::ADMITTED, None)].into(),
            false if !is_vouched_for => [(names::WORKERS_READY, Some("true".into()))].into(),
            _ => return None,
        };
        let metadata = MetadataPatch { labels, ..MetadataPatch::default() };
        Some(metadata.of(kind, &pod.name))
    };
    view.pods().filter_map(write).collect()
}

/// What to add to the selector of a Service that leads to these versions.
pub fn selector(view: &View, plan: &Plan, service: &str, versions: &[&str], effects: &mut Effects) -> Labels {
    let are_groups = versions.iter().all(|version| view.has_groups(version));
    if !are_groups || versions.iter().all(|version| is_whole_and_at_rest(view, plan, version)) {
        return Labels::new();
    }
    let asks_already = |service: &str| view.service(service).is_none_or(|service| service.asks_for_workers);
    let lacks_label = |VersionPod { version, pod, .. }: VersionPod| {
        let is_vouched_for = pod.member.as_ref().is_some_and(|member| member.is_vouched_for);
        versions.contains(&version) && pod.is_ready() && !is_vouched_for
    };
    let may_ask = asks_already(service)
        || versions.iter().all(|version| {
            asks_already(&names::child(view.name(), version)) && view.endpoints.versions.contains(*version)
        })
        || (admission::labels_have_spread(view, effects) && !view.pods().any(lacks_label));
    if may_ask { names::labels([(names::WORKERS_READY, "true")]) } else { Labels::new() }
}

fn is_whole_and_at_rest(view: &View, plan: &Plan, version: &str) -> bool {
    let has_all = plan.versions.get(version).is_none_or(|planned| planned.count.ready >= planned.replicas);
    let is_rolling = view.versions.get(version).and_then(|it| it.scale.as_ref()).is_some_and(|scale| scale.rolling);
    let are_ready = view.pods_of(version).all(|pod| pod.is_ready() || pod.is_stopping());
    has_all && are_ready && !is_rolling && plan.rollout.active_run().is_none()
}
