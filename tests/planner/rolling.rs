//! Rolling from v1 to v2, case by case.

use std::sync::Arc;

use rollway::{
    api::{Phase, Weights},
    planner::{self, Confirmation, PodState, Trouble, TroubleKind},
};

use crate::world::{NEVER, World, stamp, surge, unavailable, weights};

/// Pods start only when the test says so.
pub fn by_hand(mut world: World) -> World {
    world.pace.start = NEVER..=NEVER;
    world
}

#[test]
fn surge_admits_each_ready_pod_without_waiting_for_its_batch() {
    let mut world = by_hand(World::serving(100, surge(25)));
    world.promote("v2");
    world.run_for(5);
    assert_eq!((world.sizes(), world.phase("v2")), ((100, 25), Phase::Releasing));
    world.start("v2", 5);
    world.run_for(10);
    assert_eq!((world.sizes(), world.phase("v2")), ((95, 30), Phase::RampingUp));
    assert_eq!(world.live, weights(&[("v1", 95), ("v2", 5)]));
    assert_eq!(world.message("v2"), "waiting for v2 pods: 5 of 30 ready");
}

#[test]
fn unavailable_mode_makes_room_first() {
    let mut world = by_hand(World::serving(100, unavailable(25)));
    world.promote("v2");
    world.run_for(5);
    assert_eq!(world.sizes(), (75, 25));
    world.start("v2", 5);
    world.run_for(10);
    assert_eq!((world.sizes(), world.peak), ((70, 30), 100));
}

#[test]
fn the_first_promotion_starts_at_full_size_and_routes_at_the_first_ready_pod() {
    let mut world = by_hand(World::empty(8, surge(25)));
    world.promote("v1");
    world.tick();
    assert_eq!((world.size("v1"), &world.live), (8, &Weights::default()));
    world.start("v1", 1);
    world.tick();
    assert_eq!((&world.live, world.phase("v1")), (&Weights::only("v1"), Phase::RampingUp));
    world.start("v1", 7);
    assert_eq!(world.finish("v1"), Phase::Succeeded);
}

#[test]
fn a_version_s_first_weight_comes_a_second_after_its_endpoint() {
    let mut world = by_hand(World::serving(4, surge(25)));
    world.pace.listing = 3000;
    world.promote("v2");
    world.tick();
    world.start("v2", 1);
    let ready = world.now;
    world.run_for(1);
    assert!(world.message("v2").contains("EndpointSlice"), "{}", world.message("v2"));
    world.until(|world| world.live.has("v2"));
    assert_eq!(world.now - ready, 4000);
}

#[test]
fn min_ready_seconds_delay_the_weight() {
    let mut world = World::serving(2, surge(50));
    world.input.versions.entry("v2".into()).or_default().min_ready_seconds = 20;
    world.promote("v2");
    world.until(|world| world.ready("v2") == 1);
    let ready = world.now;
    world.until(|world| world.live.has("v2"));
    assert_eq!(world.now - ready, 20_000);
}

#[test]
fn no_pod_goes_while_the_router_is_silent_or_refuses() {
    for verdict in [Confirmation::Pending("no status".into()), Confirmation::Refused("Accepted is False".into())] {
        for settings in [surge(25), unavailable(25)] {
            let mut world = World::serving(4, settings);
            world.verdict = Some(verdict.clone());
            world.promote("v2");
            world.run_for(120);
            assert_eq!(world.size("v1"), 4);
            assert!(["no status", "Accepted"].iter().any(|why| world.message("v2").contains(why)));
            world.verdict = None;
            assert_eq!(world.finish("v2"), Phase::Succeeded);
        }
    }
}

#[test]
fn a_router_that_names_no_revision_is_given_ten_seconds() {
    let mut world = World::serving(4, surge(25));
    world.verdict = Some(Confirmation::Undated);
    world.promote("v2");
    world.until(|world| world.live.has("v2"));
    let written = world.now;
    assert!(world.message("v2").contains("10s"), "{}", world.message("v2"));
    world.until(|world| world.size("v1") < 4);
    assert_eq!(world.now - written, 12_000);
}

#[test]
fn a_candidate_that_loses_its_pods_loses_its_weight_and_gets_it_back_with_them() {
    let mut world = by_hand(World::serving(4, surge(50)));
    world.promote("v2");
    world.tick();
    world.start("v2", 2);
    world.run_for(10);
    world.live_pods("v2").for_each(|pod| pod.ready_at = NEVER);
    world.tick();
    assert_eq!(world.live, Weights::only("v1"));
    world.start("v2", 1);
    world.run_for(2);
    assert_eq!(world.live, weights(&[("v1", 3), ("v2", 1)]));
}

#[test]
fn unready_old_pods_do_not_block_a_fix() {
    for settings in [surge(10), unavailable(25)] {
        for broken in [3, 10] {
            let mut world = World::serving(10, settings.clone());
            world.live_pods("v1").take(broken).for_each(|pod| pod.ready_at = NEVER);
            world.promote("v2");
            assert_eq!(world.finish("v2"), Phase::Succeeded);
        }
    }
}

#[test]
fn nothing_is_given_up_for_a_template_that_kubernetes_rejects() {
    let mut world = World::serving(4, unavailable(25));
    let trouble = Trouble { kind: TroubleKind::Rejected, detail: "no containers".into() };
    world.input.versions.entry("v2".into()).or_default().trouble = Some(Arc::new(trouble));
    world.promote("v2");
    assert_eq!((world.finish("v2"), world.size("v1")), (Phase::Failed, 4));
    assert!(world.message("v2").contains("no containers"));
}

