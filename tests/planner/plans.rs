//! What routers, workloads and the status ask of a plan.

use rollway::{
    api::{Action, Phase},
    planner::{self, Plan, Splitting, Version, Wait},
};

use crate::{
    control::held,
    rolling::by_hand,
    world::{NEVER, World, stamp, surge, weights},
};

fn plan(world: &World) -> &Plan {
    world.plan.as_ref().unwrap()
}

#[test]
fn withdrawals_are_expected_from_the_start_of_a_run_until_the_last_pod_has_gone() {
    let mut world = by_hand(World::serving(2, surge(50)));
    world.idle_limit = 300;
    world.tick();
    assert!(!plan(&world).expects_withdrawals());

    world.promote("v2");
    world.tick();
    let is_expected = |world: &World| ["v1", "v2"].map(|name| plan(world).shedding(name).unwrap().is_expected);
    assert_eq!((is_expected(&world), plan(&world).expects_withdrawals()), ([true, false], true));

    world.pace.start = 1000..=1000;
    world.start("v2", 1);
    assert_eq!(world.finish("v2"), Phase::Succeeded);
    world.run_for(5);
    assert!(!plan(&world).expects_withdrawals());

    world.live_pods("v2").for_each(|pod| pod.busy_until = NEVER);
    world.input.demand = 1;
    world.run_for(5);
    assert_eq!(is_expected(&world), [false, true]);
}

#[test]
fn a_version_sizes_itself_in_a_split_on_the_way_to_one_and_as_a_shadow() {
    let mut world = by_hand(World::serving(4, surge(25)));
    world.input.shadows.insert("v3".into(), 20);
    world.input.versions.insert("v3".into(), Default::default());
    let sizing_themselves = |world: &World| ["v1", "v2", "v3", "v4"].map(|name| plan(world).sizes_itself(name));
    world.tick();
    assert_eq!(sizing_themselves(&world), [false, false, true, false]);

    world.promote_split("next", weights(&[("v2", 1), ("v4", 1)]));
    world.tick();
    assert_eq!(sizing_themselves(&world), [false, true, true, true]);
}

#[test]
fn a_version_holds_room_while_it_has_a_pod_by_any_account() {
    let mut world = World::serving(1, surge(100));
    world.pace.exit = 20_000;
    world.promote("v2");
    world.until(|world| world.size("v1") == 0);
    let holding = |plan: &Plan| ["v1", "v2", "v3"].map(|name| plan.holds_room(name));
    assert_eq!(holding(plan(&world)), [true, true, false], "one terminates");
    world.run_for(21);
    assert_eq!(holding(plan(&world)), [false, true, false]);

    let mut snapshot = world.snapshot();
    snapshot.versions.get_mut("v1").unwrap().pods_reported = 1;
    assert!(planner::plan(&snapshot, stamp(world.now)).holds_room("v1"), "its workload counts one");
    let mut snapshot = world.snapshot();
    snapshot.versions.get_mut("v1").unwrap().replicas = Some(1);
    assert!(planner::plan(&snapshot, stamp(world.now)).holds_room("v1"), "one was asked for");
}

#[test]
fn the_canary_of_a_split_is_the_version_that_gains_most() {
    for (share, canary) in [(45, "v3"), (55, "v2")] {
        let mut world = World::serving_split(10, surge(100), weights(&[("v1", 60), ("v2", 30), ("v3", 10)]));
        world.pace.router = 60_000;
        world.promote_split("next", weights(&[("v1", 20), ("v2", share), ("v3", 80 - share)]));
        world.run_for(10);
        assert_eq!((plan(&world).pins()["primary"], plan(&world).pins()["canary"]), ("v1", canary));
    }
}

#[test]
fn a_run_takes_the_orders_that_it_says_it_would() {
    use Action::*;
    for (first, accepted) in [
        (None, &[Pause, Cancel, ForceCancel, ForceRollForward][..]),
        (Some(Pause), &[Resume, Cancel, ForceCancel, ForceRollForward]),
        (Some(Cancel), &[Pause, ForceCancel, ForceRollForward]),
        (Some(ForceRollForward), &[Cancel, ForceCancel, ForceRollForward]),
    ] {
        for action in [Pause, Resume, Cancel, ForceCancel, ForceRollForward, Retry] {
            let mut world = by_hand(held(4, surge(25), 50));
            world.pace.router = 60_000;
            assert!(first.is_none_or(|first| world.order("v2", first)));
            let would = planner::would_accept(world.input.rollout.active_run().unwrap(), action);
            let should = accepted.contains(&action);
            assert_eq!((would, world.order("v2", action)), (should, should), "{action:?} after {first:?}");
        }
    }
}

#[test]
fn the_header_selects_a_version_only_once_it_has_a_ready_pod() {
    let mut world = by_hand(World::serving(4, surge(25)));
    world.promote("v2");
    world.tick();
    assert_eq!(Vec::from_iter(plan(&world).pins().into_keys()), ["primary", "v1"]);
    world.start("v2", 1);
    world.run_for(2);
    assert_eq!(Vec::from_iter(plan(&world).pins().into_keys()), ["canary", "primary", "v1", "v2"]);
}

#[test]
fn a_version_is_unused_once_it_has_no_size_and_no_pod_and_never_without_a_record() {
    let mut world = World::serving(1, surge(100));
    world.promote("v2");
    world.finish("v2");
    world.run_for(10);
    assert!(plan(&world).is_unused("v1") && !plan(&world).is_unused("v2"));
    assert!(!world.plan_with("v1", |version| version.pods = vec![Default::default()]).is_unused("v1"));
    let cannot_shrink = |version: &mut Version| {
        (version.replicas, version.failing_withdrawal) = (Some(1), Some(Wait::stalled("WriteRefused", "why")));
    };
    assert!(!world.plan_with("v1", cannot_shrink).is_unused("v1"));

    (world.input.rollout, world.input.promotions, world.input.router) = Default::default();
    assert!(!world.plan_with("v1", |_| {}).is_unused("v1"));
}

#[test]
fn pods_may_have_traffic_the_moment_that_they_are_ready_unless_they_have_to_stay_so_first() {
    let world = by_hand(held(4, surge(25), 50));
    for (seconds, admissible) in [(0, 2), (1, 0)] {
        let plan = world.plan_with("v2", |version| version.min_ready_seconds = seconds);
        assert_eq!(plan.versions["v2"].admissible, admissible);
    }
}

#[test]
fn a_shadow_gets_copies_and_is_a_backend_only_once_it_has_a_ready_pod() {
    let mut world = by_hand(World::serving(4, surge(25)));
    world.input.shadows.insert("v2".into(), 20);
    world.input.versions.insert("v2".into(), Default::default());
    world.run_for(5);
    assert_eq!((plan(&world).mirrors().next(), plan(&world).on_standby().next()), (None, None));
    world.start("v2", 1);
    world.run_for(5);
    assert_eq!((plan(&world).mirrors().next(), plan(&world).on_standby().next()), (Some(("v2", 20)), Some("v2")));
}

#[test]
fn at_no_replicas_the_shares_are_the_weights_even_with_a_router_of_whole_pods() {
    let mut world = World::serving(0, surge(25));
    world.input.router.splitting = Splitting::ByWholePods;
    world.run_for(5);
    assert_eq!(plan(&world).shares.single(), Some("v1"));
}
