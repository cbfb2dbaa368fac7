//! Two proxies' streams, which end with the operator's process.

use std::collections::HashSet;

use rollway::xds::{Hub, Published};
use tokio::sync::watch;

use super::{World, key};
use crate::{
    Time,
    cluster::{Mode, PROXIES},
};

pub struct Streams {
    numbers: [u64; 2],
    configs: watch::Receiver<Published>,
    /// Each revision that was sent, with the time at which each proxy follows it.
    sent: Vec<(i64, [Time; 2])>,
}

impl Streams {
    pub fn connect(hub: &Hub) -> Self {
        let [(first, _), (second, mut configs)] = PROXIES.map(|pod| hub.connect(&key(), pod));
        configs.mark_changed();
        Self { numbers: [first, second], configs, sent: Vec::new() }
    }

    pub fn have_ended(&self) -> bool {
        self.configs.has_changed().is_err()
    }

    /// Takes a new configuration. The proxies follow its endpoints at once, and its weights once the slower has them.
    pub fn receive(&mut self, world: &mut World) {
        if !self.configs.has_changed().unwrap_or(false) {
            return;
        }
        let Some((revision, config)) = self.configs.borrow_and_update().clone() else { return };
        let (cluster, weights) = (&mut world.cluster, &config.routing.weights);
        let serving: HashSet<_> =
            config.backends.values().flat_map(|it| &it.addresses.pods).map(|at| at.ip()).collect();
        cluster.replicas.iter_mut().for_each(|replica| replica.listed.by_proxies = serving.contains(&replica.address));
        if self.sent.last().is_some_and(|(last, _)| *last == revision) {
            return;
        }
        let mut live = cluster.now;
        if cluster.mode == Mode::Proxy {
            world.rules.check_weights(cluster, weights);
            live = cluster.route(weights.clone());
        }
        world.trace(|| format!("Proxies {revision}: {weights}, live at {live}"));
        let mut times = [world.cluster.rng.i64(world.cluster.now..=live), live];
        world.cluster.rng.shuffle(&mut times);
        let before = self.sent.last().map_or([0; 2], |(_, times)| *times);
        self.sent.push((revision, [0, 1].map(|at| times[at].max(before[at]))));
    }

    /// Returns whether a proxy had news for the hub.
    pub fn acknowledge(&self, hub: &Hub, now: Time) -> bool {
        let is_recent = |time: Time| (now - 1000..=now).contains(&time);
        let report = |at: usize| {
            let followed =
                self.sent.iter().rfind(|(_, times)| times[at] <= now).filter(|(_, times)| is_recent(times[at]));
            followed.is_some_and(|(revision, _)| hub.report(&key(), PROXIES[at], self.numbers[at], Some(Ok(*revision))))
        };
        report(0) | report(1)
    }
}
