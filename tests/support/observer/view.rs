//! An Environment's pods, workloads, endpoints and route at one moment, cut down to what the rules need.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde_json::Value;

use super::Change;
use crate::support::cluster::{Kind, items, text};
use crate::support::gateway::GONE_CONTROLLER;
use crate::support::scene::condition;

#[derive(Clone)]
pub struct Pod {
    pub version: String,
    pub ready: bool,
    pub terminating: bool,
    pub scheduled: bool,
    pub unschedulable: bool,
    /// Its leader's name, and the pods in its group.
    group: Option<(String, usize)>,
}

impl Pod {
    pub fn serves(&self) -> bool {
        self.ready && !self.terminating
    }
}

#[derive(Clone)]
pub struct Workload {
    version: String,
    replicas: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Acceptance {
    None,
    Undated,
    Generation(i64),
}

#[derive(Clone)]
pub struct Route {
    pub generation: i64,
    /// Each version's part of the first rule, from 0 to 1.
    pub shares: BTreeMap<String, f64>,
    pub acceptance: Acceptance,
}

impl Route {
    pub fn share(&self, version: &str) -> f64 {
        self.shares.get(version).copied().unwrap_or_default()
    }

    fn read(route: &Value) -> Self {
        let backends = items(&route["spec"]["rules"][0]["backendRefs"]);
        let weight = |backend: &Value| backend["weight"].as_f64().unwrap_or(1.0);
        let total = backends.iter().map(weight).sum::<f64>().max(1.0);
        let prefix = format!("{}-", text(&route["metadata"]["name"]));
        let version = |backend: &Value| {
            let service = text(&backend["name"]);
            service.strip_prefix(&prefix).unwrap_or(service).to_owned()
        };
        Self {
            generation: route["metadata"]["generation"].as_i64().unwrap_or_default(),
            shares: backends.iter().map(|backend| (version(backend), weight(backend) / total)).collect(),
            acceptance: acceptance(route),
        }
    }
}

fn acceptance(route: &Value) -> Acceptance {
    let parents = items(&route["status"]["parents"]);
    let parents = parents.iter().filter(|parent| parent["controllerName"] != GONE_CONTROLLER);
    let conditions = || parents.clone().flat_map(|parent| items(&parent["conditions"]));
    let accepted = || conditions().filter(|c| c["type"] == "Accepted" && c["status"] == "True");
    let unresolved = conditions().any(|c| c["type"] == "ResolvedRefs" && c["status"] == "False");
    if unresolved || accepted().count() < items(&route["spec"]["parentRefs"]).len() {
        return Acceptance::None;
    }
    let oldest = accepted().map(|c| c["observedGeneration"].as_i64()).min().flatten();
    oldest.map_or(Acceptance::Undated, Acceptance::Generation)
}

fn group_of(metadata: &Value) -> Option<(String, usize)> {
    let own = |map: &str, key: &str| metadata[map][format!("leaderworkerset.sigs.k8s.io/{key}")].as_str();
    let leader = format!("{}-{}", own("labels", "name")?, own("labels", "group-index")?);
    Some((leader, own("annotations", "size")?.parse().ok()?))
}

pub enum Object {
    Pod(Pod),
    Workload(Workload),
    /// The pods that an EndpointSlice lists as ready.
    Slice(BTreeSet<String>),
    /// The same, for the Service named after the Environment.
    Endpoints(BTreeSet<String>),
    Route(Route),
}

impl Object {
    pub fn read(kind: Kind, object: &Value) -> Option<Self> {
        let metadata = &object["metadata"];
        if matches!(kind, Kind::HttpRoute | Kind::GrpcRoute) {
            let owned = items(&metadata["ownerReferences"]).iter().any(|owner| owner["kind"] == "Environment");
            let to_proxies = object["spec"]["rules"][0]["backendRefs"][0]["name"] == metadata["name"];
            return (owned && !to_proxies && !text(&metadata["name"]).contains(".pins-"))
                .then(|| Self::Route(Route::read(object)));
        }
        let listed = || {
            let ready = items(&object["endpoints"]).iter().filter(|e| e["conditions"]["ready"] == true);
            ready.map(|e| text(&e["targetRef"]["name"]).to_owned()).collect()
        };
        // An EndpointSlice has the labels of its Service. A workload that a test makes says which version it will be.
        // `adopt` puts that label in `commonMetadata`, so it means nothing on an object of Rollway's.
        let labels = &metadata["labels"];
        let declared = labels["test/version"].as_str().filter(|_| labels["app.kubernetes.io/managed-by"] != "rollway");
        let Some(version) = labels["rollway.dev/deployment"].as_str().or(declared).map(str::to_owned) else {
            return (kind == Kind::EndpointSlice && labels["rollway.dev/environment"].is_string())
                .then(|| Self::Endpoints(listed()));
        };
        match kind {
            // A pod that has ended holds neither a place in a quota nor a device.
            Kind::Pod if matches!(text(&object["status"]["phase"]), "Succeeded" | "Failed") => None,
            Kind::Pod => Some(Self::Pod(Pod {
                version,
                ready: condition(object, "Ready")["status"] == "True",
                terminating: !metadata["deletionTimestamp"].is_null(),
                scheduled: !object["spec"]["nodeName"].is_null(),
                unschedulable: condition(object, "PodScheduled")["reason"] == "Unschedulable",
                group: group_of(metadata),
            })),
            Kind::Workload | Kind::LeaderWorkerSet => {
                Some(Self::Workload(Workload { version, replicas: object["spec"]["replicas"].as_u64()? as usize }))
            }
            _ => Some(Self::Slice(listed())),
        }
    }
}

#[derive(Clone, Default)]
pub struct View {
    pub pods: BTreeMap<String, Pod>,
    /// The pods that groups are made of.
    pub members: BTreeMap<String, Pod>,
    workloads: BTreeMap<String, Workload>,
    slices: BTreeMap<String, BTreeSet<String>>,
    endpoints: BTreeMap<String, BTreeSet<String>>,
    pub route: Option<Route>,
    route_name: String,
}

impl View {
    /// Returns the name of what has changed: for a group's pod, that of the group.
    pub(super) fn apply(&mut self, change: &Change) -> String {
        let name = change.name.clone();
        match (&change.object, change.kind) {
            (Some(Object::Pod(pod @ Pod { group: Some(group), .. })), _) => {
                self.members.insert(name, pod.clone());
                return self.regroup(group.clone());
            }
            (None, Kind::Pod) if self.members.contains_key(&name) => {
                let group = self.members.remove(&name).and_then(|pod| pod.group);
                return self.regroup(group.expect("a member"));
            }
            (Some(Object::Pod(pod)), _) => drop(self.pods.insert(name, pod.clone())),
            (Some(Object::Workload(workload)), _) => drop(self.workloads.insert(name, workload.clone())),
            (Some(Object::Slice(pods)), _) => drop(self.slices.insert(name, pods.clone())),
            (Some(Object::Endpoints(pods)), _) => drop(self.endpoints.insert(name, pods.clone())),
            (Some(Object::Route(route)), _) => (self.route, self.route_name) = (Some(route.clone()), name),
            // A leader that has ended is deleted later, and its group may outlast both.
            (None, Kind::Pod) if self.pods.get(&name).is_some_and(|pod| pod.group.is_some()) => {}
            (None, Kind::Pod) => drop(self.pods.remove(&name)),
            (None, Kind::Workload | Kind::LeaderWorkerSet) => drop(self.workloads.remove(&name)),
            (None, Kind::EndpointSlice) => drop((self.slices.remove(&name), self.endpoints.remove(&name))),
            (None, _) if name == self.route_name => self.route = None,
            (None, _) => {}
        }
        change.name.clone()
    }

