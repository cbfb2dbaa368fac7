//! What goes wrong in the cluster during one promotion, and what the rules need to remember of it.

use std::collections::BTreeMap;

use super::{Cluster, Replica, kubelet::Stage};
use crate::{Time, tally::Event};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    Crashes,
    CannotPull,
    NeverReady,
    /// It takes well over a minute to start.
    Slow,
}

#[derive(Default)]
pub struct Troubles {
    /// A version whose new pods all have this flaw.
    pub broken: Option<(String, Flaw)>,
    /// The same for one pod, once the version has this many ready ones.
    pub one_bad_pod: Option<(String, Flaw, u32)>,
    /// A version whose workload the API server refuses.
    pub rejected: Option<String>,
    pub gates_fail: bool,
    /// Each of these happens once, at the next chance.
    pub a_pod_lingers: bool,
    pub the_gateway_stalls: bool,
    pub an_update_is_dropped: bool,

    /// Whether the user has changed the demand, or the settings in flight.
    pub has_floor_changed: bool,
    pub failed_checks: u32,
    /// By version, how many replicas were started.
    pub starts: BTreeMap<String, u32>,
    /// By version, how many of its replicas have ailed, and whether one was all that it had.
    pub ailments: BTreeMap<String, (u32, bool)>,
    /// When each replica was lost, or lost its readiness.
    pub losses: Vec<Time>,
    /// The last moment at which traffic may have had to go where the pods are too few for it.
    pub upset_at: Option<Time>,
}

impl Cluster {
    /// The flaw of a replica that is being created.
    pub(super) fn draw_flaw(&mut self, version: &str) -> Option<Flaw> {
        if let Some((_, flaw)) = self.troubles.broken.as_ref().filter(|(broken, _)| broken == version) {
            return Some(*flaw);
        }
        let ready = self.troubles.one_bad_pod.as_ref().map(|_| self.ready(version))?;
        let (_, flaw, _) = self.troubles.one_bad_pod.take_if(|(of, _, after)| of == version && ready >= *after)?;
        if flaw == Flaw::Slow { Event::SlowPod } else { Event::BadPod }.count();
        Some(flaw)
    }

    /// Someone puts the cause right, and the pods that had it start.
    pub fn mend(&mut self) {
        (self.troubles.broken, self.troubles.rejected, self.troubles.gates_fail) = (None, None, false);
        (self.troubles.one_bad_pod, self.stirred_at) = (None, self.now);
        for replica in self.replicas.iter_mut().filter(|replica| replica.flaw.is_some()) {
            replica.flaw = None;
            let unready = replica.pods.iter_mut().filter(|pod| pod.stage == Stage::Unready);
            unready.for_each(|pod| pod.next = self.now + self.rng.i64(0..5000));
        }
    }

    pub(super) fn note_ailment(&mut self, at: usize) {
        self.troubles.ailments.entry(self.replicas[at].version.clone()).or_default().0 += 1;
    }

    pub(super) fn note_loss(&mut self, at: usize) {
        // Its callers get an error, which is not Rollway's doing.
        self.replicas[at].busy_until = 0;
        self.troubles.losses.push(self.now);
        self.stirred_at = self.now;
        self.upset();
    }

    pub fn upset(&mut self) {
        self.troubles.upset_at = Some(self.now);
    }

    /// Whether the traffic may still be getting over an upset.
    pub fn is_upset(&self) -> bool {
        self.has_been_upset_since(self.now)
    }

    pub fn has_been_upset_since(&self, since: Time) -> bool {
        self.troubles.upset_at.is_some_and(|at| since <= at + 40_000)
    }

    pub fn losses_since(&self, since: Time) -> u32 {
        self.troubles.losses.iter().rev().take_while(|at| **at >= since).count() as u32
    }

    pub(super) fn follow_troubles(&mut self) {
        // What was lost may be slow to come back.
        let is_overdue = |replica: &Replica| match replica.is_leaving() {
            true => replica.pods.iter().any(|pod| pod.stage == Stage::Terminating && pod.next > self.now + 4000),
            false => !replica.is_ready() && (replica.flaw.is_some() || replica.created + 10_000 < self.now),
        };
        if self.is_upset() && self.replicas.iter().any(is_overdue) {
            self.upset();
        }
        for (version, (_, was_alone)) in self.troubles.ailments.iter_mut().filter(|(_, (_, was_alone))| !was_alone) {
            let mut live = self.replicas.iter().filter(|replica| replica.version == *version && !replica.is_leaving());
            *was_alone = live.next().is_none_or(|first| !first.is_ready()) && live.next().is_none();
        }
    }
}
