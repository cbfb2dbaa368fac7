//! `kubectl apply` and `kubectl patch`.
//!
//! kubectl takes far more CPU time to start than a write takes to serve. So the plain cases, on Rollway's own kinds, send
//! the request that it would send. It still runs for any other kind, wherever a field has to go, and for each refusal.

use kube::api::{Patch, PatchParams, PostParams, ValidationDirective};
use serde_json::{Value, json};

use super::cluster::{Cluster, Kind, text};

const LAST_APPLIED: &str = "kubectl.kubernetes.io/last-applied-configuration";
const APPLIER: &str = "kubectl-client-side-apply";

impl Cluster {
    pub async fn create_namespace(&self) {
        let namespace = serde_json::from_value(json!({"metadata": {"name": self.namespace}})).expect("an object");
        self.api(Kind::Namespace).create(&PostParams::default(), &namespace).await.expect("a new namespace");
    }

    /// Always runs kubectl, and returns its output or its complaint.
    pub async fn try_apply(&self, objects: impl IntoIterator<Item = impl Into<Value>>) -> Result<String, String> {
        let documents: Vec<_> = objects.into_iter().map(|object| object.into().to_string()).collect();
        // Reading the OpenAPI document would more than double kubectl's work. The server validates all the same.
        self.try_kubectl(&["apply", "--openapi-patch=false", "-f", "-"], &documents.join("\n")).await
    }

    pub async fn apply(&self, objects: impl IntoIterator<Item = impl Into<Value>>) {
        let objects: Vec<Value> = objects.into_iter().map(Into::into).collect();
        for (at, object) in objects.iter().enumerate() {
            if !self.apply_without_kubectl(object.clone()).await {
                let rest = self.try_apply(objects[at..].to_vec()).await;
                return drop(rest.unwrap_or_else(|complaint| panic!("kubectl apply: {complaint}")));
            }
        }
    }

    /// Whether it was a plain case, and is done.
    async fn apply_without_kubectl(&self, mut object: Value) -> bool {
        let kind = match (text(&object["apiVersion"]), text(&object["kind"])) {
            ("rollway.dev/v1alpha1", "Environment") => Kind::Environment,
            ("rollway.dev/v1alpha1", "Deployment") => Kind::Deployment,
            ("rollway.dev/v1alpha1", "Promotion") => Kind::Promotion,
            _ => return false,
        };
        let name = text(&object["metadata"]["name"]).to_owned();
        let metadata = object["metadata"].as_object_mut().expect("metadata");
        metadata.entry("namespace").or_insert(json!(self.namespace));
        metadata.entry("annotations").or_insert(json!({}));
        let live = self.get(kind, &name).await;
        let last = serde_json::from_str(text(&live["metadata"]["annotations"][LAST_APPLIED])).unwrap_or_default();
        if drops_a_field(&last, &object) {
            return false;
        }
        object["metadata"]["annotations"][LAST_APPLIED] = json!(format!("{object}\n"));
        if live.is_null() {
            return self.create_strictly(kind, &object, APPLIER).await.is_ok();
        }
        let strict = PatchParams { field_validation: Some(ValidationDirective::Strict), ..as_manager(APPLIER) };
        self.api(kind).patch(&name, &strict, &Patch::Merge(object)).await.is_ok()
    }

    /// kube's own `create` cannot ask for an unknown field to be refused.
    async fn create_strictly(&self, kind: Kind, object: &Value, manager: &str) -> kube::Result<Value> {
        let url = format!("{}?fieldManager={manager}&fieldValidation=Strict", self.api(kind).resource_url());
        let request = hyper::Request::post(url).header("content-type", "application/json");
        self.client.request(request.body(object.to_string().into_bytes()).expect("a request")).await
    }

    /// Merges `spec` into an object such as `promo/web`.
    pub async fn patch(&self, object: &str, spec: Value) {
        let patch = json!({"spec": spec});
        let (kind, name) = match object.split_once('/') {
            Some(("renv", name)) => (Kind::Environment, name),
            Some(("promo", name)) => (Kind::Promotion, name),
            _ => return drop(self.kubectl(&["patch", object, "--type=merge", "-p", &patch.to_string()]).await),
        };
        let patched = self.api(kind).patch(name, &as_manager("kubectl-patch"), &Patch::Merge(&patch)).await;
        patched.unwrap_or_else(|error| panic!("patching {object} with {patch}: {error}"));
    }
}

fn as_manager(name: &str) -> PatchParams {
    PatchParams { field_manager: Some(name.to_owned()), ..PatchParams::default() }
}

/// Lists are replaced whole, so only the fields of objects count.
fn drops_a_field(before: &Value, after: &Value) -> bool {
    let mut fields = before.as_object().into_iter().flatten();
    fields.any(|(name, value)| after.get(name).is_none_or(|kept| drops_a_field(value, kept)))
}
