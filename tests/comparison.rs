//! The comparing gate over seeded runs. With `--nocapture` it prints the table in docs/comparing.md.

use fastrand::Rng;
use jiff::Timestamp;
use rollway::{
    api::{Gate, GateStatus, Histogram, Verdict},
    comparison::{self, Interval},
    planner::Check,
};
use serde_json::{Value, json};

const RUNS: u64 = 1000;
const SHARES: [u64; 4] = [5, 10, 25, 50];
const LOOKS_AT_EACH_SHARE: u64 = 15;
const REQUESTS_PER_LOOK: u64 = 200;
const INTERVAL_SECONDS: u64 = 10;
/// vLLM's, for the time to the first token.
const EDGES: [f64; 16] = [0.001, 0.005, 0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.25, 0.5, 0.75, 1.0, 2.5, 5.0, 7.5, 10.0];
const MEDIAN_SECONDS: f64 = 0.3;

/// One version's requests in one interval.
#[derive(Clone, Copy)]
struct Draw {
    is_candidate: bool,
    requests: u64,
    /// When the interval began, from the candidate's first traffic.
    second: u64,
}

impl Draw {
    fn is_in_outage(self) -> bool {
        (300..360).contains(&self.second)
    }

    fn errors(self, rng: &mut Rng, percent: f64, burst: u64) -> Histogram {
        let bursts = (0..self.requests).filter(|_| rng.f64() * 100.0 * (burst as f64) < percent).count() as u64;
        Histogram::of_errors(self.requests, (bursts * burst).min(self.requests))
    }

    /// Log-normal, with a 95th percentile of 2.3 times the median.
    fn times(self, rng: &mut Rng, factor: f64) -> Histogram {
        let mut normal = || (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0;
        let times: Vec<_> = (0..self.requests).map(|_| factor * MEDIAN_SECONDS * (0.5 * normal()).exp()).collect();
        let within = |edge| (edge, times.iter().filter(|time| **time <= edge).count() as u64);
        Histogram::of_buckets(self.requests, EDGES.map(within))
    }
}

/// A gate that is asked as the planner asks it.
struct Asked {
    check: Check,
    second: u64,
}

impl Asked {
    fn new(compare: Value) -> Self {
        let gate: Gate = serde_json::from_value(json!({"name": "a", "compare": compare})).unwrap();
        let (candidates, previous, unsettled_at) = (vec!["v2".into()], "v1".into(), Timestamp::UNIX_EPOCH);
        let check = Check {
            gate,
            step: String::new(),
            candidates,
            previous,
            previous_is_routed: true,
            unsettled_at,
            last: None,
        };
        Self { check, second: 0 }
    }

    fn ask(&mut self, interval: Result<Interval, String>) -> &GateStatus {
        let at = Timestamp::from_second(self.second as i64).unwrap();
        let status = comparison::look(self.check.gate.compare.as_ref().unwrap(), &self.check, interval, at);
        self.check.last.insert(status)
    }

    fn next_step(&mut self) -> &GateStatus {
        self.check.step.push('+');
        self.ask(Ok(Interval::new()))
    }

