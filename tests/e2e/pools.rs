//! An InferencePool, with the reference endpoint picker behind Envoy.

use serde_json::{Value, json};

use crate::support::*;

async fn pool(scene: &Scene) -> Value {
    scene.object(Kind::InferencePool, ENVIRONMENT, "exists", Value::is_object).await["spec"].take()
}

#[tokio::test]
async fn a_hold_keeps_the_other_new_pods_from_the_picker_and_neither_a_cancel_nor_a_promotion_loses_a_request() {
    let scene = Scene::new("pool", Limits::new(8, 4)).await;
    scene.serve(scene.environment(4).mode(Mode::Pool).surge(25), deployment("v1")).await;
    let caller = scene.caller(Mode::Pool, "v1").await;
    let load = caller.load(2);

    // BlueGreen starts all the new pods, of which only one stands for 25%.
    scene.apply([deployment("v2"), promotion("v2").hold(25).setting("strategy", "BlueGreen")]).await;
    assert_eq!(scene.phase("Paused").await["percentTrafficToNewVersion"], 25);
    assert_eq!(scene.view().ready("v2"), 4);
    let versions_reached = async || Vec::from_iter(caller.pods_reached().await.iter().map(|pod| pod[4..6].to_owned()));
    until("the picker follows", async || versions_reached().await == ["v1", "v1", "v1", "v2"]).await;
    throughout(3, "it picks no other", async || versions_reached().await == ["v1", "v1", "v1", "v2"]).await;
    assert!(scene.order("Cancel").await);
    scene.back_on("Canceled", "v1", 4).await;

    scene.observer.set_limits(Limits::new(5, 4)).await;
    scene.promote(deployment("v3")).await;
    scene.settled_on("v3").await;
    load.finish(&["v1", "v2", "v3"]).await;
    let own_labels = json!({"rollway.dev/environment": "web", "rollway.dev/deployment": "v3"});
    until("rest needs no operator", async || pool(&scene).await["selector"]["matchLabels"] == own_labels).await;
    scene.finish().await;
}

#[tokio::test]
async fn groups_roll_through_a_pool_with_no_room_to_spare_and_no_answer_cut() {
    let scene = Scene::new("pool-groups", Limits::new(2, 1)).await;
    let environment = scene.environment(2).mode(Mode::Pool).unavailable(50).pre_stop(1).until_idle();
    scene.serve(environment, model("v1").group(2)).await;
    let answers = scene.caller(Mode::Pool, "v1").await.answers(4, || 1.0 + 8.0 * fastrand::f64());
    scene.promote(model("v2").group(2)).await;
    scene.settled_on("v2").await;
    answers.finish(&["v1", "v2"]).await;
    assert_eq!(scene.finish().await.peak_members, 4);
}

#[tokio::test]
async fn the_pool_and_its_route_are_kept_as_declared_and_go_with_the_mode() {
    let scene = Scene::new("pool-objects", Limits::new(2, 1)).await;
    let spec = json!({"selector": {"matchLabels": {"app": "theirs"}}, "targetPorts": [{"number": 1}]});
    scene.apply([Manifest::new("inference.networking.k8s.io/v1", "InferencePool", ENVIRONMENT, spec)]).await;
    let on = |name, port: u32| {
        deployment(name).simulated().container("ports", json!([{"name": "http", "containerPort": port}]))
    };
    let environment = scene.environment(1).set("/spec/ports/0/targetPort", "http");
    let routed = (environment.clone().mode(Mode::Pool))
        .set("/spec/traffic/inferencePool/parentRefs", json!([{"name": "inference"}]))
        .set("/spec/traffic/inferencePool/hostnames", json!(["chat.test"]));
    scene.apply([routed.clone(), on("v1", 8000), promotion("v1")]).await;
    assert!(scene.environment_reports("NameClash").await.contains("InferencePool web exists"));
    scene.kubectl(&["delete", "inferencepool/web"]).await;
    scene.phase("Succeeded").await;

    let made = pool(&scene).await;
    assert_eq!(
        (&made["targetPorts"], &made["endpointPickerRef"]["name"]),
        (&json!([{"number": 8000}]), &json!("picker"))
    );
    let route = scene.object(Kind::HttpRoute, ENVIRONMENT, "exists", Value::is_object).await;
    let backend = json!({"group": "inference.networking.k8s.io", "kind": "InferencePool", "name": "web", "weight": 1});
    assert_eq!(route["spec"]["rules"][0]["backendRefs"], json!([backend]));
    assert!(scene.environment_reports("NotServedByGateway").await.contains("inference has written no status"));
    assert_eq!(scene.get(Kind::Environment, ENVIRONMENT).await["status"]["url"], "http://chat.test");

    scene.patch("inferencepool/web", json!({"selector": {"matchLabels": {"by": "hand"}}})).await;
    until("the edit is undone", async || pool(&scene).await == made).await;
    assert_eq!(scene.get(Kind::HttpRoute, ENVIRONMENT).await["metadata"]["generation"], 1);

    scene.promote(on("v2", 9000)).await;
    scene.message("it is on port 9000 and v1 on port 8000, and an InferencePool has one").await;
    assert!(scene.order("Cancel").await);
    scene.back_on("Canceled", "v1", 1).await;

    let both = routed.set("/spec/traffic/proxy", json!({}));
    assert!(scene.try_apply([both]).await.expect_err("a refusal").contains("neither gateway nor proxy"));
    scene.apply([environment]).await;
    scene.object(Kind::InferencePool, ENVIRONMENT, "is gone", Value::is_null).await;
    scene.sees("the route leads to the version", |view| view.route.is_some() && view.percent("v1") == 100).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_route_comes_to_the_pool_once_the_picker_can_be_up_and_the_pool_outlasts_the_route() {
    let scene = Scene::new("pool-modes", Limits::new(2, 1)).await;
    let weighted = scene.environment(1).played_gateway();
    let pooled = |seconds: u32| {
        let environment = weighted.clone().mode(Mode::Pool).set("/spec/traffic/warmUpSeconds", seconds);
        environment.set("/spec/traffic/inferencePool/parentRefs", json!([{"name": "played"}]))
    };
    let backend = async || scene.get(Kind::HttpRoute, ENVIRONMENT).await["spec"]["rules"][0]["backendRefs"][0].take();
    let gateway = PlayedGateway::start(&scene);
    scene.serve(weighted.clone(), deployment("v1").simulated()).await;
    drop(gateway);

    scene.apply([pooled(3600), deployment("v2").simulated(), promotion("v2")]).await;
    scene.message("the picker gets 3600s to start").await;
    assert_eq!(backend().await["name"], "web-v1");
    scene.apply([pooled(1)]).await;
    scene.message("the status of HTTPRoute web is of an earlier generation").await;
    assert_eq!(backend().await["kind"], "InferencePool");
    throughout(3, "the gateway's old backend keeps its pod", async || scene.view().ready("v1") == 1).await;
    let gateway = PlayedGateway::start(&scene);
    scene.settled_on("v2").await;
    drop(gateway);

    scene.apply([weighted.clone()]).await;
    until("the route leads to the version", async || backend().await["name"] == "web-v2").await;
    throughout(3, "the pool stays", async || scene.get(Kind::InferencePool, ENVIRONMENT).await.is_object()).await;
    let _gateway = PlayedGateway::start(&scene);
    scene.object(Kind::InferencePool, ENVIRONMENT, "is gone", Value::is_null).await;
    scene.finish().await;
}
