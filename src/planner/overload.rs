//! A candidate that loses pods hands traffic back, once its pods would carry a quarter more than the others.

use super::{
    Census, Count, Course, RunState, Snapshot, Splitting,
    capacity::{Units, units_of},
};
use crate::api::Rollout;

const TOO_MUCH: f64 = 1.25;
/// Forgives the rounding of floating-point numbers.
const EPSILON: f64 = 1e-9;

/// For each candidate that is overloaded, the most traffic that it may keep: as much as loads its pods like the `others`.
///
/// A load is traffic divided by what the pods can carry. Take a demand of 10, which is 1,000 units, held at 50%. The
/// candidate has 1 pod left, for a load of 500 ÷ 100 = 5, and the other version's is 500 ÷ 500 = 1. All 6 pods can carry
/// 600, so each is to have a load of 1.67, and the candidate keeps 167.
pub fn limits<'a>(
    candidates: &[&'a str],
    others: &[(&str, &Count)],
    rollout: &Rollout,
    course: &Course,
    census: &Census,
    snapshot: &Snapshot,
) -> Units<'a> {
    // A key that moves loses what its pod has cached.
    let may_hand_back = snapshot.router.splitting != Splitting::ByKey && course.state != RunState::Forced;
    let Some(run) = rollout.active_run().filter(|_| may_hand_back && !others.is_empty()) else { return Units::new() };
    // Not the serving pods: a doubt about the endpoints holds back a step, but moves no traffic.
    let pods = |name: &str| census.get(name).staying();
    let has_lost_pods = |name: &&&str| {
        let most = run.progress.most_pods.get(**name).copied().unwrap_or(0);
        pods(name) > 0 && (run.returning.is_some() || pods(name) < most)
    };
    let weakened: Vec<_> = candidates.iter().filter(has_lost_pods).copied().collect();
    if weakened.is_empty() {
        return Units::new();
    }

    let (capacity, intended) = (&course.capacity, course.capacity.units(&rollout.split));
    let others_carry: u64 = others.iter().map(|(name, count)| capacity.carries(name, count.serving)).sum();
    let others_get: u64 = others.iter().map(|(name, _)| units_of(&intended, name)).sum();
    // Old pods that are about to go have little to do. That makes no candidate overloaded.
    let load_at_rest = f64::from(capacity.min_available.max(1)) / f64::from(course.demand.max(1));
    let others_load = (others_get as f64 / others_carry.max(1) as f64).max(load_at_rest);
    let limit = |name: &'a str| {
        let (gets, carries) = (units_of(&intended, name), capacity.carries(name, pods(name)).max(1));
        let is_overloaded = gets > carries && gets as f64 / carries as f64 >= TOO_MUCH * others_load - EPSILON;
        let like_the_others = (gets + others_get) as f64 * carries as f64 / (carries + others_carry) as f64;
        is_overloaded.then_some((name, like_the_others.round() as u64))
    };
    weakened.into_iter().filter_map(limit).collect()
}
