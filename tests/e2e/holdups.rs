//! No silent wait.

use serde_json::{Value, json};

use crate::{
    bad_pods::{failing_by, set_shared, shared_setting},
    support::*,
};

#[tokio::test]
async fn a_pod_that_never_passes_its_probe_is_named_with_the_kubelet_s_words() {
    let scene = Scene::new("probe", Limits::new(2, 1)).await;
    scene.serve(scene.environment(1), deployment("v1").simulated()).await;
    scene.promote(deployment("v2").env("START_DELAY_SECONDS", 600)).await;
    let status = scene.message("Unhealthy: Readiness probe failed").await;
    assert!(text(&status["message"]).starts_with("waiting for v2 pods: 0 of 1 ready; pod web-v2-"), "{status}");
    scene.status(Kind::Environment, "lists it", |status| status["versions"][1]["holdups"]["replicas"] == 1).await;
    says(&scene, "status web", &format!("kubectl logs -n {} web-v2-", scene.namespace)).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_volume_that_the_node_lacks_is_named_and_fails_nothing() {
    let scene = Scene::new("mount", Limits::new(2, 1)).await;
    scene.serve(scene.environment(1).setting("unhealthyAfterSeconds", 0), deployment("v1").simulated()).await;
    let candidate = deployment("v2")
        .pod("volumes", json!([{"name": "models", "hostPath": {"path": "/no/such/folder", "type": "Directory"}}]))
        .container("volumeMounts", json!([{"name": "models", "mountPath": "/models"}]));
    scene.promote(candidate).await;
    scene.message("1 of 1 v2 pods cannot be set up: FailedMount: MountVolume.SetUp failed for volume \"models\"").await;
    let is_releasing = async || scene.get(Kind::Promotion, ENVIRONMENT).await["status"]["phase"] == "Releasing";
    throughout(3, "the run waits", is_releasing).await;
    says(&scene, "status web", &format!("kubectl describe pod -n {} web-v2-", scene.namespace)).await;
    scene.finish().await;
}

#[tokio::test]
async fn an_old_pod_that_never_finishes_terminating_is_named_and_stalls_the_environment() {
    let scene = Scene::new("stuck", Limits::new(3, 2)).await;
    let old = deployment("v1").simulated().set("/spec/template/metadata/finalizers", json!(["example.com/never"]));
    scene.serve(scene.environment(2), old).await;
    scene.promote(deployment("v2").simulated()).await;
    let message = scene.environment_reports("StuckTerminating").await;
    let view = scene.view();
    let (pod, _) = view.pods_of("v1").find(|(_, pod)| pod.terminating).expect("a terminating pod");
    assert!(
        message.ends_with(&format!("pod {pod} on node simulated: it has the finalizers example.com/never")),
        "{message}"
    );
    fails(&scene, WAIT, "Stalled").await;

    for (pod, _) in view.pods_of("v1") {
        scene.kubectl(&["patch", "pod", pod, "--type=merge", "-p", r#"{"metadata":{"finalizers":null}}"#]).await;
    }
    scene.settled_on("v2").await;
    scene.finish().await;
}

#[tokio::test]
async fn a_cancel_is_stalled_with_v1_s_error_while_new_v1_pods_crash_and_v2_keeps_serving() {
    let scene = Scene::new("blocked-return", Limits::new(5, 4)).await;
    set_shared(&scene, "").await;
    let old = failing_by("v1", shared_setting()).container("terminationMessagePolicy", "FallbackToLogsOnError");
    scene.serve(scene.environment(4).surge(25), old).await;
    scene.hold(deployment("v2"), 75).await;
    let load = scene.load("v2").await;
    set_shared(&scene, "unknown key in the settings").await;
    assert!(scene.order("Cancel").await);

    let is_stalled = |status: &Value| condition(&json!({"status": status}), "Stalled")["reason"] == "CrashLoop";
    let status = scene.status(Kind::Promotion, "is stalled", is_stalled).await;
    assert!(text(&status["message"]).contains("v1 pods keep crashing"), "{status}");
    assert!(scene.environment_reports("CrashLoop").await.contains("unknown key in the settings"));
    assert_eq!((&status["phase"], scene.view().percent("v2")), (&json!("RampingDown"), 75));

    set_shared(&scene, "").await;
    scene.back_on("Canceled", "v1", 4).await;
    load.finish(&["v1", "v2"]).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_run_that_will_miss_its_deadline_says_so_at_its_first_pod_and_a_progress_deadline_lets_it_finish() {
    let scene = Scene::new("pace", Limits::new(21, 20)).await;
    let receiver = Receiver::start(200).await;
    let receivers = json!([{"format": "CloudEvents", "url": receiver.url("events"), "phases": ["Failed"]}]);
    let environment = scene.environment(20).surge(5).set("/spec/notifications", receivers);
    scene.serve(environment, deployment("v1").simulated()).await;
    scene.apply([deployment("v2").manual(), promotion("v2").setting("deadlineSeconds", 100)]).await;
    scene.sees("the first pod has a node", |view| view.pods_of("v2").any(|(_, pod)| pod.scheduled)).await;
    let is_on_schedule = async || condition(&scene.get(Kind::Promotion, ENVIRONMENT).await, "OnSchedule").is_null();
    throughout(6, "there is no pace to go by", is_on_schedule).await;
    scene.start_pods("v2", 1).await;

    let warning = scene.environment_reports("DeadlineAtRisk").await;
    assert!(warning.contains("is rolled back after 1m 40s: set progressDeadlineSeconds"), "{warning}");
    scene.message("at this pace").await;
    assert_eq!(scene.event("DeadlineAtRisk").await["type"], "Warning");
    until("the receiver has heard", async || !receiver.calls("events").is_empty()).await;

    let settings = json!({"deadlineSeconds": 1, "progressDeadlineSeconds": 60, "maxSurgePercent": 50});
    scene.observer.set_limits(Limits::new(30, 20)).await;
    scene.patch("promo/web", json!({"settings": settings})).await;
    until("the warning is gone", is_on_schedule).await;
    until("all pods have started", async || {
        scene.start_pods("v2", 20).await;
        scene.view().ready("v2") == 20
    })
    .await;
    scene.settled_on("v2").await;
    let kinds: Vec<_> = receiver.calls("events").iter().map(|call| call["body"]["type"].clone()).collect();
    assert_eq!(kinds, ["dev.rollway.promotion.deadlineatrisk"]);
    scene.finish().await;
}

#[tokio::test]
async fn a_version_without_a_readiness_probe_gets_a_warning() {
    let scene = Scene::new("no-probe", Limits::new(2, 1)).await;
    scene.serve(scene.environment(1), deployment("v1").simulated()).await;
    scene.promote(deployment("v2").simulated().container("readinessProbe", Value::Null)).await;
    scene.settled_on("v2").await;
    scene.event("NoReadinessProbe").await;
    let mut warnings = scene.list(Kind::Event, "").await;
    warnings.retain(|event| event["reason"] == "NoReadinessProbe");
    assert!(matches!(&warnings[..], [only] if text(&only["message"]).starts_with("v2 has no readiness probe")));
    scene.finish().await;
}
