//! The facts that each step of a course starts from.

use super::step_sizes;
use crate::{
    api::{Rollout, Room, Run, Settings, Weights},
    planner::{
        Census, Clock, Snapshot, Wait,
        capacity::{Capacity, Sizes, percent_up, total},
        goal,
    },
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RunState {
    /// No run is in flight.
    Resting,
    Advancing,
    /// The split stays where it is.
    Paused,
    /// Back to the settled allocation, within the rules.
    RollingBack,
    /// To the goal at its first ready pod, whatever the budget.
    Forced,
}

pub struct Situation<'a> {
    pub rollout: &'a Rollout,
    /// The run in flight.
    pub run: Option<&'a Run>,
    pub census: &'a Census,
    pub snapshot: &'a Snapshot,
    pub clock: &'a Clock,
    pub settings: Settings,
    pub state: RunState,
    pub demand: u32,
    /// Where the traffic comes to rest.
    pub aim: Weights,
    pub sizes_at_aim: Sizes,
    /// The pods in all of the settled allocation, of the target, and of an aim that may round up.
    pub allocation_sizes: Vec<u32>,
    /// The largest of those, and the surge.
    pub budget: u32,
    /// Why the run cannot follow its steps. It stands still as in a pause.
    pub obstacle: Option<Wait>,
    pub capacity: Capacity,
}

impl<'a> Situation<'a> {
    pub fn of(rollout: &'a Rollout, census: &'a Census, snapshot: &'a Snapshot, clock: &'a Clock) -> Self {
        let (settings, run) = (snapshot.settings_of(rollout), rollout.active_run());
        let demand = run.map_or(snapshot.demand, |run| run.demand);
        let capacity = Capacity::new(demand, unavailable_percent(&settings), ends(rollout), snapshot);
        let aim = run.map_or_else(|| rollout.settled.clone(), |run| goal::aim(run, rollout));
        let stepping = run.filter(|run| goal::has_steps(run) && goal::hold(run, rollout).is_some());
        let rounds_up = Some(&aim).filter(|_| !run.is_some_and(goal::has_steps));
        let allocations = ends(rollout).into_iter().chain(rounds_up).filter(|weights| !weights.is_empty());
        let allocation_sizes: Vec<_> = allocations.map(|weights| total(&capacity.sizes(weights))).collect();
        let budget = allocation_sizes.iter().max().unwrap_or(&0) + surge(&settings, demand);
        let at_step = stepping.map(|run| step_sizes::at(&aim, run, &settings, &capacity, budget));
        let (sizes_at_aim, obstacle) = match at_step {
            Some(Ok(sizes)) => (sizes, None),
            other => (capacity.sizes(&aim), other.and_then(Result::err)),
        };
        Self {
            state: run.map_or(RunState::Resting, |run| state(run, rollout, snapshot, obstacle.is_some())),
            capacity,
            aim,
            sizes_at_aim,
            allocation_sizes,
            budget,
            obstacle,
            rollout,
            run,
            census,
            snapshot,
            clock,
            settings,
            demand,
        }
    }

    /// The run, if it replaces something that serves by something new, within the rules.
    pub fn replacing_run(&self) -> Option<&'a Run> {
        let leads_to_something_new = |run: &Run| !goal::is_going_back(run, self.rollout);
        self.run.filter(|run| !run.forced && !run.start.is_empty() && leads_to_something_new(run))
    }
}

/// The settled allocation and the run's target. At rest they are the same.
fn ends(rollout: &Rollout) -> [&Weights; 2] {
    [&rollout.settled, rollout.active_run().map_or(&rollout.settled, |run| &run.target)]
}

/// The pods that may be added.
fn surge(settings: &Settings, demand: u32) -> u32 {
    match settings.room() {
        Room::Surge(percent) => percent_up(demand, percent),
        Room::Unavailable(_) => 0,
    }
}

pub fn unavailable_percent(settings: &Settings) -> u32 {
    match settings.room() {
        Room::Surge(_) => 0,
        Room::Unavailable(percent) => percent,
    }
}

fn state(run: &Run, rollout: &Rollout, snapshot: &Snapshot, has_obstacle: bool) -> RunState {
    // The Promotion has a new target that cannot start yet. The old one is no longer wanted, so it goes no further.
    let is_outdated = run.returning.is_none() && snapshot.promotion(&run.id).is_none();
    if run.forced {
        RunState::Forced
    } else if run.paused || is_outdated || has_obstacle {
        RunState::Paused
    } else if goal::aim(run, rollout) == rollout.settled && goal::hold(run, rollout).is_none() {
        RunState::RollingBack
    } else {
        RunState::Advancing
    }
}
