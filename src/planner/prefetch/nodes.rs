//! The nodes that a run will free.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use crate::{
    api::{NodeImages, Rollout, Room, Run, Settings},
    planner::{
        Pod, Snapshot, Stage, TroubleKind, Version,
        capacity::{Capacity, percent_up},
    },
};

/// The bounds on the pulls in flight.
const FEWEST_AT_ONCE: usize = 8;
const MOST_AT_ONCE: usize = 64;
/// The record has an entry for each node that has had its turn, and has to fit into an object.
pub const MOST_NODES_AHEAD: usize = 500;

pub struct Freed<'a> {
    /// Soonest needed first.
    pub nodes: Vec<&'a str>,
    /// Those, and the nodes of the old pods that are to stay or are terminating.
    pub with_old_pods: BTreeSet<&'a str>,
    /// The nodes that have a pod of the candidate, each with whether that has got its images.
    pub with_candidate: BTreeMap<&'a str, bool>,
    /// How many may pull at a time.
    pub at_once: usize,
}

impl<'a> Freed<'a> {
    pub fn of(candidate: &str, run: &Run, rollout: &Rollout, settings: &Settings, snapshot: &'a Snapshot) -> Self {
        let new = snapshot.versions.get(candidate);
        let lacks_images = |old: &Version| new.is_some_and(|new| !new.images.is_subset(&old.images));
        let capacity = Capacity::new(run.demand, 0, [&rollout.settled, &run.target], snapshot);
        let (mut leaving, mut with_old_pods) = (Vec::new(), BTreeSet::new());
        for (name, old) in &snapshot.versions {
            if name != candidate && !snapshot.shadows.contains_key(name) && lacks_images(old) {
                with_old_pods.extend(old.pods.iter().flat_map(Pod::nodes));
                leaving.extend(first_to_go(old, capacity.size(name, &run.target), rollout));
            }
        }
        let mut seen = BTreeSet::new();
        let nodes = leaving.iter().flat_map(|pod| pod.nodes()).filter(|node| seen.insert(*node)).collect();
        let nodes_per_replica = leaving.first().map_or(1, |pod| pod.nodes().count());
        Self {
            nodes,
            with_old_pods,
            with_candidate: new.map(progress_by_node).unwrap_or_default(),
            at_once: at_once(run.demand, settings, nodes_per_replica),
        }
    }
}

/// The nodes of two batches, so that one is ready while the next is on its way.
///
/// At 25% of 100 single pods, that is 50 nodes. At 10% of 20 groups on 4 nodes each, it is 16.
fn at_once(demand: u32, settings: &Settings, nodes_per_replica: usize) -> usize {
    let (Room::Surge(percent) | Room::Unavailable(percent)) = settings.room();
    (2 * percent_up(demand, percent) as usize * nodes_per_replica).clamp(FEWEST_AT_ONCE, MOST_AT_ONCE)
}

/// A version's pods beyond the size that it is headed for. The order among ready single pods is a free choice, and the
/// other steps follow it.
fn first_to_go<'a>(version: &'a Version, size: u32, rollout: &Rollout) -> Vec<&'a Pod> {
    let mut pods: Vec<_> = version.pods.iter().filter(|pod| !pod.state.is_leaving()).collect();
    let turn = |pod: &Pod| match pod.node.as_deref().and_then(|node| rollout.prefetch()?.nodes.get(node)) {
        Some(NodeImages::Warm) => 0,
        Some(NodeImages::Pulling) => 1,
        None => 2,
        Some(NodeImages::Skipped) => 3,
    };
    pods.sort_by_cached_key(|pod| {
        let is_ready = pod.is_ready();
        (Reverse(pod.index()), is_ready, !rollout.drains.contains_key(&pod.name), turn(pod), &pod.name)
    });
    pods.truncate(pods.len().saturating_sub(size as usize));
    pods.retain(|pod| pod.trouble(0).is_none_or(|trouble| trouble.kind != TroubleKind::NodeLost));
    pods
}

fn progress_by_node(candidate: &Version) -> BTreeMap<&str, bool> {
    let mut nodes = BTreeMap::new();
    for pod in candidate.pods.iter().filter(|pod| !pod.state.is_leaving()) {
        // A group has the stage of one of its pods, which says nothing of the others.
        let is_running = pod.symptoms.is_none() || (pod.group.is_none() && pod.stage() == Stage::Running);
        pod.nodes().for_each(|node| *nodes.entry(node).or_default() |= is_running);
    }
    nodes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_batches_pull_at_once_with_all_the_nodes_of_their_groups() {
        let surge = |percent| Settings { max_surge_percent: Some(percent), ..Settings::default() };
        assert_eq!([at_once(100, &surge(25), 1), at_once(20, &surge(10), 4)], [50, 16]);
    }
}
