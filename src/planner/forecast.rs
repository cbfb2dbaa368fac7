//! Whether a run will make its deadline.

use jiff::{SignedDuration, Timestamp};

use super::{Census, Course, RunState, Snapshot, clock::whole_second, goal, pace::elapsed_seconds};
use crate::api::{Rollout, Strategy};

/// A run that is expected to miss its deadline stays so until it is expected to need less than this part of it.
const ALL_CLEAR_PERCENT: u64 = 90;

/// Works out the least time that the run will take in all. That is closest to the truth just after it has gained a pod.
///
/// Take 100 replicas, room for 10 at a time, starts of 900 s and a drain of 5 s. When the first pod is ready, the clock
/// shows 900 s and 90 pods are yet to be requested. They take 9 rounds of 905 s, which makes 9,045 s.
pub fn update(rollout: &mut Rollout, course: &Course, census: &Census, snapshot: &Snapshot, now: Timestamp) {
    let settings = snapshot.settings_of(rollout);
    let Some(run) = rollout.active_run().filter(|run| !run.holding && course.state == RunState::Advancing) else {
        return;
    };
    let began = whole_second(run.started_at);
    let start_of = |name| snapshot.versions.get(name)?.usual_start_seconds(1, began);
    let Some(start) = goal::candidates(run, rollout).filter_map(start_of).max() else { return };
    let stabilization = settings.stabilization_time_seconds.unwrap_or(0);
    let round = start.saturating_add(stabilization.max(snapshot.drain_seconds));

    let last_aim = goal::last_aim(run, rollout);
    let last_size = |name| course.size(name).max(course.capacity.size(name, &last_aim));
    let yet_to_request = |name| last_size(name).saturating_sub(census.get(name).replicas);
    let pods: u32 = goal::candidates(run, rollout).map(yet_to_request).sum();
    let rounds = pods.div_ceil(course.budget.saturating_sub(course.floor).max(1));
    let ahead = goal::percent(run, &rollout.split) + 1..goal::percent(run, &course.aim);
    let steps = settings.traffic_steps.iter().flatten().filter(|_| settings.strategy == Some(Strategy::BlueGreen));
    let steps_ahead = steps.filter(|step| ahead.contains(step)).count() as u32;
    let expected = (elapsed_seconds(run, now))
        .saturating_add(rounds.saturating_mul(round))
        .saturating_add(steps_ahead * stabilization);

    let deadline = settings.deadline();
    let is_close = u64::from(expected) * 100 >= u64::from(deadline) * ALL_CLEAR_PERCENT && expected <= deadline;
    let standing = run.progress.expected_seconds.filter(|before| *before > deadline && is_close);
    rollout.run.iter_mut().for_each(|run| run.progress.expected_seconds = standing.or(Some(expected)));
}

/// Says so if the run in flight is expected to miss its deadline.
pub fn warning(rollout: &Rollout, snapshot: &Snapshot) -> Option<String> {
    let (run, settings) = (rollout.active_run()?, snapshot.settings_of(rollout));
    let deadline = Some(settings.deadline()).filter(|_| settings.progress_deadline_seconds.is_none())?;
    let expected = run.progress.expected_seconds.filter(|expected| *expected > deadline)?;
    let [expected, deadline] = [expected, deadline].map(|seconds| SignedDuration::from_secs(seconds.into()));
    Some(format!(
        "at this pace the run takes at least {expected:#}, and is rolled back after {deadline:#}: \
         set progressDeadlineSeconds, or raise deadlineSeconds"
    ))
}
