//! No silent wait: what is named, and when a run is stalled.

use jiff::Timestamp;
use rollway::{
    api::{Action, Phase, Settings},
    planner::{self, Confirmation, Health, PodState, Splitting, Symptoms, Trouble, TroubleKind},
};

use crate::{
    blame::spoil,
    control::held,
    flaws::Flaw,
    rolling::by_hand,
    world::{NEVER, World, stamp, surge, unavailable},
};

fn holdups<'a>(world: &'a World, version: &str) -> Vec<(&'a str, &'a str)> {
    let holdups = &world.plan.as_ref().unwrap().versions[version].holdups;
    holdups.iter().map(|holdup| (&*holdup.name, &*holdup.reason)).collect()
}

pub fn health(world: &World) -> Health {
    world.reports["v2"].health
}

#[test]
fn a_pod_that_is_merely_slow_is_named_after_a_minute() {
    let mut world = by_hand(World::serving(4, surge(25)));
    world.promote("v2");
    world.run_for(59);
    assert_eq!((world.message("v2"), holdups(&world, "v2")), ("waiting for v2 pods: 0 of 1 ready", vec![]));
    world.run_for(2);
    assert_eq!(world.message("v2"), "waiting for v2 pods: 0 of 1 ready; pod v2-5 on node node-5: its state");
    assert_eq!(holdups(&world, "v2"), [("v2-5", "Starting")]);
}

#[test]
fn a_pod_that_is_slow_to_exit_is_named_and_one_that_never_does_stalls_the_run_and_its_return() {
    for settings in [surge(25), unavailable(25)] {
        let mut world = World::serving(4, Settings { deadline_seconds: Some(300), ..settings });
        world.pace.exit = NEVER;
        world.promote("v2");
        world.until(|world| !holdups(world, "v1").is_empty());
        assert_eq!((health(&world), holdups(&world, "v1")), (Health::Reconciling, vec![("v1-4", "Terminating")]));
        world.run_for(31);
        let stuck = "1 pods are terminating long past their grace period, and hold the room for";
        assert_eq!(world.message("v2"), format!("{stuck} v2; pod v1-4 on node node-4: its state"));
        assert_eq!(health(&world), Health::Stalled);

        world.reach("v2", Phase::RampingDown);
        world.run_for(5);
        let returned = world.phase("v2") == Phase::Failed;
        assert!(
            returned || (health(&world) == Health::Stalled && world.message("v2").contains(&format!("{stuck} v1")))
        );
        world.pace.exit = 0;
        world.workloads.values_mut().for_each(|workload| workload.pods.retain(|pod| pod.gone_at.is_none()));
        world.until(|world| world.sizes() == (4, 0) && world.phase("v2") == Phase::Failed);
    }
}

#[test]
fn a_stuck_pod_that_leaves_room_to_go_on_is_listed_and_stalls_nothing() {
    let mut world = World::serving(8, surge(25));
    world.pace.start = 60_000..=60_000;
    world.promote("v2");
    world.until(|world| world.size("v1") < 8);
    world.workloads.get_mut("v1").unwrap().pods[7].gone_at = Some(NEVER);
    world.until(|world| {
        assert_ne!(health(world), Health::Stalled);
        world.phase("v2") == Phase::Succeeded
    });
    assert_eq!(holdups(&world, "v1"), [("v1-8", "StuckTerminating")]);
}

#[test]
fn endpoints_that_miss_a_ready_pod_are_prompted_and_then_named() {
    let mut world = World::serving(4, surge(25));
    world.run_for(200);
    world.pace.listing = 100_000;
    world.promote("v2");
    world.until(|world| world.ready("v2") == 1);
    let ready = world.now;
    world.until(|world| world.plan.as_ref().unwrap().are_endpoints_overdue);
    assert_eq!(world.now - ready, 15_000);
    world.run_for(45);
    assert!(
        world
            .message("v2")
            .ends_with("pod v2-5 on node node-5: it is ready, and no EndpointSlice lists it on the routed port")
    );
}

