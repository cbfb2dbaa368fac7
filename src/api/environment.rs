use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    Autoscaling, Condition, DrainingStatus, ExtraMetadata, HoldupStatus, Notification, Phase, RequestSummary, Rollout,
    ServiceSettings, Settings, Shadow, Traffic, VersionState, Weights,
    schema::{between, distinct_deployments, rule},
    settings::with_defaults,
};

/// The endpoint, its capacity, and how promotions move on it.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "rollway.dev",
    version = "v1alpha1",
    kind = "Environment",
    doc = "A stable endpoint and its capacity. A Promotion decides which versions serve it.",
    namespaced,
    shortname = "renv",
    category = "rollway",
    status = "EnvironmentStatus",
    scale(
        spec_replicas_path = ".spec.replicas",
        status_replicas_path = ".status.replicas",
        label_selector_path = ".status.selector"
    ),
    validation = Rule::new("self.metadata.name.matches('^[a-z]([-a-z0-9]{0,61}[a-z0-9])?$')").message(
        "the name is used for a Service: at most 63 lower-case letters, digits and dashes, starting with a letter"
    ),
    printcolumn = r#"{"name":"State","type":"string","jsonPath":".status.state"}"#,
    printcolumn = r#"{"name":"Active","type":"string","jsonPath":".status.activeDeployment"}"#,
    printcolumn = r#"{"name":"Desired","type":"integer","jsonPath":".spec.replicas"}"#,
    printcolumn = r#"{"name":"Ready","type":"integer","jsonPath":".status.readyReplicas"}"#,
    printcolumn = r#"{"name":"Promotion","type":"string","jsonPath":".status.inProgressPromotion.name"}"#,
    printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#,
    printcolumn = r#"{"name":"URL","type":"string","priority":1,"jsonPath":".status.url"}"#,
    printcolumn = r#"{"name":"Message","type":"string","priority":1,"jsonPath":".status.conditions[?(@.type==\"Ready\")].message"}"#
)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule(
    "self.ports.all(p, !has(p.nodePort) || has(self.service) && has(self.service.type) && self.service.type != 'ClusterIP')",
    "a nodePort needs service.type to be NodePort or LoadBalancer"
))]
#[schemars(transform = rule(
    "!has(self.traffic.gateway) || !has(self.traffic.gateway.rules) || self.traffic.gateway.rules.all(r, \
     !has(r.port) || self.ports.exists(p, has(p.name) && p.name == r.port && (!has(p.protocol) || p.protocol == 'TCP')))",
    "the port of each of traffic.gateway.rules must be the name of a TCP port in ports"
))]
pub struct EnvironmentSpec {
    /// The demand, for all versions together. An autoscaler writes this through /scale. 0-10000.
    #[serde(default = "super::defaults::one")]
    #[schemars(transform = between(0, 10_000))]
    pub replicas: u32,
    /// Bounds on the replicas and, with metrics, an autoscaler.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub autoscaling: Option<Autoscaling>,
    /// The ports of the Services. The first is the one that is routed, unless a rule of the gateway names another.
    #[serde(default = "http_port")]
    #[schemars(length(min = 1, max = 16))]
    #[schemars(transform = rule(
        "size(self) == 1 || self.all(p, has(p.name) && self.exists_one(q, has(q.name) && q.name == p.name))",
        "with several ports, each needs a name of its own"
    ))]
    pub ports: Vec<Port>,
    /// The Environment's own Service. What is not set here is left to whoever else sets it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub service: Option<ServiceSettings>,
    /// For each version's Service.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub version_services: Option<ExtraMetadata>,
    /// For every object that Rollway makes for the Environment, and never for a pod. Where a Service or a route is given
    /// the same key, that value counts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub common_metadata: Option<ExtraMetadata>,
    /// How requests reach the versions. Without gateway, proxy or inferencePool, a Service named after the Environment splits them by whole pods.
    #[serde(default)]
    pub traffic: Traffic,
    /// Versions that get copies of requests. At most 3.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 3), transform = distinct_deployments)]
    pub shadows: Vec<Shadow>,
    /// How promotions move.
    #[serde(default)]
    #[schemars(transform = with_defaults)]
    pub promotion_settings: Settings,
    /// Where to announce changes of phase. At most 10.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 10))]
    pub notifications: Vec<Notification>,
}

fn http_port() -> Vec<Port> {
    let target_port = Some(IntOrString::Int(8080));
    vec![Port { name: Some("http".into()), port: 80, target_port, protocol: None, app_protocol: None, node_port: None }]
}

/// A port, as a Service has it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Port {
    /// The port's name; needed when there are several.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 63), pattern(r"^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"))]
    pub name: Option<String>,
    /// The port that clients call.
    #[schemars(transform = between(1, 65535))]
    pub port: u32,
    /// The pods' port, by number or name. The default is `port`. After an edit, a running version keeps its old port
    /// until its pods are known to listen on the new one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target_port: Option<IntOrString>,
    /// TCP, UDP or SCTP. The default is TCP.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(pattern("^(TCP|UDP|SCTP)$"))]
    pub protocol: Option<String>,
    /// What the pods speak, such as kubernetes.io/h2c.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub app_protocol: Option<String>,
    /// The port on each node, where service.type has one. By default Kubernetes picks it, and it then stays.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(1, 65535))]
    pub node_port: Option<u32>,
}

