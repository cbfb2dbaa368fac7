//! The one planner: a pure function from what was observed, and the time, to what should be done.
//!
//! A promotion, a cancel and a change of split are the same move with other end points. [`lifecycle`] decides which run
//! is in flight and [`course`] turns it into end points and limits. The steps after that serve every kind of move:
//! [`shift`] moves traffic as far as ready pods allow, [`steps`] tracks what the router may still follow, and
//! [`sizing`] frees and requests pods. Of those that the [`surplus`] leaves over, [`drains`] frees each when it is idle.
//! [`blame`] tells a bad pod, which [`replacement`] removes, from a bad version, for which [`failure`] turns the run.

mod actions;
mod blame;
mod canary;
mod capacity;
mod census;
mod clock;
mod course;
mod drains;
mod failover;
mod failure;
mod forecast;
mod gates;
mod goal;
mod holdups;
mod lifecycle;
mod moves;
mod outlook;
mod overload;
mod own_size;
mod pace;
mod prefetch;
mod progress;
mod pull;
mod recreations;
mod replacement;
mod report;
mod shift;
mod sizing;
mod slots;
mod snapshot;
mod steps;
mod stragglers;
mod surplus;
mod symptoms;
mod unit;
mod wait;
mod warm_up;
#[cfg(test)]
mod worked_examples;

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

pub use self::{
    actions::would_accept,
    census::Count,
    clock::whole_second,
    drains::{Fate, Leaver, Shedding},
    gates::{AWAITING_GATE, Check},
    lifecycle::UNTRIED,
    pull::{PrefetchObstacle, Pull, PullState},
    report::{NO_READINESS_PROBE, Report, SERVICE_GAP, Warning},
    snapshot::*,
    steps::UNDATED_SECONDS,
    symptoms::*,
    unit::Unit,
    wait::{Health, PAUSED, WRITE_FAILING, Wait},
};
use self::{
    census::Census,
    clock::Clock,
    course::{Course, RunState},
    moves::Move,
};
use crate::api::{Cleanup, Holdup, LastAction, PastRun, Rollout, Slots, Weights};

/// What should be done now.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// The record to store.
    pub rollout: Rollout,
    /// Every version in the snapshot.
    pub versions: BTreeMap<String, VersionPlan>,
    /// The weights for the router. With none, there is nothing to route to yet.
    pub weights: Weights,
    /// The same as hash slots, if the router goes by key.
    pub slots: Vec<Slots>,
    /// The shares that requests really get, for status.
    pub shares: Weights,
    /// What to tell each Promotion whose state is in question, by name.
    pub reports: BTreeMap<String, Report>,
    /// What came of each Promotion's order, by name.
    pub answers: BTreeMap<String, LastAction>,
    /// The gates to ask now.
    pub checks: Vec<Check>,
    /// The runs that ended in this pass.
    pub ended: Vec<PastRun>,
    /// What becomes of versions that are no longer used.
    pub cleanup: Cleanup,
    /// What stands between the Environment and rest.
    pub wait: Option<Wait>,
    /// Whether Kubernetes seems to have missed a change of pods, and is to be prompted.
    pub are_endpoints_overdue: bool,
    /// The demand being served.
    pub demand: u32,
    /// The most replicas that may exist, with any overhead.
    pub budget: u32,
    /// The fewest ready replicas that a removal may leave.
    pub floor: u32,
    /// When to plan again, if nothing changes before.
    pub wake: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct VersionPlan {
    /// The size to give the workload.
    pub replicas: u32,
    /// Whether the version is to have a workload and a Service, even at size 0.
    pub wanted: bool,
    /// How many of its pods stand for its weight.
    pub admitted: u32,
    /// How many of its pods may have traffic the moment that they are ready. Some turn ready only in a Service.
    pub admissible: u32,
    /// For a shadow, the percent of requests to copy to it.
    pub copies: Option<u32>,
    /// How it gives up pods, unless that is left to its workload.
    pub shedding: Option<Shedding>,
    /// Its replicas that were given up, or that its workload fails to remove. Pods are to be marked, for their workload
    /// to remove them first. Groups are to be deleted.
    pub removals: Vec<String>,
    /// Its pods that are in trouble or have long been waited on, the worst first.
    pub holdups: Vec<Holdup>,
    /// Its pods as they were observed.
    pub count: Count,
}

