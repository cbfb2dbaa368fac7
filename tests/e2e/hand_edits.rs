//! Rollway's own Deployments, Services and routes, edited and deleted by hand in mid-promotion.

use serde_json::{Value, json};

use crate::support::*;

/// What Rollway has decided about its objects.
async fn shape(scene: &Scene) -> Vec<Value> {
    let mut shape = Vec::new();
    for (kind, fields) in [
        (Kind::Workload, &["replicas", "template"][..]),
        (Kind::Service, &["selector", "ports"]),
        (Kind::HttpRoute, &["hostnames", "rules"]),
    ] {
        for object in scene.list(kind, "").await {
            let decided: Vec<_> = fields.iter().map(|field| &object["spec"][field]).collect();
            shape.push(json!([
                object["metadata"]["name"],
                object["metadata"]["labels"]["rollway.dev/environment"],
                decided
            ]));
        }
    }
    shape
}

fn replace(object: &str, path: &str, value: Value) -> String {
    format!("patch {object} --type=json --patch={}", json!([{"op": "replace", "path": path, "value": value}]))
}

/// Runs each kubectl command during a hold, sees it undone, and lets the promotion end. Returns what the load met
/// from the first command to the last repair.
async fn undoes(name: &str, commands: &[String]) -> Tally {
    let scene = Scene::new(name, Limits::new(3, 2)).await;
    scene.serve(scene.environment(2), deployment("v1")).await;
    scene.hold(deployment("v2"), 50).await;
    let whole = async || {
        let view = scene.view();
        let serves = |version| view.pods_of(version).any(|(name, pod)| pod.serves() && view.is_published(name));
        view.pod_count() == 2 && serves("v1") && serves("v2")
    };
    until("the hold is reached", whole).await;
    let (wanted, during) = (shape(&scene).await, scene.load("v2").await);
    let damage = async {
        for command in commands {
            scene.kubectl(&command.split(' ').collect::<Vec<_>>()).await;
            until(&format!("`{command}` is undone"), async || shape(&scene).await == wanted && whole().await).await;
        }
        // Traefik applies changes late, so the damage may be yet to show.
        let (caller, mut good) = (Caller::gateway(&scene), 0);
        until("the gateway has caught up", async || {
            let fine = caller.call().await.is_ok() && whole().await && shape(&scene).await == wanted;
            good = if fine { good + 1 } else { 0 };
            good == 15
        })
        .await;
    };
    scene.observer.disregard(damage).await;
    let (after, during) = (scene.load("v1").await, during.stop().await);
    println!("{} faults: {} requests, {} failed", commands.len(), during.requests(), during.failures.len());

    scene.apply([promotion("v2")]).await;
    scene.settled_on("v2").await;
    after.finish(&["v1", "v2"]).await;
    assert_eq!(scene.outcomes().await, ["Succeeded"; 2]);
    scene.finish().await;
    during
}

#[tokio::test]
async fn edits_that_leave_the_pods_reachable_are_undone_with_no_failed_request() {
    let commands = [
        "scale deployment.apps/web-v1 --replicas=2".into(),
        "set image deployment.apps/web-v2 server=localhost/absent:1".into(),
        replace("httproute/web", "/spec/rules/0/backendRefs/0/weight", json!(77)),
        "label deployment.apps/web-v1 rollway.dev/environment-".into(),
        "label deployment.apps/web-v2 rollway.dev/deployment-".into(),
        "label service/web-v2 rollway.dev/environment=other --overwrite".into(),
        "label httproute/web rollway.dev/environment-".into(),
        "delete service/web".into(),
    ];
    assert_eq!(undoes("edits", &commands).await.failures, [""; 0]);
}

/// Requests fail here until the repair, whatever Rollway does. None may fail after it.
#[tokio::test]
async fn edits_and_deletions_that_cut_off_the_pods_are_undone() {
    let commands = [
        "scale deployment.apps/web-v1 --replicas=0".into(),
        replace("service/web-v1", "/spec/selector", json!({"app": "other"})),
        replace("httproute/web", "/spec/hostnames/0", json!("other.test")),
        "delete service/web-v2".into(),
        "delete httproute/web".into(),
        "delete deployment.apps/web-v1".into(),
        "delete deployment.apps/web-v2".into(),
    ];
    undoes("damage", &commands).await;
}

#[tokio::test]
async fn the_proxies_deployment_gets_its_label_back_and_follows_the_environment_again() {
    let scene = Scene::new("proxy-label", Limits::new(1, 1)).await;
    scene.apply([scene.environment(1).proxied(1)]).await;
    let name = "web-rollway-proxy";
    let uid = scene.object(Kind::Workload, name, "exists", Value::is_object).await["metadata"]["uid"].take();
    scene.kubectl(&["label", PROXIES, "rollway.dev/proxy-"]).await;
    scene.patch("renv/web", json!({"traffic": {"proxy": {"replicas": 2}}})).await;
    let mended =
        |found: &Value| found["metadata"]["labels"]["rollway.dev/proxy"] == "web" && found["spec"]["replicas"] == 2;
    assert_eq!(scene.object(Kind::Workload, name, "is mended", mended).await["metadata"]["uid"], uid);
    scene.finish().await;
}

#[tokio::test]
async fn an_object_that_lost_all_its_annotations_gets_rollways_back() {
    let scene = Scene::new("no-annotations", Limits::new(1, 1)).await;
    scene.apply([scene.environment(1).proxied(1)]).await;
    scene.object(Kind::Workload, "web-rollway-proxy", "exists", Value::is_object).await;
    let account = "serviceaccount/web-rollway-proxy";
    let annotations = async || scene.kubectl(&["get", account, "-o=jsonpath={.metadata.annotations}"]).await;
    let written = annotations().await;
    assert!(written.contains("rollway.dev/"), "{written}");

    scene.kubectl(&["patch", account, "--type=merge", "-p", r#"{"metadata": {"annotations": null}}"#]).await;
    until("the annotation is back", async || annotations().await == written).await;
    scene.finish().await;
}
