use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    CompareGate, Evidence, Template,
    schema::{between, name, rule, url},
};

/// A check that each step after the first, and the end, must pass.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule(
    "[has(self.prometheus), has(self.webhook), has(self.requests), has(self.compare), has(self.job)].exists_one(set, set)",
    "set exactly one of prometheus, webhook, requests, compare and job"
))]
pub struct Gate {
    /// For messages and status.
    #[schemars(transform = name)]
    pub name: String,
    /// The time between two checks. 1-3600.
    #[serde(default = "ten")]
    #[schemars(transform = between(1, 3600))]
    pub interval_seconds: u32,
    /// This many failures in a row fail the promotion. A comparing gate needs only one. 1-100.
    #[serde(default = "super::defaults::two")]
    #[schemars(transform = between(1, 100))]
    pub failure_limit: u32,
    /// Judges by one number from a query.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prometheus: Option<PrometheusGate>,
    /// Judges by the answer to a POST of the promotion's state: 202 waits, and any other success passes. A 4xx fails,
    /// unless it means later, as 429 does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub webhook: Option<WebhookGate>,
    /// In proxy mode, judges by the proxies' own counts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub requests: Option<RequestsGate>,
    /// Judges the new version against the one that it replaces, over the same intervals.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub compare: Option<CompareGate>,
    /// Judges by whether a pod of yours succeeds. With `steps` it runs once at each of them, and else at each move.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub job: Option<JobGate>,
}

fn ten() -> u32 {
    10
}

/// An instant query, and the bounds of its result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule("has(self.min) || has(self.max)", "set min, max or both"))]
#[schemars(transform = rule("!has(self.min) || !has(self.max) || self.min <= self.max", "min cannot be above max"))]
pub struct PrometheusGate {
    /// The server, without /api/v1. It must be under the chart's allowedUrls.
    #[schemars(transform = url)]
    pub url: String,
    /// It must give one number. {{namespace}}, {{environment}}, {{deployment}} and {{previous}} are filled in.
    #[schemars(length(min = 1, max = 4096))]
    pub query: String,
    /// The lowest value that passes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    /// The highest value that passes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
    /// Credentials.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub secret_ref: Option<SecretRef>,
}

/// A smoke test or an approval.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct WebhookGate {
    /// It must be under the chart's allowedUrls.
    #[schemars(transform = url)]
    pub url: String,
    /// Credentials.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub secret_ref: Option<SecretRef>,
}

/// Bounds on the new version's requests.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule("has(self.maxErrorPercent) || has(self.maxP99Milliseconds)", "set maxErrorPercent, maxP99Milliseconds or both"))]
pub struct RequestsGate {
    /// The highest share of errors that passes: 5xx answers, and those that were cut or hung. 0-100.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = rule("self >= 0.0 && self <= 100.0", "must be between 0 and 100"))]
    pub max_error_percent: Option<f64>,
    /// The highest 99th percentile of the time to the end of an answer that passes. One that never came whole is
    /// slower than any. 1-1800000.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(1, 1_800_000))]
    pub max_p99_milliseconds: Option<u32>,
    /// Each verdict needs this many new requests. 1-1000000.
    #[serde(default = "super::defaults::hundred")]
    #[schemars(transform = between(1, 1_000_000))]
    pub min_requests: u32,
}

/// A test that runs in the cluster, such as an evaluation suite.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct JobGate {
    /// A pod template. Its containers get the promotion's state in variables, such as ROLLWAY_CANDIDATE_URL.
    pub template: Template,
    /// A Job that has not finished by then has failed. 1-86400.
    #[serde(default = "ten_minutes")]
    #[schemars(transform = between(1, 86_400))]
    pub timeout_seconds: u32,
}

fn ten_minutes() -> u32 {
    600
}

/// A Secret in the Environment's namespace that has the label rollway.dev/credentials. Its key `token` is sent as a
/// bearer token, or `username` and `password` as basic authentication, and each `header.NAME` as that header. `ca.crt`
/// has the CAs to trust. For a notification, `url` is where to send it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SecretRef {
    /// The Secret's name.
    #[schemars(length(min = 1, max = 253), pattern(r"^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$"))]
    pub name: String,
}

/// What a gate said last.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct GateStatus {
    /// The gate.
    pub name: String,
    /// Waiting is neither a pass nor a failure.
    pub verdict: Verdict,
    /// What was measured.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
    /// What it was held against, such as "at most 0.01".
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bound: Option<String>,
    /// The verdict in words.
    pub message: String,
    /// When the check began.
    pub at: Timestamp,
    /// The failures since the last pass.
    #[serde(default)]
    pub failures: u32,
    /// Stands for the step and the definition of the gate that this is about.
    pub step: String,
    /// What a comparing gate has learnt. Only the Environment's record has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub evidence: Option<Box<Evidence>>,
}

/// From the best to the worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
pub enum Verdict {
    Passed,
    #[default]
    Waiting,
    Failed,
}
