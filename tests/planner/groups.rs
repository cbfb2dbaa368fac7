//! Replicas of several pods, whose workload stops the last one first and recreates one that crashes.

use fastrand::Rng;
use rollway::{
    api::{Action, Phase, Settings, Weights},
    planner::{Health, PodState, Snapshot, Splitting, Trouble, TroubleKind, Version, plan},
};

use crate::{
    blame::spoil,
    flaws::Flaw,
    properties::{any_demand, any_mode, assert_settles, for_seeds, shake, survives_disturbance_with_groups},
    rolling::by_hand,
    world::{NEVER, World, stamp, surge, unavailable, weights},
};

fn groups(demand: u32, settings: Settings) -> World {
    let mut world = World::serving(demand, settings);
    ["v1", "v2"].into_iter().for_each(|version| world.make_groups(version));
    world.made = 0;
    world
}

fn some_of<'a>(versions: &[&'a str], rng: &mut Rng) -> Vec<&'a str> {
    versions.iter().copied().filter(|_| rng.u8(..3) > 0).collect()
}

fn break_group(world: &mut World, version: &str, index: u32) {
    let (now, group) = (world.now, world.group(version, index));
    (group.ready_at, group.lapsed, group.changed_at) = (NEVER, true, now);
}

#[test]
fn groups_and_single_pods_replace_each_other_within_the_rules() {
    for_seeds(200, |mut rng| {
        let demand = any_demand(&mut rng).min(100);
        let mut world = World::serving(demand, any_mode(&mut rng, demand));
        some_of(&["v1", "v2"], &mut rng).into_iter().for_each(|version| world.make_groups(version));
        shake(&mut world, rng);
        world.made = 0;
        world.promote("v2");
        assert_eq!(world.finish("v2"), Phase::Succeeded);
        assert_settles(&mut world);
        assert_eq!((world.sizes(), world.made), ((0, demand), demand));
    });
}

#[test]
fn orders_targets_demand_and_failures_at_any_moment_keep_the_rules_and_end() {
    for_seeds(500, |mut rng| {
        let groups = some_of(&["v1", "v2", "v3", "v4"], &mut rng);
        survives_disturbance_with_groups(rng, &groups, |rng| match rng.u8(..4) {
            0 => Weights::from_iter([("v1", rng.u64(1..9)), ("v3", rng.u64(1..9))]),
            _ => Weights::only(&format!("v{}", rng.u8(1..5))),
        });
    });
}

#[test]
fn the_last_group_drains_however_busy_it_is_and_no_other_stops_before_it() {
    let mut world = groups(4, surge(50));
    world.idle_limit = 600;
    world.group("v1", 3).busy_until = world.now + 100_000;
    world.promote("v2");
    world.run_for(90);
    assert_eq!(Vec::from_iter(world.input.rollout.drains.keys()), ["v1-group-2", "v1-group-3"]);
    assert_eq!(world.sizes(), (4, 2));
    assert!(world.message("v2").contains("2 v1 groups to finish their requests"), "{}", world.message("v2"));
    assert_eq!(world.finish("v2"), Phase::Succeeded);
    assert_eq!(world.cut, [""; 0]);
}

#[test]
fn a_group_is_out_of_the_traffic_for_the_drain_before_it_stops_even_at_rest() {
    let mut world = groups(4, surge(25));
    (world.input.drain_seconds, world.input.router.splitting, world.input.demand) = (20, Splitting::ByWholePods, 3);
    world.run_for(19);
    assert!(world.size("v1") == 4 && world.input.rollout.drains.contains_key("v1-group-3"));
    world.run_for(2);
    assert_eq!((world.size("v1"), &world.told_of_cuts[..]), (3, &[][..]));
}

