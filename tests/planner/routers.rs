//! A router that does not hold what it was told: a write is late or refused, or someone else has edited the route.

use rollway::{
    api::{Phase, Weights},
    planner::{self, Confirmation, Health, Wait},
};

use crate::{
    control::held,
    rolling::by_hand,
    world::{World, stamp, surge, weights},
};

/// The share of v2 in each set of weights that requests may still follow.
fn percents(plan: &planner::Plan) -> Vec<u32> {
    plan.rollout.steps.iter().map(|step| step.weights.percent("v2")).collect()
}

#[test]
fn weights_that_someone_else_wrote_are_undone_and_drain_like_any_others() {
    let world = held(4, surge(25), 50);
    let mut snapshot = world.snapshot();
    snapshot.router.weights = Weights::only("v2");
    let plan = planner::plan(&snapshot, stamp(world.now));
    assert_eq!((percents(&plan), plan.weights.percent("v2")), (vec![50, 100, 50], 50));
    assert!(plan.rollout.steps[1..].iter().all(|step| step.confirmed_at.is_none()));

    snapshot.rollout = plan.rollout;
    assert_eq!(percents(&planner::plan(&snapshot, stamp(world.now + 60_000))), [50, 100, 50]);
}

#[test]
fn a_route_that_falls_back_to_earlier_weights_has_to_confirm_the_newest_again() {
    let mut world = World::serving(4, surge(25));
    world.promote("v2");
    world.until(|world| world.live.has("v2"));
    let mut snapshot = world.snapshot();
    snapshot.router.weights = Weights::only("v1");
    let plan = planner::plan(&snapshot, stamp(world.now));
    assert_eq!(percents(&plan), [0, 25, 0, 25]);
    assert_eq!(plan.wait.unwrap().reason, "AwaitingRouter");
}

#[test]
fn a_route_that_is_missing_has_no_weights_to_drain_and_takes_back_its_confirmation() {
    let world = held(4, surge(25), 50);
    let mut snapshot = world.snapshot();
    snapshot.router.weights = Weights::default();
    let plan = planner::plan(&snapshot, stamp(world.now));
    assert_eq!((percents(&plan), plan.rollout.steps[0].confirmed_at), (vec![50], None));
}

#[test]
fn a_route_that_was_made_anew_confirms_by_its_own_revisions() {
    let mut world = World::serving(4, surge(25));
    (world.input.router.revision, world.pace.router) = (40, 60_000);
    world.promote("v2");
    world.until(|world| world.unconfirmed().next().is_some());
    let mut snapshot = world.snapshot();
    (snapshot.router.revision, snapshot.router.confirmation) = (1, Confirmation::UpTo(1));
    let plan = planner::plan(&snapshot, stamp(world.now));
    assert_eq!(plan.rollout.steps.last().unwrap().confirmed_at, Some(stamp(world.now)));
}

#[test]
fn no_traffic_moves_while_the_route_cannot_be_written_and_the_run_says_why() {
    let mut world = World::serving(4, surge(25));
    world.verdict = Some(Confirmation::Unwritable(Wait::stalled("WriteRefused", "cannot write HTTPRoute web")));
    world.promote("v2");
    world.run_for(30);
    assert_eq!((world.sizes(), world.live.single()), ((4, 1), Some("v1")));
    assert_eq!((world.reports["v2"].health, world.message("v2")), (Health::Stalled, "cannot write HTTPRoute web"));

    let mut snapshot = world.snapshot();
    snapshot.router.weights = weights(&[("v1", 1), ("v2", 1)]);
    assert_eq!(planner::plan(&snapshot, stamp(world.now)).reports["v2"].percent, Some(50), "what the route has");
    world.verdict = None;
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn behind_a_silent_router_the_record_stays_small_and_keeps_each_version_s_highest_share() {
    let mut world = by_hand(World::serving(100, surge(50)));
    world.pace.router = 600_000;
    world.promote("v2");
    for _ in 0..30 {
        world.run_for(2);
        world.start("v2", 1);
    }
    world.run_for(2);
    assert_eq!(percents(world.plan.as_ref().unwrap()), [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 30]);

    world.promotion("v2").target_percent = Some(20);
    world.run_for(2);
    assert_eq!(percents(world.plan.as_ref().unwrap()), [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 30, 20]);
}

#[test]
fn a_version_whose_weight_reached_the_router_and_missed_the_record_keeps_it() {
    let mut world = held(4, surge(25), 50);
    let mut snapshot = world.snapshot();
    snapshot.rollout.steps.iter_mut().for_each(|step| step.weights = Weights::only("v2"));
    world.tick();
    assert_eq!(planner::plan(&snapshot, stamp(world.now)).weights.percent("v1"), 50);
}
