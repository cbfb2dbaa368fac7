//! The rules, written from their definitions and checked against the simulated cluster for every plan.

use rollway::{
    api::{Cleanup, Rollout, Room, Strategy, Weights},
    planner::{Plan, Snapshot},
};

use serde_json::json;

use crate::world::{Pod, Time, World};

/// Weights are whole hundredths of a pod.
const ROUNDING: f64 = 0.011;

struct Limits {
    budget: u32,
    floor: u32,
    in_flight: bool,
    forced: bool,
    /// Whether all versions carry the same traffic for each pod.
    uniform: bool,
}

fn pods_for(pods: u32, weights: &Weights, version: &str) -> u32 {
    (u64::from(pods) * weights.get(version)).div_ceil(weights.total().max(1)) as u32
}

fn limits(snapshot: &Snapshot, plan: &Plan) -> Limits {
    let run = plan.rollout.run.as_ref().filter(|run| run.outcome.is_none() || !plan.ended.is_empty());
    let demand = run.map_or(snapshot.demand, |run| run.demand);
    let settings = snapshot.settings_of(&plan.rollout);
    let (surge, unavailable) = match settings.room() {
        Room::Surge(percent) => ((demand * percent).div_ceil(100), 0),
        Room::Unavailable(percent) => (0, (demand * percent / 100).max(1)),
    };
    let own = |end: &Weights, name: &str| snapshot.versions.get(name)?.own_size.filter(|_| end.single().is_none());
    let size =
        |end: &Weights| end.names().map(|name| own(end, name).unwrap_or(pods_for(demand, end, name))).sum::<u32>();
    let uniform = snapshot.versions.values().all(|version| version.own_size.is_none());
    let mut base = size(&snapshot.rollout.settled).max(size(&plan.rollout.settled));
    let shadows = plan.versions.iter().filter(|(_, version)| version.copies.is_some());
    let mut extra = surge + shadows.map(|(_, version)| version.replicas).sum::<u32>();
    if let Some(run) = run {
        base = base.max(size(&run.target));
        // A hold without steps, a pause and a BlueGreen start may round each version's size up.
        let has_steps = run.step.is_some() || run.reached_percent.is_some();
        if (run.hold.is_some() && !has_steps) || run.paused || settings.strategy == Some(Strategy::BlueGreen) {
            let versions = snapshot
                .versions
                .keys()
                .filter(|name| [&run.start, &run.target, &snapshot.rollout.settled].iter().any(|end| end.has(name)));
            let whole = if uniform { demand } else { base.max(demand) };
            base = base.max(whole + versions.count() as u32 - 1);
            if settings.strategy == Some(Strategy::BlueGreen) {
                extra += size(&run.target) - demand;
            }
        }
        extra += (demand * settings.replica_overhead_percent.unwrap_or(0)).div_ceil(100);
    } else if settings.cleanup_strategy == Some(Cleanup::Keep) {
        extra += plan
            .versions
            .iter()
            .filter(|(name, _)| !plan.rollout.settled.has(name))
            .map(|(_, kept)| kept.replicas)
            .sum::<u32>();
    }
    let floor = if plan.weights.is_empty() { 0 } else { demand.saturating_sub(unavailable) };
    Limits {
        budget: base + extra,
        floor,
        in_flight: run.is_some(),
        uniform,
        forced: plan.rollout.run.iter().any(|last| last.forced && run.is_some()),
    }
}

