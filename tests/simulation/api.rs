//! Objects with versions and preconditions, and one stream of changes for each kind.

use std::collections::{BTreeMap, VecDeque};

use rollway::{
    apply::Failure,
    cache::{Change, Kind, Object},
    json::text,
    write::{Op, Write},
};
use serde::Deserialize;
use serde_json::{Value, json};

pub const NAMESPACE: &str = "shop";

#[derive(Default)]
pub struct Api {
    objects: BTreeMap<Kind, BTreeMap<String, Value>>,
    revision: u64,
    /// The changes that the operator's watch of each kind has yet to deliver.
    pub unseen: BTreeMap<Kind, VecDeque<Change>>,
    /// Set by every change, for Kubernetes' own controllers.
    pub dirty: bool,
}

pub fn typed(object: &Value) -> Object {
    Object::deserialize(object).unwrap()
}

pub fn name(object: &Value) -> &str {
    text(&object["metadata"]["name"])
}

impl Api {
    pub fn get(&self, kind: Kind, name: &str) -> &Value {
        self.objects.get(&kind).and_then(|all| all.get(name)).unwrap_or(&Value::Null)
    }

    pub fn list(&self, kind: Kind) -> impl Iterator<Item = &Value> + Clone {
        self.objects.get(&kind).into_iter().flat_map(BTreeMap::values)
    }

    /// Creates or replaces an object. One that is unchanged keeps its version.
    pub fn put(&mut self, kind: Kind, mut object: Value) {
        let old = self.get(kind, name(&object));
        if *old == object {
            return;
        }
        // As on a real cluster, an edit of a workload's annotations counts as one of its spec.
        let annotated = kind == Kind::Workload && old["metadata"]["annotations"] != object["metadata"]["annotations"];
        let edited = old.is_null() || old["spec"] != object["spec"] || annotated;
        let generation = old["metadata"]["generation"].as_i64().unwrap_or(0) + i64::from(edited);
        self.revision += 1;
        let metadata = &mut object["metadata"];
        if metadata["uid"].is_null() {
            (metadata["uid"], metadata["namespace"]) = (format!("uid-{}-", self.revision).into(), NAMESPACE.into());
        }
        (metadata["resourceVersion"], metadata["generation"]) = (self.revision.to_string().into(), generation.into());
        self.announce(kind, Change::Seen(typed(&object)));
        self.objects.entry(kind).or_default().insert(name(&object).into(), object);
    }

    pub fn merge(&mut self, kind: Kind, name: &str, patch: &Value) {
        let mut object =
            Some(self.get(kind, name).clone()).filter(Value::is_object).unwrap_or(json!({"metadata": {"name": name}}));
        json_patch::merge(&mut object, patch);
        self.put(kind, object);
    }

    pub fn delete(&mut self, kind: Kind, name: &str) {
        if let Some(mut object) = self.objects.entry(kind).or_default().remove(name) {
            self.revision += 1;
            object["metadata"]["resourceVersion"] = self.revision.to_string().into();
            self.announce(kind, Change::Deleted(typed(&object)));
        }
    }

    fn announce(&mut self, kind: Kind, change: Change) {
        self.unseen.entry(kind).or_default().push_back(change);
        self.dirty |= !kind.is_custom();
    }

    /// What a write would leave of its object, if its preconditions hold.
    pub fn result_of(&self, write: &Write) -> Result<Value, Failure> {
        let old = self.get(write.kind, &write.name);
        let mut new = old.clone();
        match &write.op {
            Op::Create(object) => return if old.is_null() { Ok(object.clone()) } else { Err(Failure::Exists) },
            Op::Delete { uid } if old.is_null() || old["metadata"]["uid"] == *uid => return Ok(Value::Null),
            Op::Delete { .. } => return Err(Failure::Stale),
            _ if old.is_null() => return Err(Failure::Stale),
            Op::Merge(patch) => json_patch::merge(&mut new, patch),
            Op::Patch(patch) | Op::Scale(patch) | Op::Status(patch) => {
                // To the API server, a missing field equals null.
                new["metadata"]["annotations"] = old["metadata"]["annotations"].clone();
                json_patch::patch(&mut new, &json_patch::Patch::deserialize(patch).unwrap())
                    .map_err(|_| Failure::Stale)?;
                new["metadata"].as_object_mut().unwrap().retain(|_, value| !value.is_null());
            }
        }
        new["metadata"].as_object_mut().unwrap().retain(|_, value| *value != json!({}));
        let same = |field: &str| new["metadata"][field] == old["metadata"][field];
        if same("resourceVersion") && same("uid") { Ok(new) } else { Err(Failure::Stale) }
    }
}
