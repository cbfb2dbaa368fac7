//! A test of whether one version's requests go bad more often than another's, which stays valid however often it is
//! looked at.
//!
//! In one interval, the bad requests fall to the two versions in proportion to their requests, unless the candidate is
//! worse. That is so whatever the rate at the time, so a shared outage is no evidence. Each interval gives the ratio of
//! the likelihoods of "worse by some factor" and "within the tolerance", and the ratios multiply. For a candidate that is
//! within the tolerance, the product ever reaches 100 with a chance of at most 1 in 100, by Ville's inequality.

use crate::api::SequentialTest;

/// The strength of evidence at which a gate fails.
pub const ALARM: f64 = 100.0;
/// Any stronger is shown as this.
pub const STRONGEST: f64 = 1e6;
/// How many times the tolerated rate a worse candidate may have. The evidence is the mean over these.
const FACTORS: [f64; 6] = [1.25, 1.5, 2.0, 3.0, 5.0, 10.0];

/// One version in one interval.
#[derive(Clone, Copy)]
pub struct Sample {
    pub requests: f64,
    pub bad: f64,
}

impl SequentialTest {
    /// Takes in one interval. The candidate may have `tolerated` times the previous version's rate. `earlier` is the sum
    /// of the previous version's earlier intervals.
    ///
    /// Say that the candidate has 20 of 200 requests, and 3 of the 4 errors. With 1.2 tolerated, it should get 24 / 204 of
    /// the errors; at 5 times that, 120 / 300. The ratio is then 5³ / (300 / 204)⁴, which is 27.
    pub(super) fn add(&mut self, candidate: Sample, previous: Sample, earlier: Sample, tolerated: f64) {
        if candidate.requests == 0.0 || previous.requests == 0.0 {
            return;
        }
        self.add_scatter(previous, earlier);
        self.looks = self.looks.saturating_add(1);
        // A night without trouble must not hide what the next step's load brings. So at each look a test starts afresh,
        // with a stake so small that all of them add 2% to the false alarms.
        let fresh_start = self.burstiness() * (0.01 / f64::from(self.looks).powi(2)).ln();

        let expected_weight = |rate: f64| rate * candidate.requests + previous.requests;
        self.log_ratios.resize(FACTORS.len(), 0.0);
        for (sum, factor) in self.log_ratios.iter_mut().zip(FACTORS) {
            let more_in_all = expected_weight(factor * tolerated) / expected_weight(tolerated);
            let log_ratio = candidate.bad * factor.ln() - (candidate.bad + previous.bad) * more_in_all.ln();
            *sum = sum.max(fresh_start) + log_ratio;
        }
    }

    /// Pearson's statistic for this interval against the earlier ones, with its two sides summed apart so that one quiet
    /// interval cannot dominate.
    fn add_scatter(&mut self, now: Sample, earlier: Sample) {
        let part = now.requests / (now.requests + earlier.requests);
        let expected = part * (now.bad + earlier.bad);
        self.scatter += (now.bad - expected).powi(2);
        self.expected_scatter += expected * (1.0 - part);
    }

    /// About how many of the previous version's requests go bad together. Five that fail at once say as much as one.
    fn burstiness(&self) -> f64 {
        if self.expected_scatter > 0.0 { (self.scatter / self.expected_scatter).max(1.0) } else { 1.0 }
    }

    /// How many times likelier the intervals so far are with a worse candidate.
    pub(super) fn strength(&self) -> f64 {
        let ratios = self.log_ratios.iter().map(|log_ratio| (log_ratio / self.burstiness()).exp());
        if self.log_ratios.is_empty() { 1.0 } else { ratios.sum::<f64>() / self.log_ratios.len() as f64 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_worked_example_holds() {
        let (mut test, sample) = (SequentialTest::default(), |requests, bad| Sample { requests, bad });
        test.add(sample(20.0, 3.0), sample(180.0, 1.0), sample(0.0, 0.0), 1.2);
        assert_eq!(test.log_ratios[4].exp().round(), 27.0);
    }
}
