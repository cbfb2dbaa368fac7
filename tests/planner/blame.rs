//! A bad pod, or a bad version.

use rollway::{
    api::{Action, Fault, Phase, Settings},
    planner::{
        self, Trouble,
        TroubleKind::{self, CannotStart, Evicted, NodePressure, NodeSetup, Refused, Rejected, Unschedulable},
    },
};

use crate::{
    control::held,
    flaws::Flaw,
    rolling::by_hand,
    world::{NEVER, World, stamp, surge, unavailable},
};

pub const CRASHES: Flaw = Flaw::Crashes(1000);

/// Gives a flaw to those new pods of a version whose turn, from 1, is picked.
pub fn spoil(world: &mut World, version: &'static str, flaw: Flaw, is_picked: impl Fn(u32) -> bool + 'static) {
    let mut turn = 0;
    world.scheduler = Some(Box::new(move |of, pod, _, _| {
        turn += u32::from(of == version);
        pod.flaw = (of == version && is_picked(turn)).then_some(flaw);
    }));
}

/// A release of 20 pods that take 20 s to start.
pub fn release(settings: Settings, flaw: Flaw, is_picked: impl Fn(u32) -> bool + 'static) -> World {
    let mut world = World::serving(20, settings);
    (world.pace.start, world.made) = (20_000..=20_000, 0);
    spoil(&mut world, "v2", flaw, is_picked);
    world.promote("v2");
    world
}

/// How many seconds it takes until the run turns back.
fn seconds_to_fail(world: &mut World) -> i64 {
    let start = world.now;
    world.until(|world| world.phase("v2") == Phase::RampingDown || world.phase("v2").is_final());
    let seconds = (world.now - start) / 1000;
    assert_eq!(world.finish("v2"), Phase::Failed, "{}", world.message("v2"));
    seconds
}

#[track_caller]
fn assert_says(world: &World, words: &str) {
    assert!(world.message("v2").contains(words), "{}", world.message("v2"));
}

#[test]
fn one_pod_that_will_not_recover_is_named_and_replaced_within_the_budget() {
    let ends = [Evicted, NodePressure].map(|kind| Flaw::Ends(kind, 5000));
    let flaws = [CRASHES, Flaw::CrashesLate(1000), Flaw::Has(CannotStart), Flaw::Has(NodeSetup), ends[0], ends[1]];
    for (settings, budget) in [(surge(5), 21), (surge(10), 22), (unavailable(5), 20), (unavailable(25), 20)] {
        for flaw in flaws {
            let mut world = release(settings.clone(), flaw, |turn| turn == 12);
            assert_eq!((world.finish("v2"), world.peak), (Phase::Succeeded, budget), "{flaw:?}");
            assert_eq!(world.message("v2"), "promoted v2, having given up pod v2-12 on node node-12", "{flaw:?}");
            assert_eq!((world.ready("v2"), world.made), (20, 21), "{flaw:?}");
        }
    }
}

#[test]
fn a_pod_that_was_given_up_is_not_all_of_its_version_when_its_only_sibling_is_lost() {
    let mut world = release(surge(5), CRASHES, |turn| turn == 2);
    world.until(|world| world.message("v2").contains("replacing pod v2-2"));
    let mut snapshot = world.snapshot();
    let version = snapshot.versions.get_mut("v2").unwrap();
    version.pods.retain(|pod| pod.name == "v2-2");
    version.replicas = Some(1);
    assert_eq!(planner::plan(&snapshot, stamp(world.now)).rollout.run.unwrap().returning, None);
}

#[test]
fn after_three_failed_replacements_it_is_the_version_s_fault() {
    let ends = [Evicted, NodePressure].map(|kind| Flaw::Ends(kind, 5000));
    for settings in [surge(5), surge(10), unavailable(10)] {
        for flaw in [CRASHES, Flaw::Has(CannotStart), Flaw::Has(NodeSetup), ends[0], ends[1]] {
            let mut world = release(settings.clone(), flaw, |turn| turn >= 20);
            seconds_to_fail(&mut world);
            assert_says(&world, "a v2 pod failed, and so did 3 replacements in a row: why (pod v2-23 on node");
        }
    }
}

