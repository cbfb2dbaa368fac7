//! A `workloadRef`: someone else's workload as a version.
//!
//! Rollway has taken such a workload over from the moment that it makes the version's Service until it removes that.
//! Outside that time the planner does not see the workload, so nothing scales it.

use std::{collections::BTreeMap, sync::Arc};

use super::{Inventory, Workload, group};
use crate::{
    api::{WorkloadKind, WorkloadRef},
    cache::{ForeignPod, ForeignWorkload, Index, Key, Meta},
    json::to_value,
    names::{self, Labels},
    planner::{Plan, Unit, VersionPlan},
    view::{GroupSet, Shutdown, View, WorkloadState},
    write::{self, Effects, Field},
};

pub struct Reference {
    version: String,
    target: WorkloadRef,
    found: Option<Arc<ForeignWorkload>>,
    pods: Vec<Arc<ForeignPod>>,
    is_taken_over: bool,
    /// Why Rollway cannot scale it.
    obstacle: Option<String>,
}

/// A version's Service remembers the workload, and outlasts the Deployment.
fn target_of<'a>(version: &str, inventory: &'a Inventory) -> Option<&'a WorkloadRef> {
    if inventory.own_workloads.contains_key(version) {
        return None;
    }
    let mut services = inventory.services.iter().filter(|service| service.meta.version.as_deref() == Some(version));
    let remembered = services.find_map(|service| service.workload_ref.as_ref());
    remembered.or_else(|| inventory.deployments.get(version)?.spec.workload_ref.as_ref())
}

impl Reference {
    pub fn find(version: &str, inventory: &Inventory) -> Option<Box<dyn Workload>> {
        let target = target_of(version, inventory)?;
        let (cache, Key { namespace, name: environment }) = (&inventory.inputs.sources.cache, inventory.inputs.key);
        let index = Index::Workload(target.to_string());
        let found = match target.kind {
            WorkloadKind::Deployment => cache.foreign_deployments.get(namespace, &target.name),
            WorkloadKind::ReplicaSet => cache.foreign_replica_sets.get(namespace, &target.name),
            WorkloadKind::LeaderWorkerSet => cache.foreign_leader_worker_sets.get(namespace, &target.name),
        };
        let services = cache.services.under(namespace, &index);
        let is_ours =
            |meta: &Meta| meta.environment.as_ref() == Some(environment) && meta.version.as_deref() == Some(version);
        let is_taken_over = services.iter().any(|service| is_ours(&service.meta));
        let rival = services.first().filter(|_| !is_taken_over).and_then(|service| service.meta.environment.as_ref());
        let problem = match (&found, cache.foreign_autoscalers.under(namespace, &index).first(), rival) {
            (None, ..) => Some("does not exist".into()),
            (_, Some(hpa), _) => {
                Some(format!("is scaled by HorizontalPodAutoscaler {}: point that at the Environment", hpa.name))
            }
            (.., Some(rival)) => Some(format!("is in use by Environment {rival}")),
            (Some(found), ..) if found.selector.is_none() => {
                Some("selects by matchExpressions, which a Service cannot".into())
            }
            (Some(found), ..) if found.misfit.is_some() => found.misfit.map(Into::into),
            (Some(found), ..) => found.controller.as_ref().map(|owner| format!("is controlled by {owner}")),
        };
        Some(Box::new(Self {
            version: version.into(),
            target: target.clone(),
            pods: cache.foreign_pods.under(namespace, &index),
            obstacle: problem.map(|problem| format!("the workload {target} {problem}")),
            found,
            is_taken_over,
        }))
    }

    /// The labels that select its pods. Where another version's pods have them too, the hash of its template is added.
    fn selector(&self, inventory: &Inventory) -> Option<Labels> {
        let mut selector = self.found.as_ref()?.selector.clone()?;
        let is_ambiguous = || inventory.versions.iter().any(|other| self.also_selects(other, inventory));
        if let Some(hash) = self.template_hash().filter(|_| is_ambiguous()) {
            selector.insert("pod-template-hash".into(), hash.into());
        }
        Some(selector)
    }

    /// The one that all its pods have.
    fn template_hash(&self) -> Option<&str> {
        let live = self.pods.iter().filter(|pod| pod.pod.is_live());
        let mut hashes = live.map(|pod| pod.template_hash.as_deref());
        hashes.next()?.filter(|first| hashes.all(|hash| hash == Some(first)))
    }

