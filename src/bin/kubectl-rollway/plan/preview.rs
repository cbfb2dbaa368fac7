//! What a simulated promotion comes to, as `-o json` prints it.

use std::collections::BTreeMap;

use rollway::{
    api::{Phase, Weights},
    planner::{self, Plan, Report},
};
use serde::Serialize;

use super::scenario::Scenario;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Preview {
    pub environment: String,
    pub from: Weights,
    pub to: Weights,
    pub replicas: u32,
    pub pod_start_seconds: u64,
    pub pod_stop_seconds: u64,
    pub phase: Phase,
    pub message: String,
    pub seconds: i64,
    /// With a pull time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prefetch: Option<Saving>,
    /// The pods in each group, of the versions that have groups.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub group_sizes: BTreeMap<String, u32>,
    /// A group counts as one, here and in `lowest_ready`.
    pub peak_replicas: u32,
    pub peak_pods: u32,
    pub pod_starts: u32,
    pub peak_gpus: u64,
    pub lowest_ready: u32,
    pub assumptions: Vec<String>,
    /// Why there would be a gap in service.
    pub warning: Option<String>,
    /// Which version has no readiness probe.
    pub probe_warning: Option<String>,
    /// Why it would miss its deadline.
    pub deadline_warning: Option<String>,
    /// Why answers of that length would be cut.
    pub answer_warning: Option<String>,
    /// What else will hurt, by the manifests alone.
    pub hazards: Vec<String>,
    pub steps: Vec<Step>,
}

/// The same promotion, with prefetch and without.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Saving {
    pub enabled: bool,
    pub pull_seconds: u64,
    /// `None` if it would fail.
    pub seconds_with: Option<i64>,
    pub seconds_without: Option<i64>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Step {
    pub seconds: i64,
    pub phase: Phase,
    pub versions: BTreeMap<String, Figures>,
    pub message: String,
    /// The number of the one of the settings' `steps` that the promotion stays at.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stays_at_step: Option<u32>,
}

#[derive(PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Figures {
    pub replicas: u32,
    pub ready_replicas: u32,
    pub percent: u32,
}

impl Preview {
    pub fn record(&mut self, seconds: i64, plan: &Plan, report: &Report, scenario: &Scenario) {
        let present = plan.versions.iter();
        let present = present.map(|(name, it)| (it.count.live + it.count.terminating, scenario.versions[name].replica));
        self.peak_replicas = self.peak_replicas.max(present.clone().map(|(replicas, _)| replicas).sum());
        let pods = present.clone().map(|(replicas, shape)| replicas.saturating_mul(shape.pods()));
        self.peak_pods = self.peak_pods.max(pods.fold(0, u32::saturating_add));
        let gpus = present.map(|(replicas, shape)| u64::from(replicas) * u64::from(shape.gpus));
        self.peak_gpus = self.peak_gpus.max(gpus.sum());
        let serving = plan.versions.values().filter(|version| version.copies.is_none());
        self.lowest_ready = self.lowest_ready.min(serving.map(|version| version.count.staying()).sum());
        (self.seconds, self.phase, self.message) = (seconds, report.phase, report.message.clone());
        let warning = |reason| report.warnings.iter().find(|one| one.reason == reason).map(|one| one.message.clone());
        self.warning = self.warning.take().or_else(|| warning(planner::SERVICE_GAP));
        self.probe_warning = self.probe_warning.take().or_else(|| warning(planner::NO_READINESS_PROBE));
        self.deadline_warning = report.lateness.clone().or(self.deadline_warning.take());

        let figures = plan.versions.iter().map(|(name, version)| {
            let (replicas, percent) = (version.replicas, plan.shares.percent(name));
            (name.clone(), Figures { replicas, ready_replicas: version.count.staying().min(replicas), percent })
        });
        // The warning has a line of its own.
        let without_warning = |lateness: &String| report.message.strip_suffix(lateness)?.strip_suffix("; ");
        let message = report.lateness.as_ref().and_then(without_warning).unwrap_or(&report.message).into();
        let stays_at_step = report.step.as_ref().filter(|step| step.is_staying()).map(|step| step.number);
        let step = Step { seconds, phase: report.phase, versions: figures.collect(), message, stays_at_step };
        self.steps.pop_if(|last| last.seconds == seconds && last.stays_at_step.is_none());
        let is_same = |last: &Step| {
            (last.phase, &last.versions, last.stays_at_step) == (step.phase, &step.versions, step.stays_at_step)
        };
        if !self.steps.last().is_some_and(is_same) {
            self.steps.push(step);
        }
    }
}
