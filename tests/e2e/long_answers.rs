//! Answers that stream for long, from a server that cuts them off on SIGTERM.

use serde_json::{Value, json};

use crate::{adoption, support::*};

/// Traefik may send to a pod for two seconds after it has left its Service.
fn environment(scene: &Scene, replicas: u32, mode: Mode) -> Manifest {
    scene.environment(replicas).mode(mode).surge(50).drain(3).pre_stop(1).until_idle()
}

async fn none_is_cut_by_a_promotion_a_cancel_or_a_fall_in_demand(mode: Mode) {
    let scene = Scene::new("answers", Limits::new(6, 4).drain(3)).await;
    scene.serve(environment(&scene, 4, mode), model("v1")).await;
    let answers = scene.caller(mode, "v1").await.answers(12, || 2.0 + 23.0 * fastrand::f64());
    scene.promote(model("v2")).await;
    scene.settled_on("v2").await;

    scene.hold(model("v3"), 50).await;
    until("v3 has answered", async || answers.tally().answers_from("v3") > 0).await;
    assert!(scene.order("Cancel").await);
    scene.back_on("Canceled", "v2", 4).await;

    scene.observer.set_limits(Limits::new(4, 2).drain(3)).await;
    scene.kubectl(&["scale", "renv/web", "--replicas=2"]).await;
    scene.sees("two pods are left", |view| view.pod_count() == 2).await;
    answers.finish(&["v1", "v2", "v3"]).await;
    assert!(scene.list(Kind::Event, "").await.iter().all(|event| event["reason"] != "StoppedBeforeIdle"));
    scene.finish().await;
}

#[tokio::test]
async fn none_is_cut_behind_the_proxies() {
    none_is_cut_by_a_promotion_a_cancel_or_a_fall_in_demand(Mode::Proxy).await;
}

#[tokio::test]
async fn none_is_cut_behind_a_gateway() {
    none_is_cut_by_a_promotion_a_cancel_or_a_fall_in_demand(Mode::Gateway).await;
}

#[tokio::test]
async fn none_is_cut_behind_a_service() {
    none_is_cut_by_a_promotion_a_cancel_or_a_fall_in_demand(Mode::Service).await;
}

#[tokio::test]
async fn idle_pods_go_at_once_and_a_cancel_takes_the_busy_one_back() {
    for mode in MODES {
        let scene = Scene::new("one-busy", Limits::new(5, 3).drain(3)).await;
        scene.serve(environment(&scene, 3, mode), model("v1")).await;
        let caller = scene.caller(mode, "v1").await;
        let answer = caller.ask(300.0).await.expect("an answer begins");
        let busy = answer.pod();

        scene.promote(model("v2")).await;
        scene.sees("only the busy pod is left of v1", |view| view.ready("v2") == 3 && view.pod_count() == 4).await;
        scene.draining(busy).await;
        scene.message("waiting up to 300s for 1 v1 pods to finish their requests: 1 are open").await;
        says(&scene, "status web", &format!("draining {busy}: 1 open, at most 4m")).await;

        assert!(scene.order("Cancel").await);
        scene.back_on("Canceled", "v1", 3).await;
        until("it serves again", async || caller.call().await.is_ok_and(|answer| answer["pod"] == busy)).await;
        scene.finish().await;
    }
}

#[tokio::test]
async fn a_running_workload_is_adopted_and_its_pods_finish_their_answers() {
    let scene = Scene::new("adopt-busy", Limits::new(3, 2).drain(3)).await;
    let old = adoption::running(&scene, "Deployment", model("")).await;
    let pods = scene.view().pods;
    scene.serve(environment(&scene, 2, Mode::Gateway), old).await;
    assert!(scene.view().pods.keys().eq(pods.keys()));
    let through_the_route = scene.caller(Mode::Gateway, "old").await.answers(4, || 15.0);
    let through_the_service = scene.caller(Mode::Service, "old").await.answers(4, || 5.0 + 10.0 * fastrand::f64());

    scene.promote(model("v2")).await;
    scene.settled_on("v2").await;
    through_the_route.finish(&["old", "v2"]).await;
    through_the_service.finish(&["old", "v2"]).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_pod_that_stops_at_the_limit_is_an_event_that_says_why() {
    let running = json!({"metrics": ["vllm:num_requests_running"], "port": "http", "path": "/metrics"});
    let cases = [
        (running, "with 1 requests open"),
        (json!({"metrics": ["busy"]}), "could not be counted: it has no gauge busy"),
        (json!({"port": 9}), "could not be counted: port 9: Connection refused"),
    ];
    let stop_at_limit = async |(settings, why): (Value, &str)| {
        let scene = Scene::new("limit", Limits::new(1, 0)).await;
        let environment = scene.environment(1).service_mode().pre_stop(0).set("/spec/traffic/untilIdle", settings);
        scene.serve(environment.set("/spec/traffic/untilIdle/maxSeconds", 5), model("v1")).await;
        let answer = scene.caller(Mode::Service, "v1").await.ask(300.0).await.expect("an answer begins");

        scene.patch("renv/web", json!({"replicas": 0})).await;
        let message = scene.event("StoppedBeforeIdle").await["message"].take();
        assert!(text(&message).contains(answer.pod()) && text(&message).contains(why), "{message}");
        assert!(answer.whole().await.is_err());
        scene.finish().await;
    };
    futures::future::join_all(cases.map(stop_at_limit)).await;
}

#[tokio::test]
async fn a_connection_that_the_proxies_pass_through_counts_as_a_request() {
    let scene = Scene::new("passed-through", Limits::new(2, 1).drain(3)).await;
    let other_port = json!({"name": "other", "port": 81, "targetPort": 8080});
    scene.serve(environment(&scene, 1, Mode::Proxy).push("/spec/ports", other_port), model("v1")).await;
    let caller = Caller::pod(&scene.proxies(1).await[0], 10_001).header(reqwest::header::CONNECTION, "close");
    let answer = caller.reaching("v1").await.ask(300.0).await.expect("an answer begins");

    scene.promote(model("v2")).await;
    scene.draining(answer.pod()).await;
    let prometheus = Prometheus::start(&scene, 1).await;
    for gauge in ["replicas", "requests"] {
        let fact = format!(r#"rollway_version_draining_{gauge}{{namespace="{}",version="v1"}} == 1"#, scene.namespace);
        until(&fact, async || prometheus.query(&fact).await.len() == 1).await;
    }
    throughout(5, "its pod stays", async || scene.view().ready("v1") == 1).await;
    drop(answer);
    scene.settled_on("v2").await;
    scene.finish().await;
}

#[tokio::test]
async fn a_pod_on_the_host_s_network_is_not_called() {
    let scene = Scene::new("host-network", Limits::new(1, 0)).await;
    let environment = scene.environment(1).service_mode().set("/spec/traffic/untilIdle/maxSeconds", 2);
    scene.serve(environment, deployment("v1").simulated().pod("hostNetwork", true)).await;
    scene.patch("renv/web", json!({"replicas": 0})).await;
    assert!(text(&scene.event("StoppedBeforeIdle").await["message"]).ends_with("it is on the host's network"));
    scene.finish().await;
}
