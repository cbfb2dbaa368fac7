//! Seeded runs. `world` checks the rules for every plan; these add that runs end, and stay ended.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use fastrand::Rng;
use rollway::{
    api::{Action, Cleanup, Phase, Rollback, Settings, Weights},
    planner::{self, Health, TroubleKind},
};

use crate::{
    canary::any_steps,
    flaws::Flaw,
    strategies::blue_green,
    world::{NEVER, Pace, World, stamp, surge, unavailable},
};

/// Runs a property for many seeds. SEED=n repeats one, and SEEDS=n sets how many.
pub fn for_seeds(default: u64, property: impl Fn(Rng)) {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    for seed in number("SEED").map_or(0..number("SEEDS").unwrap_or(default), |seed| seed..seed + 1) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| property(Rng::with_seed(seed)))) {
            eprintln!("repeat with SEED={seed}");
            resume_unwind(panic);
        }
    }
}

/// From 1 to 1,000, and mostly small, where rounding bites.
pub fn any_demand(rng: &mut Rng) -> u32 {
    match rng.u8(..100) {
        0 => 1000,
        1..4 => rng.u32(1..1000),
        4..25 => rng.u32(1..60),
        _ => rng.u32(1..13),
    }
}

pub fn any_mode(rng: &mut Rng, demand: u32) -> Settings {
    let percent = rng.u32(if demand > 60 { 10 } else { 1 }..=50);
    if rng.bool() { surge(percent) } else { unavailable(percent) }
}

pub fn shake(world: &mut World, mut rng: Rng) {
    let [exit, listing, router] = [0; 3].map(|_| if rng.bool() { 0 } else { rng.i64(0..4000) });
    world.pace = Pace { start: 500..=rng.i64(500..20_000), exit, listing, router };
    world.input.drain_seconds = rng.u32(..4);
    if rng.bool() {
        (world.idle_limit, world.longest_answer) = (rng.u32(1..40), rng.i64(0..20_000));
    }
    world.pull = if rng.bool() { 0 } else { rng.i64(0..3000) };
    if rng.u8(..4) == 0 {
        world.warm_up(rng.u32(1..90));
    }
    if rng.u8(..3) == 0 {
        (world.images.pull_time, world.input.settings.prefetch) = (rng.i64(500..10_000), Some(true));
    }
    world.stops_at_once = rng.u8(..4) == 0;
    world.rng = rng;
}

fn any_world(mut rng: Rng) -> World {
    let demand = any_demand(&mut rng);
    let mut world = World::serving(demand, any_mode(&mut rng, demand));
    shake(&mut world, rng);
    world
}

/// Waits for rest, then expects that planning again, now or much later, changes nothing.
pub fn assert_settles(world: &mut World) {
    world.until(|world| {
        // The planner does not wait for the pods of a version that is only kept.
        let mut pods = world.workloads.values().flat_map(|workload| &workload.pods);
        let is_starting = pods
            .any(|pod| pod.gone_at.is_none() && (world.now + 1..NEVER).contains(&(pod.ready_at + world.pace.listing)));
        !is_starting
            && world.plan.as_ref().is_some_and(|plan| {
                plan.wake.is_none()
                    && plan.versions.values().all(|version| !version.count.first_weight_waits)
                    && plan.wait.as_ref().is_none_or(|wait| wait.health == Health::Ready)
            })
    });
    world.until(|world| world.images.pods.is_empty());
    world.run_for(10);
    let snapshot = world.snapshot();
    let last = planner::plan(&snapshot, stamp(world.now));
    for later in [0, 86_400_000] {
        let plan = planner::plan(&snapshot, stamp(world.now + later));
        assert_eq!(plan, last);
        assert_eq!((plan.wake, &plan.rollout, &plan.weights), (None, &snapshot.rollout, &world.live));
        assert!(plan.versions.iter().all(|(name, version)| version.replicas == world.size(name)));
    }
}

fn assert_promoted(world: &mut World) {
    assert_eq!(world.finish("v2"), Phase::Succeeded);
    assert_settles(world);
    assert_eq!((world.sizes(), world.live.single()), ((0, world.input.demand), Some("v2")));
}

