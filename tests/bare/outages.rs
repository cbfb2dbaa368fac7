//! The control plane and the gateway go away in the middle of a change.

use std::time::Duration;

use serde_json::json;

use crate::{fleet::Fleet, operator::*, support::*};

#[tokio::test]
async fn a_promotion_outlives_thirty_seconds_without_the_api_server() {
    let _turn = TURN.lock().await;
    scale_operator(2).await;
    let fleet = Fleet::serve("no-api", &MODES, 0).await;
    // The outage falls between two steps. A pod that was stopping as it began would stay in its Service throughout.
    let slow = || deployment("v2").env("START_DELAY_SECONDS", 6);
    fleet
        .each(async |scene| {
            scene.hold(slow(), 50).await;
            scene.sees("one pod of each is left", |view| view.pod_count() == 2).await;
        })
        .await;
    fleet
        .each(async |scene| {
            scene.promote(slow()).await;
            scene.sees("the last pod is starting", |view| view.pods_of("v2").count() == 2).await;
        })
        .await;
    fleet.each(async |scene| scene.observer.expect_outage()).await;

    // The controllers go too, as on one machine. Left running, they might declare the only node dead on their return.
    // So does kube-proxy, whose watches would back off for up to a minute, with nothing to show that it is behind.
    let control_plane = ["kube-apiserver", "kube-proxy", "kube-controller-manager", "kube-scheduler"];
    for component in control_plane {
        testbed(&["stop", component]).await;
    }
    tokio::time::sleep(Duration::from_secs(30)).await;
    let cluster = operator().await;
    let answers = async || cluster.try_kubectl(&["get", "--raw=/readyz"], "").await.is_ok();
    assert!(!answers().await);
    for component in control_plane {
        testbed(&["start", component]).await;
        until("the API server is ready", answers).await;
    }
    fleet.settled_on("v2").await;
    fleet.finish(&["Succeeded"; 2], &["v1", "v2"]).await;
    scale_operator(2).await;
}

#[tokio::test]
async fn a_promotion_waits_for_a_gateway_that_is_down_and_ends_when_it_is_back() {
    let _turn = TURN.lock().await;
    start_gateway().await;
    let scene = Scene::new("no-gateway", Limits::new(3, 2)).await;
    scene.serve(scene.environment(2), deployment("v1")).await;
    let before = scene.load("v1").await;
    scene.hold(deployment("v2"), 50).await;
    before.finish(&["v1", "v2"]).await;

    let during = Caller::gateway(&scene).load(2);
    testbed(&["stop", "traefik"]).await;
    scene.apply([promotion("v2")]).await;
    scene.sees("the route has the last step", |view| view.percent("v2") == 100).await;
    throughout(4, "v1 keeps its pod", async || scene.view().ready("v1") == 1).await;
    testbed(&["start", "traefik"]).await;
    let after = scene.load("v2").await;
    let during = during.stop().await;
    println!("while Traefik was down: {} requests, {} failed", during.requests(), during.failures.len());

    scene.settled_on("v2").await;
    after.finish(&["v2"]).await;
    assert_eq!(scene.outcomes().await, ["Succeeded"; 2]);
    scene.finish().await;
}

#[tokio::test]
async fn the_service_selects_new_proxies_only_once_the_controller_manager_knows_that_one_is_ready() {
    let _turn = TURN.lock().await;
    let scene = Scene::new("no-controllers", Limits::new(1, 1)).await;
    scene.serve(scene.environment(1).service_mode(), deployment("v1")).await;
    let caller = Caller::service(&scene).await.reaching("v1").await;
    let load = caller.load(1);

    // The proxy gets a node only after the controller manager has made its pod and gone.
    let on_labelled_node = json!({&scene.namespace: "yes"});
    scene.apply([scene.environment(1).proxied(1).set("/spec/traffic/proxy/nodeSelector", on_labelled_node)]).await;
    until("the proxy has a pod", async || !scene.list(Kind::Pod, "rollway.dev/proxy").await.is_empty()).await;
    testbed(&["stop", "kube-controller-manager"]).await;
    scene.kubectl(&["label", "nodes", "--selector=type!=kwok", &format!("{}=yes", scene.namespace)]).await;
    scene.proxies(1).await;
    let selector = async || scene.get(Kind::Service, ENVIRONMENT).await["spec"]["selector"].take();
    throughout(4, "the Service selects v1", async || selector().await["rollway.dev/deployment"] == "v1").await;

    testbed(&["start", "kube-controller-manager"]).await;
    caller.through_proxies().await;
    load.finish(&["v1"]).await;
    scene.finish().await;
}
