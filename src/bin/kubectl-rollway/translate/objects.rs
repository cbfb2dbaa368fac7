//! The objects among which a workload's Services, autoscaler and checks are looked for.

use std::collections::BTreeMap;

use kube::api::{ApiResource, GroupVersionKind};
use rollway::json::{items, text};
use serde_json::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Deployment,
    ReplicaSet,
    LeaderWorkerSet,
    Rollout,
    Canary,
    Service,
    PersistentVolumeClaim,
    HorizontalPodAutoscaler,
    ScaledObject,
    HttpRoute,
    GrpcRoute,
    AnalysisTemplate,
    ClusterAnalysisTemplate,
    MetricTemplate,
    AlertProvider,
}

/// Each with its group, the version to ask a cluster for, and its name.
const KINDS: [(Kind, &str, &str, &str); 15] = [
    (Kind::Deployment, "apps", "v1", "Deployment"),
    (Kind::ReplicaSet, "apps", "v1", "ReplicaSet"),
    (Kind::LeaderWorkerSet, "leaderworkerset.x-k8s.io", "v1", "LeaderWorkerSet"),
    (Kind::Rollout, "argoproj.io", "v1alpha1", "Rollout"),
    (Kind::Canary, "flagger.app", "v1beta1", "Canary"),
    (Kind::Service, "", "v1", "Service"),
    (Kind::PersistentVolumeClaim, "", "v1", "PersistentVolumeClaim"),
    (Kind::HorizontalPodAutoscaler, "autoscaling", "v2", "HorizontalPodAutoscaler"),
    (Kind::ScaledObject, "keda.sh", "v1alpha1", "ScaledObject"),
    (Kind::HttpRoute, "gateway.networking.k8s.io", "v1", "HTTPRoute"),
    (Kind::GrpcRoute, "gateway.networking.k8s.io", "v1", "GRPCRoute"),
    (Kind::AnalysisTemplate, "argoproj.io", "v1alpha1", "AnalysisTemplate"),
    (Kind::ClusterAnalysisTemplate, "argoproj.io", "v1alpha1", "ClusterAnalysisTemplate"),
    (Kind::MetricTemplate, "flagger.app", "v1beta1", "MetricTemplate"),
    (Kind::AlertProvider, "flagger.app", "v1beta1", "AlertProvider"),
];

impl Kind {
    /// By the group too: Rollway has a Deployment, Knative a Service and OpenKruise a Rollout.
    pub fn of(object: &Value) -> Option<Self> {
        let own_group = text(&object["apiVersion"]).rsplit_once('/').map_or("", |(group, _)| group);
        KINDS.iter().find(|(_, group, _, name)| *group == own_group && object["kind"] == *name).map(|entry| entry.0)
    }

    pub fn resource(self) -> ApiResource {
        let (_, group, version, name) = KINDS[self as usize];
        ApiResource::from_gvk(&GroupVersionKind::gvk(group, version, name))
    }
}

pub fn name(object: &Value) -> &str {
    text(&object["metadata"]["name"])
}

pub fn namespace(object: &Value) -> Option<&str> {
    object["metadata"]["namespace"].as_str().filter(|namespace| !namespace.is_empty())
}

/// Such as `Service/shop`.
pub fn title(object: &Value) -> String {
    format!("{}/{}", text(&object["kind"]), name(object))
}

/// Tells an object from all others in the files.
pub fn key(object: &Value) -> String {
    format!("{} {} {}", text(&object["apiVersion"]), namespace(object).unwrap_or_default(), title(object))
}

/// The reference to the object that controls it.
pub fn controller(object: &Value) -> Option<&Value> {
    items(&object["metadata"]["ownerReferences"]).find(|owner| owner["controller"] == true)
}

/// By kind, in the order in which they would be applied.
pub struct Objects<'a>(BTreeMap<Kind, Vec<&'a Value>>);

impl<'a> Objects<'a> {
    pub fn new(objects: impl IntoIterator<Item = &'a Value>) -> Self {
        let mut by_kind = BTreeMap::<_, Vec<_>>::new();
        for (kind, object) in objects.into_iter().filter_map(|object| Some((Kind::of(object)?, object))) {
            by_kind.entry(kind).or_default().push(object);
        }
        Self(by_kind)
    }

    /// An object with no namespace goes wherever it is applied.
    pub fn all(&self, kind: Kind, within: Option<&str>) -> Vec<&'a Value> {
        let is_near = |object: &&Value| namespace(object).zip(within).is_none_or(|(own, wanted)| own == wanted);
        self.0.get(&kind).into_iter().flatten().copied().filter(is_near).collect()
    }

    pub fn find(&self, kind: Kind, wanted: &str, within: Option<&str>) -> Option<&'a Value> {
        self.all(kind, within).into_iter().rfind(|object| name(object) == wanted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_is_at_its_own_place_in_the_table() {
        assert!(KINDS.iter().enumerate().all(|(place, entry)| entry.0 as usize == place));
        assert_eq!(Kind::Canary.resource().plural, "canaries");
    }
}
