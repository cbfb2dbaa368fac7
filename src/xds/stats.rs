//! One version's requests, by the proxies' statistics. A request counts when it has ended.

use std::collections::BTreeMap;

use envoy_types::pb::io::prometheus::client::{Histogram as Buckets, MetricFamily};

use super::outcomes::{self, Outcome};
use crate::api::Histogram;

/// How often a proxy sends its counts.
pub const FLUSH_SECONDS: u32 = 2;
/// The upper bounds of the latency histogram, in milliseconds.
pub const BUCKETS: [u32; 28] = [
    1, 2, 5, 10, 15, 25, 35, 50, 75, 100, 150, 200, 300, 400, 500, 750, 1000, 1500, 2000, 3000, 5000, 10_000, 20_000,
    30_000, 60_000, 120_000, 300_000, 1_800_000,
];

/// Below this, the way from a proxy to a pod's node makes more of a difference than the version does.
const SHORTEST_COMPARED_MILLISECONDS: u32 = 5;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Counts {
    /// Each status, counted while its answer may still be streaming, and those of them that are a 1xx.
    statuses: u64,
    informational: u64,
    /// The requests whose caller gave up before the first byte.
    hung_at_start: u64,
    /// All but upgrades. An older Envoy does not count these.
    ended: u64,
    upgraded: u64,
    /// Answers that came whole after their request, whatever their status. Only these have a time.
    whole: u64,
    /// For each bucket, those of them that took at most its bound.
    within: [u64; BUCKETS.len()],
    /// Answers with a 5xx, whole or not.
    server_errors: u64,
    /// Those of them that did not come whole, such as the proxy's own.
    unfinished_errors: u64,
    /// Other answers that were cut or hung.
    broken: u64,
    /// Answers that have begun, other than with a 5xx, and those of them that did so within each bucket's bound.
    begun: u64,
    begun_within: [u64; BUCKETS.len()],
}

fn cumulative(histogram: &Buckets) -> [u64; BUCKETS.len()] {
    std::array::from_fn(|at| histogram.bucket.get(at).map_or(0, |bucket| bucket.cumulative_count()))
}

impl Counts {
    /// One flush, by the cluster's name in the statistics.
    pub fn read(families: &[MetricFamily]) -> BTreeMap<String, Self> {
        let mut all = BTreeMap::<String, Self>::new();
        for family in families {
            let Some((name, metric)) = family.name().strip_prefix("cluster.").zip(family.metric.first()) else {
                continue;
            };
            let added = metric.counter.as_ref().map_or(0, |counter| counter.value() as u64);
            let mut news = Self::default();
            let cluster = match (outcomes::read(name), name.split_once('.'), &metric.histogram) {
                (Some((cluster, outcome)), _, histogram) => {
                    match outcome {
                        Outcome::Error => news.unfinished_errors = added,
                        Outcome::Cut | Outcome::Hung => news.broken = added,
                        Outcome::HungAtStart => news.hung_at_start = added,
                        Outcome::Ended => news.ended = added,
                        Outcome::FirstByte => {
                            let read = |histogram: &Buckets| (histogram.sample_count(), cumulative(histogram));
                            (news.begun, news.begun_within) = histogram.as_ref().map(read).unwrap_or_default();
                        }
                    }
                    cluster
                }
                (_, Some((cluster, "upstream_rq_5xx")), _) => {
                    news.server_errors = added;
                    cluster
                }
                (_, Some((cluster, "upstream_rq_completed")), _) => {
                    news.statuses = added;
                    cluster
                }
                (_, Some((cluster, "upstream_rq_1xx")), _) => {
                    news.informational = added;
                    cluster
                }
                (_, Some((cluster, "upstream_rq_101")), _) => {
                    news.upgraded = added;
                    cluster
                }
                (_, Some((cluster, "upstream_rq_time")), Some(histogram)) => {
                    (news.whole, news.within) = (histogram.sample_count(), cumulative(histogram));
                    cluster
                }
                _ => continue,
            };
            all.entry(cluster.into()).or_default().add(&news);
        }
        all
    }

    fn fields(&mut self) -> impl Iterator<Item = &mut u64> {
        let Self { ended, upgraded, whole, within, server_errors, unfinished_errors, broken, .. } = self;
        let by_end = [ended, upgraded, whole, server_errors, unfinished_errors, broken].into_iter().chain(within);
        let by_start = [&mut self.statuses, &mut self.informational, &mut self.hung_at_start, &mut self.begun];
        by_end.chain(by_start).chain(&mut self.begun_within)
    }

    fn combine(&mut self, other: &Self, operation: fn(u64, u64) -> u64) {
        self.fields().zip(other.clone().fields()).for_each(|(ours, theirs)| *ours = operation(*ours, *theirs));
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.combine(other, u64::saturating_add);
    }

