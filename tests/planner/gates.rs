//! Verdicts as inputs.

use rollway::api::{
    Action, GateStatus, Phase, Settings,
    Verdict::{self, *},
};
use serde_json::json;

use crate::{
    strategies::blue_green,
    world::{NEVER, World, stamp, surge, weights},
};

fn gated(settings: Settings) -> World {
    let gate = |name| serde_json::from_value(json!({"name": name, "requests": {"maxErrorPercent": 1}})).unwrap();
    let mut world = World::serving(4, Settings { gates: Some(vec![gate("a"), gate("b")]), ..settings });
    world.promote("v2");
    world
}

/// Waits until the two gates are asked, and answers.
fn answer(world: &mut World, verdicts: [Verdict; 2]) {
    world.until(|world| world.plan.as_ref().is_some_and(|plan| plan.checks.len() == 2));
    let checks = world.plan.clone().unwrap().checks.into_iter().zip(verdicts);
    let (at, message) = (stamp(world.now), "why".to_owned());
    let reading = |(check, verdict): (rollway::planner::Check, _)| GateStatus {
        name: check.gate.name,
        step: check.step,
        verdict,
        message: message.clone(),
        at,
        ..GateStatus::default()
    };
    world.input.readings = checks.map(reading).collect();
    world.tick();
}

#[test]
fn the_first_step_is_free_and_each_later_one_and_the_end_need_a_new_pass_from_every_gate() {
    for (settings, steps) in [(surge(25), vec![25, 50, 75, 100]), (blue_green(&[10, 60], 0), vec![10, 60, 100])] {
        let mut world = gated(settings);
        for percent in steps {
            world.run_for(60);
            assert_eq!((world.live.percent("v2"), world.phase("v2")), (percent, Phase::RampingUp));
            answer(&mut world, [Passed, Waiting]);
            world.run_for(60);
            assert_eq!((world.live.percent("v2"), world.message("v2")), (percent, "waiting for gate b: why"));
            answer(&mut world, [Waiting, Passed]);
        }
        assert_eq!(world.finish("v2"), Phase::Succeeded);
    }
}

#[test]
fn only_failures_in_a_row_count_and_a_restart_forgets_none() {
    let mut world = gated(surge(25));
    for verdict in [Failed, Passed, Failed, Waiting] {
        answer(&mut world, [verdict, Waiting]);
        world.input.readings.clear();
    }
    assert_eq!(world.message("v2"), "waiting for gate a: why (failure 1 of 2)");
    answer(&mut world, [Failed, Waiting]);
    assert_eq!((world.finish("v2"), world.message("v2")), (Phase::Failed, "gate a failed: why"));
    assert_eq!(world.history[1].peak_percent, 25);
}

#[test]
fn silent_gates_run_out_the_deadline_and_never_delay_a_way_back() {
    let mut world = gated(Settings { deadline_seconds: Some(100), ..surge(25) });
    assert_eq!(world.finish("v2"), Phase::Failed);
    assert!(world.message("v2").contains("gate a"));

    let mut world = gated(surge(50));
    world.until(|world| world.live.percent("v2") == 50);
    world.promotion("v2").target_percent = Some(25);
    world.until(|world| world.live.percent("v2") == 25);
    world.order("v2", Action::Cancel);
    assert_eq!(world.finish("v2"), Phase::Canceled);
}

#[test]
fn a_change_of_split_is_judged_by_the_versions_that_gain() {
    let mut world = gated(surge(25));
    world.promote_split("v2", weights(&[("v1", 1), ("v2", 3)]));
    world.until(|world| world.plan.as_ref().is_some_and(|plan| !plan.checks.is_empty()));
    let check = &world.plan.as_ref().unwrap().checks[0];
    assert_eq!((&check.candidates[..], &*check.previous), (&["v2".to_owned()][..], "v1"));
}

#[test]
fn a_verdict_from_a_clock_that_was_ahead_does_not_put_off_the_next() {
    let mut world = gated(surge(25));
    answer(&mut world, [Waiting, Waiting]);
    let (start, ahead) = (world.now, stamp(world.now + 3_600_000));
    world.input.readings.clear();
    world.input.rollout.run.iter_mut().flat_map(|run| &mut run.gates).for_each(|status| status.at = ahead);
    answer(&mut world, [Passed, Passed]);
    assert!(world.now - start < 60_000);
}

#[test]
fn a_run_that_takes_over_from_another_owes_the_verdict_on_its_step() {
    for (settings, percent) in [(surge(25), 25), (blue_green(&[100], 0), 100)] {
        let mut world = gated(settings);
        world.until(|world| world.live.percent("v2") == percent);
        world.promote_split("again", weights(&[("v2", 1)]));
        world.run_for(120);
        assert_eq!((world.live.percent("v2"), world.phase("again").is_final()), (percent, false));
        answer(&mut world, [Failed, Failed]);
        answer(&mut world, [Failed, Failed]);
        assert_eq!(world.finish("again"), Phase::Failed);
    }
}

#[test]
fn a_gate_without_a_verdict_is_asked_again_only_after_its_interval() {
    let mut world = gated(surge(25));
    answer(&mut world, [Waiting, Waiting]);
    let answered = world.input.readings[0].at;
    world.until(|world| world.plan.as_ref().is_some_and(|plan| !plan.checks.is_empty()));
    assert_eq!(stamp(world.now).duration_since(answered).as_secs(), 10);
}

