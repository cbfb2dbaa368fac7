//! What must hold when the router gets new weights.

use rollway::api::Weights;

use super::{Limits, Rules, UNKNOWABLE, milliseconds};
use crate::{
    Time,
    cluster::{Cluster, Mode},
    tally::Event,
};

/// In pods: weights are whole hundredths of what one carries, and in a route at most 999.
pub fn rounding(carriers: u32) -> f64 {
    0.011 + if carriers >= 10 { f64::from(carriers) / 500.0 } else { 0.0 }
}

impl Rules {
    pub fn check_weights(&self, cluster: &Cluster, new: &Weights) {
        let Some((limits, old)) = self.in_force().zip(cluster.routing.newest()) else { return };
        assert!(!new.is_empty(), "at {}, the router has no weight", cluster.now);
        let carriers = limits.lowest_floor;
        if carriers == 0 || self.is_forced(cluster.now) || limits.may_be_forced {
            return;
        }
        let gain_in_pods = |version: &str| (new.share(version) - old.share(version)) * f64::from(carriers);
        for version in new.names().filter(|version| gain_in_pods(version) > rounding(carriers) || !old.has(version)) {
            check_trust(cluster, limits, version, new);
            if !cluster.is_upset() {
                self.check_capacity(cluster, limits, version, new);
            }
            if !cluster.is_upset() && !old.has(version) && cluster.mode == Mode::Gateway {
                check_warm_up(cluster, limits, version);
            }
        }
    }

    fn check_capacity(&self, cluster: &Cluster, limits: &Limits, version: &str, new: &Weights) {
        Event::Rule3.count();
        let (share, ready, record) = (new.share(version), cluster.ready(version), limits.record());
        let carriers = if cluster.troubles.has_floor_changed && record.settled.has(version) {
            // The pods may be too few in all for the new floor, and a candidate hands back what would overload it.
            1
        } else if record.split == *new {
            limits.carriers().min(self.carriers_of_split)
        } else {
            limits.carriers()
        };
        let is_carried = share * f64::from(carriers) <= f64::from(ready) + rounding(carriers);
        assert!(is_carried, "rule 3 at {}: {version} is raised to {share} on {ready} pods", cluster.now);
    }
}

fn check_warm_up(cluster: &Cluster, limits: &Limits, version: &str) {
    let Some(seconds @ 1..) = limits.environment.spec.traffic.warm_up_seconds else { return };
    let (since, now) = (cluster.routing.named_since.get(version), cluster.now);
    let is_built = since.is_some_and(|since| since + milliseconds(seconds) <= now);
    assert!(is_built, "rule 4 at {now}: {version} gets its first weight, and has been a backend since {since:?}");
}

/// Trouble in the previous version never gives a candidate more than its own pods have earned, while the previous one
/// has a pod that has long been serving, and was not chosen to go.
fn check_trust(cluster: &Cluster, limits: &Limits, version: &str, new: &Weights) {
    let (record, now) = (limits.record(), cluster.now);
    let Some(previous) = record.settled.single().filter(|previous| *previous != version) else { return };
    let is_long_ago = |time: Time| time + UNKNOWABLE < now;
    let is_steady = cluster
        .live(previous)
        .filter(|it| !record.drains.contains_key(it.name()) && it.is_ready() && cluster.is_reachable(it))
        .any(|it| is_long_ago(it.steady_since) && it.reachable_since.is_some_and(is_long_ago));
    if cluster.is_upset() && is_steady && record.split.has(previous) && !limits.has_own_sizes() {
        Event::Rule12.count();
        let pods = cluster.ready(version) + cluster.losses_since(now - UNKNOWABLE);
        let earned = (f64::from(pods) + rounding(limits.lowest_floor)) / f64::from(limits.lowest_floor);
        let share = new.share(version);
        assert!(
            share <= earned.max(record.split.share(version) + 0.011),
            "rule 12 at {now}: {version} steps in, to {share}"
        );
    }
}
