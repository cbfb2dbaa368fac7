//! How changes get into the cache: late, in part, or by a new list.

use rollway::{
    apply::Cluster as _,
    cache::{Change, Kind},
};

use super::Simulation;
use crate::{Time, cluster::api::NAMESPACE, tally::Event};

/// The longest that a watch falls behind.
pub const MOST_LAG: Time = 6000;

impl Simulation {
    pub(super) fn list(&self, kind: Kind) {
        let objects: Vec<_> = {
            let api = &mut self.world.lock().cluster.api;
            api.unseen.remove(&kind);
            api.all_sent(kind).map(Change::Seen).collect()
        };
        self.update_cache(kind, Change::Listing { scope: None });
        self.deliver_changes(kind, objects);
        self.update_cache(kind, Change::Listed { scope: None });
    }

    fn deliver_changes(&self, kind: Kind, changes: impl IntoIterator<Item = Change>) {
        for change in changes {
            self.update_cache(kind, change);
        }
    }

    /// Each kind's watch delivers what it has, unless it stalls, between any two changes, or has fallen so far behind
    /// that it lists again.
    pub(super) fn watch(&mut self, now: Time) {
        let waiting: Vec<_> = self.world.get_mut().cluster.api.unseen.keys().copied().collect();
        for kind in waiting {
            let (world, stalls) = (self.world.get_mut(), &mut self.process.get_mut().stalled_until);
            match stalls.get(&kind) {
                Some(until) if now < *until => continue,
                None if world.happens(Event::StalledWatch, 2.0) => {
                    stalls.insert(kind, now + world.cluster.rng.i64(0..MOST_LAG));
                    let unseen = world.cluster.api.unseen.entry(kind).or_default();
                    let delivered: Vec<_> = unseen.drain(..world.cluster.rng.usize(..=unseen.len())).collect();
                    self.deliver_changes(kind, delivered);
                    continue;
                }
                _ => stalls.remove(&kind),
            };
            if world.happens(Event::Relist, 0.3) {
                self.list(kind);
            } else {
                let changes = world.cluster.api.unseen.remove(&kind).unwrap_or_default();
                self.deliver_changes(kind, changes);
            }
        }
        self.start_foreign_watches();
        let cluster = &mut self.world.get_mut().cluster;
        if [Kind::Pod, Kind::ForeignPod].iter().all(|kind| !cluster.api.unseen.contains_key(kind)) {
            cluster.pods_shown_until = now;
        }
    }

    /// Other people's workloads are listed a moment after the rest.
    fn start_foreign_watches(&mut self) {
        if !self.cache().has_foreign(NAMESPACE) && self.world.get_mut().cluster.rng.bool() {
            Kind::FOREIGN.iter().for_each(|kind| self.list(*kind));
            let requests = self.cache().mark_foreign_listed(NAMESPACE);
            requests.into_iter().for_each(|request| self.process.get_mut().queue(request, 0));
        }
    }
}
