//! Pods that fail, or are taken away, while their version is sound.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use serde_json::{Value, json};

use crate::support::*;

/// A version whose containers do not start while this source has a value.
pub fn failing_by(name: &str, source: Value) -> Manifest {
    deployment(name).container("env", json!([{"name": "START_ERROR", "valueFrom": source}]))
}

pub fn shared_setting() -> Value {
    json!({"configMapKeyRef": {"name": "shared", "key": "value"}})
}

pub async fn set_shared(scene: &Scene, value: &str) {
    let metadata = json!({"name": "shared"});
    scene
        .apply([json!({"apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata, "data": {"value": value}})])
        .await;
}

#[tokio::test]
async fn a_pod_that_keeps_crashing_beside_17_healthy_ones_is_named_and_replaced() {
    let scene = Scene::new("bad-gpu", Limits::new(30, 20)).await;
    scene.serve(scene.environment(20).surge(50), deployment("v1").simulated()).await;
    scene.hold(failing_by("v2", json!({"fieldRef": {"fieldPath": "metadata.annotations['gpu']"}})), 90).await;
    // A pause keeps the pod, so that its log can be read.
    assert!(scene.order("Pause").await);
    let pod = scene.a_pod_of("v2");
    scene.observer.excuse(&pod);
    scene.kubectl(&["annotate", "pod", &pod, "gpu=no CUDA device"]).await;
    let crash = format!("/api/v1/namespaces/{}/pods/{pod}:8080/proxy/crash", scene.namespace);
    scene.try_kubectl(&["create", "--raw", &crash, "-f", "-"], "").await.expect_err("a crash gives no answer");

    scene.message("1 of 18 v2 pods keep crashing").await;
    let view = says(&scene, "status web", &format!("{pod}  node ")).await;
    let command = view.lines().find_map(|line| line.trim().strip_prefix("kubectl ")).expect("a command");
    let command: Vec<_> = command.split(' ').collect();
    let log = async || scene.try_kubectl(&command, "").await.unwrap_or_default();
    until("that command shows the error", async || log().await.contains("no CUDA device")).await;

    assert!(scene.order("Resume").await);
    let event = scene.event("PodReplaced").await;
    assert!(text(&event["message"]).starts_with(&format!("replacing pod {pod} on node ")), "{event}");
    scene.sees("it is replaced", |view| view.ready("v2") == 18 && !view.pods.contains_key(&pod)).await;
    scene.apply([promotion("v2")]).await;
    scene.settled_on("v2").await;
    scene.message(&format!("promoted v2, having given up pod {pod} on node ")).await;
    assert_eq!(Caller::gateway(&scene).reaching("v2").await.sample(100).await["v2"], 100);
    scene.finish().await;
}

#[tokio::test]
async fn the_restart_limit_lets_a_pod_exit_three_times_before_it_serves() {
    let scene = Scene::new("restart-limit", Limits::new(2, 1)).await;
    scene.serve(scene.environment(1).setting("restartLimit", 3), deployment("v1")).await;
    let load = scene.load("v1").await;
    set_shared(&scene, "out of GPU memory").await;
    scene.promote(failing_by("v2", shared_setting())).await;
    until("it has exited three times", async || {
        let pods = scene.list(Kind::Pod, "rollway.dev/deployment=v2").await;
        let container = pods.first().map_or(&Value::Null, |pod| &pod["status"]["containerStatuses"][0]);
        container["restartCount"] == 2 && container["state"]["running"].is_null()
    })
    .await;
    set_shared(&scene, "").await;
    scene.settled_on("v2").await;
    let pod = scene.get(Kind::Pod, &scene.a_pod_of("v2")).await;
    assert_eq!(pod["status"]["containerStatuses"][0]["restartCount"], 3);
    load.finish(&["v1", "v2"]).await;
    scene.finish().await;
}

/// What v2's pod serves for each request of v1's pod, while that one serves so many more.
async fn load_ratio(scene: &Scene, requests: u64) -> f64 {
    let (v2, v1) = (scene.requests_to("v2").await, scene.requests_to("v1").await);
    until(&format!("v1's pod has served {requests} more"), async || scene.requests_to("v1").await > v1 + requests)
        .await;
    (scene.requests_to("v2").await - v2) as f64 / (scene.requests_to("v1").await - v1) as f64
}

#[tokio::test]
async fn a_held_candidate_that_loses_four_of_five_pods_hands_traffic_back_until_they_return() {
    let scene = Scene::new("hand-back", Limits::new(15, 10)).await;
    scene.serve(scene.environment(10).surge(50), deployment("v1")).await;
    let delay = json!([{"name": "START_DELAY_SECONDS", "valueFrom": shared_setting()}]);
    set_shared(&scene, "0").await;
    scene.hold(deployment("v2").container("env", delay), 50).await;
    let load = scene.load("v2").await;

    set_shared(&scene, "600").await;
    for _ in 0..4 {
        scene.evict_pod(&scene.a_pod_of("v2")).await;
    }
    scene.sees("the last pod has a sixth", |view| view.percent("v2") == 17).await;
    let even = 0.75..1.25;
    until("the gateway has followed the route", async || even.contains(&load_ratio(&scene, 100).await)).await;
    let ratio = load_ratio(&scene, 300).await;
    assert!(even.contains(&ratio), "the last pod carries {ratio:.2} times as much as another");

    set_shared(&scene, "0").await;
    for (pod, _) in scene.view().pods_of("v2").filter(|(_, pod)| !pod.ready && !pod.terminating) {
        scene.delete_pod(pod).await;
    }
    assert_eq!(scene.message("holding at 50%").await["percentTrafficToNewVersion"], 50);
    load.finish(&["v1", "v2"]).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_run_ends_although_its_pods_are_evicted_faster_than_they_start() {
    let (start, between_evictions) = (Duration::from_secs(8), Duration::from_secs(6));
    let scene = Scene::new("node-scaler", Limits::new(15, 10)).await;
    scene.serve(scene.environment(10).surge(50), deployment("v1").simulated()).await;
    scene.apply([deployment("v2").manual(), promotion("v2").hold(80)]).await;
    until("it holds", async || {
        scene.start_pods("v2", 10).await;
        scene.get(Kind::Promotion, ENVIRONMENT).await["status"]["phase"] == "Paused"
    })
    .await;

    scene.apply([promotion("v2")]).await;
    let (mut created, mut evicted) = (BTreeMap::new(), None::<Instant>);
    until("it has succeeded", async || {
        if evicted.is_none_or(|at| at.elapsed() >= between_evictions) {
            scene.evict_pod(&scene.a_pod_of("v2")).await;
            evicted = Some(Instant::now());
        }
        for (name, _) in scene.view().pods_of("v2").filter(|(_, pod)| !pod.ready && !pod.terminating) {
            if created.entry(name.clone()).or_insert_with(Instant::now).elapsed() >= start {
                // A spare may have been removed meanwhile.
                scene.mark_ready(name, simulated_address()).await.ok();
            }
        }
        scene.get(Kind::Promotion, ENVIRONMENT).await["status"]["phase"] == "Succeeded"
    })
    .await;
    assert_eq!(scene.view().requested("v1"), 0);
    scene.finish().await;
}
