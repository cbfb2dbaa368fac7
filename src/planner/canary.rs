//! The settings' `steps`: each is a hold that lifts itself, or that `Resume` lifts.

use super::{Census, Clock, Health, Snapshot, Wait, clock::later, gates, goal, wait::PAUSED};
use crate::api::{CanaryStep, CanaryStepStatus, Rollout, Run, Settings, Weights};

/// Notes which step the run is headed for, whether it is there, and whether it may go on.
pub fn follow(rollout: &mut Rollout, census: &Census, snapshot: &Snapshot, clock: &Clock) {
    let settings = snapshot.settings_of(rollout);
    let steps = steps(rollout, &settings);
    head_for_next(rollout, steps);
    let has_arrived = has_arrived(rollout, census);
    let Some(run) = rollout.active_run_mut() else { return };
    let is_in_force = goal::step(run).is_some();
    run.holding &= !is_in_force;
    let Some(status) = &mut run.step else { return };
    let step = &steps[status.number as usize - 1];

    // A time that is yet to come is from a leader whose clock was ahead.
    let reached_at = status.reached_at.map(|at| at.min(clock.now)).or(has_arrived.then_some(clock.now));
    status.reached_at = reached_at.filter(|_| is_in_force);
    status.approved &= is_in_force;
    let end = status.reached_at.zip(step.seconds).map(|(at, seconds)| later(at, seconds));
    status.until = end.filter(|end| !clock.reached(*end));
    status.awaits_approval = status.reached_at.is_some() && step.approval && !status.approved;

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

/// Steps that the traffic is past do not bring it back, with one exception. At `[1, 25]`, a run that waits at 25 for
/// approval goes down to 20 if the list becomes `[1, 20]`: such an edit must not send it on to 100.
fn head_for_next(rollout: &mut Rollout, steps: &[CanaryStep]) {
    let Some(share) = rollout.active_run().map(|run| goal::percent(run, &rollout.split)) else { return };
    let Some(run) = rollout.active_run_mut() else { return };
    let open = || (1..).zip(steps).filter(|(_, step)| Some(step.percent) > run.passed_percent);
    let was_at_a_step = run.step.as_ref().is_some_and(|step| step.reached_at.is_some() || step.percent < share);
    let behind = open().filter(|(_, step)| was_at_a_step && step.percent <= share).last();
    let next = behind.or_else(|| open().find(|(_, step)| step.percent >= share));
    run.step = next.map(|(number, step)| {
        let same = run.step.clone().filter(|status| status.percent == step.percent);
        CanaryStepStatus { number, count: steps.len() as u32, percent: step.percent, ..same.unwrap_or_default() }
    });
}

/// A step's time starts with its traffic, even if the previous version lacks a pod or has some still draining.
fn has_arrived(rollout: &Rollout, census: &Census) -> bool {
    let Some(run) = rollout.active_run() else { return false };
    let is_confirmed = rollout.steps.last().is_some_and(|step| step.confirmed_at.is_some());
    let has_a_pod = run.demand == 0 || run.target.names().all(|name| census.get(name).available > 0);
    rollout.split == goal::aim(run, rollout) && is_confirmed && has_a_pod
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
