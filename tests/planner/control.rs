//! Orders, holds, failures and changes of demand, case by case.

use rollway::{
    api::{Action::*, Phase, Rollback, Settings, Weights},
    planner::{Health, Trouble, TroubleKind, Version},
};

use crate::{
    rolling::by_hand,
    world::{World, surge, unavailable, weights},
};

/// v2 is held at `percent`.
pub fn held(demand: u32, settings: Settings, percent: u32) -> World {
    let mut world = World::serving(demand, settings);
    world.promote("v2").target_percent = Some(percent);
    world.reach("v2", Phase::Paused);
    world
}

pub fn under_way(settings: Settings, percent: u32) -> World {
    let mut world = World::serving(10, settings);
    world.promote("v2");
    world.until(|world| world.live.percent("v2") >= percent);
    world
}

#[test]
fn a_cancel_at_ninety_percent_ramps_back_within_the_budget() {
    let mut world = World::serving(20, surge(10));
    world.pace.start = 20_000..=40_000;
    world.promote("v2");
    world.until(|world| world.live.percent("v2") >= 90);
    assert!(world.order("v2", Cancel));
    assert_eq!(world.phase("v2"), Phase::RampingDown);
    assert_eq!((world.finish("v2"), world.sizes(), world.peak), (Phase::Canceled, (20, 0), 22));
    assert_eq!((world.history[1].peak_percent, world.history[1].served.single()), (90, Some("v1")));
}

#[test]
fn a_cancel_returns_to_the_last_settled_allocation_and_not_to_the_start() {
    let mut world = held(4, surge(25), 50);
    world.promote("v3");
    world.until(|world| world.live.has("v3"));
    world.order("v3", Cancel);
    assert_eq!((world.finish("v3"), world.live.single()), (Phase::Canceled, Some("v1")));
}

#[test]
fn a_hold_can_be_raised_and_lowered() {
    let mut world = held(40, surge(25), 10);
    assert_eq!((world.sizes(), world.live.percent("v2")), ((36, 4), 10));
    world.promotion("v2").target_percent = Some(5);
    world.reach("v2", Phase::RampingDown);
    world.reach("v2", Phase::Paused);
    assert_eq!(world.sizes(), (38, 2));
    world.promotion("v2").target_percent = Some(100);
    assert_eq!((world.finish("v2"), world.peak), (Phase::Succeeded, 50));
}

#[test]
fn a_hold_finer_than_the_pods_is_exact() {
    let world = held(2, surge(10), 1);
    assert_eq!((world.sizes(), &world.live), ((2, 1), &weights(&[("v1", 99), ("v2", 1)])));
}

#[test]
fn a_hold_at_zero_runs_one_pod_without_traffic() {
    for (settings, sizes) in [(surge(10), (4, 1)), (unavailable(25), (3, 1))] {
        let world = held(4, settings, 0);
        assert_eq!((world.sizes(), world.live.single()), (sizes, Some("v1")));
    }
}

#[test]
fn a_pause_pins_the_split_while_demand_only_rises() {
    let mut world = under_way(surge(10), 40);
    assert!(world.order("v2", Pause));
    for demand in [20, 8] {
        world.input.demand = demand;
        world.run_for(60);
        assert_eq!((world.sizes(), world.live.percent("v2"), world.phase("v2")), ((12, 8), 40, Phase::Paused));
    }
    assert!(world.order("v2", Resume));
    assert_eq!((world.finish("v2"), world.peak), (Phase::Succeeded, 22));
    world.tick();
    assert_eq!(world.sizes(), (0, 8));
}

#[test]
fn a_paused_cancel_resumes_backwards() {
    for go_on in [Resume, Cancel] {
        let mut world = under_way(surge(10), 50);
        for action in [Cancel, Pause] {
            assert!(world.order("v2", action));
        }
        world.run_for(60);
        assert!(world.live.has("v2") && world.order("v2", go_on));
        assert_eq!(world.finish("v2"), Phase::Canceled);
    }
}

#[test]
fn forced_moves_request_the_full_size_and_switch_at_the_first_ready_pod() {
    let mut world = by_hand(World::serving(10, surge(10)));
    world.promote("v2");
    assert!(world.order("v2", ForceRollForward));
    assert_eq!((world.sizes(), world.live.single()), ((10, 10), Some("v1")));
    world.start("v2", 1);
    assert_eq!((world.finish("v2"), world.live.single(), world.sizes()), (Phase::Succeeded, Some("v2"), (0, 10)));

    let mut world = by_hand(under_way(surge(10), 80));
    assert!(world.order("v2", ForceCancel));
    assert_eq!((world.size("v1"), world.live.single()), (10, Some("v1")));
    assert_eq!(world.finish("v2"), Phase::Canceled);
}