#[test]
fn trouble_in_all_pods_fails_the_run_as_soon_as_one_has_it_for_long_enough() {
    for (flaw, seconds, words) in [
        (CRASHES, 3, "2 of 2 v2 pods keep crashing: why"),
        (Flaw::Crashes(660_000), 1980, "2 of 2 v2 pods keep crashing: why"),
        (Flaw::Has(CannotStart), 30, "2 of 2 v2 pods cannot start: why"),
        (Flaw::Ends(Refused, 500), 31, "the kubelet has refused 122 v2 pods: why"),
        (Flaw::Ends(Evicted, 5000), 10, "4 of 6 v2 pods were evicted: why"),
    ] {
        let mut world = release(surge(10), flaw, |_| true);
        assert_eq!(seconds_to_fail(&mut world), seconds, "{flaw:?}");
        assert_says(&world, words);
    }
}

#[test]
fn the_first_pod_to_pass_the_restart_limit_fails_a_version_whose_other_pods_crash_too() {
    let mut world = release(surge(50), CRASHES, |_| true);
    world.tick();
    world.live_pods("v2").skip(1).for_each(|pod| pod.flaw = Some(Flaw::Crashes(2500)));
    assert_eq!(seconds_to_fail(&mut world), 3);
}

#[test]
fn pods_without_a_node_do_not_hide_a_wrong_image() {
    let mut world = release(surge(50), Flaw::Has(Unschedulable), |_| true);
    world.tick();
    world.live_pods("v2").take(1).for_each(|pod| pod.flaw = Some(Flaw::Has(CannotStart)));
    assert_eq!(seconds_to_fail(&mut world), 30);
}

#[test]
fn a_version_whose_pods_crash_after_they_have_served_fails() {
    let mut world = release(surge(10), Flaw::CrashesLate(8000), |_| true);
    assert!(seconds_to_fail(&mut world) < 70);
    assert_says(&world, "keep crashing");
}

#[test]
fn the_restart_limit_lets_pods_exit_a_few_times_before_they_serve() {
    for (limit, phase) in [(None, Phase::Failed), (Some(3), Phase::Succeeded)] {
        let mut world = release(Settings { restart_limit: limit, ..surge(10) }, Flaw::CrashesAtFirst(3), |_| true);
        assert_eq!(world.finish("v2"), phase);
    }
    let mut world = release(Settings { restart_limit: Some(0), ..surge(10) }, Flaw::CrashesAtFirst(1), |_| true);
    assert_eq!(world.finish("v2"), Phase::Failed);
}

#[test]
fn a_registry_that_is_down_for_a_quarter_of_an_hour_only_delays_a_run_that_is_under_way() {
    let mut world = release(surge(10), CRASHES, |_| false);
    world.until(|world| world.ready("v2") == 12);
    world.broken.insert("v2".into(), CannotStart);
    world.run_for(900);
    world.broken.clear();
    world.start("v2", 2);
    assert_eq!(world.finish("v2"), Phase::Succeeded);
    assert!(world.made <= 26, "{} pods were started", world.made);
}

#[test]
fn a_node_that_refuses_pods_for_two_minutes_only_delays_a_run_that_is_under_way() {
    let mut world = release(surge(5), Flaw::Ends(Refused, 500), |turn| (10..250).contains(&turn));
    world.until(|world| world.made == 200);
    assert_says(&world, "; pod v2-199 on node node-199: why");
    assert_eq!(world.finish("v2"), Phase::Succeeded);

    let mut world = release(surge(5), Flaw::Ends(Refused, 500), |turn| turn >= 10);
    seconds_to_fail(&mut world);
    assert_says(&world, "the kubelet has refused 601 v2 pods");
}

