use std::sync::Arc;

use k8s_openapi::{api::apps::v1::DeploymentStrategy, apimachinery::pkg::apis::meta::v1::LabelSelector};
use serde::{Deserialize, Serialize, de::IgnoredAny};
use serde_json::Value;

use super::{Cached, Index, Kind, Meta, Object, RawJson, annotation};
use crate::{
    json::{condition, text},
    message::one_line,
    names,
    planner::{Trouble, TroubleKind},
};

/// An apps/v1 Deployment, or a LeaderWorkerSet.
#[derive(Debug, PartialEq)]
pub struct Workload {
    pub meta: Meta,
    pub replicas: u32,
    /// Of a LeaderWorkerSet.
    pub groups: Option<Groups>,
    pub min_ready_seconds: u32,
    /// The pace at which Kubernetes replaces its pods.
    pub strategy: DeploymentStrategy,
    pub rendered_from: Option<RenderedFrom>,
    /// Whether someone else has changed the pod template, beyond its annotations.
    pub edited: bool,
    /// The template's annotations, if someone else set any, as `kubectl rollout restart` does.
    pub foreign_annotations: Option<Value>,
    pub retried_at: Option<jiff::Timestamp>,
    /// Its pods by its status, terminating ones included where Kubernetes counts those.
    pub pods_reported: u32,
    /// Whether that status is of an earlier spec.
    pub status_lags: bool,
    /// Whether pods of an earlier template remain.
    pub rolling: bool,
    /// Why its ReplicaSet cannot create pods.
    pub trouble: Option<Arc<Trouble>>,
}

/// What only a LeaderWorkerSet has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Groups {
    /// Whether it may start a group beyond its size, while it replaces them.
    pub surges: bool,
    /// Whether its controller has made its StatefulSet. Only then has Kubernetes seen the leaders' template.
    pub is_accepted: bool,
}

/// What a pod template was rendered from. Passes compare this and never the result, so neither the API server's
/// defaults nor a new release of Rollway can restart a pod.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RenderedFrom {
    /// The fingerprint of the user's template.
    pub template: String,
    pub pre_stop_seconds: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tag: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Spec {
    pub replicas: u32,
    min_ready_seconds: u32,
    strategy: DeploymentStrategy,
    pub selector: LabelSelector,
    pub template: RawJson,
    leader_worker_template: Option<IgnoredAny>,
    rollout_strategy: RawJson,
    pub startup_policy: String,
}

impl Workload {
    /// The kind to write it by, if it is Rollway's own.
    pub fn kind(&self) -> Kind {
        if self.groups.is_some() { Kind::LeaderWorkerSet } else { Kind::Workload }
    }

