//! Once nothing has happened for long, the operator has done all that it is going to, and must have left nothing undone.

use rollway::{
    api::{Run, Strategy},
    cache::Kind,
    json::{condition, text},
};

use super::{Limits, Rules};
use crate::{
    Time,
    cluster::{Cluster, Flaw, Replica},
    tally::Event,
};

/// Longer than any lag, retry, drain, warm-up or stabilization.
const SETTLED: Time = 25_000;
/// A minute, and the time to write it down.
const LONG: Time = 70_000;

impl Rules {
    pub(super) fn check_standstill(&self, cluster: &Cluster, limits: &Limits) {
        let Some(run) = limits.run() else { return };
        let late = cluster.stirred_at + 3000..=cluster.now;
        let has_router_caught_up = cluster.routing.history.last().is_some_and(|(live, _)| late.contains(live));
        match cluster.now - cluster.stirred_at {
            SETTLED if self.outage.is_none() => self.check_pace(cluster, limits, run),
            LONG if self.clocks_agree && !has_router_caught_up => check_message(cluster, run),
            _ => {}
        }
    }

    /// For a Rolling run from one version to another that waits for nothing but a slow pod.
    fn check_pace(&self, cluster: &Cluster, limits: &Limits, run: &Run) {
        let Some((old, new)) = run.start.single().zip(run.target.single()).filter(|(old, new)| old != new) else {
            return;
        };
        let settings = &limits.settings;
        let is_free_to_go =
            !run.paused && !run.forced && run.returning.is_none() && run.hold.is_none() && run.step.is_none();
        let is_plain = settings.strategy != Some(Strategy::BlueGreen)
            && settings.gates.iter().flatten().next().is_none()
            && run.start == limits.record().settled
            && limits.record().recreations.is_empty()
            && limits.size_as_shadow(old).is_none();
        let is_slow =
            |replica: &Replica| replica.version == new && replica.flaw == Some(Flaw::Slow) && !replica.is_leaving();
        let serves = |replica: &Replica| replica.is_ready() && replica.listed.by_version;
        let is_only_slow =
            cluster.replicas.iter().all(|replica| serves(replica) || (is_slow(replica) && !replica.is_ready()))
                && cluster.troubles.ailments.is_empty()
                && cluster.api.list(Kind::PrefetchPod).next().is_none();
        let has_confirmed = cluster.routing.history.last().is_none_or(|(live, _)| *live <= cluster.stirred_at + 3000);
        let is_draining = !limits.record().drains.is_empty();
        if !(is_free_to_go && is_plain && is_only_slow && has_confirmed) || is_draining || limits.overhead() > 0 {
            return;
        }

        Event::Rule5.count();
        let (now, demand, size) = (cluster.now, limits.demand, cluster.size(new));
        let pods = cluster.size(old) + size;
        let has_room = pods < limits.budget();
        assert!(size >= demand || !has_room, "rule 5 at {now}: {new} has {size} pods, and there is room for more");
        let spare = (cluster.ready(old) + cluster.ready(new)).saturating_sub(limits.floor).min(cluster.ready(old));
        assert_eq!(spare, 0, "rule 5 at {now}: ready pods of {new} have not freed as many of {old}");

        let slow = cluster.replicas.iter().filter(|replica| is_slow(replica) && !replica.is_ready()).count() as u32;
        let has_pods = cluster.live(new).all(|replica| replica.index.is_none());
        if settings.hedge_stragglers == Some(true)
            && has_pods
            && self.clocks_agree
            && cluster.ready(new) >= 3
            && slow > 0
        {
            let is_hedged = size >= demand + slow || cluster.ready(new) >= demand;
            assert!(is_hedged || !has_room, "rule 10 at {now}: {slow} stragglers, and only {size} pods of {new}");
        }
    }
}

fn check_message(cluster: &Cluster, run: &Run) {
    let status = &cluster.api.get(Kind::Promotion, &run.promotion)["status"];
    let (reason, message) = (text(&condition(status, "Ready")["reason"]), text(&status["message"]));
    let waits_for_user = ["Paused", "Holding", "AtStep", "NoRoomForStep", "StepsWithBlueGreen"].contains(&reason);
    if waits_for_user || status["runId"] != run.id {
        return;
    }
    Event::Rule15.count();
    let is_awaited =
        |replica: &&Replica| !replica.is_ready() || !replica.listed.by_version || replica.busy_until > cluster.now;
    let pods = cluster.replicas.iter().filter(is_awaited).flat_map(|replica| &replica.pods).map(|pod| &*pod.name);
    let others =
        ["cannot write", "is invalid", "for gate ", "Route web", "web-rollway-proxy", "Service web", "web-prefetch-"];
    let names_it = pods.chain(others).any(|name| message.contains(name));
    assert!(names_it, "rule 15 at {}: after a minute, the message is {message:?}", cluster.now);
}
