//! Turns the run in flight, or the lack of one, into end points and limits. Each step is a function of the
//! [`Situation`] that returns what it adds, and [`Course::set`] is the only place where they meet.

mod blue_green;
mod freeze;
mod limits;
mod overhead;
mod replicas;
mod situation;
mod spares;
mod step_sizes;

pub use self::situation::RunState;
use self::{blue_green::BlueGreen, overhead::Overhead, replicas::Replicas, situation::Situation};
use super::{
    Census, Clock, Snapshot, Wait,
    capacity::{Capacity, Sizes, larger_of, total},
    pace,
    prefetch::first_batch,
};
use crate::api::{Rollout, Settings, Weights};

pub struct Course {
    pub state: RunState,
    /// N.
    pub demand: u32,
    /// Where the traffic may go now.
    pub goal: Weights,
    /// Where it comes to rest.
    pub aim: Weights,
    /// Why the run cannot follow its steps.
    pub obstacle: Option<Wait>,
    pub replicas: Replicas,
    pub overhead: Option<Overhead>,
    /// The most pods that may exist, terminating ones included, before overhead.
    pub budget: u32,
    /// The fewest ready pods that a removal may leave.
    pub floor: u32,
    pub capacity: Capacity,
    /// Whether a return has stopped waiting for the pods of the version that it returns to.
    pub return_is_overdue: bool,
    /// The pods that old versions keep until their nodes have the new images.
    held_back: Sizes,
    sizes_at_aim: Sizes,
    settings: Settings,
}

impl Course {
    pub fn set(rollout: &Rollout, census: &Census, snapshot: &Snapshot, clock: &Clock) -> Self {
        let situation = Situation::of(rollout, census, snapshot, clock);
        let Strategy { replicas: needed, budget, goal } = Strategy::of(&situation);

        let overhead = Overhead::of(&situation);
        let traffic_waits = situation.state == RunState::Paused
            || overhead.as_ref().is_some_and(|overhead| overhead.is_awaited(&situation, &needed, budget))
            || freeze::awaited_gate(rollout, &situation.settings).is_some();

        let shadows = replicas::shadows(&situation, &needed.headed_for);
        let with_spares = spares::sizes(&situation, &needed.headed_for, &shadows);
        let standby = replicas::standby(&situation, &needed.headed_for, budget);
        let outside_budget = if situation.state == RunState::Resting { total(&standby) } else { 0 };
        let held_back = first_batch::held_back(rollout, &situation.settings, &situation.capacity, census, snapshot);
        let kept = [with_spares, held_back.clone()].into_iter().fold(needed.kept, larger_of);
        let kept = standby.into_iter().chain(kept).collect();

        Self {
            goal: if traffic_waits { rollout.split.clone() } else { goal },
            replicas: Replicas { kept, shadows, ..needed },
            overhead,
            held_back,
            budget: budget + outside_budget,
            floor: limits::floor(&situation),
            return_is_overdue: return_is_overdue(&situation),
            state: situation.state,
            demand: situation.demand,
            aim: situation.aim,
            sizes_at_aim: situation.sizes_at_aim,
            obstacle: situation.obstacle,
            capacity: situation.capacity,
            settings: situation.settings,
        }
    }

    pub fn budget_with_overhead(&self) -> u32 {
        self.budget + self.overhead.as_ref().map_or(0, |overhead| overhead.pods)
    }

    /// The size that a version is headed for.
    pub fn size(&self, version: &str) -> u32 {
        self.replicas.headed_for.get(version).copied().unwrap_or(0)
    }

    /// The size that a version should have while the traffic stands at `split`.
    pub fn wants(&self, version: &str, split: &Weights) -> u32 {
        let overhead = self.overhead.as_ref().map_or(0, |overhead| overhead.pods_of(version, split, &self.aim));
        self.replicas.at(version, split, &self.capacity) + overhead
    }

    /// Whether a version is to have a workload, even at size 0.
    pub fn involves(&self, version: &str, split: &Weights) -> bool {
        split.has(version) || self.replicas.includes(version)
    }

    pub fn is_shadow(&self, version: &str) -> bool {
        self.replicas.shadows.contains_key(version)
    }

    /// The pods of each version that stand for these weights, where a router has only whole pods to go by.
    pub fn whole_pods(&self, weights: &Weights) -> Sizes {
        let needed = if *weights == self.aim {
            self.sizes_at_aim.clone()
        } else {
            weights.names().map(|name| (name.to_owned(), self.capacity.needs_for(name, weights).max(1))).collect()
        };
        let mut pods = larger_of(needed, self.held_back.clone());
        pods.retain(|name, _| weights.has(name));
        pods
    }

    /// Whether some pod would be given up, were its node warm.
    pub fn awaits_images(&self, split: &Weights) -> bool {
        self.held_back.iter().any(|(name, pods)| *pods > self.capacity.needs_for(name, split).max(self.size(name)))
    }

    /// Why no pod may be freed and no batch started now.
    pub fn freeze(&self, rollout: &Rollout, clock: &Clock) -> Option<Wait> {
        freeze::cause(rollout, &self.settings, self.state, &self.aim, clock)
    }
}

/// What Rolling and BlueGreen differ in.
struct Strategy {
    replicas: Replicas,
    budget: u32,
    goal: Weights,
}

impl Strategy {
    fn of(situation: &Situation) -> Self {
        let budget = situation.budget.max(limits::budget_while_paused(situation));
        let ceilings = replicas::ceilings(situation);
        if situation.obstacle.is_some() {
            let present = situation.census.iter().filter(|(_, count)| count.replicas > 0);
            let present = present.filter(|(name, _)| !situation.snapshot.shadows.contains_key(*name));
            let kept = present.map(|(name, count)| (name.to_owned(), count.replicas)).collect();
            let replicas =
                Replicas { headed_for: replicas::headed_for(situation, budget), kept, ..Replicas::default() };
            return Self { replicas, budget, goal: situation.rollout.split.clone() };
        }
        if let Some(BlueGreen { headed_for, old_copy, goal }) = BlueGreen::of(situation) {
            let replicas = Replicas { headed_for, kept: old_copy, ceilings, ..Replicas::default() };
            return Self { budget: budget.max(blue_green::budget(situation, &replicas)), replicas, goal };
        }
        let headed_for = replicas::headed_for(situation, budget);
        Self { replicas: Replicas { headed_for, ceilings, ..Replicas::default() }, budget, goal: situation.aim.clone() }
    }
}

fn return_is_overdue(Situation { run, rollout, settings, clock, .. }: &Situation) -> bool {
    let returning = run.filter(|run| run.returning.is_some());
    returning.is_some_and(|run| rollout.settled == run.target || pace::overdue(run, settings, clock).is_some())
}
