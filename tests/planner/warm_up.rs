//! A gateway that takes a minute to build a backend. `rules` checks for every plan that no weight comes sooner.

use rollway::{
    api::{Action, Phase, Settings},
    planner::Confirmation,
};

use crate::{
    strategies::blue_green,
    world::{World, surge},
};

fn behind_a_cloud_gateway(settings: Settings) -> World {
    let mut world = World::serving(4, settings);
    world.warm_up(60);
    world.promote("v2");
    world
}

#[test]
fn the_wait_begins_when_the_gateway_has_accepted_the_backend_and_comes_once() {
    let mut world = behind_a_cloud_gateway(surge(25));
    (world.input.router.name, world.input.router.silence) = ("the router", "its status is old".into());
    world.verdict = Some(Confirmation::UpTo(world.input.router.revision));
    world.run_for(100);
    assert_eq!(world.message("v2"), "waiting for the router to accept v2 as a backend: its status is old");

    world.verdict = None;
    world.run_for(59);
    assert_eq!(world.message("v2"), "giving the router 60s to learn of the first v2 endpoint");
    world.run_for(2);
    assert_eq!(world.live.percent("v2"), 25);
    world.run_for(30);
    assert_eq!(world.phase("v2"), Phase::Succeeded);
}

#[test]
fn a_return_to_a_version_that_still_has_pods_does_not_wait() {
    let mut world = behind_a_cloud_gateway(blue_green(&[100], 30));
    world.until(|world| world.live.single() == Some("v2"));
    assert!(world.order("v2", Action::Cancel));
    world.run_for(1);
    assert_eq!(world.live.single(), Some("v1"));
}

#[test]
fn nothing_is_waited_for_once_no_other_version_serves() {
    let mut world = behind_a_cloud_gateway(surge(25));
    world.run_for(10);
    world.lapse("v1", 4);
    world.run_for(1);
    assert_eq!(world.live.single(), Some("v2"));
}

#[test]
fn a_gateway_that_accepts_a_change_and_then_fails_to_build_it_gets_the_warm_up_and_the_drain_again() {
    let mut world = behind_a_cloud_gateway(blue_green(&[100], 0));
    world.input.drain_seconds = 20;
    let fails_for_a_while = |world: &mut World| {
        world.run_for(10);
        world.verdict = Some(Confirmation::Broken("the Gateway is Invalid".into()));
        world.run_for(200);
        world.verdict = None;
    };
    fails_for_a_while(&mut world);
    world.run_for(59);
    assert_eq!(world.live.single(), Some("v1"));

    world.until(|world| world.live.single() == Some("v2"));
    fails_for_a_while(&mut world);
    world.run_for(19);
    assert_eq!(world.sizes(), (4, 4));
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn the_wait_begins_at_once_with_a_gateway_that_names_no_revision_and_not_before_one_has_answered() {
    for (verdict, percent) in [(Confirmation::Undated, 25), (Confirmation::Pending("no status".into()), 0)] {
        let mut world = behind_a_cloud_gateway(surge(25));
        world.verdict = Some(verdict);
        world.run_for(65);
        assert_eq!(world.live.percent("v2"), percent);
    }
}

#[test]
fn a_version_that_loses_its_weight_with_its_last_pod_is_no_backend_any_more() {
    let mut world = behind_a_cloud_gateway(surge(25));
    world.run_for(10);
    let plan = world.plan_with("v1", |version| version.pods.clear());
    assert_eq!((plan.weights.single(), plan.rollout.listed_at.get("v1")), (Some("v2"), None));
}
