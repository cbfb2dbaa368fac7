//! Manifests that have passed through Kustomize with examples/kustomize/component.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use super::{build, example, reconcile};
use crate::support::*;

/// A copy of examples/kustomize that a test may edit.
struct Checkout(String);

impl Checkout {
    fn new() -> Self {
        let folder = format!("{}/kustomize-{:x}", env!("CARGO_TARGET_TMPDIR"), fastrand::u64(..));
        assert!(Command::new("cp").args(["-r", &example("kustomize"), &folder]).status().expect("cp").success());
        Self(folder)
    }

    fn write(&self, file: &str, content: impl ToString) {
        fs::write(format!("{}/{file}", self.0), content.to_string()).expect("a writable copy");
    }

    /// Builds the objects with the component, a name prefix, and these further fields of a kustomization.
    fn prefixed(objects: &[Manifest], mut kustomization: Value) -> Vec<Manifest> {
        let checkout = Self::new();
        checkout.write("objects.yaml", objects.iter().map(|object| format!("---\n{}\n", object.0)).collect::<String>());
        kustomization["resources"] = json!(["objects.yaml"]);
        kustomization["components"] = json!(["component"]);
        kustomization["namePrefix"] = json!("eu-");
        checkout.write("kustomization.yaml", kustomization);
        build(&checkout.0).into_iter().map(Manifest).collect()
    }
}

