use std::collections::BTreeMap;

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::schema::{between, metrics_path, rule};

/// What to compare between the new version and the one that it replaces.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule("has(self.of) != has(self.histogram)", "set exactly one of of and histogram"))]
#[schemars(transform = rule(
    "has(self.histogram) || !(has(self.port) || has(self.path))",
    "port and path are only for a histogram"
))]
pub struct CompareGate {
    /// In proxy mode, what the proxies count: Errors, or Latency to the first byte of the answer's body.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub of: Option<Measure>,
    /// In any mode, a histogram in the pods' own metrics, without _bucket. Higher values are worse.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 253), pattern(r"^[a-zA-Z_:][a-zA-Z0-9_:]*$"))]
    pub histogram: Option<String>,
    /// Where the pods serve their metrics. The default is that of traffic.untilIdle, or else the routed port.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub port: Option<IntOrString>,
    /// The path of the metrics. The default is that of traffic.untilIdle, or else /metrics.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = metrics_path)]
    pub path: Option<String>,
    /// The new version may have this many percent more errors, or take this much longer. 0-1000.
    #[serde(default = "twenty")]
    #[schemars(transform = between(0, 1000))]
    pub tolerance_percent: u32,
    /// Each step needs this many requests to the new version. 1-1000000.
    #[serde(default = "super::defaults::hundred")]
    #[schemars(transform = between(1, 1_000_000))]
    pub min_requests: u32,
    /// Nothing counts for this long after the new version's first traffic, after each of its pods turns ready, and after
    /// its share falls. 0-3600.
    #[serde(default = "thirty")]
    #[schemars(transform = between(0, 3600))]
    pub warm_up_seconds: u32,
}

fn twenty() -> u32 {
    20
}

fn thirty() -> u32 {
    30
}

/// What the proxies count.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum Measure {
    Errors,
    Latency,
}

/// All that a comparing gate has learnt in a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Evidence {
    /// Stands for what is compared, with which version, and the tolerance.
    pub about: String,
    /// When the gate first looked.
    pub since: Timestamp,
    /// For each new version.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub versions: BTreeMap<String, Comparison>,
}

/// One new version against the previous one, over the same intervals.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Comparison {
    /// The new version's requests.
    pub candidate: Histogram,
    /// The previous version's.
    pub previous: Histogram,
    /// How many of the first were in the present step.
    pub requests_in_step: u64,
    /// One for errors. For times, one at the median and one in the tail.
    pub tests: Vec<SequentialTest>,
}

/// Requests, by how long they took. For errors the one edge is 0, and those above it have failed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Histogram {
    /// How many there are.
    pub total: u64,
    /// The buckets' upper bounds, rising.
    pub edges: Vec<f64>,
    /// How many are above each.
    pub above: Vec<u64>,
}

/// The running sums of one test.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct SequentialTest {
    /// For each of several degrees of being worse, the logarithm of its likelihood ratio.
    pub log_ratios: Vec<f64>,
    /// How many intervals it has seen.
    pub looks: u32,
    /// The squares of how far the previous version's bad requests were from the expected number.
    pub scatter: f64,
    /// What that would be if requests went bad independently of each other.
    pub expected_scatter: f64,
}