impl VersionPlan {
    /// Its pods that get no new request, and are still waited for.
    pub fn draining(&self) -> impl Iterator<Item = &Leaver> {
        self.shedding.iter().flat_map(Shedding::draining)
    }
}

impl Plan {
    /// Each value of the version header, with the version that it selects. A version without a ready pod has none, so
    /// that such requests follow the weights instead of failing.
    pub fn pins(&self) -> BTreeMap<&str, &str> {
        let rollout = &self.rollout;
        let gain =
            |name: &&str| rollout.active_run().map_or(0.0, |run| run.target.share(name) - rollout.settled.share(name));
        let candidates = rollout.active_run().into_iter().flat_map(|run| goal::candidates(run, rollout));
        let canary = candidates.max_by(|a, b| gain(a).total_cmp(&gain(b)));
        let roles = [("primary", rollout.settled.heaviest().or(rollout.split.heaviest())), ("canary", canary)];
        let roles = roles.into_iter().filter_map(|(role, name)| Some((role, name?)));
        let names = self.versions.keys().map(|name| (name.as_str(), name.as_str()));
        let reachable = |name: &str| self.versions.get(name).is_some_and(|v| v.wanted && v.count.serving > 0);
        roles.chain(names).filter(|(_, name)| reachable(name)).collect()
    }

    /// The shadows that have a ready pod, with the percent of requests for each.
    pub fn mirrors(&self) -> impl Iterator<Item = (&str, u32)> {
        let ready = self.versions.iter().filter(|(_, version)| version.count.serving > 0);
        ready.filter_map(|(name, version)| Some((name.as_str(), version.copies?)))
    }

    /// The versions that have a ready endpoint and no weight.
    pub fn on_standby(&self) -> impl Iterator<Item = &str> {
        let listed = self.versions.iter().filter(|(_, v)| v.count.serving > 0 || v.count.first_weight_waits);
        listed.map(|(name, _)| name.as_str()).filter(|name| !self.weights.has(name))
    }

    /// How a version gives up pods, unless that is left to its workload.
    pub fn shedding(&self, version: &str) -> Option<&Shedding> {
        self.versions.get(version)?.shedding.as_ref()
    }

    /// Whether a pod is to get no new request.
    pub fn withdraws(&self, pod: &str) -> bool {
        self.rollout.drains.contains_key(pod)
    }

    /// Whether a node has the images of the version that the run is headed for.
    pub fn is_warm(&self, node: Option<&str>) -> bool {
        self.rollout.prefetch().zip(node).is_some_and(|(prefetch, node)| prefetch.is_warm(node))
    }

    /// Whether any version has pods to take out of the traffic one by one, now or later in the move.
    pub fn expects_withdrawals(&self) -> bool {
        self.versions.values().filter_map(|version| version.shedding.as_ref()).any(|shedding| shedding.is_expected)
    }

    /// Whether a version has its own size in force.
    pub fn sizes_itself(&self, version: &str) -> bool {
        let ends = [&self.rollout.settled].into_iter().chain(self.rollout.active_run().map(|run| &run.target));
        ends.into_iter().any(|end| end.has(version) && end.single().is_none())
            || self.versions.get(version).is_some_and(|version| version.copies.is_some())
    }

    /// The versions that this Environment has traffic, pods or plans for.
    pub fn in_use(&self) -> BTreeSet<&str> {
        let used = |plan: &VersionPlan| plan.wanted || plan.replicas > 0 || plan.count.live > 0;
        self.versions.iter().filter(|(_, plan)| used(plan)).map(|(name, _)| name.as_str()).collect()
    }

    /// Whether a version is known to be out of use, with no request that may still go to it.
    pub fn is_unused(&self, version: &str) -> bool {
        let is_routed = self.rollout.steps.iter().any(|step| step.weights.has(version));
        !self.rollout.is_blank() && !is_routed && !self.in_use().contains(version)
    }

    /// Whether a version has pods that count against the budget, or may have some that no watch has shown yet.
    pub fn holds_room(&self, version: &str) -> bool {
        let has_pods = |VersionPlan { count, .. }: &VersionPlan| count.live + count.terminating + count.unseen > 0;
        self.versions.get(version).is_some_and(has_pods) || self.rollout.reserved.contains_key(version)
    }

