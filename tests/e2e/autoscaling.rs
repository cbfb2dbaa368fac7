//! Demand that changes in flight.

use serde_json::{Value, json};

use crate::support::*;

#[tokio::test]
async fn the_real_autoscaler_never_sees_the_surge_and_raises_demand_in_flight_and_in_a_pause() {
    let scene = Scene::new("hpa", Limits::new(11, 10)).await;
    let queue = ExternalMetric::serve(&scene, 10).await;
    let metric = json!({"metric": {"name": "queue"}, "target": {"type": "AverageValue", "averageValue": "1"}});
    let autoscaling = json!({
        "minReplicas": 3, "maxReplicas": 40, "metrics": [{"type": "External", "external": metric}],
        "behavior": {"scaleDown": {"stabilizationWindowSeconds": 0}},
    });
    scene
        .serve(scene.environment(10).surge(10).set("/spec/autoscaling", autoscaling), deployment("v1").simulated())
        .await;
    let active = |hpa: &Value| condition(hpa, "ScalingActive")["status"] == "True";
    scene.object(Kind::Autoscaler, ENVIRONMENT, "reads the metric", active).await;
    let demand = async || scene.get(Kind::Environment, ENVIRONMENT).await["spec"]["replicas"].take();
    let start_v2 = async |ready: usize| {
        scene.start_pods("v2", ready.saturating_sub(scene.view().ready("v2"))).await;
        scene.view().ready("v2") >= ready
    };

    scene.promote(deployment("v2").manual()).await;
    until("v2 has 40%", async || {
        assert_eq!(demand().await, 10);
        start_v2(4).await && scene.view().percent("v2") == 40
    })
    .await;
    assert!(scene.order("Pause").await);

    // The floor stays at 10: the new pods of v2 are not ready yet.
    scene.observer.set_limits(Limits::new(22, 10)).await;
    queue.set(20);
    let stands =
        || (scene.view().requested("v1"), scene.view().requested("v2"), scene.view().percent("v2")) == (12, 8, 40);
    until("the new demand is shared 6 and 4", async || stands()).await;
    queue.set(8);
    until("the autoscaler asks for 8", async || demand().await == 8).await;
    throughout(2, "the fall waits for the end", async || stands()).await;

    assert!(scene.order("Resume").await);
    scene.observer.set_limits(Limits::new(33, 8)).await;
    queue.set(30);
    scene.sees("v1 has grown in flight", |view| view.requested("v1") == 18).await;
    queue.set(8);
    until("the autoscaler asks for 8", async || demand().await == 8).await;
    until("the promotion ends", async || {
        start_v2(30).await;
        scene.get(Kind::Promotion, ENVIRONMENT).await["status"]["phase"] == "Succeeded"
    })
    .await;
    scene.settled_on("v2").await;

    scene.patch("renv/web", json!({"autoscaling": null})).await;
    scene.object(Kind::Autoscaler, ENVIRONMENT, "is gone", Value::is_null).await;
    drop(queue);
    scene.finish().await;
}

#[tokio::test]
async fn steps_are_sized_from_the_present_demand_and_not_from_the_minimum() {
    let scene = Scene::new("scaled", Limits::new(30, 3)).await;
    let environment =
        scene.environment(1).surge(25).set("/spec/autoscaling", json!({"minReplicas": 3, "maxReplicas": 24}));
    scene.apply([environment, deployment("v1").simulated(), promotion("v1")]).await;
    scene.back_on("Succeeded", "v1", 3).await;
    scene.kubectl(&["scale", "renv/web", "--replicas=99"]).await;
    scene.sees("the maximum caps the demand", |view| view.is_whole("v1", 24)).await;

    scene.observer.set_limits(Limits::new(30, 24)).await;
    scene.promote(deployment("v2").manual()).await;
    scene.sees("the whole budget is in use", |view| view.pod_count() == 30).await;
    until("v2 has all its pods", async || {
        scene.start_pods("v2", 24_usize.saturating_sub(scene.view().ready("v2"))).await;
        scene.view().ready("v2") == 24
    })
    .await;
    scene.back_on("Succeeded", "v2", 24).await;
    let report = scene.finish().await;
    assert_eq!((report.peak_requested, report.peak_pods), (30, 30));
}