#[test]
fn slow_pods_finish_within_the_rules() {
    for_seeds(200, |rng| {
        let mut world = any_world(rng);
        world.promote("v2");
        assert_promoted(&mut world);
    });
}

#[test]
fn dying_pods_only_delay_the_end() {
    for_seeds(200, |rng| {
        let mut world = any_world(rng);
        world.promote("v2");
        for _ in 0..world.rng.u8(1..20) {
            let (wait, version) = (world.rng.i64(0..6), ["v1", "v2"][world.rng.usize(..2)]);
            world.run_for(wait);
            world.kill(version);
        }
        assert_promoted(&mut world);
    });
}

#[test]
fn a_stuck_pod_holds_up_the_end_and_no_more_than_its_own_place() {
    for_seeds(200, |rng| {
        let mut world = any_world(rng);
        world.promote("v2");
        world.until(|world| world.size("v2") > 0);
        let room = world.size("v2");
        world.live_pods("v2").take(1).for_each(|pod| pod.ready_at = NEVER);
        let others = if room > 1 { world.input.demand - 1 } else { 0 };
        world.until(|world| world.ready("v2") == others);
        world.run_for(30);
        assert!(!world.phase("v2").is_final());
        world.start("v2", 1);
        assert_promoted(&mut world);
    });
}

fn any_settings(rng: &mut Rng, demand: u32) -> Settings {
    let base =
        if rng.u8(..5) == 0 { blue_green(&[rng.u32(1..50), rng.u32(50..=100)], 0) } else { any_mode(rng, demand) };
    Settings {
        stabilization_time_seconds: Some(if rng.u8(..3) == 0 { rng.u32(1..8) } else { 0 }),
        replica_overhead_percent: Some(if rng.u8(..5) == 0 { rng.u32(1..=100) } else { 0 }),
        cleanup_strategy: rng.choice([Cleanup::ScaleToZero, Cleanup::Keep]),
        hedge_stragglers: Some(rng.bool()),
        rollback: rng.choice([Rollback::Graceful, Rollback::Graceful, Rollback::Immediate]),
        deadline_seconds: Some(if rng.u8(..5) == 0 { rng.u32(5..100) } else { 40_000 }),
        progress_deadline_seconds: (rng.u8(..8) == 0).then(|| rng.u32(5..100)),
        steps: Some(if rng.u8(..4) == 0 { any_steps(rng) } else { Vec::new() }),
        restart_limit: Some(rng.u32(..4)),
        prefetch: rng.choice([None, Some(false), Some(true)]).unwrap(),
        ..base
    }
}

fn any_flaw(rng: &mut Rng) -> Flaw {
    use TroubleKind::*;
    let time = rng.i64(500..8000);
    let troubles = [CannotStart, NodeSetup, Unschedulable].map(Flaw::Has);
    let ends = [Refused, Evicted, NodePressure].map(|kind| Flaw::Ends(kind, time));
    rng.choice([[Flaw::Crashes(time), Flaw::CrashesAtFirst(3), Flaw::CrashesLate(time)], troubles, ends].concat())
        .unwrap()
}

/// One thing that a user or the cluster might do.
fn disturb(world: &mut World, rng: &mut Rng, any_target: impl Fn(&mut Rng) -> Weights) {
    use Action::*;
    let name = rng.choice(["a", "a", "a", "b"]).unwrap();
    let exists = world.input.promotions.iter().any(|promotion| promotion.name == name);
    let version = format!("v{}", rng.u8(1..5));
    match rng.u8(..16) {
        0..5 if exists => {
            let action =
                rng.choice([Pause, Resume, Resume, Cancel, Cancel, ForceCancel, ForceRollForward, Retry, Retry]);
            world.order(name, action.unwrap());
        }
        5 if exists => {
            let promotion = world.promotion(name);
            promotion.target_percent = promotion.target.single().map(|_| rng.u32(..130).min(100));
        }
        6 if exists => world.promotion(name).settings = Some(any_settings(rng, world.input.demand)),
        7 => world.delete(name),
        8 => world.input.demand = rng.u32(world.input.demand / 2..=(world.input.demand + 3).min(1000)),
        9 => world.kill(&version),
        10 => world.lapse(&version, rng.usize(1..4)),
        11 => world
            .broken
            .extend(rng.choice([TroubleKind::CrashLoop, TroubleKind::CannotStart]).map(|kind| (version, kind))),
        12 => world.evict(&version, rng.usize(1..4)),
        13 => {
            let (flaw, percent) = (any_flaw(rng), rng.u8(1..40));
            world.scheduler = Some(Box::new(move |_, pod, _, rng| {
                (pod.node, pod.flaw) =
                    (Some(rng.u8(..8).to_string().into()), (rng.u8(..100) < percent).then_some(flaw));
            }));
        }
        _ => world.promote_split(name, any_target(rng)).target_percent = None,
    }
}

