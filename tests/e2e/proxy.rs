//! Proxy mode, with real Envoy pods.

use std::collections::BTreeSet;

use futures::{SinkExt, StreamExt};
use reqwest::header::{CONNECTION, COOKIE};
use serde_json::{Value, json};
use tokio_tungstenite::{client_async, tungstenite::Message};

use crate::{modes::cancel_then_promote, support::*};

#[tokio::test]
async fn no_request_fails_across_a_change_of_mode_a_cancel_a_promotion_and_a_restart_of_the_proxies() {
    let scene = Scene::new("proxy", Limits::new(3, 2)).await;
    let plain = scene.environment(2).service_mode();
    scene.serve(plain.clone(), deployment("v1")).await;
    let direct = Caller::service(&scene).await.reaching("v1").await.load(1);

    let gateway = &scene.environment(2).0["spec"]["traffic"]["gateway"];
    let proxied = scene.environment(2).proxied(2).set("/spec/traffic/proxy/parentRefs", gateway["parentRefs"].clone());
    scene.apply([proxied.set("/spec/traffic/proxy/hostnames", gateway["hostnames"].clone())]).await;
    let routed = scene.load("v1").await;
    // This one keeps its connections open, so a stopping proxy has to ask it to leave. One that it opened too soon would
    // stay with a pod of v1, where no proxy counts it.
    let kept_alive = Caller::service(&scene).await.through_proxies().await.header(CONNECTION, "keep-alive").load(1);
    cancel_then_promote(&scene).await;

    let old = scene.proxies(2).await;
    scene.restart_proxies().await;
    for pod in old {
        scene.object(Kind::Pod, text(&pod["metadata"]["name"]), "is gone", Value::is_null).await;
    }
    routed.finish(&["v1", "v2"]).await;
    scene.apply([plain]).await;
    until("the proxies are gone", async || scene.list(Kind::Pod, "rollway.dev/proxy").await.is_empty()).await;
    direct.finish(&["v1", "v2"]).await;
    kept_alive.finish(&["v1", "v2"]).await;
    scene.finish().await;
}

