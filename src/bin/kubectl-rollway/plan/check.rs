//! Finds what the API server would refuse, by the CRDs' own schemas and CEL rules.

use std::collections::{BTreeMap, BTreeSet};

use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::CustomResourceDefinition;
use kube::core::cel::{ErrorKind, Validator, apply_defaults};
use regex::Regex;
use rollway::{
    api::{self, API_VERSION},
    json::drop_nulls,
};
use serde_json::{Value, json};

/// Each is a field and what is wrong with it.
pub type Faults = BTreeSet<(String, String)>;

pub struct Checker {
    schemas: BTreeMap<String, Value>,
    rules: Validator,
}

/// Whether the object is meant to be one of Rollway's.
pub fn is_ours(object: &Value) -> bool {
    match object["apiVersion"].as_str() {
        Some(version) => version.to_lowercase().starts_with("rollway"),
        None => object["kind"] == "Environment" || object["kind"] == "Promotion",
    }
}

impl Checker {
    pub fn new() -> Self {
        let schema = |crd: &CustomResourceDefinition| {
            let mut schema = json!(crd.spec.versions[0].schema)["openAPIV3Schema"].take();
            schema["required"] = json!(["apiVersion", "metadata", "spec"]);
            let fields = &mut schema["properties"];
            fields["apiVersion"] = json!({"type": "string", "enum": [API_VERSION]});
            fields["kind"] = json!({"type": "string"});
            fields["metadata"] = metadata();
            // The API server drops a status that is applied.
            fields["status"] = json!({"x-kubernetes-preserve-unknown-fields": true});
            (crd.spec.names.kind.clone(), schema)
        };
        Self { schemas: api::crds().iter().map(schema).collect(), rules: Validator::new() }
    }

    /// The object as the API server would store it, over `old` if there is one.
    pub fn admit(&self, object: &Value, old: Option<&Value>) -> Result<Value, Faults> {
        let Some(schema) = object["kind"].as_str().and_then(|kind| self.schemas.get(kind)) else {
            return Err([("kind".into(), "must be Environment, Deployment or Promotion".into())].into());
        };
        let mut object = object.clone();
        drop_nulls(&mut object);
        if let (None, Some(prefix)) = (object["metadata"].get("name"), object["metadata"]["generateName"].as_str()) {
            object["metadata"]["name"] = format!("{prefix}xxxxx").into();
        }
        let (object, mut faults) = (apply_defaults(schema, &object), Faults::new());
        walk(schema, &object, "", &mut faults);
        // A rule cannot be evaluated on a field of the wrong shape, which is reported already.
        let well_formed = faults.is_empty();
        let broken = self.rules.validate(schema, &object, old).err().into_iter().flatten();
        let broken = broken.filter(|error| well_formed || error.kind == ErrorKind::ValidationFailure);
        let field = |path: String| if path.is_empty() { "metadata.name".into() } else { path };
        faults.extend(broken.map(|error| (field(error.field_path), error.message)));
        if faults.is_empty() { Ok(object) } else { Err(faults) }
    }
}

fn metadata() -> Value {
    let label = "[a-z0-9]([-a-z0-9]*[a-z0-9])?";
    let value = json!({"type": "string", "maxLength": 63, "pattern": "^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$"});
    let mut fields = json!({
        "name": {"type": "string", "maxLength": 253, "pattern": format!(r"^{label}(\.{label})*$")},
        "namespace": {"type": "string", "maxLength": 63, "pattern": format!("^({label})?$")},
        "labels": {"type": "object", "additionalProperties": value},
        "annotations": {"type": "object", "additionalProperties": {"type": "string"}},
    });
    let others = "generateName uid resourceVersion generation creationTimestamp deletionTimestamp selfLink \
                  deletionGracePeriodSeconds ownerReferences finalizers managedFields";
    others.split(' ').for_each(|field| fields[field] = json!({"x-kubernetes-preserve-unknown-fields": true}));
    json!({"type": "object", "required": ["name"], "properties": fields})
}

