//! Replicas of several pods, with the real LeaderWorkerSet controller.

mod lifecycle;
mod trouble;

use serde_json::{Value, json};

use crate::support::*;

/// The Environment's entry for a version.
async fn status_of(scene: &Scene, version: &str) -> Value {
    let status = scene.status(Kind::Environment, "is current", |_| true).await;
    items(&status["versions"]).iter().find(|found| found["name"] == version).expect("the version").clone()
}

#[tokio::test]
async fn four_groups_of_three_roll_on_exactly_twelve_gpus_and_come_back_from_half_way() {
    let scene = Scene::new("twelve-gpus", Limits::new(4, 3)).await;
    let gpu = format!("{}.example.com/gpu", scene.namespace);
    scene.add_devices("type!=kwok", &gpu, 12).await;
    let model = |name| deployment(name).container("resources", json!({"limits": {&gpu: 1}})).group(3);
    scene.serve(scene.environment(4).unavailable(25), model("v1")).await;
    let from_a_leader = |answer: &Value| text(&answer["pod"]).split('-').count() == 4;
    let load = scene.caller(Mode::Gateway, "v1").await.checked_load(2, from_a_leader);

    scene.promote(model("v2")).await;
    scene.settled_on("v2").await;
    let footprint = json!({"groupSize": 3, "pods": 12, "readyPods": 12, "gpus": 12});
    until("status counts it all", async || status_of(&scene, "v2").await["footprint"] == footprint).await;
    says(&scene, "status web", "v2: 4/4 groups of 3, 12/12 pods, 12 GPUs").await;

    scene.hold(model("v3"), 50).await;
    until("v3 has answered", async || load.tally().answers_from("v3") > 0).await;
    assert!(scene.order("Cancel").await);
    scene.back_on("Canceled", "v2", 4).await;

    load.finish(&["v1", "v2", "v3"]).await;
    let report = scene.finish().await;
    assert_eq!((report.peak_members, report.peak_pods, report.fewest_ready), (12, 4, Some(3)));
}

#[tokio::test]
async fn single_pods_give_way_to_groups_and_those_to_larger_ones_with_no_answer_cut() {
    let scene = Scene::new("to-groups", Limits::new(3, 2).drain(3)).await;
    scene.serve(scene.environment(2).service_mode().surge(50).drain(3).pre_stop(1).until_idle(), model("v1")).await;
    let caller = scene.caller(Mode::Service, "v1").await;
    let (load, answers) = (caller.load(1), caller.answers(4, || 2.0 + 8.0 * fastrand::f64()));
    for (version, size) in [("v2", 2), ("v3", 3)] {
        scene.promote(model(version).group(size)).await;
        scene.settled_on(version).await;
    }
    assert_eq!(caller.pods_reached().await, ["web-v3-group-0", "web-v3-group-1"]);

    scene.observer.set_limits(Limits::new(2, 1).drain(3)).await;
    scene.kubectl(&["scale", "renv/web", "--replicas=1"]).await;
    scene.sees("one group is left", |view| view.members.len() == 3).await;
    load.finish(&["v1", "v2", "v3"]).await;
    answers.finish(&["v1", "v2", "v3"]).await;
    scene.finish().await;
}

