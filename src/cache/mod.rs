//! What the operator knows of the cluster: each object cut down to what a pass reads, indexed by Environment.

mod change;
mod custom;
mod declared;
mod extras;
mod foreign;
mod gateway;
mod group;
mod job;
mod key;
mod kind;
mod meta;
mod object;
mod owned;
mod pod;
mod pod_events;
mod pool;
mod prefetch_pod;
mod proxy_workload;
mod pull_spec;
mod replica_shape;
mod route;
mod service;
mod shared_templates;
mod slice;
mod store;
mod symptoms;
#[cfg(test)]
mod symptoms_tests;
mod templates;
mod workload;

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use parking_lot::Mutex;

pub use self::{
    change::*,
    custom::*,
    declared::*,
    extras::*,
    foreign::*,
    gateway::*,
    group::*,
    job::*,
    key::*,
    kind::{INFERENCE_API, Kind},
    meta::*,
    object::*,
    owned::Owned,
    pod::{Culprit, Pod},
    pod_events::*,
    pool::Pool,
    prefetch_pod::PrefetchPod,
    proxy_workload::ProxyWorkload,
    pull_spec::{Image, PullSpec},
    replica_shape::ReplicaShape,
    route::*,
    service::Service,
    slice::Slice,
    store::*,
    templates::Templates,
    workload::*,
};

#[derive(Default)]
pub struct Cache {
    pub environments: Store<Environment>,
    pub deployments: Store<Deployment>,
    pub promotions: Store<Promotion>,
    pub workloads: Store<Workload>,
    pub leader_worker_sets: Store<Workload>,
    pub pods: Store<Pod>,
    pub services: Store<Service>,
    pub slices: Store<Slice>,
    pub http_routes: Store<Route>,
    pub autoscalers: Store<Owned>,
    pub grpc_routes: Store<Route>,
    pub pools: Store<Pool>,
    pub proxy_workloads: Store<ProxyWorkload>,
    pub proxy_pods: Store<Pod>,
    pub service_accounts: Store<Owned>,
    pub disruption_budgets: Store<Owned>,
    pub jobs: Store<Job>,
    pub job_pods: Store<JobPod>,
    pub prefetch_pods: Store<PrefetchPod>,
    pub gateways: Store<Gateway>,
    pub gateway_classes: Store<GatewayClass>,
    pub foreign_deployments: Store<ForeignWorkload>,
    pub foreign_replica_sets: Store<ForeignWorkload>,
    pub foreign_leader_worker_sets: Store<ForeignWorkload>,
    pub foreign_pods: Store<ForeignPod>,
    pub foreign_autoscalers: Store<ForeignAutoscaler>,
    /// The namespaces whose foreign objects have been listed.
    foreign_listed: Mutex<HashSet<String>>,
    /// The UIDs of the Environments whose namespace is being deleted.
    doomed: Mutex<HashMap<Key, String>>,
}

impl Cache {
    fn store(&self, kind: Kind) -> Option<&dyn AnyStore> {
        Some(match kind {
            Kind::Environment => &self.environments,
            Kind::Deployment => &self.deployments,
            Kind::Promotion => &self.promotions,
            Kind::Workload => &self.workloads,
            Kind::LeaderWorkerSet => &self.leader_worker_sets,
            Kind::StatefulSet => return None,
            Kind::Pod => &self.pods,
            Kind::Service => &self.services,
            Kind::Slice => &self.slices,
            Kind::HttpRoute => &self.http_routes,
            Kind::Autoscaler => &self.autoscalers,
            Kind::GrpcRoute => &self.grpc_routes,
            Kind::InferencePool => &self.pools,
            Kind::ProxyWorkload => &self.proxy_workloads,
            Kind::ProxyPod => &self.proxy_pods,
            Kind::ServiceAccount => &self.service_accounts,
            Kind::DisruptionBudget => &self.disruption_budgets,
            Kind::Job => &self.jobs,
            Kind::JobPod => &self.job_pods,
            Kind::PrefetchPod => &self.prefetch_pods,
            Kind::Gateway => &self.gateways,
            Kind::GatewayClass => &self.gateway_classes,
            Kind::ForeignDeployment => &self.foreign_deployments,
            Kind::ForeignReplicaSet => &self.foreign_replica_sets,
            Kind::ForeignLeaderWorkerSet => &self.foreign_leader_worker_sets,
            Kind::ForeignPod => &self.foreign_pods,
            Kind::ForeignAutoscaler => &self.foreign_autoscalers,
        })
    }

    /// One store for each kind of workload that Rollway makes.
    pub fn own_workloads(&self) -> [&Store<Workload>; 2] {
        [&self.workloads, &self.leader_worker_sets]
    }

    /// Takes in a change, and returns the objects to reconcile because of it.
    pub fn apply(&self, kind: Kind, change: Change) -> Vec<Request> {
        let was_served = self.serves(kind);
        let changed = self.store(kind).map(|store| store.apply(change)).unwrap_or_default();
        let concerns_all = was_served != self.serves(kind) || (kind.is_shared() && !changed.is_empty());
        if concerns_all {
            return self.environments.keys().into_iter().map(Request::Environment).collect();
        }
        changed.into_iter().flat_map(|changed| self.requests(kind, changed)).collect()
    }