    pub(super) fn with_spec(object: &Object, spec: &Spec) -> serde_json::Result<Self> {
        let (meta, status) = (&object.metadata, object.status.value()?);
        let failure = condition(&status, "ReplicaFailure");
        let is_refused = failure["status"] == "True" && failure["reason"] == "FailedCreate";
        let trouble = is_refused.then(|| failed_creation(text(&failure["message"])));
        let is_updating_groups = condition(&status, "UpdateInProgress")["status"] == "True";
        let surges = has_max_surge(&spec.rollout_strategy.value()?);
        let groups = spec
            .leader_worker_template
            .as_ref()
            .map(|_| Groups { surges, is_accepted: status["hpaPodSelector"].is_string() });
        // Earlier releases of LeaderWorkerSet do not say which generation their status is of.
        let is_undated = groups.is_some_and(|groups| groups.is_accepted) && status["observedGeneration"].is_null();
        let status = |key: &str| status[key].as_i64().unwrap_or(0);
        let is_in_step = is_undated && status("replicas") == i64::from(spec.replicas);
        let observed = if is_in_step { meta.generation.unwrap_or(0) } else { status("observedGeneration") };
        let rolled_at = annotation(meta, names::ROLLED_AT).and_then(|generation| generation.parse().ok());
        // A ReplicaSet has no strategy and never replaces its pods, so it does not count updated ones.
        let has_earlier_pods = spec.strategy.type_.is_some() && status("updatedReplicas") < status("replicas");
        let foreign = meta.foreign_spec_fields()?;
        let edits = || foreign.iter().filter_map(|fields| fields.get("f:template"));
        let of_groups = foreign.iter().filter_map(|fields| fields.get("f:leaderWorkerTemplate"));
        let edits_groups = |group: &Value| {
            let mut templates = ["f:leaderTemplate", "f:workerTemplate"].into_iter().filter_map(|key| group.get(key));
            group.get("f:size").is_some() || templates.any(changes_pods)
        };
        let annotated = edits().any(|template| template["f:metadata"].get("f:annotations").is_some());
        let template = if annotated { spec.template.value()? } else { Value::Null };
        // A label can be edited, and the selector cannot. A LeaderWorkerSet has none, so an annotation repeats its version.
        let mut ours = Meta::of(meta);
        let selected = spec.selector.match_labels.as_ref().and_then(|labels| labels.get(names::DEPLOYMENT)).cloned();
        let selected =
            selected.or_else(|| annotation(meta, names::DEPLOYMENT).filter(|_| groups.is_some()).map(Into::into));
        if selected.is_some() && selected != ours.version {
            (ours.version, ours.labelled) = (selected, false);
        }
        Ok(Self {
            meta: ours,
            replicas: spec.replicas,
            groups,
            min_ready_seconds: spec.min_ready_seconds,
            strategy: spec.strategy.clone(),
            rendered_from: annotation(meta, names::RENDERED_FROM).and_then(|json| serde_json::from_str(json).ok()),
            edited: edits().any(changes_pods) || of_groups.clone().any(edits_groups),
            foreign_annotations: template.pointer("/metadata/annotations").cloned(),
            pods_reported: (status("replicas") + status("terminatingReplicas")) as u32,
            status_lags: Some(observed) < meta.generation,
            rolling: has_earlier_pods || is_updating_groups || rolled_at > Some(observed),
            retried_at: annotation(meta, names::RETRIED_AT).and_then(|time| time.parse().ok()),
            trouble,
        })
    }
}

/// Whether a LeaderWorkerSet's `rolloutStrategy` lets it start groups beyond its size.
pub fn has_max_surge(rollout_strategy: &Value) -> bool {
    let surge = &rollout_strategy["rollingUpdateConfiguration"]["maxSurge"];
    !surge.is_null() && *surge != 0 && *surge != "0%"
}

/// Whether these managed fields of a pod template are more than its annotations.
fn changes_pods(template: &Value) -> bool {
    template.get("f:spec").or(template["f:metadata"].get("f:labels")).is_some()
}

/// What it means that a controller could not create a pod, or a StatefulSet, with this message.
pub(super) fn failed_creation(message: &str) -> Arc<Trouble> {
    let detail = one_line(message.split_once("is forbidden: ").map_or(message, |(_, why)| why));
    // Anything else, such as a webhook that is down, may pass by itself, as a full quota may.
    let refused = ["forbidden", "denied", "is invalid"].iter().any(|word| message.contains(word));
    let quota = detail.starts_with("exceeded quota") || detail.starts_with("status unknown for quota");
    Trouble::new(if refused && !quota { TroubleKind::CannotStart } else { TroubleKind::Quota }, detail)
}

impl Cached for Workload {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        Self::with_spec(object, &object.spec.read()?)
    }

    fn indexes(&self) -> Vec<Index> {
        self.meta.indexes().into_iter().chain(self.meta.version.clone().map(Index::Deployment)).collect()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_deployment_with_no_updated_pod_is_rolling_and_a_replica_set_never_is() {
        let is_rolling = |spec: Value| {
            let object = json!({"spec": spec, "status": {"replicas": 2}});
            Workload::trim(&serde_json::from_value(object).unwrap()).unwrap().rolling
        };
        assert!(is_rolling(json!({"replicas": 2, "strategy": {"type": "RollingUpdate"}})));
        assert!(!is_rolling(json!({"replicas": 2})));
    }
}
