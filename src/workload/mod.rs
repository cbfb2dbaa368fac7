//! What runs a version's pods. Each kind is one file that implements [`Workload`], and one entry in [`KINDS`]. Those that
//! Rollway makes share [`own`], and implement only what they differ in.

mod deployment;
mod group;
mod interface;
mod own;
pub mod pod_template;
mod reference;
mod strategy;

use std::collections::BTreeMap;

pub use self::interface::{Inventory, Workload};
use self::{deployment::Deployment, group::LeaderWorkerSet, own::Own, reference::Reference};
use crate::{
    api::Step,
    cache::Kind,
    names,
    planner::Plan,
    view::{VersionPod, View},
    write::{Effects, Write},
};

/// A version's workload, if it is of this kind: by the object that exists or, with none, by the version's Deployment.
type Find = fn(version: &str, &Inventory) -> Option<Box<dyn Workload>>;

const KINDS: &[Find] = &[Reference::find, Own::<LeaderWorkerSet>::find];

/// A version of none of these kinds runs in a Deployment of Rollway's own.
fn of(version: &str, inventory: &Inventory) -> Box<dyn Workload> {
    KINDS.iter().find_map(|find| find(version, inventory)).unwrap_or_else(|| Own::<Deployment>::of(version, inventory))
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
        let may_be_written = |(name, _): &(&str, _)| !would_expose_leaders(view, plan, name);
        let planned = self.iter().filter(may_be_written);
        let mut planned: Vec<_> = planned.filter_map(|(name, it)| Some((it, plan.versions.get(name)?))).collect();
        // Kubernetes gets to reject a new template before any pod is given up for it.
        planned.sort_by_key(|(_, version)| version.replicas < version.count.replicas);
        for (workload, version) in planned {
            workload.render(view, plan, version, effects);
        }
        effects.writes.extend(view.pods().filter_map(|found| delete_if_given_up(found, plan)));
    }

    /// Whether a version's Service is to be removed. It may be all that is left of the version.
    pub fn is_retired(&self, plan: &Plan, version: &str) -> bool {
        match self.0.get(version) {
            Some(workload) => workload.is_retired(plan),
            None => plan.is_unused(version) && plan.deactivates(),
        }
    }
}

/// Whether new groups have to wait a moment: a Service is about to ask for ready workers or admitted pods, and cannot
/// before the last labels have spread. It brings the next pass.
fn would_expose_leaders(view: &View, plan: &Plan, version: &str) -> bool {
    let Some(planned) = plan.versions.get(version).filter(|it| it.replicas > it.count.replicas) else { return false };
    let by_its_service = || {
        let takes_any_leader = view.service(&names::child(view.name(), version)).is_some_and(|it| !it.asks_for_workers);
        planned.count.ready > 0 && takes_any_leader && view.labels_spread_at().is_some()
    };
    let by_the_environments = || {
        let step = plan.rollout.step_in_flight();
        // The selector for a split fits the pods of any version.
        let selects_it = |step: &Step| step.pods.contains_key(version) || step.pods.len() > 1;
        let takes_any_leader = view.service(view.name()).is_some_and(|it| !it.admits && !it.asks_for_workers);
        step.is_some_and(selects_it) && takes_any_leader && view.memory.refusal(Kind::Service, view.name()).is_none()
    };
    view.has_groups(version) && (by_its_service() || by_the_environments())
}

/// A group goes with its leader, and its LeaderWorkerSet makes it again.
fn delete_if_given_up(VersionPod { version, kind, pod }: VersionPod, plan: &Plan) -> Option<Write> {
    let leader = pod.member.as_ref()?;
    let is_given_up = plan.versions.get(version)?.removals.contains(&pod.name);
    is_given_up.then(|| Write::delete_by_uid(kind, &pod.name, &leader.uid))
}
