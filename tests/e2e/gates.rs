//! Gates, against a real Prometheus and servers that the tests start.

use serde_json::{Value, json};

use crate::support::*;

const ERROR_RATIO: &str = r#"(sum(increase(envoy_cluster_upstream_rq_xx{envoy_cluster_name="{{deployment}}",envoy_response_code_class="5"}[20s])) or vector(0))
  / sum(increase(envoy_cluster_upstream_rq_completed{rollway_namespace="{{namespace}}",envoy_cluster_name="{{deployment}}"}[20s]))"#;

fn webhook(name: &str, url: &str) -> Value {
    json!({"name": name, "intervalSeconds": 1, "webhook": {"url": url}})
}

#[tokio::test]
async fn a_version_that_fails_a_fifth_of_requests_is_rolled_back_from_its_first_step_and_a_healthy_one_completes() {
    let scene = Scene::new("gates", Limits::new(3, 2)).await;
    scene.serve(scene.environment(2).proxied(1), deployment("v1")).await;
    let prometheus = Prometheus::start(&scene, 1).await;
    let by_query = json!({"name": "errors", "intervalSeconds": 4, "prometheus": {"url": prometheus.url, "query": ERROR_RATIO, "max": 0.01}});
    let by_counts =
        json!({"name": "health", "intervalSeconds": 1, "requests": {"maxErrorPercent": 1, "minRequests": 60}});
    let caller = Caller::service(&scene).await.reaching("v1").await;

    for (version, gate) in [("bad-1", &by_query), ("bad-2", &by_counts)] {
        let load = caller.load(4);
        scene
            .apply([
                deployment(version).env("FAILURE_PERCENT", 20),
                promotion(version).setting("gates", [gate.clone()]),
            ])
            .await;
        let status = scene.back_on("Failed", "v1", 2).await;
        let (tally, verdict) = (load.stop().await, &status["gates"][0]);
        println!(
            "{}: {} of {} requests met {version}",
            gate["name"],
            tally.answers_from(version) + tally.failures.len(),
            tally.requests()
        );
        assert!(text(&status["message"]).starts_with(&format!("gate {} failed", text(&gate["name"]))), "{status}");
        assert!(
            verdict["value"].as_f64() > Some(0.01)
                && verdict["bound"].is_string()
                && verdict["at"].is_string()
                && verdict["failures"] == 2
        );
        let history = scene.get(Kind::Environment, ENVIRONMENT).await["status"]["history"].take();
        assert_eq!(items(&history).last().expect("a run")["peakPercent"], 50);
    }
    let load = caller.load(4);
    scene.apply([deployment("good"), promotion("good").setting("gates", [by_query, by_counts])]).await;
    scene.settled_on("good").await;
    load.finish(&["v1", "good"]).await;
    scene.finish().await;
}

/// Promotes under these gates, and requires that each waits with its words, none passes, and a cancel is not delayed.
async fn each_waits(scene: &Scene, cases: Vec<(Value, &str)>) {
    scene.serve(scene.environment(2).service_mode(), deployment("v1").simulated()).await;
    let gates: Vec<_> = cases.iter().map(|(gate, _)| gate.clone()).collect();
    scene.apply([deployment("v2").simulated(), promotion("v2").setting("gates", gates)]).await;
    let status =
        scene.status(Kind::Promotion, "has every verdict", |status| items(&status["gates"]).len() == cases.len()).await;
    for (verdict, (_, words)) in items(&status["gates"]).iter().zip(&cases) {
        assert!(
            verdict["verdict"] == "Waiting" && text(&verdict["message"]).contains(words),
            "{verdict} lacks {words:?}"
        );
    }
    assert!(text(&status["message"]).contains(cases[0].1), "{status}");
    assert_eq!((scene.view().ready("v1"), scene.view().percent("v2")), (2, 50));
    assert!(scene.order("Cancel").await);
    scene.back_on("Canceled", "v1", 2).await;
}

