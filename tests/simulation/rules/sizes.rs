//! What must hold when a workload gets another size, or a pod is made to prefetch.

use rollway::{
    api::{Cleanup, NodeImages, Run},
    json::text,
    names,
};
use serde_json::Value;

use super::{Limits, Rules, UNKNOWABLE, milliseconds, weights::rounding};
use crate::{
    cluster::{Cluster, Replica, Workload},
    operator::MOST_LAG,
    tally::Event,
};

impl Rules {
    pub(super) fn check_workload(&self, cluster: &Cluster, limits: &Limits, new: &Workload) {
        let (now, version) = (cluster.now, &new.version);
        let restarts_pods = cluster.live(version).any(|replica| replica.template != new.template);
        let old = cluster.workloads.iter().find(|old| old.version == *version);
        if restarts_pods && old.is_some_and(|old| old.template != new.template && old.size > 0) {
            assert!(limits.run().is_none(), "at {now}, the pods of {version} are restarted during a promotion");
        }
        let is_promoted = |run: &Run| run.target.has(version) && run.returning.is_none();
        // A run leaves it a shadow while it has no room to give it: at a step that it cannot take, or held at 0%.
        let is_held_at_zero = |run: &Run| run.hold == Some(0) || run.step.as_ref().is_some_and(|it| it.percent == 0);
        let may_have_no_room = limits.is_stalled() || limits.run().is_some_and(is_held_at_zero);
        let is_outside = limits
            .size_as_shadow(version)
            .is_some_and(|size| !limits.run().is_some_and(is_promoted) || (may_have_no_room && size == new.size));
        if self.is_forced(now) || is_outside {
            return;
        }
        let (size, kept) = (cluster.size(version), cluster.ready_at(version, new.size));
        let is_known = |replica: &&Replica| {
            let serves_and_is_shown =
                replica.reachable_until.is_some() && replica.steady_since <= cluster.pods_shown_until;
            serves_and_is_shown || replica.steady_since + MOST_LAG < now
        };
        let known_to_be_ready = cluster.live(version).filter(is_known).count() as u32;
        if new.size > size {
            // The pass that ends a run still goes by that run's budget.
            let of_ended_run = self.run_ended.filter(|(at, _)| *at == now).map_or(0, |(_, budget)| budget);
            check_budget(cluster, limits, new.size - size, limits.budget().max(of_ended_run));
        } else if kept < cluster.ready_at(version, size).min(known_to_be_ready) {
            check_floor(cluster, limits, version, kept);
            let Some(run) = limits.run() else { return };
            check_order(cluster, limits, version, kept);
            if self.is_straight_ahead(cluster, limits, run) && run.start.has(version) {
                self.check_stabilization(cluster, limits, run);
                self.check_prefetch(cluster, limits, run);
            }
        }
    }

    /// Whether the run has gone from one version toward another, with no change of course and no loss on the way.
    fn is_straight_ahead(&self, cluster: &Cluster, limits: &Limits, run: &Run) -> bool {
        let replaces_one =
            run.start == limits.record().settled && run.start.single().is_some() && run.start != run.target;
        let is_undisturbed = !self.is_steered && !cluster.is_upset();
        replaces_one && is_undisturbed && run.returning.is_none() && run.target.single().is_some()
    }

    fn check_stabilization(&self, cluster: &Cluster, limits: &Limits, run: &Run) {
        let has_moved = |live: &_| run.moves > 0 && *live > self.run_started_at + UNKNOWABLE / 2;
        let Some(live) = cluster.routing.changed_at().filter(has_moved) else { return };
        let (now, seconds) = (cluster.now, limits.settings.stabilization_time_seconds.unwrap_or(0));
        if seconds > 0 {
            Event::Rule6.count();
            assert!(live + milliseconds(seconds) <= now, "rule 6 at {now}: the split has been live only since {live}");
        }
        // A failover and its end are no new step.
        let gates = limits.settings.gates.iter().flatten().filter(|_| !cluster.has_been_upset_since(live));
        for gate in gates.filter(|gate| gate.job.is_none()) {
            let (name, passed) = (&gate.name, self.passes.get(&gate.name));
            assert!(passed >= Some(&live), "at {now}, {name} has not passed the split that is live since {live}");
        }
    }

