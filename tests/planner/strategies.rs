//! Stabilization, overhead, BlueGreen and cleanup.

use rollway::{
    api::{Action, Cleanup, Phase, Settings, Strategy},
    planner::{Confirmation, TroubleKind},
};

use crate::{
    rolling::by_hand,
    world::{NEVER, World, surge, weights},
};

pub fn blue_green(steps: &[u32], stabilization: u32) -> Settings {
    Settings {
        strategy: Some(Strategy::BlueGreen),
        traffic_steps: Some(steps.into()),
        stabilization_time_seconds: Some(stabilization),
        ..Settings::default()
    }
}

/// Each share that v2 has had until the end, and for how many seconds.
fn shares(world: &mut World) -> Vec<(u32, i64)> {
    let mut seen = Vec::new();
    while !world.phase("v2").is_final() {
        let (percent, since) = (world.live.percent("v2"), world.now);
        world.until(|world| world.live.percent("v2") != percent || world.phase("v2").is_final());
        seen.push((percent, (world.now - since) / 1000));
    }
    seen
}

#[test]
fn each_split_stands_before_the_next_scale_down_and_the_end() {
    let mut world = World::serving(2, Settings { stabilization_time_seconds: Some(60), ..surge(50) });
    world.promote("v2");
    world.until(|world| world.live.has("v2"));
    world.run_for(59);
    assert_eq!(world.sizes(), (2, 1));
    assert_eq!(shares(&mut world), [(50, 4), (100, 60)]);
}

#[test]
fn the_overhead_is_ready_before_traffic_moves_and_gone_at_the_end() {
    let mut world = by_hand(World::serving(10, Settings { replica_overhead_percent: Some(30), ..surge(10) }));
    world.promote("v2");
    world.tick();
    world.start("v2", 1);
    world.run_for(30);
    assert_eq!((world.sizes(), world.live.single()), ((13, 1), Some("v1")));
    assert_eq!(world.message("v2"), "waiting for v1 pods: 10 of 13 ready");
    world.start("v1", 3);
    world.pace.start = 1000..=1000;
    assert_eq!((world.finish("v2"), world.sizes(), world.peak), (Phase::Succeeded, (0, 10), 14));
}

#[test]
fn blue_green_starts_a_full_copy_and_then_takes_its_steps() {
    let mut world = World::serving(7, blue_green(&[10, 50], 30));
    world.pace.start = 1000..=20_000;
    world.promote("v2");
    world.until(|world| world.live.has("v2"));
    assert_eq!(world.ready("v2"), 7);
    assert_eq!(shares(&mut world), [(10, 30), (50, 30), (100, 30)]);
    assert_eq!((world.peak, world.sizes()), (14, (0, 7)));
}

#[test]
fn a_blue_green_cancel_is_instant_at_any_step() {
    for percent in [50, 100] {
        let mut world = World::serving(7, blue_green(&[10, 50, 100], 600));
        world.promote("v2");
        world.until(|world| world.live.percent("v2") == percent);
        world.run_for(10);
        world.order("v2", Action::Cancel);
        assert_eq!((world.live.single(), world.ready("v1")), (Some("v1"), 7));
        world.run_for(5);
        assert_eq!((world.phase("v2"), world.peak), (Phase::Canceled, 14));
    }
}

#[test]
fn a_blue_green_hold_keeps_both_copies_whole() {
    for percent in [0, 30] {
        let world = crate::control::held(7, blue_green(&[10, 50], 5), percent);
        assert_eq!((world.sizes(), world.live.percent("v2")), ((7, 7), percent));
    }
}

#[test]
fn keep_leaves_the_previous_pods_until_the_next_promotion_needs_the_room() {
    for (settings, kept) in [(surge(25), 1), (blue_green(&[100], 0), 4)] {
        let mut world = World::serving(4, Settings { cleanup_strategy: Some(Cleanup::Keep), ..settings });
        world.promote("v2");
        world.finish("v2");
        world.input.demand = 6;
        world.run_for(60);
        assert_eq!(world.sizes(), (kept, 6));
        world.promote("v3");
        assert_eq!((world.finish("v3"), world.size("v1")), (Phase::Succeeded, 0));
    }
}

