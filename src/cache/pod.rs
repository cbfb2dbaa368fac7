use std::{net::IpAddr, sync::Arc};

use jiff::Timestamp;
use serde_json::Value;

use super::{
    Cached, Declared, GroupState, Index, Member, Object, PodNetwork, annotation, label, meta::id_of, symptoms::Report,
};
use crate::{
    json::{condition, items, text, time},
    names,
    planner::{PodState, Symptoms},
};

/// A pod. In a view, a group is one too: its leader, with the state of the whole.
#[derive(Clone, Debug, PartialEq)]
pub struct Pod {
    /// Stands for the UID, as in an EndpointSlice.
    pub id: u64,
    pub name: String,
    /// Whether it has the label that admits it to a Service.
    pub admitted: bool,
    /// The label by which an autoscaler finds it, while an adopted workload runs beside other versions.
    pub counted_as: Option<Box<str>>,
    /// Whether it has a readiness gate, and whether nothing but that keeps it from being ready.
    pub has_gate: bool,
    pub awaits_gate: bool,
    pub deletion_cost: i32,
    pub created: Timestamp,
    pub environment: String,
    pub version: String,
    /// `None` for a pod that has ended and holds no room.
    pub state: Option<PodState>,
    pub node: Option<Arc<str>>,
    /// Of one that is not ready. One that has ended has them only if the kubelet refused or evicted it.
    pub symptoms: Option<Arc<Symptoms>>,
    pub declared: Declared,
    /// Of a pod that may have requests.
    pub address: Option<IpAddr>,
    pub host_network: bool,
    pub grace_seconds: u32,
    /// Of a LeaderWorkerSet's pod.
    pub member: Option<Arc<Member>>,
    /// Of one that stands for its group.
    pub group: Option<Box<GroupState>>,
}

pub struct Culprit<'a> {
    pub name: &'a str,
    pub id: u64,
    pub created: Timestamp,
}

impl Pod {
    /// The address that the operator may call. The node's leads to more than this pod.
    pub fn own_address(&self) -> Option<IpAddr> {
        self.address.filter(|_| !self.host_network)
    }

    /// Whether it leads a group that cannot serve, be it ready itself.
    pub fn lacks_workers(&self) -> bool {
        self.group.as_ref().is_some_and(|group| !group.has_ready_workers)
    }

    /// Whether it is terminating, be it that its group is to come back. It takes no more labels.
    pub fn is_stopping(&self) -> bool {
        self.state.is_none_or(PodState::is_leaving)
            || self.group.as_ref().is_some_and(|it| it.planned.is_being_recreated)
    }

    /// The pod that its symptoms are of.
    pub fn culprit(&self) -> Culprit<'_> {
        match &self.group {
            Some(group) => {
                Culprit { name: &group.planned.culprit, id: group.culprit_id, created: group.culprit_created }
            }
            None => Culprit { name: &self.name, id: self.id, created: self.created },
        }
    }

    /// Whether it has neither ended nor begun to terminate. A group that is being recreated is live.
    pub fn is_live(&self) -> bool {
        self.state.is_some_and(|state| !state.is_leaving())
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
        let network: PodNetwork = object.spec.read()?;
        let report = Report { meta, status, has_node: network.node_name.is_some() };
        let (state, symptoms) = if let Some(grace_ends) = meta.deletion_timestamp.as_ref().map(|end| end.0) {
            // An ended pod still counts until it is gone, which gives the quota controller time to release its room.
            let held_by_finalizer = ended && meta.finalizers.as_ref().is_some_and(|finalizers| !finalizers.is_empty());
            let is_evicted_from_lost_node = condition(status, "DisruptionTarget")["reason"] == "DeletionByTaintManager";
            if held_by_finalizer {
                (None, None)
            } else if is_evicted_from_lost_node || report.is_on_silent_node() {
                (Some(PodState::Abandoned { until: grace_ends }), None)
            } else {
                (Some(PodState::Terminating), Some(report.of_terminating(grace_ends)))
            }
        } else if ended {
            (None, report.of_ended())
        } else if ready["status"] == "True" {
            (Some(PodState::Ready { since: time(&ready["lastTransitionTime"]).unwrap_or_default() }), None)
        } else if report.has_lapsed() || report.is_on_silent_node() {
            (Some(PodState::Lapsed), Some(report.of_unready()))
        } else {
            (Some(PodState::Starting), Some(report.of_unready()))
        };
        let may_have_requests = !ended && (state != Some(PodState::Starting) || is_partly_up(status));
        Ok(Self {
            declared: network.declared(),
            address: text(&status["podIP"]).parse().ok().filter(|_| may_have_requests),
            host_network: network.host_network,
            grace_seconds: network.grace_seconds(),
            id: id_of(meta.uid.as_deref().unwrap_or_default()),
            name: meta.name.clone().unwrap_or_default(),
            deletion_cost: annotation(meta, names::DELETION_COST).and_then(|cost| cost.parse().ok()).unwrap_or(0),
            counted_as: label(meta, names::COUNTED).map(Into::into),
            has_gate: !network.readiness_gates.is_empty(),
            awaits_gate: ready["reason"] == "ReadinessGatesNotReady" && state.is_some_and(|state| !state.is_leaving()),
            admitted: label(meta, names::ADMITTED).is_some(),
            created: meta.creation_timestamp.as_ref().map(|time| time.0).unwrap_or_default(),
            environment: label(meta, names::ENVIRONMENT).or(label(meta, names::PROXY)).unwrap_or_default().into(),
            version: label(meta, names::DEPLOYMENT).unwrap_or_default().into(),
            node: network.node_name.as_deref().map(Into::into),
            symptoms: symptoms.map(Arc::new),
            member: Member::of(meta, || report.first_crash()),
            group: None,
            state,
        })
    }

    fn indexes(&self) -> Vec<Index> {
        vec![Index::Environment(self.environment.clone())]
    }
}

/// A container's restart makes the whole pod unready, while the others go on with their requests.
fn is_partly_up(status: &Value) -> bool {
    let containers = || items(&status["containerStatuses"]);
    let has_restarted = |container: &Value| container["restartCount"].as_u64() > Some(0);
    containers().chain(items(&status["initContainerStatuses"])).any(has_restarted)
        && containers().any(|container| container["ready"] == true)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_pod_whose_sidecar_restarts_may_still_have_requests() {
        let address = |restarts: u32| {
            let containers = json!([{"name": "model", "ready": true}, {"name": "sidecar", "restartCount": restarts}]);
            let pod = json!({"metadata": {}, "status": {"podIP": "127.0.0.1", "containerStatuses": containers}});
            Pod::trim(&serde_json::from_value(pod).unwrap()).unwrap().address
        };
        assert_eq!((address(0), address(1)), (None, Some([127, 0, 0, 1].into())));
    }
}
