use std::{
    hash::{DefaultHasher, Hash, Hasher},
    net::IpAddr,
    sync::Arc,
};

use jiff::Timestamp;
use serde_json::Value;

use super::{Cached, Declared, Index, Object, PodNetwork, annotation, label};
use crate::{
    json::{condition, items, text},
    message::one_line,
    names,
    planner::{PodState, Trouble, TroubleKind},
};

/// Reasons for a container to wait that only a change of the image, the template or a referenced object ends.
const START_ERRORS: [&str; 8] = [
    "ErrImagePull",
    "ImagePullBackOff",
    "ErrImageNeverPull",
    "InvalidImageName",
    "ImageInspectError",
    "CreateContainerConfigError",
    "CreateContainerError",
    "RunContainerError",
];
/// The kubelet forgets earlier crashes once a container has run for this long.
const STABLE_RUN_SECONDS: i64 = 600;

#[derive(Debug, PartialEq)]
pub struct Pod {
    /// Stands for the UID, as in an EndpointSlice.
    pub id: u64,
    pub name: String,
    /// Whether it has the label that admits it to a Service.
    pub admitted: bool,
    pub deletion_cost: i32,
    pub created: Timestamp,
    pub environment: String,
    pub version: String,
    /// `None` for a pod that has ended and holds no room.
    pub state: Option<PodState>,
    pub trouble: Option<Arc<Trouble>>,
    pub declared: Declared,
    /// Of a pod that may have requests.
    pub address: Option<IpAddr>,
    host_network: bool,
    pub grace_seconds: u32,
}

impl Pod {
    /// The address that the operator may call. The node's leads to more than this pod.
    pub fn own_address(&self) -> Option<IpAddr> {
        self.address.filter(|_| !self.host_network)
    }

    pub fn is_ready(&self) -> bool {
        matches!(self.state, Some(PodState::Ready { .. }))
    }
}

impl Cached for Pod {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let (meta, status) = (&object.metadata, &object.status.value()?);
        let ended = matches!(text(&status["phase"]), "Succeeded" | "Failed");
        let ready = condition(status, "Ready");
        let state = if meta.deletion_timestamp.is_some() {
            // An ended pod still counts until it is gone, which gives the quota controller time to release its room.
            let held_by_finalizer = ended && meta.finalizers.as_ref().is_some_and(|finalizers| !finalizers.is_empty());
            let abandoned = meta
                .deletion_timestamp
                .as_ref()
                .filter(|_| condition(status, "DisruptionTarget")["reason"] == "DeletionByTaintManager");
            (!held_by_finalizer)
                .then_some(abandoned.map_or(PodState::Terminating, |end| PodState::Abandoned { until: end.0 }))
        } else if ended {
            None
        } else if ready["status"] == "True" {
            Some(PodState::Ready { since: time(&ready["lastTransitionTime"]).unwrap_or_default() })
        } else if has_lapsed(status, ready) {
            Some(PodState::Lapsed)
        } else {
            Some(PodState::Starting)
        };
        let network: PodNetwork = object.spec.read()?;
        let may_have_requests = !ended && (state != Some(PodState::Starting) || is_partly_up(status));
        Ok(Self {
            declared: network.declared(),
            address: text(&status["podIP"]).parse().ok().filter(|_| may_have_requests),
            host_network: network.host_network,
            grace_seconds: network.grace_seconds(),
            id: pod_id(meta.uid.as_deref().unwrap_or_default()),
            name: meta.name.clone().unwrap_or_default(),
            deletion_cost: annotation(meta, names::DELETION_COST).and_then(|cost| cost.parse().ok()).unwrap_or(0),
            admitted: label(meta, names::ADMITTED).is_some(),
            created: meta.creation_timestamp.as_ref().map(|time| time.0).unwrap_or_default(),
            environment: label(meta, names::ENVIRONMENT).or(label(meta, names::PROXY)).unwrap_or_default().into(),
            version: label(meta, names::DEPLOYMENT).unwrap_or_default().into(),
            trouble: trouble(status)
                .filter(|_| matches!(state, Some(PodState::Starting | PodState::Lapsed)))
                .map(Arc::new),
            state,
        })
    }

    fn indexes(&self) -> Vec<Index> {
        vec![Index::Environment(self.environment.clone())]
    }
}

pub(super) fn pod_id(uid: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    uid.hash(&mut hasher);
    hasher.finish()
}

fn time(value: &Value) -> Option<Timestamp> {
    value.as_str()?.parse().ok()
}