fn walk(schema: &Value, value: &Value, path: &str, faults: &mut Faults) {
    if let Some(expected) = wrong_type(schema, value) {
        faults.insert((path.into(), format!("must be {expected}")));
        return;
    }
    faults.extend(own_faults(schema, value).into_iter().map(|fault| (path.into(), fault)));
    let child = |name: &str| if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") };
    for (index, item) in value.as_array().filter(|_| schema["items"].is_object()).into_iter().flatten().enumerate() {
        walk(&schema["items"], item, &format!("{path}[{index}]"), faults);
    }
    let required = schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str);
    faults.extend(required.filter(|name| value.get(name).is_none()).map(|name| (child(name), "is required".into())));
    for (name, field) in value.as_object().into_iter().flatten() {
        match schema["properties"].get(name).or(schema.get("additionalProperties")) {
            Some(Value::Bool(_)) => {}
            Some(schema) => walk(schema, field, &child(name), faults),
            None if schema["x-kubernetes-preserve-unknown-fields"] == true => {}
            None => {
                let known = schema["properties"].as_object().into_iter().flatten().map(|(known, _)| known);
                let likeness = known.map(|known| (strsim::jaro_winkler(known, name), known));
                let closest = likeness.filter(|(score, _)| *score > 0.85).max_by(|a, b| a.0.total_cmp(&b.0));
                let hint = closest.map(|(_, known)| format!("; did you mean {known}?")).unwrap_or_default();
                faults.insert((child(name), format!("unknown field{hint}")));
            }
        }
    }
}

fn wrong_type(schema: &Value, value: &Value) -> Option<&'static str> {
    let whole = value.is_i64() || value.is_u64();
    let (fits, expected) = match schema["type"].as_str() {
        _ if schema["x-kubernetes-int-or-string"] == true => (whole || value.is_string(), "a whole number or a name"),
        Some("object") => (value.is_object(), "an object"),
        Some("array") => (value.is_array(), "a list"),
        Some("string") => (value.is_string(), "a string: put it in quotes"),
        Some("integer") => (whole, "a whole number"),
        Some("number") => (value.is_number(), "a number"),
        Some("boolean") => (value.is_boolean(), "true or false"),
        _ => return None,
    };
    (!fits).then_some(expected)
}

fn own_faults(schema: &Value, value: &Value) -> Vec<String> {
    let outside = |size: Option<f64>, low: &str, high: &str| {
        let (size, low, high) = (size?, schema[low].as_f64(), schema[high].as_f64());
        let within = low.is_none_or(|low| size >= low) && high.is_none_or(|high| size <= high);
        (!within).then(|| match (low, high) {
            (Some(low), Some(high)) => format!("between {low} and {high}"),
            (Some(low), None) => format!("at least {low}"),
            (None, high) => format!("at most {}", high.unwrap_or_default()),
        })
    };
    let (length, count) =
        (value.as_str().map(|text| text.chars().count() as f64), value.as_array().map(|l| l.len() as f64));
    let choices = schema["enum"].as_array().filter(|choices| !choices.contains(value));
    let mismatch = |(pattern, text): &(&str, &str)| Regex::new(pattern).is_ok_and(|pattern| !pattern.is_match(text));
    let faults = [
        outside(value.as_f64(), "minimum", "maximum").map(|range| format!("must be {range}")),
        outside(length, "minLength", "maxLength").map(|range| format!("must have {range} characters")),
        outside(count, "minItems", "maxItems").map(|range| format!("must have {range} entries")),
        choices.map(|all| format!("must be {}", all.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(" or "))),
        schema["pattern"]
            .as_str()
            .zip(value.as_str())
            .filter(mismatch)
            .map(|(pattern, _)| format!("must match {pattern}")),
    ];
    faults.into_iter().flatten().collect()
}
