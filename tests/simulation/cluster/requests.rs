//! Requests: which replicas they reach, how long they stay open, and what a scrape shows of them.

use std::collections::BTreeMap;

use rollway::{
    cache::Kind,
    names,
    outbound::{ClusterCounts, EndpointCounts, Figures, ProxyCounts, Scrape, Subject},
};

use super::{Cluster, Mode, Replica, WEB, Workload};
use crate::Time;

/// A replica at the moment that its workload removes it.
pub struct Stop {
    pub name: String,
    pub is_adopted: bool,
    pub is_busy: bool,
    /// Whether its version's Service leads to a port that it does not listen on.
    pub is_misrouted: bool,
    /// For how long no new request could reach it.
    pub quiet_for: Time,
    /// Whether a replica of its version had turned ready, and the watches had not shown that when the size was written.
    pub is_beside_unseen: bool,
}

impl Cluster {
    pub fn is_reachable(&self, replica: &Replica) -> bool {
        let has_weight = || self.routing.since(self.now).next().is_some_and(|weights| weights.has(&replica.version));
        let listed = &replica.listed;
        match self.mode {
            Mode::Service => listed.by_environment,
            Mode::Pool => listed.by_pool,
            Mode::Gateway => listed.by_environment || (listed.by_version && has_weight()),
            Mode::Proxy => listed.by_proxies && has_weight(),
        }
    }

    /// The port that a version's Service leads to, if its pods do not listen there.
    pub fn wrong_port(&self, version: &str) -> Option<u64> {
        let slice = self.api.get(Kind::Slice, &names::child(WEB, version));
        let routed = slice["ports"][0]["port"].as_u64().filter(|_| !slice["endpoints"][0].is_null());
        routed.filter(|routed| *routed != u64::from(self.ports[version]))
    }

    pub(super) fn send_requests(&mut self) {
        for at in 0..self.replicas.len() {
            if !self.replicas[at].is_ready() || !self.is_reachable(&self.replicas[at]) {
                self.replicas[at].reachable_since = None;
                continue;
            }
            let replica = &mut self.replicas[at];
            replica.reachable_since.get_or_insert(self.now);
            replica.reachable_until = Some(self.now);
            if self.has_long_answers && self.rng.u8(..6) == 0 {
                let longest = if self.rng.u8(..80) == 0 { 60_000 } else { 8000 };
                replica.busy_until = replica.busy_until.max(self.now + self.rng.i64(0..longest));
            }
        }
    }

    /// Removes a replica for a smaller size.
    pub(super) fn stop(&mut self, at: usize, workload: &Workload) {
        let replica = &self.replicas[at];
        let is_beside_unseen =
            self.live(&replica.version).any(|it| it.is_ready() && it.steady_since > workload.sized_as_of);
        self.stops.push(Stop {
            is_beside_unseen,
            name: replica.name().into(),
            is_adopted: replica.kind == Kind::ForeignPod,
            is_busy: replica.busy_until > self.now,
            is_misrouted: self.wrong_port(&replica.version).is_some(),
            quiet_for: replica.reachable_until.map_or(Time::MAX, |until| self.now - until),
        });
        self.terminate(at, 1);
    }

    pub fn scrape(&self, scrape: &Scrape) -> Result<Figures, String> {
        let open = |replica: &Replica| u32::from(replica.busy_until > self.now);
        if scrape.subject != Subject::Proxy {
            let replica = self.replicas.iter().find(|replica| replica.address == scrape.address.ip());
            return replica.map(|replica| Figures::Server(open(replica))).ok_or("no such pod".into());
        }
        let mut clusters = BTreeMap::<String, ClusterCounts>::new();
        for replica in &self.replicas {
            let cluster = clusters.entry(rollway::xds::stat_name(&replica.version)).or_default();
            cluster.open += open(replica);
            let counts = EndpointCounts { open: open(replica), takes_requests: replica.listed.by_proxies };
            cluster.endpoints.insert(replica.address, counts);
        }
        Ok(Figures::Proxy(ProxyCounts(clusters)))
    }
}