    /// A group is ready when all its pods are, and there until the last is gone.
    fn regroup(&mut self, (leader, size): (String, usize)) -> String {
        let is_its = |pod: &&Pod| pod.group.as_ref().is_some_and(|(name, _)| *name == leader);
        let members: Vec<_> = self.members.values().filter(is_its).collect();
        let whole = members.first().map(|first| Pod {
            ready: members.len() == size && members.iter().all(|pod| pod.ready),
            terminating: !self.members.contains_key(&leader) || members.iter().any(|pod| pod.terminating),
            unschedulable: members.iter().any(|pod| pod.unschedulable),
            ..(*first).clone()
        });
        self.pods.remove(&leader);
        self.pods.extend(whole.map(|whole| (leader.clone(), whole)));
        leader
    }

    pub fn versions(&self) -> BTreeSet<&str> {
        let of_pods = self.pods.values().map(|pod| &pod.version);
        let of_workloads = self.workloads.values().map(|workload| &workload.version);
        let of_route = self.route.iter().flat_map(|route| route.shares.keys());
        of_pods.chain(of_workloads).chain(of_route).map(String::as_str).collect()
    }

    pub fn pods_of(&self, version: &str) -> impl Iterator<Item = (&String, &Pod)> {
        self.pods.iter().filter(move |(_, pod)| pod.version == version)
    }

