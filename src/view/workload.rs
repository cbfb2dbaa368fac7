use std::{collections::BTreeMap, sync::Arc};

use crate::{
    cache::{Declared, Kind, Lookup, Pod, PullSpec, ReplicaShape, Workload},
    names::Labels,
    planner::{Trouble, Unit},
    write::Refusal,
};

/// One version's workload, in terms that fit every kind.
#[derive(Default)]
pub struct WorkloadState {
    /// `None` while there is no workload that Rollway may scale.
    pub scale: Option<Scale>,
    pub unit: Unit,
    /// Of a workload of groups that exists.
    pub group_set: Option<GroupSet>,
    /// Unless its Deployment's template tells.
    pub shape: Option<ReplicaShape>,
    /// The same.
    pub pull_spec: Option<Arc<PullSpec>>,
    /// What to tell users if the cluster lacks its kind.
    pub missing_api: Option<String>,
    /// The labels that select its pods, if they are known. Of groups, they select the leaders.
    pub selector: Option<Labels>,
    /// Its pods that lack the Environment's label. Those that have it are found by it.
    pub unlabelled_pods: Vec<Arc<Pod>>,
    pub shutdown: Shutdown,
    /// The ports in the template of an adopted workload.
    pub declared: Option<Declared>,
    pub template: TemplateState,
    /// Whether nothing tells Kubernetes when its pods are ready.
    pub lacks_probe: bool,
    /// Whether it has pods that run on if its Deployment is deleted.
    pub outlives_deployment: bool,
    /// Why it cannot be scaled.
    pub obstacle: Option<String>,
    /// The versions that cannot run beside it, each with the reason.
    pub conflicts: BTreeMap<String, String>,
    /// Why the API server refuses to write it.
    pub refusal: Option<Refusal>,
    /// What its Service is created with.
    pub service_annotations: Labels,
}

/// A LeaderWorkerSet.
pub struct GroupSet {
    /// For its Events.
    pub lookup: Lookup,
    /// Whether Kubernetes has seen its template.
    pub is_accepted: bool,
}

impl GroupSet {
    pub fn of(workload: &Workload) -> Self {
        let is_accepted = workload.groups.is_some_and(|groups| groups.is_accepted);
        Self { lookup: Lookup::of(Kind::LeaderWorkerSet, &workload.meta), is_accepted }
    }
}

pub struct Scale {
    pub replicas: u32,
    pub min_ready_seconds: u32,
    /// Its pods by its status, terminating ones included.
    pub pods_reported: u32,
    /// Whether that status is of an earlier spec.
    pub status_lags: bool,
    /// Whether pods of an earlier template remain.
    pub rolling: bool,
    /// Why it cannot create pods.
    pub trouble: Option<Arc<Trouble>>,
}

/// How its pods stop.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Shutdown {
    /// They serve until the router has dropped them.
    #[default]
    AfterPreStop,
    /// For all that Rollway knows. So they have to leave their Service first.
    AtOnce,
}

/// How its pods stand to the template in its Deployment.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum TemplateState {
    #[default]
    Current,
    /// The workload has that template, and pods of an earlier one remain.
    Rolling,
    Outdated,
}

impl From<&Workload> for Scale {
    fn from(workload: &Workload) -> Self {
        let Workload { replicas, min_ready_seconds, pods_reported, status_lags, rolling, .. } = *workload;
        Self { replicas, min_ready_seconds, pods_reported, status_lags, rolling, trouble: workload.trouble.clone() }
    }
}
