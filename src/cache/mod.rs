//! What the operator knows of the cluster: each object cut down to what a pass reads, indexed by Environment.

mod custom;
mod declared;
mod foreign;
mod gateway;
mod kind;
mod meta;
mod object;
mod plain;
mod pod;
mod route;
mod service;
mod slice;
mod store;
mod workload;

use std::collections::HashSet;

use parking_lot::Mutex;

pub use self::{
    custom::*, declared::*, foreign::*, gateway::*, kind::Kind, meta::*, object::*, plain::Plain, pod::Pod, route::*,
    service::Service, slice::Slice, store::*, workload::*,
};

use crate::installation::Installation;

/// What a piece of work is about, within a namespace. Objects are indexed by the same.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Topic {
    Environment(String),
    Deployment(String),
    /// Someone else's workload, as `Kind/name`. Only an index.
    Workload(String),
    /// Whatever has a `workloadRef`. Only an index.
    References,
    /// Only an index.
    Gateways,
}

/// A piece of work.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    pub namespace: String,
    pub topic: Topic,
}

impl Key {
    pub fn environment(namespace: &str, name: &str) -> Self {
        Self::new(namespace, Topic::Environment(name.into()))
    }

    pub fn new(namespace: &str, topic: Topic) -> Self {
        Self { namespace: namespace.into(), topic }
    }
}

/// The part of an object that is cached. An update that leaves it equal starts no pass.
pub trait Digest: PartialEq + Sized + Send + Sync + 'static {
    fn digest(object: &Object) -> serde_json::Result<Self>;
    fn topics(&self) -> Vec<Topic>;
}

#[derive(Default)]
pub struct Cache {
    pub environments: Store<Environment>,
    pub deployments: Store<Deployment>,
    pub promotions: Store<Promotion>,
    pub workloads: Store<Workload>,
    pub pods: Store<Pod>,
    pub services: Store<Service>,
    pub slices: Store<Slice>,
    pub http_routes: Store<Route>,
    pub autoscalers: Store<Plain>,
    pub grpc_routes: Store<Route>,
    pub proxy_workloads: Store<Plain>,
    pub proxy_pods: Store<Pod>,
    pub service_accounts: Store<Plain>,
    pub disruption_budgets: Store<Plain>,
    /// What the proxies were told, and what they say.
    pub proxies: crate::xds::Hub,
    pub readings: crate::outbound::Readings,
    pub port_checks: crate::outbound::PortChecks,
    pub installation: Installation,
    pub gateways: Store<Gateway>,
    pub gateway_classes: Store<GatewayClass>,
    pub foreign_deployments: Store<ForeignWorkload>,
    pub foreign_replica_sets: Store<ForeignWorkload>,
    pub foreign_pods: Store<ForeignPod>,
    pub foreign_autoscalers: Store<ForeignAutoscaler>,
    /// The namespaces whose foreign objects have been listed.
    followed: Mutex<HashSet<String>>,
}

impl Cache {
    pub fn new(installation: Installation) -> Self {
        Self { installation, ..Self::default() }
    }

    fn store(&self, kind: Kind) -> &dyn AnyStore {
        match kind {
            Kind::Environment => &self.environments,
            Kind::Deployment => &self.deployments,
            Kind::Promotion => &self.promotions,
            Kind::Workload => &self.workloads,
            Kind::Pod => &self.pods,
            Kind::Service => &self.services,
            Kind::Slice => &self.slices,
            Kind::HttpRoute => &self.http_routes,
            Kind::Autoscaler => &self.autoscalers,
            Kind::GrpcRoute => &self.grpc_routes,
            Kind::ProxyWorkload => &self.proxy_workloads,
            Kind::ProxyPod => &self.proxy_pods,
            Kind::ServiceAccount => &self.service_accounts,
            Kind::DisruptionBudget => &self.disruption_budgets,
            Kind::Gateway => &self.gateways,
            Kind::GatewayClass => &self.gateway_classes,
            Kind::ForeignDeployment => &self.foreign_deployments,
            Kind::ForeignReplicaSet => &self.foreign_replica_sets,
            Kind::ForeignPod => &self.foreign_pods,
            Kind::ForeignAutoscaler => &self.foreign_autoscalers,
        }
    }

    /// Takes in a change, and returns the work that it calls for.
    pub fn apply(&self, kind: Kind, change: Change) -> Vec<Key> {
        let appears_or_vanishes = matches!(change, Change::Served(served) if served != self.serves(kind));
        let mut keys = self.store(kind).apply(change);
        if appears_or_vanishes || (kind.is_shared() && !keys.is_empty()) {
            keys = self.environments.keys();
        }
        if Kind::FOREIGN.contains(&kind) {
            keys = self.referrers(&keys);
        } else if kind == Kind::Deployment {
            keys.extend(self.users(&keys));
        }
        let is_work = |key: &Key| match key.topic {
            Topic::Environment(_) => true,
            Topic::Deployment(_) => kind == Kind::Deployment,
            _ => false,
        };
        keys.retain(is_work);
        keys
    }

    /// The keys of what names these Deployments.
    fn users(&self, keys: &[Key]) -> Vec<Key> {
        let deployments = keys.iter().filter(|key| matches!(key.topic, Topic::Deployment(_)));
        let users = deployments.flat_map(|key| {
            [self.promotions.related(key), self.workloads.related(key), self.environments.related(key)]
        });
        users.flatten().filter(|key| matches!(key.topic, Topic::Environment(_))).collect()
    }

    /// The keys of what refers to these foreign workloads.
    fn referrers(&self, keys: &[Key]) -> Vec<Key> {
        let mut found: Vec<_> =
            keys.iter().flat_map(|key| [self.deployments.related(key), self.services.related(key)]).flatten().collect();
        found.extend(self.users(&found));
        found
    }

    /// The namespaces that have a `workloadRef`.
    pub fn referring_namespaces(&self) -> HashSet<String> {
        [self.deployments.namespaces_with(&Topic::References), self.services.namespaces_with(&Topic::References)]
            .concat()
            .into_iter()
            .collect()
    }

    /// Notes whether a namespace's foreign objects are in the cache, and returns the work that waited for them.
    pub fn set_followed(&self, namespace: &str, followed: bool) -> Vec<Key> {
        if followed {
            self.followed.lock().insert(namespace.into());
        } else {
            self.followed.lock().remove(namespace);
            for kind in Kind::FOREIGN {
                self.store(*kind).apply(Change::Listing { scope: Some(namespace.into()) });
                self.store(*kind).apply(Change::Listed { scope: Some(namespace.into()) });
            }
        }
        let mut keys = self.referrers(&[Key::new(namespace, Topic::References)]);
        keys.retain(|key| matches!(key.topic, Topic::Environment(_)));
        keys
    }

    pub fn follows(&self, namespace: &str) -> bool {
        self.followed.lock().contains(namespace)
    }

    /// Whether the cluster has this kind at all.
    pub fn serves(&self, kind: Kind) -> bool {
        self.store(kind).is_served()
    }
}
