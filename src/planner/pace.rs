//! How a run gets on: the pods that it has gained and lost, and its deadline.

use jiff::Timestamp;

use super::{Census, Clock, Snapshot, Unit, Version, clock::later, goal};
use crate::api::{Fault, Rollout, Run, Settings};

/// Notes the pods that the run has gained, and those that it keeps losing. Returns whether it has gained any.
pub fn observe(rollout: &mut Rollout, census: &Census, snapshot: &Snapshot, clock: &Clock) -> bool {
    let Some(run) = rollout.active_run() else { return false };
    let (mut progress, mut has_gained) = (run.progress.clone(), false);
    for name in goal::growing(run, rollout) {
        let count = census.get(name);
        let before = progress.most_pods.get(name).copied().unwrap_or(0);
        has_gained |= count.available > before;
        // A lower hold takes pods that are no loss.
        let most = before.min(count.replicas).max(count.available);
        progress.most_pods.extend((before.max(most) > 0).then(|| (name.to_owned(), most)));

        let may_need_spares = count.unit == Unit::Pod && count.ready < most && !goal::is_held(run) && !run.paused;
        let version = snapshot.versions.get(name).filter(|_| may_need_spares);
        if let lost @ 1.. = version.map_or(0, |version| lost_again(name, version, most - count.ready, run, clock)) {
            let spares = progress.spares.entry(name.into()).or_default();
            *spares = lost.max(*spares);
        }
    }
    if goal::is_held(run) {
        progress.spares.clear();
    }
    progress.expected_seconds.take_if(|_| run.holding);
    if has_gained {
        progress.last_step_seconds = elapsed_seconds(run, clock.now);
    }
    rollout.run.iter_mut().for_each(|run| run.progress = progress.clone());
    has_gained
}

/// How many of a version's `missing` pods show that it keeps losing them. One loss is made good in the time of one start,
/// so that takes two starts' time without a step. Pods that have failed get their own replacements.
fn lost_again(name: &str, version: &Version, missing: u32, run: &Run, clock: &Clock) -> u32 {
    let Some(start) = version.usual_start_seconds(1, Timestamp::MIN) else { return 0 };
    let two_starts = start.saturating_mul(2);
    let is_recent = |fault: &&Fault| fault.given_up_at.is_none_or(|at| !clock.is_older(at, two_starts));
    let failed = run.faults.iter().filter(|fault| fault.version == name).filter(is_recent).count() as u32;
    if missing > failed && clock.passed(last_step(run), two_starts) { missing - failed } else { 0 }
}

/// A move of traffic is progress too: BlueGreen's steps gain no pod.
pub fn note_move(run: &mut Run, now: Timestamp) {
    run.progress.last_step_seconds = elapsed_seconds(run, now);
}

/// What the deadline's clock shows.
pub fn elapsed_seconds(run: &Run, now: Timestamp) -> u32 {
    let elapsed = run.clock_stopped_at.unwrap_or(now).duration_since(run.clock_start());
    elapsed.as_secs().clamp(0, u32::MAX.into()) as u32
}

fn last_step(run: &Run) -> Timestamp {
    later(run.clock_start(), run.progress.last_step_seconds)
}

/// Says so if the run's time is up.
pub fn overdue(run: &Run, settings: &Settings, clock: &Clock) -> Option<String> {
    match settings.progress_deadline_seconds {
        Some(seconds) => is_standing_still(run, settings, clock)
            .then(|| format!("no pod was gained within the progress deadline of {seconds}s")),
        None => (clock.passed(run.clock_start(), settings.deadline()))
            .then(|| format!("the deadline of {}s passed", settings.deadline())),
    }
}

/// Whether a whole deadline has passed since the run's last step.
pub fn is_standing_still(run: &Run, settings: &Settings, clock: &Clock) -> bool {
    let seconds = settings.progress_deadline_seconds.unwrap_or(settings.deadline());
    // The last step's time is rounded down, by less than this second.
    clock.passed(last_step(run), seconds.saturating_add(1))
}