#[test]
fn a_router_that_gives_no_reason_is_named_after_a_minute() {
    let mut world = World::serving(4, surge(25));
    (world.input.router.name, world.input.router.silence) = ("the gateway", "its route is behind".into());
    world.verdict = Some(Confirmation::UpTo(1));
    world.promote("v2");
    world.run_for(60);
    assert_eq!(world.message("v2"), "waiting for the gateway to confirm the weights");
    world.run_for(5);
    assert_eq!(world.message("v2"), "waiting for the gateway to confirm the weights: its route is behind");
}

#[test]
fn that_minute_counts_from_the_first_weights_that_the_router_has_not_confirmed() {
    let mut world = by_hand(World::serving(4, surge(50)));
    (world.input.router.name, world.input.router.silence) = ("the gateway", "its route is behind".into());
    world.verdict = Some(Confirmation::UpTo(1));
    world.promote("v2");
    for _ in 0..2 {
        world.tick();
        world.start("v2", 1);
        world.run_for(35);
    }
    assert_eq!(world.message("v2"), "waiting for the gateway to confirm the weights: its route is behind");
}

#[test]
fn a_long_drain_names_its_busiest_pod() {
    let mut world = World::serving(1, surge(25));
    world.idle_limit = 300;
    world.live_pods("v1").for_each(|pod| pod.busy_until = 200_000);
    world.promote("v2");
    world.run_for(70);
    assert!(
        world.message("v2").ends_with("1 are open; pod v1-1 on node node-1 is the busiest"),
        "{}",
        world.message("v2")
    );
}

#[test]
fn a_workload_whose_controller_does_nothing_is_named_after_a_minute() {
    let mut world = by_hand(World::serving(4, surge(25)));
    world.promote("v2");
    world.run_for(61);
    let mut snapshot = world.snapshot();
    let version = snapshot.versions.get_mut("v2").unwrap();
    (version.pods, version.status_lags) = (Vec::new(), true);
    let wait = planner::plan(&snapshot, stamp(world.now)).wait.unwrap();
    assert!(wait.message.ends_with("; the controller manager has yet to act on the workload of v2"), "{wait:?}");

    let with_its_pod = world.plan_with("v2", |version| (version.pods[0].symptoms, version.status_lags) = (None, true));
    assert_eq!(with_its_pod.wait.unwrap().message, "waiting for v2 pods: 0 of 1 ready");
}

