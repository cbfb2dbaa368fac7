//! Arithmetic on counts by bucket.

use crate::api::Histogram;

impl Histogram {
    /// Requests of which some have failed.
    #[doc(hidden)]
    pub fn of_errors(requests: u64, errors: u64) -> Self {
        Self { total: requests.max(errors), edges: vec![0.0], above: vec![errors] }
    }

    /// From each bucket's rising upper bound, and the requests that took at most that.
    #[doc(hidden)]
    pub fn of_buckets(total: u64, buckets: impl IntoIterator<Item = (f64, u64)>) -> Self {
        let (edges, above) = buckets.into_iter().map(|(edge, within)| (edge, total.saturating_sub(within))).unzip();
        Self { total, edges, above }
    }

    fn buckets(&self) -> impl Iterator<Item = (f64, u64)> {
        self.edges.iter().copied().zip(self.above.iter().copied())
    }

    fn above_edge(&self, edge: f64) -> Option<u64> {
        self.buckets().find(|(own, _)| *own == edge).map(|(_, above)| above)
    }

    /// The requests of both, by the edges that they share.
    pub(crate) fn plus(&self, other: &Self) -> Self {
        if self.total == 0 || other.total == 0 {
            return if self.total == 0 { other } else { self }.clone();
        }
        let sum = |(edge, above): (f64, u64)| Some((edge, above.saturating_add(other.above_edge(edge)?)));
        let (edges, above) = self.buckets().filter_map(sum).unzip();
        Self { total: self.total.saturating_add(other.total), edges, above }
    }

    /// The requests that have come since an earlier reading of the same counters. `None` if those were reset.
    pub(crate) fn since(&self, earlier: &Self) -> Option<Self> {
        let above = self.buckets().map(|(edge, above)| above.checked_sub(earlier.above_edge(edge)?));
        let (total, above) = (self.total.checked_sub(earlier.total)?, above.collect::<Option<Vec<_>>>()?);
        above.iter().all(|above| *above <= total).then(|| Self { total, edges: self.edges.clone(), above })
    }

    /// The lowest of the edges above which the part of the requests is nearest to `part`.
    pub(super) fn edge_near(&self, part: f64) -> Option<f64> {
        let distance = |above: u64| (above as f64 - part * self.total as f64).abs();
        self.buckets().min_by(|(_, a), (_, b)| distance(*a).total_cmp(&distance(*b))).map(|(edge, _)| edge)
    }

    /// How many requests took more than `factor` times `edge`. Inside a bucket they count as spread evenly on a
    /// logarithmic scale: of 100 between 0.1 and 0.25, those above 0.12 are 100 × (1 − ln 1.2 / ln 2.5), which is 80.
    pub(super) fn above_multiple(&self, edge: f64, factor: f64) -> f64 {
        let bound = edge * factor;
        let Some((low, above_low)) = self.buckets().filter(|(own, _)| *own <= bound.max(edge)).last() else {
            return self.total as f64;
        };
        match self.buckets().find(|(own, _)| *own > low) {
            _ if low <= 0.0 => above_low as f64,
            Some((high, above_high)) => {
                let part_below = (bound / low).ln() / (high / low).ln();
                above_low as f64 - part_below * above_low.saturating_sub(above_high) as f64
            }
            None => above_low as f64 * low / bound,
        }
    }

    /// The value that this part of the requests stays within.
    pub(super) fn quantile(&self, part: f64) -> Result<f64, f64> {
        self.at_rank(part * self.total as f64)
    }

    /// The value at this rank, interpolated inside its bucket. An error has the last edge, if it lies beyond that.
    pub(crate) fn at_rank(&self, rank: f64) -> Result<f64, f64> {
        let (mut low, mut below) = (0.0, 0.0);
        for (high, within) in self.buckets().map(|(edge, above)| (edge, self.total.saturating_sub(above) as f64)) {
            if within >= rank && within > below {
                return Ok(low + (high - low) * (rank - below) / (within - below));
            }
            (low, below) = (high, within);
        }
        Err(low)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_with_different_buckets_are_added_by_the_edges_that_they_share() {
        let old = Histogram::of_buckets(10, [(0.1, 2), (0.5, 9)]);
        let new = Histogram::of_buckets(4, [(0.1, 1), (0.25, 2), (0.5, 4)]);
        assert_eq!(old.plus(&new), Histogram::of_buckets(14, [(0.1, 3), (0.5, 13)]));
        assert_eq!(Histogram::default().plus(&new), new);
    }

    #[test]
    fn counters_that_started_again_give_no_interval() {
        let reading = |total, within| Histogram::of_buckets(total, [(0.1, within)]);
        assert_eq!(reading(10, 6).since(&reading(4, 3)), Some(reading(6, 3)));
        assert_eq!([reading(3, 3), reading(10, 1)].map(|now| now.since(&reading(4, 3))), [None, None]);
    }

    #[test]
    fn a_bound_inside_a_bucket_takes_a_part_of_it() {
        let times = Histogram::of_buckets(110, [(0.1, 0), (0.25, 100)]);
        assert_eq!(
            [1.0, 1.2, 2.5, 5.0].map(|factor| times.above_multiple(0.1, factor).round()),
            [110.0, 90.0, 10.0, 5.0]
        );
        assert_eq!(
            (times.quantile(0.5).map(|median| (median * 100.0).round()), times.quantile(0.95)),
            (Ok(18.0), Err(0.25))
        );
    }
}
