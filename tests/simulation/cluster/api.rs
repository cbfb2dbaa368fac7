//! Objects with versions and preconditions, and one stream of changes for each kind.

use std::collections::{BTreeMap, VecDeque};

use jiff::Timestamp;
use rollway::{
    apply::Failure,
    cache::{Change, Kind, Object},
    json::text,
    write::{Op, Write},
};
use serde::Deserialize;
use serde_json::{Map, Value, json};

pub const NAMESPACE: &str = "shop";

struct Stored {
    json: Value,
    /// The same as the operator gets it. Only the parts that change are converted again.
    sent: Object,
}

#[derive(Default)]
pub struct Api {
    objects: BTreeMap<Kind, BTreeMap<String, Stored>>,
    /// Rises with every change.
    pub revision: u64,
    /// The changes that the operator's watch of each kind has yet to deliver.
    pub unseen: BTreeMap<Kind, VecDeque<Change>>,
    /// Set by every change that concerns Kubernetes' own controllers.
    pub is_dirty: bool,
    pub now: Timestamp,
}

pub fn name(object: &Value) -> &str {
    text(&object["metadata"]["name"])
}

impl Api {
    pub fn get(&self, kind: Kind, name: &str) -> &Value {
        self.stored(kind, name).map_or(&Value::Null, |stored| &stored.json)
    }

    pub fn list(&self, kind: Kind) -> impl Iterator<Item = &Value> + Clone {
        self.all(kind).map(|stored| &stored.json)
    }

    pub fn sent(&self, kind: Kind, name: &str) -> Option<Object> {
        self.stored(kind, name).map(|stored| stored.sent.clone())
    }

    pub fn all_sent(&self, kind: Kind) -> impl Iterator<Item = Object> {
        self.all(kind).map(|stored| stored.sent.clone())
    }

    fn stored(&self, kind: Kind, name: &str) -> Option<&Stored> {
        self.objects.get(&kind)?.get(name)
    }

    fn all(&self, kind: Kind) -> impl Iterator<Item = &Stored> + Clone {
        self.objects.get(&kind).into_iter().flat_map(BTreeMap::values)
    }

    /// Replaces parts of an object, such as its status, or creates it. One that is unchanged keeps its version.
    pub fn put(&mut self, kind: Kind, name: &str, parts: Value) {
        let Value::Object(mut parts) = parts else { panic!("{parts} is no object") };
        let old = self.get(kind, name);
        if old.is_null() {
            let metadata = parts.entry("metadata").or_insert(Value::Null);
            (metadata["name"], metadata["namespace"]) = (name.into(), NAMESPACE.into());
            (metadata["uid"], metadata["creationTimestamp"]) =
                (format!("uid-{}", self.revision).into(), json!(self.now));
        }
        parts.retain(|part, new| old[part] != *new);
        if parts.is_empty() {
            return;
        }
        // As on a real cluster, an edit of a Deployment's annotations counts as one of its spec.
        let is_annotated = |new: &Value| new["annotations"] != old["metadata"]["annotations"];
        let is_edited = old.is_null()
            || parts.contains_key("spec")
            || (kind == Kind::Workload && parts.get("metadata").is_some_and(is_annotated));
        let generation = old["metadata"]["generation"].as_i64().unwrap_or(0) + i64::from(is_edited);

        self.revision += 1;
        let blank = || Stored { json: Map::new().into(), sent: Object::default() };
        let stored = self.objects.entry(kind).or_default().entry(name.into()).or_insert_with(blank);
        parts.into_iter().for_each(|(part, value)| stored.replace(part, value));
        stored.stamp(self.revision, generation);
        let change = Change::Seen(stored.sent.clone());
        self.announce(kind, change);
    }

    /// Applies a merge patch.
    pub fn merge(&mut self, kind: Kind, name: &str, patch: &Value) {
        self.put(kind, name, merged(self.get(kind, name), patch));
    }

