//! How a pod that was given up is removed.

use rollway::{
    api::{Action, Phase},
    planner::{
        PodState, Stage, Symptoms, Trouble,
        TroubleKind::{self, Unschedulable},
        Version,
    },
};

use crate::{
    blame::{CRASHES, release},
    control::held,
    flaws::Flaw,
    world::{NEVER, World, stamp, surge, unavailable},
};

#[test]
fn where_the_budget_has_room_the_replacement_has_its_node_before_the_bad_pod_goes() {
    let mut world = held(8, surge(25), 50);
    (world.pull, world.pace.start) = (60_000, 20_000..=20_000);
    world.live_pods("v2").take(1).for_each(|pod| (pod.ready_at, pod.flaw) = (i64::MAX / 2, Some(CRASHES)));
    world.run_for(55);
    assert_eq!((world.size("v2"), world.pods()), (5, 9), "a workload would remove the pod that is pulling");
    assert_eq!(world.message("v2"), "waiting for v2 pods: 3 of 4 ready; replacing pod v2-9 on node node-9: why");
    world.run_for(10);
    assert_eq!((world.size("v2"), world.pods(), world.ready("v2")), (4, 8, 3));
    world.until(|world| world.message("v2").starts_with("holding at 50%"));
    assert_eq!(world.made, 13);
}

#[test]
fn a_spare_that_finds_no_node_does_not_keep_the_bad_pod() {
    let mut world = held(8, surge(25), 50);
    world.scheduler =
        Some(Box::new(|_, pod, others, _| pod.flaw = (others.len() >= 8).then_some(Flaw::Has(Unschedulable))));
    world.pace.exit = 0;
    world.live_pods("v2").take(1).for_each(|pod| (pod.ready_at, pod.flaw) = (i64::MAX / 2, Some(CRASHES)));
    world.run_for(30);
    assert_eq!((world.ready("v2"), world.size("v2"), world.phase("v2")), (4, 4, Phase::Paused));
}

#[test]
fn a_broken_gpu_that_draws_every_pod_is_left_occupied_until_the_end() {
    let mut world = World::serving(20, surge(10));
    (world.pace.start, world.made) = (20_000..=20_000, 0);
    world.scheduler = Some(Box::new(|_, pod, others, _| {
        if others.iter().all(|other| other.node.as_deref() != Some("broken")) {
            (pod.node, pod.flaw) = (Some("broken".into()), Some(CRASHES));
        }
    }));
    world.promote("v2");
    assert_eq!((world.finish("v2"), world.made, world.peak), (Phase::Succeeded, 22, 22), "{}", world.message("v2"));
    assert_eq!((world.size("v2"), world.ready("v2")), (20, 20));
}

#[test]
fn bad_pods_that_share_a_node_do_not_fill_the_budget_of_a_fleet_that_is_never_still() {
    for settings in [surge(5), unavailable(5)] {
        let mut world = World::serving(100, settings);
        (world.pace.start, world.pace.exit) = (20_000..=20_000, 1000);
        let mut turn = 0;
        world.scheduler = Some(Box::new(move |_, pod, _, _| {
            turn += 1;
            (pod.node, pod.flaw) = (Some("the same".into()), (turn % 12 == 0).then_some(CRASHES));
        }));
        world.promote("v2");
        while !world.phase("v2").is_final() {
            world.run_for(19);
            world.evict("v2", 1);
        }
        assert_eq!(world.phase("v2"), Phase::Succeeded, "{}", world.message("v2"));
    }
}

