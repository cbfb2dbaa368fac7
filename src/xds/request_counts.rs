//! The proxies' request counts, added up by version: for status, and for each gate.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use super::{Counts, FLUSH_SECONDS};
use crate::api::RequestSummary;

/// How often the summaries in status are renewed.
const SUMMARY_SECONDS: f64 = 15.0;

/// One Environment's counts.
#[derive(Default)]
pub struct RequestCounts {
    /// Since `window_start`, for each version that the proxies were given.
    window: BTreeMap<String, Counts>,
    window_start: Option<Timestamp>,
    /// Since the weights last changed, and how much of that each gate has judged.
    step: BTreeMap<String, Counts>,
    judged: BTreeMap<(String, String), Counts>,
    /// A flush before this may hold requests from before the change.
    step_counts_from: Timestamp,
    summaries: BTreeMap<String, RequestSummary>,
}

impl RequestCounts {
    pub(super) fn keep_only(&mut self, versions: &BTreeSet<String>) {
        self.window =
            versions.iter().map(|name| (name.clone(), self.window.remove(name).unwrap_or_default())).collect();
    }

    pub(super) fn start_step(&mut self, now: Timestamp) {
        (self.step, self.judged) = Default::default();
        self.step_counts_from = now + std::time::Duration::from_secs(FLUSH_SECONDS.into());
    }

    /// The requests to each version that this gate has not judged yet. If one has too little `evidence`, its index and
    /// how much it has.
    pub(super) fn take(
        &mut self,
        gate: &str,
        versions: &[String],
        evidence: fn(&Counts) -> u64,
        needed: u64,
    ) -> Result<Vec<Counts>, (usize, u64)> {
        let total = |version: &String| self.step.get(version).cloned().unwrap_or_default();
        let fresh = |version: &String| total(version).since(self.judged.get(&(gate.into(), version.clone())));
        let counts: Vec<_> = versions.iter().map(fresh).collect();
        if let Some(at) = counts.iter().position(|counts| evidence(counts) < needed) {
            return Err((at, evidence(&counts[at])));
        }
        let judged: Vec<_> = versions.iter().map(|version| ((gate.into(), version.clone()), total(version))).collect();
        self.judged.extend(judged);
        Ok(counts)
    }

    /// Returns whether the summaries changed.
    pub(super) fn add(&mut self, counts: BTreeMap<String, Counts>, now: Timestamp) -> bool {
        for (name, sum) in &mut self.window {
            let Some(counts) = counts.get(name) else { continue };
            sum.add(counts);
            if now >= self.step_counts_from {
                self.step.entry(name.clone()).or_default().add(counts);
            }
        }
        let seconds = now.duration_since(*self.window_start.get_or_insert(now)).as_secs_f64();
        if (0.0..SUMMARY_SECONDS).contains(&seconds) {
            return false;
        }
        self.window_start = Some(now);
        let round = |figure: f64| (figure * 10.0).round() / 10.0;
        let windows = self.window.iter_mut().map(|(name, counts)| (name.clone(), std::mem::take(counts)));
        let summaries = windows.filter(|(_, counts)| counts.requests() > 0 && seconds > 0.0).map(|(name, counts)| {
            let summary = RequestSummary {
                per_second: round(counts.requests() as f64 / seconds),
                error_percent: round(counts.error_percent()),
                p50_milliseconds: counts.milliseconds(0.5).map_or(0.0, round),
                p99_milliseconds: counts.milliseconds(0.99).map_or(0.0, round),
            };
            (name, summary)
        });
        let summaries = summaries.collect();
        std::mem::replace(&mut self.summaries, summaries) != self.summaries
    }

    pub(super) fn summary(&self, version: &str) -> Option<RequestSummary> {
        self.summaries.get(version).cloned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn summaries_change_slowly_and_not_at_all_when_idle() {
        let mut request_counts = RequestCounts::default();
        request_counts.keep_only(&["v1".to_owned()].into());
        let busy = Counts::of_whole_answers(150, 3, 100);
        let mut flush = |second, counts: &Counts| {
            request_counts.add([("v1".into(), counts.clone())].into(), Timestamp::from_second(second).unwrap())
        };
        let changes = [flush(0, &busy), flush(14, &busy), flush(15, &Counts::default())];
        assert_eq!(changes, [false, false, true]);
        let expected =
            RequestSummary { per_second: 20.0, error_percent: 2.0, p50_milliseconds: 87.5, p99_milliseconds: 99.8 };
        assert_eq!(request_counts.summary("v1"), Some(expected));
        let idle =
            [30, 45, 60].map(|second| request_counts.add(BTreeMap::new(), Timestamp::from_second(second).unwrap()));
        assert_eq!((idle, request_counts.summary("v1")), ([true, false, false], None));
    }
}