#[test]
fn an_unready_last_group_is_given_up_at_no_cost() {
    let mut world = groups(4, unavailable(25));
    break_group(&mut world, "v1", 3);
    world.promote("v2");
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn an_unready_first_group_keeps_the_floor_and_is_named_until_there_is_more_room() {
    let mut world = groups(4, unavailable(25));
    break_group(&mut world, "v1", 0);
    world.promote("v2");
    world.run_for(60);
    assert_eq!((world.sizes(), world.ready("v1")), ((4, 0), 3));
    let message = world.message("v2");
    assert!(message.contains("group 0 of v1 is not ready") && message.contains("pod v1-group-0-1"), "{message}");

    world.promotion("v2").settings = Some(unavailable(50));
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn a_return_that_an_unready_first_group_blocks_is_stalled_until_it_is_forced() {
    let mut world = groups(4, unavailable(25));
    world.promote("v2").target_percent = Some(75);
    world.reach("v2", Phase::Paused);
    break_group(&mut world, "v2", 0);
    assert!(world.order("v2", Action::Cancel));
    world.until(|world| world.reports["v2"].health == Health::Stalled);
    assert_eq!(world.ready("v1") + world.ready("v2"), 3);
    assert!(world.order("v2", Action::ForceCancel));
    assert_eq!(world.finish("v2"), Phase::Canceled);
}

#[test]
fn a_group_that_is_recreated_for_crash_after_crash_fails_the_run_with_that_crash() {
    for flaw in [Flaw::Crashes(1500), Flaw::CrashesLate(3000)] {
        let mut world = groups(1, surge(100));
        spoil(&mut world, "v2", flaw, |_| true);
        world.promote("v2").target_percent = Some(0);
        world.until(|world| world.input.rollout.run.as_ref().is_some_and(|run| run.returning.is_some()));
        assert_eq!(world.made, 3);
        assert_eq!(world.finish("v2"), Phase::Failed);
        let message = world.message("v2");
        assert!(message.contains("1 of 1 v2 groups keep crashing: the worker exits with 3"), "{message}");
        assert_settles(&mut world);
        assert!(world.input.rollout.recreations.is_empty());
    }
}

#[test]
fn crashes_within_the_limit_are_no_loop_and_are_forgotten() {
    let mut world = groups(4, unavailable(25));
    spoil(&mut world, "v2", Flaw::Crashes(1500), |turn| turn <= 2);
    world.promote("v2");
    assert_eq!(world.finish("v2"), Phase::Succeeded);
    assert_eq!((world.made, world.input.rollout.recreations["v2-group-0"].count), (6, 2));
    world.run_for(600);
    assert!(world.input.rollout.recreations.is_empty());
}

#[test]
fn one_bad_group_is_made_again_in_its_place_with_no_spare() {
    for (flaw, bad_starts) in [(Flaw::Has(TroubleKind::CannotStart), 1), (Flaw::Crashes(1500), 4)] {
        let mut world = groups(8, Settings { hedge_stragglers: Some(true), ..surge(50) });
        let mut left = bad_starts;
        world.scheduler = Some(Box::new(move |_, pod, _, _| {
            if pod.index == Some(1) && left > 0 {
                (pod.flaw, left) = (Some(flaw), left - 1);
            }
        }));
        world.promote("v2");
        world.until(|world| {
            assert!(world.size("v2") <= 8);
            world.phase("v2").is_final()
        });
        assert_eq!((world.phase("v2"), world.made), (Phase::Succeeded, 8 + bad_starts), "{}", world.message("v2"));
        assert!(world.message("v2").contains("having given up pod v2-group-1-1"), "{}", world.message("v2"));
    }
}

#[test]
fn a_group_whose_replacements_all_fail_is_the_version_s_fault() {
    let mut world = groups(16, surge(100));
    world.scheduler =
        Some(Box::new(|_, pod, _, _| pod.flaw = (pod.name == "v2-group-15").then_some(Flaw::Crashes(1500))));
    world.promote("v2");
    assert_eq!(world.finish("v2"), Phase::Failed);
    assert!(world.message("v2").contains("a v2 group failed, and so did 3 replacements"), "{}", world.message("v2"));
}

#[test]
fn a_group_that_a_refused_workload_cannot_remove_is_deleted_for_it() {
    let mut snapshot = groups(4, unavailable(25)).snapshot();
    snapshot.demand = 3;
    let removals = |snapshot: &Snapshot| plan(snapshot, stamp(60_000)).versions["v1"].removals.clone();
    snapshot.versions.get_mut("v1").unwrap().replicas = Some(3);
    assert_eq!(removals(&snapshot), [""; 0]);
    snapshot.versions.get_mut("v1").unwrap().trouble = Some(Trouble::new(TroubleKind::Quota, "exceeded quota"));
    assert_eq!(removals(&snapshot), ["v1-group-3"]);

    let reasons_to_wait: [fn(&mut Version); 3] = [
        |version| version.status_lags = true,
        |version| version.may_ignore_marks = true,
        |version| version.pods[3].state = PodState::Terminating,
    ];
    for change in reasons_to_wait {
        let mut snapshot = snapshot.clone();
        change(snapshot.versions.get_mut("v1").unwrap());
        assert_eq!(removals(&snapshot), [""; 0]);
    }
}

#[test]
fn the_extra_group_of_a_roll_in_place_serves() {
    let mut snapshot = groups(1, surge(100)).snapshot();
    let version = snapshot.versions.get_mut("v1").unwrap();
    (version.may_ignore_marks, version.pods[0].group.as_mut().unwrap().index) = (true, 1);
    assert_eq!(plan(&snapshot, stamp(60_000)).versions["v1"].count.serving, 1);
}

#[test]
fn a_group_that_loses_its_readiness_is_given_the_time_in_which_a_lost_node_shows() {
    let mut world = groups(4, surge(25));
    world.promote("v2").target_percent = Some(25);
    world.reach("v2", Phase::Paused);
    break_group(&mut world, "v2", 0);
    world.run_for(55);
    assert_eq!(world.phase("v2"), Phase::Paused);
    assert_eq!(world.finish("v2"), Phase::Failed);
}

#[test]
fn a_group_that_has_crashed_does_not_see_the_run_out_before_its_next_crash() {
    let mut world = groups(1, surge(50));
    world.input.drain_seconds = 5;
    let mut lifetimes = [2000, 20_000, 20_000].into_iter();
    world.scheduler = Some(Box::new(move |_, pod, _, _| pod.flaw = lifetimes.next().map(Flaw::CrashesLate)));
    world.promote("v2");
    assert_eq!(world.finish("v2"), Phase::Failed, "{}", world.message("v2"));
}

#[test]
fn a_fall_in_demand_keeps_a_ready_group_for_as_long_as_an_earlier_one_is_not() {
    let mut world = groups(4, unavailable(50));
    break_group(&mut world, "v1", 0);
    world.input.demand = 2;
    world.run_for(60);
    assert_eq!((world.size("v1"), world.ready("v1")), (3, 2));
    world.start("v1", 1);
    world.until(|world| world.size("v1") == 2);
}

#[test]
fn all_versions_of_a_split_give_up_their_groups_at_the_same_time() {
    let mut world = by_hand(World::serving_split(8, unavailable(50), weights(&[("v1", 1), ("v2", 1)])));
    ["v1", "v2"].into_iter().for_each(|version| world.make_groups(version));
    world.promote("v3");
    world.tick();
    let draining = Vec::from_iter(world.input.rollout.drains.keys());
    assert_eq!(draining, ["v1-group-2", "v1-group-3", "v2-group-2", "v2-group-3"]);
    world.run_for(10);
    assert_eq!((world.sizes(), world.size("v3")), ((2, 2), 4));
}

#[test]
fn an_unready_old_group_is_not_named_while_the_run_has_room() {
    let mut world = by_hand(groups(4, surge(25)));
    break_group(&mut world, "v1", 0);
    world.promote("v2");
    world.run_for(10);
    assert_eq!(world.message("v2"), "waiting for v2 groups: 0 of 1 ready");
}

#[test]
fn a_shadow_that_shrinks_keeps_its_one_ready_group_even_while_the_router_warms_up_to_it() {
    let mut world = World::serving(4, surge(25));
    world.warm_up(600);
    world.make_groups("shadow");
    world.input.shadows.insert("shadow".into(), 50);
    world.input.versions.entry("shadow".into()).or_default();
    world.until(|world| world.ready("shadow") == 2);
    world.group("shadow", 0).ready_at = NEVER;
    world.input.demand = 2;
    let plan = rollway::planner::plan(&world.snapshot(), stamp(world.now));
    assert!(plan.versions["shadow"].count.first_weight_waits && !plan.withdraws("shadow-group-1"));
}

#[test]
fn a_pause_leaves_a_bad_group_to_be_looked_into() {
    let mut world = groups(8, surge(50));
    spoil(&mut world, "v2", Flaw::Has(TroubleKind::CannotStart), |turn| turn == 2);
    world.promote("v2");
    world.run_for(10);
    world.order("v2", Action::Pause);
    world.run_for(600);
    assert!(world.group("v2", 1).flaw.is_some());
    world.order("v2", Action::Resume);
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn the_record_counts_the_crashes_of_at_most_a_hundred_groups() {
    let mut world = groups(101, surge(100));
    spoil(&mut world, "v2", Flaw::Crashes(1500), |_| true);
    world.promote("v2");
    world.run_for(3);
    assert_eq!(world.input.rollout.recreations.len(), 100);
}
