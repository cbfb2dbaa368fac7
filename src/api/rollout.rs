//! The planner's own record. With it in the API, any pass can be the last before a crash.

use std::collections::BTreeMap;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{CanaryStepStatus, Fault, GateStatus, LastAction, Phase, Prefetch, Recreations, Settings, Weights};

/// Rollway's record of where the traffic is and how it got there. Read `versions` instead.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Rollout {
    /// The allocation that the last finished run left.
    #[serde(default, skip_serializing_if = "Weights::is_empty")]
    pub settled: Weights,
    /// The allocation as it stands. The router gets this, less the versions that have no ready pod.
    #[serde(default, skip_serializing_if = "Weights::is_empty")]
    pub split: Weights,
    /// The weights given to the router that requests may still follow, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub steps: Vec<Step>,
    /// With affinity, the version that each run of hash slots belongs to, in order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub slots: Vec<Slots>,
    /// The run in flight, or the last one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub run: Option<Run>,
    /// For each version that has a ready endpoint and no weight, since when the router has known of it.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub listed_at: BTreeMap<String, Timestamp>,
    /// Pods that were requested, then withdrawn before they were seen. They count against the budget for a moment.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub reserved: BTreeMap<String, Reservation>,
    /// The pods that were chosen to go, by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub drains: BTreeMap<String, Drain>,
    /// The groups that have crashed lately, by their leader's name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub recreations: BTreeMap<String, Recreations>,
}

impl Rollout {
    /// Whether nothing was ever promoted, as far as this knows.
    pub fn is_blank(&self) -> bool {
        self.run.is_none() && self.settled.is_empty()
    }

    /// The run, if it has not ended.
    pub fn active_run_mut(&mut self) -> Option<&mut Run> {
        self.run.as_mut().filter(|run| run.outcome.is_none())
    }

    /// The run, if it has not ended.
    pub fn active_run(&self) -> Option<&Run> {
        self.run.as_ref().filter(|run| run.outcome.is_none())
    }

    /// The newest weights, while a run is in flight.
    pub(crate) fn step_in_flight(&self) -> Option<&Step> {
        self.active_run().and(self.steps.last())
    }

    /// Whether the version has traffic, or the run in flight is to give it some.
    pub(crate) fn is_headed_for_or_on(&self, version: &str) -> bool {
        self.split.has(version) || self.active_run().is_some_and(|run| run.target.has(version))
    }

    /// The prefetch of the run in flight.
    pub fn prefetch(&self) -> Option<&Prefetch> {
        self.active_run()?.prefetch.as_deref()
    }
}

/// One set of weights given to the router.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Step {
    /// The weights.
    pub weights: Weights,
    /// In Service mode, the pods of each version that stand for them.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub pods: BTreeMap<String, u32>,
    /// When they were decided or, once `revision` is set, first seen in the router.
    pub at: Timestamp,
    /// The router's own number for them, such as a route's generation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub revision: Option<i64>,
    /// When the router was first seen to follow them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub confirmed_at: Option<Timestamp>,
}

/// A run of hash slots.
#[derive(Clone, Debug, PartialEq, Hash, Serialize, Deserialize, JsonSchema)]
pub struct Slots {
    /// The version that has them.
    pub version: String,
    /// How many.
    pub count: u32,
}

/// Room held for pods that may exist unseen.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Reservation {
    /// The size that the workload had.
    pub pods: u32,
    /// When the room is free again.
    pub until: Timestamp,
}

/// One pod's way out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Drain {
    /// When it was chosen.
    pub since: Timestamp,
    /// Since when the router is seen to send it no new request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub withdrawn_at: Option<Timestamp>,
    /// Since when it is seen to be the first that its workload would remove.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub marked_at: Option<Timestamp>,
    /// When its workload was made smaller for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub freed_at: Option<Timestamp>,
}

/// One attempt of one Promotion to reach one target.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Run {
    /// The Promotion's name.
    pub promotion: String,
    /// The Promotion's `runId`.
    pub id: String,
    /// The Promotion's UID.
    #[serde(default)]
    pub uid: String,
    /// Its generation at the start.
    #[serde(default)]
    pub generation: i64,
    /// The allocation to reach.
    pub target: Weights,
    /// The allocation as it stood at the start.
    #[serde(default)]
    pub start: Weights,
    /// When the run started.
    pub started_at: Timestamp,
    /// The highest demand seen during the run.
    pub demand: u32,
    /// How many times the run has moved traffic since it last changed direction.
    #[serde(default)]
    pub moves: u32,
    /// The largest share of the traffic that it has moved.
    #[serde(default)]
    pub peak_percent: u32,
    /// The Promotion's settings, kept for the case that it is deleted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub settings: Option<Box<Settings>>,
    /// The Promotion's targetPercent, if it is below 100.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hold: Option<u32>,
    /// Whether that hold has been reached.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub holding: bool,
    /// The first of the settings' `steps` that it has yet to pass.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub step: Option<CanaryStepStatus>,
    /// The percent of the last one that it has passed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub passed_percent: Option<u32>,
    /// The percent of the last one that was approved.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub approved_percent: Option<u32>,
    /// With steps, the percent of the step or the hold that it reached last. Job gates are about that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reached_percent: Option<u32>,
    /// Whether a Pause is in force.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub paused: bool,
    /// Whether the run may break the budget to get to its end.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub forced: bool,
    /// Set while the run returns to the settled allocation: how it will end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub returning: Option<Outcome>,
    /// The last order that the run took.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_action: Option<LastAction>,
    /// When the deadline's clock would have started had it never stopped, if that is not `startedAt`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clock_from: Option<Timestamp>,
    /// Since when that clock stands still.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clock_stopped_at: Option<Timestamp>,
    /// When it last changed direction.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub turned_at: Option<Timestamp>,
    /// How it has got on since then.
    #[serde(default, skip_serializing_if = "Progress::is_none")]
    pub progress: Progress,
    /// Which nodes have the new version's images.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prefetch: Option<Box<Prefetch>>,
    /// The pods that are failing, and those that were given up. At most 100.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub faults: Vec<Fault>,
    /// Since when a new version has been unhealthy, or a return blocked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unhealthy_since: Option<Timestamp>,
    /// What each gate said last.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gates: Vec<GateStatus>,
    /// How the run ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outcome: Option<Outcome>,
}

impl Run {
    pub(crate) fn clock_start(&self) -> Timestamp {
        self.clock_from.unwrap_or(self.started_at)
    }
}

/// How a run gets on. Its times are readings of the deadline's clock.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Progress {
    /// For each version that it is headed for, the most pods that were available at once.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub most_pods: BTreeMap<String, u32>,
    /// For each that keeps losing pods, how many more it asks for.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub spares: BTreeMap<String, u32>,
    /// When it last gained a pod or moved traffic.
    #[serde(default)]
    pub last_step_seconds: u32,
    /// The earliest that it can end, at its pace so far.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expected_seconds: Option<u32>,
}

impl Progress {
    fn is_none(&self) -> bool {
        *self == Self::default()
    }
}

/// How a run ends.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Outcome {
    /// The final phase.
    pub phase: Phase,
    /// The cause, as one word for programs.
    pub reason: String,
    /// The cause, for people.
    pub message: String,
}

impl Outcome {
    pub(crate) fn new(phase: Phase, reason: &str, message: impl Into<String>) -> Self {
        Self { phase, reason: reason.into(), message: message.into() }
    }
}
