//! Pieces of schema that the kinds share.

use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::{CustomResourceDefinition, JSON};
use schemars::Schema;
use serde_json::{Value, json};

/// Adds a CEL rule.
pub fn rule(rule: &str, message: &str) -> impl FnMut(&mut Schema) + use<> {
    let rule = json!({"rule": rule, "message": message});
    move |schema| {
        if let Value::Array(rules) = schema.ensure_object().entry("x-kubernetes-validations").or_insert(json!([])) {
            rules.push(rule.clone());
        }
    }
}

/// Bounds an integer. The schema's own error names one bound only, so a rule adds the whole range.
pub fn between(min: u32, max: u32) -> impl FnMut(&mut Schema) {
    move |schema| {
        schema.insert("minimum".into(), min.into());
        schema.insert("maximum".into(), max.into());
        rule(&format!("self >= {min} && self <= {max}"), &format!("must be between {min} and {max}"))(schema);
    }
}

/// The name of an Environment or a Deployment, which has to fit in a label's value.
pub fn name(schema: &mut Schema) {
    schema.insert("maxLength".into(), 63.into());
    schema.insert("pattern".into(), r"^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$".into());
}

/// The name of a header or a cookie, or nothing.
pub fn token(schema: &mut Schema) {
    schema.insert("maxLength".into(), 256.into());
    rule("self.matches('^[A-Za-z0-9_.~-]*$')", "must be a name of letters, digits and - _ . ~")(schema);
}

/// A URL that Rollway may be allowed to call.
pub fn url(schema: &mut Schema) {
    schema.insert("maxLength".into(), 2048.into());
    rule(
        "self.matches('^https?://[^/?#@ ]+([/?#].*)?$')",
        "must be an http or https URL, with any credentials in a secretRef",
    )(schema);
}

/// Where a pod has its metrics.
pub fn metrics_path(schema: &mut Schema) {
    schema.insert("maxLength".into(), 256.into());
    schema.insert("pattern".into(), "^/[A-Za-z0-9._~/-]*$".into());
}

/// Labels that a user adds to an object of Rollway's.
pub fn labels(schema: &mut Schema) {
    annotations(schema);
    let value = json!({"type": "string", "maxLength": 63, "pattern": "^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$"});
    schema.insert("additionalProperties".into(), value);
    rule("!('app.kubernetes.io/managed-by' in self)", "app.kubernetes.io/managed-by is Rollway's own label")(schema);
}

/// Annotations that a user adds to an object of Rollway's.
pub fn annotations(schema: &mut Schema) {
    schema.insert("maxProperties".into(), 64.into());
    rule(
        "self.all(key, key.matches('^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))",
        "each key must be a name of at most 63 letters, digits and - _ . with an optional prefix such as example.com/",
    )(schema);
    rule("self.all(key, !key.startsWith('rollway.dev/'))", "keys under rollway.dev/ are Rollway's own")(schema);
}

/// A list of entries that each name another Deployment.
pub fn distinct_deployments(schema: &mut Schema) {
    rule("self.all(a, self.exists_one(b, a.deployment == b.deployment))", "names a deployment twice")(schema);
}

/// An object that Rollway passes on whole, fields unknown to it included.
pub fn opaque() -> Schema {
    schemars::json_schema!({"type": "object", "x-kubernetes-preserve-unknown-fields": true})
}

/// Lets rules see whether a pod template has a spec. Kustomize gives one with only labels to any `kind: Deployment`.
pub fn with_spec(schema: &mut Schema) {
    schema.insert("properties".into(), json!({"spec": opaque()}));
}

/// A list of opaque objects.
pub fn opaque_items(schema: &mut Schema) {
    schema.insert("items".into(), opaque().into());
}

/// Gives a new object a status that kstatus reads as "not seen yet". With none, it would count as done.
pub fn finish(mut crd: CustomResourceDefinition) -> CustomResourceDefinition {
    for version in &mut crd.spec.versions {
        let root = version.schema.as_mut().and_then(|schema| schema.open_api_v3_schema.as_mut());
        if let Some(status) = root.and_then(|root| root.properties.as_mut()?.get_mut("status")) {
            status.default = Some(JSON(json!({"observedGeneration": -1})));
            status.nullable = None;
        }
    }
    let tidy = serde_json::to_value(&crd).and_then(|mut value| {
        use_kubernetes_formats(&mut value);
        serde_json::from_value(value)
    });
    tidy.unwrap_or(crd)
}

/// Kubernetes knows no unsigned formats, and warns about them on every install.
fn use_kubernetes_formats(value: &mut Value) {
    match value {
        Value::Object(fields) => {
            match fields.get("format").and_then(Value::as_str) {
                Some("uint8" | "uint16" | "uint32") => drop(fields.insert("format".into(), "int32".into())),
                Some("uint64") => drop(fields.insert("format".into(), "int64".into())),
                _ => {}
            }
            fields.values_mut().for_each(use_kubernetes_formats);
        }
        Value::Array(items) => items.iter_mut().for_each(use_kubernetes_formats),
        _ => {}
    }
}
