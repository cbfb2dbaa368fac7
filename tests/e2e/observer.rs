//! The observer must be able to fail: here the test rolls by hand, and breaks each rule in turn.

use serde_json::json;

use crate::support::*;

async fn scale(scene: &Scene, version: &str, replicas: usize) {
    let labels = json!({"rollway.dev/deployment": version});
    let workload = deployment(version)
        .simulated()
        .set("/apiVersion", "apps/v1")
        .set("/metadata/labels", labels.clone())
        .set("/spec/template/metadata/labels", labels.clone())
        .set("/spec/selector/matchLabels", labels)
        .set("/spec/replicas", replicas);
    scene.apply([workload]).await;
    scene.sees("the pods have followed", |view| view.ready(version) == replicas).await;
}

async fn weigh(scene: &Scene, v1: u32, v2: u32) {
    let backends = [("web-v1", v1), ("web-v2", v2)].map(|(name, w)| json!({"name": name, "port": 80, "weight": w}));
    let spec = json!({"parentRefs": [{"name": "unserved"}], "rules": [{"backendRefs": backends}]});
    scene.route_by_hand("idle", spec).await;
}

/// Requires that exactly these rules have been broken since `seen` violations, which it advances.
async fn assert_broken(scene: &mut Scene, seen: &mut usize, expected: &[Rule]) {
    let violations = scene.judge().await.violations;
    let mut rules: Vec<_> = violations[*seen..].iter().map(|(rule, _)| *rule).collect();
    rules.dedup();
    assert_eq!(rules, expected, "{violations:#?}");
    *seen = violations.len();
}

#[tokio::test]
async fn the_observer_reports_each_broken_rule_but_not_a_pod_that_the_test_deleted() {
    let mut scene = Scene::new("observer", Limits::new(3, 2)).await;
    let seen = &mut 0;
    scene.apply([scene.environment(0).set("/metadata/name", "idle")]).await;
    scale(&scene, "v1", 2).await;
    weigh(&scene, 1, 0).await;
    scene.delete_pod(&scene.a_pod_of("v1")).await;
    scene.sees("the pod is replaced", |view| view.ready("v1") == 2 && view.pod_count() == 2).await;
    scale(&scene, "v2", 1).await;
    assert_broken(&mut scene, seen, &[]).await;

    // v2 has no Service, and so no endpoint.
    weigh(&scene, 1, 1).await;
    assert_broken(&mut scene, seen, &[Rule::Order]).await;
    weigh(&scene, 1, 3).await;
    assert_broken(&mut scene, seen, &[Rule::Weight]).await;
    scale(&scene, "v2", 2).await;
    assert_broken(&mut scene, seen, &[Rule::Budget]).await;

    // No gateway has confirmed that v1 has less than all the traffic.
    scale(&scene, "v1", 0).await;
    assert_broken(&mut scene, seen, &[Rule::Order]).await;
    scale(&scene, "v2", 0).await;
    let report = scene.judge().await;
    assert!(report.violations[*seen..].iter().any(|(rule, _)| *rule == Rule::Floor), "{:#?}", report.violations);
    assert_eq!((report.peak_pods, report.fewest_ready), (4, Some(0)));
}
