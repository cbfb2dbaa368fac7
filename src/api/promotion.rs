use jiff::Timestamp;
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    CanaryStepStatus, Condition, GateStatus, Group, PendingNotification, Phase, PrefetchStatus, Settings, Template,
    Weights,
    schema::{between, distinct_deployments, name, rule},
};

/// Which Environment to move, and to what.
#[derive(CustomResource, Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "rollway.dev",
    version = "v1alpha1",
    kind = "Promotion",
    doc = "Moves an Environment to a new version. Editing its target starts a new run.",
    namespaced,
    shortname = "promo",
    category = "rollway",
    status = "PromotionStatus",
    printcolumn = r#"{"name":"Environment","type":"string","jsonPath":".spec.environment"}"#,
    printcolumn = r#"{"name":"Target","type":"string","jsonPath":".status.target"}"#,
    printcolumn = r#"{"name":"Phase","type":"string","jsonPath":".status.phase"}"#,
    printcolumn = r#"{"name":"Traffic","type":"integer","jsonPath":".status.percentTrafficToNewVersion"}"#,
    printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#,
    printcolumn = r#"{"name":"Message","type":"string","jsonPath":".status.message"}"#
)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule(
    "[has(self.deployment), has(self.template), has(self.split)].exists_one(set, set)",
    "set exactly one target: deployment, template or split"
))]
#[schemars(transform = rule(
    "!has(self.split) || !has(self.targetPercent) || self.targetPercent == 100",
    "targetPercent cannot be used with split: edit the split's shares instead"
))]
#[schemars(transform = rule(
    "!has(self.split) || !has(self.settings) || !has(self.settings.steps) || size(self.settings.steps) == 0",
    "steps cannot be used with split: edit the split's shares instead"
))]
#[schemars(transform = rule("!has(self.group) || has(self.template)", "group goes with template: a Deployment has its own"))]
#[schemars(transform = rule(
    "!has(self.minReadySeconds) || has(self.template)",
    "minReadySeconds goes with template: a Deployment has its own"
))]
pub struct PromotionSpec {
    /// The Environment to move, in the same namespace. It cannot be edited.
    #[schemars(transform = name, transform = rule("self == oldSelf", "cannot be edited: create another Promotion"))]
    pub environment: String,
    /// The Deployment that is to get all the traffic.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = name)]
    pub deployment: Option<String>,
    /// A pod template. Rollway makes a Deployment of it, named v- and 10 characters derived from its content, so that
    /// an edit of the image is a release.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub template: Option<Template>,
    /// With a template: makes each replica a group of several pods. An edit is a release too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group: Option<Group>,
    /// With a template: how long a pod must be ready before it earns traffic and replaces another. It is set on that
    /// Deployment, and an edit is no release. 0-3600.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(0, 3600))]
    pub min_ready_seconds: Option<u32>,
    /// 1 to 10 Deployments with their shares, which sum to 100.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 10), transform = distinct_deployments)]
    #[schemars(transform = rule("self.map(share, share.percent).sum() == 100", "the percents must sum to 100"))]
    pub split: Option<Vec<Share>>,
    /// Hold at this share of the traffic, in the phase Paused, until it is raised or lowered. At 0, one pod of the new
    /// version runs without traffic. 0-100; the default is 100.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(0, 100))]
    pub target_percent: Option<u32>,
    /// Overrides fields of the Environment's promotionSettings. It may be edited in flight, during a cancel too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub settings: Option<Settings>,
    /// An order, given once with kubectl patch: Rollway records it in status.lastAction, then clears this field. It never
    /// belongs in Git.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub action: Option<Action>,
}

impl PromotionSpec {
    /// The allocation to reach.
    pub fn target(&self) -> Weights {
        let shares = self.split.iter().flatten().map(|share| (share.deployment.clone(), share.percent.into()));
        shares.chain(self.deployment.clone().or_else(|| self.generated_name()).map(|name| (name, 1))).collect()
    }

    /// The name of the Deployment for `template`. The Environment is part of it, since a Deployment runs in only one.
    pub fn generated_name(&self) -> Option<String> {
        let content =
            format!("{} {}", self.environment, Group::text_with(self.group.as_ref(), self.template.as_ref()?));
        Some(format!("v-{}", crate::names::fingerprint(content)))
    }
}

/// One version's part of a split.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Share {
    /// The Deployment.
    #[schemars(transform = name)]
    pub deployment: String,
    /// Its share of the traffic. 1-100.
    #[schemars(transform = between(1, 100))]
    pub percent: u32,
}

/// An order to a Promotion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Action {
    Pause,
    Resume,
    Cancel,
    ForceCancel,
    ForceRollForward,
    Retry,
}

/// An order, and what came of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LastAction {
    /// The order.
    pub action: Action,
    /// The generation of the spec that carried it.
    pub generation: i64,
    /// False if it did not fit the phase, and changed nothing.
    pub accepted: bool,
    /// What it did, or why it did nothing.
    pub message: String,
    /// When it was taken.
    pub at: Timestamp,
}

/// A change of phase.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Transition {
    /// When it happened.
    pub at: Timestamp,
    /// The new phase.
    pub phase: Phase,
    /// The target at the time.
    pub target: String,
    /// The target's share of the traffic at the time.
    pub percent: u32,
    /// The message at the time.
    pub message: String,
}

/// How far the Promotion is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PromotionStatus {
    /// The generation of the spec that this describes.
    #[serde(default)]
    pub observed_generation: i64,
    /// Pending: something that it names is missing. Releasing: the first new pods are starting. RampingUp: traffic is
    /// moving. Paused: by an action, at targetPercent, or at a step that needs approval. RampingDown: traffic is moving
    /// back. Succeeded, Failed and Canceled are final.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub phase: Option<Phase>,
    /// The target, in words.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub target: String,
    /// The new version's share of the traffic. For a split, how much of the way to it has been covered.
    #[serde(default)]
    pub percent_traffic_to_new_version: u32,
    /// What is being waited for, or how the run ended.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub message: String,
    /// Which of the `steps` it is at, or headed for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub step: Option<CanaryStepStatus>,
    /// With `prefetch`, how many nodes have the new version's images.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prefetch: Option<PrefetchStatus>,
    /// What each gate said last.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gates: Vec<GateStatus>,
    /// The last order, and what came of it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_action: Option<LastAction>,
    /// The last 20 changes of phase, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub history: Vec<Transition>,
    /// The notifications that are still on their way, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pending_notifications: Vec<PendingNotification>,
    /// Stands for this object and the target that this status describes.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub run_id: String,
    /// Ready, Reconciling and Stalled. OnSchedule is there while False.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
}
