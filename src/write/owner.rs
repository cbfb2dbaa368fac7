//! Making, mending and removing the objects that an Environment owns.

use std::sync::Arc;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{ObjectMeta, OwnerReference};
use serde::Serialize;
use serde_json::Value;

use super::{Field, Op, Write, extras, patch};
use crate::{
    api::API_VERSION,
    cache::{Environment, Extras, Kind, Meta, Owned},
    json::to_value,
    names::{self, Labels},
};

pub struct Owner<'a>(pub &'a Environment);

/// An object that an Environment is to have.
pub struct Child<'a, Spec> {
    name: String,
    version: Option<&'a str>,
    labels: Labels,
    annotations: Labels,
    spec: Spec,
}

impl<'a, Spec> Child<'a, Spec> {
    /// For a kind that has no spec, that is `()`.
    pub fn new(name: &str, spec: Spec) -> Self {
        Self { name: name.into(), version: None, labels: Labels::new(), annotations: Labels::new(), spec }
    }

    pub fn of_version(self, version: Option<&'a str>) -> Self {
        Self { version, ..self }
    }

    /// It is created with these, besides Rollway's own.
    pub fn labelled(self, labels: Labels) -> Self {
        Self { labels, ..self }
    }

    pub fn annotated(self, annotations: Labels) -> Self {
        Self { annotations, ..self }
    }
}

/// A k8s-openapi value, some of whose fields hold what a user wrote. Its own types would drop whatever is newer than
/// this build, and hide a misspelt field from the API server. So those fields are in `user`, and replace `typed`'s.
#[derive(Serialize)]
pub struct WithUserFields<Typed, User> {
    #[serde(flatten)]
    pub typed: Typed,
    #[serde(flatten)]
    pub user: User,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Object {
    api_version: String,
    kind: &'static str,
    metadata: ObjectMeta,
    #[serde(skip_serializing_if = "Value::is_null")]
    spec: Value,
}

/// What [`Owner::keep_exactly`] notes on an object of the spec that it wrote.
pub fn fingerprint(spec: &Value) -> String {
    names::fingerprint(spec.to_string())
}

impl Owner<'_> {
    pub fn create(&self, kind: Kind, child: Child<impl Serialize>) -> Write {
        let metadata = ObjectMeta {
            name: Some(child.name.clone()),
            labels: Some(child.labels.into_iter().chain(self.labels(kind, child.version)).collect()),
            annotations: Some(child.annotations).filter(|annotations| !annotations.is_empty()),
            owner_references: Some(self.references()),
            ..ObjectMeta::default()
        };
        let spec = to_value(child.spec);
        let mut object = to_value(Object { api_version: kind.api_version(), kind: kind.name(), metadata, spec });
        let extras = extras::wanted(&self.0.spec, kind, child.version);
        if extras != Extras::default() {
            json_patch::merge(&mut object, &extras::difference(&Extras::default(), &extras));
        }
        Write::new(kind, &child.name, Op::Create(object))
    }

    /// Sets fields of an object, and mends its labels and owner. `None` if nothing changes.
    pub fn update(&self, kind: Kind, meta: &Meta, version: Option<&str>, mut fields: Vec<Field>) -> Option<Write> {
        if !meta.labelled || meta.version.as_deref() != version {
            fields.extend(self.labels(kind, version).into_iter().map(|(key, value)| Field::Label(key, value)));
            fields.extend((version.is_none() && meta.version.is_some()).then_some(Field::NoLabel(names::DEPLOYMENT)));
        }
        let adopts = !meta.is_owned_by(&self.0.meta);
        if adopts {
            fields.push(Field::Owners(self.references()));
        }
        (!fields.is_empty() && !meta.deleting).then(|| Write { adopts, ..patch(kind, meta, fields) })
    }

    /// The writes that make the objects of one kind exactly the wanted ones.
    pub fn keep_exactly(&self, kind: Kind, found: &[Arc<Owned>], wanted: Vec<Child<impl Serialize>>) -> Vec<Write> {
        let is_unwanted = |meta: &&Meta| !meta.deleting && wanted.iter().all(|child| child.name != meta.name);
        let unwanted = found.iter().map(|object| &object.meta).filter(is_unwanted);
        let mut writes: Vec<_> = unwanted.map(|meta| Write::delete(kind, meta)).collect();
        for Child { name, version, labels, mut annotations, spec } in wanted {
            let spec = to_value(spec);
            let fingerprint = fingerprint(&spec);
            let Some(object) = found.iter().find(|object| object.meta.name == name) else {
                annotations.insert(names::RENDERED_FROM.into(), fingerprint);
                writes.push(self.create(kind, Child { name, version, labels, annotations, spec }));
                continue;
            };
            let mut fields = Vec::new();
            if object.written.as_ref() != Some(&fingerprint) {
                fields.extend(spec.is_object().then_some(Field::Spec(spec)));
                fields.push(Field::Annotation(names::RENDERED_FROM, fingerprint));
            }
            writes.extend(self.update(kind, &object.meta, version, fields));
        }
        writes
    }

    /// No label of the Environment is copied: a GitOps tool would take the object for one of its own.
    fn labels(&self, kind: Kind, version: Option<&str>) -> Labels {
        let environment = self.0.meta.name.as_str();
        if kind == Kind::PrefetchPod {
            return names::labels([(names::PREFETCH_OF, environment), (names::MANAGED_BY, names::MANAGER)]);
        }
        let is_for_proxies = matches!(kind, Kind::ProxyWorkload | Kind::ServiceAccount | Kind::DisruptionBudget);
        let always = [(names::ENVIRONMENT, environment), (names::MANAGED_BY, names::MANAGER)];
        let version = version.map(|version| (names::DEPLOYMENT, version));
        names::labels(always.into_iter().chain(version).chain(is_for_proxies.then_some((names::PROXY, environment))))
    }

    fn references(&self) -> Vec<OwnerReference> {
        vec![OwnerReference {
            api_version: API_VERSION.into(),
            kind: Kind::Environment.name().into(),
            name: self.0.meta.name.clone(),
            uid: self.0.meta.uid.clone(),
            controller: Some(true),
            block_owner_deletion: None,
        }]
    }
}

#[cfg(test)]
mod tests {
    use k8s_openapi::api::core::v1::{Container, ResourceRequirements};
    use serde_json::json;

    use super::*;

    #[test]
    fn a_user_s_field_replaces_the_typed_one_and_keeps_what_no_type_knows() {
        let resources = Some(ResourceRequirements { requests: Some(Default::default()), ..Default::default() });
        let typed = Container { name: "envoy".into(), resources, ..Default::default() };
        let joined = to_value(WithUserFields { typed, user: json!({"resources": {"future": 1}}) });
        assert_eq!(joined, json!({"name": "envoy", "resources": {"future": 1}}));
    }
}
