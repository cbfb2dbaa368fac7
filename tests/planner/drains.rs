//! A pod stops when it is idle. `world` checks for every stop that none had a request open before its limit.

use rollway::{
    api::{Action, Phase, Settings},
    planner::{self, PodState, Reading, Splitting},
};

use crate::world::{NEVER, World, stamp, surge, unavailable};

/// Four pods of v1 with room for two more, of which the first `busy` have an answer open that does not end.
fn busy(busy: usize, settings: Settings) -> World {
    let mut world = World::serving(4, settings);
    world.idle_limit = 300;
    world.live_pods("v1").take(busy).for_each(|pod| pod.busy_until = NEVER);
    world
}

fn draining(world: &World) -> Vec<&str> {
    let leavers = world.plan.iter().flat_map(|plan| plan.versions["v1"].draining());
    leavers.map(|leaver| leaver.pod.as_str()).collect()
}

/// A promotion whose first two old pods are draining.
fn in_mid_drain(settings: Settings) -> World {
    let mut world = busy(4, settings);
    world.promote("v2");
    world.until(|world| draining(world).len() == 2);
    world.run_for(10);
    world
}

fn end_answers(world: &mut World) {
    world.live_pods("v1").for_each(|pod| pod.busy_until = 0);
}

#[test]
fn idle_pods_go_first_and_their_room_is_used_while_one_has_a_long_answer() {
    let mut world = busy(1, surge(50));
    world.promote("v2");
    world.run_for(30);
    assert_eq!((world.sizes(), world.live.single(), draining(&world)), ((1, 4), Some("v2"), vec!["v1-1"]));
    assert_eq!(world.message("v2"), "waiting up to 300s for 1 v1 pods to finish their requests: 1 are open");
    end_answers(&mut world);
    world.run_for(2);
    assert_eq!((world.phase("v2"), world.peak, world.cut.len()), (Phase::Succeeded, 6, 0));
}

#[test]
fn of_two_draining_pods_the_one_that_is_idle_stops_alone() {
    let mut world = in_mid_drain(surge(50));
    assert_eq!((world.sizes(), draining(&world)), ((4, 2), vec!["v1-1", "v1-2"]));
    world.live_pods("v1").take(1).for_each(|pod| pod.busy_until = 0);
    world.until(|world| world.size("v2") == 3);
    assert!(world.live_pods("v1").map(|pod| pod.name.as_str()).eq(["v1-2", "v1-3", "v1-4"]));
}

#[test]
fn with_idle_pods_the_wait_costs_no_time() {
    let took = |idle_limit| {
        let mut world = World::serving(8, surge(25));
        world.idle_limit = idle_limit;
        world.promote("v2");
        world.finish("v2");
        world.now
    };
    assert_eq!(took(300), took(0));
}

#[test]
fn a_cancel_takes_draining_pods_back_and_starts_none() {
    let mut world = in_mid_drain(surge(50));
    assert!(world.order("v2", Action::Cancel));
    assert_eq!(world.finish("v2"), Phase::Canceled);
    assert!(world.live_pods("v1").all(|pod| pod.created < 1000 && pod.chosen_at.is_none() && !pod.marked));
}

#[test]
fn a_draining_pod_comes_back_when_the_floor_needs_it() {
    let mut world = in_mid_drain(surge(50));
    world.kill("v2");
    world.tick();
    assert!(draining(&world).len() < 2);
}

#[test]
fn a_fall_in_demand_takes_the_least_busy_and_a_rise_takes_them_back() {
    let mut world = busy(3, surge(50));
    world.input.demand = 2;
    world.run_for(10);
    assert_eq!((world.size("v1"), draining(&world)), (3, vec!["v1-1"]));
    world.input.demand = 3;
    world.tick();
    assert_eq!((world.pods(), draining(&world), world.cut.len()), (3, vec![], 0));
}

#[test]
fn at_the_limit_a_pod_stops_and_that_is_told_once_and_the_wait_is_not_held_against_the_deadline() {
    let mut world = in_mid_drain(Settings { deadline_seconds: Some(60), ..surge(50) });
    world.run_for(280);
    assert_eq!(world.size("v1"), 4);
    assert_eq!((world.finish("v2"), world.cut.len()), (Phase::Succeeded, 4));
    world.cut.sort();
    assert_eq!(world.told_of_cuts, world.cut);
}