impl Port {
    /// The pods' port.
    pub(crate) fn target(&self) -> IntOrString {
        self.target_port.clone().unwrap_or(IntOrString::Int(self.port as i32))
    }

    pub(crate) fn protocol(&self) -> &str {
        self.protocol.as_deref().unwrap_or("TCP")
    }

    pub(crate) fn is_tcp(&self) -> bool {
        self.protocol() == "TCP"
    }

    /// As the API server stores it in a version's Service.
    pub(crate) fn with_defaults(&self) -> Self {
        Self {
            target_port: Some(self.target()),
            protocol: Some(self.protocol().into()),
            node_port: None,
            ..self.clone()
        }
    }

    /// What this port, which is at `index` in its own list, is in another version of that list.
    pub(crate) fn counterpart<'a>(&self, index: usize, others: &'a [Self]) -> Option<&'a Self> {
        let by_name = others.iter().find(|other| other.name == self.name);
        let by_number = || others.iter().find(|other| (other.port, other.protocol()) == (self.port, self.protocol()));
        by_name.or_else(by_number).or(others.first().filter(|_| index == 0))
    }
}

/// What the Environment is doing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct EnvironmentStatus {
    /// The generation of the spec that this describes.
    #[serde(default)]
    pub observed_generation: i64,
    /// Empty: nothing is promoted. Promoting: a run is in flight. Ready: all pods serve. Scaling: some are awaited.
    /// Degraded: something is wrong, and the Ready condition says what.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<EnvironmentState>,
    /// The settled version; of several, the one with the largest share.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub active_deployment: Option<String>,
    /// The demand being served. It leaves out surge pods, which would mislead an autoscaler.
    #[serde(default)]
    pub replicas: u32,
    /// The ready pods of all versions. A group counts as one.
    #[serde(default)]
    pub ready_replicas: u32,
    /// The label selector of the pods, for autoscalers.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub selector: String,
    /// Where the Environment is served.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    /// The versions that have traffic or pods, or are about to.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub versions: Vec<VersionStatus>,
    /// The Promotion in flight.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub in_progress_promotion: Option<InProgressPromotion>,
    /// Ready, Reconciling and Stalled; with shadows, also Shadowing. OnSchedule, Pinning, PortsApplied and Routed are
    /// there while False.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
    /// The last 20 runs that ended, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub history: Vec<PastRun>,
    /// Rollway's own record.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rollout: Option<Rollout>,
}

/// A run that has ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PastRun {
    /// The Promotion's name.
    pub promotion: String,
    /// What it set out for, as a ratio.
    pub target: Weights,
    /// That version's tag, if it is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tag: Option<String>,
    /// Succeeded, Failed or Canceled.
    pub phase: Phase,
    /// The cause, as one word for programs.
    pub reason: String,
    /// The cause, for people.
    pub message: String,
    /// When it started.
    pub started_at: Timestamp,
    /// When it ended.
    pub ended_at: Timestamp,
    /// The largest share of the traffic that it had moved.
    pub peak_percent: u32,
    /// Who served from then on, as a ratio.
    #[serde(default)]
    pub served: Weights,
}

/// An Environment in one word.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum EnvironmentState {
    Empty,
    Promoting,
    Ready,
    Scaling,
    Degraded,
}

/// One version in an Environment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct VersionStatus {
    /// The Deployment's name.
    pub name: String,
    /// Primary: in the settled allocation. Canary: being promoted. Shadow: gets copies.
    /// Previous: no longer wanted.
    pub role: Role,
    /// What its pods are doing.
    pub state: VersionState,
    /// Its share of the traffic.
    pub percent: u32,
    /// The pods requested. Of a version with groups, this and the next count groups.
    pub replicas: u32,
    /// The pods that are ready, and not draining.
    pub ready_replicas: u32,
    /// Its pods and GPUs, while any version of the Environment has groups.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub footprint: Option<super::Footprint>,
    /// Its pods that are finishing their requests before they stop, if it has any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub draining: Option<DrainingStatus>,
    /// Its pods that are in trouble or have been waited on for a minute, if it has any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub holdups: Option<HoldupStatus>,
    /// In proxy mode, its recent requests. Refreshed every 15 seconds, and absent when there are none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub requests: Option<RequestSummary>,
    /// The Deployment's tag.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tag: Option<String>,
    /// The Deployment's message.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// When the Deployment was created.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub created_at: Option<Timestamp>,
}

/// Why a version is in an Environment.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum Role {
    Primary,
    Canary,
    Shadow,
    Previous,
}

/// The Promotion in flight.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct InProgressPromotion {
    /// Its name.
    pub name: String,
    /// Its phase.
    pub phase: Phase,
    /// How much of the traffic it has moved.
    pub percent_traffic_to_new_version: u32,
    /// The most replicas that it may have at once, with any overhead. Shadows are outside it, and a forced move ignores it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub budget: Option<u32>,
    /// The fewest ready replicas that it may leave.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub floor: Option<u32>,
}
