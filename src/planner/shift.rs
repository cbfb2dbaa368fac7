//! Moves the split toward the goal, as far as ready pods allow.

use jiff::Timestamp;

use super::{
    Census, Confirmation, Course, RunState, Snapshot,
    capacity::{Units, units_of},
    pace,
};
use crate::api::{Rollout, Weights};

pub fn advance(rollout: &mut Rollout, course: &Course, census: &Census, snapshot: &Snapshot, now: Timestamp) {
    if rollout.split == course.goal {
        return;
    }
    // With nothing serving, or nothing to serve, there are no requests to protect.
    let split = if rollout.split.is_empty() || course.goal.is_empty() || course.demand == 0 {
        course.goal.clone()
    } else if matches!(snapshot.router.confirmation, Confirmation::Unwritable(_)) {
        return;
    } else if may_jump(&rollout.split, course, census) {
        course.goal.clone()
    } else {
        Shift::new(&rollout.split, course, census).run()
    };
    if split != rollout.split {
        rollout.split = split;
        rollout.run.iter_mut().for_each(|run| run.moves = run.moves.saturating_add(1));
        rollout.active_run_mut().into_iter().for_each(|run| pace::note_move(run, now));
    }
}

/// A forced move switches at the first ready pod, and a rollback once there is no ready pod to move away from.
fn may_jump(split: &Weights, course: &Course, census: &Census) -> bool {
    let mut losers = split.names().filter(|name| split.share(name) > course.goal.share(name));
    let mut gainers = course.goal.names().filter(|name| course.goal.share(name) > split.share(name));
    match course.state {
        RunState::Forced if gainers.any(|name| census.get(name).serving > 0) => true,
        RunState::Forced | RunState::RollingBack => {
            losers.all(|name| census.get(name).ready == 0 && !course.goal.has(name))
        }
        _ => false,
    }
}

/// Why traffic is taken from a version, from the most pressing on.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Reason {
    Overloaded,
    FreesAPod,
    AboveItsGoal,
}

struct Shift<'a> {
    from: &'a Weights,
    units: Units<'a>,
    goal: Units<'a>,
    course: &'a Course,
    census: &'a Census,
}

impl<'a> Shift<'a> {
    fn new(from: &'a Weights, course: &'a Course, census: &'a Census) -> Self {
        let (mut units, goal) = (course.capacity.units(from), course.capacity.units(&course.goal));
        for name in goal.keys() {
            units.entry(name).or_default();
        }
        Self { from, units, goal, course, census }
    }

    fn run(mut self) -> Weights {
        let before = self.units.clone();
        let mut gained = 0;
        for (name, goal) in self.goal.clone() {
            let gain = goal.min(self.carries(name)).saturating_sub(self.units[name]);
            self.units.insert(name, self.units[name] + gain);
            gained += gain;
        }
        self.take_from_losers(gained);
        let is_deadlocked = gained == 0 && self.is_deadlocked();
        // A share that rounds to no unit holds a pod, and is gone once the weights are in units.
        let rounding_frees_a_pod = is_deadlocked
            && self.from.names().any(|name| units_of(&self.units, name) == 0 && self.course.size(name) == 0);
        if is_deadlocked && !rounding_frees_a_pod {
            self.consolidate();
        }
        // The exact ratios are kept where possible, since units round.
        if self.units.iter().all(|(name, units)| *units == units_of(&self.goal, name)) {
            self.course.goal.clone()
        } else if self.units == before && !rounding_frees_a_pod {
            self.from.clone()
        } else {
            self.units.into_iter().collect()
        }
    }

    fn carries(&self, name: &str) -> u64 {
        self.course.capacity.carries_in(name, self.census.get(name).available, &self.course.goal)
    }

    fn excess(&self, name: &str) -> u64 {
        self.units[name].saturating_sub(units_of(&self.goal, name))
    }

