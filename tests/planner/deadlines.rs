//! The two deadlines, and the warning that a run will miss one.

use rollway::api::{Action, Phase, Settings};

use crate::{
    strategies::blue_green,
    world::{NEVER, World, stamp, surge},
};

/// 100 replicas, with starts of 90 s and a deadline of 720 s: a tenth of 15 minutes, and of the default.
fn slow_release(settings: Settings) -> (World, i64) {
    let mut world = World::serving(100, Settings { deadline_seconds: Some(720), ..settings });
    world.pace.start = 90_000..=90_000;
    world.promote("v2");
    let start = world.now;
    (world, start)
}

fn lateness(world: &World) -> Option<&str> {
    world.reports["v2"].lateness.as_deref()
}

#[test]
fn the_first_ready_pod_shows_that_a_run_will_miss_its_deadline_and_the_warning_stands_until_it_does() {
    let (mut world, start) = slow_release(surge(10));
    world.until(|world| lateness(world).is_some());
    assert_eq!((world.now - start) / 1000, 91);
    let warning =
        "at this pace the run takes at least 15m 19s, and is rolled back after 12m: set progressDeadlineSeconds";
    assert!(world.message("v2").contains(warning), "{}", world.message("v2"));
    world.until(|world| lateness(world).is_none());
    assert_eq!(((world.now - start) / 1000, world.phase("v2")), (720, Phase::RampingDown));
}

#[test]
fn either_deadline_or_more_room_given_in_flight_ends_the_warning_and_lets_the_run_finish() {
    let longer = Settings { deadline_seconds: Some(1000), ..Settings::default() };
    let per_pod = Settings { progress_deadline_seconds: Some(120), ..Settings::default() };
    for remedy in [longer, per_pod, surge(50)] {
        let (mut world, _) = slow_release(surge(10));
        world.run_for(400);
        assert!(lateness(&world).is_some());
        world.promotion("v2").settings = Some(remedy);
        world.run_for(100);
        assert_eq!((lateness(&world), world.phase("v2")), (None, Phase::RampingUp));
        assert_eq!(world.finish("v2"), Phase::Succeeded);
    }
}

#[test]
fn a_run_that_makes_its_deadline_is_never_warned() {
    for percent in [15, 25, 50] {
        let (mut world, _) = slow_release(surge(percent));
        world.pace.start = 60_000..=110_000;
        world.until(|world| {
            assert_eq!(lateness(world), None);
            world.phase("v2").is_final()
        });
        assert_eq!(world.phase("v2"), Phase::Succeeded);
    }
}

#[test]
fn blue_green_s_steps_count_toward_the_warning_and_as_progress() {
    let steps = blue_green(&[10, 20, 30, 40, 50, 60, 70, 80], 100);
    let (mut world, _) = slow_release(steps.clone());
    world.run_for(95);
    assert!(lateness(&world).unwrap().contains("at least 13m 11s"), "91s and 7 more steps: {:?}", lateness(&world));
    let (mut world, _) = slow_release(Settings { progress_deadline_seconds: Some(120), ..steps });
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn the_progress_deadline_runs_from_the_last_pod_gained_and_not_in_a_pause() {
    let (mut world, _) = slow_release(Settings { progress_deadline_seconds: Some(200), ..surge(10) });
    world.until(|world| world.ready("v2") == 20);
    world.pace.start = NEVER..=NEVER;
    world.run_for(100);
    world.order("v2", Action::Pause);
    world.run_for(1000);
    world.order("v2", Action::Resume);
    world.run_for(95);
    assert_eq!(world.phase("v2"), Phase::RampingUp);
    world.run_for(10);
    assert!(world.message("v2").starts_with("no pod was gained within the progress deadline of 200s: waiting for v2"));
}

#[test]
fn a_pod_that_comes_and_goes_is_no_gain() {
    let mut world = World::serving(4, Settings { progress_deadline_seconds: Some(100), ..surge(50) });
    world.promote("v2");
    world.until(|world| world.ready("v2") == 2);
    world.pace.start = NEVER..=NEVER;
    for _ in 0..6 {
        world.evict("v2", 1);
        world.run_for(10);
        world.start("v2", 1);
        world.run_for(10);
    }
    assert!(world.message("v2").starts_with("no pod was gained"), "{}", world.message("v2"));
}

#[test]
fn a_run_that_a_leader_with_a_fast_clock_started_has_its_deadline_from_when_the_next_takes_over() {
    let (mut world, start) = slow_release(surge(10));
    world.tick();
    world.input.rollout.run.as_mut().unwrap().started_at = stamp(start + 3_600_000);
    world.reach("v2", Phase::RampingDown);
    assert_eq!((world.now - start) / 1000, 721);
}

#[test]
fn a_warning_stands_until_the_run_is_expected_to_need_less_than_nine_tenths_of_its_deadline() {
    // The first pod shows that it takes 919 s.
    for (earlier, deadline, warning) in [
        (1100, 918, Some("15m 19s")),
        (1100, 919, Some("18m 20s")),
        (1100, 1021, Some("18m 20s")),
        (1100, 1022, None),
        (919, 919, None),
    ] {
        let (mut world, _) = slow_release(surge(10));
        world.input.settings.deadline_seconds = Some(deadline);
        world.run_for(80);
        world.input.rollout.run.as_mut().unwrap().progress.expected_seconds = Some(earlier);
        world.run_for(20);
        let expected = lateness(&world).and_then(|text| text.split_once("at least ")?.1.split(',').next());
        assert_eq!(expected, warning, "{deadline}");
    }
}

#[test]
fn a_pod_that_turns_ready_during_a_pause_forecasts_nothing() {
    let (mut world, _) = slow_release(surge(10));
    world.run_for(80);
    world.order("v2", Action::Pause);
    world.run_for(60);
    assert_eq!((world.ready("v2"), lateness(&world)), (10, None));
}
