//! Which gates are due, and what their verdicts mean for a run.

use jiff::Timestamp;
use serde_json::json;

use super::{Clock, PodState, Snapshot, Wait, clock::later, goal};
use crate::{
    api::{Gate, GateStatus, Rollout, Run, Settings, Verdict},
    names,
};

pub const AWAITING_GATE: &str = "AwaitingGate";

/// A gate to ask now.
#[derive(Clone, Debug, PartialEq)]
pub struct Check {
    pub gate: Gate,
    /// What the verdict will be about. It comes back in the reading.
    pub step: String,
    /// The versions to judge.
    pub candidates: Vec<String>,
    /// The version that they take the most from.
    pub previous: String,
    /// Whether that still gets requests.
    pub previous_is_routed: bool,
    /// When the last of the candidates' pods turned ready, or their share fell.
    pub unsettled_at: Timestamp,
    /// What the gate said last in this run, of whichever step.
    pub last: Option<GateStatus>,
}

impl Check {
    /// The candidates, and then the previous version.
    pub fn versions(&self) -> impl Iterator<Item = &String> {
        self.candidates.iter().chain([&self.previous])
    }
}

/// The run, if it has something to go back to and the gate something to judge: traffic to a new version. A Job and a
/// webhook need none, so they also judge a step at 0%.
fn on_trial<'a>(rollout: &'a Rollout, gate: &Gate) -> Option<&'a Run> {
    let forward = |run: &&Run| run.returning.is_none() && !run.forced && run.demand > 0 && !run.start.is_empty();
    let run = rollout.active_run().filter(forward)?;
    if goes_by_steps(run, gate) {
        return run.reached_percent.map(|_| run);
    } else if gate.webhook.is_some() && goal::is_at_step(run) {
        return Some(run);
    }
    let is_tried = goal::candidates(run, rollout).any(|name| rollout.split.share(name) > rollout.settled.share(name));
    // A run that takes over from another inherits its step, verdict or not. Only a first move down is free.
    let only_rises = goal::candidates(run, rollout).all(|name| run.target.share(name) >= rollout.split.share(name));
    (is_tried && (run.moves > 0 || only_rises)).then_some(run)
}

/// A Job may take minutes, and a large fleet moves its traffic dozens of times.
fn goes_by_steps(run: &Run, gate: &Gate) -> bool {
    gate.job.is_some() && goal::has_steps(run)
}

fn step(run: &Run, gate: &Gate) -> String {
    let place = if goes_by_steps(run, gate) { json!([run.reached_percent]) } else { json!(run.moves) };
    names::fingerprint(json!([run.id, run.started_at, place, gate]).to_string())
}

fn last<'a>(run: &'a Run, gate: &Gate) -> Option<&'a GateStatus> {
    run.gates.iter().find(|status| status.name == gate.name)
}

/// The gate's verdict on the present step.
fn current<'a>(run: &'a Run, gate: &Gate) -> Option<&'a GateStatus> {
    last(run, gate).filter(|status| status.step == step(run, gate))
}

/// A comparing gate's failure rests on all that it has seen, so asking again would add nothing.
fn failure_limit(gate: &Gate) -> u32 {
    if gate.compare.is_some() { 1 } else { gate.failure_limit }
}

/// Takes new readings into the run.
pub fn absorb(rollout: &mut Rollout, snapshot: &Snapshot) {
    let gates = snapshot.settings_of(rollout).gates.unwrap_or_default();
    let Some(run) = rollout.active_run_mut() else { return };
    let update = |gate: &Gate| {
        let last = last(run, gate);
        // One Job is Waiting until it has its verdict.
        let is_taken = |at| last.is_some_and(|last| last.at == at && last.verdict != Verdict::Waiting);
        let is_news = |reading: &&GateStatus| reading.step == step(run, gate) && !is_taken(reading.at);
        let Some(reading) = snapshot.readings.iter().find(is_news) else { return last.cloned() };
        let failures = last.map_or(0, |last| last.failures);
        Some(match (reading.verdict, current(run, gate)) {
            // Only a failure takes a pass back. A comparing gate keeps its own, unless it can no longer see.
            (Verdict::Waiting, Some(last)) if last.verdict == Verdict::Passed && gate.compare.is_none() => last.clone(),
            (Verdict::Waiting, _) => GateStatus { failures, ..reading.clone() },
            (Verdict::Passed, _) => reading.clone(),
            (Verdict::Failed, _) => GateStatus { failures: failures.saturating_add(1), ..reading.clone() },
        })
    };
    run.gates = gates.iter().filter_map(update).collect();
}

