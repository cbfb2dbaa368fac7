//! The budget in a pause, and the floor.

use super::situation::{RunState, Situation, unavailable_percent};
use crate::planner::goal;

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
    let is_at_its_hold = situation.run.is_some_and(goal::is_held) && situation.obstacle.is_none();
    situation.state == RunState::Paused && !is_at_its_hold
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
    let smallest_allocation = situation.allocation_sizes.iter().copied().min().unwrap_or(0);
    if smallest_allocation >= situation.demand {
        return usual_floor;
    }
    let available_percent = 100 - unavailable_percent(&situation.settings);
    usual_floor.min(smallest_allocation * available_percent / 100)
}
