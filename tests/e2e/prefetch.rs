//! Rule 13, with the real kubelet and a registry that the test serves.

use serde_json::{Value, json};

use crate::support::*;

const PREFETCHING: &str = "rollway.dev/prefetch-of";

fn restricted(version: Manifest) -> Manifest {
    version
        .pod("securityContext", json!({"runAsNonRoot": true, "seccompProfile": {"type": "RuntimeDefault"}}))
        .container("securityContext", json!({"allowPrivilegeEscalation": false, "capabilities": {"drop": ["ALL"]}}))
}

async fn until_none_prefetches(scene: &Scene) {
    until("no pod prefetches", async || scene.list(Kind::Pod, PREFETCHING).await.is_empty()).await;
}

/// One test, since the kubelet pulls one image at a time.
#[tokio::test]
async fn the_first_pod_goes_only_after_a_real_pull_and_a_wrong_tag_costs_none() {
    let (scene, registry) = tokio::join!(Scene::new("prefetch", Limits::new(2, 2)), Registry::start());
    scene.kubectl(&["label", "namespace", &scene.namespace, "pod-security.kubernetes.io/enforce=restricted"]).await;
    let account = json!({"apiVersion": "v1", "kind": "ServiceAccount", "metadata": {"name": "model"}, "imagePullSecrets": [{"name": "login"}]});
    scene.apply([registry.pull_secret("login"), Manifest(account)]).await;
    let environment = scene.environment(2).service_mode().unavailable(50).setting("prefetch", true);
    scene.serve(environment.setting("unhealthyAfterSeconds", 2), restricted(deployment("v1"))).await;
    let load = scene.load_in(Mode::Service, "v1").await;
    let version = |name, tag| restricted(deployment(name)).container("image", registry.image(tag));

    scene.promote(version("typo", "22").pod("imagePullSecrets", json!([{"name": "login"}]))).await;
    let failed = scene.back_on("Failed", "v1", 2).await;
    let message = text(&failed["message"]);
    assert!(message.starts_with("1 of 1 nodes cannot prefetch typo: ") && message.contains("not found"), "{message}");
    until_none_prefetches(&scene).await;

    scene.promote(version("v2", "2").pod("serviceAccountName", "model")).await;
    registry.until_pulled_from().await;
    let waiting = scene.message("before giving up a pod: 0 of 1 nodes are warm").await;
    assert_eq!(waiting["prefetch"], json!({"nodes": 1, "warmNodes": 0, "pullingNodes": 1}));
    assert_eq!((scene.view().endpoints().count(), scene.view().requested("v1")), (2, 2));

    scene.observer.set_limits(Limits::new(2, 1)).await;
    registry.finish_pulls();
    scene.settled_on("v2").await;
    assert_eq!(scene.phase("Succeeded").await["prefetch"], json!({"nodes": 1, "warmNodes": 1, "pullingNodes": 0}));
    until_none_prefetches(&scene).await;
    assert_eq!(registry.pulls(), 1);
    let events = scene.list(Kind::Event, "").await;
    let is_of_prefetch = |event: &&Value| text(&event["involvedObject"]["name"]).contains("-prefetch-");
    let reasons: Vec<_> = events.iter().filter(is_of_prefetch).map(|event| text(&event["reason"])).collect();
    assert!(reasons.contains(&"Pulled") && !reasons.contains(&"Started"), "{reasons:?}");
    load.finish(&["v1", "v2"]).await;
    scene.finish().await;
}

/// Its pods that prefetch stay as they are.
async fn simulated(name: &str) -> Scene {
    let scene = Scene::new(name, Limits::new(2, 1)).await;
    let environment = scene.environment(2).service_mode().drain(0).unavailable(50).setting("prefetch", true);
    let manual = json!({"testbed.rollway.dev/manual": "true"});
    scene.serve(environment.set("/spec/commonMetadata/annotations", manual), deployment("v1").simulated()).await;
    scene
}

fn with_new_image(name: &str) -> Manifest {
    deployment(name).simulated().container("image", format!("localhost/model:{name}"))
}

#[tokio::test]
async fn no_pod_is_left_after_a_cancel_or_a_deletion() {
    let scene = simulated("prefetch-ends").await;
    for (version, deleted) in [("v2", None), ("v3", Some("promo/web")), ("v4", Some("renv/web"))] {
        scene.promote(with_new_image(version)).await;
        let is_placed = |pod: &Value| pod["spec"]["nodeName"] == "simulated";
        until("a pod prefetches", async || scene.list(Kind::Pod, PREFETCHING).await.iter().any(is_placed)).await;
        if deleted == Some("renv/web") {
            scene.observer.set_limits(Limits::new(2, 0)).await;
        }
        match deleted {
            None => assert!(scene.order("Cancel").await),
            Some(object) => drop(scene.kubectl(&["delete", object]).await),
        }
        until_none_prefetches(&scene).await;
    }
    scene.finish().await;
}

#[tokio::test]
async fn a_quota_with_no_room_for_it_is_only_a_warning() {
    let scene = simulated("prefetch-quota").await;
    scene.set_quota("exact", 2).await;
    scene.promote(with_new_image("v2")).await;
    let event = scene.event("PrefetchSkipped").await;
    assert!(event["type"] == "Warning" && text(&event["message"]).contains("exceeded quota: exact"), "{event}");
    scene.settled_on("v2").await;
    assert!(scene.list(Kind::Event, "").await.iter().all(|event| event["reason"] != "WriteRefused"));
    scene.finish().await;
}
