//! A comparing gate's judgement: a pure function from its evidence so far and one more interval to its next verdict.

mod histogram;
mod sequential;
mod words;

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use self::sequential::{ALARM, STRONGEST, Sample};
use crate::{
    api::{CompareGate, Comparison, Evidence, GateStatus, Histogram, Measure, SequentialTest, Verdict},
    names,
    planner::Check,
};

/// A time is tested at the two edges that about these parts of the requests are above: the median, and the tail.
const SLOW_PARTS: [f64; 2] = [0.5, 0.05];

/// Each version's requests since the gate's last look.
pub type Interval = BTreeMap<String, Histogram>;

/// The gate's status after a look `at` that time. With several new versions, the worst counts.
pub fn look(gate: &CompareGate, check: &Check, interval: Result<Interval, String>, at: Timestamp) -> GateStatus {
    let last_in_step = check.last.as_ref().filter(|last| last.step == check.step);
    let mut evidence = evidence_so_far(gate, check, at);
    let warm_up = SignedDuration::from_secs(gate.warm_up_seconds.into());
    let is_warm = |at: Timestamp| at.duration_since(evidence.since.max(check.unsettled_at)) >= warm_up;
    // The first look in a step only starts its first interval.
    let counted = interval.as_ref().ok().filter(|_| last_in_step.is_some_and(|last| is_warm(last.at)));
    let is_warming_up = !is_warm(at);

    let judge = |candidate: &String| {
        let comparison = evidence.versions.entry(candidate.clone()).or_default();
        if last_in_step.is_none() {
            comparison.requests_in_step = 0;
        }
        if let Some((new, old)) = counted.and_then(|all| all.get(candidate).zip(all.get(&check.previous))) {
            comparison.add(gate, new, old);
        }
        let lack = match &interval {
            _ if !check.previous_is_routed => None,
            Err(why) => Some(why.clone()),
            Ok(_) => comparison.lack(gate, [candidate, &check.previous], is_warming_up),
        };
        comparison.status(gate, check, candidate, lack)
    };
    let weight = |status: &GateStatus| (status.verdict, status.value.map(|strength| strength as u64));
    let worst = check.candidates.iter().map(judge).max_by_key(weight).unwrap_or_default();
    let (name, step) = (check.gate.name.clone(), check.step.clone());
    GateStatus { name, step, at, evidence: Some(Box::new(evidence)), ..worst }
}

/// An edit of the gate keeps the evidence, unless it changes the question.
fn evidence_so_far(gate: &CompareGate, check: &Check, at: Timestamp) -> Evidence {
    let about =
        names::fingerprint(json!([gate.of, gate.histogram, gate.tolerance_percent, check.previous]).to_string());
    let stored = check.last.as_ref().and_then(|last| last.evidence.as_deref()).filter(|stored| stored.about == about);
    stored.map_or(Evidence { about, since: at, versions: BTreeMap::new() }, |stored| Evidence {
        since: stored.since.min(at),
        ..stored.clone()
    })
}

impl Comparison {
    /// For errors the tolerance is on their rate. For times it is on the time: the candidate's requests are slow only
    /// beyond 1.2 times the edge above which the previous version's are.
    fn add(&mut self, gate: &CompareGate, candidate: &Histogram, previous: &Histogram) {
        let tolerance = 1.0 + f64::from(gate.tolerance_percent) / 100.0;
        let (parts, on_rate, on_time) = match gate.of {
            Some(Measure::Errors) => (&SLOW_PARTS[..1], tolerance, 1.0),
            _ => (&SLOW_PARTS[..], 1.0, tolerance),
        };
        // An edge that was chosen by one version's present requests alone would flatter that version.
        let reference = self.previous.plus(previous).plus(candidate);
        self.tests.resize_with(parts.len(), SequentialTest::default);
        for (test, edge) in self.tests.iter_mut().zip(parts.iter().filter_map(|part| reference.edge_near(*part))) {
            let sample = |counts: &Histogram, factor| Sample {
                requests: counts.total as f64,
                bad: counts.above_multiple(edge, factor),
            };
            test.add(sample(candidate, on_time), sample(previous, 1.0), sample(&self.previous, 1.0), on_rate);
        }
        (self.candidate, self.previous) = (self.candidate.plus(candidate), self.previous.plus(previous));
        self.requests_in_step = self.requests_in_step.saturating_add(candidate.total);
    }

    /// What the present step still needs for a pass.
    fn lack(&self, gate: &CompareGate, [candidate, previous]: [&str; 2], is_warming_up: bool) -> Option<String> {
        let (had, needed) = (self.requests_in_step, u64::from(gate.min_requests));
        if is_warming_up {
            Some(format!("giving {candidate} {}s to warm up", gate.warm_up_seconds))
        } else if had < needed {
            Some(format!("{candidate} has had {had} of {needed} requests in this step"))
        } else if self.previous.total == 0 {
            Some(format!("there is nothing of {previous} to compare with yet"))
        } else if self.candidate.plus(&self.previous).edges.is_empty() {
            Some(format!("the histograms of {candidate} and {previous} have no bucket in common"))
        } else {
            None
        }
    }

    fn status(&self, gate: &CompareGate, check: &Check, candidate: &str, lack: Option<String>) -> GateStatus {
        let strengths = self.tests.iter().map(SequentialTest::strength);
        let strength = (strengths.sum::<f64>() / self.tests.len().max(1) as f64).min(STRONGEST);
        let verdict = match lack {
            _ if strength >= ALARM => Verdict::Failed,
            Some(_) => Verdict::Waiting,
            None => Verdict::Passed,
        };
        let previous = &check.previous;
        let has_compared = self.tests.iter().any(|test| test.looks > 0);
        let found = has_compared.then(|| {
            format!("{}: {}", words::evidence(candidate, strength), words::figures(gate, [candidate, previous], self))
        });
        let alone = (!check.previous_is_routed).then(|| format!("{previous} has no traffic left to compare with"));
        let remark = lack.or(alone).filter(|_| verdict != Verdict::Failed);
        GateStatus {
            verdict,
            value: has_compared.then(|| words::rounded(strength.max(0.01))),
            bound: Some(format!("below {ALARM}")),
            message: remark.into_iter().chain(found).collect::<Vec<_>>().join("; so far, "),
            ..GateStatus::default()
        }
    }
}
