//! Writes, as values.

use serde::Serialize;
use serde_json::{Value, json};

use crate::{
    api::PastRun,
    cache::{Custom, Kind, Meta},
    outbound::Announcement,
};

#[derive(Clone, Debug, PartialEq)]
pub struct Write {
    pub kind: Kind,
    pub name: String,
    pub op: Op,
    /// Whether it makes the Environment the owner of an object that exists.
    pub adopts: bool,
    /// Published once the write has succeeded.
    pub notices: Vec<Notice>,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub enum Op {
    /// A plain create fails on a name that is taken, where an apply would take the object over.
    Create(Value),
    /// A JSON patch.
    Patch(Value),
    /// A merge patch.
    Merge(Value),
    /// A JSON patch of the status subresource.
    Status(Value),
    Delete {
        uid: String,
    },
}

/// Something that has happened, and counts only once the write that records it has succeeded.
#[derive(Clone, Debug, PartialEq)]
pub enum Notice {
    /// A Kubernetes Event about the object written.
    Event {
        warning: bool,
        reason: String,
        message: String,
    },
    RunEnded(PastRun),
    PhaseChanged(Box<Announcement>),
}

/// Values to set, by JSON pointer.
pub type Fields = Vec<(String, Value)>;

const ANNOTATIONS: &str = "/metadata/annotations";

fn starts_annotations(fields: &Fields) -> bool {
    fields.iter().any(|(path, _)| path == ANNOTATIONS)
}

impl Write {
    pub fn new(kind: Kind, name: &str, op: Op) -> Self {
        Self { kind, name: name.into(), op, adopts: false, notices: Vec::new() }
    }

    /// Sets fields, provided that the object is the same one and its spec is as it was seen. A resourceVersion would
    /// also fail on each of the many updates of a workload's status.
    pub fn patch(kind: Kind, meta: &Meta, fields: Fields) -> Self {
        let mut patch = vec![json!({"op": "test", "path": "/metadata/uid", "value": meta.uid})];
        if meta.generation > 0 {
            patch.push(json!({"op": "test", "path": "/metadata/generation", "value": meta.generation}));
        }
        // A new map would erase the annotations added since. To the API server, a missing field equals null.
        if starts_annotations(&fields) {
            patch.push(json!({"op": "test", "path": ANNOTATIONS, "value": null}));
        }
        patch.extend(fields.into_iter().map(|(path, value)| json!({"op": "add", "path": path, "value": value})));
        Self::new(kind, &meta.name, Op::Patch(patch.into()))
    }

    /// Replaces the status, provided that the object has not changed at all.
    pub fn status<Spec, Status: Serialize>(kind: Kind, object: &Custom<Spec, Status>, status: &Status) -> Self {
        let patch = json!([
            {"op": "replace", "path": "/metadata/resourceVersion", "value": object.resource_version},
            {"op": "add", "path": "/status", "value": status},
        ]);
        Self::new(kind, &object.meta.name, Op::Status(patch))
    }

    pub fn delete(kind: Kind, meta: &Meta) -> Self {
        Self::new(kind, &meta.name, Op::Delete { uid: meta.uid.clone() })
    }
}

/// Adds an annotation to the fields of a patch.
pub fn annotate(fields: &mut Fields, meta: &Meta, key: &str, value: String) {
    if !meta.annotated && !starts_annotations(fields) {
        fields.push((ANNOTATIONS.into(), json!({})));
    }
    fields.push((format!("{ANNOTATIONS}/{}", key.replace('/', "~1")), value.into()));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_annotation_never_replaces_those_that_came_after_the_object_was_seen() {
        let annotated_after_seeing = |annotated| {
            let seen = Meta { uid: "same".into(), annotated, ..Meta::default() };
            let mut fields = Fields::new();
            annotate(&mut fields, &seen, "ours", "new".into());
            let Op::Patch(patch) = Write::patch(Kind::ServiceAccount, &seen, fields).op else { panic!("not a patch") };
            let patch: json_patch::Patch = serde_json::from_value(patch).unwrap();
            let mut object = json!({"metadata": {"uid": "same", "annotations": {"theirs": "kept"}}});
            json_patch::patch(&mut object, &patch).ok().map(|()| object["metadata"]["annotations"].take())
        };
        assert_eq!(annotated_after_seeing(true), Some(json!({"theirs": "kept", "ours": "new"})));
        assert_eq!(annotated_after_seeing(false), None);
    }
}
