//! Moves between allocations of many versions.

use fastrand::Rng;
use rollway::{
    api::{Action, Cleanup, Phase, Settings, Weights},
    planner::Splitting,
};

use crate::{
    properties::{any_demand, any_mode, assert_settles, for_seeds, shake, survives_disturbance},
    world::{NEVER, World, surge, unavailable, weights},
};

/// Up to 10 of 14 versions, with whole percents that sum to 100.
pub fn any_split(rng: &mut Rng) -> Weights {
    let count = if rng.bool() { rng.usize(1..=3) } else { rng.usize(1..=10) };
    let mut cuts = rng.choose_multiple(1..100u64, count - 1);
    cuts.extend([0, 100]);
    cuts.sort();
    let names = rng.choose_multiple(1..=(count + 4), count).into_iter().map(|number| format!("v{number}"));
    names.zip(cuts.windows(2).map(|pair| pair[1] - pair[0])).collect()
}

#[test]
fn any_allocation_is_reached_from_any_other_and_versions_that_stay_keep_their_pods() {
    for_seeds(400, |mut rng| {
        let (demand, from, to) = (any_demand(&mut rng).min(300), any_split(&mut rng), any_split(&mut rng));
        let mut world = World::serving_split(demand, any_mode(&mut rng, demand), from.clone());
        shake(&mut world, rng);
        let size = |split: &Weights, name: &str| (u64::from(demand) * split.get(name)).div_ceil(split.total()) as u32;
        world.promote_split("next", to.clone());
        world.until(|world| {
            assert!(to.names().all(|name| world.ready(name) >= size(&from, name).min(size(&to, name))));
            world.phase("next") == Phase::Succeeded
        });
        assert_settles(&mut world);
        assert_eq!(world.live, to);
        assert!(world.workloads.keys().all(|name| world.size(name) == size(&to, name)));
    });
}

#[test]
fn splits_survive_disturbance_too() {
    for_seeds(300, |rng| survives_disturbance(rng, any_split));
}

#[test]
fn versions_with_sizes_of_their_own_are_reached_within_the_budget() {
    for_seeds(400, |mut rng| {
        let (demand, from, to) = (rng.u32(1..30), any_split(&mut rng), any_split(&mut rng));
        let mut world = World::empty(demand, surge(10));
        for name in from.names().chain(to.names()) {
            world.input.versions.entry(name.into()).or_default().own_size = rng.bool().then(|| rng.u32(1..25));
        }
        world.promote_split("first", from);
        world.finish("first");
        world.input.settings = any_mode(&mut rng, demand);
        world.input.settings.deadline_seconds = Some(1_000_000);
        world.promote_split("next", to.clone());
        assert_eq!(world.finish("next"), Phase::Succeeded);
        assert_settles(&mut world);
        for name in to.names().filter(|_| to.single().is_none()) {
            assert!(world.input.versions[name].own_size.is_none_or(|pods| world.size(name) == pods));
        }
    });
}

#[test]
fn an_own_size_changes_without_a_release_and_only_inside_a_split() {
    let mut world = World::serving_split(10, surge(10), weights(&[("v1", 30), ("v2", 70)]));
    world.input.versions.entry("v2".into()).or_default().own_size = Some(4);
    world.run_for(10);
    assert_eq!((world.sizes(), world.live.percent("v2")), ((3, 4), 70));
    world.promote("v2");
    assert_eq!((world.finish("v2"), world.sizes()), (Phase::Succeeded, (0, 10)));
}

#[test]
fn a_shadow_runs_outside_the_budget_and_can_be_promoted() {
    let mut world = World::serving(10, unavailable(10));
    world.input.shadows.insert("v3".into(), 20);
    world.input.versions.insert("v3".into(), Default::default());
    world.promote("v2");
    assert_eq!((world.finish("v2"), world.size("v3"), world.peak), (Phase::Succeeded, 2, 12));
    assert!(world.plan.as_ref().unwrap().mirrors().eq([("v3", 20)]));
    world.promote("v3");
    world.finish("v3");
    assert_eq!((world.size("v3"), world.plan.as_ref().unwrap().mirrors().count()), (10, 0));
}