#[tokio::test]
async fn no_odd_answer_from_prometheus_counts_as_a_pass() {
    let scene = Scene::new("odd-answers", Limits::new(3, 2)).await;
    let (prometheus, down) = (Prometheus::start(&scene, 0).await, Receiver::start(200).await.url(""));
    let queries = [
        ("no_such_metric", "no data"),
        ("vector(0) / 0", "NaN"),
        ("up", "2 series"),
        ("sum(", "parse error"),
        ("rollway_leader[1m]", "matrix"),
        ("\"0\"", "string"),
    ];
    let gate = |name: String, url: &str, query: &str| json!({"name": name, "intervalSeconds": 1, "prometheus": {"url": url, "query": query, "max": 1}});
    let mut cases: Vec<_> = queries
        .iter()
        .enumerate()
        .map(|(at, (query, words))| (gate(format!("q{at}"), &prometheus.url, query), *words))
        .collect();
    cases.push((gate("down".into(), &down, "0"), "refused"));
    let thanos = Receiver::start(200).await;
    cases.push((gate("partial".into(), &thanos.url("partial"), "0"), "may be partial: store b"));
    cases.push((json!({"name": "counts", "intervalSeconds": 1, "requests": {"maxErrorPercent": 1}}), "proxy mode"));
    cases.push((json!({"name": "compare", "intervalSeconds": 1, "compare": {"of": "Errors"}}), "proxy mode"));
    each_waits(&scene, cases).await;
    scene.finish().await;
}

#[tokio::test]
async fn an_answer_that_means_later_is_no_verdict_any_success_passes_and_a_tenant_s_header_comes_from_the_secret() {
    let scene = Scene::new("later", Limits::new(2, 1)).await;
    let server = Receiver::start(429).await;
    let query = json!({"url": server.url("mimir"), "query": "0", "max": 1, "secretRef": {"name": "mimir"}});
    let gates =
        [webhook("busy", &server.url("busy")), json!({"name": "mimir", "intervalSeconds": 1, "prometheus": query})];
    scene.serve(scene.environment(1).service_mode().setting("gates", gates), deployment("v1").simulated()).await;
    scene.apply([credentials("mimir", json!({"token": "t0ken"}))]).await;
    scene.promote(deployment("v2").simulated()).await;
    until("the webhook was asked four times", async || server.calls("busy").len() >= 4).await;
    assert_eq!(scene.message("429 Too Many Requests").await["gates"][0]["failures"], 0);

    server.answer(204);
    scene.message("gate mimir: the server answered 401").await;
    scene.apply([credentials("mimir", json!({"token": "t0ken", "header.X-Scope-OrgID": "search|ads\n"}))]).await;
    scene.settled_on("v2").await;
    let last = server.calls("query").pop().expect("a query");
    assert_eq!([&last["tenant"], &last["authorization"]], ["search|ads", "Bearer t0ken"]);
    scene.finish().await;
}

#[tokio::test]
async fn a_webhook_that_misbehaves_or_is_not_allowed_never_passes_and_is_not_followed() {
    let scene = Scene::new("odd-hooks", Limits::new(3, 2)).await;
    let server = Receiver::start(200).await;
    let unlabelled = Manifest(
        json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "private"}, "stringData": {"token": "t"}}),
    );
    scene.apply([unlabelled]).await;
    let mut with_secret = webhook("secret", &server.url("secret"));
    with_secret["webhook"]["secretRef"] = json!({"name": "private"});
    let cases = vec![
        (webhook("hang", &server.url("hang")), "within 10s"),
        (webhook("endless", &server.url("endless")), "1 MiB"),
        (webhook("moved", &server.url("moved")), "no redirect"),
        (webhook("outside", &format!("{}/other", server.origin)), "allowedUrls"),
        (webhook("longer", &format!("{}/allowed-too", server.origin)), "allowedUrls"),
        (webhook("climbs", &server.url("../other")), "allowedUrls"),
        (webhook("escaped", &server.url("..%2fother")), "allowedUrls"),
        (with_secret, "rollway.dev/credentials"),
    ];
    each_waits(&scene, cases).await;
    let expected = ["/allowed/hang", "/allowed/endless", "/allowed/moved"];
    assert!(server.calls("").iter().all(|call| expected.contains(&text(&call["path"]))), "{:?}", server.calls(""));
    scene.finish().await;
}

