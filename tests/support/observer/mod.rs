//! Checks Rollway's rules from outside, on every change to a namespace's pods, workloads, endpoints and route.
//!
//! A group counts as one pod, under its leader's name.
//!
//! Watches of different kinds run ahead of one another, so changes are recorded first and judged afterwards in
//! resourceVersion order. That is the true order on a cluster that keeps these kinds in one etcd.

mod rules;
mod view;
mod watch;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::{Duration, Instant};

use kube::ResourceExt;
use kube::api::{DynamicObject, ObjectList};
use parking_lot::Mutex;
use serde_json::json;
use tokio::task::JoinSet;

pub use rules::{Limits, Report, Rule};
pub use view::View;

use super::cluster::{Cluster, Kind};
use super::wait::until;
use view::Object;
use watch::{list, watch};

const KINDS: [Kind; 6] =
    [Kind::Pod, Kind::Workload, Kind::LeaderWorkerSet, Kind::EndpointSlice, Kind::HttpRoute, Kind::GrpcRoute];

struct Change {
    /// When the observer heard of it, from its own start.
    at: Duration,
    kind: Kind,
    name: String,
    /// None when it is gone, or is no part of an Environment.
    object: Option<Object>,
}

struct Record {
    start: Instant,
    /// By revision and name.
    changes: BTreeMap<(u64, String), Change>,
    /// The last revision heard of each object that exists.
    heard: BTreeMap<(Kind, String), u64>,
    /// Each holds for the changes after its revision.
    limits: BTreeMap<u64, Limits>,
    excused: BTreeSet<String>,
    /// The revisions at which the test itself broke the rules.
    disregarded: Vec<RangeInclusive<u64>>,
    /// Whether the API server may restart, and so forget where a watch stood.
    outage: bool,
    view: View,
}

impl Record {
    fn add(&mut self, kind: Kind, object: &DynamicObject, exists: bool) {
        let (name, revision) = (object.name_any(), revision(object.resource_version()));
        if exists {
            self.heard.insert((kind, name.clone()), revision);
        } else {
            self.heard.remove(&(kind, name.clone()));
        }
        let object = if exists { Object::read(kind, &json!(object)) } else { None };
        self.note(revision, kind, name, object);
    }

    fn note(&mut self, revision: u64, kind: Kind, name: String, object: Option<Object>) {
        let change = Change { at: self.start.elapsed(), kind, name: name.clone(), object };
        self.view.apply(&change);
        self.changes.insert((revision, name), change);
    }

    /// Takes in what a list has that was not heard of, and returns the version to watch from.
    fn catch_up(&mut self, kind: Kind, list: ObjectList<DynamicObject>) -> String {
        let gone = |(of, name): &(Kind, String), _: &mut u64| *of == kind && list.iter().all(|o| o.name_any() != *name);
        for ((_, name), _) in self.heard.extract_if(.., gone).collect::<Vec<_>>() {
            self.note(revision(list.metadata.resource_version.clone()), kind, name, None);
        }
        for object in &list {
            if !self.has_heard(object) {
                self.add(kind, object, true);
            }
        }
        list.metadata.resource_version.expect("a list has a version")
    }

    fn has_heard(&self, object: &DynamicObject) -> bool {
        self.changes.contains_key(&(revision(object.resource_version()), object.name_any()))
    }

    /// Whether every change that led to this list has been heard.
    fn covers(&self, kind: Kind, list: &ObjectList<DynamicObject>) -> bool {
        let listed_at = revision(list.metadata.resource_version.clone());
        let names: BTreeSet<_> = list.iter().map(ResourceExt::name_any).collect();
        let missed_deletion =
            |((of, name), at): (&(Kind, String), &u64)| *of == kind && *at <= listed_at && !names.contains(name);
        list.iter().all(|object| self.has_heard(object)) && !self.heard.iter().any(missed_deletion)
    }
}

fn revision(resource_version: Option<String>) -> u64 {
    resource_version.and_then(|version| version.parse().ok()).expect("a numeric resourceVersion")
}

pub struct Observer {
    cluster: Cluster,
    record: Arc<Mutex<Record>>,
    watches: JoinSet<()>,
}

impl Observer {
    pub async fn start(cluster: &Cluster, limits: Limits) -> Self {
        let record = Arc::new(Mutex::new(Record {
            start: Instant::now(),
            changes: BTreeMap::new(),
            heard: BTreeMap::new(),
            limits: BTreeMap::from([(0, limits)]),
            excused: BTreeSet::new(),
            disregarded: Vec::new(),
            outage: false,
            view: View::default(),
        }));
        let mut watches = JoinSet::new();
        for kind in KINDS {
            watches.spawn(watch(cluster.clone(), kind, list(cluster, kind).await, record.clone()));
        }
        Self { cluster: cluster.clone(), record, watches }
    }

    pub fn view(&self) -> View {
        self.record.lock().view.clone()
    }

    /// Holds Rollway to other limits from now on. Call it before changing demand or settings.
    pub async fn set_limits(&self, limits: Limits) {
        let now = self.revision().await;
        self.record.lock().limits.insert(now, limits);
    }

    /// Declares that the test is about to break this pod, so that Rollway is not blamed for it.
    pub fn excuse(&self, pod: &str) {
        self.record.lock().excused.insert(pod.to_owned());
    }

    /// Holds nothing that happens during `deed` against Rollway.
    pub async fn disregard(&self, deed: impl Future<Output = ()>) {
        let from = self.revision().await;
        deed.await;
        let to = self.revision().await;
        self.record.lock().disregarded.push(from + 1..=to);
    }

    /// Declares that the API server is about to restart. Its watches then go on from a new list.
    pub fn expect_outage(&self) {
        self.record.lock().outage = true;
    }

    async fn revision(&self) -> u64 {
        revision(list(&self.cluster, Kind::Pod).await.expect("pods can be listed").metadata.resource_version)
    }

    /// Waits for every watch to catch up, then judges all that has happened.
    pub async fn report(&mut self) -> Report {
        let end = self.revision().await;
        for kind in KINDS {
            until(&format!("the observer has heard of every {kind:?}"), async || {
                assert!(self.watches.try_join_next().is_none(), "the observer lost a watch");
                list(&self.cluster, kind).await.is_none_or(|list| self.record.lock().covers(kind, &list))
            })
            .await;
        }
        rules::judge(&self.record.lock(), end)
    }

    pub fn report_so_far(&self) -> Report {
        rules::judge(&self.record.lock(), u64::MAX)
    }
}
