use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    Phase, SecretRef,
    schema::{rule, url},
};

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

/// A notification that some receivers have yet to take.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PendingNotification {
    /// Each stands for one of the Environment's notifications.
    pub receivers: Vec<String>,
    /// Whether it warns that the run is going to fail, and is no change of phase.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_warning: bool,
    /// What they are told.
    pub announcement: Announcement,
}

/// The content of a notification, and the `data` of its CloudEvent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Announcement {
    /// The same for every attempt and every receiver.
    pub id: String,
    /// When it happened.
    pub time: Timestamp,
    /// The Environment's namespace.
    pub namespace: String,
    /// The Environment.
    pub environment: String,
    /// The Promotion.
    pub promotion: String,
    /// Its phase.
    pub phase: Phase,
    /// What served at the start.
    pub from: String,
    /// That version's tag, if it is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from_tag: Option<String>,
    /// The target.
    pub to: String,
    /// The target's tag.
    pub tag: Option<String>,
    /// The target's share of the traffic.
    pub percent_traffic_to_new_version: u32,
    /// The cause, as one word for programs.
    pub reason: String,
    /// The cause, for people.
    pub message: String,
}
