//! A version's pods and GPUs, where replicas alone do not tell.

use crate::{
    api::Footprint,
    cache::{Pod, ReplicaShape},
    planner::Plan,
    view::View,
};

/// `None` while no version in use has groups, and for a version whose template is gone.
pub fn of(view: &View, plan: &Plan, version: &str) -> Option<Footprint> {
    if !plan.in_use().into_iter().any(|name| view.has_groups(name)) {
        return None;
    }
    let of_template = || Some(ReplicaShape::of(&view.templates(version)?));
    let (shape, replicas) = (view.versions.get(version)?.shape.or_else(of_template)?, plan.versions[version].replicas);
    let ready_pods = |replica: &Pod| replica.group.as_ref().map_or(replica.is_ready().into(), |group| group.ready_pods);
    let live = view.pods_of(version).filter(|replica| !replica.is_stopping());
    Some(Footprint {
        group_size: shape.group_size,
        pods: replicas.saturating_mul(shape.pods()),
        ready_pods: live.map(ready_pods).sum(),
        gpus: replicas.saturating_mul(shape.gpus).min(i32::MAX.unsigned_abs()),
    })
}
