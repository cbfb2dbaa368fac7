//! When the way back is stalled, and when it is only slow.

use jiff::Timestamp;
use rollway::{
    api::{Action, Phase, Settings, Weights},
    planner::{self, Health, PodState, Trouble, TroubleKind, Version},
};

use crate::{
    blame::spoil,
    control::held,
    flaws::Flaw,
    rolling::by_hand,
    waits::health,
    world::{NEVER, stamp, surge},
};

#[test]
fn a_return_to_a_version_whose_new_pods_fail_is_stalled_while_the_candidate_serves() {
    for (flaw, seconds, words) in [
        (Flaw::Crashes(1000), 4, "1 of 1 v1 pods keep crashing: why"),
        (Flaw::Has(TroubleKind::CannotStart), 31, "1 of 1 v1 pods cannot start: why"),
        (Flaw::Ends(TroubleKind::Refused, 500), 32, "the kubelet has refused"),
        (Flaw::Has(TroubleKind::Unschedulable), 61, "1 of 2 v1 pods unschedulable: why"),
    ] {
        for is_revert in [false, true] {
            let mut world = held(4, surge(25), 75);
            world.run_for(5);
            spoil(&mut world, "v1", flaw, |_| true);
            if is_revert {
                world.promote_split("v2", Weights::only("v1")).target_percent = None;
            } else {
                world.promotion("v2").order = Some(planner::Order { action: Action::Cancel, generation: 1 });
            }
            world.run_for(seconds);
            for _ in 0..100 {
                assert_eq!(
                    (health(&world), world.live.percent("v2"), world.ready("v2")),
                    (Health::Stalled, 75, 3),
                    "{flaw:?}"
                );
                assert!(world.message("v2").contains(words), "{}", world.message("v2"));
                world.run_for(1);
            }
            world.scheduler = None;
            world.live_pods("v1").for_each(|pod| pod.flaw = None);
            world.start("v1", 1);
            assert_eq!(world.finish("v2"), if is_revert { Phase::Succeeded } else { Phase::Canceled });
        }
    }
}

#[test]
fn a_return_replaces_one_bad_pod_and_is_never_stalled() {
    let mut world = held(20, surge(10), 75);
    spoil(&mut world, "v1", Flaw::Crashes(1000), |turn| turn == 8);
    world.order("v2", Action::Cancel);
    world.until(|world| {
        assert!(world.phase("v2").is_final() || health(world) == Health::Reconciling, "{}", world.message("v2"));
        world.phase("v2").is_final()
    });
    assert_eq!(world.ready("v1"), 20);
}

#[test]
fn a_return_whose_pods_just_never_become_ready_is_stalled_after_a_deadline() {
    let mut world = by_hand(held(4, Settings { deadline_seconds: Some(200), ..surge(25) }, 75));
    world.order("v2", Action::Cancel);
    world.run_for(195);
    assert_eq!(health(&world), Health::Reconciling);
    world.run_for(10);
    assert_eq!((health(&world), world.phase("v2")), (Health::Stalled, Phase::RampingDown));
}

#[test]
fn a_return_is_not_stalled_by_a_pod_without_a_node_while_another_only_has_to_stay_ready() {
    let mut world = held(8, surge(25), 75);
    world.run_for(200);
    world.input.versions.entry("v1".into()).or_default().min_ready_seconds = 200;
    spoil(&mut world, "v1", Flaw::Has(TroubleKind::Unschedulable), |turn| turn == 2);
    world.order("v2", Action::Cancel);
    world.run_for(150);
    assert_eq!((health(&world), &*world.reports["v2"].reason), (Health::Reconciling, "Unschedulable"));
}

#[test]
fn a_return_with_crashing_pods_is_not_stalled_while_others_are_still_starting() {
    let mut world = by_hand(held(8, surge(50), 75));
    spoil(&mut world, "v1", Flaw::Crashes(1000), |turn| turn <= 2);
    world.order("v2", Action::Cancel);
    world.run_for(100);
    assert_eq!((health(&world), &*world.reports["v2"].reason), (Health::Reconciling, "CrashLoop"));
}

#[test]
fn a_return_is_stalled_if_all_its_traffic_is_back_and_the_floor_keeps_a_pod_of_the_candidate() {
    let mut world = held(4, surge(25), 0);
    world.until(|world| world.ready("v2") == 1);
    spoil(&mut world, "v1", Flaw::Has(TroubleKind::CannotStart), |_| true);
    world.workloads.get_mut("v1").unwrap().pods.pop();
    world.order("v2", Action::Cancel);
    world.run_for(40);
    assert_eq!((health(&world), world.ready("v2"), world.live.percent("v2")), (Health::Stalled, 1, 0));
}