#[test]
fn no_pod_of_a_version_goes_while_a_mark_on_one_keeps_failing_and_the_message_says_so() {
    let mut world = World::serving(4, surge(25));
    world.fail_withdrawals("v1", Some("cannot write Pod v1-4: no webhook"));
    world.promote("v2");
    world.run_for(50);
    assert_eq!((world.sizes(), world.message("v2")), ((4, 1), "cannot write Pod v1-4: no webhook"));
    assert_eq!(world.reports["v2"].health, Health::Stalled);
    world.fail_withdrawals("v1", None);
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn of_two_troubles_the_worse_is_the_reason_whichever_pod_has_it() {
    use TroubleKind::{NodeSetup, Unschedulable};
    for kinds in [[NodeSetup, Unschedulable], [Unschedulable, NodeSetup]] {
        let mut world = by_hand(World::serving(4, surge(50)));
        world.promote("v2");
        world.tick();
        world.live_pods("v2").zip(kinds).for_each(|(pod, kind)| pod.flaw = Some(Flaw::Has(kind)));
        world.tick();
        assert_eq!(world.reports["v2"].reason, "Unschedulable");
        world.live_pods("v2").for_each(|pod| pod.flaw = Some(Flaw::Has(Unschedulable)));
        world.tick();
        assert!(world.message("v2").starts_with("2 of 2 v2 pods"), "{}", world.message("v2"));
    }
}

fn prompts(world: &World) -> bool {
    world.plan.as_ref().unwrap().are_endpoints_overdue
}

#[test]
fn endpoints_that_keep_a_pod_that_is_to_go_are_prompted() {
    let mut world = World::serving(4, surge(25));
    (world.idle_limit, world.pace.router, world.input.demand) = (300, 100_000, 3);
    world.run_for(15);
    assert!(!prompts(&world));
    world.tick();
    assert!(prompts(&world));
}

#[test]
fn endpoints_are_prompted_for_a_split_only_if_they_make_it_and_are_late() {
    for (splitting, lag, is_prompted) in [
        (Splitting::ByWholePods, 100_000, true),
        (Splitting::ByWholePods, 0, false),
        (Splitting::ByWeight, 100_000, false),
    ] {
        let mut world = World::serving(4, surge(25));
        world.input.router.splitting = splitting;
        world.run_for(10);
        world.pace.router = lag;
        world.promote("v2").target_percent = Some(25);
        world.run_for(30);
        assert_eq!(prompts(&world), is_prompted, "{splitting:?} after {lag} ms");
    }
}

#[test]
fn endpoints_are_prompted_for_an_old_pod_that_they_miss_and_that_the_floor_keeps() {
    let mut world = by_hand(World::serving(2, unavailable(50)));
    world.run_for(200);
    world.promote("v2");
    world.until(|world| world.sizes() == (1, 1) && world.pods() == 2);
    // Only the new pod has been ready for long enough to be listed.
    let now = world.now;
    world.pace.listing = 100_000;
    world.live_pods("v1").for_each(|pod| pod.ready_at = now - 50_000);
    world.live_pods("v2").for_each(|pod| pod.ready_at = now - 100_000);
    world.until(|world| world.live.single() == Some("v2"));
    assert!(!prompts(&world));
    world.run_for(20);
    assert_eq!((world.size("v1"), prompts(&world)), (1, true));
}

#[test]
fn trouble_with_a_workload_is_named_and_stalls_the_run_if_it_will_not_pass_by_itself() {
    for (kind, reason, stalls, message) in [
        (TroubleKind::WriteFailing, "WriteFailing", false, "v2 has to wait: why"),
        (TroubleKind::Clash, "NameClash", true, "v2 cannot run: why"),
        (TroubleKind::Blocked, "WorkloadBlocked", true, "v2 cannot run: why"),
    ] {
        let mut world = by_hand(World::serving(4, unavailable(25)));
        world.input.versions.entry("v2".into()).or_default().trouble = Some(Trouble::new(kind, "why"));
        world.promote("v2");
        world.run_for(10);
        assert_eq!((&*world.reports["v2"].reason, world.message("v2"), world.sizes()), (reason, message, (4, 0)));
        assert_eq!(health(&world) == Health::Stalled, stalls, "{reason}");
    }
}

#[test]
fn a_scale_down_that_cannot_be_written_is_named_as_what_holds_the_room() {
    let mut world = World::serving(4, unavailable(25));
    world.promote("v2");
    world.until(|world| world.plan.as_ref().is_some_and(|plan| plan.versions["v1"].replicas == 3));
    let mut snapshot = world.snapshot();
    let previous = snapshot.versions.get_mut("v1").unwrap();
    (previous.replicas, previous.trouble) = (Some(4), Some(Trouble::new(TroubleKind::WriteFailing, "why")));
    assert_eq!(planner::plan(&snapshot, stamp(world.now)).wait.unwrap().message, "v1 has to wait: why");
}

#[test]
fn a_slow_pod_of_the_overhead_is_named() {
    let mut world = by_hand(World::serving(4, Settings { replica_overhead_percent: Some(25), ..surge(25) }));
    world.promote("v2");
    world.tick();
    world.start("v2", 1);
    world.run_for(61);
    assert_eq!(world.message("v2"), "waiting for v1 pods: 4 of 5 ready; pod v1-5 on node node-5: its state");
}

#[test]
fn endpoints_are_prompted_at_once_for_a_pod_whose_node_s_clock_is_far_ahead() {
    let world = World::serving(4, surge(25));
    for (ahead, is_prompted) in [(15_000, false), (16_000, true)] {
        let state = PodState::Ready { since: stamp(world.now + ahead) };
        let plan = world.plan_with("v1", |version| (version.pods[0].state, version.pods[0].listed) = (state, false));
        assert_eq!(plan.are_endpoints_overdue, is_prompted);
    }
}

#[test]
fn a_pod_in_trouble_is_listed_only_while_its_version_is_short_and_it_is_not_long_gone() {
    let mut world = held(4, surge(25), 50);
    world.run_for(100);
    let in_trouble = |state, seconds_ago: i64| {
        let (since, trouble) =
            (stamp(world.now - seconds_ago * 1000), Some(Trouble::new(TroubleKind::NodeLost, "why")));
        let symptoms = Some(Symptoms { since, trouble, ..Symptoms::default() }.into());
        planner::Pod { name: "it".into(), state, symptoms, ..planner::Pod::default() }
    };
    let is_listed = |ready, pod: Option<planner::Pod>, ended: Option<planner::Pod>| {
        let plan = world.plan_with("v2", |version| {
            version.pods.truncate(ready);
            version.pods.extend(pod);
            version.ended.extend(ended);
        });
        !plan.versions["v2"].holdups.is_empty()
    };
    assert!(is_listed(1, Some(in_trouble(PodState::Starting, 0)), None));
    assert!(!is_listed(2, Some(in_trouble(PodState::Starting, 0)), None));
    assert!(!is_listed(1, Some(in_trouble(PodState::Abandoned { until: Timestamp::MAX }, 0)), None));
    assert!(is_listed(1, None, Some(in_trouble(PodState::Starting, 29))));
    assert!(!is_listed(1, None, Some(in_trouble(PodState::Starting, 30))));
    assert!(!is_listed(2, None, Some(in_trouble(PodState::Starting, 0))));
}

#[test]
fn a_pod_is_not_said_to_be_replaced_while_it_may_recover() {
    let mut world = by_hand(World::serving(8, surge(50)));
    spoil(&mut world, "v2", Flaw::Has(TroubleKind::CannotStart), |turn| turn == 1);
    world.promote("v2");
    world.run_for(10);
    assert_eq!(world.message("v2"), "1 of 4 v2 pods cannot start: why (pod v2-9 on node node-9)");
}

#[test]
fn a_first_promotion_waits_for_its_pods_whatever_the_router_says_of_a_route_that_is_not_there() {
    let mut world = by_hand(World::empty(2, surge(50)));
    world.verdict = Some(Confirmation::Pending("no status".into()));
    world.promote("v2");
    world.run_for(5);
    assert_eq!(world.message("v2"), "waiting for v2 pods: 0 of 2 ready");
}

#[test]
fn ready_pods_that_do_not_count_yet_are_waited_for_with_the_reason() {
    for (listed, message) in [
        (false, "waiting for the EndpointSlice to list 1 ready v2 pods"),
        (true, "waiting for 1 v2 pods to stay ready for minReadySeconds"),
    ] {
        let mut world = World::serving(4, surge(25));
        world.input.versions.entry("v2".into()).or_default().min_ready_seconds = 100;
        world.promote("v2");
        world.run_for(10);
        let plan = world.plan_with("v2", |version| version.pods[0].listed = listed);
        assert_eq!(plan.wait.unwrap().message, message);
    }
}

#[test]
fn a_wait_for_room_says_what_holds_it() {
    let mut world = World::serving(4, surge(25));
    world.promote("v2");
    world.input.versions.entry("v1".into()).or_default().pods_reported = 5;
    world.run_for(5);
    assert_eq!(world.message("v2"), "waiting for room for v2 within the budget of 5 pods");

    let mut world = World::serving(4, surge(25));
    world.make_groups("v2");
    world.promote("v2").target_percent = Some(75);
    world.reach("v2", Phase::Paused);
    world.pace.exit = 30_000;
    world.order("v2", Action::Cancel);
    world.run_for(20);
    assert!(
        world.message("v2").ends_with("1 terminating groups to exit and make room for v1"),
        "{}",
        world.message("v2")
    );
}

#[test]
fn a_hold_is_not_at_rest_while_a_pod_beyond_its_size_is_left() {
    let plan = held(4, surge(25), 50).plan_with("v1", |version| version.pods.push(planner::Pod::default()));
    assert_eq!(plan.wait.unwrap().message, "removing 1 v1 pods");
}

#[test]
fn the_minute_for_which_a_pod_may_be_unlisted_runs_from_when_it_is_ready() {
    let mut world = World::serving(4, surge(25));
    world.run_for(200);
    (world.pace.start, world.pace.listing) = (100_000..=100_000, 100_000);
    world.promote("v2");
    world.run_for(150);
    assert_eq!((world.ready("v2"), holdups(&world, "v2")), (1, vec![]));
}
