//! Collects one Environment's objects from the cache into a view.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::{backup, endpoints, groups, ports, promotions};
use crate::{
    api::{Rollout, Weights},
    cache::{self, Cache, Deployment, Environment, Key, Kind, Meta, Pod, Promotion, Route, Service},
    view::{Endpoints, Inputs, Ports, View, WorkloadState},
    workload::{Inventory, Workloads},
};

pub struct Observation<'a> {
    pub view: View<'a>,
    pub workloads: Workloads,
    /// The Deployments whose templates have to come from the memory. The view lacks those that are not there.
    pub templates: Vec<Meta>,
}

/// `None` while the cache lacks the objects of a workload.
pub fn gather(inputs: Inputs<'_>, environment: Arc<Environment>) -> Option<Observation<'_>> {
    let Inputs { sources, key, memory, now } = inputs;
    let remembered = memory.rollout(environment.status.rollout.as_ref());
    let objects = Objects::of(&sources.cache, key, &remembered);
    let rollout = if remembered.is_blank() { objects.recover_record(&environment) } else { remembered };
    let versions = objects.versions(&environment, &rollout);
    let mut deployments = deployments(&sources.cache, key, &versions);
    let mut templates = Vec::new();
    let is_needed = |found: &&mut Arc<Deployment>| {
        found.lacks_template && objects.may_run(&found.meta.name, &environment, &rollout)
    };
    for found in deployments.values_mut().filter(is_needed) {
        templates.push(found.meta.clone());
        if let Some(template) = memory.template_of(&found.meta) {
            *found = found.with_template(template.clone()).into();
        }
    }

    let Objects { promotions, own_workloads, pods, services, routes, .. } = objects;
    let inventory = Inventory {
        inputs,
        versions: &versions,
        deployments: &deployments,
        own_workloads: &own_workloads,
        services: &services,
    };
    let workloads = Workloads::find(&inventory);
    let states = workloads.iter().map(|(version, workload)| Some((version.to_owned(), workload.observe(&inventory)?)));
    let mut states: BTreeMap<_, _> = states.collect::<Option<_>>()?;
    let size = |state: &WorkloadState| state.scale.as_ref().map_or(0, |scale| scale.replicas);
    for state in states.values_mut() {
        state.unlabelled_pods = groups::fold(std::mem::take(&mut state.unlabelled_pods), |_| size(state));
    }
    let view = View {
        labelled_pods: groups::fold(pods, |pod| states.get(&pod.version).map_or(0, size)),
        versions: states,
        slices: sources.cache.slices.of(key),
        ports: Ports::default(),
        endpoints: Endpoints::default(),
        sources,
        key,
        memory,
        now,
        environment,
        rollout,
        deployments,
        promotions,
        services,
        routes,
    };
    // These two are read from the rest, and the second from the first.
    let view = View { ports: ports::observe(&view), ..view };
    let view = View { endpoints: endpoints::observe(&view), ..view };
    Some(Observation { view, workloads, templates })
}

/// The objects that tell which versions there are.
struct Objects {
    promotions: Vec<Arc<Promotion>>,
    /// Those Promotions' targets.
    targets: Vec<Weights>,
    own_workloads: BTreeMap<String, Arc<cache::Workload>>,
    pods: Vec<Arc<Pod>>,
    services: Vec<Arc<Service>>,
    routes: Vec<(Kind, Arc<Route>)>,
}

impl Objects {
    fn of(cache: &Cache, key: &Key, rollout: &Rollout) -> Self {
        let by_version = |workload: Arc<cache::Workload>| Some((workload.meta.version.clone()?, workload));
        let http_routes = cache.http_routes.of(key).into_iter().map(|route| (Kind::HttpRoute, route));
        let grpc_routes = cache.grpc_routes.of(key).into_iter().map(|route| (Kind::GrpcRoute, route));
        let promotions = promotions::relevant(cache.promotions.of(key), rollout);
        Self {
            targets: promotions.iter().map(|promotion| promotion.spec.target()).collect(),
            promotions,
            own_workloads: cache
                .own_workloads()
                .iter()
                .flat_map(|store| store.of(key))
                .filter_map(by_version)
                .collect(),
            pods: cache.pods.of(key),
            services: cache.services.of(key),
            routes: http_routes.chain(grpc_routes).collect(),
        }
    }

    fn open_promotions(&self) -> impl Iterator<Item = &Arc<Promotion>> {
        self.promotions.iter().filter(|promotion| promotions::is_open(promotion))
    }

    /// Whether this pass might give the version a pod.
    fn may_run(&self, version: &str, environment: &Environment, rollout: &Rollout) -> bool {
        rollout.is_headed_for_or_on(version)
            || rollout.settled.has(version)
            || self.targets.iter().any(|target| target.has(version))
            || self.own_workloads.get(version).is_some_and(|workload| workload.replicas > 0)
            || environment.spec.shadows.iter().any(|shadow| shadow.deployment == version)
    }

    fn recover_record(&self, environment: &Environment) -> Rollout {
        let (name, workloads) = (&environment.meta.name, &self.own_workloads);
        let route = self.routes.iter().map(|(_, route)| route).find(|route| route.meta.name == *name);
        let routed = route.map(|route| route.weights(name, workloads.keys()));
        let routed = routed.filter(|weights| weights.names().all(|version| workloads.contains_key(version)));
        let is_awaited = |version: &str| {
            let mut unfinished = self.open_promotions().filter(|found| backup::ended_before(found).is_none());
            unfinished.any(|found| found.spec.target().has(version))
        };
        backup::recover(environment, workloads, routed.unwrap_or_default(), is_awaited)
    }

    fn versions(&self, environment: &Environment, rollout: &Rollout) -> BTreeSet<String> {
        let targets: Vec<_> = self.open_promotions().map(|promotion| promotion.spec.target()).collect();
        let in_flight = rollout.active_run().map(|run| &run.target);
        let allocations = [&rollout.settled, &rollout.split].into_iter().chain(in_flight).chain(&targets);
        let of_references = self.services.iter().filter(|service| service.workload_ref.is_some());

        let mut versions: BTreeSet<&str> = allocations.flat_map(Weights::names).collect();
        versions.extend(self.own_workloads.keys().map(String::as_str));
        versions.extend(of_references.filter_map(|service| service.meta.version.as_deref()));
        versions.extend(environment.spec.shadows.iter().map(|shadow| shadow.deployment.as_str()));
        // Pods outlive a deleted workload, and count against the budget until they are gone.
        versions.extend(self.pods.iter().map(|pod| pod.version.as_str()).filter(|version| !version.is_empty()));
        versions.into_iter().map(Into::into).collect()
    }
}

fn deployments(cache: &Cache, key: &Key, versions: &BTreeSet<String>) -> BTreeMap<String, Arc<Deployment>> {
    let named = versions.iter().filter_map(|name| cache.deployments.get(&key.namespace, name));
    named.chain(cache.deployments.of(key)).map(|found| (found.meta.name.clone(), found)).collect()
}
