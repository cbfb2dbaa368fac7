use schemars::{JsonSchema, Schema};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{
    CanaryStep, Gate,
    schema::{between, rule},
};

/// How a promotion moves.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule(
    "!(has(self.maxSurgePercent) && self.maxSurgePercent > 0 && has(self.maxUnavailablePercent) && self.maxUnavailablePercent > 0)",
    "maxSurgePercent and maxUnavailablePercent cannot both be above 0: choose one mode"
))]
#[schemars(transform = rule(
    "!has(self.maxSurgePercent) || self.maxSurgePercent != 0 || (has(self.maxUnavailablePercent) && self.maxUnavailablePercent > 0)",
    "maxSurgePercent and maxUnavailablePercent cannot both be 0: one of them must be above 0"
))]
#[schemars(transform = rule(
    "!has(self.strategy) || self.strategy != 'BlueGreen' || (has(self.steps) && size(self.steps) == 0) || !has(self.steps)",
    "steps are for the strategy Rolling: with BlueGreen, use trafficSteps"
))]
pub struct Settings {
    /// Rolling replaces pods a few at a time. BlueGreen starts a full copy first, then follows trafficSteps.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub strategy: Option<Strategy>,
    /// Rolling only: the shares at which the new version stays in turn, before it goes on to 100. At most 20. An empty
    /// list in a Promotion skips the Environment's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 20))]
    #[schemars(transform = rule(
        "self.map(step, step.percent).isSorted() && self.all(a, self.exists_one(b, a.percent == b.percent))",
        "each step's percent must be above that of the step before"
    ))]
    pub steps: Option<Vec<CanaryStep>>,
    /// BlueGreen only: the shares that the new version gets in turn, stabilizationTimeSeconds apart. 100 is always last.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 20), inner(range(min = 1, max = 100)))]
    #[schemars(transform = rule("self.isSorted() && self.all(a, self.exists_one(b, a == b))", "must be rising percentages between 1 and 100"))]
    pub traffic_steps: Option<Vec<u32>>,
    /// Extra pods allowed during a promotion, as a percent of the replicas, rounded up. 0-50.
    /// The default is 10, unless maxUnavailablePercent is above 0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(0, 50))]
    pub max_surge_percent: Option<u32>,
    /// Pods that may be missing during a promotion, as a percent of the replicas, rounded down but at least one.
    /// 0-50. Use it where there is no room for an extra pod. The default is 0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(0, 50))]
    pub max_unavailable_percent: Option<u32>,
    /// How long each split must stand before the next scale-down, the next batch and the end. 0-3600.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(0, 3600))]
    pub stabilization_time_seconds: Option<u32>,
    /// Pods added to the previous version before any traffic moves, as a percent of the replicas. They come on top of
    /// the budget and are gone at the end. 0-500.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(0, 500))]
    pub replica_overhead_percent: Option<u32>,
    /// What becomes of the previous version. ScaleToZero keeps its workload at 0. Keep leaves the pods that it has when
    /// its last traffic goes, until the next promotion. Deactivate removes its workload and Service.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cleanup_strategy: Option<Cleanup>,
    /// The promotion fails if it takes longer. Time that is paused, held, at a step or spent waiting for idle pods does not count. 1-2592000.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(1, 2_592_000))]
    pub deadline_seconds: Option<u32>,
    /// When set, it replaces deadlineSeconds: the promotion fails if it goes this long without gaining a pod or moving
    /// traffic. 1-2592000.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(1, 2_592_000))]
    pub progress_deadline_seconds: Option<u32>,
    /// The restarts of one container that are no crash loop yet. 0-100. The default is 2.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(0, 100))]
    pub restart_limit: Option<u32>,
    /// How long an image or configuration error, or a loss of readiness, may last. Then the promotion fails or, if only
    /// a few pods have it, they are replaced. 0-3600.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(0, 3600))]
    pub unhealthy_after_seconds: Option<u32>,
    /// How a failed promotion returns. Graceful keeps the budget. Immediate acts like ForceCancel.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rollback: Option<Rollback>,
    /// Near the end, use room that the budget has free to start a spare for each new pod that is slower than the
    /// median of its ready siblings. The first to be ready stay. It spends pod starts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hedge_stragglers: Option<bool>,
    /// Pull the new version's images onto the nodes that old pods will free, while those still serve. With
    /// maxUnavailablePercent, the first pods are given up only once their nodes have the images. Rolling only.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prefetch: Option<bool>,
    /// Checks that each step after the first, and the end, must pass. At most 10.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 10))]
    #[schemars(transform = rule("self.all(a, self.exists_one(b, a.name == b.name))", "each gate needs a name of its own"))]
    pub gates: Option<Vec<Gate>>,
}

