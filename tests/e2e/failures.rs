//! Automatic rollback.

use serde_json::{Value, json};

use crate::support::*;

/// Promotes a bad version under load, and expects a failure that names `cause`.
async fn fails(name: &str, candidate: Manifest, cause: &str) {
    let scene = Scene::new(name, Limits::new(3, 2)).await;
    scene.serve(scene.environment(2).setting("unhealthyAfterSeconds", 3), deployment("v1")).await;
    let load = scene.load("v1").await;
    scene.promote(candidate).await;
    let status = scene.back_on("Failed", "v1", 2).await;
    assert!(text(&status["message"]).contains(cause), "{status}");
    assert_eq!(condition(&json!({"status": status}), "Stalled")["status"], "True");
    load.finish(&["v1"]).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_container_that_keeps_restarting_fails_the_promotion() {
    let crashing = json!({"name": "helper", "image": setting("IMAGE"), "imagePullPolicy": "IfNotPresent", "args": ["--no-such-flag"]});
    let candidate = deployment("v2").env("START_DELAY_SECONDS", 600).push("/spec/template/spec/containers", crashing);
    fails("crash", candidate, "container helper: CrashLoopBackOff").await;
}

#[tokio::test]
async fn an_image_that_does_not_exist_fails_the_promotion() {
    fails("image", deployment("v2").container("image", "localhost/no-such-image:1"), "no-such-image").await;
}

#[tokio::test]
async fn an_init_container_that_keeps_failing_fails_the_promotion_with_its_own_words() {
    let download = json!({
        "name": "download", "image": setting("IMAGE"), "imagePullPolicy": "IfNotPresent",
        "args": ["--start-error=no such model"], "terminationMessagePolicy": "FallbackToLogsOnError",
    });
    let cause = "container download: CrashLoopBackOff after 2 restarts, last exit code 1 (Error): Error: no such model";
    fails("init", deployment("v2").pod("initContainers", json!([download])), cause).await;
}

#[tokio::test]
async fn a_missing_secret_fails_the_promotion() {
    let candidate = deployment("v2").container("envFrom", json!([{"secretRef": {"name": "token"}}]));
    fails("secret", candidate, r#"secret "token" not found"#).await;
}

#[tokio::test]
async fn so_does_one_for_a_volume_which_only_an_event_tells_of() {
    let candidate = deployment("v2")
        .pod("volumes", json!([{"name": "keys", "secret": {"secretName": "token"}}]))
        .container("volumeMounts", json!([{"name": "keys", "mountPath": "/keys"}]));
    fails("volume", candidate, r#"FailedMount: MountVolume.SetUp failed for volume "keys" : secret "token" not found"#)
        .await;
}

#[tokio::test]
async fn pods_that_the_kubelet_refuses_fail_the_promotion_with_its_words() {
    let unsafe_setting = json!({"sysctls": [{"name": "kernel.msgmax", "value": "65536"}]});
    fails(
        "refused",
        deployment("v2").pod("securityContext", unsafe_setting),
        "v2 pods: SysctlForbidden: Pod was rejected",
    )
    .await;
}

/// The testbed's kubelet does not measure disks, so this writes what it would.
#[tokio::test]
async fn pods_that_are_evicted_for_their_disk_use_fail_the_promotion() {
    let scene = Scene::new("evicted", Limits::new(3, 2)).await;
    scene.serve(scene.environment(2), deployment("v1").simulated()).await;
    scene.promote(deployment("v2").manual()).await;
    let message = "Pod ephemeral local storage usage exceeds the total limit of containers 1Gi. ";
    for _ in 0..4 {
        let is_running = |pod: &Value| pod["status"]["phase"] == "Running";
        let running = async || scene.list(Kind::Pod, "rollway.dev/deployment=v2").await.into_iter().find(is_running);
        let pod = eventually("a v2 pod runs", running).await;
        let evicted = json!({"phase": "Failed", "reason": "Evicted", "message": message});
        scene.set_status(Kind::Pod, text(&pod["metadata"]["name"]), evicted).await.unwrap();
    }
    let status = scene.back_on("Failed", "v1", 2).await;
    assert!(text(&status["message"]).contains(&format!("Evicted: {}", message.trim())), "{status}");
    scene.finish().await;
}

#[tokio::test]
async fn a_lasting_loss_of_readiness_fails_a_held_promotion_and_returns_immediately() {
    let scene = Scene::new("unready", Limits::new(4, 0)).await;
    let environment = scene.environment(2).setting("unhealthyAfterSeconds", 3).setting("rollback", "Immediate");
    scene.serve(environment, deployment("v1")).await;
    scene.hold(deployment("v2"), 50).await;
    scene.set_ready(&scene.a_pod_of("v2"), false).await;
    assert_eq!(scene.back_on("Failed", "v1", 2).await["message"], "1 of 1 v2 pods lost their readiness");
    scene.finish().await;
}

#[tokio::test]
async fn lack_of_room_waits_for_a_deadline_that_can_be_edited_in_flight() {
    let scene = Scene::new("deadline", Limits::new(3, 2)).await;
    scene.serve(scene.environment(2).setting("unhealthyAfterSeconds", 0), deployment("v1").simulated()).await;
    scene
        .promote(deployment("v2").simulated().container("resources", json!({"limits": {"example.com/none": 1}})))
        .await;
    assert_eq!(scene.message("no free example.com/none").await["phase"], "Releasing");
    scene.patch("promo/web", json!({"settings": {"deadlineSeconds": 2}})).await;
    let message = scene.back_on("Failed", "v1", 2).await["message"].take();
    assert!(text(&message).starts_with("the deadline of 2s passed: 1 of 1 v2 pods unschedulable"), "{message}");
    scene.finish().await;
}
