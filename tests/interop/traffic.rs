//! Promotions, splits, pins and shadows on Envoy Gateway, with Rollway's defaults.

use crate::support::*;

#[tokio::test]
async fn the_default_promotion_loses_no_request() {
    let scene = Scene::new("envoy-rolling", Limits::new(9, 8).drain(5)).await;
    scene.serve(scene.default_environment(8), deployment("v1")).await;
    let load = Caller::gateway(&scene).reaching("v1").await.load(4);
    scene.promote(deployment("v2")).await;
    scene.sees("v2 has half", |view| view.percent("v2") >= 50).await;
    scene.settled_on("v2").await;
    load.finish(&["v1", "v2"]).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_split_has_its_shares_and_each_pin_its_version() {
    let scene = Scene::new("envoy-split", Limits::new(4, 0).drain(5)).await;
    let shares = [("a", 60), ("b", 30), ("c", 10)];
    scene
        .apply(["a", "b", "c"].map(deployment).into_iter().chain([scene.default_environment(1), split(&shares)]))
        .await;
    scene.phase("Succeeded").await;
    let caller = Caller::gateway(&scene);
    for (value, version) in [("a", "a"), ("b", "b"), ("c", "c"), ("primary", "a")] {
        let pinned = caller.pinned(value).reaching(version).await;
        assert!(pinned.sample(50).await.keys().eq([version]), "{value}");
    }
    caller.assert_shares(&shares).await;

    scene.hold(deployment("d"), 0).await;
    assert!(caller.pinned("canary").reaching("d").await.sample(50).await.keys().eq(["d"]));
    assert!(!caller.sample(200).await.contains_key("d"));
    scene.finish().await;
}

#[tokio::test]
async fn a_failing_shadow_gets_its_share_of_copies_and_fails_no_request() {
    let scene = Scene::new("envoy-mirror", Limits::new(2, 1).drain(5)).await;
    scene
        .serve(scene.default_environment(1).set("/spec/traffic/gateway/supportsMirroring", true), deployment("v1"))
        .await;
    scene.shadow(deployment("dark").env("FAILURE_PERCENT", 100), 50).await;
    let caller = Caller::gateway(&scene).reaching("v1").await;
    until("copies arrive", async || caller.call().await.is_ok() && scene.requests_to("dark").await > 0).await;

    let before = scene.requests_to("dark").await;
    assert!(caller.sample(2000).await.keys().eq(["v1"]));
    let copies = scene.requests_to("dark").await - before;
    println!("{copies} copies of 2000 requests");
    assert!((880..1120).contains(&copies), "{copies}");
    scene.finish().await;
}
