//! What Kubernetes, a gateway and the callers do by themselves, and what is really so.

pub mod api;
mod endpoints;
mod jobs;
mod kubelet;
mod prefetch;
mod proxies;
mod requests;
mod routes;
mod troubles;
mod workloads;

use std::collections::BTreeMap;

use fastrand::Rng;
use jiff::Timestamp;
use rollway::cache::Kind;

use self::api::Api;
pub use self::{
    kubelet::Replica,
    proxies::PROXIES,
    requests::Stop,
    routes::{Routing, weights_of},
    troubles::{Flaw, Troubles},
    workloads::Workload,
};
use crate::Time;

/// The name of the one Environment.
pub const WEB: &str = "web";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Gateway,
    Service,
    Proxy,
    Pool,
}

impl Mode {
    pub fn has_weights(self) -> bool {
        matches!(self, Self::Gateway | Self::Proxy)
    }
}

pub struct Cluster {
    pub api: Api,
    pub now: Time,
    pub rng: Rng,
    /// The way by which requests come.
    pub mode: Mode,
    pub workloads: Vec<Workload>,
    /// Oldest first.
    pub replicas: Vec<Replica>,
    /// The port that each version's pods listen on.
    pub ports: BTreeMap<String, u16>,
    pub routing: Routing,
    pub troubles: Troubles,
    /// Whether requests stay open for longer than a pod takes to stop.
    pub has_long_answers: bool,
    /// The replicas that a smaller size has stopped, until the rules have looked at them.
    pub stops: Vec<Stop>,
    /// When an object of Kubernetes last changed, the user wrote, or a fault struck.
    pub stirred_at: Time,
    /// The last moment at which the operator had heard all news of pods.
    pub pods_shown_until: Time,
    started_replicas: u32,
    pub finished_jobs: u32,
    /// When a pod that prefetches last came to an end, for good or ill.
    pub pulled_at: Option<Time>,
}

pub fn stamp(time: Time) -> Timestamp {
    Timestamp::from_millisecond(1_800_000_000_000 + time).unwrap()
}

/// Kubernetes gives its times in whole seconds.
fn rough_stamp(time: Time) -> Timestamp {
    stamp(time - time % 1000)
}

impl Cluster {
    pub fn new(rng: Rng, mode: Mode) -> Self {
        let mut api = Api::default();
        api.now = stamp(0);
        Self {
            api,
            now: 0,
            rng,
            mode,
            workloads: Vec::new(),
            replicas: Vec::new(),
            ports: BTreeMap::new(),
            routing: Routing::default(),
            troubles: Troubles::default(),
            has_long_answers: false,
            stops: Vec::new(),
            stirred_at: 0,
            pods_shown_until: 0,
            started_replicas: 0,
            finished_jobs: 0,
            pulled_at: None,
        }
    }

    /// The replicas of a version that are not leaving.
    pub fn live<'a>(&'a self, version: &'a str) -> impl Iterator<Item = &'a Replica> {
        self.replicas.iter().filter(move |replica| replica.version == version && !replica.is_leaving())
    }

    pub fn ready(&self, version: &str) -> u32 {
        self.ready_at(version, u32::MAX)
    }

    /// How many of its ready replicas a version keeps at this size.
    pub fn ready_at(&self, version: &str, size: u32) -> u32 {
        size.min(self.live(version).filter(|replica| replica.is_ready() && replica.index < Some(size)).count() as u32)
    }

    pub fn size(&self, version: &str) -> u32 {
        self.workloads.iter().find(|workload| workload.version == version).map_or(0, |workload| workload.size)
    }

    /// Takes note of an object that the operator or the user has written.
    pub fn note(&mut self, kind: Kind, name: &str) {
        match kind {
            Kind::HttpRoute | Kind::GrpcRoute => self.note_route(kind, name),
            Kind::Service if self.api.get(kind, name).is_null() => self.api.delete(Kind::Slice, name),
            _ if Workload::KINDS.contains(&kind) => self.note_workload(kind, name),
            _ => {}
        }
    }

    pub fn advance(&mut self, now: Time) {
        (self.now, self.api.now) = (now, rough_stamp(now));
        self.run_kubelets();
        self.run_jobs();
        self.run_pulls();
        self.run_gateway();
        if self.api.is_dirty {
            self.stirred_at = now;
        }
        // The controllers are sometimes a moment behind.
        if self.api.is_dirty && self.rng.u8(..5) > 0 {
            self.run_workloads();
            self.run_proxies();
            self.run_endpoints();
            self.api.is_dirty = false;
        }
        self.send_requests();
        self.follow_troubles();
    }
}
