//! Metrics, the dashboard and the log.

use serde_json::{Value, json};

use crate::support::*;

#[tokio::test]
async fn every_dashboard_query_has_data_after_prometheus_has_scraped_a_promotion() {
    let scene = Scene::new("dashboard", Limits::new(2, 1)).await;
    let gate = json!({"name": "health", "intervalSeconds": 1, "requests": {"maxErrorPercent": 1, "maxP99Milliseconds": 20_000, "minRequests": 10}});
    scene.serve(scene.environment(1).proxied(1).setting("gates", [gate]), deployment("v1")).await;
    let prometheus = Prometheus::start(&scene, 1).await;
    let load = Caller::service(&scene).await.reaching("v1").await.load(1);
    scene.hold(deployment("v2"), 30).await;
    let ours = format!(r#"namespace="{}""#, scene.namespace);
    for fact in [
        r#"rollway_version_traffic_percent{OURS,version="v2"} == 30"#,
        r#"rollway_promotion_phase{OURS,phase="Paused"}"#,
    ] {
        until(fact, async || prometheus.query(&fact.replace("OURS", &ours)).await.len() == 1).await;
    }
    scene.apply([promotion("v2")]).await;
    scene.settled_on("v2").await;

    for (_, query) in dashboard_queries(&scene) {
        until(&query, async || prometheus.query(&query).await.iter().any(|series| series["value"][1] != "NaN")).await;
    }
    let gone = format!(r#"rollway_version_replicas{{{ours},version="v1"}}"#);
    until("the old version's series have ended", async || prometheus.query(&gone).await.is_empty()).await;
    load.finish(&["v1", "v2"]).await;

    let log = Cluster::connect("rollway-system")
        .await
        .kubectl(&["logs", "--selector=app.kubernetes.io/name=rollway", "--tail=2000"])
        .await;
    let mut lines = log.lines().map(|line| serde_json::from_str::<Value>(line).expect("a line of JSON"));
    assert!(lines.any(|line| line["namespace"] == *scene.namespace && line["reason"] == "Succeeded"));
    scene.finish().await;
}
