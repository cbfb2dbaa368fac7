//! What runs a version's pods. Each kind is one file that implements [`Workload`], and one entry in [`KINDS`].

mod deployment;
mod interface;
pub mod pod_template;
mod reference;
mod strategy;

use std::collections::BTreeMap;

pub use self::interface::{Inventory, Workload};
use self::{deployment::OwnDeployment, reference::Reference};
use crate::{planner::Plan, view::View, write::Effects};

/// A version's workload, if it is of this kind: by the object that exists or, with none, by the version's Deployment.
type Find = fn(version: &str, &Inventory) -> Option<Box<dyn Workload>>;

const KINDS: &[Find] = &[Reference::find];

/// A version of none of these kinds runs in a Deployment of Rollway's own.
fn of(version: &str, inventory: &Inventory) -> Box<dyn Workload> {
    KINDS.iter().find_map(|find| find(version, inventory)).unwrap_or_else(|| OwnDeployment::of(version, inventory))
}

/// An Environment's workloads, by version.
pub struct Workloads(BTreeMap<String, Box<dyn Workload>>);

impl Workloads {
    pub fn find(inventory: &Inventory) -> Self {
        Self(inventory.versions.iter().map(|version| (version.clone(), of(version, inventory))).collect())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &dyn Workload)> {
        self.0.iter().map(|(version, workload)| (version.as_str(), &**workload))
    }

    pub fn render(&self, view: &View, plan: &Plan, effects: &mut Effects) {
        let mut planned: Vec<_> =
            self.iter().filter_map(|(version, workload)| Some((workload, plan.versions.get(version)?))).collect();
        // Kubernetes gets to reject a new template before any pod is given up for it.
        planned.sort_by_key(|(_, version)| version.replicas < version.count.replicas);
        for (workload, version) in planned {
            workload.render(view, plan, version, effects);
        }
    }

    /// Whether a version's Service is to be removed. It may be all that is left of the version.
    pub fn is_retired(&self, plan: &Plan, version: &str) -> bool {
        match self.0.get(version) {
            Some(workload) => workload.is_retired(plan),
            None => plan.is_unused(version) && plan.deactivates(),
        }
    }
}
