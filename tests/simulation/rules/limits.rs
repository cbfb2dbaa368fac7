//! The budget and the floor, worked out from their definitions. An edit binds the operator only once its watch has
//! delivered it, so the user's objects and the stored record are taken from its cache.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use rollway::{
    api::{Action, Rollback, Rollout, Room, Run, Settings, Strategy, Weights},
    cache::{Cache, Environment},
};

use crate::cluster::{WEB, api::NAMESPACE};

pub struct Limits {
    pub environment: Arc<Environment>,
    pub settings: Settings,
    /// What the user asks for now.
    pub asked: u32,
    /// N.
    pub demand: u32,
    /// N − U.
    pub floor: u32,
    /// Weights go out before the record that has a new run or an order. These three allow for that.
    pub lowest_floor: u32,
    pub may_be_forced: bool,
    may_begin_without_floor: bool,
    own_sizes: BTreeMap<String, u32>,
}

/// ceil(pods × share).
fn pods_for(pods: u32, weights: &Weights, version: &str) -> u32 {
    (u64::from(pods) * weights.get(version)).div_ceil(weights.total().max(1)) as u32
}

fn floor(demand: u32, settings: &Settings) -> u32 {
    match settings.room() {
        Room::Surge(_) => demand,
        Room::Unavailable(percent) => demand.saturating_sub((demand * percent / 100).max(1)),
    }
}

impl Limits {
    pub fn of(cache: &Cache) -> Option<Self> {
        let environment = cache.environments.get(NAMESPACE, WEB)?;
        let (spec, run) = (&environment.spec, environment.status.rollout.as_ref().and_then(|it| it.run.as_ref()));
        let with = |own: Option<&Settings>| spec.promotion_settings.overridden_by(own.unwrap_or(&Settings::default()));
        let settings = with(run.and_then(|run| run.settings.as_deref()));
        let bounds = spec.autoscaling.as_ref().map_or((0, u32::MAX), |it| (it.min_replicas, it.max_replicas));
        let asked = spec.replicas.clamp(bounds.0, bounds.1);
        let demand = run.filter(|run| run.outcome.is_none()).map_or(asked, |run| run.demand);

        let (mut lowest_floor, mut may_be_forced) = (floor(demand, &settings), false);
        let mut may_begin_without_floor = false;
        for (_, promotion) in cache.promotions.all() {
            let is_open = promotion.status.observed_generation != promotion.meta.generation
                || promotion.status.phase.is_none_or(|phase| !phase.is_final());
            if is_open {
                let settings = with(promotion.spec.settings.as_ref());
                lowest_floor = lowest_floor.min(floor(demand, &settings));
                may_begin_without_floor |= floor(demand, &settings) == 0;
                may_be_forced |= settings.rollback == Some(Rollback::Immediate);
            }
            may_be_forced |= matches!(promotion.spec.action, Some(Action::ForceCancel | Action::ForceRollForward));
        }
        let deployments = cache.deployments.all().into_iter();
        let own_sizes = deployments.filter_map(|(_, it)| Some((it.meta.name.clone(), it.spec.own_size()?))).collect();
        let floor = floor(demand, &settings);
        Some(Self {
            settings,
            asked,
            demand,
            floor,
            lowest_floor,
            may_be_forced,
            may_begin_without_floor,
            own_sizes,
            environment,
        })
    }

    pub fn record(&self) -> &Rollout {
        static BLANK: std::sync::LazyLock<Rollout> = std::sync::LazyLock::new(Rollout::default);
        self.environment.status.rollout.as_ref().unwrap_or(&BLANK)
    }

    pub fn run(&self) -> Option<&Run> {
        self.record().active_run()
    }

    pub fn is_forced(&self) -> bool {
        self.run().is_some_and(|run| run.forced)
    }

    pub fn is_stalled(&self) -> bool {
        self.environment.status.conditions.iter().any(|condition| condition.kind == "Stalled")
    }

    /// Whether the user has accepted that too few pods, or none, may serve.
    pub fn allows_a_gap(&self) -> bool {
        self.demand == 0 || (self.floor == 0 && self.run().is_some()) || self.may_begin_without_floor
    }

    pub fn surges(&self) -> bool {
        matches!(self.settings.room(), Room::Surge(_))
    }

    /// Whether all versions carry the same traffic for each pod, as they do unless one has a size of its own.
    pub fn is_uniform(&self) -> bool {
        let record = self.record();
        let ends = [&record.settled].into_iter().chain(record.run.as_ref().map(|run| &run.target));
        !ends
            .filter(|end| end.single().is_none())
            .flat_map(Weights::names)
            .any(|name| self.own_sizes.contains_key(name))
    }

    pub fn has_own_sizes(&self) -> bool {
        !self.own_sizes.is_empty()
    }

    /// The fewest pods that may be taken to carry all traffic.
    pub fn carriers(&self) -> u32 {
        if self.has_own_sizes() { 1 } else { self.lowest_floor }
    }

    /// A version's full size in an allocation.
    pub fn size_in(&self, allocation: &Weights, version: &str) -> u32 {
        let own = self.own_sizes.get(version).filter(|_| allocation.single().is_none() && allocation.has(version));
        own.map_or(pods_for(self.demand, allocation, version), |own| (*own).max(1))
    }

    pub fn pods_in(&self, allocation: &Weights) -> u32 {
        allocation.names().map(|version| self.size_in(allocation, version)).sum()
    }

    /// The size of a version that gets copies of requests, and no share of them.
    pub fn size_as_shadow(&self, version: &str) -> Option<u32> {
        let mut shadows = self.environment.spec.shadows.iter().filter(|_| !self.record().split.has(version));
        let percent = shadows.find(|shadow| shadow.deployment == version)?.percent;
        Some(self.own_sizes.get(version).copied().unwrap_or((self.demand * percent).div_ceil(100)))
    }

    pub fn overhead(&self) -> u32 {
        (self.demand * self.settings.replica_overhead_percent.unwrap_or(0)).div_ceil(100)
    }

    /// N + S, and any overhead.
    pub fn budget(&self) -> u32 {
        let record = self.record();
        let surge = match self.settings.room() {
            Room::Surge(percent) => (self.demand * percent).div_ceil(100),
            Room::Unavailable(_) => 0,
        };
        let Some(run) = self.run() else { return self.pods_in(&record.settled) + surge };
        let larger_end = self.pods_in(&record.settled).max(self.pods_in(&run.target));

        // Where the traffic stands between the ends, each version's size rounds up: 20% of 4 are 4 and 1.
        let versions: BTreeSet<_> =
            [&run.start, &run.target, &record.settled].into_iter().flat_map(Weights::names).collect();
        let whole = if self.is_uniform() { self.demand } else { larger_end.max(self.demand) };
        let rounded_up = larger_end.max(whole + versions.len() as u32 - 1);
        let has_steps = run.step.is_some() || run.reached_percent.is_some();
        let pods = if self.settings.strategy == Some(Strategy::BlueGreen) {
            // Steps that the run had before it became BlueGreen may have given traffic to a version of neither copy.
            let of_neither = record.split.names().filter(|name| !run.start.has(name) && !run.target.has(name));
            let for_their_traffic: u32 = of_neither.map(|name| self.size_in(&record.split, name)).sum();
            rounded_up + self.pods_in(&run.target).max(surge) + for_their_traffic
        } else if run.paused || self.is_stalled() || (run.hold.is_some() && !has_steps) {
            rounded_up + surge
        } else {
            larger_end + surge
        };
        pods + self.overhead()
    }

    pub fn drain_seconds(&self) -> u32 {
        self.environment.spec.traffic.drain_seconds
    }
}