    pub(super) fn since(mut self, earlier: Option<&Self>) -> Self {
        earlier.into_iter().for_each(|earlier| self.combine(earlier, u64::saturating_sub));
        self
    }

    pub fn requests(&self) -> u64 {
        self.ended.max(self.requests_to_time()).saturating_add(self.upgraded)
    }

    /// The requests that tell how long an answer takes: those that got one, and those that were due one.
    pub fn requests_to_time(&self) -> u64 {
        // A 5xx is counted at its headers, which may be a flush before its end.
        self.whole.saturating_add(self.unfinished_errors).max(self.server_errors).saturating_add(self.broken)
    }

    /// The requests that were due a whole answer and got none.
    pub fn unanswered(&self) -> u64 {
        self.unfinished_errors.saturating_add(self.broken)
    }

    pub fn error_percent(&self) -> f64 {
        100.0 * self.server_errors.saturating_add(self.broken) as f64 / self.requests().max(1) as f64
    }

    /// For a comparison. A request counts as soon as it has its status, as an error does. By their ends, a version whose
    /// share has just risen would have its quick errors counted, and not yet its long answers.
    pub fn errors(&self) -> Histogram {
        let final_statuses = self.statuses.saturating_add(self.upgraded).saturating_sub(self.informational);
        Histogram::of_errors(
            final_statuses.saturating_add(self.hung_at_start),
            self.server_errors.saturating_add(self.broken),
        )
    }

    /// For a comparison, in milliseconds. One that never came is later than any.
    pub fn first_bytes(&self) -> Histogram {
        let buckets = BUCKETS.into_iter().zip(self.begun_within);
        let compared = buckets.filter(|(bound, _)| *bound >= SHORTEST_COMPARED_MILLISECONDS);
        Histogram::of_buckets(
            self.begun.saturating_add(self.hung_at_start),
            compared.map(|(bound, within)| (bound.into(), within)),
        )
    }

    /// The time within which this part of the whole answers came. `None` if there is none.
    pub fn milliseconds(&self, quantile: f64) -> Option<f64> {
        self.time_at(quantile * self.whole as f64)
    }

    /// The same, of the unanswered requests too, which rank last. `None` if the quantile is among them: of 98 whole
    /// answers and 2 that hung, the 99th is one that hung.
    pub fn milliseconds_of_all(&self, quantile: f64) -> Option<f64> {
        self.time_at(quantile * self.whole.saturating_add(self.unanswered()) as f64)
    }

    /// The time of the whole answer at this rank, interpolated inside its bucket. The last bound stands for any longer.
    fn time_at(&self, rank: f64) -> Option<f64> {
        if self.whole == 0 || rank > self.whole as f64 {
            return None;
        }
        let times = Histogram::of_buckets(self.whole, BUCKETS.map(f64::from).into_iter().zip(self.within));
        Some(times.at_rank(rank).unwrap_or_else(|last_bound| last_bound))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Counts {
        pub fn of_whole_answers(whole: u64, server_errors: u64, milliseconds: u32) -> Self {
            let within = BUCKETS.map(|bound| if bound >= milliseconds { whole } else { 0 });
            Self { whole, server_errors, within, ..Self::default() }
        }
    }

    #[test]
    fn cut_and_hung_answers_are_errors_and_have_no_time() {
        let all_cut = Counts { broken: 100, ..Counts::default() };
        assert_eq!((all_cut.requests(), all_cut.error_percent(), all_cut.milliseconds(0.5)), (100, 100.0, None));

        let some_hung = Counts { broken: 2, ..Counts::of_whole_answers(98, 0, 1) };
        assert_eq!((some_hung.error_percent(), some_hung.milliseconds_of_all(0.99)), (2.0, None));
        assert_eq!(some_hung.milliseconds(0.5), Some(0.5));
    }

    #[test]
    fn each_request_counts_once_and_a_caller_that_leaves_is_no_error() {
        let counts = Counts { unfinished_errors: 5, ended: 95, upgraded: 5, ..Counts::of_whole_answers(80, 10, 1) };
        assert_eq!((counts.requests(), counts.requests_to_time(), counts.error_percent()), (100, 85, 10.0));
    }

    #[test]
    fn for_a_comparison_an_early_hint_is_no_request_and_a_hang_is_one_with_no_first_byte() {
        let (begun_within, rest) = ([70; BUCKETS.len()], Counts::default());
        let counts =
            Counts { statuses: 140, informational: 70, broken: 30, hung_at_start: 30, begun: 70, begun_within, ..rest };
        assert_eq!(counts.errors(), Histogram::of_errors(100, 30));
        assert_eq!((counts.first_bytes().total, counts.first_bytes().above.last()), (100, Some(&30)));
    }

    #[test]
    fn answers_beyond_the_last_bucket_are_slow() {
        assert_eq!(Counts::of_whole_answers(5, 0, u32::MAX).milliseconds(0.99), Some(1_800_000.0));
    }
}