    /// The traffic that a version must lose to need one pod fewer, if it has a pod to give up.
    fn price_of_a_pod(&self, name: &str) -> Option<u64> {
        let (capacity, units) = (&self.course.capacity, self.units[name]);
        let pods = capacity.needs(name, units);
        (pods > self.course.size(name))
            .then(|| units.saturating_sub(capacity.carries(name, pods - 1)).min(self.excess(name)))
    }

    /// Relieves overloaded versions first, then frees whole pods, the cheapest first. Spreading a gain evenly could
    /// free no pod at all.
    fn take_from_losers(&mut self, mut left: u64) {
        while left > 0 {
            let offers = self.units.keys().filter(|name| self.excess(name) > 0).map(|&name| {
                let overload = self.units[name].saturating_sub(self.carries(name)).min(self.excess(name));
                match self.price_of_a_pod(name) {
                    _ if overload > 0 => (Reason::Overloaded, overload, name),
                    Some(price @ 1..) => (Reason::FreesAPod, price, name),
                    _ => (Reason::AboveItsGoal, self.excess(name), name),
                }
            });
            let Some((_, amount, name)) = offers.min() else { return };
            let taken = amount.min(left);
            self.units.insert(name, self.units[name] - taken);
            left -= taken;
        }
    }

    /// Whether part-used pods fill the budget, and no pod on its way will change that.
    fn is_deadlocked(&self) -> bool {
        let capacity = &self.course.capacity;
        let held = |name: &str| {
            let units = units_of(&self.units, name).max(self.from.has(name).into());
            capacity.needs(name, units).max(self.census.get(name).replicas.min(self.course.size(name)))
        };
        let coming =
            |name: &str| self.units[name] < self.goal[name].min(capacity.carries(name, self.census.get(name).replicas));
        let all_held: u32 = self.census.iter().map(|(name, _)| held(name)).sum();
        // After a rise in demand, a version's next pod may be one that its traffic needs already.
        let lacks_room = |name: &str| {
            let size = self.course.size(name);
            self.census.get(name).replicas < size && all_held + u32::from(held(name) < size) > self.course.budget
        };
        self.goal.keys().any(|name| lacks_room(name)) && !self.goal.keys().any(|name| coming(name))
    }

    /// Frees one pod by packing its traffic into the other versions' spare capacity. For example, 4 pods at 50/50 in
    /// unavailable mode need 2 + 2 pods, since each half is 1.5 of the 3 that must stay; at 33/67 they need 1 + 2.
    fn consolidate(&mut self) {
        let spare = |name: &str| {
            let paid_for = self.course.capacity.needs(name, self.units[name]).max(self.course.size(name));
            self.carries(name).min(self.course.capacity.carries(name, paid_for)).saturating_sub(self.units[name])
        };
        let spares: Vec<_> = self.units.keys().map(|&name| (name, spare(name))).collect();
        let offers = self.units.keys().filter_map(|&name| Some((self.price_of_a_pod(name)?, name)));
        let Some((mut left, giver)) = offers.min() else { return };
        let mut takers: Vec<_> = spares.into_iter().filter(|(name, _)| *name != giver).collect();
        if takers.iter().map(|(_, spare)| spare).sum::<u64>() < left {
            // Sizes that users chose need not leave that much to spare. Then the largest version takes the rest, which
            // is less than one pod's traffic.
            let whole = self.census.iter().all(|(_, count)| count.available >= count.replicas);
            let serving = takers.iter().map(|(name, _)| *name).filter(|name| self.census.get(name).available > 0);
            let largest = serving.max_by_key(|name| (self.goal.contains_key(name), self.census.get(name).available));
            match largest.filter(|_| whole && self.course.capacity.has_own_sizes()) {
                Some(name) => takers.push((name, left)),
                None => return,
            }
        }
        self.units.insert(giver, self.units[giver] - left);
        for (name, spare) in takers {
            self.units.insert(name, self.units[name] + spare.min(left));
            left -= spare.min(left);
        }
    }
}