#[test]
fn one_replica_in_unavailable_mode_warns_of_its_gap() {
    let mut world = World::serving(1, unavailable(50));
    world.promote("v2");
    world.until(|world| world.ready("v2") == 1);
    assert_eq!((&world.live, world.peak), (&Weights::only("v2"), 1));
    assert_eq!(world.reports["v2"].warnings[0].reason, "ServiceGap");

    let mut first = World::empty(1, unavailable(50));
    first.promote("v1");
    first.tick();
    assert_eq!(first.reports["v1"].warnings, []);
}

#[test]
fn a_promotion_that_cannot_start_waits_and_leaves_the_running_one_alone() {
    let mut world = World::serving(4, surge(25));
    world.promote("v2");
    world.promote("v3").obstacle = Some("Deployment v3 does not exist".into());
    assert_eq!(world.finish("v2"), Phase::Succeeded);
    assert_eq!((world.phase("v3"), world.message("v3")), (Phase::Pending, "Deployment v3 does not exist"));
    world.promotion("v3").obstacle = None;
    assert_eq!(world.finish("v3"), Phase::Succeeded);
}

#[test]
fn a_split_on_exactly_its_hardware_still_finds_room() {
    let mut world = World::serving_split(4, unavailable(25), weights(&[("v1", 1), ("v2", 1)]));
    world.promote("v3");
    assert_eq!((world.finish("v3"), world.peak), (Phase::Succeeded, 4));
}

#[test]
fn a_pod_that_only_the_workload_s_status_shows_takes_room() {
    let mut world = World::serving(4, surge(50));
    world.promote("v2");
    let requested = |reported| {
        let mut snapshot = world.snapshot();
        snapshot.versions.entry("v1".into()).or_default().pods_reported = reported;
        planner::plan(&snapshot, crate::world::stamp(world.now)).versions["v2"].replicas
    };
    assert_eq!([4, 5, 6].map(requested), [2, 1, 0]);
}

#[test]
fn a_pod_that_was_requested_and_never_seen_keeps_its_room_for_2_seconds_and_a_group_for_10() {
    for (has_groups, seconds) in [(false, 2), (true, 10)] {
        let mut world = by_hand(World::serving(4, surge(25)));
        if has_groups {
            world.make_groups("v2");
        }
        world.promote("v2");
        world.tick();
        world.workloads.get_mut("v2").unwrap().pods.clear();
        world.promote_split("v2", Weights::only("v3"));
        world.workloads.entry("v3".into()).or_default();
        world.pass_before_the_cluster_acts();
        let withdrawn = world.now;
        assert_eq!(world.size("v2"), 0);
        world.until(|world| world.size("v3") == 1);
        assert_eq!(world.now - withdrawn, seconds * 1000);
    }
}

#[test]
fn a_pod_that_a_fall_in_demand_is_taking_keeps_its_room_when_the_demand_rises_again() {
    let mut world = World::serving(4, unavailable(25));
    world.input.demand = 3;
    world.pass_before_the_cluster_acts();
    assert_eq!((world.size("v1"), world.ready("v1")), (3, 4));
    world.input.demand = 6;
    for _ in 0..2 {
        world.pass_before_the_cluster_acts();
        assert_eq!(world.size("v1"), 5);
    }
}

#[test]
fn a_pod_on_a_lost_node_holds_its_room_until_its_grace_period_is_over() {
    let mut world = World::serving(4, surge(25));
    world.promote("v2");
    let (mut snapshot, until) = (world.snapshot(), stamp(world.now + 30_000));
    let abandoned = planner::Pod { state: PodState::Abandoned { until }, ..planner::Pod::default() };
    snapshot.versions.get_mut("v1").unwrap().pods.push(abandoned);
    snapshot.versions.get_mut("v2").unwrap().replicas = Some(0);
    let before = planner::plan(&snapshot, stamp(world.now));
    assert_eq!((before.versions["v2"].replicas, before.wake), (0, Some(until)));
    assert_eq!(planner::plan(&snapshot, until).versions["v2"].replicas, 1);
}

#[test]
fn a_candidate_without_a_readiness_probe_gets_a_warning_and_the_previous_version_none() {
    let mut world = World::serving(4, surge(25));
    for name in ["v1", "v2"] {
        world.input.versions.entry(name.into()).or_default().lacks_probe = true;
    }
    world.promote("v2");
    world.tick();
    let [warning] = &world.reports["v2"].warnings[..] else { panic!("{:?}", world.reports["v2"]) };
    assert!(warning.message.starts_with("v2 has no readiness probe"), "{warning:?}");
}

#[test]
fn a_pod_that_was_withdrawn_unseen_keeps_its_room_until_the_workload_s_status_has_caught_up() {
    let mut world = World::serving(4, surge(25));
    world.promote("v2");
    world.pass_before_the_cluster_acts();
    world.delete("v2");
    world.pass_before_the_cluster_acts();
    world.now += 60_000;
    for status_lags in [true, false] {
        assert_eq!(world.plan_with("v2", |version| version.status_lags = status_lags).holds_room("v2"), status_lags);
    }
}
