//! What all the checks of a Canary share.

use crate::translate::{gates::Check, ledger::Field};

#[derive(Clone, Copy)]
pub struct Pace {
    pub interval_seconds: u32,
    failure_limit: u32,
}

impl Pace {
    pub fn of(analysis: &Field) -> Self {
        let failure_limit = analysis.at("threshold").count().unwrap_or(1);
        if failure_limit > 1 {
            analysis.at("threshold").note("each gate counts its own failures in a row, and a pass resets them");
        }
        Self { interval_seconds: analysis.at("interval").seconds().unwrap_or(60).max(10), failure_limit }
    }

    pub fn check<'a>(self, source: &'a Field<'a>) -> Check<'a> {
        let name = source.at("name").text().unwrap_or_default();
        Check { source, name, interval_seconds: Some(self.interval_seconds), failure_limit: self.failure_limit }
    }
}
