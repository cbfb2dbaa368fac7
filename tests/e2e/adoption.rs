//! Taking over workloads that are already running.

use serde_json::json;

use crate::support::*;

/// Starts a plain workload named legacy, with no preStop hook.
pub async fn running(scene: &Scene, kind: &str, version: Manifest) -> Manifest {
    let labels = json!({"app": "shop", "test/version": "old"});
    let template =
        version.env("VERSION", "old").set("/spec/template/metadata/labels", labels.clone()).0["spec"]["template"]
            .take();
    let spec = json!({"replicas": 2, "selector": {"matchLabels": {"app": "shop"}}, "template": template});
    scene.apply([Manifest::new("apps/v1", kind, "legacy", spec).set("/metadata/labels", labels)]).await;
    scene.sees("the workload runs", |view| view.ready("old") == 2).await;
    // The template is what Kustomize's commonLabels adds.
    deployment("old").set(
        "/spec",
        json!({"workloadRef": {"kind": kind, "name": "legacy"}, "template": {"metadata": {"labels": {"app": "shop"}}}}),
    )
}

#[tokio::test]
async fn a_running_deployment_is_taken_over_and_replaced_with_no_restart_and_no_failed_request() {
    let scene = Scene::new("adopt", Limits::new(3, 2).drain(3)).await;
    let old = running(&scene, "Deployment", deployment("")).await;
    let pods = scene.view().pods;
    scene.serve(scene.environment(2).drain(3), old).await;
    assert!(scene.view().pods.keys().eq(pods.keys()));
    let load = scene.load("old").await;

    // The new pods match the old selector, as they would in a template that was copied.
    scene.promote(deployment("v2").set("/spec/template/metadata/labels/app", "shop")).await;
    scene.settled_on("v2").await;
    load.finish(&["old", "v2"]).await;
    assert_eq!(scene.get(Kind::Workload, "legacy").await["spec"]["replicas"], 0);
    scene.finish().await;
}

#[tokio::test]
async fn beside_a_route_an_adopted_pod_leaves_the_environments_service_before_it_stops() {
    let scene = Scene::new("adopt-beside", Limits::new(5, 2)).await;
    let old = running(&scene, "Deployment", deployment("").simulated()).await;
    scene.serve(scene.environment(4), old).await;
    // No pod stops within this drain, so one can leave only by being taken out.
    scene.apply([scene.environment(4).drain(3600)]).await;
    scene.promote(deployment("v2").simulated()).await;
    scene.sees("3 of the 4 old pods are in the Service", |view| view.endpoints().count() == 3).await;
    assert_eq!(scene.view().ready("old"), 4);
    scene.order("Cancel").await;
    scene.sees("all 4 are back", |view| view.endpoints().count() == 4).await;
    scene.finish().await;
}

#[tokio::test]
async fn an_adopted_workload_loses_no_request_to_a_fall_in_demand_or_to_a_promotion_without_surge() {
    let scene = Scene::new("adopt-fall", Limits::new(3, 1)).await;
    let old = running(&scene, "Deployment", deployment("")).await;
    let environment = |replicas| {
        scene.environment(replicas).drain(3).set("/spec/promotionSettings", json!({"maxUnavailablePercent": 50}))
    };
    scene.serve(environment(3), old).await;
    let load = scene.load("old").await;
    scene.apply([environment(2)]).await;
    scene.sees("one pod is gone", |view| view.pod_count() == 2).await;
    scene.promote(deployment("v2")).await;
    scene.settled_on("v2").await;
    load.finish(&["old", "v2"]).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_replica_set_is_scaled_and_outlives_the_environment() {
    let scene = Scene::new("adopt-rs", Limits::new(3, 2)).await;
    let old = running(&scene, "ReplicaSet", deployment("").simulated()).await;
    scene.apply([scene.environment(3).service_mode(), old, promotion("old")]).await;
    scene.sees("3 pods are in the Service", |view| view.endpoints().count() == 3).await;
    scene.observer.set_limits(Limits::new(3, 0)).await;
    scene.kubectl(&["delete", "renv/web", "rdep/old", "--cascade=foreground"]).await;
    assert_eq!(scene.get(Kind::ReplicaSet, "legacy").await["spec"]["replicas"], 3);
    scene.finish().await;
}

#[tokio::test]
async fn a_missing_or_autoscaled_workload_is_named_and_left_alone() {
    let scene = Scene::new("adopt-bad", Limits::new(2, 0)).await;
    let target = json!({"apiVersion": "apps/v1", "kind": "Deployment", "name": "legacy"});
    let hpa = json!({"scaleTargetRef": target, "minReplicas": 2, "maxReplicas": 2});
    let old = deployment("old").set("/spec", json!({"workloadRef": {"name": "legacy"}}));
    scene
        .apply([
            scene.environment(1),
            old,
            promotion("old"),
            Manifest::new("autoscaling/v2", "HorizontalPodAutoscaler", "theirs", hpa),
        ])
        .await;
    scene.message("Deployment/legacy does not exist").await;
    running(&scene, "Deployment", deployment("").simulated()).await;
    assert_eq!(scene.message("HorizontalPodAutoscaler theirs").await["phase"], "Pending");
    assert_eq!(scene.get(Kind::Workload, "legacy").await["metadata"]["generation"], 1);

    scene.kubectl(&["delete", "hpa/theirs"]).await;
    scene.settled_on("old").await;
    scene.finish().await;
}

#[tokio::test]
async fn an_autoscaler_finds_every_serving_pod_while_an_adopted_workload_is_being_left() {
    let scene = Scene::new("adopt-hpa", Limits::new(13, 2)).await;
    let old = running(&scene, "Deployment", deployment("").simulated()).await;
    scene.serve(scene.environment(10), old).await;
    scene.hold(deployment("v2").simulated(), 10).await;
    let finds = async |pods| {
        until(&format!("status.selector finds {pods} pods"), async || {
            let status = scene.get(Kind::Environment, ENVIRONMENT).await["status"].take();
            scene.view().pod_count() == pods && scene.list(Kind::Pod, text(&status["selector"])).await.len() == pods
        })
        .await;
    };
    finds(10).await;
    scene.observer.set_limits(Limits::new(25, 10)).await;
    scene.kubectl(&["scale", "renv/web", "--replicas=20"]).await;
    finds(20).await;
    scene.finish().await;
}