#[test]
fn a_forced_roll_forward_works_from_ramping_down_and_with_spare_pods() {
    let mut world = under_way(surge(10), 50);
    world.order("v2", Cancel);
    assert!(world.order("v2", ForceRollForward));
    assert_eq!(world.finish("v2"), Phase::Succeeded);

    let mut world = held(1, surge(10), 50);
    world.workloads.get_mut("v2").unwrap().replicas = 2;
    world.order("v2", ForceRollForward);
    assert_eq!((world.finish("v2"), &world.live, world.sizes()), (Phase::Succeeded, &Weights::only("v2"), (0, 1)));
}

#[test]
fn an_order_that_does_not_fit_changes_nothing() {
    let mut world = held(4, surge(25), 50);
    let refuses = |world: &mut World, actions: &[_]| {
        for action in actions {
            let before = (world.phase("v2"), world.sizes(), world.live.clone());
            assert!(!world.order("v2", *action), "{action:?} in {:?}", before.0);
            world.run_for(20);
            assert_eq!((world.phase("v2"), world.sizes(), world.live.clone()), before);
        }
    };
    refuses(&mut world, &[Resume, Retry]);
    world.order("v2", Cancel);
    world.finish("v2");
    refuses(&mut world, &[Pause, Resume, Cancel, ForceCancel, ForceRollForward]);
    world.promotion("v2").target_percent = None;
    assert!(world.order("v2", Retry));
    assert_eq!(world.finish("v2"), Phase::Succeeded);
    refuses(&mut world, &[Pause, Resume, Cancel, ForceCancel, ForceRollForward, Retry]);
}

#[test]
fn an_order_seen_again_after_a_crash_takes_effect_once() {
    let mut world = under_way(surge(10), 20);
    world.order("v2", ForceCancel);
    world.finish("v2");
    world.order("v2", Retry);
    let (order, started) = (world.answers["v2"].clone(), world.input.rollout.run.clone().unwrap().started_at);
    world.promotion("v2").order = Some(rollway::planner::Order { action: Retry, generation: order.generation });
    world.tick();
    assert_eq!((&world.answers["v2"], world.input.rollout.run.as_ref().unwrap().started_at), (&order, started));
}

#[test]
fn a_revert_goes_back_and_succeeds() {
    let mut world = under_way(surge(10), 30);
    world.promote_split("v2", Weights::only("v1"));
    assert_eq!((world.finish("v2"), world.sizes(), world.peak), (Phase::Succeeded, (10, 0), 11));
}

#[test]
fn a_candidate_that_cannot_start_fails_with_its_cause() {
    for (kind, seconds) in [(TroubleKind::CrashLoop, 0), (TroubleKind::CannotStart, 30)] {
        for settings in [surge(25), unavailable(25)] {
            let mut world = World::serving(4, settings);
            world.broken.insert("v2".into(), kind);
            let start = world.now / 1000;
            world.promote("v2");
            assert_eq!((world.finish("v2"), world.ready("v1"), world.size("v2")), (Phase::Failed, 4, 0));
            assert!(world.message("v2").contains(": why (pod v2-"), "{}", world.message("v2"));
            assert!((seconds..seconds + 10).contains(&(world.now / 1000 - start)));
        }
    }
}

#[test]
fn an_immediate_rollback_returns_all_traffic_at_once() {
    let mut world = by_hand(held(8, Settings { rollback: Some(Rollback::Immediate), ..surge(25) }, 50));
    world.lapse("v2", 2);
    world.reach("v2", Phase::RampingDown);
    assert_eq!((world.size("v1"), world.live.single()), (8, Some("v1")));
    assert_eq!(world.finish("v2"), Phase::Failed);
}

#[test]
fn lack_of_room_waits_for_the_deadline_and_paused_time_does_not_count() {
    let mut world = World::serving(4, Settings { deadline_seconds: Some(100), ..surge(25) });
    world.broken.insert("v2".into(), TroubleKind::Unschedulable);
    world.promote("v2");
    world.run_for(50);
    world.order("v2", Pause);
    world.run_for(1000);
    world.order("v2", Resume);
    world.run_for(45);
    assert_eq!(world.phase("v2"), Phase::Releasing);
    world.run_for(10);
    assert_eq!(world.phase("v2"), Phase::Failed);
    assert_eq!(
        world.message("v2"),
        "the deadline of 100s passed: 1 of 1 v2 pods unschedulable: why (pod v2-5 on node node-5)"
    );
}