#[test]
fn a_retry_is_not_blamed_for_the_pods_that_the_last_run_left() {
    for kind in [Refused, Evicted] {
        let mut world = release(surge(10), Flaw::Ends(kind, 500), |_| true);
        seconds_to_fail(&mut world);
        world.scheduler = None;
        world.run_for(1);
        assert!(world.order("v2", Action::Retry));
        assert_eq!(world.finish("v2"), Phase::Succeeded);
    }
}

#[test]
fn a_node_under_pressure_that_evicts_half_of_the_pods_at_once_fails_nothing() {
    let mut world = held(20, surge(10), 50);
    world.live_pods("v2").take(5).for_each(|pod| pod.flaw = Some(Flaw::Ends(NodePressure, 0)));
    world.run_for(120);
    assert_eq!((world.phase("v2"), world.ready("v2")), (Phase::Paused, 10));
}

#[test]
fn volumes_that_are_slow_for_every_pod_cost_none_its_place() {
    let mut world = release(surge(10), Flaw::Has(NodeSetup), |_| true);
    while !world.phase("v2").is_final() {
        world.run_for(1);
        let now = world.now;
        let attached = world.live_pods("v2").filter(|pod| pod.flaw.is_some() && pod.created + 100_000 <= now);
        attached.for_each(|pod| (pod.flaw, pod.ready_at) = (None, now));
    }
    assert_eq!((world.phase("v2"), world.made), (Phase::Succeeded, 20));
}

#[test]
fn one_pod_that_loses_its_readiness_is_replaced_once_its_answers_can_have_ended_and_two_fail_even_a_hold() {
    let mut world = held(8, surge(25), 50);
    world.idle_limit = 100;
    world.lapse("v2", 1);
    world.run_for(95);
    assert_eq!((world.size("v2"), world.made), (4, 12));
    world.run_for(30);
    assert_eq!((world.phase("v2"), world.ready("v2"), world.size("v2")), (Phase::Paused, 4, 4));
    world.lapse("v2", 2);
    assert_eq!((world.finish("v2"), world.message("v2")), (Phase::Failed, "2 of 4 v2 pods lost their readiness"));
}

#[test]
fn pods_that_fail_one_after_another_add_up_unless_they_are_hours_apart() {
    for (apart, phase) in [(100, Phase::Failed), (4000, Phase::Paused)] {
        let mut world = held(8, surge(25), 50);
        for _ in 0..3 {
            world.lapse("v2", 1);
            world.run_for(apart);
        }
        assert_eq!(world.phase("v2"), phase);
    }
}

#[test]
fn trouble_that_is_the_cluster_s_never_fails_a_run_before_its_deadline() {
    for kind in [Unschedulable, NodeSetup, TroubleKind::NodeLost] {
        let mut world = release(Settings { deadline_seconds: Some(2000), ..surge(10) }, Flaw::Has(kind), |_| true);
        assert_eq!((seconds_to_fail(&mut world), world.made), (2000, 2), "{kind:?}");
    }
}

/// A hold in which v2 has this many pods.
fn held_with(pods: u32) -> World {
    held(2 * pods, surge(50), 50)
}

#[test]
fn trouble_in_a_quarter_of_the_pods_is_the_version_s_and_in_any_fewer_it_is_their_own() {
    for (lapsed, pods, phase) in
        [(2, 8, Phase::Failed), (2, 9, Phase::Paused), (25, 100, Phase::Failed), (25, 101, Phase::Paused)]
    {
        let mut world = held_with(pods);
        world.lapse("v2", lapsed);
        world.run_for(60);
        assert_eq!(world.phase("v2"), phase, "{lapsed} of {pods}: {}", world.message("v2"));
    }
}

#[test]
fn three_pods_that_fail_one_after_another_have_to_be_a_quarter_of_all_that_ran() {
    // The two that were replaced count among all, which makes 12 and 13.
    for (pods, phase) in [(10, Phase::Failed), (11, Phase::Paused)] {
        let mut world = held_with(pods);
        for _ in 0..3 {
            world.lapse("v2", 1);
            world.run_for(60);
        }
        assert_eq!(world.phase("v2"), phase, "{}", world.message("v2"));
    }
}

