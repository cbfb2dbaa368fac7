//! What callers meet: pods that stop, and where their requests can go.

use super::{Limits, Rules, UNKNOWABLE, milliseconds};
use crate::{
    cluster::{Cluster, Replica, Stop},
    tally::Event,
};

/// Kubernetes' default, which no template here changes.
const GRACE_SECONDS: u32 = 30;

impl Rules {
    pub(super) fn check_stop(&self, cluster: &Cluster, limits: &Limits, stop: &Stop) {
        let (now, Stop { name, quiet_for, .. }) = (cluster.now, stop);
        // A pod may be ready before any watch shows it. Withdrawing it then stops one that serves.
        if self.is_forced(now) || cluster.losses_since(now - UNKNOWABLE) > 0 || stop.is_beside_unseen {
            return;
        }
        // No request has got through to it. Only a port that no pod declares can stay wrong.
        if stop.is_misrouted && !self.ports_are_declared {
            return;
        }
        if cluster.has_long_answers {
            Event::Rule11.count();
        }
        if stop.is_busy {
            Event::PodStoppedAtLimit.count();
            let limit = milliseconds(limits.environment.spec.traffic.idle_limit(|| GRACE_SECONDS));
            assert!(
                *quiet_for >= limit,
                "rule 11 at {now}: {name} stops with a request open, {quiet_for} ms after its last"
            );
        }
        // Other pods are left to their preStop sleep.
        let leaves_first =
            stop.is_adopted || (!cluster.mode.has_weights() && limits.surges() && limits.run().is_some());
        let is_steady = !self.is_steered && !cluster.is_upset();
        if leaves_first && is_steady {
            Event::Rule4.count();
            let has_drained = *quiet_for >= milliseconds(limits.drain_seconds());
            assert!(has_drained, "rule 4 at {now}: {name} stops {quiet_for} ms after it could last get a request");
        }
    }

    pub(super) fn check_reach(&self, cluster: &Cluster, limits: &Limits) {
        if cluster.stirred_at == cluster.now {
            self.check_ports(cluster);
        }
        if cluster.is_upset() || limits.demand == 0 {
            return;
        }
        let now = cluster.now;
        assert!(cluster.replicas.iter().any(|it| it.reachable_until == Some(now)), "at {now}, no request finds a pod");
        // A group that starts beside a Service that cannot be written may get ahead of the operator.
        if self.selector_delayed_at.is_none_or(|at| at + 60_000 < now) {
            for group in cluster.replicas.iter().filter(|it| it.index.is_some() && !it.is_ready() && !it.is_leaving()) {
                assert!(!cluster.is_reachable(group), "at {now}, {} gets requests without its workers", group.name());
            }
        }
    }

    /// With no version serving and no port declared, the operator cannot tell a closed port from a network policy.
    fn check_ports(&self, cluster: &Cluster) {
        let is_knowable = |(version, _): &(&str, u64)| !self.unknowably_misrouted.iter().any(|it| it == version);
        if let Some((version, routed)) = misrouted(cluster).find(is_knowable) {
            panic!("at {}, {version} listens on {} and is routed to {routed}", cluster.now, cluster.ports[version]);
        }
    }
}

/// The Environment's Service leads to a ready pod, be it by way of the proxies.
pub fn check_service(cluster: &Cluster) {
    let leads_to = |it: &Replica| it.listed.by_environment || (cluster.is_proxied() && it.listed.by_proxies);
    let serves = cluster.replicas.iter().any(|replica| replica.is_ready() && leads_to(replica));
    assert!(serves, "at {}, the Environment's Service leads to no pod", cluster.now);
}

/// The versions that have a weight, or are about to, on a port that their pods do not listen on. Each is with that port.
pub fn misrouted(cluster: &Cluster) -> impl Iterator<Item = (&str, u64)> {
    let routed = cluster.routing.since(cluster.now).flat_map(|weights| weights.names());
    routed.filter_map(|version| Some((version, cluster.wrong_port(version)?)))
}
