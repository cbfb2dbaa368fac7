use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::schema::{between, metrics_path};

/// How Rollway learns that a pod has no open request, and how long it waits for that.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct UntilIdle {
    /// The longest that a pod drains. 0-3600, and 0 turns the wait off. The default is the pod template's own
    /// terminationGracePeriodSeconds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(0, 3600))]
    pub max_seconds: Option<u32>,
    /// The gauges that add up to a pod's open requests. The default is those of vLLM, SGLang or TGI, whichever the pod
    /// has. Proxy mode has its own counts, and uses neither this nor port and path.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16), inner(length(max = 253), pattern(r"^[a-zA-Z_:][a-zA-Z0-9_:]*$")))]
    pub metrics: Vec<String>,
    /// Where the pods serve their metrics: a number, or the name of one of the Environment's ports or of a container's.
    /// The default is the routed port.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub port: Option<IntOrString>,
    /// The path of the metrics. The default is /metrics.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = metrics_path)]
    pub path: Option<String>,
}

/// A version's pods that get no new request, and stop when they are idle.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DrainingStatus {
    /// How many there are.
    pub replicas: u32,
    /// The requests that they are known to have open.
    pub open_requests: u32,
    /// The 10 busiest of them.
    pub pods: Vec<DrainingPod>,
}

/// One of those pods.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DrainingPod {
    /// Its name.
    pub name: String,
    /// Absent while there is no reading.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub open_requests: Option<u32>,
    /// When it stops even if it is not idle.
    pub until: Timestamp,
}
