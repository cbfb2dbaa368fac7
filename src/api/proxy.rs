use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{
    ParentRef, RouteKind, Template, Timeouts,
    schema::{annotations, between, labels, opaque_items, rule, token},
};

/// The Envoy pods that Rollway runs behind the Environment's Service.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule("self.kind != 'GRPCRoute' || !has(self.timeouts)", "a GRPCRoute has no timeouts"))]
pub struct Proxy {
    /// How many. 1-100.
    #[serde(default = "super::defaults::two")]
    #[schemars(transform = between(1, 100))]
    pub replicas: u32,
    /// Keeps all requests with the same key on one version.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub affinity: Option<Affinity>,
    /// Gateways to attach a route to. The route points at the proxies.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 32))]
    pub parent_refs: Vec<ParentRef>,
    /// That route's kind.
    #[serde(default)]
    pub kind: RouteKind,
    /// That route's host names.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16), inner(length(min = 1, max = 253)))]
    pub hostnames: Vec<String>,
    /// That route's limits on the time of a request. Without them the gateway's own apply, which may be 15 seconds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub timeouts: Option<Timeouts>,
    /// That route's labels.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(transform = labels)]
    pub route_labels: BTreeMap<String, String>,
    /// That route's annotations.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(transform = annotations)]
    pub route_annotations: BTreeMap<String, String>,
    /// Labels for the proxies' pods. They must not match the selector of a workloadRef. An edit replaces the proxies.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(transform = labels, transform = rule(
        "!('sidecar.istio.io/inject' in self) || self['sidecar.istio.io/inject'] == 'false'",
        "a proxy cannot run beside Istio's sidecar, which has the same ports"
    ))]
    pub pod_labels: BTreeMap<String, String>,
    /// Annotations for the proxies' pods. An edit replaces the proxies.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(transform = annotations)]
    pub pod_annotations: BTreeMap<String, String>,
    /// An Envoy image. The default is the chart's proxy.image.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub image: Option<String>,
    /// The worker threads of each proxy. 1-64.
    #[serde(default = "super::defaults::two")]
    #[schemars(transform = between(1, 64))]
    pub concurrency: u32,
    /// A stopping proxy waits for its open requests for this long or for untilIdle.maxSeconds, which counts as 300 if it
    /// is not set, whichever is longer. 5-3600.
    #[serde(default = "thirty")]
    #[schemars(transform = between(5, 3600))]
    pub shutdown_seconds: u32,
    /// As in a container. The default requests 100m CPU and 64Mi.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resources: Option<Template>,
    /// As in a pod.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub node_selector: BTreeMap<String, String>,
    /// As in a pod.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(transform = opaque_items)]
    pub tolerations: Vec<Map<String, Value>>,
    /// As a pod's `affinity`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pod_affinity: Option<Template>,
    /// As in a pod. The default prefers separate nodes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(transform = opaque_items)]
    pub topology_spread_constraints: Vec<Map<String, Value>>,
    /// As in a pod.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub priority_class_name: Option<String>,
    /// As in a pod.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(transform = opaque_items)]
    pub image_pull_secrets: Vec<Map<String, Value>>,
}

fn thirty() -> u32 {
    30
}

/// Where a request's key is. Requests without one are split by weight.
#[derive(Clone, Debug, Default, PartialEq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule(
    "[has(self.header), has(self.cookie), has(self.queryParameter), has(self.pathRegex)].exists_one(set, set)",
    "set exactly one of header, cookie, queryParameter and pathRegex"
))]
pub struct Affinity {
    /// The name of a header.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1), transform = token)]
    pub header: Option<String>,
    /// The name of a cookie.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1), transform = token)]
    pub cookie: Option<String>,
    /// The name of a query parameter.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 256))]
    pub query_parameter: Option<String>,
    /// An RE2 expression that is searched for in the path, without the query. Its first group is the key.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 256))]
    #[schemars(transform = rule("size(''.find(self)) == 0", "must be a valid RE2 expression"))]
    #[schemars(transform = rule(r"self.matches(r'(^|[^\\])\((\?P?<|[^?])')", "needs a group in parentheses, which is the key"))]
    pub path_regex: Option<String>,
}

/// How a version's requests went lately, by the proxies' own counts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RequestSummary {
    /// Requests a second.
    pub per_second: f64,
    /// The share that got a 5xx, or an answer that was cut or hung.
    pub error_percent: f64,
    /// The median time to the end of the answer. Absent if none came whole.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub p50_milliseconds: f64,
    /// The 99th percentile of that time.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub p99_milliseconds: f64,
}

fn is_zero(milliseconds: &f64) -> bool {
    *milliseconds == 0.0
}
