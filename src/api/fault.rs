use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A pod that failed during a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Fault {
    /// Its name. For a group, its leader's.
    pub pod: String,
    /// Set for a group.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group: Option<FailedGroup>,
    /// Its version.
    pub version: String,
    /// Its node.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node: Option<String>,
    /// How it failed.
    pub ailment: Ailment,
    /// The same in Kubernetes' words, once it is given up.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub message: String,
    /// When that was first seen.
    pub since: Timestamp,
    /// 0 for the first pod to fail, 1 for its replacement, and so on.
    #[serde(default)]
    pub replacement: u32,
    /// When it was found that it will not recover.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub given_up_at: Option<Timestamp>,
    /// Since when it is seen to be the first that its workload would remove.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub marked_at: Option<Timestamp>,
}

impl Fault {
    /// The pod that is at fault, and on its `node`.
    pub fn culprit(&self) -> &str {
        self.group.as_ref().map_or(&self.pod, |group| &group.culprit)
    }
}

/// A group that failed during a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct FailedGroup {
    /// When its leader was created. The group's replacement has the same name.
    pub leader_created_at: Timestamp,
    /// The pod of it that is at fault.
    pub culprit: String,
}

/// A way to fail that another pod of the same version may not share.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum Ailment {
    NodeSetup,
    NodePressure,
    Unready,
    CannotStart,
    Evicted,
    CrashLoop,
}

/// A version's pods that a run, or a rise in demand, is waiting for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct HoldupStatus {
    /// How many there are.
    pub replicas: u32,
    /// The 10 in the worst state.
    pub pods: Vec<Holdup>,
}

/// A pod that is in trouble, or has been waited on for a minute.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Holdup {
    /// Its name.
    pub name: String,
    /// Its node, if it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node: Option<String>,
    /// When it was created.
    pub created_at: Timestamp,
    /// The cause, as one word for programs.
    pub reason: String,
    /// The cause, in Kubernetes' words.
    pub message: String,
    /// The container whose log may say more. Absent if none has run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub container: Option<String>,
    /// Whether that is the log of its previous run.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub previous: bool,
}
