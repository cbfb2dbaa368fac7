use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::schema::{between, rule};

/// A share of the traffic at which a promotion stays. It goes on once its gates have passed, and its time is up or it
/// is approved.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(transform = rule(
    "!has(self.seconds) || !has(self.approval) || !self.approval",
    "set seconds or approval, not both"
))]
pub struct CanaryStep {
    /// The new version's share. At 0, one pod of it runs without traffic. 0-100.
    #[schemars(transform = between(0, 100))]
    pub percent: u32,
    /// How long to stay, from when the router follows that share. 0-2592000.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(0, 2_592_000))]
    pub seconds: Option<u32>,
    /// Stay, in the phase Paused, until the action Resume.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub approval: bool,
}

/// The one of the `steps` that a promotion is at, or headed for.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CanaryStepStatus {
    /// Its place among them, from 1.
    pub number: u32,
    /// How many there are.
    pub count: u32,
    /// Its share of the traffic.
    pub percent: u32,
    /// Since when the promotion is at it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reached_at: Option<Timestamp>,
    /// When its time is up. Absent from then on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<Timestamp>,
    /// Whether it waits for Resume.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub awaits_approval: bool,
}

impl CanaryStepStatus {
    /// Whether the step itself keeps the promotion there, whatever the gates say.
    pub fn is_staying(&self) -> bool {
        self.awaits_approval || self.until.is_some()
    }
}
