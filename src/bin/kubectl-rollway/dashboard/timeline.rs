//! An Environment's pods and traffic over time. The cluster keeps no such record, so it begins with the dashboard.

use std::collections::VecDeque;

use jiff::Timestamp;
use rollway::api::Role;
use serde::Serialize;

use crate::state::State;

/// Only changes are kept.
const MOST_SAMPLES: usize = 1000;

#[derive(Default, Serialize)]
pub struct Timeline(VecDeque<Sample>);

/// How things stand from that time until the next sample.
#[derive(Serialize)]
struct Sample {
    at: Timestamp,
    /// `None` while the cluster does not answer.
    figures: Option<Figures>,
}

#[derive(PartialEq, Serialize)]
struct Figures {
    demand: u32,
    budget: Option<u32>,
    floor: Option<u32>,
    versions: Vec<Version>,
}

#[derive(PartialEq, Serialize)]
struct Version {
    name: String,
    tag: Option<String>,
    replicas: u32,
    ready: u32,
    percent: u32,
}

impl Timeline {
    /// With no state, it records a gap.
    pub fn record(&mut self, state: Option<&State>, at: Timestamp) {
        let figures = state.map(Figures::of);
        if self.0.back().is_none_or(|last| last.figures != figures) {
            if self.0.len() == MOST_SAMPLES {
                self.0.pop_front();
            }
            self.0.push_back(Sample { at, figures });
        }
    }
}

impl Figures {
    fn of(State { status, .. }: &State) -> Self {
        let run = status.in_progress_promotion.as_ref();
        // Shadows are outside the budget.
        let counted = status.versions.iter().filter(|version| version.role != Role::Shadow);
        let versions = counted.map(|version| Version {
            name: version.name.clone(),
            tag: version.tag.clone(),
            replicas: version.replicas,
            ready: version.ready_replicas,
            percent: version.percent,
        });
        let (budget, floor) = (run.and_then(|run| run.budget), run.and_then(|run| run.floor));
        Self { demand: status.replicas, budget, floor, versions: versions.collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::state::tests::ramping;

    #[test]
    fn only_changes_are_kept_and_only_so_many() {
        let (mut timeline, state) = (Timeline::default(), ramping(|_, _| ()));
        let mut record = |states: &[Option<&State>]| {
            states.iter().for_each(|state| timeline.record(*state, Timestamp::UNIX_EPOCH));
            timeline.0.len()
        };
        assert_eq!(record(&[Some(&state), Some(&state), None, None]), 2);
        assert_eq!(record(&[Some(&state), None].repeat(MOST_SAMPLES)), MOST_SAMPLES);
    }
}
