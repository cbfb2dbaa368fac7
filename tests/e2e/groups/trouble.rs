//! Groups that fail, or cannot be made.

use serde_json::{Value, json};

use crate::support::*;

#[tokio::test]
async fn a_worker_that_keeps_crashing_fails_the_promotion_with_its_own_reason() {
    let scene = Scene::new("worker-crash", Limits::new(2, 1)).await;
    scene.serve(scene.environment(1).service_mode().surge(50).pre_stop(1), deployment("v1").group(2)).await;
    let load = scene.load_in(Mode::Service, "v1").await;

    let workers = deployment("v2").env("START_ERROR", "no CUDA device");
    let workers = workers.container("terminationMessagePolicy", "FallbackToLogsOnError");
    scene.promote(workers.group(2).led_by(deployment(""))).await;
    let status = scene.back_on("Failed", "v1", 1).await;
    let message = text(&status["message"]);
    println!("{message}");
    for words in ["1 of 1 v2 groups keep crashing", "worker web-v2-group-0-1", "no CUDA device", "recreated 3 times"] {
        assert!(message.contains(words), "{message}");
    }
    assert_eq!(condition(&json!({"status": status}), "Stalled")["reason"], "CrashLoop");
    assert_eq!(load.finish(&["v1"]).await.answers_from("v2"), 0);
    scene.finish().await;
}

#[tokio::test]
async fn one_group_that_stays_unready_is_made_again_in_its_place_and_the_run_goes_on() {
    let scene = Scene::new("bad-group", Limits::new(5, 4)).await;
    let environment = scene.environment(4).service_mode().surge(25).pre_stop(0).setting("unhealthyAfterSeconds", 3);
    scene.serve(environment, deployment("v1").simulated()).await;
    scene.hold(deployment("v2").group(2), 50).await;
    let identity = async |pod| scene.get(Kind::Pod, pod).await["metadata"]["uid"].take();
    let (bad, sound) = (identity("web-v2-group-0").await, identity("web-v2-group-1").await);

    scene.set_worker_ready("web-v2-group-0", false).await;
    let event = scene.event("PodReplaced").await;
    assert!(text(&event["message"]).contains("pod web-v2-group-0-1 on node node0 with its group"), "{event}");
    until("it is made again", async || identity("web-v2-group-0").await != bad && scene.view().ready("v2") == 2).await;
    let holds = |status: &Value| status["phase"] == "Paused" && status["percentTrafficToNewVersion"] == 50;
    scene.status(Kind::Promotion, "holds at half again", holds).await;
    assert_eq!(identity("web-v2-group-1").await, sound);
    scene.finish().await;
}

#[tokio::test]
async fn a_quota_that_refuses_a_leader_or_a_worker_is_named_and_the_run_goes_on_when_it_is_raised() {
    let scene = Scene::new("group-quota", Limits::new(2, 1)).await;
    let groups = |name| deployment(name).simulated().group(2);
    scene.serve(scene.environment(1).service_mode().surge(50), groups("v1")).await;
    scene.set_quota("pods", 2).await;
    scene.promote(groups("v2")).await;
    scene.message("1 of 1 v2 groups cannot be created: exceeded quota: pods").await;
    scene.set_quota("pods", 3).await;
    scene.message("limited: pods=3 (pod web-v2-group-0").await;
    scene.set_quota("pods", 4).await;
    scene.settled_on("v2").await;
    scene.finish().await;
}

#[tokio::test]
async fn a_template_that_kubernetes_refuses_fails_the_run_and_costs_no_group() {
    let scene = Scene::new("group-invalid", Limits::new(2, 2)).await;
    let environment = scene.environment(2).service_mode().unavailable(50).setting("unhealthyAfterSeconds", 1);
    scene.serve(environment, deployment("v1").simulated().group(2)).await;
    scene.promote(deployment("v2").simulated().pod("restartPolicy", "Never").group(2)).await;
    let status = scene.back_on("Failed", "v1", 2).await;
    assert!(text(&status["message"]).contains("restartPolicy"), "{status}");
    scene.finish().await;
}
