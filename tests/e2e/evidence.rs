//! A verdict rests on answers that came whole.

use std::time::Duration;

use serde_json::{Value, json};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::sleep,
};

use crate::support::*;

const PATIENCE: Duration = Duration::from_secs(1);

fn gate(bound: &str, most: u32) -> Value {
    json!({"name": "health", "intervalSeconds": 1, "requests": {bound: most, "minRequests": 10}})
}

async fn serving(name: &str) -> (Scene, Caller) {
    let scene = Scene::new(name, Limits::new(2, 1)).await;
    scene.serve(scene.environment(1).proxied(1), deployment("v1")).await;
    let caller = Caller::service(&scene).await.reaching("v1").await;
    (scene, caller)
}

#[tokio::test]
async fn a_version_whose_answers_are_cut_or_hang_fails_a_gate_on_errors_or_on_time() {
    let (scene, caller) = serving("broken-answers").await;
    let load = caller.patience(PATIENCE).load(6);
    let (errors, time) = (gate("maxErrorPercent", 1), gate("maxP99Milliseconds", 20_000));
    for (version, answers, gate, words) in [
        ("cuts", "cut", &errors, "is 100,"),
        ("stalls", "stalled", &errors, "is 100,"),
        ("mute", "none", &errors, "is 100,"),
        ("never-ends", "cut", &time, "got no whole answer"),
    ] {
        scene
            .apply([deployment(version).env("ANSWERS", answers), promotion(version).setting("gates", [gate.clone()])])
            .await;
        let status = scene.back_on("Failed", "v1", 1).await;
        assert!(text(&status["message"]).contains(words), "{status}");
    }
    drop(load);
    scene.finish().await;
}

#[tokio::test]
async fn status_and_the_dashboard_show_cut_answers_as_errors_without_a_time() {
    let (scene, caller) = serving("cut-figures").await;
    let prometheus = Prometheus::start(&scene, 1).await;
    scene.hold(deployment("v2").env("ANSWERS", "cut"), 0).await;
    let loads = [caller.pinned("v1").load(1), caller.pinned("v2").load(1)];
    let all_fail = |status: &Value| status["versions"][1]["requests"]["errorPercent"] == 100.0;
    let status = scene.status(Kind::Environment, "shows v2's errors", all_fail).await;
    let [v1, v2] = [0, 1].map(|at| &status["versions"][at]["requests"]);
    assert!(
        v1["errorPercent"] == 0.0 && v1["p99Milliseconds"].is_number() && v2["p99Milliseconds"].is_null(),
        "{status}"
    );
    says(&scene, "status web", "100.0% errors, no whole answer").await;

    let (_, query) = dashboard_queries(&scene)
        .into_iter()
        .find(|(title, _)| title.starts_with("Errors by version"))
        .expect("the panel");
    until("the dashboard shows the same", async || {
        let series = prometheus.query(&query).await;
        let share = |name: &str| {
            series.iter().find(|one| one["metric"]["envoy_cluster_name"] == name).map(|one| &one["value"][1])
        };
        share("v1").is_some_and(|share| share == "0") && share("v2").is_some_and(|share| share == "1")
    })
    .await;
    drop(loads);
    scene.finish().await;
}

#[tokio::test]
async fn callers_who_leave_a_flowing_answer_do_not_fail_a_version() {
    let (scene, caller) = serving("leavers").await;
    let load = caller.path("/stream?seconds=30").patience(Duration::from_millis(3500)).load(8);
    scene.apply([deployment("v2"), promotion("v2").setting("gates", [gate("maxErrorPercent", 1)])]).await;
    scene.settled_on("v2").await;
    assert_eq!(scene.phase("Succeeded").await["gates"][0]["value"], 0.0);
    assert!(load.stop().await.answers.is_empty(), "each caller left");
    scene.finish().await;
}

#[tokio::test]
async fn a_promotion_at_zero_replicas_says_that_it_tried_nothing() {
    let scene = Scene::new("untried", Limits::new(1, 0)).await;
    scene.serve(scene.environment(1).service_mode(), deployment("v1").simulated()).await;
    scene.patch("renv/web", json!({"replicas": 0})).await;
    scene.sees("no pod is left", |view| view.pod_count() == 0).await;
    scene.promote(deployment("v2").container("image", "localhost/absent")).await;
    let status = scene.phase("Succeeded").await;
    assert!(
        status["conditions"][0]["reason"] == "Untried" && text(&status["message"]).contains("0 replicas"),
        "{status}"
    );
    says(&scene, WAIT, "v2 is untried").await;
    scene.finish().await;
}

#[tokio::test]
async fn an_answer_that_comes_before_its_request_ends_and_an_upload_that_is_given_up_count_and_are_no_errors() {
    let (scene, _) = serving("uploads").await;
    let address = format!("{}:10000", text(&scene.proxies(1).await[0]["status"]["podIP"]));
    let mut caller = tokio::task::JoinSet::new();
    caller.spawn(async move {
        for path in ["/early", "/"].into_iter().cycle().take(2000) {
            let mut connection = TcpStream::connect(&address).await.expect("a connection");
            let head = format!("POST {path} HTTP/1.1\r\nHost: a\r\nContent-Length: 100\r\n\r\na");
            connection.write_all(head.as_bytes()).await.expect("the request begins");
            // It waits for the early answer, and gives up the other upload while that is moving.
            if path == "/early" {
                assert_ne!(connection.read(&mut [0; 500]).await.expect("an answer"), 0);
            }
            sleep(Duration::from_millis(100)).await;
            let _ = connection.write_all(b"b").await;
        }
    });
    scene.apply([deployment("v2"), promotion("v2").setting("gates", [gate("maxErrorPercent", 1)])]).await;
    scene.settled_on("v2").await;
    assert_eq!(scene.phase("Succeeded").await["gates"][0]["value"], 0.0);
    scene.finish().await;
}
