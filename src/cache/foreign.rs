//! Other people's objects, for `workloadRef`. Each is indexed by the workloads that it concerns, as `Kind/name`.

use std::sync::Arc;

use super::{
    Cached, Declared, Index, Object, Pod, PodNetwork, PullSpec, ReplicaShape, Templates, Workload, label,
    workload::Spec,
};
use crate::{
    json::text,
    names::{self, Labels},
};

#[derive(Debug, PartialEq)]
pub struct ForeignWorkload {
    pub workload: Workload,
    /// `None` if a Service cannot express it.
    pub selector: Option<Labels>,
    /// What controls it, and would undo its scaling.
    pub controller: Option<String>,
    pub lacks_probe: bool,
    /// By its template. Empty for one that has a controller.
    pub declared: Declared,
    pub shape: ReplicaShape,
    /// `None` for one that has a controller, and so cannot be a version. Most ReplicaSets have.
    pub pull_spec: Option<Arc<PullSpec>>,
    /// Why a LeaderWorkerSet would not do as Rollway plans.
    pub misfit: Option<&'static str>,
}

fn controller(object: &Object) -> Option<String> {
    let owner = object.metadata.owner_references.iter().flatten().find(|owner| owner.controller == Some(true))?;
    Some(format!("{}/{}", owner.kind, owner.name))
}

impl Cached for ForeignWorkload {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let spec: Spec = object.spec.read()?;
        let workload = Workload::with_spec(object, &spec)?;
        let templates = Templates::of_workload_spec(&object.spec.value()?);
        let pod = PodNetwork::of(templates.serving());
        let lacks_probe = pod.as_ref().is_some_and(PodNetwork::lacks_probe);
        let controller = controller(object);
        let declared = pod.as_ref().filter(|_| controller.is_none()).map(PodNetwork::declared).unwrap_or_default();
        let misfit = if workload.groups.is_some_and(|groups| groups.surges) {
            Some("has a maxSurge, with which it may answer a smaller size by starting groups: set that to 0")
        } else if spec.startup_policy == "LeaderReady" && pod.is_some_and(|pod| !pod.readiness_gates.is_empty()) {
            Some(
                "starts workers after a readiness gate, which may wait for traffic: set startupPolicy to LeaderCreated",
            )
        } else {
            None
        };
        let has_expressions = spec.selector.match_expressions.is_some_and(|expressions| !expressions.is_empty());
        let selector = match templates.group {
            Some(_) => Some(names::labels([(names::LWS_NAME, &*workload.meta.name), (names::LWS_WORKER_INDEX, "0")])),
            None => (!has_expressions).then(|| spec.selector.match_labels.unwrap_or_default()),
        };
        let shape = ReplicaShape::of(&templates);
        let pull_spec = controller.is_none().then(|| PullSpec::of(&templates).into());
        Ok(Self { selector, controller, workload, lacks_probe, declared, shape, pull_spec, misfit })
    }

    fn indexes(&self) -> Vec<Index> {
        ["Deployment", "ReplicaSet", "LeaderWorkerSet"]
            .map(|kind| Index::Workload(format!("{kind}/{}", self.workload.meta.name)))
            .into()
    }
}

#[derive(Debug, PartialEq)]
pub struct ForeignPod {
    pub pod: Arc<Pod>,
    owner: Option<String>,
    pub template_hash: Option<String>,
}

impl Cached for ForeignPod {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let template_hash = label(&object.metadata, "pod-template-hash").map(Into::into);
        Ok(Self { owner: controller(object), template_hash, pod: Pod::trim(object)?.into() })
    }

    fn indexes(&self) -> Vec<Index> {
        // A Deployment names its ReplicaSets after itself and the hash.
        let deployment = self.owner.as_ref().zip(self.template_hash.as_ref()).and_then(|(owner, hash)| {
            Some(format!("Deployment/{}", owner.strip_prefix("ReplicaSet/")?.strip_suffix(hash)?.strip_suffix('-')?))
        });
        let set = self.pod.member.as_ref().map(|member| format!("LeaderWorkerSet/{}", member.set));
        self.owner.clone().into_iter().chain(deployment).chain(set).map(Index::Workload).collect()
    }
}

#[derive(Debug, PartialEq)]
pub struct ForeignAutoscaler {
    pub name: String,
    target: Option<String>,
}

impl Cached for ForeignAutoscaler {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let target = &object.spec.value()?["scaleTargetRef"];
        let ours = text(&target["apiVersion"]).starts_with("rollway.dev/");
        let target = (!ours).then(|| format!("{}/{}", text(&target["kind"]), text(&target["name"])));
        Ok(Self { name: object.metadata.name.clone().unwrap_or_default(), target })
    }

    fn indexes(&self) -> Vec<Index> {
        self.target.iter().cloned().map(Index::Workload).collect()
    }
}
