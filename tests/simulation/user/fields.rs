//! Holds what the user writes against the definitions: the API server would take all of it, and no field is left out.

use std::{collections::BTreeSet, sync::LazyLock};

use kube::core::cel::{Validator, apply_defaults};
use rollway::{
    cache::Kind,
    json::{items, text},
};
use serde_json::{Value, json};

use crate::tally::note_field;

/// Each kind with its schema.
static SCHEMAS: LazyLock<[(String, Value); 3]> = LazyLock::new(|| {
    let schema = |crd: &Value| crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"].clone();
    rollway::api::crds().map(|crd| (crd.spec.names.kind.clone(), schema(&json!(crd))))
});

/// Every field of a spec, as `Promotion.action`, and every value of a choice, as `Promotion.action=Pause`.
pub fn all() -> BTreeSet<String> {
    fn walk(path: &str, schema: &Value, all: &mut BTreeSet<String>) {
        let schema = schema.get("items").unwrap_or(schema);
        all.extend(items(&schema["enum"]).filter_map(Value::as_str).map(|value| format!("{path}={value}")));
        for (name, field) in schema["properties"].as_object().into_iter().flatten() {
            all.insert(format!("{path}.{name}"));
            walk(&format!("{path}.{name}"), field, all);
        }
    }
    let mut all = BTreeSet::new();
    SCHEMAS.iter().for_each(|(kind, schema)| walk(kind, &schema["properties"]["spec"], &mut all));
    all
}

pub fn note(kind: Kind, spec: &Value) {
    fn walk(path: &mut String, value: &Value) {
        let length = path.len();
        match value {
            Value::Object(fields) => {
                for (name, field) in fields.iter().filter(|(_, field)| !field.is_null()) {
                    path.extend([".", name]);
                    note_field(path);
                    walk(path, field);
                    path.truncate(length);
                }
            }
            Value::Array(list) => list.iter().for_each(|item| walk(path, item)),
            Value::String(_) if text(value).starts_with(char::is_uppercase) => {
                note_field(&format!("{path}={}", text(value)))
            }
            _ => {}
        }
    }
    walk(&mut kind.name().into(), spec);
}

pub fn validate(kind: Kind, object: &Value) {
    let (_, schema) = SCHEMAS.iter().find(|(name, _)| name == kind.name()).unwrap();
    let verdict = Validator::new().validate(schema, &apply_defaults(schema, object), None);
    assert!(verdict.is_ok(), "the API server would refuse {}: {verdict:?}", object["spec"]);
}