    /// Whether unused versions are to lose their workloads now.
    pub fn deactivates(&self) -> bool {
        self.cleanup == Cleanup::Deactivate && self.rollout.active_run().is_none()
    }
}

/// Plans one pass.
pub fn plan(snapshot: &Snapshot, now: Timestamp) -> Plan {
    let clock = Clock::new(now);
    let mut rollout = snapshot.rollout.clone();
    steps::observe(&mut rollout, snapshot, &clock);
    let mut updates = lifecycle::choose(&mut rollout, snapshot, now);
    let snapshot = &*recreations::count(&mut rollout, snapshot, &clock);
    let census = Census::take(&mut rollout, snapshot, &clock);
    gates::absorb(&mut rollout, snapshot);
    canary::follow(&mut rollout, &census, snapshot, &clock);
    let of_images = prefetch::follow(&mut rollout, snapshot, &clock);
    let charge = blame::assess(&mut rollout, &census, snapshot, &clock).or(of_images);
    let has_gained_a_pod = pace::observe(&mut rollout, &census, snapshot, &clock);

    let mut planned = Move::plan(rollout.clone(), &census, snapshot, &clock);
    if failure::judge(&mut rollout, &mut planned, charge, &census, snapshot, &clock) {
        rollout.run.iter_mut().for_each(prefetch::end);
        planned = Move::plan(rollout, &census, snapshot, &clock);
    }
    let Move {
        mut rollout,
        course,
        weights,
        sizes,
        mut drains,
        mut removals,
        mut wait,
        mut holdups,
        are_endpoints_overdue,
    } = planned;
    if has_gained_a_pod {
        forecast::update(&mut rollout, &course, &census, snapshot, now);
    }

    // The stored table follows the split, so that the keys of a version that failed over go back to it.
    let reassign = |table: &[Slots], from, to| match snapshot.router.splitting {
        Splitting::ByKey => slots::assign(table, from, to),
        Splitting::ByWeight | Splitting::ByWholePods => Vec::new(),
    };
    rollout.slots = reassign(&rollout.slots, &snapshot.rollout.split, &rollout.split);
    let slots = reassign(&rollout.slots, &rollout.split, &weights);

    let admitted = course.whole_pods(&weights);
    let admissible = course.whole_pods(&course.goal);
    let shares = if matches!(snapshot.router.confirmation, Confirmation::Unwritable(_)) {
        snapshot.router.weights.clone()
    } else if !snapshot.router.splitting.has_weights() && course.demand > 0 {
        admitted.iter().map(|(name, pods)| (name, census.get(name).serving.min(*pods).into())).collect()
    } else {
        weights.clone()
    };
    updates.ended.extend(lifecycle::conclude(&mut rollout, &mut wait, &course, [&weights, &shares], &census, now));
    updates.reports.extend(report::of_run(&rollout, &shares, wait.as_ref(), &course, snapshot));

    let versions = census.iter().map(|(name, count)| {
        let must_stay_ready_first = snapshot.versions[name].min_ready_seconds > 0;
        let version = VersionPlan {
            replicas: sizes[name],
            wanted: course.involves(name, &rollout.split),
            admitted: admitted.get(name).copied().unwrap_or(0),
            admissible: admissible.get(name).copied().filter(|_| !must_stay_ready_first).unwrap_or(0),
            copies: snapshot.shadows.get(name).copied().filter(|_| course.is_shadow(name)),
            shedding: drains.remove(name),
            removals: removals.remove(name).unwrap_or_default(),
            holdups: holdups.remove(name).unwrap_or_default(),
            count: count.clone(),
        };
        (name.to_owned(), version)
    });
    Plan {
        versions: versions.collect(),
        checks: gates::due(&rollout, snapshot, &clock),
        cleanup: snapshot.settings_of(&rollout).cleanup_strategy.unwrap_or_default(),
        rollout,
        weights,
        slots,
        shares,
        reports: updates.reports,
        answers: updates.answers,
        ended: updates.ended,
        wait,
        are_endpoints_overdue,
        demand: course.demand,
        budget: course.budget_with_overhead(),
        floor: course.floor,
        wake: clock.wake(),
    }
}
