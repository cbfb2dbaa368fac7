use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    Phase,
    schema::{between, name, rule, url},
};

/// A check that each step after the first, and the end, must pass.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule(
    "[has(self.prometheus), has(self.webhook), has(self.requests)].exists_one(set, set)",
    "set exactly one of prometheus, webhook and requests"
))]
pub struct Gate {
    /// For messages and status.
    #[schemars(transform = name)]
    pub name: String,
    /// The time between two checks. 1-3600.
    #[serde(default = "ten")]
    #[schemars(transform = between(1, 3600))]
    pub interval_seconds: u32,
    /// This many failures in a row fail the promotion. 1-100.
    #[serde(default = "super::defaults::two")]
    #[schemars(transform = between(1, 100))]
    pub failure_limit: u32,
    /// Judges by one number from a query.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prometheus: Option<PrometheusGate>,
    /// Judges by the answer to a POST of the promotion's state: 200 passes, 202 waits, 4xx fails.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub webhook: Option<WebhookGate>,
    /// In proxy mode, judges by the proxies' own counts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub requests: Option<RequestsGate>,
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

/// A Secret in the Environment's namespace that has the label rollway.dev/credentials. Its key `token` is sent as a
/// bearer token, or `username` and `password` as basic authentication. For a notification, `url` is where to send it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SecretRef {
    /// The Secret's name.
    #[schemars(length(min = 1, max = 253), pattern(r"^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$"))]
    pub name: String,
}

/// What a gate said last.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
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
}

/// From the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
pub enum Verdict {
    Passed,
    Waiting,
    Failed,
}

/// Where to announce changes of phase.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule("has(self.url) || has(self.secretRef)", "set url, or a secretRef to a Secret with the key url"))]
pub struct Notification {
    /// A Slack incoming webhook's message, or a structured CloudEvent.
    pub format: Format,
    /// It must be under the chart's allowedUrls. Keep one that is itself a secret, as Slack's is, in the Secret.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = url)]
    pub url: Option<String>,
    /// The URL, credentials, or both.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub secret_ref: Option<SecretRef>,
    /// The phases to announce. The default is all. With Failed comes the warning that a run will miss its deadline.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 8))]
    pub phases: Vec<Phase>,
}

/// The form of a notification.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum Format {
    Slack,
    CloudEvents,
}
