//! What a version's pods are made of, and how to read that from someone else's workload.

use serde_json::Value;

use crate::api::{DeploymentSpec, Group, Template};

#[derive(Clone)]
pub struct Templates {
    pub template: Template,
    pub group: Option<Group>,
}

impl Templates {
    pub fn of_version(spec: &DeploymentSpec) -> Option<Self> {
        Some(Self { template: spec.template.clone()?, group: spec.group.clone() })
    }

    /// Of a Deployment, a ReplicaSet or a LeaderWorkerSet.
    pub fn of_workload(workload: &Value) -> Self {
        Self::of_workload_spec(&workload["spec"])
    }

    pub(super) fn of_workload_spec(spec: &Value) -> Self {
        let Some(pods) = spec.get("leaderWorkerTemplate") else {
            return Self { template: spec["template"].clone().into(), group: None };
        };
        let size = pods["size"].as_u64().and_then(|size| size.try_into().ok()).unwrap_or(1);
        let leader_template = pods.get("leaderTemplate").filter(|it| it.is_object()).cloned().map(Into::into);
        Self { template: pods["workerTemplate"].clone().into(), group: Some(Group { size, leader_template }) }
    }

    /// That of the pods that get the requests.
    pub fn serving(&self) -> &Template {
        self.group.as_ref().and_then(|group| group.leader_template.as_ref()).unwrap_or(&self.template)
    }
}
