//! The pace at which Kubernetes itself replaces a version's pods: after `kubectl rollout restart`, or an edit in place.

use k8s_openapi::{
    api::apps::v1::{DeploymentStrategy, RollingUpdateDeployment},
    apimachinery::pkg::util::intstr::IntOrString,
};

use crate::{
    api::{DeploymentSpec, Room, UpdatePolicy},
    cache::Workload,
    planner::{Count, TroubleKind},
};

/// The Environment's own.
pub fn usual(room: Room) -> DeploymentStrategy {
    match room {
        Room::Surge(surge) => rolling_update(percent(surge), percent(0)),
        Room::Unavailable(unavailable) => rolling_update(percent(0), percent(unavailable)),
    }
}

/// A restart that finds no room for its surge goes on with one pod unavailable, until its end. Its new pods are like the
/// old ones, so they fit where those were. An edit in place promises no such thing, and waits.
pub fn of(workload: &Workload, source: &DeploymentSpec, count: &Count, room: Room) -> DeploymentStrategy {
    let Room::Surge(surge) = room else { return usual(room) };
    let making_room = rolling_update(percent(surge), IntOrString::Int(1));
    let is_restarting =
        workload.rolling && workload.foreign_annotations.is_some() && source.update_policy != UpdatePolicy::InPlace;
    let is_about_room = |kind| matches!(kind, TroubleKind::Unschedulable | TroubleKind::Quota);
    let lacks_room = count.trouble.as_ref().is_some_and(|(trouble, _)| is_about_room(trouble.kind));
    let has_no_room_coming = lacks_room && count.terminating == 0;
    if is_restarting && (has_no_room_coming || workload.strategy == making_room) { making_room } else { usual(room) }
}

fn percent(percent: u32) -> IntOrString {
    IntOrString::String(format!("{percent}%"))
}

fn rolling_update(surge: IntOrString, unavailable: IntOrString) -> DeploymentStrategy {
    let pace = RollingUpdateDeployment { max_surge: Some(surge), max_unavailable: Some(unavailable) };
    DeploymentStrategy { type_: Some("RollingUpdate".into()), rolling_update: Some(pace) }
}
