//! What each order does in each phase.

use jiff::Timestamp;

use super::{Order, Promotion, Report, Reported, goal};
use crate::api::{Action, LastAction, Outcome, Phase, Progress, Rollout, Run};

/// What an order did, or why it did nothing.
type Effect<'a> = Result<&'a str, &'a str>;

pub fn answer(order: Order, effect: Effect, at: Timestamp) -> LastAction {
    let (Ok(message) | Err(message)) = effect;
    LastAction {
        action: order.action,
        generation: order.generation,
        accepted: effect.is_ok(),
        message: message.into(),
        at,
    }
}

/// The run's answer to this very order, if the operator stopped before the Promotion's status got it.
pub fn taken(run: &Run, order: Order) -> Option<&LastAction> {
    run.last_action.as_ref().filter(|last| (last.action, last.generation) == (order.action, order.generation))
}

fn canceled() -> Outcome {
    Outcome::new(Phase::Canceled, "Canceled", "canceled on request")
}

/// The report and the answer for a Promotion that cannot start.
pub fn while_pending(promotion: &Promotion, obstacle: &str, now: Timestamp) -> (Report, Option<LastAction>) {
    let (report, effect) = match promotion.valid_order().map(|order| order.action) {
        Some(Action::Cancel | Action::ForceCancel) => (Report::ended(&canceled()), Ok("canceled before it started")),

        _ => (Report::pending(obstacle), Err("the promotion is Pending: it has not started")),
    };
    (report, promotion.valid_order().map(|order| answer(order, effect, now)))
}

/// Carries out a Promotion's order, if it has one.
pub fn obey(promotion: &Promotion, rollout: &mut Rollout, now: Timestamp) -> Option<LastAction> {
    let order = promotion.order?;
    if promotion.order_is_stale {
        return Some(answer(order, Err("it was given for another target: look at the status, and give it again"), now));
    }
    let finished = |phase: Phase| {
        let hint = match &promotion.obstacle {
            _ if phase == Phase::Succeeded => "promote another version to change it",
            Some(obstacle) if order.action == Action::Retry => obstacle,
            _ => "only Retry applies",
        };
        Some(answer(order, Err(&format!("the promotion has ended {phase}: {hint}")), now))
    };
    let Some(run) = rollout.run.as_mut().filter(|run| run.id == promotion.id) else {
        return finished(if let Reported::Finished(phase) = promotion.reported { phase } else { Phase::Canceled });
    };
    match &run.outcome {
        _ if taken(run, order).is_some() => {}
        Some(outcome) => return finished(outcome.phase),
        None => run.last_action = Some(answer(order, steer(run, order.action, now), now)),
    }
    run.last_action.clone()
}

/// Whether a run in flight would take this order.
pub fn would_accept(run: &Run, action: Action) -> bool {
    steer(&mut run.clone(), action, run.started_at).is_ok()
}

fn steer(run: &mut Run, action: Action, now: Timestamp) -> Effect<'static> {
    match action {
        Action::Pause if run.paused => return Err("the promotion is Paused already"),
        Action::Pause if run.forced => return Err("a forced move cannot be paused"),
        Action::Pause => run.paused = true,
        Action::Resume if run.paused => run.paused = false,
        Action::Resume if goal::step(run).is_some_and(|step| step.awaits_approval) => {
            run.approved_percent = goal::step(run).map(|step| step.percent);
            return Ok("approved: it goes on once its gates have passed");
        }
        Action::Resume if goal::step(run).is_some_and(|step| step.until.is_some()) => {
            return Err("the promotion is at a step that ends by itself: edit steps to shorten it");
        }
        Action::Resume if run.holding => return Err("the promotion is held by targetPercent: raise that instead"),
        Action::Resume => return Err("the promotion is not Paused"),
        Action::Cancel if run.returning.is_some() && !run.paused => return Err("the promotion is RampingDown already"),
        Action::Cancel | Action::ForceCancel => {
            let outcome = run.returning.clone().unwrap_or_else(canceled);
            let haste = if action == Action::ForceCancel { Haste::Forced } else { Haste::WithinBudget };
            turn(run, Some(outcome), haste, now);
        }
        Action::ForceRollForward => turn(run, None, Haste::Forced, now),
        Action::Retry => return Err("the promotion is still running: only a Failed or Canceled one can be retried"),
    }
    Ok(match action {
        Action::Pause if run.returning.is_some() => {
            "paused on the way back: the split is frozen, and Resume goes on back"
        }
        Action::Pause => "paused: the split is frozen",
        Action::Cancel => "ramping back within the budget",
        Action::ForceCancel => "returning all traffic at the first ready pod",
        Action::ForceRollForward => "moving all traffic forward at the first ready pod",
        Action::Resume | Action::Retry => "resumed",
    })
}

#[derive(Clone, Copy, PartialEq)]
pub enum Haste {
    WithinBudget,
    Forced,
}

/// Points a run at its target or, with an outcome, back at the settled allocation.
pub fn turn(run: &mut Run, returning: Option<Outcome>, haste: Haste, now: Timestamp) {
    if run.returning.is_some() != returning.is_some() {
        (run.moves, run.clock_from, run.clock_stopped_at) = (0, Some(now), None);
        (run.turned_at, run.progress) = (Some(now), Progress::default());
    }
    (run.returning, run.forced) = (returning, haste == Haste::Forced);
    (run.paused, run.holding, run.step, run.unhealthy_since) = (false, false, None, None);
}