    fn look(&mut self, candidate: Histogram, previous: Histogram) -> &GateStatus {
        self.second += INTERVAL_SECONDS;
        self.ask(Ok([("v2".into(), candidate), ("v1".into(), previous)].into()))
    }
}

/// A `requests` gate with `maxErrorPercent: 1` and its defaults.
#[derive(Default)]
struct FixedGate {
    requests: u64,
    errors: u64,
    failures: u32,
}

impl FixedGate {
    fn has_failed_after(&mut self, counts: &Histogram) -> bool {
        (self.requests, self.errors) = (self.requests + counts.total, self.errors + counts.above[0]);
        if self.requests >= 100 {
            let failures = if self.errors * 100 > self.requests { self.failures + 1 } else { 0 };
            *self = Self { failures, ..Self::default() };
        }
        self.failures >= 2
    }
}

/// Returns the percent of runs that fail, and the median of the candidate's requests until then.
fn alarms(name: &str, compare: &Value, draw: impl Fn(Draw, &mut Rng) -> Histogram) -> (f64, u64) {
    let (mut until_alarm, mut fixed_alarms) = (Vec::new(), 0);
    for mut rng in (0..RUNS).map(Rng::with_seed) {
        let (mut gate, mut fixed) = (Asked::new(compare.clone()), FixedGate::default());
        let (mut served, mut alarm, mut fixed_alarm) = (0, None, false);
        for share in SHARES {
            gate.next_step();
            fixed = FixedGate { failures: fixed.failures, ..FixedGate::default() };
            for _ in 0..LOOKS_AT_EACH_SHARE {
                let requests = (0..REQUESTS_PER_LOOK).filter(|_| rng.u64(..100) < share).count() as u64;
                let candidate = Draw { is_candidate: true, requests, second: gate.second };
                let previous = Draw { is_candidate: false, requests: REQUESTS_PER_LOOK - requests, ..candidate };
                let [candidate, previous] = [candidate, previous].map(|version| draw(version, &mut rng));
                served += requests;
                fixed_alarm |= fixed.has_failed_after(&candidate);
                alarm = alarm.or((gate.look(candidate, previous).verdict == Verdict::Failed).then_some(served));
            }
        }
        until_alarm.extend(alarm);
        fixed_alarms += usize::from(fixed_alarm);
    }
    until_alarm.sort_unstable();
    let percent = |runs: usize| 100.0 * runs as f64 / RUNS as f64;
    let (alarms, median) = (percent(until_alarm.len()), until_alarm.get(until_alarm.len() / 2).copied().unwrap_or(0));
    let fixed =
        if compare["of"] == "Errors" { format!("; the fixed gate {}%", percent(fixed_alarms)) } else { String::new() };
    println!("{name}: {alarms}% fail, after a median of {median} requests{fixed}");
    (alarms, median)
}

fn errors() -> Value {
    json!({"of": "Errors"})
}

fn first_token() -> Value {
    json!({"histogram": "first_token_seconds"})
}

#[test]
fn an_equal_version_seldom_fails_for_its_errors_be_there_an_outage_or_bursts() {
    let equal = alarms("both 0.5%", &errors(), |draw, rng| draw.errors(rng, 0.5, 1));
    let outage = alarms("a shared outage", &errors(), |draw, rng| {
        draw.errors(rng, if draw.is_in_outage() { 5.0 } else { 0.5 }, 1)
    });
    let bursts = alarms("bursts of 5", &errors(), |draw, rng| draw.errors(rng, 0.5, 5));
    assert!(equal.0 <= 1.0 && outage.0 <= 1.0 && bursts.0 <= 7.0);
}

#[test]
fn five_times_the_errors_are_caught_early() {
    let (caught, median) =
        alarms("0.5% and 2.5%", &errors(), |draw, rng| draw.errors(rng, if draw.is_candidate { 2.5 } else { 0.5 }, 1));
    assert!(caught >= 95.0 && median <= 500);
}

#[test]
fn a_version_that_is_half_as_slow_again_is_caught_and_one_within_the_tolerance_is_not() {
    let slower = |name, factor| {
        alarms(name, &first_token(), |draw, rng| draw.times(rng, if draw.is_candidate { factor } else { 1.0 }))
    };
    assert!(slower("half as slow again", 1.5).0 >= 95.0 && slower("a tenth slower", 1.1).0 <= 1.0);
    let shared = alarms("both three times as slow for a minute", &first_token(), |draw, rng| {
        draw.times(rng, if draw.is_in_outage() { 3.0 } else { 1.0 })
    });
    assert!(shared.0 <= 1.0);
}

#[test]
fn a_version_that_is_only_cold_fails_only_without_a_warm_up() {
    let cold =
        |draw: Draw, rng: &mut Rng| draw.times(rng, if draw.is_candidate && draw.second < 30 { 5.0 } else { 1.0 });
    let at_once = json!({"histogram": "first_token_seconds", "warmUpSeconds": 0});
    assert!(
        alarms("cold for 30 s", &first_token(), cold).0 <= 1.0
            && alarms("the same, with no warm-up", &at_once, cold).0 >= 95.0
    );
}

fn eager() -> Asked {
    let mut gate = Asked::new(json!({"of": "Errors", "warmUpSeconds": 0}));
    gate.next_step();
    gate
}

#[test]
fn each_step_needs_its_own_requests_and_the_evidence_adds_up_over_steps_and_leaders() {
    let mut gate = eager();
    let said = |status: &GateStatus| (status.verdict, status.message.clone());
    let look = |gate: &mut Asked| said(gate.look(Histogram::of_errors(60, 2), Histogram::of_errors(540, 3)));
    assert!(look(&mut gate).1.starts_with("v2 has had 60 of 100 requests in this step; so far, "));
    let (verdict, message) = look(&mut gate);
    assert_eq!(verdict, Verdict::Passed);
    assert!(message.contains("sign that v2 is worse ("), "{message}");
    assert!(message.ends_with("v2 failed 3.3% of 120 requests, and v1 failed 0.56% of 1080 requests"), "{message}");

    gate.check.last = serde_json::from_str(&json!(gate.check.last).to_string()).unwrap();
    assert_eq!(gate.next_step().verdict, Verdict::Waiting);
    assert_eq!(gate.ask(Err("no answer".into())).verdict, Verdict::Waiting);
    look(&mut gate);
    assert!(look(&mut gate).1.starts_with("a clear sign that v2 is worse ("));
    let (verdict, message) = look(&mut gate);
    assert!(verdict == Verdict::Failed && message.starts_with("v2 is worse, and hardly by chance"), "{message}");
}

#[test]
fn a_long_good_spell_does_not_hide_a_later_fault() {
    let mut gate = eager();
    for _ in 0..5000 {
        gate.look(Histogram::of_errors(1000, 10), Histogram::of_errors(3000, 30));
    }
    let mut fails =
        || gate.look(Histogram::of_errors(1000, 30), Histogram::of_errors(3000, 30)).verdict == Verdict::Failed;
    assert!((0..6).any(|_| fails()));
}

#[test]
fn each_new_pod_gets_its_warm_up() {
    let mut gate = Asked::new(errors());
    gate.next_step();
    let mut verdicts = Vec::new();
    for look in 0..8 {
        gate.check.unsettled_at = Timestamp::from_second(if look < 2 { 0 } else { 20 }).unwrap();
        verdicts.push(gate.look(Histogram::of_errors(100, 100), Histogram::of_errors(100, 0)).verdict);
    }
    assert_eq!(verdicts.iter().position(|verdict| *verdict != Verdict::Waiting), Some(5));
}

#[test]
fn nothing_passes_without_the_previous_version_s_figures_until_that_has_no_traffic_left() {
    let mut gate = eager();
    let status = gate.look(Histogram::of_errors(500, 0), Histogram::of_errors(0, 0));
    assert_eq!((status.verdict, &*status.message), (Verdict::Waiting, "there is nothing of v1 to compare with yet"));
    gate.check.previous_is_routed = false;
    let status = gate.next_step();
    assert_eq!((status.verdict, &*status.message), (Verdict::Passed, "v1 has no traffic left to compare with"));
}
