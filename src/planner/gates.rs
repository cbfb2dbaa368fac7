//! Which gates are due, and what their verdicts mean for a run.

use jiff::Timestamp;
use serde_json::json;

use super::{Clock, Snapshot, Wait, clock::later, goal};
use crate::{
    api::{Gate, GateStatus, Rollout, Run, Verdict},
    names,
};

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
}

/// The run, if a new version has traffic from it and there is something to go back to.
fn on_trial(rollout: &Rollout) -> Option<&Run> {
    let tried =
        |run: &Run| goal::candidates(run, rollout).any(|name| rollout.split.share(name) > rollout.settled.share(name));
    // A run that takes over from another inherits its step, verdict or not. Only a first move down is free.
    let only_rises =
        |run: &Run| goal::candidates(run, rollout).all(|name| run.target.share(name) >= rollout.split.share(name));
    let owes_a_verdict = |run: &Run| run.moves > 0 || only_rises(run);
    let forward = |run: &Run| run.returning.is_none() && !run.forced && run.demand > 0 && owes_a_verdict(run);
    rollout.active_run().filter(|run| forward(run) && !run.start.is_empty() && tried(run))
}

fn step(run: &Run, gate: &Gate) -> String {
    names::fingerprint(json!([run.id, run.started_at, run.moves, gate]).to_string())
}

/// The gate's verdict on the present step.
fn current<'a>(run: &'a Run, gate: &Gate) -> Option<&'a GateStatus> {
    let step = step(run, gate);
    run.gates.iter().find(|status| status.step == step)
}

/// Takes new readings into the run.
pub fn absorb(rollout: &mut Rollout, snapshot: &Snapshot) {
    let gates = snapshot.settings_of(rollout).gates.unwrap_or_default();
    let Some(run) = rollout.active_run_mut() else { return };
    let update = |gate: &Gate| {
        let last = run.gates.iter().find(|status| status.name == gate.name);
        let is_news =
            |reading: &&GateStatus| reading.step == step(run, gate) && last.is_none_or(|last| last.at != reading.at);
        let Some(reading) = snapshot.readings.iter().find(is_news) else { return last.cloned() };
        let failures = last.map_or(0, |last| last.failures);
        Some(match (reading.verdict, current(run, gate)) {
            // Only a failure takes a pass back.
            (Verdict::Waiting, Some(last)) if last.verdict == Verdict::Passed => last.clone(),
            (Verdict::Waiting, _) => GateStatus { failures, ..reading.clone() },
            (Verdict::Passed, _) => reading.clone(),
            (Verdict::Failed, _) => GateStatus { failures: failures.saturating_add(1), ..reading.clone() },
        })
    };
    run.gates = gates.iter().filter_map(update).collect();
}

/// The first gate that has not passed the present step.
pub fn awaited(rollout: &Rollout, gates: &[Gate]) -> Option<Wait> {
    let run = on_trial(rollout)?;
    gates.iter().find_map(|gate| {
        let why = match current(run, gate) {
            Some(status) if status.verdict == Verdict::Passed => return None,
            Some(status) if status.failures > 0 => {
                format!("{} (failure {} of {})", status.message, status.failures, gate.failure_limit)
            }
            Some(status) => status.message.clone(),
            None => "no verdict on this step yet".into(),
        };
        Some(Wait::on("AwaitingGate", format!("waiting for gate {}: {why}", gate.name)))
    })
}

/// The first gate that has reached its limit of failures.
pub fn failed(rollout: &Rollout, gates: &[Gate]) -> Option<Wait> {
    let run = on_trial(rollout)?;
    gates.iter().find_map(|gate| {
        let status = current(run, gate)
            .filter(|status| status.verdict == Verdict::Failed && status.failures >= gate.failure_limit)?;
        Some(Wait::on("GateFailed", format!("gate {} failed: {}", gate.name, status.message)))
    })
}

/// Gates are asked once the router follows the step. Those that measure wait an interval first, for requests to measure,
/// and go on after a pass. A webhook is asked at once, and only until it passes.
pub fn due(rollout: &Rollout, snapshot: &Snapshot, clock: &Clock) -> Vec<Check> {
    let confirmed = rollout.steps.last().and_then(|step| step.confirmed_at);
    let Some((run, confirmed)) = on_trial(rollout).zip(confirmed) else { return Vec::new() };
    let next = |gate: &Gate| -> Option<Timestamp> {
        let step = step(run, gate);
        // A time that is yet to come is from a leader whose clock was ahead.
        let asked = snapshot
            .readings
            .iter()
            .chain(&run.gates)
            .filter(|status| status.step == step && status.at <= clock.now)
            .map(|status| status.at)
            .max();
        match (&gate.webhook, asked) {
            (Some(_), _) if current(run, gate).is_some_and(|status| status.verdict == Verdict::Passed) => None,
            (Some(_), None) => Some(confirmed),
            _ => Some(later(asked.unwrap_or(confirmed), gate.interval_seconds)),
        }
    };
    let loss = |name: &&str| rollout.settled.share(name) - run.target.share(name);
    let previous = rollout.settled.names().max_by(|a, b| loss(a).total_cmp(&loss(b))).unwrap_or_default();
    let candidates: Vec<String> =
        goal::candidates(run, rollout).filter(|name| rollout.split.has(name)).map(Into::into).collect();
    let gates = snapshot.settings_of(rollout).gates.unwrap_or_default().into_iter();
    let check =
        |gate: Gate| Check { step: step(run, &gate), gate, candidates: candidates.clone(), previous: previous.into() };
    gates.filter(|gate| next(gate).is_some_and(|at| clock.reached(at))).map(check).collect()
}
