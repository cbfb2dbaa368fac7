//! Which of a version's pods are to go.

use std::cmp::Reverse;

use crate::{
    api::Rollout,
    planner::{Pod, PodState},
};

pub struct Choice<'a> {
    pub pods: Vec<&'a Pod>,
    /// Whether it depends on how busy the serving pods are.
    pub compares_pods: bool,
    /// Whether it is short of pods until that is known.
    pub is_pending: bool,
}

/// From the first to go.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Freed,
    /// A workload removes this and the next before any ready pod, so they take the place of one that is draining.
    Starting,
    Lapsed,
    Draining,
    Withdrawn,
    Serving,
}

fn rank(pod: &Pod, rollout: &Rollout) -> Rank {
    match (rollout.drains.get(&pod.name), pod.state) {
        (Some(drain), _) if drain.freed_at.is_some() => Rank::Freed,
        (_, PodState::Starting) => Rank::Starting,
        (_, PodState::Lapsed) => Rank::Lapsed,
        (Some(_), _) => Rank::Draining,
        (None, _) if pod.withdrawn == Some(true) => Rank::Withdrawn,
        (None, _) => Rank::Serving,
    }
}

/// The `how_many` groups that their workload would remove.
pub fn last_groups<'a>(live: &[&'a Pod], how_many: u32) -> Choice<'a> {
    let mut pods = live.to_vec();
    pods.sort_by_key(|pod| Reverse(pod.index()));
    pods.truncate(how_many as usize);
    Choice { pods, compares_pods: false, is_pending: false }
}

/// Picks `how_many` of the `live` pods, of each rank those on warm nodes first, and then the least busy.
///
/// A router of whole pods withdraws pods by itself, down to `to_admit`, and goes by the same readings.
pub fn choose<'a>(
    live: &[&'a Pod],
    how_many: u32,
    to_admit: Option<u32>,
    rollout: &Rollout,
    counts_requests: bool,
) -> Choice<'a> {
    let serving: Vec<_> = live.iter().filter(|pod| rank(pod, rollout) == Rank::Serving).collect();
    let others = live.len() - serving.len();
    let is_some_but_not_all = |pods: usize| (1..serving.len()).contains(&pods);
    let compares_pods = counts_requests
        && (is_some_but_not_all((how_many as usize).saturating_sub(others))
            || to_admit.is_some_and(|pods| is_some_but_not_all(pods as usize)));
    // Where one reading fails, the rest may each take their whole time to fail too.
    let has_failed = |pod: &&&Pod| pod.reading.as_ref().is_some_and(|reading| reading.open.is_err());
    let is_pending =
        compares_pods && serving.iter().any(|pod| pod.reading.is_none()) && !serving.iter().any(has_failed);

    let mut pods = if how_many == 0 { Vec::new() } else { live.to_vec() };
    pods.sort_by_cached_key(|pod| {
        let is_new = !rollout.drains.contains_key(&pod.name);
        let is_cold = rollout.prefetch().is_some_and(|prefetch| !pod.is_warm(prefetch));
        (rank(pod, rollout), is_new, !pod.marked, is_cold, pod.open_requests().unwrap_or(u32::MAX), &pod.name)
    });
    pods.truncate(if is_pending { others.min(how_many as usize) } else { how_many as usize });
    Choice { pods, compares_pods, is_pending }
}
