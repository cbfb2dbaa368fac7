//! BlueGreen: traffic takes its next step once the new copy is whole and the last step has stood. The old copy stays
//! whole until the end, so that a cancel is instant.

use super::{freeze, replicas::Replicas, situation::Situation};
use crate::{
    api::{Strategy, Weights},
    planner::{Count, capacity::Sizes, goal},
};

pub struct BlueGreen {
    /// The new copy, and any old version that has to grow.
    pub headed_for: Sizes,
    /// Empty once the run has arrived.
    pub old_copy: Sizes,
    /// Where the traffic may go now.
    pub goal: Weights,
}

impl BlueGreen {
    pub fn of(situation: &Situation) -> Option<Self> {
        let Situation { rollout, census, clock, settings, state, aim, capacity, .. } = situation;
        let run = situation.replacing_run().filter(|_| settings.strategy == Some(Strategy::BlueGreen))?;
        let is_confirmed = rollout.steps.last().is_some_and(|step| step.confirmed_at.is_some());
        let has_stood =
            (is_confirmed || run.moves == 0) && freeze::cause(rollout, settings, *state, aim, clock).is_none();
        let is_at_end = rollout.split == run.target && goal::hold(run, rollout).is_none();

        let new_copy = capacity.sizes(&run.target);
        let is_whole = new_copy.iter().all(|(name, size)| census.get(name).available >= *size);
        let goal = if goal::is_lowering(run, rollout) {
            aim.clone()
        } else if is_whole && has_stood {
            goal::next_step(run, rollout, settings)
        } else {
            rollout.split.clone()
        };
        let mut old_copy = if is_at_end && has_stood { Sizes::new() } else { capacity.sizes(&run.start) };
        // A gate may take its pass back, and a router its word. What is left then waits, but nothing starts or drains anew.
        let has_begun_to_go = |name: &str, whole: u32| {
            let Count { replicas, draining, .. } = *census.get(name);
            let drains_part_of_it = draining > 0 && replicas.saturating_sub(draining) < whole;
            drains_part_of_it || replicas <= capacity.size(name, &run.target)
        };
        old_copy.retain(|name, whole| !(is_at_end && has_begun_to_go(name, *whole)));
        // A cancel does not return to an earlier run's candidate, so that grows only for a hold.
        for (name, size) in old_copy.iter_mut().filter(|(name, _)| !rollout.settled.has(name)) {
            *size = census.get(name).replicas.max(capacity.size(name, aim)).min(*size);
        }
        // Out of a split, a hold can give an old version more traffic than it had.
        let gainers = aim.names().filter(|name| !run.target.has(name) && aim.share(name) > run.start.share(name));
        let headed_for = gainers.map(|name| (name.to_owned(), capacity.size(name, aim))).chain(new_copy).collect();
        Some(Self { headed_for, old_copy, goal })
    }
}

/// Room for both copies.
pub fn budget(situation: &Situation, replicas: &Replicas) -> u32 {
    let size_at = |name, weights| replicas.at(name, weights, &situation.capacity);
    let largest_size = |name| size_at(name, &situation.rollout.split).max(size_at(name, &situation.aim));
    situation.census.iter().map(|(name, _)| largest_size(name)).sum()
}
