//! Between two steps of traffic, sizes stand still: for the stabilization time, and for the gates' verdicts.

use super::situation::RunState;
use crate::{
    api::{Rollout, Settings, Weights},
    planner::{Clock, Wait, gates, goal},
};

/// Why no pod may be freed and no batch started now.
pub fn cause(rollout: &Rollout, settings: &Settings, state: RunState, aim: &Weights, clock: &Clock) -> Option<Wait> {
    let seconds = settings.stabilization_time_seconds.unwrap_or(0);
    stabilizing(rollout, seconds, state, aim, clock).or_else(|| awaited_gate(rollout, settings))
}

/// The way down needs no verdict.
pub fn awaited_gate(rollout: &Rollout, settings: &Settings) -> Option<Wait> {
    let wait = gates::awaited(rollout, settings)?;
    (!goal::is_lowering(rollout.active_run()?, rollout)).then_some(wait)
}

fn stabilizing(rollout: &Rollout, seconds: u32, state: RunState, aim: &Weights, clock: &Clock) -> Option<Wait> {
    let run = rollout.active_run().filter(|run| run.moves > 0 && !run.start.is_empty())?;
    let returned_in_one_step = state == RunState::RollingBack && run.moves == 1 && rollout.split == *aim;
    if seconds == 0 || returned_in_one_step || state == RunState::Forced {
        return None;
    }
    let has_stood = rollout.steps.last()?.confirmed_at.is_some_and(|at| clock.passed(at, seconds));
    (!has_stood).then(|| Wait::on("Stabilizing", format!("letting {} stand for {seconds}s", rollout.split)))
}
