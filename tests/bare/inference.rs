//! Groups and a pool on a cluster that lacks both kinds at first, and then the operator.

use serde_json::Value;

use crate::{operator::*, support::*};

#[tokio::test]
async fn each_missing_kind_is_named_until_it_is_installed_and_rest_needs_no_operator() {
    let _turn = TURN.lock().await;
    scale_operator(2).await;
    let processes = operator_processes().await;
    let (groups, pods) =
        tokio::join!(Scene::new("no-lws", Limits::new(1, 1)), Scene::new("no-pool", Limits::new(1, 1)));
    for (scene, version) in [(&groups, deployment("v1").group(2)), (&pods, deployment("v1"))] {
        scene.apply([scene.environment(1).mode(Mode::Pool).pre_stop(0), version, promotion("v1")]).await;
    }
    assert!(groups.environment_reports("LeaderWorkerSetMissing").await.contains("install its CRD"));
    assert_eq!(groups.message("the cluster has no LeaderWorkerSet").await["phase"], "Pending");
    assert!(pods.environment_reports("InferencePoolMissing").await.contains("Inference Extension"));
    assert_ne!(pods.message("the cluster has no InferencePool").await["phase"], "Succeeded");

    run(&format!("{REPOSITORY}/tests/testbed/install-inference"), &[]).await.expect("both install");
    let mut callers = Vec::new();
    for scene in [&groups, &pods] {
        scene.settled_on("v1").await;
        callers.push(scene.caller(Mode::Pool, "v1").await);
        let is_at_rest = |pool: &Value| {
            let mut keys = pool["spec"]["selector"]["matchLabels"].as_object().expect("a selector").keys();
            keys.all(|key| !["rollway.dev/admitted", "rollway.dev/workers-ready"].contains(&key.as_str()))
        };
        scene.object(Kind::InferencePool, ENVIRONMENT, "is at rest", is_at_rest).await;
    }
    assert_eq!(operator_processes().await, processes, "the operator restarted");

    scale_operator(0).await;
    for (scene, caller) in [&groups, &pods].into_iter().zip(callers) {
        let lost = scene.a_pod_of("v1");
        let identity = scene.get(Kind::Pod, &lost).await["metadata"]["uid"].take();
        scene.delete_pod(&lost).await;
        let answer = eventually("the replacement answers", async || caller.call().await.ok()).await;
        assert_ne!(scene.get(Kind::Pod, text(&answer["pod"])).await["metadata"]["uid"], identity);
    }
    scale_operator(2).await;
    groups.finish().await;
    pods.finish().await;
}