/// A pod that was never ready has been unready since before its containers started.
fn has_lapsed(status: &Value, ready: &Value) -> bool {
    let last_start =
        items(&status["containerStatuses"]).filter_map(|c| time(&c["state"]["running"]["startedAt"])).max();

    last_start.zip(time(&ready["lastTransitionTime"])).is_some_and(|(started, unready)| started < unready)
}

/// A container's restart makes the whole pod unready, while the others go on with their requests.
fn is_partly_up(status: &Value) -> bool {
    let containers = || items(&status["containerStatuses"]);
    let has_restarted = |container: &Value| container["restartCount"].as_u64() > Some(0);
    containers().chain(items(&status["initContainerStatuses"])).any(has_restarted)
        && containers().any(|container| container["ready"] == true)
}

fn trouble(status: &Value) -> Option<Trouble> {
    let scheduled = condition(status, "PodScheduled");
    if scheduled["status"] == "False" && scheduled["reason"] == "Unschedulable" {
        return Some(Trouble {
            kind: TroubleKind::Unschedulable,
            detail: why_unschedulable(text(&scheduled["message"])),
        });
    }
    let containers = items(&status["initContainerStatuses"]).chain(items(&status["containerStatuses"]));
    containers.filter_map(container_trouble).max_by_key(|trouble| trouble.kind)
}

/// "0/3 nodes are available: 3 Insufficient nvidia.com/gpu. preemption: ..." becomes "no free nvidia.com/gpu".
fn why_unschedulable(message: &str) -> String {
    let message = message.split(" preemption:").next().unwrap_or(message);
    let lacking = message.split("Insufficient ").skip(1).filter_map(|rest| rest.split([' ', ',']).next());
    let lacking: Vec<_> = lacking.map(|resource| resource.trim_end_matches('.')).collect();
    if lacking.is_empty() { one_line(message) } else { one_line(&format!("no free {}", lacking.join(", "))) }
}

fn container_trouble(container: &Value) -> Option<Trouble> {
    let (name, state) = (text(&container["name"]), &container["state"]);
    let reason = text(&state["waiting"]["reason"]);
    if START_ERRORS.contains(&reason) {
        let detail = one_line(&format!("container {name}: {reason}: {}", text(&state["waiting"]["message"])));
        return Some(Trouble { kind: TroubleKind::CannotStart, detail });
    }
    let exit = state.get("terminated").unwrap_or(&container["lastState"]["terminated"]);
    let ran =
        time(&exit["startedAt"]).zip(time(&exit["finishedAt"])).map(|(from, to)| to.as_second() - from.as_second());
    let restarts = container["restartCount"].as_u64().unwrap_or(0);
    let looping = restarts >= 2 && ran.is_none_or(|seconds| seconds < STABLE_RUN_SECONDS);
    // A finished init container counts as ready.
    (looping && container["ready"] != true && state.get("running").is_none()).then(|| {
        let (code, why) = (&exit["exitCode"], text(&exit["reason"]));
        let detail =
            format!("container {name}: CrashLoopBackOff after {restarts} restarts, last exit code {code} ({why})");
        Trouble { kind: TroubleKind::CrashLoop, detail: one_line(&detail) }
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_scheduler_s_message_is_cut_down_to_what_is_lacking() {
        let message =
            "0/2 nodes are available: 1 Insufficient cpu, 1 Insufficient nvidia.com/gpu. preemption: 0/2 nodes";
        assert_eq!(why_unschedulable(message), "no free cpu, nvidia.com/gpu");
        assert_eq!(
            why_unschedulable("0/1 nodes are available: a taint. preemption: no"),
            "0/1 nodes are available: a taint."
        );
    }

    #[test]
    fn a_pod_whose_sidecar_restarts_may_still_have_requests() {
        let address = |restarts: u32| {
            let containers = json!([{"name": "model", "ready": true}, {"name": "sidecar", "restartCount": restarts}]);
            let pod = json!({"metadata": {}, "status": {"podIP": "127.0.0.1", "containerStatuses": containers}});
            Pod::trim(&serde_json::from_value(pod).unwrap()).unwrap().address
        };
        assert_eq!((address(0), address(1)), (None, Some([127, 0, 0, 1].into())));
    }

    #[test]
    fn old_restarts_of_a_long_running_container_are_no_crash_loop() {
        let crashed = |finished: &str| {
            let exit = json!({"startedAt": "2026-01-01T00:00:00Z", "finishedAt": finished, "exitCode": 1});
            container_trouble(&json!({"name": "app", "restartCount": 5, "state": {"terminated": exit}})).map(|t| t.kind)
        };
        assert_eq!(crashed("2026-01-01T00:00:03Z"), Some(TroubleKind::CrashLoop));
        assert_eq!(crashed("2026-01-09T00:00:00Z"), None);
    }
}
