//! Two proxies' streams, which end with the operator's process.

use rollway::{
    cache::{Key, Kind},
    names,
    xds::{Hub, Published},
};
use serde_json::json;
use tokio::sync::watch;

use crate::{Time, api::NAMESPACE, kubernetes::Kubernetes, rules::Rules};

const PODS: [&str; 2] = ["proxy-a", "proxy-b"];

pub fn key() -> Key {
    Key::new(NAMESPACE, "web")
}

pub fn start_pods(kubernetes: &mut Kubernetes) {
    let pod = json!({
        "metadata": {"labels": {names::PROXY: "web"}},
        "status": {"podIP": "127.0.0.1", "conditions": [{"type": "Ready", "status": "True"}]},
    });
    PODS.into_iter().for_each(|name| kubernetes.api.merge(Kind::ProxyPod, name, &pod));
}

#[derive(Default)]
pub struct Streams {
    numbers: Option<[u64; 2]>,
    /// The proxies follow a change of endpoints at once.
    configs: Option<watch::Receiver<Published>>,
    /// Each revision that was sent, with the time at which each proxy follows it.
    sent: Vec<(i64, [Time; 2])>,
}

impl Streams {
    /// Sends the hub's configuration, and returns whether it is new. Its weights are live once the slower proxy has them.
    pub fn send(&mut self, hub: &Hub, kubernetes: &mut Kubernetes, rules: &Rules) -> bool {
        if let Some((_, config)) =
            self.configs.get_or_insert_with(|| hub.connect(&key(), "observer").1).borrow().as_ref()
        {
            let serving = config.backends.values().flat_map(|backend| &backend.addresses.pods);
            kubernetes.proxied = serving.map(|address| address.ip()).collect();
        }
        let is_new = |(revision, _): &(i64, _)| self.sent.last().is_none_or(|(last, _)| last != revision);
        let Some((revision, weights)) = hub.routed(&key()).filter(is_new) else { return false };
        if let Some((.., old)) = kubernetes.routes.back().filter(|_| rules.in_force) {
            rules.check_weights(kubernetes, old, &weights);
        }
        let live = kubernetes.route(revision, weights);
        let mut times = [kubernetes.rng.i64(kubernetes.now..=live), live];
        kubernetes.rng.shuffle(&mut times);
        let before = self.sent.last().map_or([0; 2], |(_, times)| *times);
        self.sent.push((revision, [0, 1].map(|at| times[at].max(before[at]))));
        true
    }

    /// Returns whether a proxy had news for the hub.
    pub fn acknowledge(&mut self, hub: &Hub, now: Time) -> bool {
        if self.sent.is_empty() {
            return false;
        }
        let numbers = *self.numbers.get_or_insert_with(|| PODS.map(|pod| hub.connect(&key(), pod).0));
        let report = |at: usize| {
            let followed = self.sent.iter().rfind(|(_, times)| times[at] <= now);
            followed.is_some_and(|(revision, _)| hub.report(&key(), PODS[at], numbers[at], Some(Ok(*revision))))
        };
        report(0) | report(1)
    }
}
