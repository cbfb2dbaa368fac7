//! The rules of docs/concepts.md. They are checked against the pods and the weights as they really are, and not as the
//! operator has seen them. Only what the user wrote counts as the operator knows it: see [`Limits`].
//!
//! | When | File | Rules |
//! | --- | --- | --- |
//! | A workload is written | `sizes` | 1, 2, 4, 6, 13 |
//! | The router gets weights | `weights` | 3, 4, 12 |
//! | A route is written | `pins` | 14 |
//! | The record is written | `record` | 7, 8, 12 |
//! | A pod stops, or requests come | `requests` | 4, 11 |
//! | Nothing has happened for long | `standstill` | 5, 10, 15 |
//!
//! Rule 9, and what is left at the end, are in `user::rest`.

mod limits;
mod pins;
mod record;
mod requests;
mod sizes;
mod standstill;
mod weights;

use std::collections::BTreeMap;

use rollway::cache::{Cache, Kind};
use serde_json::Value;

pub use self::limits::Limits;
use crate::{
    Time,
    cluster::{Cluster, Mode, WEB, Workload, weights_of},
    operator::MOST_LAG,
};

/// The operator's clock may run a hundredth fast while it catches up with a jump.
const CLOCK_PACE: f64 = 0.98;
/// A loss is beyond the operator's knowledge while both the pods' and the endpoints' watch are behind.
const UNKNOWABLE: Time = MOST_LAG + 2000;

#[derive(Default)]
pub struct Rules {
    /// `None` until the operator has seen the Environment.
    pub limits: Option<Limits>,
    /// Not in the first promotion, which has nothing to protect.
    pub are_in_force: bool,
    /// Requests come by two ways then, so only the one that all modes have is checked.
    pub is_mode_changing: bool,
    /// Whether the operator's clock keeps to the nodes', by which the pods' times are.
    pub clocks_agree: bool,
    /// Whether the pods list their port in `containers[].ports`.
    pub ports_are_declared: bool,
    /// The kind whose webhook is down, and until when.
    pub outage: Option<(Kind, Time)>,
    /// Whether the user has changed the course of a run since the last rest.
    pub is_steered: bool,
    /// When the record first had the run.
    run_started_at: Time,
    /// When it last got an outcome, and the budget until then.
    run_ended: Option<(Time, u32)>,
    /// When it last showed a forced move, which may end in the very pass that begins it.
    forced_at: Option<Time>,
    /// How many pods had to carry all traffic when the record got its split.
    carriers_of_split: u32,
    /// When each gate was asked for its last pass.
    passes: BTreeMap<String, Time>,
    /// The versions that got traffic on a wrong port at a time when nothing could have shown that.
    unknowably_misrouted: Vec<String>,
    /// The last moment at which an outage kept a selector from being written.
    selector_delayed_at: Option<Time>,
}

/// The least true time that so many of the operator's seconds take.
pub fn milliseconds(seconds: u32) -> Time {
    (f64::from(seconds) * 1000.0 * CLOCK_PACE) as Time
}

impl Rules {
    pub fn learn(&mut self, cache: &Cache) {
        self.limits = Limits::of(cache);
    }

    pub fn note_pass(&mut self, gate: &str, asked: Time) {
        let last = self.passes.entry(gate.into()).or_default();
        *last = asked.max(*last);
    }

    fn is_forced(&self, now: Time) -> bool {
        self.limits.as_ref().is_some_and(Limits::is_forced) || self.forced_at.is_some_and(|at| now <= at + UNKNOWABLE)
    }

    fn in_force(&self) -> Option<&Limits> {
        self.limits.as_ref().filter(|_| self.are_in_force && !self.is_mode_changing)
    }

    /// `new` has the parts of the object that the write replaces.
    pub fn check_write(&mut self, cluster: &Cluster, kind: Kind, name: &str, new: &Value) {
        if kind == Kind::Environment && new["status"].is_object() {
            return self.check_record(cluster, &new["status"]["rollout"]);
        }
        let Some(limits) = self.in_force().filter(|_| new.is_object()) else { return };
        match kind {
            _ if new["spec"].is_null() => {}
            Kind::PrefetchPod => sizes::check_pull(cluster, limits, new),
            Kind::HttpRoute | Kind::GrpcRoute if cluster.mode == Mode::Gateway => {
                pins::check(limits, name, new);
                if name == WEB {
                    self.check_weights(cluster, &weights_of(new));
                }
            }
            _ if Workload::KINDS.contains(&kind) => self.check_workload(cluster, limits, &Workload::of(kind, new)),
            _ => {}
        }
    }

    pub fn check_cluster(&mut self, cluster: &mut Cluster) {
        // A failover waits while it cannot be written, or while the router does not follow.
        let is_router_behind = cluster.routing.history.last().is_some_and(|(live, _)| *live > cluster.now + 3000);
        let is_failover_delayed = cluster.is_upset() && (self.outage.is_some() || is_router_behind);
        if is_failover_delayed || self.is_forced(cluster.now) || self.limits.as_ref().is_none_or(Limits::allows_a_gap) {
            cluster.upset();
        }
        if matches!(self.outage, Some((Kind::Service | Kind::InferencePool, _))) {
            self.selector_delayed_at = Some(cluster.now);
        }
        if self.is_mode_changing && !cluster.is_upset() {
            requests::check_service(cluster);
        }
        if cluster.stirred_at == cluster.now && !self.ports_are_declared && cluster.is_upset() {
            self.unknowably_misrouted = requests::misrouted(cluster).map(|(version, _)| version.into()).collect();
        }
        let stops = std::mem::take(&mut cluster.stops);
        let Some(limits) = self.in_force() else { return };
        stops.iter().for_each(|stop| self.check_stop(cluster, limits, stop));
        self.check_reach(cluster, limits);
        self.check_standstill(cluster, limits);
    }
}