#[tokio::test]
async fn an_approval_holds_each_blue_green_step_and_its_secret_shows_nowhere() {
    let scene = Scene::new("approval", Limits::new(4, 2)).await;
    let server = Receiver::start(202).await;
    scene.apply([credentials("hook", json!({"token": "hunter2\n"}))]).await;
    let mut gate = webhook("approval", &server.url("approve"));
    gate["webhook"]["secretRef"] = json!({"name": "hook"});
    let environment = scene
        .environment(2)
        .setting("strategy", "BlueGreen")
        .setting("trafficSteps", [10, 50])
        .setting("gates", [gate]);
    scene.serve(environment, deployment("v1").simulated()).await;
    scene.promote(deployment("v2").simulated()).await;
    assert_eq!(scene.message("202 Accepted: Bearer ***").await["percentTrafficToNewVersion"], 10);

    server.answer(200);
    scene.settled_on("v2").await;
    let passes: Vec<_> = server.calls("approve").into_iter().filter(|call| call["status"] == 200).collect();
    assert!(
        passes.iter().map(|call| &call["body"]["percentTrafficToNewVersion"]).eq([10, 50, 100].map(Value::from).iter())
    );
    assert_eq!(
        json!([passes[0]["authorization"], passes[0]["body"]["deployment"], passes[0]["body"]["previous"]]),
        json!(["Bearer hunter2", "v2", "v1"])
    );

    server.answer(403);
    scene.apply([split(&[("v1", 50), ("v2", 50)])]).await;
    assert!(text(&scene.back_on("Failed", "v2", 2).await["message"]).contains("403"));
    let log = Cluster::connect("rollway-system")
        .await
        .kubectl(&["logs", "--selector=app.kubernetes.io/name=rollway", "--tail=2000"])
        .await;
    assert!(!(log + &scene.kubectl(&["get", "rollway,events", "-o", "json"]).await).contains("hunter2"));
    scene.finish().await;
}

#[tokio::test]
async fn the_right_to_query_a_server_is_no_right_to_post_to_it() {
    let scene = Scene::new("queries", Limits::new(2, 1)).await;
    let (prometheus, narrow) = (Prometheus::start(&scene, 0).await, Receiver::start(200).await);
    let (whole_server, queries_only) = (&prometheus.url, format!("{}/narrow", narrow.origin));
    let posts =
        [format!("{whole_server}/-/quit"), format!("{whole_server}/-/%71uit"), format!("{queries_only}/api/v1/query")];
    let notifications = posts.map(|url| json!({"format": "CloudEvents", "url": url}));
    scene
        .serve(
            scene.environment(1).service_mode().set("/spec/notifications", notifications),
            deployment("v1").simulated(),
        )
        .await;
    for index in 0..3 {
        let refusal = |event: &Value| {
            let message = text(&event["message"]);
            message.starts_with(&format!("notifications[{index}]")) && message.contains("allows no POST")
        };
        until("the notification is refused", async || scene.list(Kind::Event, "").await.iter().any(refusal)).await;
    }

    let gate = |name, url: &str| json!({"name": name, "intervalSeconds": 1, "prometheus": {"url": url, "query": "0", "max": 1}});
    let gates = [gate("wide", whole_server), gate("narrow", &queries_only)];
    scene.apply([deployment("v2").simulated(), promotion("v2").setting("gates", gates)]).await;
    scene.settled_on("v2").await;
    assert!(narrow.calls("").iter().all(|call| call["method"] == "GET"));
    scene.finish().await;
}
