//! Decides when a run has failed, and when its way back is blocked.

use super::{
    Census, Clock, Health, Move, RunState, Snapshot, Wait,
    actions::{Haste, turn},
    blame::Charge,
    gates, goal,
    outlook::Outlook,
    pace,
    progress::{AWAITING_IDLE, REMOVING_PODS},
};
use crate::api::{Outcome, Phase, Rollback, Rollout, Run};

/// How long trouble that is nobody's fault, such as a lack of room, blocks a return before that counts as stalled.
const BLOCKED_SECONDS: u32 = 60;

/// Turns the run in `rollout` back if the move that was `planned` from it shows that it has failed. Returns whether so.
pub fn judge(
    rollout: &mut Rollout,
    planned: &mut Move,
    charge: Option<Charge>,
    census: &Census,
    snapshot: &Snapshot,
    clock: &Clock,
) -> bool {
    let settings = snapshot.settings_of(rollout);
    let Some(run) = rollout.active_run() else { return false };
    // Whoever forces a version through has seen how it is doing.
    if run.forced && run.returning.is_none() && planned.rollout.split == run.target {
        return false;
    }
    let is_going_back = goal::is_going_back(run, rollout);
    let problem = if is_going_back {
        blockage(run, planned, charge, census, snapshot, clock)
    } else {
        charge.map(|charge| (charge.cause, charge.grace_seconds))
    };
    let since = problem.as_ref().map(|_| run.unhealthy_since.map_or(clock.now, |since| since.min(clock.now)));
    planned.rollout.run.iter_mut().for_each(|run| run.unhealthy_since = since);
    let lasting = problem.zip(since).filter(|((_, grace_seconds), since)| clock.passed(*since, *grace_seconds));
    let mut unhealthy = lasting.map(|((cause, _), _)| cause);
    if let Some(cause) = unhealthy.take_if(|_| is_going_back) {
        planned.wait = Some(Wait { health: Health::Stalled, ..cause });
    }
    if run.returning.is_some() {
        return false;
    }

    let rests = run.holding || run.clock_stopped_at.is_some() || planned.course.state == RunState::Paused;
    let overdue = || {
        // Once all the traffic has moved and only old pods remain, going back would be the longer way.
        let is_cleanup =
            |wait: &&Wait| planned.rollout.split == run.target && ["Draining", REMOVING_PODS].contains(&wait.reason);
        let wait = planned.wait.as_ref().filter(|wait| !rests && !is_cleanup(wait) && wait.reason != AWAITING_IDLE)?;
        let deadline = pace::overdue(planned.rollout.run.as_ref()?, &settings, clock)?;
        Some(Wait::on("DeadlineExceeded", format!("{deadline}: {}", wait.message)))
    };
    let Some(cause) = unhealthy.or_else(|| gates::failed(rollout, &settings)).or_else(overdue) else {
        return false;
    };

    // With nothing to go back to, pods that serve are better than none.
    if rollout.settled.is_empty() && rollout.split.names().any(|name| census.get(name).serving > 0) {
        rollout.settled = rollout.split.clone();
    }
    let outcome = Outcome::new(Phase::Failed, cause.reason, cause.message);
    let haste = if settings.rollback == Some(Rollback::Immediate) { Haste::Forced } else { Haste::WithinBudget };
    rollout.run.iter_mut().for_each(|run| turn(run, Some(outcome.clone()), haste, clock.now));
    true
}

/// Why a return cannot go on, and for how many seconds that is tolerated.
fn blockage(
    run: &Run,
    planned: &Move,
    charge: Option<Charge>,
    census: &Census,
    snapshot: &Snapshot,
    clock: &Clock,
) -> Option<(Wait, u32)> {
    let Move { rollout, course, sizes, wait, .. } = planned;
    // With all the traffic back, the floor may still keep a pod of the candidate.
    let has_pods_left = wait.as_ref().is_some_and(|wait| wait.reason == REMOVING_PODS);
    let has_further_to_go = (rollout.split != course.aim || has_pods_left) && course.state != RunState::Paused;
    let wait = wait.as_ref().filter(|wait| has_further_to_go && wait.health == Health::Reconciling)?;
    let outlook = Outlook { rollout, course, census, snapshot, clock };
    let is_blocked = || !course.aim.names().any(|name| outlook.is_under_way(name, sizes));
    let is_overdue = || {
        let is_waiting_for_pods = wait.reason != AWAITING_IDLE && run.clock_stopped_at.is_none();
        is_waiting_for_pods && pace::is_standing_still(run, &snapshot.settings_of(rollout), clock)
    };
    match charge {
        Some(charge) if charge.is_endless || is_blocked() => Some((charge.cause, charge.grace_seconds)),
        _ if is_overdue() => Some((wait.clone(), 0)),
        _ => (wait.is_trouble && is_blocked()).then(|| (wait.clone(), BLOCKED_SECONDS)),
    }
}