#[test]
fn the_previous_version_is_in_use_until_its_last_pod_goes_and_is_deactivated_only_on_request_and_after_the_run() {
    for (cleanup, in_use) in
        [(Cleanup::ScaleToZero, &["v2"][..]), (Cleanup::Keep, &["v1", "v2"]), (Cleanup::Deactivate, &["v2"])]
    {
        let mut world = crate::control::held(4, Settings { cleanup_strategy: Some(cleanup), ..surge(25) }, 50);
        let plan = world.plan.as_ref().unwrap();
        assert_eq!(Vec::from_iter(plan.in_use()), ["v1", "v2"]);
        assert!(!plan.is_unused("v1") && !plan.deactivates(), "{cleanup:?}");

        world.promotion("v2").target_percent = None;
        world.finish("v2");
        world.run_for(5);
        let plan = world.plan.as_ref().unwrap();
        assert_eq!(Vec::from_iter(plan.in_use()), in_use);
        assert_eq!((plan.is_unused("v1"), plan.is_unused("v2")), (cleanup != Cleanup::Keep, false));
        assert_eq!(plan.deactivates(), cleanup == Cleanup::Deactivate);
    }
}

#[test]
fn blue_green_does_not_give_an_earlier_candidate_back_the_pods_that_it_has_lost() {
    let mut world = World::serving(4, surge(25));
    world.promote("v2").target_percent = Some(75);
    world.until(|world| world.sizes() == (1, 3));
    world.promote("v3");
    world.until(|world| world.size("v2") == 2);
    world.input.settings = blue_green(&[], 0);
    world.until(|world| world.size("v3") == 4);
    assert_eq!(world.size("v2"), 2);
}

#[test]
fn an_old_copy_that_has_begun_to_go_does_not_grow_again_while_the_router_is_in_doubt() {
    let mut world = World::serving(4, blue_green(&[], 0));
    world.idle_limit = 300;
    world.live_pods("v1").take(1).for_each(|pod| pod.busy_until = NEVER);
    world.promote("v2");
    world.until(|world| world.size("v1") == 1);
    // As with the proxies, when the operator has restarted.
    world.input.rollout.steps.iter_mut().for_each(|step| step.confirmed_at = None);
    world.verdict = Some(Confirmation::Pending("why".into()));
    world.run_for(10);
    assert_eq!((world.size("v1"), world.input.rollout.drains.len()), (1, 1));
}

#[test]
fn the_old_copy_stays_whole_at_a_step_that_has_stood_while_the_new_one_lacks_a_pod() {
    let mut world = World::serving(4, blue_green(&[50], 10));
    world.promote("v2");
    world.until(|world| world.live.percent("v2") == 50);
    let mut world = by_hand(world);
    world.evict("v2", 1);
    world.run_for(60);
    assert_eq!((world.live.percent("v2"), world.sizes()), (50, (4, 4)));
}

#[test]
fn a_promotion_of_one_step_stands_for_the_stabilization_time_too() {
    let mut world = World::serving(1, Settings { stabilization_time_seconds: Some(60), ..surge(100) });
    world.promote("v2");
    world.run_for(55);
    assert_eq!((world.live.single(), world.sizes()), (Some("v2"), (1, 1)));
}

fn with_overhead() -> Settings {
    Settings { replica_overhead_percent: Some(20), ..surge(10) }
}

#[test]
fn the_overhead_goes_to_a_version_that_loses_traffic_and_ends_at_a_hold() {
    let mut world = World::serving_split(10, with_overhead(), weights(&[("v1", 60), ("v2", 40)]));
    world.promote_split("next", weights(&[("v1", 60), ("v3", 40)])).target_percent = Some(50);
    world.tick();
    assert_eq!(world.sizes(), (6, 6));
    world.reach("next", Phase::Paused);
    assert_eq!((world.sizes(), world.size("v3")), ((6, 2), 2));
}

#[test]
fn the_overhead_of_a_broken_version_is_not_waited_for() {
    let breakages: [fn(&mut World); 2] =
        [|world| world.lapse("v1", 1), |world| _ = world.broken.insert("v1".into(), TroubleKind::CannotStart)];
    for breaks in breakages {
        let mut world = by_hand(World::serving(10, with_overhead()));
        world.promote("v2");
        breaks(&mut world);
        world.tick();
        world.start("v2", 1);
        world.run_for(5);
        assert!(world.live.has("v2"));
    }
}
