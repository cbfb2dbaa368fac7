//! An object as the API server sends it. Much of what arrives is never read, such as most of a pod's spec or the echo
//! of a write of our own, so only the metadata is parsed at once.

use std::{borrow::Cow, collections::BTreeMap};

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{OwnerReference, Time};
use kube::{
    Resource,
    api::{ApiResource, DynamicObject, ObjectMeta},
};
use serde::Deserialize;
use serde_json::{Value, value::RawValue};

use crate::names;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Object {
    pub metadata: Metadata,
    pub spec: RawJson,
    pub status: RawJson,
    /// Of an EndpointSlice.
    pub endpoints: RawJson,
    /// Of an EndpointSlice.
    pub ports: RawJson,
}

/// JSON that is still text.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct RawJson(Option<Box<RawValue>>);

impl RawJson {
    pub fn text(&self) -> &str {
        self.0.as_deref().map_or("null", RawValue::get)
    }

    /// The default stands in for a part that is absent.
    pub fn read<'a, T: Deserialize<'a> + Default>(&'a self) -> serde_json::Result<T> {
        self.0.as_deref().map_or_else(|| Ok(T::default()), T::deserialize)
    }

    pub fn value(&self) -> serde_json::Result<Value> {
        self.read()
    }
}

/// It derefs to an [`ObjectMeta`] without `managedFields`, which are often half of an object.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "Sent")]
pub struct Metadata {
    parsed: ObjectMeta,
    managed_fields: RawJson,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Sent {
    name: Option<String>,
    namespace: Option<String>,
    uid: Option<String>,
    resource_version: Option<String>,
    generation: Option<i64>,
    creation_timestamp: Option<Time>,
    deletion_timestamp: Option<Time>,
    deletion_grace_period_seconds: Option<i64>,
    labels: Option<BTreeMap<String, String>>,
    annotations: Option<BTreeMap<String, String>>,
    owner_references: Option<Vec<OwnerReference>>,
    finalizers: Option<Vec<String>>,
    managed_fields: RawJson,
}

impl From<Sent> for Metadata {
    fn from(sent: Sent) -> Self {
        let parsed = ObjectMeta {
            name: sent.name,
            namespace: sent.namespace,
            uid: sent.uid,
            resource_version: sent.resource_version,
            generation: sent.generation,
            creation_timestamp: sent.creation_timestamp,
            deletion_timestamp: sent.deletion_timestamp,
            deletion_grace_period_seconds: sent.deletion_grace_period_seconds,
            labels: sent.labels,
            annotations: sent.annotations,
            owner_references: sent.owner_references,
            finalizers: sent.finalizers,
            ..ObjectMeta::default()
        };
        Self { parsed, managed_fields: sent.managed_fields }
    }
}

impl std::ops::Deref for Metadata {
    type Target = ObjectMeta;

    fn deref(&self) -> &ObjectMeta {
        &self.parsed
    }
}

impl Metadata {
    /// For each other manager that owns fields of the spec, those fields.
    pub fn foreign_spec_fields(&self) -> serde_json::Result<Vec<Value>> {
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct Entry<'a> {
            #[serde(borrow)]
            manager: Cow<'a, str>,
            #[serde(borrow, rename = "fieldsV1")]
            fields: BTreeMap<Cow<'a, str>, &'a RawValue>,
        }
        let others = self.managed_fields.read::<Vec<Entry>>()?.into_iter().filter(|one| one.manager != names::MANAGER);
        others.filter_map(|one| one.fields.get("f:spec").copied()).map(Value::deserialize).collect()
    }
}

impl Resource for Object {
    type DynamicType = ApiResource;
    type Scope = <DynamicObject as Resource>::Scope;

    fn kind(of: &ApiResource) -> Cow<'_, str> {
        DynamicObject::kind(of)
    }

    fn group(of: &ApiResource) -> Cow<'_, str> {
        DynamicObject::group(of)
    }

    fn version(of: &ApiResource) -> Cow<'_, str> {
        DynamicObject::version(of)
    }

    fn plural(of: &ApiResource) -> Cow<'_, str> {
        DynamicObject::plural(of)
    }

    fn meta(&self) -> &ObjectMeta {
        &self.metadata
    }

    fn meta_mut(&mut self) -> &mut ObjectMeta {
        &mut self.metadata.parsed
    }
}

#[cfg(test)]
mod tests {
    use kube::api::WatchEvent;
    use serde_json::json;

    use super::*;

    #[test]
    fn only_other_managers_fields_of_the_spec_are_foreign() {
        let entry = |manager, fields| json!({"manager": manager, "fieldsV1": fields});
        let managed = [
            entry(names::MANAGER, json!({"f:spec": {"f:replicas": {}}})),
            entry("kube-controller-manager", json!({"f:status": {}})),
            entry("kubectl \"edit\"", json!({"f:spec": {"f:paused": {}}})),
            json!({}),
        ];
        let metadata = Metadata::deserialize(json!({"managedFields": managed})).unwrap();
        assert_eq!(metadata.foreign_spec_fields().unwrap(), [json!({"f:paused": {}})]);
    }

    #[test]
    fn a_spec_that_is_nested_too_deeply_to_parse_does_not_end_the_watch() {
        let spec = "[".repeat(500) + &"]".repeat(500);
        let line = format!(r#"{{"type":"ADDED","object":{{"metadata":{{"name":"a"}},"spec":{spec},"status":null}}}}"#);
        let Ok(WatchEvent::<Object>::Added(object)) = serde_json::from_str(&line) else { panic!("not read") };
        assert_eq!(object.metadata.name.as_deref(), Some("a"));
        assert!(object.spec.value().is_err() && object.status.value().unwrap().is_null());
    }
}