#[test]
fn a_pod_that_cannot_be_read_is_not_idle_and_the_message_says_why() {
    let mut world = busy(0, surge(50));
    world.unreadable = Some("port 8080 answered 404");
    world.promote("v2");
    world.run_for(290);
    assert_eq!(world.sizes(), (4, 2));
    assert!(world.message("v2").ends_with("those of v1-1 cannot be counted: port 8080 answered 404"));
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn an_unready_pod_keeps_its_answer_and_no_ready_one_is_freed_in_its_place() {
    let mut world = busy(1, surge(50));
    world.lapse("v1", 1);
    world.input.demand = 2;
    world.run_for(20);
    assert_eq!((world.size("v1"), draining(&world).len()), (4, 2));
    end_answers(&mut world);
    world.until(|world| world.pods() == 2);
    assert_eq!((world.ready("v1"), world.cut.len()), (2, 0));
}

#[test]
fn a_starting_pod_stays_for_as_long_as_it_could_still_get_a_request() {
    let mut world = busy(0, surge(50));
    (world.pace.router, world.pace.start) = (10_000, NEVER..=NEVER);
    world.input.demand = 5;
    world.until(|world| world.pods() == 5);
    world.input.demand = 4;
    world.run_for(9);
    assert_eq!(world.size("v1"), 5);
    world.run_for(4);
    assert_eq!(world.size("v1"), 4);
}

#[test]
fn the_limit_runs_from_the_withdrawal_even_if_the_operator_was_down_before_that() {
    let mut world = busy(4, surge(50));
    world.pace.router = 2000;
    world.promote("v2");
    world.until(|world| draining(world).len() == 2);
    // It comes back an hour later, and only then tells the router.
    world.now += 3_600_000;
    let now = world.now;
    world.live_pods("v1").for_each(|pod| pod.chosen_at = pod.chosen_at.map(|_| now));
    world.run_for(290);
    assert_eq!(world.size("v1"), 4);
}

#[test]
fn the_limit_still_runs_from_a_slow_withdrawal_once_the_version_has_no_traffic() {
    let mut world = busy(4, surge(100));
    (world.pace.router, world.pace.start) = (10_000, 1000..=60_000);
    world.promote("v2");
    world.until(|world| !draining(world).is_empty());
    world.run_for(305);
    assert_eq!((world.live.single(), world.size("v1")), (Some("v2"), 4));
    world.run_for(10);
    assert!(world.size("v1") < 4);
}

#[test]
fn the_limit_does_not_run_while_a_service_that_may_lead_to_the_pod_cannot_be_written() {
    let mut world = busy(4, surge(100));
    world.fail_withdrawals("v1", Some("cannot write Service web: no webhook"));
    world.promote("v2");
    world.run_for(400);
    assert_eq!(world.live.single(), Some("v2"));
    world.fail_withdrawals("v1", None);
    world.run_for(290);
    assert_eq!(world.size("v1"), 4);
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn a_pod_with_no_pre_stop_sleep_is_out_of_the_traffic_for_the_drain_before_it_stops() {
    let changes: [fn(&mut World); 2] = [|world| world.input.demand = 3, |world| _ = world.promote("v2")];
    for change in changes {
        let mut world = World::serving(4, unavailable(25));
        (world.stops_at_once, world.input.drain_seconds) = (true, 5);
        change(&mut world);
        world.until(|world| !draining(world).is_empty());
        let (pod, chosen_at) = (draining(&world)[0].to_owned(), world.now);
        world.until(|world| world.ready("v1") == 3);
        assert!(world.now >= chosen_at + 5000 && world.live_pods("v1").all(|it| it.name != pod));
    }
}

#[test]
fn a_version_without_weight_is_not_out_of_the_traffic_while_the_environments_service_lists_it() {
    let mut world = busy(1, surge(100));
    world.promote("v2");
    world.until(|world| world.size("v1") == 1);
    for (is_in_own_service, size) in [(true, 1), (false, 0)] {
        let mut snapshot = world.snapshot();
        let version = snapshot.versions.get_mut("v1").unwrap();
        version.is_in_own_service = is_in_own_service;
        for pod in &mut version.pods {
            (pod.withdrawn, pod.reading) = (Some(false), Some(Reading { at: stamp(world.now), open: Ok(0) }));
        }
        assert_eq!(planner::plan(&snapshot, stamp(world.now)).versions["v1"].replicas, size);
    }
}

#[test]
fn a_pod_that_the_environments_service_lets_go_of_late_gets_its_drain_from_then() {
    let mut world = busy(1, surge(100));
    world.promote("v2");
    world.until(|world| world.size("v1") == 1 && world.input.rollout.steps.iter().all(|step| !step.weights.has("v1")));
    let mut snapshot = world.snapshot();
    assert_eq!(snapshot.drain_seconds, 2);
    for (seconds, is_in_own_service, size) in [(0, true, 1), (10, false, 1), (11, false, 1), (12, false, 0)] {
        let (now, version) = (stamp(world.now + seconds * 1000), snapshot.versions.get_mut("v1").unwrap());
        version.is_in_own_service = is_in_own_service;
        for pod in &mut version.pods {
            (pod.withdrawn, pod.reading) = (Some(!is_in_own_service), Some(Reading { at: now, open: Ok(0) }));
        }
        let plan = planner::plan(&snapshot, now);
        assert_eq!(plan.versions["v1"].replicas, size, "after {seconds} s");
        snapshot.rollout = plan.rollout;
    }
}

#[test]
fn a_forced_move_does_not_wait() {
    let mut world = in_mid_drain(surge(50));
    assert!(world.order("v2", Action::ForceRollForward));
    world.run_for(5);
    assert_eq!((world.phase("v2"), world.cut.len(), world.told_of_cuts.len()), (Phase::Succeeded, 4, 0));
}

#[test]
fn a_starting_pod_that_was_freed_is_waited_for_once_it_has_a_request_unless_the_size_has_followed() {
    for has_groups in [false, true] {
        let mut world = World::serving(1, unavailable(50));
        world.idle_limit = 60;
        if has_groups {
            world.make_groups("v1");
        }
        world.promote("v2");
        world.workloads.entry("v2".into()).or_default();
        let (mut snapshot, now) = (world.snapshot(), stamp(world.now));
        let ready = snapshot.versions["v1"].pods[0].clone();
        let starting = planner::Pod { state: PodState::Starting, listed: false, withdrawn: None, ..ready.clone() };
        snapshot.versions.get_mut("v1").unwrap().pods = vec![starting];
        let first = planner::plan(&snapshot, now);
        assert_eq!(first.versions["v1"].replicas, 0);

        (snapshot.rollout, snapshot.versions.get_mut("v1").unwrap().pods) = (first.rollout, vec![ready]);
        assert_eq!(planner::plan(&snapshot, now).versions["v1"].replicas, 1);
        snapshot.versions.get_mut("v1").unwrap().replicas = Some(0);
        assert!(planner::plan(&snapshot, now).rollout.drains.values().map(|drain| drain.freed_at).eq([Some(now)]));
    }
}

#[test]
fn an_unready_pod_and_a_ready_one_that_are_both_idle_stop_together() {
    let mut world = busy(1, surge(50));
    world.lapse("v1", 1);
    world.input.demand = 2;
    world.run_for(20);
    end_answers(&mut world);
    world.tick();
    // The first plan once both have been marked for a second.
    assert_eq!(planner::plan(&world.snapshot(), stamp(world.now + 1000)).versions["v1"].replicas, 2);
}

#[test]
fn a_pod_that_its_workload_is_removing_stays_out_of_the_traffic_when_others_turn_unready() {
    let mut world = in_mid_drain(surge(50));
    world.input.rollout.drains.get_mut("v1-1").unwrap().freed_at = Some(stamp(world.now));
    world.workloads.get_mut("v1").unwrap().replicas = 3;
    world.live_pods("v1").skip(2).for_each(|pod| (pod.ready_at, pod.lapsed) = (NEVER, true));
    assert!(planner::plan(&world.snapshot(), stamp(world.now)).withdraws("v1-1"));
}

#[test]
fn no_pod_is_asked_for_its_requests_while_none_has_to_go() {
    let mut world = busy(0, surge(50));
    world.run_for(5);
    assert!(world.snapshot().versions["v1"].pods.iter().all(|pod| pod.reading.is_none()));
}

#[test]
fn a_candidate_s_pod_is_withdrawn_before_it_stops_even_at_a_hold_of_0_where_only_pinned_requests_come() {
    let mut world = crate::control::held(4, surge(50), 50);
    (world.idle_limit, world.pace.router) = (300, 10_000);
    world.promotion("v2").target_percent = Some(0);
    world.until(|world| !world.live.has("v2"));
    world.run_for(9);
    assert_eq!(world.size("v2"), 2);
    world.until(|world| world.size("v2") == 1);
}

#[test]
fn a_pod_that_its_workload_has_not_removed_after_two_seconds_comes_back_when_it_is_needed() {
    let mut world = in_mid_drain(surge(50));
    world.input.rollout.drains.get_mut("v1-1").unwrap().freed_at = Some(stamp(world.now));
    world.lapse("v2", 2);
    let is_withdrawn = |later| planner::plan(&world.snapshot(), stamp(world.now + later)).withdraws("v1-1");
    assert_eq!((is_withdrawn(1999), is_withdrawn(2000)), (true, false));
}

/// The pods of v1 that are chosen once the demand falls from 4 to 3.
fn chosen_in_a_fall(edit: impl Fn(&mut [planner::Pod])) -> Vec<String> {
    let mut world = busy(0, surge(50));
    world.run_for(5);
    world.input.demand = 3;
    let mut snapshot = world.snapshot();
    edit(&mut snapshot.versions.get_mut("v1").unwrap().pods);
    planner::plan(&snapshot, stamp(world.now)).rollout.drains.into_keys().collect()
}

#[test]
fn the_choice_waits_for_all_readings_unless_one_has_failed_or_a_pod_is_out_of_the_traffic_already() {
    let reading = |open| Some(Reading { at: stamp(0), open });
    assert!(chosen_in_a_fall(|pods| pods[2].reading = reading(Ok(0))).is_empty());
    let one_has_failed = |pods: &mut [planner::Pod]| {
        (pods[1].reading, pods[2].reading) = (reading(Err("no answer".into())), reading(Ok(5)));
    };
    assert_eq!(chosen_in_a_fall(one_has_failed), ["v1-3"]);
    assert_eq!(chosen_in_a_fall(|pods| pods[3].withdrawn = Some(true)), ["v1-4"]);
}

#[test]
fn a_router_of_whole_pods_has_the_readings_before_it_withdraws_one() {
    for (splitting, is_read) in [(Splitting::ByWholePods, true), (Splitting::ByWeight, false)] {
        let mut world = busy(0, surge(25));
        (world.input.router.splitting, world.pace.router) = (splitting, 60_000);
        world.promote("v2");
        world.run_for(10);
        assert_eq!(world.plan.unwrap().shedding("v1").unwrap().compares_pods, is_read);
    }
}

#[test]
fn a_starting_pod_that_may_have_a_request_open_is_waited_for() {
    let mut world = busy(0, surge(50));
    (world.pace.router, world.pace.start) = (10_000, NEVER..=NEVER);
    world.input.demand = 5;
    world.until(|world| world.pods() == 5);
    world.input.demand = 4;
    world.run_for(9);
    world.now += 5000;
    for (listed, partly_up, is_next) in [(false, false, true), (true, false, false), (false, true, false)] {
        let plan = world.plan_with("v1", |version| {
            let pod = &mut version.pods[4];
            (pod.listed, pod.partly_up) = (listed, partly_up);
            pod.reading = Some(Reading { at: stamp(world.now), open: Ok(1) });
        });
        assert_eq!(plan.shedding("v1").unwrap().pods[0].is_next, is_next);
    }
}

#[test]
fn a_pod_that_the_router_never_lets_go_of_stops_ten_seconds_after_its_limit() {
    let mut world = busy(0, surge(50));
    (world.pace.router, world.input.demand) = (NEVER, 3);
    world.until(|world| draining(world).len() == 1);
    let chosen_at = world.now;
    world.until(|world| world.size("v1") == 3);
    assert_eq!((world.now - chosen_at) / 1000, 310);
}

#[test]
fn a_cut_is_told_once_however_long_the_workload_takes_to_act() {
    let mut world = in_mid_drain(surge(50));
    world.run_for(280);
    for _ in 0..40 {
        world.now += 500;
        world.pass_before_the_cluster_acts();
    }
    assert_eq!(world.told_of_cuts, ["v1-1", "v1-2"]);
}