    fn also_selects(&self, version: &str, inventory: &Inventory) -> bool {
        let deployment = inventory.deployments.get(version).filter(|_| target_of(version, inventory).is_none());
        let templates = deployment.into_iter().flat_map(|it| [it.spec.template.as_ref(), it.spec.serving_template()]);
        let Some(selector) = self.found.as_ref().and_then(|found| found.selector.as_ref()) else { return false };
        templates.flatten().any(|template| {
            let labels = &template.to_value()["metadata"]["labels"];
            selector.iter().all(|(key, value)| labels[key] == *value)
        })
    }

    /// The versions whose pods no selector could tell from its own.
    fn conflicts(&self, inventory: &Inventory) -> BTreeMap<String, String> {
        let has_no_hash = self.target.kind == WorkloadKind::ReplicaSet && self.template_hash().is_none();
        let versions = inventory.deployments.keys().filter(|other| has_no_hash && self.also_selects(other, inventory));
        let why =
            |other| format!("the pod labels of {other} match the selector of {}: change one of them", self.target);
        versions.map(|other| (other.clone(), why(other))).collect()
    }

    fn taken_over(&self) -> Option<&ForeignWorkload> {
        self.found.as_deref().filter(|_| self.is_taken_over)
    }
}

impl Workload for Reference {
    fn observe(&self, inventory: &Inventory) -> Option<WorkloadState> {
        let is_cached = inventory.inputs.sources.cache.has_foreign(&inventory.inputs.key.namespace);
        let has_groups = self.target.kind == WorkloadKind::LeaderWorkerSet;
        is_cached.then(|| WorkloadState {
            unit: if has_groups { Unit::Group } else { Unit::Pod },
            group_set: self.taken_over().filter(|_| has_groups).map(|found| GroupSet::of(&found.workload)),
            shape: self.found.as_ref().map(|found| found.shape),
            pull_spec: self.found.as_ref().and_then(|found| found.pull_spec.clone()),
            missing_api: group::missing_api(self.target.kind.into(), inventory),
            scale: self.taken_over().map(|found| (&found.workload).into()),
            selector: self.selector(inventory),
            unlabelled_pods: self.pods.iter().filter(|_| self.is_taken_over).map(|found| found.pod.clone()).collect(),
            shutdown: Shutdown::AtOnce,
            lacks_probe: self.found.as_ref().is_some_and(|found| found.lacks_probe),
            declared: self.found.as_ref().map(|found| found.declared.clone()),
            refusal: inventory.inputs.memory.refusal(self.target.kind.into(), &self.target.name).cloned(),
            obstacle: self.obstacle.clone(),
            conflicts: self.conflicts(inventory),
            service_annotations: names::labels([(names::WORKLOAD_REF, &*to_value(&self.target).to_string())]),
            ..WorkloadState::default()
        })
    }

    fn render(&self, _: &View, plan: &Plan, version: &VersionPlan, effects: &mut Effects) {
        // Withdrawing the Promotion that took a workload over must leave it running as it was found.
        let may_scale = self.obstacle.is_none() && !plan.rollout.split.is_empty();
        if let Some(found) = self.taken_over().filter(|found| may_scale && found.workload.replicas != version.replicas)
        {
            let (kind, meta) = (self.target.kind.into(), &found.workload.meta);
            effects.writes.push(match self.target.kind {
                // Its webhook refuses a size at which its own maxUnavailable rounds down to 0.
                WorkloadKind::LeaderWorkerSet => write::scale(kind, meta, version.replicas),
                _ => write::patch(kind, meta, vec![Field::Replicas(version.replicas)]),
            });
        }
    }

    /// It is handed back once it is out of use, or nothing is promoted any more. Its pods are found only until then, so
    /// the last must be gone, or the budget would miss it. And a run that may yet return to it needs its Service's ports.
    fn is_retired(&self, plan: &Plan) -> bool {
        let nothing_is_promoted = plan.rollout.split.is_empty() && !plan.rollout.is_blank();
        let may_be_returned_to = plan.rollout.settled.has(&self.version)
            || plan.rollout.active_run().is_some_and(|run| run.start.has(&self.version));
        let is_needed = plan.holds_room(&self.version) || may_be_returned_to;
        nothing_is_promoted || (plan.is_unused(&self.version) && !is_needed)
    }
}