/// A return that has waited for a minute on two pods without a node, once the cluster shows one more thing.
fn health_of_a_blocked_return(edit: impl Fn(&mut Version, Timestamp)) -> Health {
    let mut world = held(8, surge(25), 75);
    world.run_for(5);
    spoil(&mut world, "v1", Flaw::Has(TroubleKind::Unschedulable), |_| true);
    world.order("v2", Action::Cancel);
    world.run_for(70);
    let (mut snapshot, now) = (world.snapshot(), stamp(world.now));
    edit(snapshot.versions.get_mut("v1").unwrap(), now);
    planner::plan(&snapshot, now).reports["v2"].health
}

#[test]
fn a_return_is_not_stalled_while_a_pod_is_being_made_or_room_is_coming_free() {
    let abandoned = |seconds| {
        move |version: &mut Version, now: Timestamp| {
            let state = PodState::Abandoned { until: now + jiff::SignedDuration::from_secs(seconds) };
            version.pods.push(planner::Pod { state, ..planner::Pod::default() });
        }
    };
    assert_eq!(health_of_a_blocked_return(abandoned(0)), Health::Stalled);
    assert_eq!(health_of_a_blocked_return(abandoned(1)), Health::Reconciling);

    let terminating = planner::Pod { state: PodState::Terminating, ..planner::Pod::default() };
    assert_eq!(health_of_a_blocked_return(|version, _| version.pods.push(terminating.clone())), Health::Reconciling);

    let one_is_missing = |version: &mut Version, _| drop(version.pods.pop());
    assert_eq!(health_of_a_blocked_return(one_is_missing), Health::Reconciling);
    let one_is_to_go = |version: &mut Version, _| version.pods.push(version.pods[3].clone());
    assert_eq!(health_of_a_blocked_return(one_is_to_go), Health::Reconciling);
    let over_quota = |version: &mut Version, now| {
        one_is_missing(version, now);
        version.trouble = Some(Trouble::new(TroubleKind::Quota, "why"));
    };
    assert_eq!(health_of_a_blocked_return(over_quota), Health::Stalled);
}

#[test]
fn a_return_that_waits_for_long_answers_is_not_stalled_by_its_deadline() {
    let mut world = held(4, Settings { deadline_seconds: Some(60), ..surge(25) }, 75);
    world.idle_limit = 300;
    world.live_pods("v2").for_each(|pod| pod.busy_until = NEVER);
    world.order("v2", Action::Cancel);
    world.until(|world| {
        assert!(world.phase("v2").is_final() || health(world) == Health::Reconciling, "{}", world.message("v2"));
        world.phase("v2").is_final()
    });
}

#[test]
fn a_return_that_is_resumed_after_a_long_pause_is_not_stalled_even_for_a_pass() {
    let mut world = by_hand(held(4, Settings { deadline_seconds: Some(60), ..surge(25) }, 75));
    world.order("v2", Action::Cancel);
    world.order("v2", Action::Pause);
    world.run_for(200);
    world.promotion("v2").order = Some(planner::Order { action: Action::Resume, generation: world.now });
    world.pass_before_the_cluster_acts();
    assert_eq!((world.phase("v2"), health(&world)), (Phase::RampingDown, Health::Reconciling));
}

#[test]
fn a_pause_does_not_count_toward_the_minute_for_which_a_return_may_be_blocked() {
    let mut world = held(8, surge(25), 75);
    spoil(&mut world, "v1", Flaw::Has(TroubleKind::Unschedulable), |_| true);
    for (action, seconds) in [(Action::Cancel, 20), (Action::Pause, 100), (Action::Resume, 50)] {
        world.order("v2", action);
        world.run_for(seconds);
    }
    assert_eq!(health(&world), Health::Reconciling);
}

#[test]
fn a_return_is_not_stalled_by_a_pod_without_a_node_while_its_last_step_has_to_stand() {
    let mut world = held(8, surge(25), 75);
    world.run_for(5);
    world.input.settings.stabilization_time_seconds = Some(200);
    spoil(&mut world, "v1", Flaw::Has(TroubleKind::Unschedulable), |turn| turn == 2);
    world.order("v2", Action::Cancel);
    world.run_for(150);
    assert_eq!((health(&world), &*world.reports["v2"].reason), (Health::Reconciling, "Unschedulable"));
}

#[test]
fn a_return_that_has_started_pods_bears_with_a_node_that_refuses_others() {
    let mut world = held(8, surge(25), 75);
    spoil(&mut world, "v1", Flaw::Ends(TroubleKind::Refused, 500), |turn| turn > 2);
    world.order("v2", Action::Cancel);
    world.run_for(200);
    assert_eq!(health(&world), Health::Reconciling);
    world.run_for(200);
    assert_eq!(health(&world), Health::Stalled);
}