    pub fn delete(&mut self, kind: Kind, name: &str) {
        if let Some(mut stored) = self.objects.entry(kind).or_default().remove(name) {
            self.revision += 1;
            stored.stamp(self.revision, stored.sent.metadata.generation.unwrap_or(0));
            self.announce(kind, Change::Deleted(stored.sent));
        }
    }

    fn announce(&mut self, kind: Kind, change: Change) {
        self.unseen.entry(kind).or_default().push_back(change);
        self.is_dirty |= !kind.is_custom();
    }

    /// The parts that a write would replace, if its preconditions hold. For a deletion, that is null.
    pub fn result_of(&self, write: &Write) -> Result<Value, Failure> {
        let old = self.get(write.kind, &write.name);
        let mut new = match &write.op {
            Op::Create(object) => return if old.is_null() { Ok(object.clone()) } else { Err(Failure::Exists) },
            Op::Delete { uid } if old.is_null() || old["metadata"]["uid"] == *uid => return Ok(Value::Null),
            Op::Delete { .. } => return Err(Failure::Stale),
            _ if old.is_null() => return Err(Failure::Stale),
            Op::Merge(patch) => merged(old, patch),
            Op::Status(patch) => return status_of(old, patch),
            Op::Patch(patch) | Op::Scale(patch) => patched(old, patch)?,
        };
        new["metadata"].as_object_mut().unwrap().retain(|_, value| !value.is_null() && *value != json!({}));
        let is_same = |field: &str| new["metadata"][field] == old["metadata"][field];
        if is_same("resourceVersion") && is_same("uid") { Ok(new) } else { Err(Failure::Stale) }
    }
}

impl Stored {
    fn replace(&mut self, part: String, value: Value) {
        let raw = || serde_json::from_str(&serde_json::to_string(&value).unwrap()).unwrap();
        match part.as_str() {
            "metadata" => self.sent.metadata = Deserialize::deserialize(&value).unwrap(),
            "spec" => self.sent.spec = raw(),
            "status" => self.sent.status = raw(),
            "endpoints" => self.sent.endpoints = raw(),
            "ports" => self.sent.ports = raw(),
            _ => {}
        }
        self.json[part] = value;
    }

    fn stamp(&mut self, revision: u64, generation: i64) {
        let (json, sent) = (&mut self.json["metadata"], kube::Resource::meta_mut(&mut self.sent));
        (json["resourceVersion"], json["generation"]) = (revision.to_string().into(), generation.into());
        (sent.resource_version, sent.generation) = (Some(revision.to_string()), Some(generation));
    }
}

/// The parts that a merge patch has, as it leaves them.
fn merged(old: &Value, patch: &Value) -> Value {
    let merge = |(part, patch): (&String, &Value)| {
        let mut value = old[part].clone();
        json_patch::merge(&mut value, patch);
        (part.clone(), value)
    };
    patch.as_object().unwrap().iter().map(merge).collect::<Map<_, _>>().into()
}

fn patched(old: &Value, patch: &Value) -> Result<Value, Failure> {
    let mut new = json!({});
    (new["metadata"], new["spec"]) = (old["metadata"].clone(), old["spec"].clone());
    // To the API server, a missing field equals null.
    new["metadata"].as_object_mut().unwrap().entry("annotations").or_insert(Value::Null);
    json_patch::patch(&mut new, &json_patch::Patch::deserialize(patch).unwrap()).map_err(|_| Failure::Stale)?;
    Ok(new)
}

/// These are half of all writes, and have one form.
fn status_of(old: &Value, patch: &Value) -> Result<Value, Failure> {
    let [version, status] = &patch.as_array().unwrap()[..] else { panic!("an unusual write of a status: {patch}") };
    assert!(version["path"] == "/metadata/resourceVersion" && status["path"] == "/status");
    let is_current = version["value"] == old["metadata"]["resourceVersion"];
    is_current.then(|| Map::from_iter([("status".into(), status["value"].clone())]).into()).ok_or(Failure::Stale)
}
