//! Pods that are taken from a run: by a lost node, a drain or a preemption.

use rollway::{
    api::{Phase, Settings},
    planner::{self, PodState, Splitting, Symptoms, Trouble, TroubleKind},
};

use crate::{
    blame::spoil,
    control::held,
    flaws::Flaw,
    properties::{any_demand, any_mode, for_seeds, shake},
    rolling::by_hand,
    strategies::blue_green,
    world::{World, stamp, surge, unavailable, weights},
};

/// The nodes of this many of a version's ready pods fall silent.
pub fn lose_nodes(world: &mut World, version: &str, pods: usize) {
    let now = world.now;
    let ready = world.live_pods(version).filter(|pod| pod.ready_at <= now);
    ready.take(pods).for_each(|pod| pod.flaw = Some(Flaw::Has(TroubleKind::NodeLost)));
    world.lapse(version, pods);
}

#[test]
fn a_hold_outlasts_the_node_of_its_only_pod() {
    let mut world = held(10, surge(10), 10);
    lose_nodes(&mut world, "v2", 1);
    world.run_for(300);
    assert_eq!((world.phase("v2"), world.live.single(), world.made), (Phase::Paused, Some("v1"), 11));
    assert_eq!(world.message("v2"), "1 of 1 v2 pods are on a lost node: why (pod v2-11 on node node-11)");
    world.kill("v2");
    world.run_for(10);
    assert_eq!((world.phase("v2"), world.live.percent("v2")), (Phase::Paused, 10));
}

#[test]
fn a_candidate_hands_traffic_back_as_it_loses_pods_and_regains_it_with_them() {
    let mut world = by_hand(held(10, surge(10), 50));
    let mut shares = Vec::new();
    for _ in 0..4 {
        world.evict("v2", 1);
        world.run_for(3);
        shares.push(world.live.percent("v2"));
    }
    for _ in 0..4 {
        world.start("v2", 1);
        world.run_for(3);
        shares.push(world.live.percent("v2"));
    }
    assert_eq!(shares, [44, 38, 29, 17, 20, 30, 40, 50]);
    assert_eq!((world.phase("v2"), world.sizes()), (Phase::Paused, (5, 5)));
}

#[test]
fn a_loss_of_less_than_a_fifth_moves_no_traffic_and_neither_does_any_with_affinity() {
    for (splitting, lost) in [(Splitting::ByWeight, 1), (Splitting::ByKey, 9)] {
        let mut world = by_hand(held(20, surge(10), 50));
        world.input.router.splitting = splitting;
        world.evict("v2", lost);
        world.run_for(10);
        assert_eq!(world.live.percent("v2"), 50);
    }
}

#[test]
fn a_whole_old_copy_takes_only_what_the_candidate_cannot_carry() {
    let mut world = by_hand(held(10, blue_green(&[90], 0), 90));
    world.evict("v2", 4);
    world.run_for(10);
    assert_eq!(world.live.percent("v2"), 60);
}

#[test]
fn a_candidate_steps_in_only_when_no_previous_pod_is_ready() {
    let mut world = World::serving_split(10, surge(10), weights(&[("a", 1), ("b", 1)]));
    world.promote("v2").target_percent = Some(20);
    world.reach("v2", Phase::Paused);
    for (version, pods, share) in [("a", 4, 20), ("b", 3, 20), ("b", 1, 100)] {
        world.lapse(version, pods);
        world.run_for(5);
        assert_eq!(world.live.percent("v2"), share);
    }
}

/// From 80% on, a node scaler evicts a ready pod every 15 s, and a start takes 20 s.
fn under_a_node_scaler(demand: u32, settings: Settings, idle_limit: u32) -> World {
    let mut world = World::serving(demand, settings);
    (world.pace.start, world.input.drain_seconds) = (20_000..=20_000, 5);
    (world.idle_limit, world.longest_answer) = (idle_limit, 20_000);
    // Pods that failed long ago do not explain those that are missing now.
    spoil(&mut world, "v2", Flaw::Crashes(1000), |turn| turn == 6);
    world.promote("v2");
    world.until(|world| world.live.percent("v2") >= 80);
    while !world.phase("v2").is_final() && world.phase("v2") != Phase::RampingDown {
        world.evict("v2", 1);
        world.run_for(15);
    }
    world
}

#[test]
fn a_run_ends_although_pods_are_evicted_faster_than_they_start() {
    for (demand, settings) in [(20, surge(10)), (100, surge(10)), (10, surge(25)), (20, unavailable(10))] {
        for idle_limit in [0, 30] {
            let world = under_a_node_scaler(demand, settings.clone(), idle_limit);
            assert_eq!(world.phase("v2"), Phase::Succeeded, "{demand} {idle_limit}: {}", world.message("v2"));
            assert!(world.now < 1_200_000, "{demand} {idle_limit}: {} s", world.now / 1000);
        }
    }
}

#[test]
fn with_room_for_only_one_pod_such_a_run_keeps_the_floor_and_says_what_it_needs() {
    let world = under_a_node_scaler(10, Settings { deadline_seconds: Some(1000), ..surge(10) }, 0);
    assert!(
        world.message("v2").contains("v2 keeps losing pods, and the budget has no room for a spare"),
        "{}",
        world.message("v2")
    );
}

#[test]
fn a_single_loss_costs_no_spare() {
    let mut world = World::serving(20, surge(10));
    (world.pace.start, world.made) = (20_000..=20_000, 0);
    world.promote("v2");
    world.until(|world| world.ready("v2") == 18);
    world.evict("v2", 1);
    assert_eq!((world.finish("v2"), world.made), (Phase::Succeeded, 21));
}

