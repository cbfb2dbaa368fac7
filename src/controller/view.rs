//! Everything that one pass knows of one Environment.

use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    sync::Arc,
};

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use serde_json::{Value, json};

use super::{
    Memory, Reference, backup, observe,
    ports::{Ports, Reach},
};
use crate::{
    api::{EnvironmentSpec, Rollout},
    cache::{Cache, Deployment, Environment, Key, Kind, Plain, Pod, Promotion, Route, Service, Slice, Workload},
    names,
};

pub struct View<'a> {
    /// For what lies outside the Environment: gateways, and which kinds the cluster has.
    pub cache: &'a Cache,
    pub namespace: String,
    pub environment: Arc<Environment>,
    pub rollout: Rollout,
    /// Every version that has a workload or is named by the record or an unfinished Promotion.
    pub versions: BTreeSet<String>,
    /// Those of them that exist, and any other that this Environment has claimed.
    pub deployments: BTreeMap<String, Arc<Deployment>>,
    /// Oldest first.
    pub promotions: Vec<Arc<Promotion>>,
    /// By version.
    pub workloads: BTreeMap<String, Arc<Workload>>,
    pub pods: Vec<Arc<Pod>>,
    pub services: Vec<Arc<Service>>,
    pub slices: Vec<Arc<Slice>>,
    pub routes: Vec<(Kind, Arc<Route>)>,
    /// By version.
    pub references: BTreeMap<String, Reference>,
    pub autoscalers: Vec<Arc<Plain>>,
    pub ports: Ports,
    pub memory: &'a Memory,
    pub now: Timestamp,
}

impl<'a> View<'a> {
    /// `None` if the Environment is missing or being deleted, when nothing of it may be made again.
    pub(super) fn gather(cache: &'a Cache, key: &Key, name: &str, memory: &'a Memory, now: Timestamp) -> Option<Self> {
        let environment = cache.environments.get(&key.namespace, name).filter(|found| !found.meta.deleting)?;
        let mut rollout = memory.rollout(environment.status.rollout.as_ref());

        let promotions = observe::relevant(cache.promotions.under(key), &rollout);

        let by_version = |workload: Arc<Workload>| Some((workload.meta.version.clone()?, workload));
        let workloads: BTreeMap<_, _> = cache.workloads.under(key).into_iter().filter_map(by_version).collect();
        let pods = cache.pods.under(key);

        let targets: Vec<_> = promotions
            .iter()
            .filter(|promotion| observe::is_open(promotion))
            .map(|promotion| promotion.spec.target())
            .collect();
        let routes = [(Kind::HttpRoute, &cache.http_routes), (Kind::GrpcRoute, &cache.grpc_routes)];
        let routes: Vec<_> = routes
            .into_iter()
            .flat_map(|(kind, store)| store.under(key).into_iter().map(move |route| (kind, route)))
            .collect();
        if rollout.is_blank() {
            let routed = routes
                .iter()
                .find(|(_, route)| route.meta.name == name)
                .map(|(_, route)| route.weights(name, workloads.keys()));
            let routed = routed
                .filter(|weights| weights.names().all(|version| workloads.contains_key(version)))
                .unwrap_or_default();
            let fresh =
                promotions.iter().filter(|found| observe::is_open(found) && backup::ended_before(found).is_none());
            rollout = backup::recover(&environment, &workloads, routed, |version| {
                fresh.clone().any(|found| found.spec.target().has(version))
            });
        }
        let recorded =
            [&rollout.settled, &rollout.split].into_iter().chain(rollout.active_run().map(|run| &run.target));
        let named = recorded.chain(&targets).flat_map(|weights| weights.names());
        let mut versions: BTreeSet<&str> = named.chain(workloads.keys().map(String::as_str)).collect();
        let services = cache.services.under(key);
        let held =
            services.iter().filter_map(|service| service.meta.version.as_deref().zip(service.workload_ref.as_ref()));
        let held: BTreeMap<_, _> = held.collect();
        versions.extend(
            held.keys().copied().chain(environment.spec.shadows.iter().map(|shadow| shadow.deployment.as_str())),
        );
        // Pods outlive a deleted workload, and count against the budget until they are gone.
        for pod in pods.iter().filter(|pod| !pod.version.is_empty()) {
            versions.insert(&pod.version);
        }
        let versions: BTreeSet<String> = versions.into_iter().map(Into::into).collect();

        let named = versions.iter().filter_map(|name| cache.deployments.get(&key.namespace, name));
        let deployments: BTreeMap<_, _> =
            named.chain(cache.deployments.under(key)).map(|found| (found.meta.name.clone(), found)).collect();
        let reference = |version: &String| {
            let target =
                held.get(version.as_str()).copied().or_else(|| deployments.get(version)?.spec.workload_ref.as_ref())?;
            Some((version.clone(), Reference::resolve(cache, &key.namespace, name, version, target)))
        };
        let references =
            versions.iter().filter(|version| !workloads.contains_key(*version)).filter_map(reference).collect();
        let view = Self {
            ports: Ports::default(),
            namespace: key.namespace.clone(),
            services,
            slices: cache.slices.under(key),
            routes,
            autoscalers: cache.autoscalers.under(key),
            cache,
            references,
            environment,
            rollout,
            versions,
            deployments,
            promotions,
            workloads,
            pods,
            memory,
            now,
        };
        Some(Self { ports: Ports::observe(&view), ..view })
    }

