//! A cluster as the planner meets it: ReplicaSets and LeaderWorkerSets, pods that take time, and a router that lags.
//!
//! This file has its state. Tests drive it with [`verbs`]. In each tick, [`cluster`] and [`operator`] take turns.

mod cluster;
mod operator;
mod verbs;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
};

use fastrand::Rng;
use jiff::Timestamp;
use rollway::{
    api::{LastAction, PastRun, Settings, Weights},
    planner::{Confirmation, Plan, Report, Snapshot, TroubleKind},
};

pub use self::verbs::{surge, unavailable, weights};
use crate::{flaws::Flaw, images::Images};

/// Milliseconds.
pub type Time = i64;
pub const TICK: Time = 500;
pub const NEVER: Time = Time::MAX / 2;

#[derive(Clone, Debug, Default)]
pub struct Pod {
    pub name: String,
    pub created: Time,
    pub ready_at: Time,
    pub gone_at: Option<Time>,
    /// Whether it was ready once.
    pub lapsed: bool,
    /// When its last open request ends.
    pub busy_until: Time,
    /// When the plan chose it to go.
    pub chosen_at: Option<Time>,
    pub marked: bool,
    pub node: Option<Arc<str>>,
    pub flaw: Option<Flaw>,
    /// Until when it is Pending.
    pub pulled_at: Time,
    /// When it lapsed, ended or began to terminate.
    pub changed_at: Time,
    pub late_crashes: u32,
    /// Of a group.
    pub index: Option<u32>,
    /// Whether it is a group that a crash has ended.
    pub has_crashed: bool,
}

impl Pod {
    fn is_withdrawn(&self, now: Time, router_lag: Time) -> bool {
        self.chosen_at.is_some_and(|at| at + router_lag <= now)
    }
}

#[derive(Debug, Default)]
pub struct Workload {
    pub replicas: u32,
    pub pods: Vec<Pod>,
    /// By the kubelet.
    pub ended: Vec<Pod>,
}

/// Gives a new pod of a version its node and its flaw. It sees all pods that exist.
pub type Scheduler = Box<dyn FnMut(&str, &mut Pod, &[&Pod], &mut Rng)>;

/// How long things take.
#[derive(Clone, Debug)]
pub struct Pace {
    pub start: std::ops::RangeInclusive<Time>,
    pub exit: Time,
    /// From a ready pod to its endpoint.
    pub listing: Time,
    /// From new weights to their effect and confirmation.
    pub router: Time,
}

pub struct World {
    pub now: Time,
    pub rng: Rng,
    pub pace: Pace,
    /// What the user wrote and what the operator stored. The rest is filled in for each pass.
    pub input: Snapshot,
    pub workloads: BTreeMap<String, Workload>,
    /// The versions whose replicas are groups.
    groups: BTreeSet<String>,
    /// The weights that requests follow, and since when each earlier set is out of use.
    pub live: Weights,
    pub retired: Vec<(Time, Weights)>,
    /// From when the router follows a route that names each version, if it is told of backends ahead.
    pub named_since: BTreeMap<String, Time>,
    /// Replaces the router's own answer.
    pub verdict: Option<Confirmation>,
    pub reports: BTreeMap<String, Report>,
    pub answers: BTreeMap<String, LastAction>,
    pub history: Vec<PastRun>,
    /// Versions whose pods never become ready, and why.
    pub broken: BTreeMap<String, TroubleKind>,
    pub scheduler: Option<Scheduler>,
    /// How long a new pod is Pending.
    pub pull: Time,
    pub images: Images,
    /// How many pods were created.
    pub made: u32,
    /// Every version's limit on the wait for an idle pod.
    pub idle_limit: u32,
    pub stops_at_once: bool,
    /// Pods that get traffic are given requests of up to this length all the time.
    pub longest_answer: Time,
    /// Why no pod's requests can be counted.
    pub unreadable: Option<&'static str>,
    /// The pods that were stopped with a request open.
    pub cut: Vec<String>,
    /// Those that a plan said so of.
    pub told_of_cuts: Vec<String>,
    pub plan: Option<Plan>,
    pub peak: u32,
    pending: VecDeque<(Time, i64, Weights)>,
    confirmed: i64,
    /// The planner runs only when this changes or its wake-up is due, as in the operator.
    last_seen: Option<Snapshot>,
}

pub fn stamp(time: Time) -> Timestamp {
    Timestamp::from_millisecond(time).unwrap()
}

fn flaw_of(version: &str, pod: &Pod, broken: &BTreeMap<String, TroubleKind>) -> Option<Flaw> {
    pod.flaw.or_else(|| broken.get(version).filter(|_| !pod.lapsed).map(|kind| Flaw::Has(*kind)))
}

impl World {
    pub fn empty(demand: u32, settings: Settings) -> Self {
        Self {
            now: 0,
            rng: Rng::with_seed(0),
            pace: Pace { start: 2000..=2000, exit: 1000, listing: 0, router: 0 },
            input: Snapshot { demand, settings, drain_seconds: 2, ..Snapshot::default() },
            workloads: BTreeMap::new(),
            groups: BTreeSet::new(),
            live: Weights::default(),
            retired: Vec::new(),
            named_since: BTreeMap::new(),
            verdict: None,
            reports: BTreeMap::new(),
            answers: BTreeMap::new(),
            history: Vec::new(),
            broken: BTreeMap::new(),
            scheduler: None,
            pull: 0,
            images: Images::default(),
            idle_limit: 0,
            stops_at_once: false,
            longest_answer: 0,
            unreadable: None,
            cut: Vec::new(),
            told_of_cuts: Vec::new(),
            made: 0,
            plan: None,
            peak: 0,
            pending: VecDeque::new(),
            confirmed: 0,
            last_seen: None,
        }
    }
}