#[test]
fn it_takes_three_refusals_to_fail_a_run_however_long_they_have_gone_on() {
    for (refusals, phase) in [(2, Phase::Succeeded), (3, Phase::Failed)] {
        let settings = Settings { unhealthy_after_seconds: Some(10), ..surge(5) };
        let mut world = release(settings, Flaw::Ends(Refused, 10_000), move |turn| turn <= refusals);
        assert_eq!(world.finish("v2"), phase, "{}", world.message("v2"));
    }
}

#[test]
fn a_template_that_kubernetes_rejects_fails_the_run_within_seconds_and_pods_that_it_rejects_soon_after() {
    for (kind, seconds, reason) in [(Rejected, 2, "TemplateRejected"), (CannotStart, 30, "CannotStart")] {
        let mut world = by_hand(World::serving(4, surge(25)));
        world.input.versions.entry("v2".into()).or_default().trouble = Some(Trouble::new(kind, "why"));
        world.promote("v2");
        assert_eq!((seconds_to_fail(&mut world), &*world.reports["v2"].reason), (seconds, reason));
    }
}

#[test]
fn a_full_record_of_faults_forgets_an_old_one_and_never_a_recent_one() {
    for (age, is_noted) in [(601_000, true), (599_000, false)] {
        let mut world = held(20, surge(25), 50);
        world.run_for(700);
        world.lapse("v2", 1);
        let mut snapshot = world.snapshot();
        let faults =
            |snapshot: &planner::Snapshot| planner::plan(snapshot, stamp(world.now)).rollout.run.unwrap().faults;
        let fault = faults(&snapshot).remove(0);
        let given_up_at = Some(stamp(world.now - age));
        let earlier =
            |number| Fault { pod: format!("v3-{number}"), version: "v3".into(), given_up_at, ..fault.clone() };
        snapshot.rollout.run.as_mut().unwrap().faults = (0..100).map(earlier).collect();
        let after = faults(&snapshot);
        assert_eq!((after.len(), after.contains(&fault)), (100, is_noted));
    }
}

#[test]
fn a_pod_that_serves_while_another_of_its_containers_crashes_is_given_up_only_after_its_answers() {
    let mut world = release(surge(25), CRASHES, |turn| turn == 1);
    world.idle_limit = 100;
    world.run_for(2);
    world.now += 2000;
    for (partly_up, removals) in [(false, 1), (true, 0)] {
        let plan = world.plan_with("v2", |version| version.pods[0].partly_up = partly_up);
        assert_eq!(plan.versions["v2"].removals.len(), removals);
    }
}

#[test]
fn refusals_that_have_stopped_for_half_a_minute_are_held_against_no_version() {
    for (quiet_seconds, phase) in [(20, Phase::Failed), (40, Phase::Releasing)] {
        let patient = Settings { unhealthy_after_seconds: Some(100), ..surge(5) };
        let mut world = release(patient, Flaw::Ends(Refused, 500), |turn| turn <= 60);
        world.until(|world| world.made == 60);
        world.pace.start = NEVER..=NEVER;
        world.run_for(quiet_seconds);
        world.input.settings.unhealthy_after_seconds = Some(10);
        world.tick();
        assert_eq!(world.phase("v2"), phase);
    }
}

#[test]
fn the_end_of_a_run_names_three_of_the_pods_that_it_gave_up_and_counts_the_rest() {
    for (last, ending) in [(19, "pod v2-19 on node node-19"), (22, "pod v2-19 on node node-19, and 1 more")] {
        let mut world = release(surge(5), CRASHES, move |turn| turn <= last && [10, 15, 19, 22].contains(&turn));
        assert_eq!(world.finish("v2"), Phase::Succeeded);
        assert!(world.message("v2").ends_with(ending), "{}", world.message("v2"));
    }
}
