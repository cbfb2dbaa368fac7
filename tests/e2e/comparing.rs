//! Gates that compare two versions, with real requests.

use std::time::Duration;

use serde_json::{Value, json};

use crate::support::*;

const FIRST_TOKEN: &str = "vllm:time_to_first_token_seconds";

fn gate(name: &str, mut compare: Value) -> Value {
    compare["warmUpSeconds"] = 2.into();
    json!({"name": name, "intervalSeconds": 2, "compare": compare})
}

/// It stays at half of the traffic until it is approved or fails.
async fn try_out(scene: &Scene, version: Manifest, gates: &[Value]) {
    let promotion = promotion(text(&version.0["metadata"]["name"])).setting("gates", gates);
    scene.apply([version, promotion.setting("steps", json!([{"percent": 50, "approval": true}]))]).await;
}

async fn is_rolled_back(scene: &Scene, words: &[&str]) {
    let status = scene.back_on("Failed", "v1", 2).await;
    println!("{}", status["message"]);
    assert!(words.iter().all(|word| text(&status["message"]).contains(word)), "{status}");
    assert!(status["gates"][0]["value"].as_f64() >= Some(100.0) && status["gates"][0]["evidence"].is_null());
}

async fn passes(scene: &Scene, gates: usize) {
    let all_pass =
        |status: &Value| items(&status["gates"]).iter().filter(|gate| gate["verdict"] == "Passed").count() == gates;
    println!("{}", scene.status(Kind::Promotion, "has passed its gates", all_pass).await["gates"]);
}

#[tokio::test]
async fn three_times_the_errors_are_rolled_back_and_an_equal_version_outlasts_a_shared_outage() {
    let scene = Scene::new("compare", Limits::new(3, 2)).await;
    let failing = |name, percent| deployment(name).env("FAILURE_PERCENT", percent);
    scene.serve(scene.environment(2).proxied(1), failing("v1", 5)).await;
    let caller = scene.caller(Mode::Proxy, "v1").await;
    let load = caller.load(4);
    try_out(&scene, failing("bad", 15), &[gate("errors", json!({"of": "Errors"}))]).await;
    is_rolled_back(&scene, &["gate errors failed: bad is worse", "bad failed ", "and v1 failed "]).await;

    // The default tolerance would fail an equal version in about one run of a thousand.
    let lenient = |name, of| gate(name, json!({"of": of, "tolerancePercent": 100}));
    try_out(&scene, failing("equal", 5), &[lenient("errors", "Errors"), lenient("latency", "Latency")]).await;
    passes(&scene, 2).await;
    load.stop().await;
    let outage = caller.path("/?outage=30").load(4);
    until("the outage has cost 300 requests", async || outage.tally().failures.len() >= 300).await;
    passes(&scene, 2).await;
    assert!(scene.order("Resume").await);
    scene.settled_on("equal").await;
    outage.stop().await;
    scene.finish().await;
}

fn answering_in(name: &str, milliseconds: u32) -> Manifest {
    deployment(name).env("FIRST_TOKEN_MILLISECONDS", milliseconds)
}

#[tokio::test]
async fn the_proxies_see_a_first_token_that_is_late_or_never_comes_though_the_headers_are_on_time() {
    let scene = Scene::new("first-byte", Limits::new(3, 2)).await;
    scene.serve(scene.environment(2).proxied(1), answering_in("v1", 160)).await;
    let (caller, gates) = (scene.caller(Mode::Proxy, "v1").await, [gate("latency", json!({"of": "Latency"}))]);
    let load = caller.patience(Duration::from_secs(3)).path("/v1/completions?milliseconds=600").load(12);
    try_out(&scene, answering_in("silent", 60_000), &gates).await;
    is_rolled_back(&scene, &["silent gave no first byte to 100% of "]).await;
    try_out(&scene, answering_in("slow", 320), &gates).await;
    is_rolled_back(&scene, &["slow is worse", "slow has a median of ", "v1 has a median of "]).await;
    load.stop().await;
    scene.finish().await;
}

#[tokio::test]
async fn the_pods_own_histogram_rolls_back_twice_the_first_token_time_and_one_that_they_lack_is_named() {
    let scene = Scene::new("histogram", Limits::new(3, 2)).await;
    scene.serve(scene.environment(2), answering_in("v1", 130)).await;
    let load = scene.caller(Mode::Gateway, "v1").await.path("/v1/completions").load(6);
    try_out(&scene, answering_in("slow", 260), &[gate("first-token", json!({"histogram": "vllm:misspelt"}))]).await;
    scene.message("it has no histogram vllm:misspelt").await;

    let gates = [gate("first-token", json!({"histogram": FIRST_TOKEN}))];
    try_out(&scene, answering_in("slow", 260), &gates).await;
    is_rolled_back(&scene, &["slow is worse", " ms and a p95 of "]).await;

    try_out(&scene, answering_in("equal", 130), &gates).await;
    passes(&scene, 1).await;
    assert!(scene.order("Resume").await);
    scene.settled_on("equal").await;
    load.stop().await;
    scene.finish().await;
}