/// Approves each step, and takes the steps away if they cannot be followed.
fn pass_the_steps(world: &mut World) {
    let at_step = |world: &World| world.input.rollout.active_run().filter(|run| run.step.is_some()).cloned();
    let wait = |world: &World| world.plan.as_ref()?.wait.clone();
    let needs_nobody = |world: &World| {
        wait(world).is_some_and(|wait| wait.health == Health::Reconciling && wait.reason != planner::PAUSED)
    };
    loop {
        world.until(|world| !needs_nobody(world));
        match (at_step(world), wait(world).map(|wait| wait.reason)) {
            (Some(run), Some(planner::PAUSED)) => assert!(world.order(&run.promotion, Action::Resume)),
            (_, Some("NoRoomForStep" | "StepsWithBlueGreen")) => {
                let name = world.input.rollout.run.as_ref().unwrap().promotion.clone();
                let promotion = world.promotion(&name);
                (promotion.settings.get_or_insert_default().steps, promotion.target_percent) = (Some(Vec::new()), None);
            }
            _ => return,
        }
    }
}

/// Disturbs a world at random, then mends its pods and lifts its pause: it has to come to a final phase or a hold.
pub fn survives_disturbance(rng: Rng, any_target: impl Fn(&mut Rng) -> Weights) {
    survives_disturbance_with_groups(rng, &[], any_target);
}

pub fn survives_disturbance_with_groups(mut rng: Rng, groups: &[&str], any_target: impl Fn(&mut Rng) -> Weights) {
    let demand = any_demand(&mut rng).min(200);
    let mut world = World::serving_split(demand, any_settings(&mut rng, demand), any_target(&mut rng));
    groups.iter().for_each(|version| world.make_groups(version));
    shake(&mut world, rng.fork());
    world.promote_split("a", any_target(&mut rng));
    for _ in 0..rng.u8(1..12) {
        world.run_for(rng.i64(0..25));
        disturb(&mut world, &mut rng, &any_target);
    }
    world.broken.clear();
    world.scheduler = None;
    let pods = world.workloads.values_mut().flat_map(|workload| &mut workload.pods);
    pods.for_each(|pod| (pod.ready_at, pod.flaw) = (pod.ready_at.min(world.now + 20_000), None));
    world.tick();
    if let Some(run) = world.input.rollout.active_run().filter(|run| run.paused).cloned() {
        assert!(world.order(&run.promotion, Action::Resume));
    }
    pass_the_steps(&mut world);
    assert_settles(&mut world);
    for promotion in &world.input.promotions {
        let phase = world.phase(&promotion.name);
        assert!(phase.is_final() || (phase == Phase::Paused && promotion.target_percent < Some(100)), "{phase}");
    }
    if world.input.rollout.active_run().is_none() {
        let settled = &world.input.rollout.settled;
        assert_eq!(&world.live, settled);
        let size = |(name, weight): (&str, u64)| {
            (u64::from(world.size(name)), (u64::from(world.input.demand) * weight).div_ceil(settled.total()))
        };
        assert!(settled.iter().map(size).all(|(has, should)| has == should));
    }
}

#[test]
fn orders_targets_demand_and_failures_at_any_moment_keep_the_rules_and_end() {
    for_seeds(1000, |rng| survives_disturbance(rng, |rng| Weights::only(&format!("v{}", rng.u8(1..5)))));
}