    /// All pods, terminating ones included.
    pub fn pod_count(&self) -> usize {
        self.pods.len()
    }

    pub fn ready(&self, version: &str) -> usize {
        self.pods_of(version).filter(|(_, pod)| pod.serves()).count()
    }

    pub fn all_ready(&self) -> usize {
        self.pods.values().filter(|pod| pod.serves()).count()
    }

    pub fn terminating(&self, version: &str) -> usize {
        self.pods_of(version).filter(|(_, pod)| pod.terminating).count()
    }

    /// The replicas that the version's workload asks for.
    pub fn requested(&self, version: &str) -> usize {
        self.workloads.values().filter(|workload| workload.version == version).map(|workload| workload.replicas).sum()
    }

    /// Whether an EndpointSlice lists the pod as ready.
    pub fn is_published(&self, pod: &str) -> bool {
        self.slices.values().any(|slice| slice.contains(pod))
    }

    /// The pods in the Service named after the Environment.
    pub fn endpoints(&self) -> impl Iterator<Item = &String> {
        self.endpoints.values().flatten()
    }

    /// By the route or, without one, by the pods in the Environment's Service. The weights inside proxies cannot be
    /// seen from here, so for those it goes by ready pods, and tests check the weights with requests.
    pub fn share(&self, version: &str) -> f64 {
        if self.endpoints().next().is_some() && !self.endpoints().any(|pod| self.pods.contains_key(pod)) {
            return self.ready(version) as f64 / self.all_ready().max(1) as f64;
        }
        let own = self.endpoints().filter(|pod| self.pods.get(*pod).is_some_and(|pod| pod.version == version));
        let by_pods = || own.count() as f64 / self.endpoints().count().max(1) as f64;
        self.route.as_ref().map_or_else(by_pods, |route| route.share(version))
    }

    pub fn percent(&self, version: &str) -> u32 {
        (self.share(version) * 100.0).round() as u32
    }

    /// Whether the version has all the traffic and `replicas` pods, every one of them ready.
    pub fn is_whole(&self, version: &str, replicas: usize) -> bool {
        self.requested(version) == replicas && self.ready(version) == replicas && self.share(version) == 1.0
    }
}

impl fmt::Display for View {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:3} pods", self.pod_count())?;
        self.versions().into_iter().try_for_each(|version| {
            let (ready, requested) = (self.ready(version), self.requested(version));
            let (stopping, percent) = (self.terminating(version), self.percent(version));
            write!(f, " | {version}: {ready}/{requested} ready, {stopping} stopping, {percent:3}% of traffic")
        })
    }
}