#[test]
fn a_failed_first_promotion_keeps_the_pods_that_serve() {
    for (ready, left) in [(0, 0), (3, 4)] {
        let mut world = by_hand(World::empty(4, Settings { deadline_seconds: Some(60), ..surge(25) }));
        world.promote("v1");
        world.tick();
        world.start("v1", ready);
        world.reach("v1", Phase::Failed);
        assert_eq!((world.size("v1"), world.live.has("v1")), (left, ready > 0));
    }
}

#[test]
fn a_larger_surge_speeds_up_a_cancel() {
    let mut world = by_hand(held(20, surge(5), 50));
    world.run_for(5);
    world.order("v2", Cancel);
    assert_eq!(world.size("v1"), 11);
    world.promotion("v2").settings = Some(surge(50));
    world.tick();
    assert_eq!(world.size("v1"), 20);
}

#[test]
fn an_order_for_another_target_is_refused_in_every_phase() {
    type Reach = fn(&mut World);
    let phases: [Reach; 5] = [
        |world| world.promotion("v2").obstacle = Some("missing".into()),
        |_| (),
        |world| world.reach("v2", Phase::Paused),
        |world| {
            world.reach("v2", Phase::Paused);
            world.order("v2", Pause);
        },
        |world| {
            world.order("v2", Cancel);
            world.finish("v2");
        },
    ];
    for (reach, action) in phases
        .into_iter()
        .flat_map(|reach| [Pause, Resume, Cancel, ForceCancel, ForceRollForward, Retry].map(|action| (reach, action)))
    {
        let [undisturbed, ordered] = [None, Some(action)].map(|order| {
            let mut world = World::serving(4, surge(25));
            world.promote("v2").target_percent = Some(50);
            reach(&mut world);
            world.promotion("v2").order_is_stale = true;
            assert!(order.is_none_or(|action| !world.order("v2", action)));
            world.run_for(60);
            (world.phase("v2"), world.sizes(), world.live)
        });
        assert_eq!(ordered, undisturbed, "{action:?}");
    }
}

#[test]
fn a_run_that_had_no_ready_pod_of_its_version_says_so() {
    let mut idle = World::serving(0, surge(25));
    idle.promote("v2").target_percent = Some(50);
    idle.reach("v2", Phase::Paused);
    assert!(idle.message("v2").contains("v2 is untried: at 0 replicas"));
    idle.promotion("v2").target_percent = None;
    assert_eq!((idle.finish("v2"), &*idle.history[1].reason), (Phase::Succeeded, "Untried"));

    let mut forced = World::serving(2, surge(50));
    forced.broken.insert("v2".into(), TroubleKind::Unschedulable);
    forced.lapse("v1", 2);
    forced.promote("v2");
    forced.order("v2", ForceRollForward);
    assert_eq!((forced.finish("v2"), &*forced.history[1].reason), (Phase::Succeeded, "Untried"));
    assert_eq!(forced.history[0].reason, "Succeeded");
}

#[test]
fn a_version_that_requests_cannot_reach_fails_only_at_the_deadline_and_a_conflict_of_ports_costs_no_pod() {
    for (kind, reason, old_pods) in
        [(TroubleKind::Unreachable, "PortUnreachable", 3), (TroubleKind::PortConflict, "PortConflict", 4)]
    {
        let mut world = World::serving(4, Settings { deadline_seconds: Some(300), ..unavailable(25) });
        world.broken.insert("v2".into(), kind);
        let trouble = Some(Trouble { kind, detail: "why".into() }.into());
        world.input.versions.insert("v2".into(), Version { trouble, ..Version::default() });
        world.promote("v2");
        world.run_for(290);
        assert_eq!((&*world.reports["v2"].reason, world.size("v1"), world.live.percent("v1")), (reason, old_pods, 100));
        assert_eq!(world.finish("v2"), Phase::Failed);
    }
}

#[test]
fn a_return_that_is_paused_goes_on_when_its_promotion_is_deleted() {
    let mut world = World::serving(4, unavailable(25));
    world.promote("v2").target_percent = Some(50);
    world.reach("v2", Phase::Paused);
    assert!(world.order("v2", Cancel) && world.order("v2", Pause));
    world.delete("v2");
    world.until(|world| world.input.rollout.active_run().is_none());
    assert_eq!(world.sizes(), (4, 0));
}

#[test]
fn a_new_target_s_hold_leaves_the_rest_of_the_traffic_divided_as_it_was() {
    let mut world = held(8, surge(25), 50);
    world.promote("v3").target_percent = Some(50);
    world.reach("v3", Phase::Paused);
    assert_eq!(world.live, weights(&[("v1", 1), ("v2", 1), ("v3", 2)]));
}

