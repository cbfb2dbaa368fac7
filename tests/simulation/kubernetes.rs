//! What Kubernetes and a gateway do by themselves, and what is really so.

use std::{
    collections::{BTreeMap, VecDeque},
    net::IpAddr,
};

use fastrand::Rng;
use jiff::Timestamp;
use rollway::{
    api::Weights,
    cache::Kind,
    json::{condition, items, text, time},
    names,
};
use serde_json::{Value, json};

use crate::{
    Time,
    api::{Api, name},
    groups::Group,
    requests::{self, Cut},
};

const JOB_UID: &str = "batch.kubernetes.io/controller-uid";

pub struct Pod {
    pub version: String,
    pub ready: bool,
    pub leaving: bool,
    /// When it turns ready or, if it is leaving, vanishes.
    pub next: Time,
    /// When it was last in the Environment's own Service.
    pub served_until: Option<Time>,
    pub address: IpAddr,
    /// When a new request could last reach it, and when its last open one ends.
    pub reachable_until: Time,
    pub busy_until: Time,
    pub group: Option<Group>,
}

impl Pod {
    pub fn new(version: &str, address: IpAddr, ready_at: Time) -> Self {
        Self {
            version: version.into(),
            ready: false,
            leaving: false,
            next: ready_at,
            served_until: None,
            address,
            reachable_until: 0,
            busy_until: 0,
            group: None,
        }
    }

    pub fn index(&self) -> Option<u32> {
        self.group.as_ref().map(|group| group.index)
    }
}

pub struct Kubernetes {
    pub api: Api,
    pub now: Time,
    pub rng: Rng,
    pub pods: BTreeMap<String, Pod>,
    /// Each revision of the weights, oldest first, with the time at which the router follows it.
    pub routes: VecDeque<(Time, i64, Weights)>,
    /// From when the gateway follows a route that names each backend.
    pub named_since: BTreeMap<String, Time>,
    /// When each pod died that did, with its version.
    pub deaths: Vec<(Time, String)>,
    /// The last moment at which a webhook's outage may have kept a failover from the router.
    pub failover_delayed_at: Option<Time>,
    /// The last moment at which one kept a selector from being written.
    pub selector_delayed_at: Option<Time>,
    /// The pods in the Environment's own Service or, if there is a pool, in that.
    pub endpoints: Vec<String>,
    /// The port that each version's pods listen on.
    pub ports: BTreeMap<&'static str, u16>,
    /// The pods that the proxies send requests to.
    pub proxied: Vec<IpAddr>,
    pub cuts: Vec<Cut>,
    /// The version whose next pod is to keep crashing, once it has a ready one.
    pub bad_pod_for: Option<String>,
    /// Whether the next update that only adds to a version's endpoints is dropped.
    pub drops_an_update: bool,
    /// By Service, its resourceVersion and the endpoints that were not written. They stay so until either changes.
    dropped: BTreeMap<String, (Value, Value)>,
    pub made: u32,
    pub finished_jobs: u32,
    pub finished_pulls: u32,
}

pub fn stamp(time: Time) -> Timestamp {
    Timestamp::from_millisecond(1_800_000_000_000 + time).unwrap()
}

fn backends(route: &Value) -> impl Iterator<Item = (&str, u64)> {
    let backends = items(&route["spec"]["rules"][0]["backendRefs"]);
    backends.map(|backend| (&text(&backend["name"])["web-".len()..], backend["weight"].as_u64().unwrap()))
}

pub fn weights(route: &Value) -> Weights {
    backends(route).collect()
}

impl Kubernetes {
    pub fn new(rng: Rng) -> Self {
        Self {
            api: Api::default(),
            now: 0,
            rng,
            pods: BTreeMap::new(),
            routes: VecDeque::new(),
            named_since: BTreeMap::new(),
            deaths: Vec::new(),
            failover_delayed_at: None,
            selector_delayed_at: None,
            endpoints: Vec::new(),
            ports: BTreeMap::new(),
            proxied: Vec::new(),
            cuts: Vec::new(),
            bad_pod_for: None,
            drops_an_update: false,
            dropped: BTreeMap::new(),
            made: 0,
            finished_jobs: 0,
            finished_pulls: 0,
        }
    }

    pub fn ready(&self, version: &str) -> u32 {
        self.pods.values().filter(|pod| pod.version == version && pod.ready && !pod.leaving).count() as u32
    }

    /// How many of those a workload of this size keeps.
    pub fn ready_at(&self, version: &str, size: u32) -> u32 {
        let ready = self.pods.values().filter(|pod| pod.version == version && pod.ready && !pod.leaving);
        size.min(ready.filter(|pod| pod.index() < Some(size)).count() as u32)
    }

    pub fn workloads(&self) -> impl Iterator<Item = &Value> {
        self.api.list(Kind::Workload).chain(self.api.list(Kind::LeaderWorkerSet))
    }

