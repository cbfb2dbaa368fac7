//! What must hold when the Environment's record changes. The other rules go by that record, so it is held against what
//! the user wrote and what the pods did.

use rollway::{
    api::{Rollback, Weights},
    cache::Kind,
    json::{field, text},
};
use serde_json::Value;

use super::{Limits, Rules, milliseconds};
use crate::{
    cluster::{Cluster, Flaw, WEB},
    tally::Event,
};

/// The outcome of a run that has failed, be it still on its way back.
fn failure(run: &Value) -> Option<&Value> {
    [&run["returning"], &run["outcome"]].into_iter().find(|outcome| outcome["phase"] == "Failed")
}

impl Rules {
    pub(super) fn check_record(&mut self, cluster: &Cluster, new: &Value) {
        let old = &cluster.api.get(Kind::Environment, WEB)["status"]["rollout"];
        let (now, run, last) = (cluster.now, &new["run"], &old["run"]);
        let is_same_run = run["startedAt"] == last["startedAt"] && run["id"] == last["id"];
        if !is_same_run {
            Event::Run.count();
            self.run_started_at = now;
        }
        if run["outcome"].is_object() && run != last {
            self.run_ended = self.limits.as_ref().map(|limits| (now, limits.budget()));
        }
        let was_forced = last["forced"] == true && last["outcome"].is_null();
        if (run["forced"] == true || was_forced) && run != last {
            self.forced_at = Some(now);
        }
        if new["split"] != old["split"] {
            self.carriers_of_split = self.limits.as_ref().map_or(0, Limits::carriers);
        }
        let Some(limits) = self.in_force() else { return };
        if new["settled"] != old["settled"] {
            let has_succeeded = run["outcome"]["phase"] == "Succeeded" && new["settled"] == run["target"];
            assert!(has_succeeded, "at {now}, {} is settled, and no run has succeeded with it", new["settled"]);
        }
        if is_same_run && last["outcome"].is_object() {
            return assert_eq!(run, last, "at {now}, a run that has ended acts again");
        }
        check_demand(cluster, limits, run);

        let before = if is_same_run { last } else { &Value::Null };
        let overrides = || field(run, "/settings").unwrap();
        let settings = || limits.environment.spec.promotion_settings.overridden_by(&overrides());
        if run["forced"] == true && before["forced"] != true {
            let is_ordered = text(&run["lastAction"]["action"]).starts_with("Force");
            let is_immediate = failure(run).is_some() && settings().rollback == Some(Rollback::Immediate);
            assert!(is_ordered || is_immediate, "at {now}, a move is forced that nobody asked for");
        }
        if let Some(outcome) = failure(run).filter(|_| failure(before).is_none()) {
            Event::Rule12.count();
            let settings = settings();
            let is_deserved = match text(&outcome["reason"]) {
                "GateFailed" => cluster.troubles.failed_checks > 0,
                "DeadlineExceeded" => {
                    let seconds = settings.progress_deadline_seconds.unwrap_or(settings.deadline());
                    // The run's clock started with its first plan, whose record may have been lost.
                    self.run_started_at + milliseconds(seconds) <= now + 1000
                }
                _ => field::<Weights>(run, "/target").unwrap().names().any(|version| is_to_blame(cluster, version)),
            };
            assert!(is_deserved, "rule 12 at {now}: the run fails with {outcome}");
        }
        if before["moves"] == 0 && run["moves"] == 1 && run["settings"] == before["settings"] {
            check_overhead(cluster, limits, run);
        }
    }
}

fn check_demand(cluster: &Cluster, limits: &Limits, run: &Value) {
    let so_far = limits.run().map_or(0, |run| run.demand);
    if so_far > limits.asked {
        Event::Rule8.count();
    }
    assert_eq!(run["demand"], so_far.max(limits.asked), "rule 8 at {}: it was {so_far}", cluster.now);
}

/// It takes all of a version's pods, or at least two.
fn is_to_blame(cluster: &Cluster, version: &str) -> bool {
    let troubles = &cluster.troubles;
    let (ailments, was_alone) = troubles.ailments.get(version).copied().unwrap_or_default();
    let lacks_its_image = matches!(&troubles.broken, Some((broken, Flaw::CannotPull)) if broken == version);
    ailments >= 2 || was_alone || lacks_its_image || troubles.rejected.as_deref() == Some(version)
}

/// For the first move of a run.
fn check_overhead(cluster: &Cluster, limits: &Limits, new: &Value) {
    let replaces_one = |previous: &&str| {
        let run = limits.run().unwrap();
        limits.record().settled == run.start && !run.target.has(previous) && run.demand == new["demand"]
    };
    let is_ahead = new["returning"].is_null() && new["forced"].is_null();
    // The record of a pause has a larger budget than the pass that ends it.
    let is_ahead = is_ahead && limits.run().is_some_and(|run| !run.paused);
    let Some(previous) = limits.run().and_then(|run| run.start.single()).filter(replaces_one) else { return };
    let is_healthy = !cluster.is_upset() && !cluster.troubles.ailments.contains_key(previous);
    if limits.overhead() > 0 && is_ahead && is_healthy {
        Event::Rule7.count();
        // A version that ran already, as a shadow does, may have taken some of the room.
        let others = cluster.workloads.iter().filter(|workload| workload.version != previous);
        // The budget allows for a hold that rounds up, and this one may not.
        let rounding = u32::from(limits.run().is_some_and(|run| run.hold.is_some()));
        let room = limits.budget().saturating_sub(rounding + others.map(|workload| workload.size).sum::<u32>());
        let (ready, wanted) = (cluster.ready(previous), room.min(limits.floor + limits.overhead()));
        assert!(ready >= wanted, "rule 7 at {}: traffic moves with {ready} of {wanted} pods ready", cluster.now);
    }
}
