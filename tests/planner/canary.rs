//! The settings' `steps`.

use fastrand::Rng;
use rollway::{
    api::{Action, CanaryStep, GateStatus, Phase, Settings, Verdict},
    planner::{Check, Confirmation, Health, Splitting},
};
use serde_json::json;

use crate::{
    properties::{any_demand, any_mode, assert_settles, for_seeds, shake},
    splits::any_split,
    strategies::blue_green,
    world::{World, stamp, surge, unavailable, weights},
};

fn timed(percent: u32, seconds: u32) -> CanaryStep {
    CanaryStep { percent, seconds: Some(seconds), approval: false }
}

fn approval(percent: u32) -> CanaryStep {
    CanaryStep { percent, seconds: None, approval: true }
}

pub fn any_steps(rng: &mut Rng) -> Vec<CanaryStep> {
    let mut percents: Vec<_> = (0..rng.u8(1..4)).map(|_| rng.u32(..130).saturating_sub(15).min(100)).collect();
    percents.sort_unstable();
    percents.dedup();
    percents
        .into_iter()
        .map(|percent| if rng.bool() { approval(percent) } else { timed(percent, rng.u32(..40)) })
        .collect()
}

fn canary(demand: u32, settings: Settings, steps: &[CanaryStep]) -> World {
    let mut world = World::serving(demand, Settings { steps: Some(steps.into()), ..settings });
    world.promote("v2");
    world
}

fn edit(world: &mut World, steps: &[CanaryStep]) {
    world.input.settings.steps = Some(steps.into());
}

/// Waits for an approval step, and requires that the run stays there.
#[track_caller]
fn awaits_approval(world: &mut World, version: &str, percent: u32) {
    world.until(|world| world.phase(version) == Phase::Paused && world.live.percent(version) == percent);
    world.run_for(300);
    assert_eq!((world.phase(version), world.live.percent(version)), (Phase::Paused, percent));
}

#[test]
fn one_percent_for_ten_minutes_and_then_a_quarter_until_resume_on_four_replicas_and_within_the_budget() {
    for (settings, sizes, peak) in [(surge(25), (4, 1), 5), (unavailable(25), (3, 1), 4)] {
        let mut world = canary(4, Settings { deadline_seconds: Some(60), ..settings }, &[timed(1, 600), approval(25)]);
        world.until(|world| world.live.has("v2"));
        let began = world.now;
        world.run_for(590);
        assert_eq!((&world.live, world.sizes()), (&weights(&[("v1", 99), ("v2", 1)]), sizes));
        assert_eq!((world.phase("v2"), world.message("v2")), (Phase::RampingUp, "step 1 of 2: staying at 1% for 10m"));
        assert!(!world.order("v2", Action::Resume) && world.answers["v2"].message.contains("ends by itself"));
        world.until(|world| world.live.percent("v2") > 1);
        assert_eq!((world.now - began) / 1000, 600);

        awaits_approval(&mut world, "v2", 25);
        let report = &world.reports["v2"];
        assert_eq!(
            (&*report.message, report.health),
            ("step 2 of 2: staying at 25% until Resume", Health::Reconciling)
        );
        assert!(world.order("v2", Action::Resume));
        assert_eq!((world.finish("v2"), world.peak), (Phase::Succeeded, peak));
    }
}

#[test]
fn any_steps_are_each_kept_for_their_time_and_never_exceeded() {
    for_seeds(300, |mut rng| {
        let (demand, steps) = (any_demand(&mut rng).clamp(2, 200), any_steps(&mut rng));
        let mut world = canary(demand, any_mode(&mut rng, demand), &steps);
        shake(&mut world, rng);
        for step in steps.iter().filter(|step| step.seconds != Some(0)) {
            let share = weights(&[("v1", (100 - step.percent).into()), ("v2", step.percent.into())]);
            world.until(|world| {
                assert!(world.live.share("v2") <= share.share("v2") + 1e-9, "{} is beyond {step:?}", world.live);
                world.live == share && world.ready("v2") > 0
            });
            let end = world.now + i64::from(step.seconds.unwrap_or(30)) * 1000 - 500;
            while world.now < end {
                assert_eq!(world.live, share);
                world.tick();
            }
            if step.approval {
                world.reach("v2", Phase::Paused);
                assert!(world.order("v2", Action::Resume));
            }
        }
        assert_eq!(world.finish("v2"), Phase::Succeeded);
        assert_settles(&mut world);
    });
}

