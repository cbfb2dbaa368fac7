//! What users are told of the pods that fail, or hold a run up.

use super::shared::PODS_SHOWN;
use crate::{
    api::{Fault, HoldupStatus, Rollout},
    planner::{Plan, VersionPlan, pod_on_node},
    write::{Event, EventType},
};

pub fn status(version: &VersionPlan) -> Option<HoldupStatus> {
    let pods: Vec<_> = version.holdups.iter().take(PODS_SHOWN).cloned().collect();
    (!pods.is_empty()).then_some(HoldupStatus { replicas: version.holdups.len() as u32, pods })
}

/// One for each pod that this plan gives up.
pub fn events(stored: &Rollout, plan: &Plan) -> Vec<Event> {
    let is_news =
        |fault: &&Fault| given_up(stored).all(|known| (&known.pod, &known.group) != (&fault.pod, &fault.group));
    let event = |fault @ Fault { node, message, group, .. }: &Fault| {
        let with_whom = if group.is_some() { " with its group" } else { "" };
        let message = format!("replacing {}{with_whom}: {message}", pod_on_node(fault.culprit(), node.as_deref()));
        Event::new(EventType::Warning, "PodReplaced", message)
    };
    given_up(&plan.rollout).filter(is_news).map(event).collect()
}

fn given_up(rollout: &Rollout) -> impl Iterator<Item = &Fault> {
    rollout.run.iter().flat_map(|run| &run.faults).filter(|fault| fault.given_up_at.is_some())
}
