//! Where a run is taking the traffic: its end, its hold or step, or its next BlueGreen step.

use crate::api::{CanaryStepStatus, Rollout, Run, Settings, Weights, whole_percent};

/// The allocation that the run will leave.
pub fn end<'a>(run: &'a Run, rollout: &'a Rollout) -> &'a Weights {
    if run.returning.is_some() { &rollout.settled } else { &run.target }
}

/// The allocation at which the run comes to rest.
pub fn aim(run: &Run, rollout: &Rollout) -> Weights {
    hold(run, rollout).map_or_else(|| end(run, rollout).clone(), |percent| at(run, rollout, percent))
}

/// The same once all its steps are passed.
pub fn last_aim(run: &Run, rollout: &Rollout) -> Weights {
    at(run, rollout, run.hold.unwrap_or(100))
}

/// The hold in force, be it a step or `targetPercent`. A run with nothing else to give the traffic to has none.
pub fn hold(run: &Run, rollout: &Rollout) -> Option<u32> {
    let percent = step(run).map(|step| step.percent).or(run.hold);
    percent.filter(|_| run.returning.is_none() && !run.forced && !origin(run, rollout).is_empty())
}

/// The step that the run is at or headed for, unless `targetPercent` comes first.
pub fn step(run: &Run) -> Option<&CanaryStepStatus> {
    run.step.as_ref().filter(|step| run.hold.is_none_or(|hold| step.percent <= hold))
}

/// Whether the run goes by `steps`, be they all passed.
pub fn has_steps(run: &Run) -> bool {
    run.step.is_some() || run.reached_percent.is_some()
}

/// Whether the run has reached its hold or its step.
pub fn is_held(run: &Run) -> bool {
    run.holding || is_at_step(run)
}

pub fn is_at_step(run: &Run) -> bool {
    step(run).is_some_and(|step| step.reached_at.is_some())
}

/// The next of the BlueGreen steps, or the aim if that comes first.
pub fn next_step(run: &Run, rollout: &Rollout, settings: &Settings) -> Weights {
    let reached = percent(run, &rollout.split);
    let mut steps = settings.traffic_steps.iter().flatten().copied();
    let next = steps.find(|step| *step > reached).unwrap_or(100);
    at(run, rollout, next.min(run.hold.unwrap_or(100)))
}

fn at(run: &Run, rollout: &Rollout, percent: u32) -> Weights {
    origin(run, rollout).toward(&run.target, percent)
}

/// The allocation at 0%. With steps, a candidate that an earlier run left behind has no part in it.
fn origin(run: &Run, rollout: &Rollout) -> Weights {
    let Some(new) = run.target.single() else { return run.start.clone() };
    let found = Some(run.start.without(new)).filter(|others| !others.is_empty() && !has_steps(run));
    found.unwrap_or_else(|| rollout.settled.without(new))
}

/// The new version's share or, for a target of several, how much of the way from the start has been covered.
pub fn percent(run: &Run, weights: &Weights) -> u32 {
    let lacking = |from: &Weights| -> f64 {
        run.target.names().map(|name| (run.target.share(name) - from.share(name)).max(0.0)).sum()
    };
    whole_percent(match (run.target.single(), lacking(&run.start)) {
        (Some(name), _) => weights.share(name),
        (None, ..1e-9) => 1.0,
        (None, whole) => (1.0 - lacking(weights) / whole).max(0.0),
    })
}

/// The versions that the run is trying out: those that would get more than their settled share.
pub fn candidates<'a>(run: &'a Run, rollout: &'a Rollout) -> impl Iterator<Item = &'a str> {
    run.target.names().filter(|name| run.target.share(name) > rollout.settled.share(name))
}

/// Whether the run will leave what it found, as a cancel or a revert does.
pub fn is_going_back(run: &Run, rollout: &Rollout) -> bool {
    *end(run, rollout) == rollout.settled
}

/// The versions whose pods the run needs: the candidates or, on its way back, the settled ones.
pub fn growing<'a>(run: &'a Run, rollout: &'a Rollout) -> Vec<&'a str> {
    if is_going_back(run, rollout) { rollout.settled.names().collect() } else { candidates(run, rollout).collect() }
}

/// Whether the run is on its way down, to a lower hold or all the way back.
pub fn is_lowering(run: &Run, rollout: &Rollout) -> bool {
    percent(run, &aim(run, rollout)) < percent(run, &rollout.split)
}