#[test]
fn a_shadow_is_no_old_version_that_a_spare_would_replace() {
    let mut world = World::serving(4, surge(50));
    world.input.shadows.insert("shadow".into(), 50);
    world.input.versions.entry("shadow".into()).or_default();
    world.until(|world| world.ready("shadow") == 2);
    world.promote("v2");
    world.until(|world| world.input.rollout.split.single() == Some("v2"));
    let mut snapshot = world.snapshot();
    snapshot.versions.remove("v1");
    snapshot.rollout.run.as_mut().unwrap().progress.spares.insert("v2".into(), 1);
    assert_eq!(planner::plan(&snapshot, stamp(world.now)).versions["v2"].replicas, 4);
}

#[test]
fn spares_that_one_version_of_a_split_has_earned_leave_the_others_their_room() {
    for_seeds(200, |mut rng| {
        let demand = any_demand(&mut rng).clamp(4, 60);
        let mut world = World::serving(demand, any_mode(&mut rng, demand));
        let (target, spares) = (weights(&[("v2", rng.u64(1..10)), ("v3", rng.u64(1..10))]), rng.u32(1..demand));
        shake(&mut world, rng);
        world.promote_split("split", target);
        world.until(|world| world.ready("v2") > 0);
        world.input.rollout.run.as_mut().unwrap().progress.spares.insert("v2".into(), spares);
        assert_eq!(world.finish("split"), Phase::Succeeded, "{}", world.message("split"));
    });
}

#[test]
fn a_version_of_a_split_that_has_lost_all_its_pods_gets_its_traffic_back_pod_by_pod() {
    let mut world = by_hand(World::serving_split(10, surge(10), weights(&[("v1", 1), ("v2", 1)])));
    world.evict("v2", 5);
    let mut shares = Vec::new();
    for _ in 0..6 {
        world.run_for(3);
        shares.push(world.live.percent("v2"));
        world.start("v2", 1);
    }
    assert_eq!(shares, [0, 10, 20, 30, 40, 50]);
}

#[test]
fn a_candidate_hands_traffic_back_only_for_a_loss_that_loads_it_a_quarter_more_than_the_others() {
    for (settings, lost, share) in
        [(surge(10), [2, 3], 50), (surge(10), [2, 4], 43), (unavailable(20), [0, 2], 50), (unavailable(20), [0, 5], 33)]
    {
        let mut world = by_hand(held(20, settings, 50));
        ["v1", "v2"].into_iter().zip(lost).for_each(|(version, pods)| world.evict(version, pods));
        world.run_for(10);
        assert_eq!(world.live.percent("v2"), share, "{lost:?}");
    }

    let mut world = by_hand(held(10, surge(10), 50));
    world.input.demand = 20;
    world.tick();
    world.start("v1", 5);
    world.run_for(10);
    assert_eq!((world.ready("v1"), world.ready("v2"), world.live.percent("v2")), (10, 5, 50));
}

#[test]
fn a_run_that_keeps_losing_pods_ends_without_some_only_if_nothing_is_wrong_with_them() {
    let mut world = World::serving(8, surge(50));
    world.promote("v2");
    world.until(|world| world.input.rollout.split.single() == Some("v2"));
    let mut at_its_end = world.snapshot();
    at_its_end.versions.remove("v1");
    at_its_end.rollout.steps.drain(..at_its_end.rollout.steps.len() - 1);
    at_its_end.rollout.run.as_mut().unwrap().progress.spares.insert("v2".into(), 1);
    for (pods, state, kind, ends) in [
        (1, PodState::Starting, None, true),
        (1, PodState::Lapsed, Some(TroubleKind::NodeLost), true),
        (1, PodState::Lapsed, None, false),
        (1, PodState::Starting, Some(TroubleKind::Unschedulable), false),
        (8, PodState::Starting, None, false),
    ] {
        let mut snapshot = at_its_end.clone();
        for pod in &mut snapshot.versions.get_mut("v2").unwrap().pods[..pods] {
            let trouble = kind.map(|kind| Trouble::new(kind, "why"));
            (pod.state, pod.symptoms) = (state, Some(Symptoms { trouble, ..Symptoms::default() }.into()));
        }
        let phase = planner::plan(&snapshot, stamp(world.now)).reports["v2"].phase;
        assert_eq!(phase == Phase::Succeeded, ends, "{pods} {state:?} {kind:?}");
    }
}

#[test]
fn a_hold_forgets_the_spares_that_the_way_to_it_took() {
    let mut world = held(10, surge(20), 50);
    world.input.rollout.run.as_mut().unwrap().progress.spares.insert("v2".into(), 1);
    world.tick();
    assert!(world.input.rollout.run.unwrap().progress.spares.is_empty());
}

#[test]
fn a_version_with_no_share_yet_or_none_any_more_steps_in_when_no_other_has_a_ready_pod() {
    let mut before = World::serving(4, surge(25));
    before.input.versions.entry("v2".into()).or_default().min_ready_seconds = 100;
    let after = World::serving(4, blue_green(&[100], 100));
    for (mut world, serving, other) in [(before, "v1", "v2"), (after, "v2", "v1")] {
        world.promote("v2");
        world.run_for(20);
        assert_eq!(world.live.single(), Some(serving));
        lose_nodes(&mut world, serving, 4);
        world.run_for(2);
        assert_eq!(world.live.single(), Some(other));
    }
}