    fn requests(&self, kind: Kind, Changed { key, mut indexes, is_new }: Changed) -> Vec<Request> {
        let namespace = &key.namespace;
        if Kind::FOREIGN.contains(&kind) {
            indexes = self.referrers(namespace, &indexes);
        } else if kind == Kind::Deployment {
            indexes.extend(self.users(namespace, &[Index::Deployment(key.name.clone())]));
        }
        let mut requests = environments_among(namespace, indexes);
        match kind {
            Kind::Deployment => requests.push(Request::Deployment(key)),
            Kind::Promotion => requests.push(Request::Promotion(key)),
            // Its Promotions and Deployments change hands.
            Kind::Environment if is_new || self.live_environment(namespace, &key.name).is_none() => {
                self.doomed.lock().remove(&key);
                let key_of = |meta: &Meta| Key::new(namespace, &meta.name);
                requests.extend(self.promotions.of(&key).iter().map(|found| Request::Promotion(key_of(&found.meta))));
                requests.extend(self.deployments.of(&key).iter().map(|found| Request::Deployment(key_of(&found.meta))));
            }
            _ => {}
        }
        requests
    }

    /// The Environments of what names these Deployments.
    fn users(&self, namespace: &str, indexes: &[Index]) -> Vec<Index> {
        let deployments = indexes.iter().filter(|index| matches!(index, Index::Deployment(_)));
        let users = deployments.flat_map(|index| {
            let running = self.own_workloads().into_iter().flat_map(|store| store.related(namespace, index));
            running.chain(self.promotions.related(namespace, index)).chain(self.environments.related(namespace, index))
        });
        users.filter(|index| matches!(index, Index::Environment(_))).collect()
    }

    /// The indexes of what refers to these foreign workloads.
    fn referrers(&self, namespace: &str, indexes: &[Index]) -> Vec<Index> {
        let related = |index| [self.deployments.related(namespace, index), self.services.related(namespace, index)];
        let mut found: Vec<_> = indexes.iter().flat_map(related).flatten().collect();
        found.extend(self.users(namespace, &found));
        found
    }

    /// `None` if the Environment is missing or being deleted, when nothing of it may be made again.
    pub fn live_environment(&self, namespace: &str, name: &str) -> Option<Arc<Environment>> {
        self.environments.get(namespace, name).filter(|found| !found.meta.deleting)
    }

    /// Notes that a namespace is being deleted. Its objects go in no order, so each Environment would otherwise make its
    /// own again. One of a later namespace of that name has another UID.
    pub fn give_up_environments(&self, namespace: &str) {
        let keys = self.environments.keys().into_iter().filter(|key| key.namespace == namespace);
        let with_uid = |key: Key| Some((self.live_environment(namespace, &key.name)?.meta.uid.clone(), key));
        self.doomed.lock().extend(keys.filter_map(with_uid).map(|(uid, key)| (key, uid)));
    }

    pub fn is_given_up(&self, key: &Key, environment: &Environment) -> bool {
        self.doomed.lock().get(key) == Some(&environment.meta.uid)
    }

    /// The namespaces that have a `workloadRef`.
    pub fn referring_namespaces(&self) -> HashSet<String> {
        [self.deployments.namespaces_with(&Index::References), self.services.namespaces_with(&Index::References)]
            .concat()
            .into_iter()
            .collect()
    }

    /// Notes that a namespace's foreign objects are in the cache, and returns the Environments that may have waited for
    /// them. That is all of them: only its record may say that one needs a workload that it has handed back.
    pub fn mark_foreign_listed(&self, namespace: &str) -> Vec<Request> {
        self.foreign_listed.lock().insert(namespace.into());
        self.environments
            .keys()
            .into_iter()
            .filter(|key| key.namespace == namespace)
            .map(Request::Environment)
            .collect()
    }

    /// Drops a namespace's foreign objects.
    pub fn drop_foreign(&self, namespace: &str) {
        self.foreign_listed.lock().remove(namespace);
        for store in Kind::FOREIGN.iter().filter_map(|kind| self.store(*kind)) {
            for change in Change::empty_list(namespace) {
                store.apply(change);
            }
        }
    }

    pub fn has_foreign(&self, namespace: &str) -> bool {
        self.foreign_listed.lock().contains(namespace)
    }

    /// Whether the cluster has this kind at all.
    pub fn serves(&self, kind: Kind) -> bool {
        self.store(kind).is_none_or(AnyStore::is_served)
    }
}

fn environments_among(namespace: &str, indexes: Vec<Index>) -> Vec<Request> {
    let request = |index| match index {
        Index::Environment(name) => Some(Request::Environment(Key { namespace: namespace.into(), name })),
        _ => None,
    };
    indexes.into_iter().filter_map(request).collect()
}