#[test]
fn a_pause_leaves_a_bad_pod_to_be_looked_into() {
    let mut world = release(surge(10), CRASHES, |turn| turn == 12);
    world.until(|world| world.made == 12);
    world.order("v2", Action::Pause);
    world.run_for(600);
    assert!(world.live_pods("v2").any(|pod| pod.name == "v2-12"));
    world.order("v2", Action::Resume);
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn a_pod_that_a_quota_has_held_up_keeps_its_room_when_the_size_falls_for_a_bad_one() {
    let mut world = with_a_pod_given_up(CRASHES);
    world.now += 2000;
    let plan = world.plan_with("v2", |version| {
        version.pods.pop();
        version.trouble = Some(Trouble::new(TroubleKind::Quota, "why"));
    });
    assert_eq!((plan.versions["v2"].replicas, plan.rollout.reserved["v2"].pods), (3, 5));
}

#[test]
fn the_size_falls_for_a_bad_pod_only_when_it_is_known_which_pods_the_workload_has() {
    let mut world = with_a_pod_given_up(CRASHES);
    world.now += 2000;
    let size_with = |change: fn(&mut Version)| world.plan_with("v2", change).versions["v2"].replicas;
    assert_eq!(size_with(|_| {}), 4);
    assert_eq!(size_with(|version| version.status_lags = true), 5);
    assert_eq!(size_with(|version| version.may_ignore_marks = true), 5);
    assert_eq!(size_with(|version| version.pods_reported = 6), 5);
    assert_eq!(size_with(|version| version.pods.truncate(4)), 5);
    // The workload would take a pod first that is about to get its node.
    let is_new = |version: &mut Version| {
        version.pods[4].symptoms = Some(Symptoms { stage: Stage::Unscheduled, ..Symptoms::default() }.into());
    };
    assert_eq!(size_with(is_new), 5);
}

#[test]
fn the_size_stays_down_until_the_workload_has_removed_the_bad_pod() {
    let mut world = held(8, surge(50), 50);
    (world.pull, world.pace.start) = (60_000, 20_000..=20_000);
    world.live_pods("v2").take(1).for_each(|pod| (pod.ready_at, pod.flaw) = (NEVER, Some(CRASHES)));
    world.run_for(55);
    assert_eq!(world.size("v2"), 5);
    for _ in 0..2 {
        world.now += 10_000;
        world.pass_before_the_cluster_acts();
        assert_eq!(world.size("v2"), 4);
    }
}

/// A hold in which the only free GPU is broken. The second pod on it was given up, and its spare finds no node.
fn with_a_repeat_on_a_broken_gpu() -> World {
    let mut world = held(8, surge(25), 50);
    (world.pace.exit, world.made) = (0, 0);
    world.scheduler = Some(Box::new(|_, pod, others, _| {
        let is_free = others.iter().all(|other| other.node.as_deref() != Some("broken"));
        (pod.node, pod.flaw) =
            if is_free { (Some("broken".into()), Some(CRASHES)) } else { (None, Some(Flaw::Has(Unschedulable))) };
    }));
    let first = world.live_pods("v2").next().unwrap();
    (first.node, first.ready_at, first.flaw) = (Some("broken".into()), NEVER, Some(CRASHES));
    world.until(|world| world.made == 3);
    world
}

#[test]
fn a_broken_gpu_stays_occupied_for_five_minutes_in_which_a_node_may_be_added_for_the_spare() {
    let mut world = with_a_repeat_on_a_broken_gpu();
    let spare_made_at = world.now;
    world.until(|world| world.made > 3);
    assert_eq!((world.now - spare_made_at) / 10_000, 30);
}

/// A release whose first pod has just been given up.
fn with_a_pod_given_up(flaw: Flaw) -> World {
    let mut world = release(surge(25), flaw, |turn| turn == 1);
    world.pace.start = NEVER..=NEVER;
    world.until(|world| world.plan.as_ref().unwrap().versions["v2"].removals.len() == 1);
    world
}

#[test]
fn a_pod_that_was_given_up_stays_if_it_recovers_first() {
    let world = with_a_pod_given_up(Flaw::Has(TroubleKind::CannotStart));
    let state = PodState::Ready { since: stamp(world.now) };
    let plan = world.plan_with("v2", |version| (version.pods[0].state, version.pods[0].symptoms) = (state, None));
    assert_eq!((plan.versions["v2"].removals.len(), plan.rollout.run.unwrap().faults), (0, vec![]));
}

#[test]
fn a_pod_that_was_given_up_stays_in_a_pause_and_in_a_forced_move() {
    for action in [Action::Pause, Action::ForceRollForward] {
        let mut world = with_a_pod_given_up(CRASHES);
        let given_up_at = |world: &World| world.input.rollout.run.as_ref().unwrap().faults[0].given_up_at;
        let at_first = given_up_at(&world);
        world.order("v2", action);
        world.run_for(60);
        assert!(world.live_pods("v2").any(|pod| pod.name == "v2-1"), "{action:?}");
        assert_eq!(given_up_at(&world), at_first);
    }
}

#[test]
fn a_pod_that_was_given_up_is_not_singled_out_once_its_whole_version_is_to_go() {
    let mut world = with_a_pod_given_up(CRASHES);
    world.delete("v2");
    assert_eq!(world.plan_with("v2", |_| {}).versions["v2"].removals, [""; 0]);
}

#[test]
fn a_marked_pod_keeps_a_broken_gpu_occupied_unless_its_workload_is_removing_it_already() {
    let mut world = with_a_repeat_on_a_broken_gpu();
    world.run_for(20);
    for (replicas, removals) in [(5, 0), (4, 1)] {
        let plan = world.plan_with("v2", |version| {
            version.pods.iter_mut().for_each(|pod| pod.marked = pod.node.as_deref() == Some("broken"));
            version.replicas = Some(replicas);
        });
        assert_eq!(plan.versions["v2"].removals.len(), removals);
    }
}
