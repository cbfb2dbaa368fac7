use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use crate::{
    cache::{self, Deployment, Service},
    planner::{Plan, VersionPlan},
    view::{Inputs, View, WorkloadState},
    write::Effects,
};

/// One version's workload, which need not exist yet.
pub trait Workload {
    /// The observing half. `None` while the cache lacks its objects; their first list brings another pass.
    fn observe(&self, inventory: &Inventory) -> Option<WorkloadState>;

    /// The rendering half: creates, scales, mends or removes it.
    fn render(&self, view: &View, plan: &Plan, version: &VersionPlan, effects: &mut Effects);

    /// Whether Rollway is done with it, so that the version's Service goes too.
    fn is_retired(&self, plan: &Plan) -> bool;
}

/// What is known of an Environment before its workloads are.
pub struct Inventory<'a> {
    pub inputs: Inputs<'a>,
    pub versions: &'a BTreeSet<String>,
    pub deployments: &'a BTreeMap<String, Arc<Deployment>>,
    /// The workloads that Rollway has made, of any kind, by version.
    pub own_workloads: &'a BTreeMap<String, Arc<cache::Workload>>,
    pub services: &'a [Arc<Service>],
}
