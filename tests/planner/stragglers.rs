//! Spares for slow pods.

use rollway::api::{Phase, Settings};

use crate::{
    properties::{any_demand, assert_settles, for_seeds, shake},
    world::{NEVER, World, surge},
};

fn hedged(settings: Settings) -> Settings {
    Settings { hedge_stragglers: Some(true), ..settings }
}

#[test]
fn a_spare_starts_once_a_pod_is_overdue_and_the_first_to_be_ready_stay() {
    let mut world = World::serving(8, hedged(surge(50)));
    (world.pace.start, world.input.drain_seconds) = (20_000..=20_000, 0);
    world.promote("v2");
    world.until(|world| world.size("v2") == 8);
    let requested = world.now;
    world.live_pods("v2").last().into_iter().for_each(|pod| pod.ready_at = NEVER);
    world.until(|world| world.size("v2") > 8);
    assert!((20_000..=22_000).contains(&(world.now - requested)) && world.size("v2") == 9);
    assert_eq!((world.finish("v2"), world.ready("v2"), world.size("v2"), world.peak), (Phase::Succeeded, 8, 8, 12));
}

#[test]
fn pods_that_start_alike_get_no_spare() {
    let mut world = World::serving(20, hedged(surge(25)));
    world.promote("v2");
    world.until(|world| {
        assert!(world.size("v2") <= 20);
        world.phase("v2").is_final()
    });
}

#[test]
fn with_hedging_a_stuck_pod_does_not_hold_up_the_end_if_there_is_room_for_two() {
    for_seeds(100, |mut rng| {
        let demand = any_demand(&mut rng).clamp(8, 200);
        let mut world = World::serving(demand, hedged(surge(rng.u32(25..=50))));
        shake(&mut world, rng);
        world.promote("v2");
        world.until(|world| world.size("v2") > 0);
        world.live_pods("v2").take(1).for_each(|pod| pod.ready_at = NEVER);
        assert_eq!(world.finish("v2"), Phase::Succeeded);
        assert_settles(&mut world);
        assert_eq!((world.size("v2"), world.ready("v2")), (demand, demand));
    });
}

#[test]
fn a_first_promotion_gets_no_spare() {
    let mut world = World::empty(8, hedged(surge(50)));
    world.promote("v1");
    world.tick();
    world.live_pods("v1").take(1).for_each(|pod| pod.ready_at = NEVER);
    world.run_for(120);
    assert_eq!((world.size("v1"), world.ready("v1")), (8, 7));
}
