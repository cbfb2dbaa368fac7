//! Without surge, the first pods are given up only once their nodes have the images.

use crate::{
    api::{Rollout, Room, Run, Settings},
    planner::{
        Census, Pod, Snapshot, Version, Wait,
        capacity::{Capacity, Sizes},
    },
};

pub const PREFETCHING: &str = "Prefetching";

/// Whether pods are given up before any of the candidate's has served.
pub fn is_awaited(run: &Run, rollout: &Rollout, settings: &Settings) -> bool {
    let has_gained = |name: &str| run.target.has(name) && rollout.split.share(name) > run.start.share(name);
    matches!(settings.room(), Room::Unavailable(_)) && !rollout.split.names().any(has_gained)
}

/// The size at which each old version keeps its ready pods on cold nodes. Once no pull is in flight, nothing is gained by
/// waiting.
pub fn held_back(
    rollout: &Rollout,
    settings: &Settings,
    capacity: &Capacity,
    census: &Census,
    snapshot: &Snapshot,
) -> Sizes {
    let awaited = rollout.active_run().filter(|run| is_awaited(run, rollout, settings)).and(rollout.prefetch());
    let Some(record) = awaited.filter(|record| record.pulling().next().is_some()) else { return Sizes::new() };
    let is_held = |pod: &&Pod| pod.is_ready() && !rollout.drains.contains_key(&pod.name) && !pod.is_warm(record);
    let size = |(name, version): (&String, &Version)| {
        let held = version.pods.iter().filter(is_held);
        let size = held.clone().filter_map(Pod::index).max().map_or(held.count() as u32, |last_group| last_group + 1);
        (name.clone(), size.min(census.get(name).replicas).min(capacity.size(name, &rollout.split)))
    };
    snapshot.versions.iter().filter(|(name, _)| **name != record.version && rollout.split.has(name)).map(size).collect()
}

/// What to say while a version lacks room because pods are held back.
pub fn wait(rollout: &Rollout, snapshot: &Snapshot) -> Option<Wait> {
    let record = rollout.prefetch()?;
    let message = format!(
        "pulling the images of {} before giving up a pod: {} of {} nodes are warm",
        record.version, record.status.warm_nodes, record.status.nodes
    );
    let in_flight = snapshot.pulls.iter().filter(|pull| record.pulling().any(|node| node == pull.node));
    let Some(pull) = in_flight.min_by_key(|pull| (pull.state.error().is_none(), pull.created, &pull.node)) else {
        return Some(Wait::on(PREFETCHING, message));
    };
    let message = format!("{message}; pod {} on node {}", pull.pod, pull.node);
    Some(match pull.state.error() {
        Some(why) => Wait::trouble(PREFETCHING, format!("{message}: {why}")),
        None => Wait::on(PREFETCHING, format!("{message} is the oldest")),
    })
}