fn with_gate(gate: serde_json::Value, settings: Settings, demand: u32) -> World {
    let gate = serde_json::from_value(gate).unwrap();
    let mut world = World::serving(demand, Settings { gates: Some(vec![gate]), ..settings });
    world.promote("v2");
    world
}

fn comparing() -> serde_json::Value {
    json!({"name": "a", "compare": {"errors": {"maxIncreasePercent": 1}}})
}

#[test]
fn only_a_gate_that_measures_one_version_waits_an_interval_before_its_first_look() {
    for (gate, delay) in [
        (json!({"name": "a", "requests": {"maxErrorPercent": 1}}), 10_000),
        (json!({"name": "a", "webhook": {"url": "http://judge.shop/"}}), 0),
        (comparing(), 0),
    ] {
        let mut world = with_gate(gate.clone(), surge(25), 4);
        world.until(|world| world.live.has("v2"));
        let live = world.now;
        while world.plan.as_ref().unwrap().checks.is_empty() && world.now < live + 60_000 {
            world.tick();
        }
        assert_eq!(world.now - live, delay, "{gate}");
    }
}

#[test]
fn a_candidate_is_compared_with_the_version_that_loses_most() {
    for (kept, previous) in [(40, "v2"), (20, "v1")] {
        let mut world = World::serving_split(10, surge(25), weights(&[("v1", 50), ("v2", 30), ("v3", 20)]));
        world.input.settings.gates = Some(vec![serde_json::from_value(comparing()).unwrap()]);
        world.promote_split("next", weights(&[("v1", kept), ("v2", 10), ("v3", 90 - kept)]));
        world.until(|world| !world.plan.as_ref().unwrap().checks.is_empty());
        assert!(world.plan.unwrap().checks[0].versions().eq(["v3", previous]));
    }
}

#[test]
fn a_comparing_gate_is_warned_of_if_all_the_traffic_moves_at_once() {
    for (settings, demand, is_warned) in [
        (surge(25), 1, true),
        (surge(25), 2, false),
        (blue_green(&[100], 0), 4, true),
        (blue_green(&[10, 100], 0), 4, false),
    ] {
        let mut world = with_gate(comparing(), settings, demand);
        world.tick();
        assert_eq!(world.reports["v2"].warnings.iter().any(|it| it.reason == "NothingToCompare"), is_warned);
    }
}

#[test]
fn a_pass_that_is_taken_back_does_not_bring_back_an_old_copy_that_has_begun_to_go() {
    let mut world = gated(blue_green(&[], 0));
    world.idle_limit = 300;
    world.live_pods("v1").take(1).for_each(|pod| pod.busy_until = NEVER);
    answer(&mut world, [Passed, Passed]);
    world.until(|world| world.size("v1") == 1);
    let drains = world.input.rollout.drains.clone();

    answer(&mut world, [Failed, Passed]);
    world.run_for(10);
    assert_eq!((world.size("v1"), &world.input.rollout.drains), (1, &drains));
    answer(&mut world, [Passed, Passed]);
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn no_gate_is_asked_of_a_first_promotion_a_forced_one_or_one_at_no_replicas() {
    let settings = gated(surge(25)).input.settings;
    let mut first = World::empty(4, settings.clone());
    first.promote("v2");
    let mut forced = gated(surge(25));
    forced.tick();
    assert!(forced.order("v2", Action::ForceRollForward));
    let mut idle = World::serving(0, settings);
    idle.promote("v2");
    for mut world in [first, forced, idle] {
        world.until(|world| {
            assert_eq!(world.plan.as_ref().unwrap().checks, []);
            world.phase("v2") == Phase::Succeeded
        });
    }
}

#[test]
fn a_run_that_takes_over_from_another_lowers_the_share_of_its_candidate_without_a_verdict() {
    let mut world = gated(surge(50));
    world.until(|world| world.live.percent("v2") == 50);
    world.promote_split("less", weights(&[("v1", 3), ("v2", 1)]));
    world.run_for(120);
    assert_eq!((world.live.percent("v2"), world.phase("less").is_final()), (25, false));
}

#[test]
fn no_comparison_is_missed_by_a_first_promotion_a_split_or_a_hold() {
    let settings = with_gate(comparing(), surge(25), 1).input.settings;
    let mut first = World::empty(1, settings.clone());
    first.promote("v2");
    let mut split = World::serving(1, settings.clone());
    split.promote_split("v2", weights(&[("v1", 1), ("v2", 1)]));
    let mut held = World::serving(1, settings);
    held.promote("v2").target_percent = Some(10);
    for mut world in [first, split, held] {
        world.tick();
        assert_eq!(world.reports["v2"].warnings, []);
    }
}

#[test]
fn a_candidate_counts_as_settled_from_its_last_ready_pod_unless_its_share_has_fallen() {
    let mut world = with_gate(comparing(), surge(25), 4);
    world.pace.router = 10_000;
    world.until(|world| !world.plan.as_ref().unwrap().checks.is_empty());
    let ready_at = world.live_pods("v2").next().unwrap().ready_at;
    assert_eq!(world.plan.unwrap().checks[0].unsettled_at, stamp(ready_at));
}