impl Drop for Checkout {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

/// Applies the objects, and waits until their Promotion has succeeded with two pods, of this image.
async fn release(scene: &Scene, objects: &[Manifest], name: &str, image: &str) -> Value {
    reconcile(scene, objects).await;
    let runs_it = |pod: &Value| pod["spec"]["containers"][0]["image"] == image;
    let pod = eventually(&format!("only two pods of {image} are left"), async || {
        let pods = scene.list(Kind::Pod, "").await;
        (pods.len() == 2 && pods.iter().all(runs_it)).then(|| pods[0].clone())
    })
    .await;
    scene.object(Kind::Promotion, name, "has succeeded", |object| object["status"]["phase"] == "Succeeded").await;
    assert_eq!(reconcile(scene, objects).await, [""; 0], "these drifted");
    pod
}

#[tokio::test]
async fn a_new_image_in_the_overlay_is_a_release() {
    let scene = Scene::new("overlay", Limits::new(3, 2)).await;
    let checkout = Checkout::new();
    let overlay = fs::read_to_string(example("kustomize/staging/kustomization.yaml")).expect("the overlay");
    let for_the_testbed = |object: Value| match text(&object["kind"]) {
        "Promotion" => Manifest(object).simulated(),
        "Environment" => Manifest(object).drain(1),
        _ => Manifest(object),
    };
    for tag in ["v1.10", "v1.11"] {
        checkout.write("staging/kustomization.yaml", overlay.replace("v1.10", tag));
        let objects: Vec<_> = build(&format!("{}/staging", checkout.0)).into_iter().map(for_the_testbed).collect();
        let pod = release(&scene, &objects, "staging-shop", &format!("traefik/whoami:{tag}")).await;
        let settings = text(&pod["spec"]["containers"][0]["envFrom"][0]["configMapRef"]["name"]);
        scene.kubectl(&["get", "configmap", settings]).await;
    }
    scene.finish().await;
}

#[tokio::test]
async fn named_versions_promote_with_common_labels_a_prefix_and_an_image() {
    let scene = Scene::new("labels", Limits::new(3, 2)).await;
    let version = |name: &str| deployment(name).simulated().container("image", name);
    let edits = json!({"commonLabels": {"team": "shop"}, "images": [{"name": "v2", "newName": "shop", "newTag": "2"}]});
    for (target, image) in [("v1", "v1"), ("v2", "shop:2")] {
        let objects = [scene.environment(2).service_mode(), version("v1"), version("v2"), promotion(target)];
        let pod = release(&scene, &Checkout::prefixed(&objects, edits.clone()), "eu-web", image).await;
        assert_eq!(pod["metadata"]["labels"]["team"], "shop");
    }
    scene.finish().await;
}

/// The strings in a value that start with "to-" once the prefix, if any, is taken off.
fn references(value: &Value) -> Vec<&str> {
    match value {
        Value::String(name) if name.trim_start_matches("eu-").starts_with("to-") => vec![name],
        Value::Array(list) => list.iter().flat_map(references).collect(),
        Value::Object(fields) => fields.values().flat_map(references).collect(),
        _ => Vec::new(),
    }
}

#[test]
fn every_reference_follows_a_prefix_and_a_hash() {
    let (map, secret) = (json!({"name": "to-map"}), json!({"name": "to-secret"}));
    let containers = json!([{
        "name": "server",
        "env": [{"valueFrom": {"configMapKeyRef": map}}, {"valueFrom": {"secretKeyRef": secret}}],
        "envFrom": [{"configMapRef": map}, {"secretRef": secret}],
    }]);
    let template = json!({"spec": {
        "containers": containers, "initContainers": containers,
        "serviceAccountName": "to-account", "imagePullSecrets": [secret],
        "volumes": [
            {"configMap": map}, {"secret": {"secretName": "to-secret"}},
            {"projected": {"sources": [{"configMap": map}, {"secret": secret}]}},
            {"persistentVolumeClaim": {"claimName": "to-claim"}},
        ],
    }});
    let gated = json!({"gates": [{"job": {"template": template}}]});
    let parents = json!([{"name": "to-gateway"}]);
    let traffic =
        json!({"gateway": {"parentRefs": parents}, "proxy": {"parentRefs": parents, "imagePullSecrets": [secret]}});
    let scaled = json!({"scaleTargetRef": {"kind": "Environment", "name": "to-environment"}});
    let ours = |kind, name, spec| Manifest::new("rollway.dev/v1alpha1", kind, name, spec);
    let objects = [
        ours("Environment", "to-environment", json!({"shadows": [{"deployment": "to-version"}], "traffic": traffic})),
        ours("Deployment", "to-version", json!({"template": template})),
        ours("Deployment", "adopted", json!({"workloadRef": {"name": "to-workload"}})),
        ours("Deployment", "adopted-set", json!({"workloadRef": {"kind": "ReplicaSet", "name": "to-set"}})),
        ours("Promotion", "named", json!({"environment": "to-environment", "deployment": "to-version"})),
        ours("Promotion", "split", json!({"split": [{"deployment": "to-version"}]})),
        ours("Environment", "gated", json!({"promotionSettings": gated})),
        ours("Promotion", "gated", json!({"settings": gated})),
        ours("Promotion", "inline", json!({"template": template})),
        Manifest::new("autoscaling/v2", "HorizontalPodAutoscaler", "hpa", scaled.clone()),
        Manifest::new("keda.sh/v1alpha1", "ScaledObject", "keda", scaled),
        Manifest::new("apps/v1", "Deployment", "to-workload", json!({})),
        Manifest::new("apps/v1", "ReplicaSet", "to-set", json!({})),
        Manifest::new("gateway.networking.k8s.io/v1", "Gateway", "to-gateway", json!({})),
        Manifest::new("v1", "ServiceAccount", "to-account", json!({})),
        Manifest::new("v1", "PersistentVolumeClaim", "to-claim", json!({})),
    ];
    let built = Checkout::prefixed(&objects, json!({"configMapGenerator": [map], "secretGenerator": [secret]}));

    let in_specs = |objects: &[Manifest]| -> Vec<String> {
        objects.iter().flat_map(|object| references(&object.0["spec"])).map(String::from).collect()
    };
    assert_eq!(in_specs(&built).len(), in_specs(&objects).len());
    let exists = |name: &String| built.iter().any(|object| object.0["metadata"]["name"] == *name);
    assert_eq!(in_specs(&built).into_iter().filter(|name| !exists(name)).collect::<Vec<_>>(), [""; 0]);
}
