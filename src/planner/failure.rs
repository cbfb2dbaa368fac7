//! Decides when a run has failed.

use super::{
    Census, Clock, Count, Move, RunState, Snapshot, TroubleKind, Wait,
    actions::{Pace, turn},
    gates, goal,
    progress::{self, AWAITING_IDLE},
};
use crate::api::{Outcome, Phase, Rollback, Rollout, Settings};

/// A remembered rejection may be of an earlier template, which the write of the same pass puts right.
const REJECTION_SECONDS: u32 = 2;

/// Turns the run in `rollout` back if the move that was `planned` from it shows that it has failed. Returns whether so.
pub fn judge(rollout: &mut Rollout, planned: &mut Move, census: &Census, snapshot: &Snapshot, clock: &Clock) -> bool {
    let settings = snapshot.settings_of(rollout);
    let Some(run) = rollout.active_run().filter(|run| run.returning.is_none()) else { return false };
    // Whoever forces a version through has seen how it is doing.
    if run.forced && planned.rollout.split == run.target {
        return false;
    }
    let worst = goal::candidates(run, rollout).filter_map(|name| health_problem(name, census.get(name), &settings));
    let worst = worst.min_by_key(|(_, grace_seconds)| *grace_seconds);
    let since = worst.as_ref().map(|_| run.unhealthy_since.map_or(clock.now, |since| since.min(clock.now)));
    planned.rollout.run.iter_mut().for_each(|run| run.unhealthy_since = since);
    let unhealthy = worst.zip(since).filter(|((_, grace_seconds), since)| clock.passed(*since, *grace_seconds));

    let rests = run.holding || run.clock_stopped_at.is_some() || planned.course.state == RunState::Paused;
    let overdue = || {
        // Once all the traffic has moved and only old pods remain, going back would be the longer way.
        let is_cleanup =
            |wait: &&Wait| planned.rollout.split == run.target && ["Draining", "RemovingPods"].contains(&wait.reason);
        let wait = planned.wait.as_ref().filter(|wait| !rests && !is_cleanup(wait) && wait.reason != AWAITING_IDLE)?;
        let message = format!("the deadline of {}s passed: {}", settings.deadline(), wait.message);
        clock.passed(run.clock_start(), settings.deadline()).then(|| Wait::on("DeadlineExceeded", message))
    };
    let Some(cause) = unhealthy
        .map(|((cause, _), _)| cause)
        .or_else(|| gates::failed(rollout, settings.gates.as_deref().unwrap_or_default()))
        .or_else(overdue)
    else {
        return false;
    };

    // With nothing to go back to, pods that serve are better than none.
    if rollout.settled.is_empty() && rollout.split.names().any(|name| census.get(name).serving > 0) {
        rollout.settled = rollout.split.clone();
    }
    let outcome = Outcome::new(Phase::Failed, cause.reason, cause.message);
    let pace = if settings.rollback == Some(Rollback::Immediate) { Pace::Forced } else { Pace::WithinBudget };
    rollout.run.iter_mut().for_each(|run| turn(run, Some(outcome.clone()), pace, clock.now));
    true
}

/// What is wrong with a new version, and for how many seconds that is tolerated. Lack of room is nothing wrong with it.
fn health_problem(name: &str, count: &Count, settings: &Settings) -> Option<(Wait, u32)> {
    let grace_seconds = match count.trouble.as_ref().map(|(trouble, _)| trouble.kind) {
        Some(TroubleKind::CrashLoop) => Some(0),
        Some(TroubleKind::Rejected) => Some(REJECTION_SECONDS),
        Some(TroubleKind::CannotStart) => Some(settings.unhealthy_after()),
        _ => None,
    };
    let started = count.lapsed + count.ready;
    let lapsed = count.lapsed > 0 && (count.ready == 0 || (count.lapsed > 1 && count.lapsed * 4 >= started));
    let message = || format!("{} of {started} {name} pods lost their readiness", count.lapsed);
    progress::trouble(name, count)
        .zip(grace_seconds)
        .or_else(|| lapsed.then(|| (Wait::on("Unready", message()), settings.unhealthy_after())))
}
