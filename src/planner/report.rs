//! What a Promotion is told.

use super::{Course, Health, RunState, Snapshot, Wait, forecast, goal};
use crate::api::{CanaryStepStatus, GateStatus, Outcome, Phase, PrefetchStatus, Rollout, Run, Strategy, Weights};

#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub phase: Phase,
    pub health: Health,
    pub reason: String,
    pub message: String,
    /// `None` leaves the figure where it was.
    pub percent: Option<u32>,
    pub step: Option<CanaryStepStatus>,
    pub gates: Vec<GateStatus>,
    pub prefetch: Option<PrefetchStatus>,
    /// What there is to know when the run starts.
    pub warnings: Vec<Warning>,
    /// Why it is expected to miss its deadline.
    pub lateness: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Warning {
    pub reason: &'static str,
    pub message: String,
}

pub const SERVICE_GAP: &str = "ServiceGap";
pub const NO_READINESS_PROBE: &str = "NoReadinessProbe";

/// The warning for a version or a workload of that name.
fn no_readiness_probe(name: &str) -> String {
    format!("{name} has no readiness probe, so its pods get requests, and replace others, before they can answer")
}

impl Report {
    pub(super) fn pending(obstacle: &str) -> Self {
        let report = Self::ended(&Outcome::new(Phase::Pending, "Pending", obstacle));
        Self { percent: Some(0), health: Health::Reconciling, ..report }
    }

    pub(super) fn ended(outcome: &Outcome) -> Self {
        let Outcome { phase, reason, message } = outcome.clone();
        // A Promotion that a newer one took over from must not hold up a GitOps sync.
        let health = if phase == Phase::Succeeded || reason == "Superseded" { Health::Ready } else { Health::Stalled };
        Self {
            phase,
            health,
            reason,
            message,
            percent: (phase == Phase::Succeeded).then_some(100),
            step: None,
            gates: Vec::new(),
            prefetch: None,
            warnings: Vec::new(),
            lateness: None,
        }
    }
}

/// The report for the Promotion of the present run.
pub fn of_run(
    rollout: &Rollout,
    shares: &Weights,
    wait: Option<&Wait>,
    course: &Course,
    snapshot: &Snapshot,
) -> Option<(String, Report)> {
    let run = rollout.run.as_ref().filter(|run| snapshot.promotion(&run.id).is_some())?;
    let report = match &run.outcome {
        Some(outcome) if outcome.phase == Phase::Succeeded => Report::ended(outcome),
        Some(outcome) => Report { percent: Some(goal::percent(run, &rollout.settled)), ..Report::ended(outcome) },
        None => {
            let (wait, percent) = (wait?, goal::percent(run, shares));
            let cause = run.returning.as_ref().map(|outcome| format!("{}; going back: ", outcome.message));
            let lateness = forecast::warning(rollout, snapshot);
            let late = lateness.as_ref().map(|lateness| format!("; {lateness}"));
            Report {
                phase: phase(run, rollout, course),
                health: wait.health,
                reason: wait.reason.into(),
                message: cause.unwrap_or_default() + &wait.message + &late.unwrap_or_default(),
                percent: Some(percent),
                step: run.step.clone(),
                gates: Vec::new(),
                prefetch: None,
                warnings: warnings(run, rollout, course, snapshot),
                lateness,
            }
        }
    };
    let gates = run.gates.iter().map(|gate| GateStatus { evidence: None, ..gate.clone() }).collect();
    let prefetch = run.prefetch.as_ref().map(|record| record.status.clone());
    Some((run.promotion.clone(), Report { gates, prefetch, ..report }))
}

fn warnings(run: &Run, rollout: &Rollout, course: &Course, snapshot: &Snapshot) -> Vec<Warning> {
    let has_gap = course.demand == 1 && course.capacity.min_available == 0 && !run.start.is_empty();
    let gap = "with 1 replica and maxUnavailablePercent, there is a gap in service until the new pod is ready";
    let gap = has_gap.then(|| Warning { reason: SERVICE_GAP, message: gap.into() });
    let lacks_probe = |name: &&str| snapshot.versions.get(*name).is_some_and(|version| version.lacks_probe);
    let unprobed = goal::candidates(run, rollout).filter(lacks_probe);
    let unprobed = unprobed.map(|name| Warning { reason: NO_READINESS_PROBE, message: no_readiness_probe(name) });
    gap.into_iter().chain(unprobed).chain(nothing_to_compare(run, rollout, course, snapshot)).collect()
}

/// A comparing gate needs a time at which both versions have traffic.
fn nothing_to_compare(run: &Run, rollout: &Rollout, course: &Course, snapshot: &Snapshot) -> Option<Warning> {
    let settings = snapshot.settings_of(rollout);
    let gate = settings.gates.iter().flatten().find(|gate| gate.compare.is_some())?;
    let takes_one_move = match settings.strategy.unwrap_or_default() {
        Strategy::Rolling => course.capacity.min_available <= 1,
        Strategy::BlueGreen => settings.traffic_steps.iter().flatten().all(|percent| *percent == 100),
    };
    let replaces_all = run.target.single().is_some() && !run.start.is_empty() && !goal::is_going_back(run, rollout);
    let message = format!("all the traffic moves at once, so gate {} has nothing to compare: add a step", gate.name);
    (takes_one_move && replaces_all && goal::hold(run, rollout).is_none() && !goal::has_steps(run))
        .then_some(Warning { reason: "NothingToCompare", message })
}

fn phase(run: &Run, rollout: &Rollout, course: &Course) -> Phase {
    let (aim, percent) = (goal::percent(run, &course.aim), goal::percent(run, &rollout.split));
    let awaits_approval = goal::step(run).is_some_and(|step| step.awaits_approval);
    let is_headed_for_a_hold = goal::hold(run, rollout).is_some() && !goal::is_held(run);
    if course.state == RunState::Paused || run.holding || awaits_approval {
        Phase::Paused
    } else if run.returning.is_some() || (is_headed_for_a_hold && aim < run.peak_percent && aim <= percent) {
        Phase::RampingDown
    } else if run.peak_percent > goal::percent(run, &run.start) || (run.moves > 0 && !run.start.is_empty()) {
        Phase::RampingUp
    } else {
        Phase::Releasing
    }
}
