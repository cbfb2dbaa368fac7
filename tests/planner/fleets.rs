//! Releases on a fleet where something is always broken. `--nocapture` prints the counts, and why good ones failed.

use std::cell::Cell;

use fastrand::Rng;
use rollway::{
    api::{Phase, Settings},
    planner::TroubleKind,
};

use crate::{
    flaws::Flaw,
    losses::lose_nodes,
    properties::for_seeds,
    world::{Time, World},
};

const RELEASES: u64 = 1000;
const BROKEN_PERCENT: u8 = 3;
/// A pod's chance of being lost in one second. That is 1% in the time of a start.
const LOSSES_PER_POD_SECOND: f64 = 0.002;
/// From a node's falling silent to the eviction of its pod.
const TOLERATION: Time = 40_000;

/// One release of 20 to 200 replicas with the default settings, on any number of nodes, until it has succeeded or turned back.
///
/// A pod on a broken node crashes, cannot pull its image, or is refused by the kubelet. Half of the spot losses are
/// announced, and the other nodes fall silent.
fn succeeds(mut rng: Rng, crashing_percent: u8) -> bool {
    let mut world = World::serving(rng.u32(20..=200), Settings::default());
    (world.pace.start, world.rng) = (3000..=7000, rng.fork());
    let nodes = rng.u32(1..=world.input.demand);
    world.scheduler = Some(Box::new(move |version, pod, _, rng| {
        pod.node = Some(rng.u32(..nodes).to_string().into());
        let crashes = Flaw::Crashes(rng.i64(500..3000));
        if version == "v2" && rng.u8(..100) < crashing_percent {
            pod.flaw = Some(crashes);
        } else if rng.u8(..100) < BROKEN_PERCENT {
            let others = [Flaw::Has(TroubleKind::CannotStart), Flaw::Ends(TroubleKind::Refused, 500)];
            pod.flaw = rng.choice([crashes, crashes, others[0], others[1]]);
        }
    }));
    world.promote("v2");
    while !world.phase("v2").is_final() && world.phase("v2") != Phase::RampingDown {
        world.run_for(1);
        for version in ["v1", "v2"] {
            let lost = (0..world.ready(version)).filter(|_| rng.f64() < LOSSES_PER_POD_SECOND).count();
            if rng.bool() { world.evict(version, lost) } else { lose_nodes(&mut world, version, lost) }
        }
        let now = world.now;
        for workload in world.workloads.values_mut() {
            workload.pods.retain(|pod| !pod.lapsed || now < pod.changed_at + TOLERATION);
        }
    }
    if crashing_percent == 0 && world.phase("v2") != Phase::Succeeded {
        println!("{} replicas on {nodes} nodes: {}", world.input.demand, world.message("v2"));
    }
    world.phase("v2") == Phase::Succeeded
}

/// How many releases succeed, and how many there were.
fn count(crashing_percent: impl Fn(&mut Rng) -> u8) -> (u32, u32) {
    let counts = Cell::new((0, 0));
    for_seeds(RELEASES, |mut rng| {
        let (percent, (succeeded, all)) = (crashing_percent(&mut rng), counts.get());
        counts.set((succeeded + u32::from(succeeds(rng, percent)), all + 1));
    });
    counts.get()
}

#[test]
fn at_least_98_in_100_good_releases_succeed() {
    let (succeeded, all) = count(|_| 0);
    println!("{succeeded} of {all} good releases succeeded");
    assert!(succeeded * 100 >= all * 98, "{succeeded} of {all}");
}

#[test]
fn every_release_fails_in_which_half_or_more_of_the_pods_crash() {
    let (succeeded, all) = count(|rng| rng.u8(50..=100));
    println!("{} of {all} bad releases failed", all - succeeded);
    assert_eq!(succeeded, 0);
}