#[test]
fn a_run_that_rises_to_its_hold_is_never_ramping_down() {
    let mut world = World::serving(4, surge(25));
    world.promote("v2").target_percent = Some(50);
    world.until(|world| {
        assert_ne!(world.phase("v2"), Phase::RampingDown);
        world.phase("v2") == Phase::Paused
    });
}

#[test]
fn a_run_is_ramping_up_from_its_first_traffic_even_if_that_is_less_than_a_percent_more() {
    let mut world = by_hand(World::serving_split(300, surge(1), weights(&[("v1", 1), ("v2", 1)])));
    world.promote("v2");
    world.run_for(5);
    assert_eq!(world.phase("v2"), Phase::Releasing);
    world.start("v2", 1);
    world.run_for(5);
    assert_eq!((world.live.percent("v2"), world.phase("v2")), (50, Phase::RampingUp));
}

#[test]
fn a_return_does_not_wait_for_a_pod_that_had_lost_its_readiness() {
    let mut world = held(4, unavailable(50), 25);
    world.lapse("v1", 1);
    world.order("v2", Cancel);
    world.run_for(15);
    assert_eq!((world.phase("v2"), world.ready("v1")), (Phase::Canceled, 3));
}

#[test]
fn no_pod_is_given_up_for_a_workload_that_kubernetes_has_yet_to_accept() {
    let mut world = by_hand(World::serving(4, unavailable(25)));
    world.promote("v2");
    for (is_unaccepted, size) in [(true, 4), (false, 3)] {
        world.input.versions.insert("v2".into(), Version { is_unaccepted, ..Version::default() });
        world.run_for(60);
        assert_eq!(world.size("v1"), size);
    }
}

#[test]
fn a_promotion_is_at_0_percent_before_it_starts_and_after_a_cancel() {
    let mut world = World::serving(4, surge(25));
    world.promote("v2").obstacle = Some("no such version".into());
    world.tick();
    assert_eq!((world.reports["v2"].percent, world.reports["v2"].health), (Some(0), Health::Reconciling));
    world.promotion("v2").obstacle = None;
    world.until(|world| world.live.has("v2"));
    world.order("v2", Cancel);
    assert_eq!((world.finish("v2"), world.reports["v2"].percent), (Phase::Canceled, Some(0)));
}

#[test]
fn an_order_s_answer_says_what_it_did_or_what_to_do_instead() {
    let answer = |mut world: World, action| {
        world.order("v2", action);
        world.answers["v2"].message.clone()
    };
    assert_eq!(answer(under_way(surge(10), 50), Pause), "paused: the split is frozen");
    assert!(answer(under_way(surge(10), 50), Resume).ends_with("is not Paused"));
    assert!(answer(held(10, surge(10), 50), Resume).ends_with("raise that instead"));
}

#[test]
fn a_forced_move_does_not_switch_before_its_first_ready_pod() {
    let mut world = by_hand(World::serving(4, surge(25)));
    world.promote("v2");
    world.tick();
    world.order("v2", ForceRollForward);
    world.run_for(60);
    assert_eq!((world.input.rollout.split.single(), world.sizes()), (Some("v1"), (4, 4)));
}

#[test]
fn a_return_with_all_its_traffic_back_waits_for_a_slow_pod_only_until_the_deadline() {
    let mut world = by_hand(World::serving(4, Settings { deadline_seconds: Some(100), ..surge(25) }));
    world.evict("v1", 1);
    world.promote("v2");
    world.tick();
    world.order("v2", Cancel);
    world.run_for(95);
    assert_eq!(world.phase("v2"), Phase::RampingDown);
    world.run_for(10);
    assert_eq!(world.phase("v2"), Phase::Canceled);
}

#[test]
fn a_hold_at_zero_has_no_pod_where_none_is_asked_for_or_none_can_be_spared() {
    for (demand, settings) in [(0, surge(25)), (1, unavailable(50))] {
        let mut world = World::serving(demand, settings);
        world.promote("v2").target_percent = Some(0);
        world.run_for(60);
        assert_eq!(world.sizes(), (demand, 0));
    }
}

#[test]
fn a_forced_move_to_a_version_that_cannot_start_fails() {
    let mut world = World::serving(4, surge(25));
    world.broken.insert("v2".into(), TroubleKind::CannotStart);
    world.promote("v2");
    world.tick();
    world.order("v2", ForceRollForward);
    world.run_for(60);
    assert_eq!(world.phase("v2"), Phase::Failed);
}
