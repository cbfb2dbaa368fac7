//! What outlasts a crash of the operator, and the faults that strike from outside it.

use std::collections::BTreeSet;

use jiff::Timestamp;
use rollway::cache::Kind;

use crate::{
    Time,
    cluster::{Cluster, Mode},
    rules::Rules,
    tally::Event,
};

pub struct World {
    pub cluster: Cluster,
    pub rules: Rules,
    /// In 1,000 writes, how many meet each kind of fault. The other faults scale with it.
    pub faults: u32,
    /// The times of the changes of phase that the receiver has heard of.
    pub announced: BTreeSet<Timestamp>,
    pub written_at: Time,
    /// How far the operator's wall clock is off.
    pub(super) skew: Time,
    is_traced: bool,
}

impl World {
    pub fn new(cluster: Cluster, rules: Rules) -> Self {
        let is_traced = std::env::var_os("TRACE").is_some();
        Self { cluster, rules, faults: 0, announced: BTreeSet::new(), written_at: 0, skew: 0, is_traced }
    }

    pub fn trace(&self, line: impl FnOnce() -> String) {
        if self.is_traced {
            println!("{} {}", self.cluster.now, line());
        }
    }

    pub(super) fn happens(&mut self, fault: Event, weight: f64) -> bool {
        let happens = self.faults > 0 && self.cluster.rng.f64() < f64::from(self.faults) * weight / 1000.0;
        if happens {
            fault.count();
            self.cluster.stirred_at = self.cluster.now;
            self.trace(|| format!("! {fault:?}"));
        }
        happens
    }

    /// The faults that may come at any moment.
    pub(super) fn strike(&mut self) {
        if self.happens(Event::LostPod, 0.02) {
            self.cluster.lose_a_replica();
        }
        if self.happens(Event::LapsedPod, 0.01) {
            self.cluster.lapse_a_pod();
        }
        if !self.rules.clocks_agree && self.happens(Event::ClockJump, 0.1) {
            self.skew = self.cluster.rng.i64(-7_200_000..7_200_000);
        }
        let now = self.cluster.now;
        if self.rules.outage.take_if(|(_, until)| *until <= now || self.faults == 0).is_some() {
            self.cluster.stirred_at = now;
        }
        if self.rules.outage.is_none() && self.happens(Event::Outage, 0.02) {
            let cluster = &mut self.cluster;
            let router = if cluster.mode == Mode::Pool { Kind::InferencePool } else { Kind::HttpRoute };
            let workload = cluster.rng.choice(&cluster.workloads).map_or(Kind::Workload, |workload| workload.kind);
            let pod = cluster.rng.choice(&cluster.replicas).map_or(Kind::Pod, |replica| replica.kind);
            let kind = cluster.rng.choice([Kind::Service, workload, router, pod, Kind::PrefetchPod, Kind::Job]);
            self.rules.outage = kind.zip(Some(now + cluster.rng.i64(0..90_000)));
            self.trace(|| format!("! {:?}", self.rules.outage));
        }
    }
}
