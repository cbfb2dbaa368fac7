use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    Autoscaling, Condition, Group, Template,
    schema::{between, rule, with_spec},
};

/// What the version runs.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "rollway.dev",
    version = "v1alpha1",
    kind = "Deployment",
    doc = "One version of a service. It runs nothing until a Promotion names it.",
    namespaced,
    shortname = "rdep",
    category = "rollway",
    status = "DeploymentStatus",
    scale(
        spec_replicas_path = ".spec.replicas",
        status_replicas_path = ".status.replicas",
        label_selector_path = ".status.selector"
    ),
    printcolumn = r#"{"name":"Tag","type":"string","jsonPath":".spec.tag"}"#,
    validation = Rule::new("size(self.metadata.name) <= 63").message("the name is used in a label: at most 63 characters"),
    printcolumn = r#"{"name":"State","type":"string","jsonPath":".status.state"}"#,
    printcolumn = r#"{"name":"Environment","type":"string","jsonPath":".status.environment"}"#,
    printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#,
    printcolumn = r#"{"name":"Message","type":"string","priority":1,"jsonPath":".spec.message"}"#
)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule("(has(self.template) && has(self.template.spec)) != has(self.workloadRef)", "set exactly one of template and workloadRef"))]
#[schemars(transform = rule(
    "self.updatePolicy == 'InPlace' || has(self.workloadRef) || !has(self.template) || !has(oldSelf.template) || self.template == oldSelf.template",
    "the template is Immutable: create a new Deployment and promote it, or set updatePolicy: InPlace to roll this one's pods"
))]
#[schemars(transform = rule(
    "has(self.workloadRef) ? has(oldSelf.workloadRef) && self.workloadRef == oldSelf.workloadRef : !has(oldSelf.workloadRef)",
    "workloadRef cannot be edited: create a new Deployment and promote it"
))]
#[schemars(transform = rule("!has(self.group) || !has(self.workloadRef)", "group goes with template: a workloadRef has its own size"))]
#[schemars(transform = rule("!has(self.group) || has(oldSelf.group)", "group cannot be added: create a new Deployment and promote it"))]
#[schemars(transform = rule("!has(oldSelf.group) || has(self.group)", "group cannot be removed: create a new Deployment and promote it"))]
#[schemars(transform = rule(
    "!has(self.group) || !has(oldSelf.group) || self.updatePolicy == 'InPlace' || self.group == oldSelf.group",
    "the group is Immutable: create a new Deployment and promote it, or set updatePolicy: InPlace to roll this one's pods"
))]
pub struct DeploymentSpec {
    /// A pod template, as in an apps/v1 Deployment. It is passed on whole.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = with_spec)]
    pub template: Option<Template>,
    /// Makes each replica a group of several pods. It needs LeaderWorkerSet in the cluster.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group: Option<Group>,
    /// An existing workload in the same namespace, in place of a template. Rollway scales it, and never deletes it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub workload_ref: Option<WorkloadRef>,
    /// Immutable refuses an edit of the template. InPlace rolls the running pods to it, once no promotion is in flight.
    #[serde(default)]
    pub update_policy: UpdatePolicy,
    /// A label for people, such as 1.4.0. Pods get it as ROLLWAY_VERSION_TAG; editing it restarts none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 128))]
    pub tag: Option<String>,
    /// What is new in this version. Pods get it as ROLLWAY_VERSION_MESSAGE; editing it restarts none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 1024))]
    pub message: Option<String>,
    /// This version's own size inside a lasting split, or as a shadow, in place of its share of the Environment's
    /// replicas. A version with traffic always has at least one pod. 0-10000.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(0, 10_000))]
    pub replicas: Option<u32>,
    /// Bounds on that size and, with metrics, an autoscaler for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub autoscaling: Option<Autoscaling>,
    /// How long a pod must be ready before it earns traffic and replaces another. 0-3600.
    #[serde(default)]
    #[schemars(transform = between(0, 3600))]
    pub min_ready_seconds: u32,
    /// Ignored. Kustomize adds it to every kind that is named Deployment.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub selector: Option<Template>,
}

impl DeploymentSpec {
    /// The template of the pods that get the requests: of groups, the leaders'.
    pub fn serving_template(&self) -> Option<&Template> {
        self.group.as_ref().and_then(|group| group.leader_template.as_ref()).or(self.template.as_ref())
    }

    /// The version's own size, if it has one.
    pub fn own_size(&self) -> Option<u32> {
        let replicas = self.replicas.or(self.autoscaling.as_ref().map(|bounds| bounds.min_replicas))?;
        Some(Autoscaling::bound(self.autoscaling.as_ref(), replicas).max(1))
    }
}

/// An apps/v1 workload, or a LeaderWorkerSet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct WorkloadRef {
    /// Its kind.
    #[serde(default)]
    pub kind: WorkloadKind,
    /// Its name.
    #[schemars(length(min = 1, max = 253), pattern(r"^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$"))]
    pub name: String,
}

impl std::fmt::Display for WorkloadRef {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?}/{}", self.kind, self.name)
    }
}

/// A kind of workload.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum WorkloadKind {
    #[default]
    Deployment,
    ReplicaSet,
    LeaderWorkerSet,
}

/// What an edit of the template does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum UpdatePolicy {
    #[default]
    Immutable,
    InPlace,
}

/// Where the version runs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DeploymentStatus {
    /// The generation of the spec that this describes.
    #[serde(default)]
    pub observed_generation: i64,
    /// What its pods are doing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<VersionState>,
    /// The Environment that runs it. No other can, until it is released.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub environment: Option<String>,
    /// Its own size, while that applies; for autoscalers.
    #[serde(default)]
    pub replicas: u32,
    /// The label selector of its pods, for autoscalers.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub selector: String,
    /// Ready, Reconciling and Stalled.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
}

/// What a version's pods are doing.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum VersionState {
    Inactive,
    Starting,
    Serving,
    Standby,
    Draining,
    Unhealthy,
}