#[tokio::test]
async fn grpc_web_sockets_long_streams_and_further_ports_pass_and_each_version_is_accounted_for() {
    let scene = Scene::new("protocols", Limits::new(3, 2)).await;
    let environment =
        scene.environment(2).proxied(1).push("/spec/ports", json!({"name": "other", "port": 81, "targetPort": 8080}));
    scene.serve(environment, deployment("v1").set("/spec/tag", "100% \"first\"")).await;
    let (caller, proxy) = (Caller::service(&scene).await.reaching("v1").await, scene.proxies(1).await.remove(0));
    // Longer than Envoy's default time-out, and open while the weights change.
    let stream = caller.clone().path("/stream?seconds=18").request().send().await.expect("the stream opens");
    assert_eq!(stream.headers()["x-rollway-version"], "v1");

    let address = format!("{}:10000", text(&proxy["status"]["podIP"]));
    let connection = tokio::net::TcpStream::connect(&address).await.expect("a connection");
    let (mut socket, _) = client_async(format!("ws://{address}/socket"), connection).await.expect("an upgrade");
    socket.send(Message::text("hello")).await.expect("a message");
    assert_eq!(socket.next().await.expect("an echo").expect("no error"), Message::text("hello"));
    Caller::pod(&proxy, 10_001).reaching("v1").await;

    scene.hold(deployment("v2").env("FAILURE_PERCENT", 100), 0).await;
    Caller::pod(&proxy, 10_000).grpc().pinned("canary").reaching("v2").await;
    let loads = [caller.pinned("primary").load(2), caller.pinned("v2").load(1)];
    let told_apart = |status: &Value| {
        let [v1, v2] = [0, 1].map(|at| &status["versions"][at]["requests"]);
        v1["errorPercent"] == 0.0
            && v1["p99Milliseconds"].as_f64() > Some(0.0)
            && v2["errorPercent"].as_f64() > Some(50.0)
            && v1["perSecond"].as_f64() > v2["perSecond"].as_f64()
    };
    scene.status(Kind::Environment, "shows each version's requests", told_apart).await;
    drop(loads);
    assert!(stream.text().await.expect("the stream is not cut").ends_with("v1 17\ndone\n"));

    let metrics = Caller::pod(&proxy, 15_090).path("/stats/prometheus").request().send().await.expect("metrics");
    let metrics = metrics.text().await.expect("text");
    for (name, label) in
        [("rq_xx", r#"envoy_response_code_class="5""#), ("rq_time_bucket", r#"le="100""#), ("rq_total", "")]
    {
        let parts = [
            &format!("envoy_cluster_upstream_{name}{{"),
            r#"envoy_cluster_name="v2""#,
            r#"rollway_environment="web""#,
            label,
        ];
        assert!(metrics.lines().any(|line| parts.iter().all(|part| line.contains(part))), "no {parts:?}");
    }
    until("the access log has the version and its tag", async || {
        let log = scene.kubectl(&["logs", PROXIES]).await;
        log.lines()
            .filter_map(|line| serde_json::from_str::<Value>(line).ok())
            .any(|line| line["version"] == "v1" && line["tag"] == "100% \"first\"")
    })
    .await;
    scene.finish().await;
}

#[tokio::test]
async fn a_failing_shadow_gets_copies_and_the_split_holds() {
    let scene = Scene::new("shadow", Limits::new(4, 0)).await;
    let environment =
        scene.environment(1).proxied(1).set("/spec/shadows", json!([{"deployment": "dark", "percent": 50}]));
    let shares = [("a", 50), ("b", 30), ("c", 20)];
    scene
        .apply(["a", "b", "c"].map(deployment).into_iter().chain([
            environment,
            split(&shares),
            deployment("dark").env("FAILURE_PERCENT", 100),
        ]))
        .await;
    scene.phase("Succeeded").await;
    scene.environment_reports("Mirroring").await;

    // Envoy draws at random, so it takes this many requests to be within 2 points every time.
    let counts = Caller::pod(&scene.proxies(1).await[0], 10_000).sample(12_000).await;
    assert!(
        counts.len() == 3 && shares.iter().all(|(name, percent)| (counts[*name] as i32 - percent * 120).abs() <= 240),
        "{counts:?}"
    );
    let copies = scene.requests_to("dark").await;
    assert!((5500..6500).contains(&copies), "{copies}");
    scene.finish().await;
}

#[tokio::test]
async fn a_cookie_a_query_parameter_and_a_part_of_the_path_each_keep_a_key_on_one_version() {
    let scene = Scene::new("keys", Limits::new(2, 2)).await;
    scene
        .apply([scene.environment(2).proxied(1), deployment("a"), deployment("b"), split(&[("a", 50), ("b", 50)])])
        .await;
    scene.phase("Succeeded").await;
    let proxy = Caller::pod(&scene.proxies(1).await[0], 10_000);
    // Everything but the key differs from one request to the next.
    type Keyed = fn(Caller, u32, u32) -> Caller;
    let kinds: [(Value, Keyed); 3] = [
        (json!({"cookie": "user"}), |caller, key, n| caller.header(COOKIE, &format!("n={n}; user={key}"))),
        (json!({"queryParameter": "user"}), |caller, key, n| caller.path(&format!("/?n={n}&user={key}"))),
        (json!({"pathRegex": "/users/([^/]+)"}), |caller, key, n| caller.path(&format!("/{n}/users/{key}?n={n}"))),
    ];
    for (affinity, keyed) in kinds {
        scene.apply([scene.environment(2).proxied(1).set("/spec/traffic/proxy/affinity", affinity.clone())]).await;
        until(&format!("{affinity} keeps 10 keys on their versions"), async || {
            let mut seen = BTreeSet::new();
            for (key, n) in (0..10).flat_map(|key| (0..8).map(move |n| (key, n))) {
                seen.insert((
                    key,
                    keyed(proxy.clone(), key, n).call().await.expect("an answer")["version"].to_string(),
                ));
            }
            seen.len() == 10 && seen.iter().map(|(_, version)| version).collect::<BTreeSet<_>>().len() == 2
        })
        .await;
        assert_eq!(proxy.sample(60).await.len(), 2, "requests without a key are split");
    }
    scene.finish().await;
}