    pub fn name(&self) -> &str {
        &self.environment.meta.name
    }

    pub fn key(&self) -> Key {
        Key::environment(&self.namespace, self.name())
    }

    pub fn spec(&self) -> &EnvironmentSpec {
        &self.environment.spec
    }

    /// Each pod that Rollway answers for, with its version and the kind to write it by.
    pub fn all_pods(&self) -> impl Iterator<Item = (&str, Kind, &Pod)> {
        let held = self.references.iter().filter(|(_, reference)| reference.held);
        let foreign = held
            .flat_map(|(name, found)| found.pods.iter().map(move |pod| (name.as_str(), Kind::ForeignPod, &pod.pod)));
        self.pods.iter().map(|pod| (pod.version.as_str(), Kind::Pod, &**pod)).chain(foreign)
    }

    pub fn pods_of(&self, version: &str) -> impl Iterator<Item = &Pod> {
        self.all_pods().filter(move |(name, ..)| *name == version).map(|(.., pod)| pod)
    }

    pub fn has_ready_pod(&self, version: &str) -> bool {
        self.pods_of(version).any(Pod::is_ready)
    }

    /// Whether the router was last given a weight for the version.
    pub fn is_routed(&self, version: &str) -> bool {
        self.rollout.steps.last().is_some_and(|step| step.weights.has(version))
    }

    /// The versions' EndpointSlices that lead to pods on the routed port.
    pub fn usable_slices(&self) -> impl Iterator<Item = &Slice> {
        let is_usable = |slice: &&Slice| {
            let Some((name, version)) = slice.version.as_ref().and_then(|name| self.ports.versions.get_key_value(name))
            else {
                return false;
            };
            // A slice follows an edit of the ports a moment late. That holds back a first weight, and takes none away.
            let is_current =
                self.ports.of(name).first().is_some_and(|port| match (slice.number_of(port), port.target()) {
                    (Some(listed), IntOrString::Int(target)) => listed == target as u32,
                    (listed, _) => listed.is_some(),
                });
            version.reach == Reach::Open && (is_current || self.is_routed(name))
        };
        self.slices.iter().map(|slice| &**slice).filter(is_usable)
    }

    /// The pods that the versions' Services list as ready on the routed port.
    pub fn reachable(&self) -> HashSet<u64> {
        self.usable_slices().flat_map(|slice| slice.ready.iter().copied()).collect()
    }

    pub fn service(&self, name: &str) -> Option<&Service> {
        self.services.iter().map(|service| &**service).find(|service| service.meta.name == name)
    }

    /// The labels that select a version's pods, unless it is a reference to a workload that is missing.
    pub fn selector(&self, version: &str) -> Option<Value> {
        self.references
            .get(version)
            .map_or_else(|| Some(self.pod_labels(version)), |reference| reference.selector(self))
    }

    /// The labels of the pods that Rollway starts for a version.
    pub fn pod_labels(&self, version: &str) -> Value {
        json!({names::ENVIRONMENT: self.name(), names::DEPLOYMENT: version})
    }
}
