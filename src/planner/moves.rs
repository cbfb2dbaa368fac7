//! One step along a course, whichever way it leads.

use super::{
    Census, Clock, Course, Snapshot, Splitting, Wait, capacity::Sizes, drains::Drains, failover, progress, shift,
    sizing, steps,
};
use crate::api::{Rollout, Weights};

pub struct Move {
    pub rollout: Rollout,
    pub course: Course,
    pub weights: Weights,
    pub sizes: Sizes,
    pub drains: Drains,
    pub wait: Option<Wait>,
}

impl Move {
    pub fn plan(mut rollout: Rollout, census: &Census, snapshot: &Snapshot, clock: &Clock) -> Self {
        let course = Course::set(&rollout, census, snapshot, clock);
        shift::advance(&mut rollout, &course, census, snapshot);
        let weights = failover::weights(&rollout, &snapshot.rollout.split, &course, census);
        let admitted = match snapshot.router.splitting {
            Splitting::ByWholePods => course.whole_pods(&weights),
            Splitting::ByWeight | Splitting::ByKey => Sizes::new(),
        };
        steps::record(&mut rollout, &weights, admitted, clock.now);
        let freeze = course.freeze(&rollout, clock);
        let (sizes, drains) = sizing::resize(&mut rollout, &course, freeze.as_ref(), census, snapshot, clock);
        let wait = progress::awaited(&rollout, &course, freeze, census, &sizes, &drains, snapshot);
        Self { rollout, course, weights, sizes, drains, wait }
    }
}
