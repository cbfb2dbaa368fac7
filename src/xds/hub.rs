//! Where passes and proxies meet. It is rebuilt after a restart: passes give their configurations again, and proxies
//! keep theirs until then.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use jiff::Timestamp;
use parking_lot::Mutex;
use tokio::sync::watch;

use super::{Config, Counts, names::stat_name, request_counts::RequestCounts};
use crate::{
    api::{RequestSummary, Weights},
    cache::Key,
};

/// The revision that a proxy follows, or why it rejected the last.
pub type Acknowledgement = Result<i64, String>;
/// A configuration with its revision, which rises with each change of its routing.
pub type Published = Option<(i64, Arc<Config>)>;

#[derive(Default)]
pub struct Hub(Mutex<HashMap<Key, Entry>>);

#[derive(Default)]
struct Entry {
    config: watch::Sender<Published>,

    /// By pod, with the number of its newest stream: an older one may end later.
    proxies: HashMap<String, (u64, Acknowledgement)>,
    streams: u64,
    requests: RequestCounts,
}

impl Hub {
    /// Returns whether the routing changed.
    pub fn configure(&self, key: &Key, config: Config, now: Timestamp) -> bool {
        let mut entries = self.0.lock();
        let entry = entries.entry(key.clone()).or_default();
        let (revision, old) = entry.config.borrow().clone().unwrap_or_default();
        let rerouted = revision == 0 || old.routing != config.routing;

        if old.routing.weights != config.routing.weights {
            entry.requests.start_step(now);
        }
        if rerouted || *old != config {
            entry.requests.keep_only(&config.backends.keys().map(|name| stat_name(name)).collect());
            entry.config.send_replace(Some((revision + i64::from(rerouted), Arc::new(config))));
        }
        rerouted
    }

    /// Ends the streams of an Environment that has no proxies any more.
    pub fn forget(&self, key: &Key) {
        self.0.lock().remove(key);
    }

    pub fn routed(&self, key: &Key) -> Option<(i64, Weights)> {
        let (revision, config) = self.0.lock().get(key)?.config.borrow().clone()?;
        Some((revision, config.routing.weights.clone()))
    }

    /// `None` if the pod is not connected.
    pub fn acknowledgement(&self, key: &Key, pod: &str) -> Option<Acknowledgement> {
        Some(self.0.lock().get(key)?.proxies.get(pod)?.1.clone())
    }

    /// Registers a proxy's stream, and returns its number and the configurations for it.
    pub fn connect(&self, key: &Key, pod: &str) -> (u64, watch::Receiver<Published>) {
        let mut entries = self.0.lock();
        let entry = entries.entry(key.clone()).or_default();
        entry.streams += 1;
        entry.proxies.insert(pod.into(), (entry.streams, Ok(0)));
        (entry.streams, entry.config.subscribe())
    }

    /// Notes what a stream has acknowledged or, with `None`, its end. Returns whether that is news.
    pub fn report(&self, key: &Key, pod: &str, stream: u64, said: Option<Acknowledgement>) -> bool {
        let mut entries = self.0.lock();
        let is_news = |(newest, before): &(u64, Acknowledgement)| *newest == stream && Some(before) != said.as_ref();
        let Some(entry) = entries.get_mut(key).filter(|entry| entry.proxies.get(pod).is_some_and(is_news)) else {
            return false;
        };
        match said {
            Some(said) => entry.proxies.insert(pod.into(), (stream, said)),
            None => entry.proxies.remove(pod),
        };
        true
    }

    /// Adds one proxy's latest counts, and returns whether the summaries changed.
    pub fn count(&self, key: &Key, counts: BTreeMap<String, Counts>, now: Timestamp) -> bool {
        self.0.lock().get_mut(key).is_some_and(|entry| entry.requests.add(counts, now))
    }

    /// For a gate, each version's requests under the present weights that it has not judged yet, or the first version
    /// that has less `evidence` than `needed`. `None` without proxies.
    pub fn take_counts(
        &self,
        key: &Key,
        gate: &str,
        versions: &[String],
        evidence: fn(&Counts) -> u64,
        needed: u64,
    ) -> Option<Result<Vec<Counts>, (String, u64)>> {
        let names: Vec<_> = versions.iter().map(|version| stat_name(version)).collect();
        let taken = self.0.lock().get_mut(key)?.requests.take(gate, &names, evidence, needed);
        Some(taken.map_err(|(at, had)| (versions[at].clone(), had)))
    }

    pub fn summary(&self, key: &Key, version: &str) -> Option<RequestSummary> {
        self.0.lock().get(key)?.requests.summary(&stat_name(version))
    }
}