    pub fn kill_a_pod(&mut self) {
        let Some(name) = self.rng.choice(self.pods.keys()).cloned() else { return };
        if self.pods[&name].group.is_some() {
            self.deaths.push((self.now, self.pods[&name].version.clone()));
            return self.stop_members(&name, usize::MAX);
        }
        self.deaths.extend(self.pods.remove(&name).map(|pod| (self.now, pod.version)));
        self.api.delete(Kind::Pod, &name);
    }

    pub fn advance(&mut self, now: Time) {
        self.now = now;
        self.run_pods();
        self.run_groups();
        self.run_jobs();
        self.run_pulls();
        self.run_gateway();
        // The controllers are sometimes a moment behind.
        if self.api.dirty && self.rng.u8(..5) > 0 {
            self.run_workloads();
            self.run_group_sets();
            self.run_endpoints();
            self.api.dirty = false;
        }
        for name in &self.endpoints {
            self.pods.get_mut(name).into_iter().for_each(|pod| pod.served_until = Some(now));
        }
    }

    fn run_pods(&mut self) {
        let now = self.now;
        for (name, _) in self.pods.extract_if(.., |_, pod| pod.leaving && pod.next <= now) {
            self.api.delete(Kind::Pod, &name);
        }
        for (name, pod) in self.pods.iter_mut().filter(|(_, pod)| !pod.ready && !pod.leaving && pod.next <= now) {
            pod.ready = true;
            let ready = json!({"type": "Ready", "status": "True", "lastTransitionTime": stamp(now)});
            self.api.merge(Kind::Pod, name, &json!({"status": {"conditions": [ready], "podIP": pod.address}}));
        }
    }

    /// Each Job succeeds after 10 s or more. Its pod has its name.
    fn run_jobs(&mut self) {
        let job = names::gate_job("web");
        let (uid, pod) = (self.api.get(Kind::Job, &job)["metadata"]["uid"].clone(), self.api.get(Kind::JobPod, &job));
        let has_run = time(&pod["metadata"]["creationTimestamp"]).is_some_and(|at| at <= stamp(self.now - 10_000));
        if pod.is_null() && uid.is_string() {
            let metadata =
                json!({"creationTimestamp": stamp(self.now), "labels": {names::GATE_OF: "web", JOB_UID: uid}});
            self.api.merge(Kind::JobPod, &job, &json!({"metadata": metadata, "status": {"phase": "Running"}}));
        } else if pod["metadata"]["labels"][JOB_UID] != uid {
            self.api.delete(Kind::JobPod, &job);
        } else if has_run && pod["status"]["phase"] == "Running" && self.rng.u8(..10) == 0 {
            self.finished_jobs += 1;
            self.api.merge(Kind::JobPod, &job, &json!({"status": {"phase": "Succeeded"}}));
            self.api.merge(
                Kind::Job,
                &job,
                &json!({"status": {"conditions": [{"type": "Complete", "status": "True"}]}}),
            );
        }
    }

    fn run_workloads(&mut self) {
        let read = |found: &Value| {
            let (template, size) = (found["spec"]["template"].clone(), found["spec"]["replicas"].as_u64().unwrap());
            (name(found).to_owned(), found["metadata"]["generation"].clone(), template, size as usize)
        };
        for (workload, generation, template, size) in self.api.list(Kind::Workload).map(read).collect::<Vec<_>>() {
            let version = text(&template["metadata"]["labels"][names::DEPLOYMENT]);
            let mut live: Vec<_> =
                self.pods.iter_mut().filter(|(_, pod)| pod.version == version && !pod.leaving).collect();
            let cost = |name: &str| {
                text(&self.api.get(Kind::Pod, name)["metadata"]["annotations"][names::DELETION_COST])
                    .parse()
                    .unwrap_or(0)
            };
            live.sort_by_key(|(name, pod)| (!pod.ready, std::cmp::Reverse::<i32>(cost(name))));
            let have = live.len();
            for (name, pod) in live.into_iter().skip(size) {
                if pod.busy_until > self.now {
                    self.cuts.push(Cut { pod: name.clone(), quiet_for: self.now - pod.reachable_until });
                }
                (pod.leaving, pod.next) = (true, self.now + self.rng.i64(0..4000));
                self.api.merge(Kind::Pod, name, &json!({"metadata": {"deletionTimestamp": stamp(pod.next)}}));
            }
            for _ in have..size {
                self.made += 1;
                let (name, next) = (format!("{version}-{}", self.made), self.now + self.rng.i64(500..5000));
                let mut pod = template.clone();
                (pod["metadata"]["creationTimestamp"], pod["spec"]["nodeName"]) = (json!(stamp(self.now)), json!(name));
                pod["status"] = json!({"phase": "Running"});
                let has_ready_pod = self.ready(version) > 0;
                let is_bad = self.bad_pod_for.take_if(|wanted| wanted == version && has_ready_pod).is_some();
                if is_bad {
                    let state = json!({"terminated": {"exitCode": 1}});
                    pod["status"]["containerStatuses"] = json!([{"name": "web", "restartCount": 2, "state": state}]);
                }
                self.api.merge(Kind::Pod, &name, &pod);
                self.pods.insert(
                    name,
                    Pod::new(version, requests::address(self.made), if is_bad { Time::MAX } else { next }),
                );
            }
            let leaving = self.pods.values().filter(|pod| pod.version == version && pod.leaving).count();
            let status = json!({"observedGeneration": generation, "replicas": size, "updatedReplicas": size, "terminatingReplicas": leaving});
            if self.api.get(Kind::Workload, &workload)["status"] != status {
                self.api.merge(Kind::Workload, &workload, &json!({"status": status}));
            }
        }
    }

