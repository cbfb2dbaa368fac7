//! Other people's objects, for `workloadRef`. Each is indexed by the workloads that it concerns, as `Kind/name`.

use std::sync::Arc;

use super::{Cached, Index, Object, Pod, PodNetwork, Workload, label, workload::Spec};
use crate::{json::text, names::Labels};

#[derive(Debug, PartialEq)]
pub struct ForeignWorkload {
    pub workload: Workload,
    /// `None` if a Service cannot express it.
    pub selector: Option<Labels>,
    /// What controls it, and would undo its scaling.
    pub controller: Option<String>,
    pub lacks_probe: bool,
}

fn controller(object: &Object) -> Option<String> {
    let owner = object.metadata.owner_references.iter().flatten().find(|owner| owner.controller == Some(true))?;
    Some(format!("{}/{}", owner.kind, owner.name))
}

impl Cached for ForeignWorkload {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let spec: Spec = object.spec.read()?;
        let workload = Workload::with_spec(object, &spec)?;
        let lacks_probe = PodNetwork::of_template(spec.template.text()).is_some_and(|pod| pod.lacks_probe());
        let has_expressions = spec.selector.match_expressions.is_some_and(|expressions| !expressions.is_empty());
        let selector = (!has_expressions).then(|| spec.selector.match_labels.unwrap_or_default());
        Ok(Self { selector, controller: controller(object), workload, lacks_probe })
    }

    fn indexes(&self) -> Vec<Index> {
        ["Deployment", "ReplicaSet"].map(|kind| Index::Workload(format!("{kind}/{}", self.workload.meta.name))).into()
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
        self.owner.clone().into_iter().chain(deployment).map(Index::Workload).collect()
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
