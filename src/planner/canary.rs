//! The settings' `steps`: each is a hold that lifts itself, or that `Resume` lifts.

use super::{Census, Clock, Health, Snapshot, Wait, clock::later, gates, goal, wait::PAUSED};
use crate::api::{CanaryStep, CanaryStepStatus, Rollout, Run, Settings, Weights};

/// Notes which step the run is headed for, whether it is there, and whether it may go on.
pub fn follow(rollout: &mut Rollout, census: &Census, snapshot: &Snapshot, clock: &Clock) {
    let settings = snapshot.settings_of(rollout);
    let steps = steps(rollout, &settings);
    head_for_next(rollout, steps);
    let arrived_at = arrival(rollout, census);
    let Some(run) = rollout.active_run_mut() else { return };
    if goal::has_steps(run) {
        run.reached_percent = arrived_at.or(run.reached_percent).filter(|_| !steps.is_empty());
    }
    let is_in_force = goal::step(run).is_some();
    run.holding &= !is_in_force;
    let Some(status) = &mut run.step else { return };
    let Some(step) = steps.iter().find(|step| step.percent == status.percent) else { return };

    // A time that is yet to come is from a leader whose clock was ahead.
    let reached_at = status.reached_at.map(|at| at.min(clock.now)).or(arrived_at.map(|_| clock.now));
    status.reached_at = reached_at.filter(|_| is_in_force);
    let end = status.reached_at.zip(step.seconds).map(|(at, seconds)| later(at, seconds));
    status.until = end.filter(|end| !clock.reached(*end));
    status.awaits_approval = status.reached_at.is_some() && step.approval && Some(step.percent) > run.approved_percent;

    let is_done = status.reached_at.is_some() && !status.is_staying() && !run.paused;
    if is_done && gates::awaited(rollout, &settings).is_none() {
        rollout.run.iter_mut().for_each(|run| (run.passed_percent, run.step) = (Some(step.percent), None));
        head_for_next(rollout, steps);
    }
}

/// A run has steps while it takes one new version forward, within the rules, and another version is settled.
fn steps<'a>(rollout: &Rollout, settings: &'a Settings) -> &'a [CanaryStep] {
    let replaces_something = |new| !rollout.settled.without(new).is_empty();
    let forward = rollout.active_run().filter(|run| run.returning.is_none() && !run.forced);
    let applies = forward.and_then(|run| run.target.single()).is_some_and(replaces_something);
    settings.steps.as_deref().filter(|_| applies).unwrap_or_default()
}

/// Steps that the traffic is past do not bring it back, with two exceptions, so that no edit sends a run to 100% by
/// accident. One that is at 25, or on its way there, goes to 20 if `[1, 25]` becomes `[1, 20]`. And none gets around the
/// last step that needs approval.
fn head_for_next(rollout: &mut Rollout, steps: &[CanaryStep]) {
    let Some(share) = rollout.active_run().map(|run| goal::percent(run, &rollout.split)) else { return };
    let Some(run) = rollout.active_run_mut() else { return };
    let numbered = || (1..).zip(steps);
    let last_approval = numbered().filter(|(_, step)| step.approval).last();
    let owed = last_approval.filter(|(_, step)| Some(step.percent) > run.approved_percent);
    let open = || numbered().filter(|step| Some(step.1.percent) > run.passed_percent || Some(*step) == owed);
    let is_still_ahead = |status: &CanaryStepStatus| {
        status.reached_at.is_none()
            && status.percent >= share
            && steps.iter().any(|step| step.percent == status.percent)
    };
    let looks_back = run.step.as_ref().is_some_and(|status| !is_still_ahead(status));
    let next = (owed.filter(|(_, step)| step.percent < share))
        .or_else(|| open().filter(|(_, step)| looks_back && step.percent <= share).last())
        .or_else(|| open().find(|(_, step)| step.percent >= share));
    run.step = next.map(|(number, step)| {
        let same = run.step.clone().filter(|status| status.percent == step.percent);
        CanaryStepStatus { number, count: steps.len() as u32, percent: step.percent, ..same.unwrap_or_default() }
    });
}

/// The percent of the step or the hold whose traffic flows. The previous version may lack a pod, or have some draining.
fn arrival(rollout: &Rollout, census: &Census) -> Option<u32> {
    let run = rollout.active_run()?;
    let is_confirmed = rollout.steps.last().is_some_and(|step| step.confirmed_at.is_some());
    let has_a_pod = run.demand == 0 || run.target.names().all(|name| census.get(name).available > 0);
    goal::hold(run, rollout).filter(|_| rollout.split == goal::aim(run, rollout) && is_confirmed && has_a_pod)
}

/// What a run waits for at a step, given what else its move waits for. `shares` are those that requests really get.
pub fn wait(run: &Run, shares: &Weights, other: Option<Wait>) -> Option<Wait> {
    let Some(step) = goal::step(run) else { return other };
    let CanaryStepStatus { number, count, percent, .. } = step;
    let which = format!("step {number} of {count}");
    let other = match other {
        Some(other) if !step.is_staying() || other.health == Health::Stalled => {
            return Some(Wait { message: format!("{which}: {}", other.message), ..other });
        }
        None if !step.is_staying() => return Some(Wait::on("MovingTraffic", format!("{which}: going to {percent}%"))),
        other => other.filter(|other| other.is_trouble || other.reason == gates::AWAITING_GATE),
    };
    let (reason, end) = match step.reached_at.zip(step.until) {
        Some((from, until)) => ("AtStep", format!("for {:#}", until.duration_since(from))),
        None => (PAUSED, "until Resume".into()),
    };
    let real = goal::percent(run, shares);
    let real = if real == *percent { String::new() } else { format!(" (its pods get {real}%)") };
    let other = other.map(|other| format!("; {}", other.message)).unwrap_or_default();
    Some(Wait::on(reason, format!("{which}: staying at {percent}%{real} {end}{other}")))
}