    fn run_endpoints(&mut self) {
        let endpoint = |pod: &Value| json!({"addresses": [pod["status"]["podIP"]], "targetRef": {"uid": pod["metadata"]["uid"], "name": name(pod)}});
        let slice = |service: &Value| {
            let endpoints: Value = self.selected(&service["spec"]["selector"]).map(endpoint).collect();
            let ports: Value = items(&service["spec"]["ports"])
                .map(|port| json!({"name": port["name"], "port": port["targetPort"]}))
                .collect();
            let old = self.api.get(Kind::Slice, name(service));
            (old["endpoints"] != endpoints || old["ports"] != ports).then(|| {
                let slice = json!({"metadata": {"labels": service["metadata"]["labels"]}, "ports": ports, "endpoints": endpoints});
                (name(service).to_owned(), slice)
            })
        };
        for (name, slice) in self.api.list(Kind::Service).filter_map(slice).collect::<Vec<_>>() {
            if !self.is_dropped(&name, &slice) {
                self.api.merge(Kind::Slice, &name, &slice);
            }
        }
        let own = items(&self.api.get(Kind::Slice, "web")["endpoints"]);
        self.endpoints = own.map(|endpoint| text(&endpoint["targetRef"]["name"]).into()).collect();
        if let Some(selector) = self.api.get(Kind::InferencePool, "web").pointer("/spec/selector/matchLabels") {
            self.endpoints = self.selected(selector).map(|pod| name(pod).into()).collect();
        }
    }

    /// The pods that are ready by themselves, workers too.
    fn selected(&self, selector: &Value) -> impl Iterator<Item = &Value> {
        self.api.list(Kind::Pod).filter(|pod| {
            let (metadata, selector) = (&pod["metadata"], selector.as_object().unwrap());
            let serves = metadata["deletionTimestamp"].is_null() && condition(&pod["status"], "Ready").is_object();
            serves && selector.iter().all(|(key, value)| metadata["labels"][key] == *value)
        })
    }

    fn is_dropped(&mut self, service: &str, new: &Value) -> bool {
        let old = self.api.get(Kind::Slice, service);
        let update = (self.api.get(Kind::Service, service)["metadata"]["resourceVersion"].clone(), new.clone());
        let stays = |kept: &Value| items(&new["endpoints"]).any(|endpoint| endpoint == kept);
        let only_adds = service != "web" && old["ports"] == new["ports"] && items(&old["endpoints"]).all(stays);
        let is_dropped = self.dropped.remove(service).as_ref() == Some(&update)
            || (only_adds && std::mem::take(&mut self.drops_an_update));
        self.dropped.extend(is_dropped.then(|| (service.into(), update)));
        is_dropped
    }

    pub fn note_route(&mut self) {
        let route = self.api.get(Kind::HttpRoute, "web").clone();
        let generation = route["metadata"]["generation"].as_i64().unwrap_or(0);
        if self.routes.back().is_some_and(|(_, last, _)| *last == generation) {
            return;
        }
        let live = self.route(generation, weights(&route));
        let since = |version: &str| (version.to_owned(), self.named_since.get(version).copied().unwrap_or(live));
        self.named_since = backends(&route).map(|(version, _)| since(version)).collect();
    }

    /// Gives the router new weights, and returns when it will follow them.
    pub fn route(&mut self, revision: i64, weights: Weights) -> Time {
        let live = self.routes.back().map_or(0, |last| last.0).max(self.now + self.rng.i64(0..3000));
        self.routes.push_back((live, revision, weights));
        live
    }

    fn run_gateway(&mut self) {
        let Some((_, generation, _)) = self.routes.iter().rfind(|(at, ..)| *at <= self.now) else { return };
        let route = self.api.get(Kind::HttpRoute, "web");
        if route.is_object() && route["status"]["parents"][0]["conditions"][0]["observedGeneration"] != *generation {
            let accepted = json!({"type": "Accepted", "status": "True", "observedGeneration": generation});
            let status = json!({"status": {"parents": [{"parentRef": {"name": "gateway"}, "conditions": [accepted]}]}});
            self.api.merge(Kind::HttpRoute, "web", &status);
        }
    }
}
