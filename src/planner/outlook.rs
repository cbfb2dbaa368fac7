//! Whether a move is still going anywhere.

use super::{Census, Clock, Course, Pod, PodState, Snapshot, Version, capacity::Sizes};
use crate::api::Rollout;

/// One plan, once its course is set.
pub struct Outlook<'a> {
    pub rollout: &'a Rollout,
    pub course: &'a Course,
    pub census: &'a Census,
    pub snapshot: &'a Snapshot,
    pub clock: &'a Clock,
}

impl Outlook<'_> {
    /// Whether anything is happening by itself that may bring a version another pod. `sizes` are the planned ones.
    pub fn is_under_way(&self, name: &str, sizes: &Sizes) -> bool {
        let Self { rollout, course, census, snapshot, clock } = self;
        let is_coming = |pod: &Pod| pod.state == PodState::Starting && pod.trouble(census.restart_limit).is_none();
        let is_going = |pod: &Pod| match pod.state {
            PodState::Terminating => !pod.is_stuck(clock),
            PodState::Abandoned { until } => !clock.reached(until),
            _ => false,
        };
        let is_resizing = |(other, version): (&String, &Version)| {
            let count = census.get(other);
            let is_being_created = count.live < count.replicas && version.trouble.is_none();
            sizes[other] != count.replicas || count.live > count.replicas || is_being_created
        };
        let (own, count) = (snapshot.versions.get(name), census.get(name));
        own.is_some_and(|version| version.pods.iter().any(is_coming))
            || count.available < count.ready
            || snapshot.versions.iter().any(is_resizing)
            || snapshot.versions.values().flat_map(|version| &version.pods).any(is_going)
            || rollout.steps.len() > 1
            || !rollout.drains.is_empty()
            || course.freeze(rollout, clock).is_some()
    }
}
