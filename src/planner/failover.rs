//! Takes traffic off versions that have no ready pod, or too few, and gives it back as their pods return.

use super::{
    Census, Count, Course, RunState, Snapshot,
    capacity::{Units, units_of},
    goal, overload,
};
use crate::api::{Rollout, Weights};

/// The weights for the router: the split, as far as it can be served.
///
/// The traffic is handed out in four rounds, each of which gets what the earlier ones left. Take a demand of 10, which
/// is 1,000 units, and a split of a 50%, b 30% and c 20%. All of c's pods are down, a has 6 ready pods and b has 3.
///
/// | Round | Limit for a version | a | b | Left |
/// | --- | --- | --- | --- | --- |
/// | 1 | Its own share, if it had that or can carry it | 500 | 300 | 200 |
/// | 2 | What its pods can carry | 600 | 300 | 100 |
/// | 3 | What it had | 600 | 300 | 100 |
/// | 4 | None: the rest overloads all pods alike | 667 | 333 | 0 |
///
/// A candidate gets nothing in rounds 2 and 4 while another version serves, and no more in any than [`overload`] allows.
pub fn weights(rollout: &Rollout, course: &Course, census: &Census, snapshot: &Snapshot) -> Weights {
    let (split, capacity) = (&rollout.split, &course.capacity);
    let routed = rollout.steps.last().map(|step| step.weights.clone()).unwrap_or_default();
    // At 0 replicas the split is meant to lack pods. A version that stepped in would have to keep its own for good.
    let may_step_in = |name: &str| routed.has(name) || course.goal.has(name) || rollout.settled.has(name);
    let may_take_traffic = |name: &str| split.has(name) || (course.demand > 0 && may_step_in(name));
    let serving: Vec<_> = census.iter().filter(|(name, count)| count.serving > 0 && may_take_traffic(name)).collect();
    if serving.is_empty() || split.is_empty() {
        // A first route waits for a pod: gateways report a backend without endpoints as an error.
        let is_first_route = routed.is_empty() && course.demand > 0;
        return if is_first_route { Weights::default() } else { split.clone() };
    }
    let all_serve = split.names().all(|name| census.get(name).serving > 0);
    let had_failed_over = routed != snapshot.rollout.split;
    let candidates: Vec<_> = rollout.active_run().into_iter().flat_map(|run| goal::candidates(run, rollout)).collect();
    let others: Vec<_> = serving.iter().copied().filter(|(name, _)| !candidates.contains(name)).collect();
    let relieved = overload::limits(&candidates, &others, rollout, course, census, snapshot);
    let has_jumped = course.state == RunState::Forced && *split == course.goal;
    if all_serve && (has_jumped || (!had_failed_over && relieved.is_empty())) {
        return split.clone();
    }

    // A version outside the split is overloaded only if none inside it can take the traffic.
    let trusted = if others.is_empty() { &serving } else { &others };
    let inside: Vec<_> = trusted.iter().copied().filter(|(name, _)| split.has(name)).collect();
    let takers = if inside.is_empty() { trusted } else { &inside };
    let takers: Weights = takers.iter().map(|(name, count)| (*name, count.serving.into())).collect();

    let (intended, present) = (capacity.units(split), capacity.units(&routed));
    let carries = |name: &str| capacity.carries_in(name, census.get(name).serving, split);
    let had = |name: &str| units_of(&present, name).min(relieved.get(name).copied().unwrap_or(u64::MAX));
    let steps_in = |name: &str| takers.has(name) && (split.has(name) || !relieved.is_empty());
    let mut handout = Handout::among(&serving, capacity.total());
    handout.fill_up_to(|name| units_of(&intended, name).min(carries(name).max(had(name))));
    handout.fill_up_to(|name| if steps_in(name) { carries(name) } else { 0 });
    handout.fill_up_to(had);
    let units = handout.spread_rest(&takers);

    // The exact ratios are kept where possible, since units round.
    let is_as_intended = units.iter().all(|(name, held)| *held == units_of(&intended, name));
    if all_serve && is_as_intended { split.clone() } else { units.into_iter().collect() }
}

struct Handout<'a> {
    given: Units<'a>,
    left: u64,
}

impl<'a> Handout<'a> {
    fn among(versions: &[(&'a str, &Count)], total: u64) -> Self {
        Self { given: versions.iter().map(|(name, _)| (*name, 0)).collect(), left: total }
    }

    fn fill_up_to(&mut self, limit: impl Fn(&str) -> u64) {
        for (name, given) in &mut self.given {
            let more = limit(name).saturating_sub(*given).min(self.left);
            *given += more;
            self.left -= more;
        }
    }

    fn spread_rest(mut self, proportions: &Weights) -> Units<'a> {
        let rest = proportions.scaled(self.left);
        self.given.iter_mut().for_each(|(name, given)| *given += units_of(&rest, name));
        self.given
    }
}
