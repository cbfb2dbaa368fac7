//! A pod that pulls a version's images onto one node.

use serde_json::Value;

use super::{
    Cached, Index, Meta, Object, PodNetwork, annotation,
    symptoms::{reason_and_message, why_unschedulable},
};
use crate::{
    json::{condition, items, text},
    names,
    planner::{Pull, PullState},
};

/// Reasons for a container to wait that come after the pull of its image.
const AFTER_THE_PULL: [&str; 4] =
    ["CreateContainerConfigError", "CreateContainerError", "RunContainerError", "CrashLoopBackOff"];
const BEFORE_A_VERDICT: [&str; 3] = ["", "ContainerCreating", "PodInitializing"];
/// How runtimes and registries word an error that is not about the image.
const INTERRUPTIONS: [&str; 10] = [
    "i/o timeout",
    "handshake timeout",
    "deadline exceeded",
    "context canceled",
    "connection reset",
    "unexpected EOF",
    "QPS exceeded",
    "Too Many Requests",
    "Service Unavailable",
    "Gateway",
];

#[derive(Debug, PartialEq)]
pub struct PrefetchPod {
    pub meta: Meta,
    pub pull: Pull,
}

impl Cached for PrefetchPod {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let note = annotation(&object.metadata, names::PREFETCHES).and_then(|note| note.split_once(' '));
        let (meta, (version, node)) = (Meta::of(&object.metadata), note.unwrap_or_default());
        let state = match state(&object.status.value()?, object.spec.read::<PodNetwork>()?.node_name.is_some()) {
            // A finalizer may keep it for any time, and its name with it.
            state if meta.deleting && state != PullState::Done => PullState::Refused("its pod was deleted".into()),
            state => state,
        };
        let pull = Pull {
            pod: meta.name.clone(),
            version: version.into(),
            node: node.into(),
            created: meta.created.unwrap_or_default(),
            state,
        };
        Ok(Self { meta, pull })
    }

    fn indexes(&self) -> Vec<Index> {
        self.meta.indexes()
    }
}

fn state(status: &Value, has_node: bool) -> PullState {
    // A webhook may have added others.
    let is_ours = |container: &&Value| text(&container["name"]).starts_with(names::PREFETCH_CONTAINER);
    let states: Vec<_> = items(&status["containerStatuses"]).filter(is_ours).map(|one| &one["state"]).collect();
    let has_image = |state: &&Value| match state.get("waiting") {
        Some(waiting) => AFTER_THE_PULL.contains(&text(&waiting["reason"])),
        None => state.get("running").is_some() || state.get("terminated").is_some(),
    };
    let is_failing =
        |state: &&&Value| !has_image(state) && !BEFORE_A_VERDICT.contains(&text(&state["waiting"]["reason"]));
    let scheduled = condition(status, "PodScheduled");
    // A kubelet that ends a pod reports its containers as terminated, be they never pulled.
    if status["phase"] == "Failed" && status["reason"].is_string() {
        PullState::Refused(reason_and_message(status))
    } else if let Some(state) = states.iter().find(is_failing) {
        let (why, message) = (reason_and_message(&state["waiting"]), text(&state["waiting"]["message"]));
        let may_pass = INTERRUPTIONS.iter().any(|words| message.contains(words));
        if may_pass { PullState::Interrupted(why) } else { PullState::Failing(why) }
    } else if !states.is_empty() && states.iter().all(has_image) {
        PullState::Done
    } else if status["phase"] == "Failed" {
        PullState::Refused("its pod has ended before the pull".into())
    } else if scheduled["status"] == "False" && scheduled["reason"] != "SchedulerError" {
        PullState::Refused(why_unschedulable(text(&scheduled["message"])))
    } else if has_node {
        PullState::Pulling
    } else {
        PullState::Unplaced
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn with_containers(states: &[(&str, Value)]) -> PullState {
        let containers: Value = states.iter().map(|(name, state)| json!({"name": name, "state": state})).collect();
        state(&json!({"phase": "Pending", "containerStatuses": containers}), true)
    }

    fn waiting(reason: &str) -> Value {
        json!({"waiting": {"reason": reason, "message": "why"}})
    }

    #[test]
    fn a_node_is_warm_once_each_of_our_containers_has_failed_to_start() {
        let first = ("image-0", json!({"terminated": {"reason": "StartError"}}));
        let second =
            |reason| with_containers(&[first.clone(), ("image-1", waiting(reason)), ("mesh", waiting("ErrImagePull"))]);
        assert_eq!(second("ContainerCreating"), PullState::Pulling);
        assert_eq!(second("CreateContainerConfigError"), PullState::Done);
        assert_eq!(second("ImagePullBackOff"), PullState::Failing("ImagePullBackOff: why".into()));
    }

    #[test]
    fn a_busy_registry_says_nothing_of_the_image() {
        let busy = json!({"waiting": {"reason": "ErrImagePull", "message": "status: 429 Too Many Requests"}});
        assert!(matches!(with_containers(&[("image-0", busy)]), PullState::Interrupted(_)));
    }

    #[test]
    fn an_evicted_pod_has_pulled_nothing_although_its_containers_are_terminated() {
        let containers = json!([{"name": "image-0", "state": {"terminated": {"reason": "ContainerStatusUnknown"}}}]);
        let status =
            json!({"phase": "Failed", "reason": "Evicted", "message": "disk", "containerStatuses": containers});
        assert_eq!(state(&status, true), PullState::Refused("Evicted: disk".into()));
    }
}