async fn a_leader_without_its_worker_gets_no_traffic(mode: Mode) {
    let scene = Scene::new("no-worker", Limits::new(3, 2)).await;
    scene.serve(scene.environment(2).mode(mode).surge(50), deployment("v1").group(2)).await;
    let (caller, leaders) = (scene.caller(mode, "v1").await, ["web-v1-group-0", "web-v1-group-1"]);
    until("both leaders answer", async || caller.pods_reached().await == leaders).await;

    scene.set_worker_ready(leaders[0], false).await;
    until("only the whole group answers", async || caller.pods_reached().await == leaders[1..]).await;
    assert!(scene.view().members[leaders[0]].ready);
    scene.set_worker_ready(leaders[0], true).await;
    until("both answer again", async || caller.pods_reached().await == leaders).await;

    let load = caller.load(1);
    scene.promote(deployment("v2").env("START_DELAY_SECONDS", 3600).group(2).led_by(deployment(""))).await;
    scene.sees("the new leader is ready", |view| view.members.get("web-v2-group-0").is_some_and(|it| it.ready)).await;
    let is_kept_out = async || caller.pods_reached().await == leaders && !scene.view().is_published("web-v2-group-0");
    throughout(5, "it gets no request", is_kept_out).await;
    scene.message("waiting for v2 groups: 0 of 1 ready").await;
    assert!(scene.order("Cancel").await);
    scene.back_on("Canceled", "v1", 2).await;
    assert_eq!(load.finish(&["v1"]).await.answers_from("v2"), 0);
    scene.finish().await;
}

#[tokio::test]
async fn a_leader_without_its_worker_gets_nothing_from_a_gateway_or_a_service() {
    futures::future::join_all([Mode::Gateway, Mode::Service].map(a_leader_without_its_worker_gets_no_traffic)).await;
}

#[tokio::test]
async fn a_leader_without_its_worker_gets_nothing_from_the_proxies_or_a_pool() {
    futures::future::join_all([Mode::Proxy, Mode::Pool].map(a_leader_without_its_worker_gets_no_traffic)).await;
}

#[tokio::test]
async fn a_running_leader_worker_set_is_adopted_without_a_restart_and_replaced_through_the_proxies() {
    let scene = Scene::new("adopt-groups", Limits::new(3, 2)).await;
    let labels = json!({"test/version": "vllm-original"});
    let pods =
        deployment("").env("VERSION", "old").container("ports", json!([{"name": "http", "containerPort": 8080}]));
    let pods = pods.set("/spec/template/metadata/labels", labels.clone()).0["spec"]["template"].take();
    // Without the surge, its own webhook refuses this pace with fewer than 2 groups.
    let pace = json!({"type": "RollingUpdate", "rollingUpdateConfiguration": {"maxUnavailable": "50%", "maxSurge": 1}});
    let spec =
        json!({"replicas": 2, "rolloutStrategy": pace, "leaderWorkerTemplate": {"size": 2, "workerTemplate": pods}});
    let set = Manifest::new("leaderworkerset.x-k8s.io/v1", "LeaderWorkerSet", "vllm", spec);
    scene.apply([set.set("/metadata/labels", labels)]).await;
    scene.sees("it runs", |view| view.ready("vllm-original") == 2).await;
    let identities =
        async || scene.kubectl(&["get", "pods", "-l", "test/version", "-o", "jsonpath={.items[*].metadata.uid}"]).await;
    let before = identities().await;

    let manifests = says(&scene, "adopt lws/vllm --environment web", "kind: LeaderWorkerSet").await;
    scene.try_kubectl(&["apply", "-f", "-"], &manifests).await.expect("they apply");
    assert_eq!(scene.message("has a maxSurge").await["phase"], "Pending");
    scene.patch("lws/vllm", json!({"rolloutStrategy": {"rollingUpdateConfiguration": {"maxSurge": 0}}})).await;
    scene.settled_on("vllm-original").await;
    let traffic = scene.environment(2).proxied(1).0["spec"]["traffic"].take();
    let ports = json!([{"name": "http", "port": 80, "targetPort": 8080}]);
    scene.patch("renv/web", json!({"traffic": traffic, "ports": ports})).await;
    let caller = scene.caller(Mode::Proxy, "old").await;
    assert_eq!((caller.pods_reached().await, identities().await), (vec!["vllm-0".into(), "vllm-1".into()], before));

    let load = caller.load(1);
    scene.promote(deployment("v2").group(2)).await;
    scene.settled_on("v2").await;
    assert_eq!(scene.get(Kind::LeaderWorkerSet, "vllm").await["spec"]["replicas"], 0);
    load.finish(&["old", "v2"]).await;
    scene.finish().await;
}
