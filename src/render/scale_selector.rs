//! `status.selector`: the pods that the demand is for. Idle ones would dilute an autoscaler's averages, and those of a
//! version with its own autoscaler would stop both. Of a group it has the leader.
//!
//! An autoscaler also multiplies by the number of pods that it finds, so none that serves may be missing. An adopted
//! workload's pods have no label in common with the others, and a selector has no "or", so there all get one.

use std::collections::BTreeSet;

use crate::{
    names,
    planner::Plan,
    view::{VersionPod, View},
    write::{MetadataPatch, Part, Write},
};

pub fn of_environment(view: &View, plan: &Plan) -> String {
    let own_size =
        |name: &str| plan.sizes_itself(name) && view.deployments.get(name).is_some_and(|d| d.spec.own_size().is_some());
    let serving: Vec<_> = plan.rollout.split.names().filter(|name| !own_size(name)).collect();
    let all = format!("{}={}", names::ENVIRONMENT, view.name());
    match serving[..] {
        [] => format!("{all},!{}", names::DEPLOYMENT),
        _ if serving.iter().all(|name| view.is_labelled(name)) => {
            let has_workers = serving.iter().any(|name| view.has_groups(name));
            let but_workers = if has_workers { format!(",!{}", names::WORKER) } else { String::new() };
            format!("{all},{} in ({}){but_workers}", names::DEPLOYMENT, serving.join(","))
        }
        [only] => of_version(view, only),
        _ => format!("{} in ({})", names::COUNTED, serving.join(",")),
    }
}

pub fn of_version(view: &View, version: &str) -> String {
    let terms = view.selector(version).into_iter().flatten().map(|(key, value)| format!("{key}={value}"));
    terms.collect::<Vec<_>>().join(",")
}

/// Labels the pods from the start of a run, so that they have it by the time that the selector asks for it.
pub fn labels(view: &View, plan: &Plan) -> Vec<Write> {
    let target = plan.rollout.active_run().into_iter().flat_map(|run| run.target.names());
    let versions: BTreeSet<_> = plan.rollout.split.names().chain(target).collect();
    if versions.len() < 2 || versions.iter().all(|name| view.is_labelled(name)) {
        return Vec::new();
    }
    let lacks_it = |VersionPod { version, pod, .. }: &VersionPod| {
        versions.contains(version) && pod.counted_as.as_deref() != Some(version) && !pod.is_stopping()
    };
    let label = |found: VersionPod| {
        let labels = [(names::COUNTED, Some(found.version.into()))].into();
        let patch = MetadataPatch { labels, ..Default::default() };
        Write { part: Part::Extras, ..patch.of(found.kind, &found.pod.name) }
    };
    view.pods().filter(lacks_it).map(label).collect()
}
