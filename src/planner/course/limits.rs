//! The budget and the floor.

use super::situation::{RunState, Situation, ends, unavailable_percent};
use crate::{
    api::Room,
    planner::capacity::{percent_up, total},
};

/// The size of the largest allocation that the move touches, and the surge.
pub fn budget(situation: &Situation) -> u32 {
    let surge = match situation.settings.room() {
        Room::Surge(percent) => percent_up(situation.demand, percent),
        Room::Unavailable(_) => 0,
    };
    allocation_sizes(situation).max().unwrap_or(0) + surge
}

/// What a paused split needs, which rounding may put above the budget.
pub fn budget_while_paused(situation: &Situation) -> u32 {
    if !holds_its_split(situation) {
        return 0;
    }
    let split = &situation.rollout.split;
    split.names().map(|name| situation.capacity.needs_for(name, split)).sum()
}

/// Whether the run is paused short of its hold. At the hold, a pause changes no size.
pub fn holds_its_split(situation: &Situation) -> bool {
    situation.state == RunState::Paused && situation.run.is_some_and(|run| !run.holding)
}

/// The demand less what may be unavailable, unless the versions' own sizes add up to less than the demand.
///
/// With a demand of 10 and 25% unavailable, 2 pods may be missing and the floor is 8. If the target is a split whose
/// versions have own sizes of 3 and 3, it could never have 8 ready pods, so the floor is 75% of 6, rounded down: 4.
pub fn floor(situation: &Situation) -> u32 {
    if matches!(situation.state, RunState::Resting | RunState::Forced) || situation.aim.is_empty() {
        return 0;
    }
    let usual_floor = situation.capacity.min_available;
    let smallest_allocation = allocation_sizes(situation).min().unwrap_or(0);
    if smallest_allocation >= situation.demand {
        return usual_floor;
    }
    let available_percent = 100 - unavailable_percent(&situation.settings);
    usual_floor.min(smallest_allocation * available_percent / 100)
}

/// The pods in all of the settled allocation, of the target, and of the aim.
fn allocation_sizes(situation: &Situation) -> impl Iterator<Item = u32> {
    let allocations = ends(situation.rollout).into_iter().chain([&situation.aim]);
    allocations.filter(|weights| !weights.is_empty()).map(|weights| total(&situation.capacity.sizes(weights)))
}