#[test]
fn an_edit_shortens_moves_or_removes_a_step_and_brings_back_none_that_is_behind() {
    let mut world = canary(10, surge(20), &[timed(10, 3600), approval(50)]);
    world.run_for(100);
    edit(&mut world, &[timed(10, 60), approval(50)]);
    awaits_approval(&mut world, "v2", 50);
    edit(&mut world, &[timed(10, 3600), approval(20), approval(50), approval(70)]);
    awaits_approval(&mut world, "v2", 50);
    assert!(world.message("v2").starts_with("step 3 of 4"));
    edit(&mut world, &[approval(40)]);
    awaits_approval(&mut world, "v2", 40);
    edit(&mut world, &[approval(60)]);
    awaits_approval(&mut world, "v2", 60);
    edit(&mut world, &[]);
    assert_eq!(world.finish("v2"), Phase::Succeeded);

    let mut world = canary(10, surge(20), &[]);
    world.until(|world| world.live.percent("v2") == 40);
    edit(&mut world, &[approval(10), approval(80)]);
    awaits_approval(&mut world, "v2", 80);
}

#[test]
fn no_edit_and_no_head_start_gets_a_run_around_its_last_approval() {
    let mut world = canary(20, surge(5), &[timed(1, 0), timed(50, 3600)]);
    world.until(|world| world.live.percent("v2") == 40);
    edit(&mut world, &[timed(1, 0), timed(15, 3600)]);
    world.until(|world| world.message("v2").contains("staying at 15%"));
    edit(&mut world, &[approval(1)]);
    awaits_approval(&mut world, "v2", 1);

    let settings = Settings { steps: Some(vec![approval(1), approval(25)]), ..surge(20) };
    let mut world = World::serving_split(10, settings, weights(&[("v1", 7), ("v2", 3)]));
    world.promote("v2");
    awaits_approval(&mut world, "v2", 25);
    assert!(world.order("v2", Action::Resume));
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn target_percent_caps_the_steps_within_the_budget_and_gets_no_run_past_one() {
    let mut world = canary(4, unavailable(25), &[timed(1, 10), approval(50)]);
    world.promotion("v2").target_percent = Some(30);
    awaits_approval(&mut world, "v2", 30);
    assert_eq!((world.reports["v2"].health, world.peak), (Health::Ready, 4));
    assert!(!world.order("v2", Action::Resume));
    for (cap, percent) in [(None, 50), (Some(5), 5), (Some(50), 50)] {
        world.promotion("v2").target_percent = cap;
        awaits_approval(&mut world, "v2", percent);
    }
    assert!(world.order("v2", Action::Resume));
    awaits_approval(&mut world, "v2", 50);
    assert_eq!(world.message("v2"), "holding at 50% until targetPercent changes");
}

#[test]
fn a_pause_outlasts_a_step_s_time_and_its_resume_approves_nothing() {
    let mut world = canary(4, surge(25), &[timed(10, 20), approval(50)]);
    world.until(|world| world.live.has("v2"));
    for percent in [10, 50] {
        assert!(world.order("v2", Action::Pause));
        awaits_approval(&mut world, "v2", percent);
        assert!(world.order("v2", Action::Resume));
        awaits_approval(&mut world, "v2", 50);
    }
}

#[test]
fn a_cancel_a_revert_and_a_forced_move_skip_the_steps_and_a_retry_has_them_all_again() {
    let mut world = canary(4, surge(25), &[approval(10), approval(50)]);
    for (action, phase) in [(Action::Cancel, Phase::Canceled), (Action::ForceCancel, Phase::Canceled)] {
        awaits_approval(&mut world, "v2", 10);
        world.order("v2", Action::Resume);
        awaits_approval(&mut world, "v2", 50);
        world.order("v2", action);
        assert_eq!((world.finish("v2"), &world.reports["v2"].step), (phase, &None));
        world.order("v2", Action::Retry);
    }
    awaits_approval(&mut world, "v2", 10);
    world.promote("v1");
    assert_eq!(world.finish("v1"), Phase::Succeeded);
    world.promote("v3");
    awaits_approval(&mut world, "v3", 10);
    world.order("v3", Action::ForceRollForward);
    assert_eq!(world.finish("v3"), Phase::Succeeded);
}

#[test]
fn a_first_promotion_and_a_split_have_no_steps() {
    let mut world = World::empty(4, Settings { steps: Some(vec![approval(10)]), ..surge(25) });
    world.promote("v1");
    assert_eq!(world.finish("v1"), Phase::Succeeded);
    world.promote_split("split", weights(&[("v1", 1), ("v2", 1)]));
    assert_eq!(world.finish("split"), Phase::Succeeded);
}

#[test]
fn a_fix_takes_over_from_a_canary_at_its_own_first_step_and_the_settled_version_has_the_rest() {
    for_seeds(100, |mut rng| {
        let (demand, percent) = (any_demand(&mut rng).clamp(2, 60), rng.u32(2..100));
        let mut world = canary(demand, any_mode(&mut rng, demand), &[timed(1, 5), approval(percent)]);
        shake(&mut world, rng);
        world.reach("v2", Phase::Paused);
        world.promote("v3");
        world.until(|world| {
            assert!(world.live.percent("v3") <= 1);
            world.live == weights(&[("v1", 99), ("v3", 1)])
        });
    });
}

#[test]
fn a_previous_version_that_lacks_a_pod_holds_up_no_step() {
    let mut world = canary(4, surge(25), &[timed(1, 60), approval(25)]);
    world.lapse("v1", 1);
    awaits_approval(&mut world, "v2", 25);
}

#[test]
fn steps_that_cannot_be_followed_stall_the_run_where_it_is_until_they_can() {
    for (demand, settings, reason) in
        [(1, unavailable(50), "NoRoomForStep"), (4, blue_green(&[100], 0), "StepsWithBlueGreen")]
    {
        let mut world = canary(demand, Settings { deadline_seconds: Some(60), ..settings }, &[approval(10)]);
        world.run_for(300);
        let report = &world.reports["v2"];
        assert_eq!((report.health, &*report.reason, world.ready("v1")), (Health::Stalled, reason, demand));
        assert_eq!(world.size("v2"), 0);
        world.promotion("v2").settings = Some(Settings { steps: Some(Vec::new()), ..Settings::default() });
        assert_eq!(world.finish("v2"), Phase::Succeeded);
    }
}

#[test]
fn with_whole_pods_the_message_has_the_real_share() {
    let mut world = canary(4, surge(25), &[approval(1)]);
    world.input.router.splitting = Splitting::ByWholePods;
    world.reach("v2", Phase::Paused);
    assert_eq!(world.message("v2"), "step 1 of 1: staying at 1% (its pods get 20%) until Resume");
}

fn with_gate(kind: serde_json::Value) -> Settings {
    let mut gate = json!({"name": "a"});
    json_patch::merge(&mut gate, &kind);
    Settings { gates: Some(vec![serde_json::from_value(gate).unwrap()]), ..surge(25) }
}

/// Waits until the gate is asked, and answers.
fn answer(world: &mut World, verdict: Verdict) -> Check {
    let asked = |world: &World| world.plan.as_ref()?.checks.first().cloned();
    world.until(|world| asked(world).is_some());
    let check = asked(world).unwrap();
    let (name, step, message) = ("a".into(), check.step.clone(), "why".into());
    world.input.readings =
        vec![GateStatus { name, step, message, verdict, at: stamp(world.now), ..GateStatus::default() }];
    world.tick();
    check
}

#[test]
fn gates_run_throughout_a_step_and_an_approval_does_not_overrule_them() {
    let mut world = canary(4, with_gate(json!({"compare": {"of": "Errors"}})), &[approval(10), timed(20, 3600)]);
    answer(&mut world, Verdict::Waiting);
    assert_eq!(world.message("v2"), "step 1 of 2: staying at 10% until Resume; waiting for gate a: why");
    world.order("v2", Action::Resume);
    world.run_for(100);
    assert_eq!((world.live.percent("v2"), world.message("v2")), (10, "step 1 of 2: waiting for gate a: why"));
    (0..3).for_each(|_| drop(answer(&mut world, Verdict::Passed)));
    assert_eq!(answer(&mut world, Verdict::Failed).last.map(|last| last.verdict), Some(Verdict::Passed));
    assert_eq!((world.finish("v2"), world.history[1].peak_percent), (Phase::Failed, 20));
}

#[test]
fn a_job_runs_once_at_each_step_even_at_0_and_without_steps_at_each_move() {
    let stepped = [timed(0, 0), timed(60, 0)];
    for (steps, percents) in [(&stepped[..], &[0, 60][..]), (&[], &[25, 50, 75, 100])] {
        let mut world = canary(4, with_gate(json!({"job": {"template": {}}})), steps);
        for percent in percents {
            for verdict in [Verdict::Waiting, Verdict::Failed, Verdict::Waiting] {
                assert_eq!(answer(&mut world, verdict).candidates, ["v2"]);
            }
            world.run_for(100);
            assert_eq!(world.live.percent("v2"), *percent);
            world.input.readings[0].verdict = Verdict::Passed;
        }
        assert_eq!(world.finish("v2"), Phase::Succeeded);
    }
}

#[test]
fn a_job_is_owed_at_a_hold_below_the_first_step_and_for_a_step_that_is_taken_out() {
    let mut world = canary(4, with_gate(json!({"job": {"template": {}}})), &[approval(50), timed(100, 0)]);
    world.promotion("v2").target_percent = Some(10);
    answer(&mut world, Verdict::Waiting);
    assert_eq!((world.live.percent("v2"), world.reports["v2"].health), (10, Health::Reconciling));
    world.promotion("v2").target_percent = None;
    answer(&mut world, Verdict::Passed);
    awaits_approval(&mut world, "v2", 50);
    edit(&mut world, &[timed(100, 0)]);
    world.run_for(100);
    assert_eq!((world.live.percent("v2"), answer(&mut world, Verdict::Passed).candidates.len()), (50, 1));
    answer(&mut world, Verdict::Passed);
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn a_webhook_is_asked_before_the_first_request_at_a_step_of_0() {
    let mut world = canary(4, with_gate(json!({"webhook": {"url": "http://smoke"}})), &[timed(0, 0)]);
    for _ in 0..2 {
        assert_eq!(answer(&mut world, Verdict::Failed).candidates, ["v2"]);
    }
    assert_eq!((world.finish("v2"), world.history[1].peak_percent), (Phase::Failed, 0));
}

#[test]
fn a_comparing_gate_that_goes_blind_holds_the_step_and_one_whose_share_falls_warms_up_again() {
    let mut world = canary(4, with_gate(json!({"compare": {"of": "Errors"}})), &[timed(50, 100)]);
    while world.live.percent("v2") < 50 {
        answer(&mut world, Verdict::Passed);
    }
    answer(&mut world, Verdict::Passed);
    answer(&mut world, Verdict::Waiting);
    world.run_for(200);
    assert_eq!(world.message("v2"), "step 1 of 1: waiting for gate a: why");

    let lowered_at = stamp(world.now);
    world.promotion("v2").target_percent = Some(5);
    world.until(|world| world.live.percent("v2") == 5);
    assert!(answer(&mut world, Verdict::Passed).unsettled_at > lowered_at);
}

#[test]
fn a_run_that_gives_a_comparing_gate_nothing_to_compare_is_warned_of() {
    let warnings = |(demand, steps): (u32, &[CanaryStep])| {
        let mut world = canary(demand, with_gate(json!({"compare": {"of": "Errors"}})), steps);
        world.tick();
        world.reports["v2"].warnings.iter().map(|warning| warning.reason).collect::<Vec<_>>()
    };
    assert_eq!(
        [(1, &[][..]), (1, &[timed(10, 60)]), (2, &[])].map(warnings),
        [vec!["NothingToCompare"], vec![], vec![]]
    );
}

#[test]
fn a_first_canary_does_not_wait_for_the_settled_version_to_grow() {
    let mut world = canary(4, surge(25), &[approval(25)]);
    world.input.demand = 8;
    world.pass_before_the_cluster_acts();
    assert_eq!(world.sizes(), (8, 2));
}

#[test]
fn the_pod_of_a_step_of_0_gives_way_if_the_settled_version_needs_its_room_to_replace_an_earlier_candidate() {
    let mut world = crate::control::held(6, surge(10), 34);
    world.promote("v3");
    world.until(|world| world.size("v3") == 1);
    let steps = serde_json::from_value(serde_json::json!([{"percent": 0, "approval": true}])).unwrap();
    world.promotion("v3").settings = Some(Settings { steps, ..Settings::default() });
    world.run_for(60);
    assert_eq!((world.phase("v3"), world.sizes(), world.size("v3")), (Phase::Paused, (6, 0), 1));
}

#[test]
fn a_step_or_a_hold_out_of_a_split_with_own_sizes_is_reached_or_said_to_have_no_room() {
    for_seeds(1000, |mut rng| {
        let (demand, from) = (rng.u32(1..8), any_split(&mut rng));
        let mut world = World::empty(demand, surge(10));
        for name in from.names() {
            world.input.versions.entry(name.into()).or_default().own_size = rng.bool().then(|| rng.u32(1..4));
        }
        let new = rng.choice(Vec::from_iter(from.names().chain(["new"]))).unwrap().to_owned();
        world.promote_split("first", from);
        world.finish("first");
        let (percent, is_step) = (rng.u32(..110).saturating_sub(10), rng.bool());
        let steps = is_step.then(|| vec![approval(percent)]);
        world.input.settings = Settings { steps, deadline_seconds: Some(1_000_000), ..any_mode(&mut rng, demand) };
        world.promote(&new).target_percent = (!is_step).then_some(percent);
        world
            .until(|world| ["Paused", "Holding", "NoRoomForStep", "Succeeded"].contains(&&*world.reports[&new].reason));
    });
}

#[test]
fn a_step_s_message_gives_way_to_what_stalls_the_run() {
    let mut world = canary(4, surge(25), &[approval(25)]);
    awaits_approval(&mut world, "v2", 25);
    world.verdict = Some(Confirmation::Refused("no such gateway".into()));
    world.tick();
    assert_eq!((world.message("v2"), world.reports["v2"].health), ("step 1 of 1: no such gateway", Health::Stalled));
}
