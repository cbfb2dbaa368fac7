//! The time of one planning pass over 10,000 pods. It needs no cluster, and a release build to mean anything.

use std::{
    hint::black_box,
    time::{Duration, Instant},
};

use jiff::Timestamp;
use rollway::{
    api::{Settings, Weights},
    planner::{self, Confirmation, Pod, PodState, Promotion, Snapshot, Version},
};

fn main() {
    let (created, now) = (Timestamp::UNIX_EPOCH, Timestamp::UNIX_EPOCH + Duration::from_secs(100));
    let pod = |number: u32, ready: bool| {
        let state = if ready {
            PodState::Ready { since: created + Duration::from_secs((number * 7 % 60).into()) }
        } else {
            PodState::Starting
        };
        Pod {
            name: format!("{}-{number}", if ready { "ready" } else { "starting" }),
            state,
            created,
            listed: ready,
            ..Pod::default()
        }
    };
    let version = |pods: u32, ready: u32| Version {
        replicas: Some(pods),
        idle_limit: 30,
        pods: (0..pods).map(|number| pod(number, number < ready)).collect(),
        ..Version::default()
    };
    // Near the end, with hedging on, is when a pass has the most to do.
    let mut snapshot = Snapshot {
        demand: 10_000,
        settings: Settings { hedge_stragglers: Some(true), ..Settings::default() },
        versions: [("v1".into(), version(500, 500)), ("v2".into(), version(10_000, 9500))].into(),
        promotions: vec![Promotion { target: Weights::only("v2"), ..Promotion::default() }],
        ..Snapshot::default()
    };
    (snapshot.rollout.settled, snapshot.rollout.split) = (Weights::only("v1"), Weights::only("v1"));
    snapshot.router.confirmation = Confirmation::UpTo(0);
    let pass = |_| {
        let start = Instant::now();
        black_box(planner::plan(black_box(&snapshot), now));
        start.elapsed()
    };
    let mut times: Vec<_> = (0..1000).map(pass).collect();
    times.sort();
    println!("\nOne planning pass over 10,500 pods: median {:.0?}, 99th percentile {:.0?}", times[500], times[990]);
}