pub fn check(world: &World, snapshot: &Snapshot, plan: &Plan) {
    if let Some(cold) = weighted_too_soon(world, snapshot, plan) {
        panic!("at {} ms, {cold} gets a weight before its backend is built\n{}", world.now, describe(snapshot, plan));
    }
    let goes_on = plan.rollout.active_run().is_some_and(|run| run.returning.is_none() && !run.forced);
    let pulls = plan.rollout.run.iter().flat_map(|run| &run.prefetch).flat_map(|record| record.pulling()).count();
    assert!(pulls <= if goes_on { 64 } else { 0 }, "rule 13: {pulls} pulls\n{}", describe(snapshot, plan));
    let limits = limits(snapshot, plan);
    if limits.forced {
        let serves = |name| world.ready(name) > 0;
        let was_served = snapshot.router.weights.names().any(serves);
        let raised = |name: &&str| plan.weights.share(name) > snapshot.router.weights.share(name);
        assert!(
            !was_served || plan.weights.names().filter(raised).all(serves),
            "forced onto no ready pod\n{}",
            describe(snapshot, plan)
        );
        return;
    }
    let broken = budget(world, plan, &limits)
        .or_else(|| {
            if limits.uniform {
                floor(world, plan, &limits).or_else(|| capacity(world, snapshot, plan, &limits))
            } else {
                None
            }
        })
        .or_else(|| trust(world, snapshot, plan, &limits))
        .or_else(|| order(world, plan, &limits))
        .or_else(|| floor_without_draining_pods(world, snapshot, plan, &limits));
    if let Some(rule) = broken {
        panic!("at {} ms, {rule}\n{}", world.now, describe(snapshot, plan));
    }
}

/// A version gets its first weight only once the route has named it for the warm-up, unless nothing else serves.
fn weighted_too_soon<'a>(world: &World, snapshot: &Snapshot, plan: &'a Plan) -> Option<&'a str> {
    let (router, seconds) = (&snapshot.router, snapshot.warm_up_seconds?);
    let others_serve = router.weights.names().any(|name| plan.versions[name].count.serving > 0);
    let is_built =
        |name: &str| world.named_since.get(name).is_some_and(|at| at + Time::from(seconds) * 1000 <= world.now);
    let mut new = plan.weights.names().filter(|name| !router.weights.has(name));
    new.find(|name| router.backends.is_some() && others_serve && !is_built(name))
}

fn budget(world: &World, plan: &Plan, limits: &Limits) -> Option<String> {
    let asked: u32 =
        plan.versions.iter().map(|(name, version)| version.replicas.saturating_sub(world.size(name))).sum();
    let pods = world.pods() + asked;
    (asked > 0 && pods > limits.budget).then(|| format!("rule 1: {pods} pods, budget {}", limits.budget))
}

/// At rest, a version of a split follows a fall in demand, whatever the others lack.
fn follows_demand(plan: &Plan, limits: &Limits, version: &str, pods_left: u32) -> bool {
    let settled = &plan.rollout.settled;
    !limits.in_flight && settled.has(version) && pods_left >= pods_for(plan.demand, settled, version)
}

fn floor(world: &World, plan: &Plan, limits: &Limits) -> Option<String> {
    let after: u32 = plan.versions.iter().map(|(name, version)| world.ready_at(name, version.replicas)).sum();
    let removes_more = plan.versions.iter().any(|(name, version)| {
        world.ready_at(name, version.replicas) < world.ready(name)
            && !follows_demand(plan, limits, name, version.replicas)
    });
    (removes_more && after < limits.floor).then(|| format!("rule 2: {after} ready, floor {}", limits.floor))
}

fn floor_without_draining_pods(world: &World, snapshot: &Snapshot, plan: &Plan, limits: &Limits) -> Option<String> {
    let (mut serving, mut withdraws_more) = (0, false);
    for (name, workload) in &world.workloads {
        let ready = workload.pods.iter().filter(|pod| pod.gone_at.is_none() && pod.ready_at <= world.now);
        let (withdrawn, left): (Vec<_>, Vec<_>) = ready.partition(|pod| plan.withdraws(&pod.name));
        let has_new_drain = withdrawn.iter().any(|pod| !snapshot.rollout.drains.contains_key(&pod.name));
        withdraws_more |= has_new_drain && !follows_demand(plan, limits, name, left.len() as u32);
        serving += left.len() as u32;
    }
    (limits.uniform && withdraws_more && serving < limits.floor)
        .then(|| format!("rule 11: {serving} pods serve, floor {}", limits.floor))
}

/// For a pod that stops with a request open.
pub fn check_cut(pod: &Pod, idle_limit: u32, rollout: &Rollout, now: Time) {
    let is_overdue = pod.chosen_at.is_some_and(|at| at + Time::from(idle_limit) * 1000 <= now);
    let is_forced = rollout.run.as_ref().is_some_and(|run| run.forced);
    assert!(idle_limit == 0 || is_overdue || is_forced, "at {now} ms, rule 11: {pod:?} stops\n{}", json!(rollout));
}

