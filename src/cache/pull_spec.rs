//! What a pod template says about its images, and about the nodes that may have them.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::Templates;
use crate::{api::Template, json::items};

/// The fields of a pod's spec that decide with whose credentials it pulls.
const CREDENTIALS: [&str; 3] = ["imagePullSecrets", "serviceAccount", "serviceAccountName"];
/// Those that decide where it may run, besides its affinity.
const NODES: [&str; 3] = ["nodeSelector", "runtimeClassName", "tolerations"];

#[derive(Debug, PartialEq)]
pub struct PullSpec {
    /// By reference.
    pub images: BTreeMap<String, Image>,
    /// A part of a pod's spec.
    pub placement: Template,
    /// Those of its required node affinity.
    pub node_selector_terms: Vec<Template>,
    /// Such as GPUs.
    pub extended_resources: BTreeSet<String>,
    /// The pod's own, unless that is root.
    pub user: Option<i64>,
}

#[derive(Debug, PartialEq)]
pub struct Image {
    pub pull_policy: Option<String>,
    /// Whether it is only mounted. Then it may be no container image at all.
    pub is_volume: bool,
}

impl PullSpec {
    /// A freed node may get either kind of a group's pods. So the leader's images join the workers', unless they are
    /// pulled with other credentials.
    pub fn of(Templates { template, group }: &Templates) -> Self {
        let spec_of = |template: &Template| template.to_value().get("spec").cloned().unwrap_or_default();
        let (own, leader) =
            (spec_of(template), group.as_ref().and_then(|group| group.leader_template.as_ref()).map(spec_of));
        let leader = leader.filter(|leader| CREDENTIALS.iter().all(|field| leader[field] == own[field]));
        let placement: Value = CREDENTIALS.into_iter().chain(NODES).map(|field| (field, own[field].clone())).collect();
        let required = &own["affinity"]["nodeAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"];
        let limits = containers(&own).filter_map(|container| container["resources"]["limits"].as_object());
        let is_extended = |name: &&String| name.contains('/') && !name.contains("kubernetes.io/");
        Self {
            images: leader.iter().chain([&own]).flat_map(images).collect(),
            placement: placement.into(),
            node_selector_terms: items(&required["nodeSelectorTerms"]).map(|term| term.clone().into()).collect(),
            extended_resources: limits.flat_map(|limits| limits.keys()).filter(is_extended).cloned().collect(),
            user: own["securityContext"]["runAsUser"].as_i64().filter(|user| *user > 0),
        }
    }
}

fn containers(spec: &Value) -> impl Iterator<Item = &Value> {
    items(&spec["initContainers"]).chain(items(&spec["containers"]))
}

fn images(spec: &Value) -> impl Iterator<Item = (String, Image)> {
    let volumes = items(&spec["volumes"]).map(|one| (&one["image"]["reference"], &one["image"]["pullPolicy"], true));
    let containers = containers(spec).map(|one| (&one["image"], &one["imagePullPolicy"], false));
    volumes.chain(containers).filter_map(|(reference, policy, is_volume)| {
        let reference = reference.as_str().filter(|_| policy != "Never")?;
        Some((reference.into(), Image { pull_policy: policy.as_str().map(Into::into), is_volume }))
    })
}
