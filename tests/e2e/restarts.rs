//! `kubectl rollout restart` of a version's workload, which Kubernetes carries out.

use serde_json::json;

use crate::support::*;

/// Restarts 8 pods with a surge of 10% on this many GPUs, and returns the most that ran and the fewest that were ready.
async fn restart_on(gpus: u32) -> (usize, usize) {
    let scene = Scene::new("restart", Limits::new(usize::MAX, 0)).await;
    let gpu = format!("example.com/{}", scene.namespace);
    scene.add_devices("type=kwok", &gpu, gpus).await;
    let version = deployment("v1").simulated().container("resources", json!({"limits": {&gpu: 1}}));
    // Time for each step to be seen.
    scene.serve(scene.environment(8).surge(10), version.set("/spec/minReadySeconds", 1)).await;
    let (old, mut most, mut fewest) = (scene.view().pods, 0, usize::MAX);

    scene.kubectl(&["rollout", "restart", "deployment.apps/web-v1"]).await;
    until("all pods are new", async || {
        let view = scene.view();
        most = most.max(view.pods.values().filter(|pod| !pod.terminating).count());
        fewest = fewest.min(view.all_ready());
        view.is_whole("v1", 8) && old.keys().all(|pod| !view.pods.contains_key(pod))
    })
    .await;
    let usual = json!({"maxSurge": "10%", "maxUnavailable": "0%"});
    scene
        .object(Kind::Workload, "web-v1", "has its usual pace", |it| it["spec"]["strategy"]["rollingUpdate"] == usual)
        .await;
    scene.finish().await;
    (most, fewest)
}

#[tokio::test]
async fn a_restart_keeps_the_environment_s_pace() {
    assert_eq!(restart_on(12).await, (9, 8));
}

#[tokio::test]
async fn on_full_gpus_it_ends_with_one_pod_unavailable() {
    assert_eq!(restart_on(8).await, (9, 7));
}