fn capacity(world: &World, snapshot: &Snapshot, plan: &Plan, limits: &Limits) -> Option<String> {
    let listed = |name: &str| {
        let pods = world.workloads.get(name).into_iter().flat_map(|workload| &workload.pods);
        let staying = pods.filter(|pod| pod.gone_at.is_none() && pod.chosen_at.is_none());
        staying.filter(|pod| pod.ready_at + world.pace.listing <= world.now).count() as f64
    };
    let (old, new) = (&snapshot.router.weights, &plan.weights);
    let carriers = f64::from(limits.floor.max(1));
    // A version without pods has to pass its traffic on, whether the others can carry it or not.
    let failing_over =
        old.names().any(|name| listed(name) == 0.0) || new != &plan.rollout.split || old != &snapshot.rollout.split;
    new.names().find_map(|name| {
        let raised = (new.share(name) - old.share(name)) * carriers > ROUNDING;
        if listed(name) == 0.0 && old.names().chain(new.names()).any(|other| old.has(other) && listed(other) > 0.0) {
            return Some(format!("rule 3: {name} has weight and no ready pod"));
        }
        let overloaded = new.share(name) * carriers > listed(name) + ROUNDING;
        (raised && overloaded && !failing_over && !old.is_empty() && plan.demand > 0)
            .then(|| format!("rule 3: {name} raised to {} on {} pods", new.share(name), listed(name)))
    })
}

/// A candidate does not step in for a previous version that still has a pod.
fn trust(world: &World, snapshot: &Snapshot, plan: &Plan, limits: &Limits) -> Option<String> {
    let rollout = &plan.rollout;
    let run = rollout.active_run()?;
    let is_candidate = |name: &&str| run.target.share(name) > rollout.settled.share(name);
    let serves = |name: &str| plan.versions[name].count.serving > 0 && world.ready(name) > 0;
    let previous_serves = rollout.split.names().any(|name| !is_candidate(&name) && serves(name));
    let allowed = |name| rollout.split.share(name).max(snapshot.router.weights.share(name));
    let excess = |name| (plan.weights.share(name) - allowed(name)) * f64::from(limits.floor.max(1));
    let raised = run.target.names().filter(is_candidate).find(|name| previous_serves && excess(name) > ROUNDING)?;
    Some(format!("rule 12: {raised} raised to {}", plan.weights.share(raised)))
}

fn order(world: &World, plan: &Plan, limits: &Limits) -> Option<String> {
    let draining = world.retired.iter().map(|(_, weights)| weights);
    let routed: Vec<_> = draining.chain(world.unconfirmed()).chain([&world.live, &plan.weights]).collect();
    let kept = plan.versions.iter().map(|(name, version)| (name, world.ready_at(name, version.replicas)));
    kept.filter(|(name, kept)| limits.in_flight && *kept < world.ready(name)).find_map(|(name, kept)| {
        let share = routed.iter().map(|weights| weights.share(name)).fold(0.0, f64::max);
        let needs = if limits.uniform { share * f64::from(limits.floor) } else { share.ceil() };
        let overloaded = needs > f64::from(kept) + ROUNDING && limits.floor > 0;
        overloaded.then(|| format!("rule 4: {name} cut to {kept} pods while it may have {share} of the traffic"))
    })
}

pub fn describe(snapshot: &Snapshot, plan: &Plan) -> String {
    let version = |(name, version): (&String, &rollway::planner::VersionPlan)| {
        format!("{name} -> {} (own {:?}): {:?}\n", version.replicas, snapshot.versions[name].own_size, version.count)
    };
    let (before, after, settings) = (json!(snapshot.rollout), json!(plan.rollout), json!(snapshot.settings));
    let versions: String = plan.versions.iter().map(version).collect();
    format!("demand {}, {settings}\nbefore: {before}\nafter: {after}\n{versions}{:?}", snapshot.demand, plan.wait)
}