#[test]
fn pins_name_the_versions_that_have_a_ready_pod() {
    let mut world = crate::control::held(4, surge(25), 0);
    world.run_for(2);
    let pins = |world: &World| format!("{:?}", world.plan.as_ref().unwrap().pins());
    assert_eq!(pins(&world), r#"{"canary": "v2", "primary": "v1", "v1": "v1", "v2": "v2"}"#);
    world.order("v2", Action::Cancel);
    assert_eq!(pins(&world), r#"{"primary": "v1", "v1": "v1"}"#);
}

#[test]
fn a_router_of_whole_pods_reports_the_real_share() {
    let mut world = World::serving(4, surge(25));
    world.input.router.splitting = rollway::planner::Splitting::ByWholePods;
    world.promote("v2").target_percent = Some(10);
    world.reach("v2", Phase::Paused);
    assert_eq!((world.sizes(), world.reports["v2"].percent), ((4, 1), Some(20)));
}

#[test]
fn a_run_ends_at_0_replicas_although_only_a_version_with_its_own_size_has_pods() {
    for (order, end) in [(None, Phase::Succeeded), (Some(Action::Cancel), Phase::Canceled)] {
        let mut world = World::serving(0, Settings { stabilization_time_seconds: Some(30), ..surge(25) });
        world.input.versions.entry("v2".into()).or_default().own_size = Some(1);
        world.promote_split("next", weights(&[("v1", 1), ("v2", 1)]));
        world.until(|world| world.live.single() == Some("v2"));
        assert!(order.is_none_or(|order| world.order("next", order)));
        assert_eq!((world.finish("next"), world.size("v2")), (end, u32::from(order.is_none())));
    }
}

#[test]
fn a_promoted_shadow_that_has_taken_the_room_of_the_overhead_does_not_wait_for_it() {
    let mut world = World::serving(4, Settings { replica_overhead_percent: Some(50), ..surge(25) });
    world.input.shadows.insert("v2".into(), 50);
    world.input.versions.insert("v2".into(), Default::default());
    world.until(|world| world.ready("v2") == 2);
    world.promote("v2");
    world.until(|world| world.sizes() == (5, 2));
    assert!(!world.live.has("v2"), "the one extra pod that fits is awaited");
    assert_eq!((world.finish("v2"), world.peak), (Phase::Succeeded, 7));
}

#[test]
fn the_first_version_to_leave_a_split_is_not_kept_in_the_room_that_the_others_need() {
    let keeping = Settings { cleanup_strategy: Some(Cleanup::Keep), ..surge(25) };
    let mut world = World::serving_split(4, keeping, weights(&[("v1", 1), ("v2", 3)]));
    world.promote("v3");
    assert_eq!((world.finish("v3"), world.size("v1"), world.size("v2")), (Phase::Succeeded, 0, 1));
}

#[test]
fn a_hold_that_hands_traffic_to_a_version_with_its_own_size_gives_it_no_more_than_its_share_of_the_demand() {
    let mut world = World::serving_split(10, surge(25), weights(&[("v1", 9), ("v2", 1)]));
    world.input.versions.entry("v2".into()).or_default().own_size = Some(2);
    world.until(|world| world.ready("v2") == 2);
    world.promote("v1").target_percent = Some(40);
    world.reach("v1", Phase::Paused);
    assert_eq!((world.sizes(), world.live.percent("v2")), ((4, 6), 60));
}

#[test]
fn blue_green_reaches_a_hold_below_the_share_that_its_version_had_in_a_split() {
    let blue_green = Settings { strategy: Some(rollway::api::Strategy::BlueGreen), ..Settings::default() };
    let mut world = World::serving_split(4, blue_green, weights(&[("v1", 1), ("v2", 3)]));
    world.promote("v2").target_percent = Some(50);
    world.reach("v2", Phase::Paused);
    assert_eq!((world.sizes(), world.live.percent("v2")), ((2, 4), 50));
}

#[test]
fn a_hold_is_reached_at_0_replicas_although_a_version_with_its_own_size_has_all_the_weight() {
    let mut world = World::serving_split(0, surge(25), weights(&[("v1", 1), ("v2", 1)]));
    world.input.versions.entry("v2".into()).or_default().own_size = Some(2);
    world.until(|world| world.live.single() == Some("v2"));
    world.promote("v3").target_percent = Some(60);
    world.reach("v3", Phase::Paused);
    assert_eq!(world.ready("v2"), 2);
}

#[test]
fn own_sizes_far_above_the_demand_still_move_traffic_pod_by_pod() {
    let mut world = World::serving(1, surge(100));
    world.input.versions.entry("v2".into()).or_default().own_size = Some(300);
    world.pace.start = NEVER..=NEVER;
    world.promote_split("next", weights(&[("v1", 1), ("v2", 1)]));
    world.tick();
    world.start("v2", 1);
    world.run_for(5);
    assert!((world.live.share("v2") - 0.5 / 300.0).abs() < 1e-4, "{}", world.live);
}

#[test]
fn traffic_follows_an_own_size_in_a_straight_line_through_both_ends() {
    // 10 pods at 100%, to 4 at 20%: 7 at 60%, and below that end 2 at 10%.
    let mut world = World::serving(10, surge(100));
    world.input.versions.entry("v1".into()).or_default().own_size = Some(4);
    world.pace.start = NEVER..=NEVER;
    world.promote_split("next", weights(&[("v1", 1), ("v2", 4)]));
    world.tick();
    world.start("v2", 4);
    world.run_for(10);
    assert_eq!((world.live.percent("v1"), world.size("v1")), (60, 7));

    world.start("v2", 4);
    assert_eq!((world.finish("next"), world.sizes()), (Phase::Succeeded, (4, 8)));
    world.pace.start = 1000..=1000;
    world.promote("v1").target_percent = Some(10);
    world.reach("v1", Phase::Paused);
    assert_eq!((world.live.percent("v1"), world.size("v1")), (10, 2));
}

#[test]
fn a_version_at_its_full_size_gets_back_a_share_that_is_more_than_its_own_size_stands_for() {
    let mut world = World::serving_split(4, surge(50), weights(&[("v1", 9), ("v2", 1)]));
    world.input.versions.entry("v2".into()).or_default().own_size = Some(2);
    world.until(|world| world.ready("v2") == 2);
    world.promote("v1").target_percent = Some(50);
    world.reach("v1", Phase::Paused);
    world.lapse("v2", 2);
    world.until(|world| !world.live.has("v2"));
    world.start("v2", 2);
    world.run_for(5);
    assert_eq!(world.live.percent("v2"), 50);
}

#[test]
fn a_return_goes_on_when_a_rise_in_demand_leaves_the_traffic_in_need_of_more_pods_than_the_budget() {
    let mut world = World::serving_split(4, surge(22), weights(&[("v2", 24), ("v3", 76)]));
    world.input.versions.entry("v3".into()).or_default().own_size = Some(3);
    world.promote("v4").target_percent = Some(50);
    world.until(|world| world.ready("v4") == 2 && world.live.percent("v4") == 50);
    world.run_for(10);
    assert_eq!(["v2", "v3", "v4"].map(|name| world.size(name)), [1, 2, 2]);
    // v3 and v4 each have a hair more than their pods carry, or than one pod fewer would.
    let split = weights(&[("v2", 18), ("v3", 38), ("v4", 19)]);
    (world.input.rollout.split, world.input.rollout.steps[0].weights) = (split.clone(), split.clone());
    (world.input.router.weights, world.live) = (split.clone(), split);
    world.order("v4", Action::Cancel);
    world.run_for(60);
    assert_eq!((world.phase("v4"), world.size("v3")), (Phase::Canceled, 3), "{}", world.message("v4"));
}

#[test]
fn shares_that_are_too_small_for_one_unit_give_up_their_pods_when_a_run_needs_the_room() {
    let mut world = World::serving_split(2, surge(10), weights(&[("v1", 90), ("v2", 8), ("v3", 2)]));
    world.promote("v4").target_percent = Some(99);
    world.until(|world| world.live.percent("v4") == 99);
    world.promote("v5");
    world.run_for(120);
    assert_eq!(world.phase("v5"), Phase::Succeeded, "{}", world.message("v5"));
}

#[test]
fn with_whole_pods_a_version_that_gains_traffic_and_loses_pods_keeps_those_for_the_drain() {
    let mut world = World::serving_split(4, surge(25), weights(&[("v1", 80), ("v2", 20)]));
    (world.input.router.splitting, world.input.drain_seconds) = (Splitting::ByWholePods, 10);
    world.input.versions.entry("v2".into()).or_default().own_size = Some(6);
    world.until(|world| world.ready("v2") == 6);
    world.promote("v2");
    world.run_for(9);
    assert_eq!(world.size("v2"), 6);
    assert_eq!((world.finish("v2"), world.sizes()), (Phase::Succeeded, (0, 4)));
}

#[test]
fn a_version_that_stands_in_for_one_without_a_pod_makes_room_for_it() {
    let mut world = World::serving_split(1, unavailable(25), weights(&[("v1", 96), ("v2", 4)]));
    world.input.versions.entry("v2".into()).or_default().own_size = Some(2);
    world.until(|world| world.ready("v2") == 2);
    world.lapse("v1", 1);
    world.until(|world| !world.live.has("v1"));
    world.promote("v3");
    world.until(|world| world.size("v1") == 0 && world.size("v3") == 1);
    world.promotion("v3").target_percent = Some(90);
    world.run_for(120);
    assert_eq!(["v1", "v2", "v3"].map(|name| world.ready(name)), [1, 1, 1], "{}", world.message("v3"));
    assert_eq!(world.live.percent("v3"), 90);
}

#[test]
fn the_percent_of_a_change_of_split_is_the_part_of_the_way_that_is_behind() {
    let mut world = World::serving_split(20, surge(25), weights(&[("v1", 80), ("v2", 20)]));
    world.promote_split("next", weights(&[("v1", 20), ("v2", 80)])).target_percent = Some(25);
    world.reach("next", Phase::Paused);
    assert_eq!((world.live.percent("v2"), world.reports["next"].percent), (35, Some(25)));
}

#[test]
fn a_version_that_keeps_its_share_is_no_candidate() {
    let mut world = World::serving_split(4, surge(25), weights(&[("v1", 1), ("v2", 1)]));
    world.input.versions.entry("v1".into()).or_default().lacks_probe = true;
    world.promote_split("next", weights(&[("v1", 1), ("v3", 1)]));
    world.tick();
    assert_eq!(world.reports["next"].warnings, []);
}

#[test]
fn a_first_promotion_has_its_whole_split_before_any_pod_is_ready() {
    let mut world = World::empty(4, surge(25));
    world.promote_split("first", weights(&[("v1", 1), ("v2", 3)]));
    world.tick();
    assert_eq!(world.input.rollout.split, weights(&[("v1", 1), ("v2", 3)]));
}
