//! One Environment, taken from one rest to the next by random events.

use std::ops::{Range, RangeInclusive};
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::json;
use tokio::time::sleep;

use crate::{counts::Counts, support::*};

const VERSIONS: [&str; 5] = ["v1", "v2", "v3", "v4", "v5"];
const DEMAND: RangeInclusive<usize> = 2..=6;
const SURGE_PERCENT: usize = 50;
/// Rollway's default.
const DRAIN_SECONDS: u64 = 5;
/// Together they send up to 160 requests a second.
const WORKERS: usize = 8;
/// From one event of a round to the next. A promotion takes longer, so most fall in flight.
const GAP_MILLISECONDS: Range<u64> = 0..10_000;
/// How long a short run may go on, for a kind of event that it still lacks.
const OVERTIME: Duration = Duration::from_secs(300);

#[derive(Clone, Copy)]
enum Event {
    Promote,
    Cancel,
    ChangeDemand,
}

use Event::*;

/// They are played in random order, and each once before any comes again.
const ROUNDS: [&[Event]; 7] = [
    &[Promote],
    &[Promote, Promote],
    &[Promote, ChangeDemand],
    &[Promote, Cancel],
    &[Promote, Cancel, ChangeDemand],
    &[ChangeDemand, Promote, Cancel],
    &[ChangeDemand],
];

pub struct Story {
    pub mode: Mode,
    pub scene: Scene,
    pub counts: Counts,
    caller: Caller,
    random: Rng,
    /// The version that last had it all.
    serving: &'static str,
    /// The version that the Promotion names.
    target: &'static str,
    /// Each demand since the last rest, the present one last.
    demands: Vec<usize>,
}

/// A rise takes time and a fall waits for the end, so until the next rest the budget is that of the highest demand and
/// the floor that of the lowest.
fn limits(demands: &[usize]) -> Limits {
    let (lowest, highest) = (demands.iter().min().expect("a demand"), demands.iter().max().expect("a demand"));
    Limits::new(highest + (highest * SURGE_PERCENT).div_ceil(100), *lowest).drain(DRAIN_SECONDS)
}

impl Story {
    pub async fn begin(mode: Mode, mut random: Rng) -> Self {
        let (first, demands) = (VERSIONS[0], vec![random.usize(DEMAND)]);
        let scene = Scene::new(&format!("endurance-{mode:?}").to_lowercase(), limits(&demands)).await;
        let environment = scene.default_environment(demands[0] as u32).mode(mode).surge(SURGE_PERCENT as i32);
        scene.serve(environment, deployment(first)).await;
        let caller = scene.caller(mode, first).await;
        Self { mode, scene, counts: Counts::default(), caller, random, serving: first, target: first, demands }
    }

    pub async fn play(&mut self, start: Instant, length: Duration) {
        let (mut rounds, mut load) = (Vec::new(), self.caller.load(WORKERS));
        let mut load_began = start.elapsed();
        while start.elapsed() < if self.counts.has_each_event() { length } else { length + OVERTIME } {
            if rounds.is_empty() {
                rounds = ROUNDS.to_vec();
                self.random.shuffle(&mut rounds);
            }
            self.round(start, rounds.pop().expect("a round")).await;
            // A load is bounded, so each round has its own. The next starts first, to leave no gap.
            let (ended, next_began) = (std::mem::replace(&mut load, self.caller.load(WORKERS)), start.elapsed());
            self.count(start, load_began, ended.stop().await);
            load_began = next_began;
        }
        self.count(start, load_began, load.stop().await);
    }

    async fn round(&mut self, start: Instant, events: &[Event]) {
        let mut outcome = None;
        for event in events {
            sleep(Duration::from_millis(self.random.u64(GAP_MILLISECONDS))).await;
            match event {
                Promote => {
                    self.promote(start).await;
                    outcome = Some("Succeeded");
                }
                Cancel if self.cancel(start).await => outcome = Some("Canceled"),
                Cancel => {}
                ChangeDemand => self.change_demand(start).await,
            }
        }
        if let Some(phase) = outcome {
            self.scene.phase(phase).await;
        }
        match outcome {
            Some("Succeeded") => (self.serving, self.counts.promotions) = (self.target, self.counts.promotions + 1),
            Some(_) => self.counts.cancels += 1,
            None => {}
        }
        self.come_to_rest(start).await;
    }

    async fn promote(&mut self, start: Instant) {
        // While the operator is down, an edit away from a target and back is no edit to it.
        let status = self.scene.get(Kind::Promotion, ENVIRONMENT).await["status"].take();
        let is_new = |name: &&str| ![self.serving, self.target].contains(name) && status["target"] != *name;
        let others: Vec<_> = VERSIONS.into_iter().filter(is_new).collect();
        self.target = self.random.choice(others).expect("another version");
        self.say(start, &format!("promoting {}", self.target));
        self.scene.promote(deployment(self.target)).await;
    }

    /// Whether it came in time.
    async fn cancel(&self, start: Instant) -> bool {
        // An order is for the target that the operator has seen.
        self.scene.status(Kind::Promotion, "has seen its target", |_| true).await;
        self.say(start, "canceling");
        let accepted = self.scene.order("Cancel").await;
        if !accepted {
            let status = self.scene.get(Kind::Promotion, ENVIRONMENT).await["status"].take();
            assert_eq!(status["phase"], "Succeeded", "a cancel was refused in flight: {status}");
        }
        accepted
    }

    async fn change_demand(&mut self, start: Instant) {
        let others: Vec<_> = DEMAND.filter(|demand| *demand != self.demand()).collect();
        self.demands.push(self.random.choice(others).expect("another demand"));
        self.say(start, &format!("asking for {} replicas", self.demand()));
        self.scene.observer.set_limits(limits(&self.demands)).await;
        self.scene.patch("renv/web", json!({"replicas": self.demand()})).await;
        self.counts.changes_of_demand += 1;
    }

    async fn come_to_rest(&mut self, start: Instant) {
        let (version, pods) = (self.serving, self.demand());
        self.scene.status(Kind::Environment, "serves the demand", |status| status["replicas"] == pods).await;
        let what = format!("only {pods} ready pods of {version} are left");
        self.scene.sees(&what, |view| view.is_whole(version, pods) && view.pod_count() == pods).await;
        self.say(start, &format!("at rest on {pods} pods of {version}"));
        self.demands = vec![pods];
        self.scene.observer.set_limits(limits(&self.demands)).await;
    }

    fn demand(&self) -> usize {
        *self.demands.last().expect("a demand")
    }

    fn count(&mut self, start: Instant, load_began: Duration, tally: Tally) {
        self.counts.requests += tally.requests();
        if !tally.failures.is_empty() {
            self.say(start, &format!("{} requests FAILED", tally.failures.len()));
        }
        self.counts.failures.extend(tally.failures.iter().map(|failure| format!("{load_began:.1?} + {failure}")));
    }

    fn say(&self, start: Instant, what: &str) {
        println!("{:7.1}s {:?}: {what}", start.elapsed().as_secs_f64(), self.mode);
    }
}
