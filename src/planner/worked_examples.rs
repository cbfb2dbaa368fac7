//! The examples in the comments, run.

use jiff::Timestamp;

use super::{Census, Clock, Confirmation, Course, Pod, PodState, Promotion, Snapshot, Version, plan};
use crate::api::{Rollout, Run, Step, Weights};

const NOW: Timestamp = Timestamp::constant(1000, 0);
const LONG_AGO: Timestamp = Timestamp::constant(900, 0);

fn weights<const N: usize>(shares: [(&str, u64); N]) -> Weights {
    shares.into_iter().collect()
}

fn version(name: &str, replicas: u32, ready: usize) -> (String, Version) {
    let pod = Pod { state: PodState::Ready { since: LONG_AGO }, created: LONG_AGO, listed: true, ..Pod::default() };
    (name.into(), Version { replicas: Some(replicas), pods: vec![pod; ready], ..Version::default() })
}

fn step(weights: &Weights, confirmed: Timestamp) -> Step {
    let (revision, confirmed_at) = (Some(1), Some(confirmed));
    Step { weights: weights.clone(), pods: Default::default(), at: confirmed, revision, confirmed_at }
}

/// A demand of 10, with a router that has long followed the settled allocation.
fn at_rest(settled: &Weights) -> Snapshot {
    let steps = vec![step(settled, LONG_AGO)];
    let rollout = Rollout { settled: settled.clone(), split: settled.clone(), steps, ..Rollout::default() };
    let mut snapshot = Snapshot { demand: 10, drain_seconds: 5, rollout, ..Snapshot::default() };
    (snapshot.router.weights, snapshot.router.revision) = (settled.clone(), 1);
    snapshot.router.confirmation = Confirmation::UpTo(1);
    snapshot
}

fn from_v1_to(target: Weights) -> Snapshot {
    let mut snapshot = at_rest(&Weights::only("v1"));
    snapshot.promotions.push(Promotion { target: target.clone(), ..Promotion::default() });
    snapshot.rollout.run =
        Some(Run { target, start: Weights::only("v1"), demand: 10, started_at: NOW, ..Run::default() });
    snapshot
}

#[test]
fn failover_fills_spare_capacity_and_then_overloads_all_pods_alike() {
    let mut snapshot = at_rest(&weights([("a", 50), ("b", 30), ("c", 20)]));
    snapshot.versions = [version("a", 6, 6), version("b", 3, 3), version("c", 2, 0)].into();
    assert_eq!(plan(&snapshot, NOW).weights, weights([("a", 667), ("b", 333)]));
}

#[test]
fn a_version_shrinks_once_its_weights_have_drained_and_only_to_the_floor() {
    let size_of_v1 = |confirmed, ready_of_v2| {
        let (mut snapshot, split) = (from_v1_to(Weights::only("v2")), weights([("v1", 700), ("v2", 300)]));
        snapshot.rollout.steps.push(step(&split, confirmed));
        (snapshot.rollout.split, snapshot.router.weights) = (split.clone(), split);
        snapshot.versions = [version("v1", 10, 10), version("v2", 3, ready_of_v2)].into();
        plan(&snapshot, NOW).versions["v1"].replicas
    };
    assert_eq!([size_of_v1(NOW, 3), size_of_v1(LONG_AGO, 3), size_of_v1(LONG_AGO, 2)], [10, 7, 8]);
}

fn course(own_sizes: [Option<u32>; 2], from: Snapshot) -> Course {
    let mut snapshot = from;
    let sized = |(name, own_size): (&str, _)| (name.into(), Version { own_size, ..Version::default() });
    snapshot.versions = ["v1", "v2"].into_iter().zip(own_sizes).map(sized).collect();
    let (clock, mut rollout) = (Clock::new(NOW), snapshot.rollout.clone());
    let census = Census::take(&mut rollout, &snapshot, &clock);
    Course::set(&rollout, &census, &snapshot, &clock)
}

#[test]
fn own_sizes_below_the_demand_lower_the_floor() {
    let mut snapshot = from_v1_to(weights([("v1", 50), ("v2", 50)]));
    snapshot.settings.max_unavailable_percent = Some(25);
    assert_eq!([[None; 2], [Some(3); 2]].map(|sizes| course(sizes, snapshot.clone()).floor), [8, 4]);
}

#[test]
fn an_own_size_follows_the_share_between_the_ends() {
    let capacity = course([None, Some(2)], {
        let mut snapshot = from_v1_to(Weights::only("v2"));
        snapshot.rollout.settled = weights([("v1", 60), ("v2", 40)]);
        snapshot
    })
    .capacity;
    assert_eq!([20, 70].map(|share| capacity.size("v2", &weights([("v1", 100 - share), ("v2", share)]))), [1, 6]);
}
