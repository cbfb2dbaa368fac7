//! Several versions behind one endpoint.

use serde_json::{Value, json};

use crate::support::*;

async fn settle(scene: &Scene, shares: &[(&str, i32)], pods: usize) {
    scene.apply([split(shares)]).await;
    scene.phase("Succeeded").await;
    let reached = |view: &observer::View| shares.iter().all(|(name, percent)| view.percent(name) as i32 == *percent);
    scene.sees(&format!("{shares:?} on {pods} pods"), |view| reached(view) && view.pod_count() == pods).await;
}

#[tokio::test]
async fn versions_are_added_reweighted_and_dropped_and_the_others_keep_their_pods() {
    let scene = Scene::new("split", Limits::new(5, 3)).await;
    scene.apply([scene.environment(3)].into_iter().chain(["a", "b", "c", "d"].map(deployment))).await;
    settle(&scene, &[("a", 30), ("b", 30), ("c", 40)], 4).await;
    let caller = Caller::gateway(&scene);
    for version in ["a", "b", "c"] {
        caller.pinned(version).reaching(version).await;
    }
    caller.assert_shares(&[("a", 30), ("b", 30), ("c", 40)]).await;
    let (load, untouched) = (caller.load(1), scene.a_pod_of("a"));

    settle(&scene, &[("a", 30), ("b", 30), ("c", 20), ("d", 20)], 4).await;
    settle(&scene, &[("a", 30), ("b", 10), ("c", 30), ("d", 30)], 4).await;
    settle(&scene, &[("a", 30), ("c", 60), ("d", 10)], 4).await;
    load.finish(&["a", "b", "c", "d"]).await;
    assert_eq!(scene.a_pod_of("a"), untouched);

    let status =
        scene.status(Kind::Environment, "lists 3 versions", |status| items(&status["versions"]).len() == 3).await;
    let listed = &status["versions"][1];
    assert_eq!(
        json!([listed["name"], listed["state"], listed["percent"], listed["replicas"]]),
        json!(["c", "Serving", 60, 2])
    );
    assert!(listed["createdAt"].is_string() && text(&status["url"]).contains(&scene.hostname()), "{status}");
    scene.finish().await;
}

#[tokio::test]
async fn each_of_ten_versions_can_be_pinned_on_every_rule() {
    let scene = Scene::new("pins", Limits::new(11, 10)).await;
    let names: Vec<_> = (0..10).map(|number| format!("v{number}")).collect();
    let rules = ["/", "/api"].map(under);
    let environment =
        scene.environment(10).set("/spec/traffic/gateway/rules", rules).set("/spec/traffic/gateway/pinAllRules", true);
    scene.apply(names.iter().map(|name| deployment(name)).chain([environment])).await;
    settle(&scene, &names.iter().map(|name| (name.as_str(), 10)).collect::<Vec<_>>(), 10).await;
    assert_eq!(scene.list(Kind::HttpRoute, "").await.len(), 2);

    for path in ["/", "/api/x"] {
        for (pin, version) in names.iter().map(|name| (name.as_str(), name.as_str())).chain([("primary", "v0")]) {
            let caller = Caller::gateway(&scene).path(path).pinned(pin);
            let always = async || (caller.call().await.is_ok()) && caller.sample(5).await.keys().eq([version]);
            until(&format!("{pin} selects {version} under {path}"), always).await;
        }
    }
    scene.patch("renv/web", json!({"traffic": {"versionHeader": ""}})).await;
    until("the route for pins is gone", async || scene.list(Kind::HttpRoute, "").await.len() == 1).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_version_in_a_split_is_scaled_by_itself_without_a_release() {
    let scene = Scene::new("own-size", Limits::new(10, 0)).await;
    scene.apply([scene.environment(4), deployment("a").simulated(), deployment("b").simulated()]).await;
    settle(&scene, &[("a", 50), ("b", 50)], 4).await;
    scene.kubectl(&["scale", "rdep/b", "--replicas=5"]).await;
    scene.sees("b has 5 pods", |view| (view.ready("a"), view.ready("b"), view.percent("b")) == (2, 5, 50)).await;

    let cpu = json!({"type": "Resource", "resource": {"name": "cpu", "target": {"type": "AverageValue", "averageValue": "1"}}});
    scene.patch("rdep/a", json!({"autoscaling": {"minReplicas": 3, "maxReplicas": 4, "metrics": [cpu]}})).await;
    let able = |hpa: &Value| condition(hpa, "AbleToScale")["status"] == "True" && hpa["status"]["currentReplicas"] == 3;
    scene.object(Kind::Autoscaler, "web-a", "reads the version's scale", able).await;
    assert_eq!(items(&scene.get(Kind::Environment, ENVIRONMENT).await["status"]["history"]).len(), 1);

    scene.apply([promotion("b")]).await;
    scene.settled_on("b").await;
    scene.object(Kind::Autoscaler, "web-a", "is gone", Value::is_null).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_shadow_behind_a_gateway_that_cannot_mirror_harms_no_request() {
    let scene = Scene::new("no-mirror", Limits::new(1, 1)).await;
    scene.serve(scene.environment(1), deployment("v1")).await;
    let load = scene.load("v1").await;
    scene
        .apply([
            deployment("v3"),
            scene.environment(1).set("/spec/shadows", json!([{"deployment": "v3", "percent": 10}])),
        ])
        .await;
    assert!(scene.environment_reports("Unsupported").await.contains("proxy mode"));
    throughout(4, "only v1 runs", async || scene.view().pod_count() == 1).await;
    load.finish(&["v1"]).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_gateway_that_can_mirror_gets_a_filter_for_the_shadow() {
    let scene = Scene::new("mirror", Limits::new(5, 4)).await;
    let _gateway = PlayedGateway::start(&scene);
    let environment = scene.environment(4).played_gateway().set("/spec/traffic/gateway/supportsMirroring", true);
    scene.apply([deployment("v3").simulated()]).await;
    let environment = environment.set("/spec/shadows", json!([{"deployment": "v3", "percent": 10}]));
    scene.apply([environment, deployment("v1").simulated(), promotion("v1")]).await;
    scene.environment_reports("Mirroring").await;
    let filter = "/spec/rules/0/filters/0/requestMirror";
    let route = scene.object(Kind::HttpRoute, ENVIRONMENT, "mirrors", |route| route.pointer(filter).is_some()).await;
    let mirror = route.pointer(filter).expect("just seen");
    assert_eq!(json!([mirror["backendRef"]["name"], mirror["percent"]]), json!(["web-v3", 10]));
    scene.sees("the shadow has a pod and no weight", |view| view.ready("v3") == 1 && view.is_whole("v1", 4)).await;
    scene.finish().await;
}