    /// A node whose pod cannot be written, or that has no place for it, only loses its head start.
    fn check_prefetch(&self, cluster: &Cluster, limits: &Limits, run: &Run) {
        let Some(prefetch) = run.prefetch.as_ref().filter(|_| !limits.surges() && run.moves == 0) else { return };
        Event::Rule13.count();
        let has_pulled = cluster.pulled_at >= Some(self.run_started_at);
        let is_skipped = prefetch.status.warning.is_some() || prefetch.status.nodes == 0;
        assert!(has_pulled || is_skipped, "rule 13 at {}: a pod goes before any node has the images", cluster.now);
    }
}

fn check_budget(cluster: &Cluster, limits: &Limits, more: u32, budget: u32) {
    Event::Rule1.count();
    let is_kept = |version: &str| {
        let keeps = limits.settings.cleanup_strategy == Some(Cleanup::Keep);
        keeps && limits.run().is_none() && !limits.record().settled.has(version)
    };
    let counts = |version: &str| limits.size_as_shadow(version).is_none() && !is_kept(version);
    // A group's successor has its names, and waits for it.
    let is_replaced = |replica: &Replica| replica.index.is_some_and(|index| index < cluster.size(&replica.version));
    let (leaving, staying): (Vec<_>, Vec<_>) = (cluster.replicas.iter().filter(|replica| counts(&replica.version)))
        .partition(|replica| replica.is_leaving() && !is_replaced(replica));
    let taken_by = |workload: &Workload| {
        workload.size.max(staying.iter().filter(|replica| replica.version == workload.version).count() as u32)
    };
    let taken: u32 = cluster.workloads.iter().filter(|workload| counts(&workload.version)).map(taken_by).sum();
    // A pod that is drained gets its successor at once, while it terminates.
    let unknowable = cluster.losses_since(cluster.now - UNKNOWABLE);
    let pods = taken + leaving.len() as u32 + more;
    assert!(pods <= budget + unknowable, "rule 1 at {}: {pods} pods, with a budget of {budget}", cluster.now);
}

fn check_floor(cluster: &Cluster, limits: &Limits, shrunk: &str, kept: u32) {
    Event::Rule2.count();
    let (now, settled) = (cluster.now, &limits.record().settled);
    let unknowable = cluster.losses_since(now - UNKNOWABLE);
    if limits.run().is_none() {
        let size = limits.size_in(settled, shrunk);
        return assert!(kept + unknowable >= size, "rule 2 at {now}: {shrunk} keeps {kept} of its {size} pods at rest");
    }
    let others = cluster.workloads.iter().filter(|workload| workload.version != shrunk);
    let ready = kept + others.map(|workload| cluster.ready_at(&workload.version, workload.size)).sum::<u32>();
    let floor = if limits.is_uniform() { limits.floor } else { limits.floor.min(1) };
    assert!(ready + unknowable >= floor, "rule 2 at {now}: {ready} ready, with a floor of {floor}");
}

fn check_order(cluster: &Cluster, limits: &Limits, shrunk: &str, kept: u32) {
    let now = cluster.now;
    let routed = cluster.routing.since(now - milliseconds(limits.drain_seconds()));
    let Some(share) = routed.map(|weights| weights.share(shrunk)).reduce(f64::max) else { return };
    Event::Rule4.count();
    // A version that took over from another has more traffic than pods, and so may one with a size of its own.
    let carriers = if limits.is_uniform() && !cluster.is_upset() { limits.floor } else { limits.floor.min(1) };
    let is_carried = share * f64::from(carriers) <= f64::from(kept) + rounding(carriers);
    assert!(is_carried, "rule 4 at {now}: {shrunk} keeps {kept} pods for {share} of the traffic");
}

pub fn check_pull(cluster: &Cluster, limits: &Limits, pod: &Value) {
    let (_, node) = text(&pod["metadata"]["annotations"][names::PREFETCHES]).split_once(' ').unwrap();
    let recorded = limits.record().prefetch().and_then(|prefetch| prefetch.nodes.get(node));
    assert_eq!(recorded, Some(&NodeImages::Pulling), "rule 13 at {}: {node} is not due", cluster.now);
}
