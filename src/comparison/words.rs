//! A comparison in the words of someone who is on call.

use super::sequential::{ALARM, STRONGEST};
use crate::{
    api::{CompareGate, Comparison, Histogram, Measure},
    message::significant,
};

/// Both versions' figures, once each has had requests.
pub fn figures(gate: &CompareGate, [candidate, previous]: [&str; 2], comparison: &Comparison) -> String {
    let of = |version: &str, counts: &Histogram| match gate.of {
        Some(Measure::Errors) => format!("{version} failed {}% of {} requests", percent_beyond(counts), counts.total),
        Some(Measure::Latency) if counts.quantile(0.95).is_err() => {
            format!("{version} gave no first byte to {}% of {} requests", percent_beyond(counts), counts.total)
        }
        _ => {
            let [median, tail] = [0.5, 0.95].map(|part| match counts.quantile(part) {
                Ok(value) => in_unit(gate, value),
                Err(last_edge) => format!("over {}", in_unit(gate, last_edge)),
            });
            format!("{version} has a median of {median} and a p95 of {tail} over {} requests", counts.total)
        }
    };
    format!("{}, and {}", of(candidate, &comparison.candidate), of(previous, &comparison.previous))
}

/// Of the requests, those above the last edge.
fn percent_beyond(counts: &Histogram) -> f64 {
    rounded(100.0 * counts.above.last().copied().unwrap_or(0) as f64 / counts.total as f64)
}

/// How strong the evidence is.
pub fn evidence(candidate: &str, strength: f64) -> String {
    let odds = format!("{} to 1", if strength < ALARM { strength.floor() } else { rounded(strength) });
    match strength {
        ..3.0 => format!("no sign that {candidate} is worse"),
        ..10.0 => format!("a weak sign that {candidate} is worse ({odds}, and it fails at {ALARM})"),
        ..ALARM => format!("a clear sign that {candidate} is worse ({odds}, and it fails at {ALARM})"),
        ..STRONGEST => format!("{candidate} is worse, and hardly by chance ({odds})"),
        _ => format!("{candidate} is worse, and not by chance (over a million to 1)"),
    }
}

fn in_unit(gate: &CompareGate, value: f64) -> String {
    match &gate.histogram {
        None => format!("{} ms", rounded(value)),
        Some(name) if name.ends_with("_seconds") => format!("{} ms", rounded(value * 1000.0)),
        Some(_) => rounded(value).to_string(),
    }
}

pub fn rounded(value: f64) -> f64 {
    significant(value, 2)
}
