//! Which Promotion runs: new targets, retries, deletions and restores.

use rollway::{
    api::{Action::*, Outcome, Phase, Weights},
    planner::{Promotion, Reported},
};

use crate::{
    control::{held, under_way},
    rolling::by_hand,
    world::{World, surge},
};

#[test]
fn a_new_target_starts_from_the_allocation_as_it_stands() {
    let mut world = held(4, surge(25), 75);
    world.promote("v3");
    world.until(|world| {
        assert!(world.live.percent("v1") <= 25);
        world.phase("v3") == Phase::Succeeded
    });
    assert_eq!((world.peak, world.size("v3"), world.sizes()), (5, 4, (0, 0)));
    assert_eq!((world.phase("v2"), &*world.reports["v2"].reason), (Phase::Canceled, "Superseded"));
}

#[test]
fn deleting_a_running_promotion_cancels_it_and_a_finished_one_nothing() {
    let mut world = under_way(surge(10), 30);
    world.delete("v2");
    world.until(|world| world.sizes() == (10, 0) && world.history.len() == 2);
    assert_eq!((&*world.history[1].reason, world.peak), ("Deleted", 11));
    world.delete("first");
    world.run_for(60);
    assert_eq!(world.sizes(), (10, 0));
}

#[test]
fn an_edit_to_a_missing_version_stops_the_old_run_where_it_is() {
    let mut world = under_way(surge(10), 30);
    world.promote_split("v2", Weights::only("v3")).obstacle = Some("missing".into());
    world.run_for(60);
    assert_eq!((world.phase("v2"), world.live.percent("v2")), (Phase::Pending, 30));
    assert!(world.order("v2", Cancel));
    world.until(|world| world.sizes() == (10, 0));
}

#[test]
fn a_canceled_promotion_can_be_retried_after_another_has_run() {
    let mut world = under_way(surge(10), 20);
    world.order("v2", Cancel);
    world.finish("v2");
    world.promote("v3");
    world.finish("v3");
    assert!(world.order("v2", Retry));
    assert_eq!((world.finish("v2"), world.live.single()), (Phase::Succeeded, Some("v2")));
}

#[test]
fn a_canceled_target_runs_again_only_if_the_promotion_has_had_another_since() {
    for (reported_generation, phase) in [(1, Phase::Canceled), (2, Phase::Releasing)] {
        let mut world = by_hand(World::serving(4, surge(25)));
        let promotion = world.promote("v2");
        (promotion.uid, promotion.generation) = ("its own".into(), 1);
        world.order("v2", Cancel);
        world.finish("v2");
        // Its status names another run, or none.
        let promotion = world.promotion("v2");
        (promotion.reported, promotion.reported_generation) = (Reported::New, reported_generation);
        promotion.generation = 3;
        world.tick();
        assert_eq!(world.phase("v2"), phase);
    }
}

#[test]
fn a_promotion_that_had_ended_before_a_restore_says_how_and_runs_only_on_a_retry() {
    let mut world = World::serving(4, surge(25));
    world.promote("v2").ended_before =
        Some(Outcome { phase: Phase::Failed, reason: "GateFailed".into(), message: "gate a failed".into() });
    world.run_for(10);
    assert_eq!((world.phase("v2"), world.message("v2"), world.sizes()), (Phase::Failed, "gate a failed", (4, 0)));
    assert!(world.order("v2", Retry));
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn of_two_promotions_that_come_at_once_only_the_newer_runs() {
    let mut world = World::serving(4, surge(25));
    world.promote("v2");
    world.promote("v3");
    assert_eq!(world.finish("v3"), Phase::Succeeded);
    assert_eq!((world.phase("v2"), world.message("v2"), world.made), (Phase::Canceled, "superseded by v3", 8));
}

#[test]
fn a_retry_that_cannot_start_is_answered_with_what_is_in_its_way() {
    let mut world = held(4, surge(25), 50);
    world.order("v2", Cancel);
    world.finish("v2");
    world.promotion("v2").obstacle = Some("there is no Deployment v2".into());
    for (action, hint) in [(Retry, "there is no Deployment v2"), (Pause, "only Retry applies")] {
        assert!(!world.order("v2", action));
        assert_eq!(world.answers["v2"].message, format!("the promotion has ended Canceled: {hint}"));
    }
}

#[test]
fn a_target_that_was_away_only_while_no_other_could_start_keeps_its_run() {
    let mut world = by_hand(under_way(surge(10), 50));
    let started_at = world.input.rollout.active_run().unwrap().started_at;
    let promotion = world.promotion("v2");
    (promotion.reported, promotion.reported_generation, promotion.generation) = (Reported::New, 2, 3);
    world.tick();
    assert_eq!(world.input.rollout.active_run().unwrap().started_at, started_at);
}

#[test]
fn a_finished_target_runs_again_if_its_promotion_has_run_another_that_its_status_never_showed() {
    for (reported_generation, serving) in [(1, "v1"), (2, "v2")] {
        let mut world = World::serving(4, surge(25));
        let first = world.promotion("first").clone();
        world.promote_split("first", Weights::only("v2")).generation = 2;
        world.finish("first");
        *world.promotion("first") = Promotion { generation: 3, reported_generation, ..first };
        world.run_for(120);
        assert_eq!(world.live.single(), Some(serving));
    }
}

#[test]
fn a_new_target_keeps_the_demand_of_the_run_that_it_ends_and_is_named_in_the_history() {
    let mut world = by_hand(under_way(surge(10), 50));
    world.input.demand = 4;
    world.promote_split("v2", Weights::only("v3"));
    world.tick();
    assert_eq!((world.plan.unwrap().demand, &*world.history[1].message), (10, "superseded by a new run to v3"));
}

#[test]
fn a_retry_that_comes_with_a_new_promotion_is_refused() {
    let mut world = World::serving(4, surge(25));
    world.promote("v2");
    assert!(!world.order("v2", Retry));
}