/// How pods are replaced.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum Strategy {
    #[default]
    Rolling,
    BlueGreen,
}

/// What becomes of the previous version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum Cleanup {
    #[default]
    ScaleToZero,
    Keep,
    Deactivate,
}

/// How a failed promotion returns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum Rollback {
    #[default]
    Graceful,
    Immediate,
}

const DEADLINE_SECONDS: u32 = 7200;
const UNHEALTHY_AFTER_SECONDS: u32 = 30;
const RESTART_LIMIT: u32 = 2;

/// Gives the Environment's settings their defaults. A Promotion's have none, or they would override every one.
pub(super) fn with_defaults(schema: &mut Schema) {
    let defaults = json!({
        "strategy": Strategy::default(),
        "trafficSteps": [100],
        "maxUnavailablePercent": 0,
        "stabilizationTimeSeconds": 0,
        "replicaOverheadPercent": 0,
        "cleanupStrategy": Cleanup::default(),
        "deadlineSeconds": DEADLINE_SECONDS,
        "unhealthyAfterSeconds": UNHEALTHY_AFTER_SECONDS,
        "rollback": Rollback::default(),
        "hedgeStragglers": false,
    });
    for (name, value) in defaults.as_object().into_iter().flatten() {
        if let Some(field) = schema.pointer_mut(&format!("/properties/{name}")) {
            field["default"] = value.clone();
        }
    }
}

/// Where the room for new pods comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Room {
    /// This percent more pods.
    Surge(u32),
    /// This percent fewer ready pods.
    Unavailable(u32),
}

impl Settings {
    /// These settings, with each field that `other` sets taken from there.
    pub fn overridden_by(&self, other: &Self) -> Self {
        // The two modes exclude each other, so choosing surge also switches the other off.
        let chooses_surge = other.max_surge_percent.filter(|percent| *percent > 0).map(|_| 0);
        Self {
            strategy: other.strategy.or(self.strategy),
            steps: other.steps.as_ref().or(self.steps.as_ref()).cloned(),
            traffic_steps: other.traffic_steps.as_ref().or(self.traffic_steps.as_ref()).cloned(),
            max_surge_percent: other.max_surge_percent.or(self.max_surge_percent),
            max_unavailable_percent: other.max_unavailable_percent.or(chooses_surge).or(self.max_unavailable_percent),
            stabilization_time_seconds: other.stabilization_time_seconds.or(self.stabilization_time_seconds),
            replica_overhead_percent: other.replica_overhead_percent.or(self.replica_overhead_percent),
            cleanup_strategy: other.cleanup_strategy.or(self.cleanup_strategy),
            deadline_seconds: other.deadline_seconds.or(self.deadline_seconds),
            progress_deadline_seconds: other.progress_deadline_seconds.or(self.progress_deadline_seconds),
            restart_limit: other.restart_limit.or(self.restart_limit),
            unhealthy_after_seconds: other.unhealthy_after_seconds.or(self.unhealthy_after_seconds),
            rollback: other.rollback.or(self.rollback),
            hedge_stragglers: other.hedge_stragglers.or(self.hedge_stragglers),
            prefetch: other.prefetch.or(self.prefetch),
            gates: other.gates.as_ref().or(self.gates.as_ref()).cloned(),
        }
    }

    /// `deadlineSeconds`, or its default.
    pub fn deadline(&self) -> u32 {
        self.deadline_seconds.unwrap_or(DEADLINE_SECONDS)
    }

    /// `unhealthyAfterSeconds`, or its default.
    pub fn unhealthy_after(&self) -> u32 {
        self.unhealthy_after_seconds.unwrap_or(UNHEALTHY_AFTER_SECONDS)
    }

    /// `restartLimit`, or its default.
    pub fn restarts_tolerated(&self) -> u32 {
        self.restart_limit.unwrap_or(RESTART_LIMIT)
    }

    /// The mode and its percent.
    pub fn room(&self) -> Room {
        match (self.max_surge_percent, self.max_unavailable_percent) {
            _ if self.strategy == Some(Strategy::BlueGreen) => Room::Surge(100),
            (_, Some(percent @ 1..)) => Room::Unavailable(percent),
            (Some(percent @ 1..), _) => Room::Surge(percent),
            _ => Room::Surge(10),
        }
    }
}
