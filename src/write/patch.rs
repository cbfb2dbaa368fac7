//! Changes to objects that exist, each with the place of its field. Those of [`super::extras`] are made apart.

use std::collections::BTreeMap;

use k8s_openapi::{
    api::{apps::v1::DeploymentStrategy, core::v1::ServicePort},
    apimachinery::pkg::apis::meta::v1::OwnerReference,
};
use serde::Serialize;
use serde_json::Value;

use super::{Op, Write};
use crate::{
    cache::{Custom, Kind, Meta},
    json::to_value,
    names::Labels,
};

const LABELS: &str = "/metadata/labels";
const ANNOTATIONS: &str = "/metadata/annotations";

/// A field to set, with its value.
pub enum Field {
    Label(String, String),
    /// Removes one that the object has.
    NoLabel(&'static str),
    Annotation(&'static str, String),
    Owners(Vec<OwnerReference>),
    /// The whole of it.
    Spec(Value),
    Replicas(u32),
    MinReadySeconds(u32),
    Strategy(DeploymentStrategy),
    /// A user's, so it has no type.
    PodTemplate(Value),
    /// A LeaderWorkerSet's size and templates.
    GroupTemplate(Value),
    GroupStrategy(Value),
    ServiceSelector(Labels),
    ServicePorts(Vec<ServicePort>),
}

/// One step of a JSON patch.
enum Operation {
    Test { path: &'static str, value: Value },
    Replace { path: &'static str, value: Value },
    Add { path: String, value: Value },
    Remove { path: String },
}

/// A JSON patch. The values are moved into it: serializing would copy each, and a status is large.
fn json_patch(operations: impl IntoIterator<Item = Operation>) -> Value {
    let step = |operation| {
        let (verb, path, value) = match operation {
            Operation::Test { path, value } => ("test", path.into(), Some(value)),
            Operation::Replace { path, value } => ("replace", path.into(), Some(value)),
            Operation::Add { path, value } => ("add", path, Some(value)),
            Operation::Remove { path } => ("remove", path, None),
        };
        let fields = [("op", Value::from(verb)), ("path", Value::String(path))].into_iter();
        Value::from_iter(fields.chain(value.map(|value| ("value", value))))
    };
    operations.into_iter().map(step).collect()
}

impl Field {
    fn operation(self) -> Operation {
        let add = |path: &str, value| Operation::Add { path: path.into(), value };
        let entry = |map: &str, key: &str| format!("{map}/{}", key.replace('/', "~1"));
        match self {
            Self::Label(key, value) => add(&entry(LABELS, &key), value.into()),
            Self::NoLabel(key) => Operation::Remove { path: entry(LABELS, key) },
            Self::Annotation(key, value) => add(&entry(ANNOTATIONS, key), value.into()),
            Self::Owners(owners) => add("/metadata/ownerReferences", to_value(owners)),
            Self::Spec(spec) => add("/spec", spec),
            Self::Replicas(replicas) => add("/spec/replicas", replicas.into()),
            Self::MinReadySeconds(seconds) => add("/spec/minReadySeconds", seconds.into()),
            Self::Strategy(strategy) => add("/spec/strategy", to_value(strategy)),
            Self::PodTemplate(template) => add("/spec/template", template),
            Self::GroupTemplate(template) => add("/spec/leaderWorkerTemplate", template),
            Self::GroupStrategy(strategy) => add("/spec/rolloutStrategy", strategy),
            Self::ServiceSelector(selector) => add("/spec/selector", to_value(selector)),
            Self::ServicePorts(ports) => add("/spec/ports", to_value(ports)),
        }
    }
}

/// Sets fields, provided that the object is the same one and its spec is as it was seen. A resourceVersion would also
/// fail on each of the many updates of a workload's status.
pub fn patch(kind: Kind, meta: &Meta, fields: Vec<Field>) -> Write {
    let mut operations = vec![Operation::Test { path: "/metadata/uid", value: to_value(&meta.uid) }];
    if meta.generation > 0 {
        operations.push(Operation::Test { path: "/metadata/generation", value: meta.generation.into() });
    }
    let is_missing = |map: &&str| {
        fields.iter().any(|field| match field {
            Field::Label(..) => *map == LABELS && !meta.has_any_label,
            Field::Annotation(..) => *map == ANNOTATIONS && !meta.has_any_annotation,
            _ => false,
        })
    };
    for map in [LABELS, ANNOTATIONS].into_iter().filter(is_missing) {
        // A new map would erase the keys added since. To the API server, a missing field equals null.
        operations.push(Operation::Test { path: map, value: Value::Null });
        operations.push(Operation::Add { path: map.into(), value: to_value(Labels::new()) });
    }
    operations.extend(fields.into_iter().map(Field::operation));
    Write::new(kind, &meta.name, Op::Patch(json_patch(operations)))
}

/// Sets the size of the same object, past any webhook that judges its whole spec.
pub fn scale(kind: Kind, meta: &Meta, replicas: u32) -> Write {
    let is_the_same = Operation::Test { path: "/metadata/uid", value: to_value(&meta.uid) };
    Write::new(kind, &meta.name, Op::Scale(json_patch([is_the_same, Field::Replicas(replicas).operation()])))
}

/// Replaces the status, provided that the object has not changed at all.
pub fn replace_status<Spec, Status: Serialize>(kind: Kind, object: &Custom<Spec, Status>, status: &Status) -> Write {
    let operations = [
        Operation::Replace { path: "/metadata/resourceVersion", value: to_value(&object.resource_version) },
        Operation::Add { path: "/status".into(), value: to_value(status) },
    ];
    Write::new(kind, &object.meta.name, Op::Status(json_patch(operations)))
}

/// A merge patch, for the objects of which others write most: pods, and Rollway's own kinds.
#[derive(Default, Serialize)]
pub struct MergePatch<'a> {
    pub metadata: MetadataPatch<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spec: Option<SpecPatch>,
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct MetadataPatch<'a> {
    #[serde(flatten)]
    pub precondition: Option<Precondition<'a>>,
    /// `None` removes a key.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub labels: BTreeMap<&'a str, Option<String>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub annotations: BTreeMap<&'a str, Option<String>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Precondition<'a> {
    Uid(&'a str),
    ResourceVersion(&'a str),
}

/// The two fields of a user's spec that Rollway ever writes.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub enum SpecPatch {
    Replicas(Option<u32>),
    Action(Option<crate::api::Action>),
}

impl MetadataPatch<'_> {
    pub fn of(self, kind: Kind, name: &str) -> Write {
        MergePatch { metadata: self, spec: None }.of(kind, name)
    }
}

impl MergePatch<'_> {
    pub fn of(&self, kind: Kind, name: &str) -> Write {
        Write::new(kind, name, Op::Merge(to_value(self)))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn an_annotation_never_replaces_those_that_came_after_the_object_was_seen() {
        let annotated_after_seeing = |annotated| {
            let seen = Meta { uid: "same".into(), has_any_annotation: annotated, ..Meta::default() };
            let fields = vec![Field::Annotation("ours", "new".into())];
            let Op::Patch(patch) = patch(Kind::ServiceAccount, &seen, fields).op else { panic!("not a patch") };
            let patch: json_patch::Patch = serde_json::from_value(patch).unwrap();
            let mut object = json!({"metadata": {"uid": "same", "annotations": {"theirs": "kept"}}});
            json_patch::patch(&mut object, &patch).ok().map(|()| object["metadata"]["annotations"].take())
        };
        assert_eq!(annotated_after_seeing(true), Some(json!({"theirs": "kept", "ours": "new"})));
        assert_eq!(annotated_after_seeing(false), None);
    }
}
