//! What has happened to one Environment, or to all.

use std::iter::Sum;

#[derive(Default)]
pub struct Counts {
    pub requests: usize,
    pub failures: Vec<String>,
    /// Those that ended as `Succeeded`.
    pub promotions: usize,
    /// Those that ended as `Canceled`.
    pub cancels: usize,
    pub changes_of_demand: usize,
}

impl Counts {
    pub const HEADING: &str = "Mode     Requests  Failures  Promotions  Cancels  Changes of demand  Broken rules";

    pub fn has_each_event(&self) -> bool {
        self.promotions > 0 && self.cancels > 0 && self.changes_of_demand > 0
    }

    pub fn row(&self, name: &str, broken_rules: usize) -> String {
        let Self { requests, promotions, cancels, changes_of_demand, .. } = self;
        let failures = self.failures.len();
        format!(
            "{name:7} {requests:9} {failures:9} {promotions:11} {cancels:8} {changes_of_demand:18} {broken_rules:13}"
        )
    }
}

impl<'a> Sum<&'a Self> for Counts {
    fn sum<I: Iterator<Item = &'a Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| Self {
            requests: sum.requests + part.requests,
            failures: [sum.failures, part.failures.clone()].concat(),
            promotions: sum.promotions + part.promotions,
            cancels: sum.cancels + part.cancels,
            changes_of_demand: sum.changes_of_demand + part.changes_of_demand,
        })
    }
}