/// The first gate that has not passed the present step.
pub fn awaited(rollout: &Rollout, settings: &Settings) -> Option<Wait> {
    settings.gates.iter().flatten().find_map(|gate| {
        let why = match current(on_trial(rollout, gate)?, gate) {
            Some(status) if status.verdict == Verdict::Passed => return None,
            Some(status) if status.failures > 0 => {
                format!("{} (failure {} of {})", status.message, status.failures, failure_limit(gate))
            }
            Some(status) => status.message.clone(),
            None => "no verdict on this step yet".into(),
        };
        Some(Wait::on(AWAITING_GATE, format!("waiting for gate {}: {why}", gate.name)))
    })
}

/// The first gate that has reached its limit of failures.
pub fn failed(rollout: &Rollout, settings: &Settings) -> Option<Wait> {
    settings.gates.iter().flatten().find_map(|gate| {
        let status = current(on_trial(rollout, gate)?, gate)
            .filter(|status| status.verdict == Verdict::Failed && status.failures >= failure_limit(gate))?;
        Some(Wait::on("GateFailed", format!("gate {} failed: {}", gate.name, status.message)))
    })
}

/// The gates to ask now. A job gate is among them for as long as its Job is wanted.
pub fn due(rollout: &Rollout, snapshot: &Snapshot, clock: &Clock) -> Vec<Check> {
    let gates = snapshot.settings_of(rollout).gates.unwrap_or_default();
    let check = |gate: Gate| {
        let run = on_trial(rollout, &gate)?;
        clock.reached(next_check(rollout, run, &gate, snapshot, clock)?).then(|| check(rollout, run, gate, snapshot))
    };
    gates.into_iter().filter_map(check).collect()
}

/// Gates are asked once the router follows the step. Those that measure go on after a pass, and all but a comparing one,
/// whose first look starts its count, wait an interval first. A webhook and a Job are asked at once, and until they pass.
fn next_check(rollout: &Rollout, run: &Run, gate: &Gate, snapshot: &Snapshot, clock: &Clock) -> Option<Timestamp> {
    let (step, verdict) = (step(run, gate), current(run, gate).map(|status| status.verdict));
    let is_asked_once = gate.webhook.is_some() || gate.job.is_some();
    match verdict {
        Some(Verdict::Passed) if is_asked_once => return None,
        Some(Verdict::Waiting) if gate.job.is_some() => return Some(clock.now),
        _ => {}
    }
    let confirmed = rollout.steps.last()?.confirmed_at?;
    // A time that is yet to come is from a leader whose clock was ahead.
    let of_this_step = |status: &&GateStatus| status.step == step && status.at <= clock.now;
    let asked = snapshot.readings.iter().chain(&run.gates).filter(of_this_step).map(|status| status.at).max();
    Some(match asked {
        None if is_asked_once || gate.compare.is_some() => confirmed,
        _ => later(asked.unwrap_or(confirmed), gate.interval_seconds),
    })
}

fn check(rollout: &Rollout, run: &Run, gate: Gate, snapshot: &Snapshot) -> Check {
    let loss = |name: &&str| rollout.settled.share(name) - run.target.share(name);
    let previous = rollout.settled.names().max_by(|a, b| loss(a).total_cmp(&loss(b))).unwrap_or_default();
    let is_judged = |name: &&str| rollout.split.has(name) || goal::has_steps(run);
    let candidates: Vec<String> = goal::candidates(run, rollout).filter(is_judged).map(Into::into).collect();
    let pods = candidates.iter().filter_map(|name| snapshot.versions.get(name)).flat_map(|version| &version.pods);
    let ready_since = pods.filter_map(|pod| if let PodState::Ready { since } = pod.state { Some(since) } else { None });
    // For a while after a fall, a version's long answers still end at the earlier rate, and so seem more common.
    let has_fallen = goal::percent(run, &rollout.split) < run.peak_percent;
    let fell_at = rollout.steps.last().and_then(|step| step.confirmed_at).filter(|_| has_fallen);
    Check {
        step: step(run, &gate),
        last: last(run, &gate).cloned(),
        unsettled_at: ready_since.chain(fell_at).max().unwrap_or_default(),
        previous_is_routed: rollout.steps.last().is_some_and(|step| step.weights.has(previous)),
        previous: previous.into(),
        candidates,
        gate,
    }
}
