//! Mistakes in manifests, and what the user is told about them.

use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_bad_manifest_is_refused_on_apply_in_words_that_name_the_cause() {
    let scene = Scene::new("refused", Limits::new(0, 0)).await;
    let environment = || scene.environment(2);
    let keyed =
        |field: &str, value: &str| environment().proxied(1).set("/spec/traffic/proxy/affinity", json!({field: value}));
    let gated = |gate| environment().setting("gates", [gate]).set("/spec/promotionSettings/gates/0/name", "g");
    let labelled = |labels| environment().set("/spec/commonMetadata/labels", labels);
    let both_modes = ["maxSurgePercent", "maxUnavailablePercent"];
    let cases: [(Manifest, &[&str]); 48] = [
        (
            environment().setting("steps", json!([{"percent": 25}, {"percent": 10}])),
            &["steps", "above that of the step before"],
        ),
        (
            promotion("v1").setting("steps", json!([{"percent": 5}, {"percent": 5}])),
            &["steps", "above that of the step before"],
        ),
        (
            environment().setting("steps", json!([{"percent": 1, "seconds": 5, "approval": true}])),
            &["seconds or approval"],
        ),
        (
            environment().setting("steps", json!([{"percent": 1}])).setting("strategy", "BlueGreen"),
            &["steps", "Rolling"],
        ),
        (split(&[("a", 50), ("b", 50)]).setting("steps", json!([{"percent": 1}])), &["steps", "split"]),
        (gated(json!({"compare": {"of": "Errors"}, "job": {"template": {}}})), &["exactly one", "compare and job"]),
        (gated(json!({"compare": {"of": "Errors", "histogram": "a"}})), &["compare", "exactly one"]),
        (labelled(json!({"rollway.dev/environment": "other"})), &["commonMetadata.labels", "Rollway's own"]),
        (labelled(json!({"app.kubernetes.io/managed-by": "Helm"})), &["managed-by", "Rollway's own"]),
        (labelled(json!({"no spaces": "a"})), &["commonMetadata.labels", "each key"]),
        (labelled(json!({"team": "no spaces"})), &["commonMetadata.labels.team"]),
        (
            environment().proxied(1).set("/spec/traffic/proxy/podLabels", json!({"rollway.dev/proxy": "a"})),
            &["podLabels"],
        ),
        (environment().set("/spec/ports/0/nodePort", 30_001), &["nodePort", "service.type"]),
        (environment().set("/spec/service/loadBalancerClass", "a"), &["loadBalancerClass", "LoadBalancer"]),
        (environment().set("/spec/traffic/gateway/rules", json!([{"port": "grpc"}])), &["rules", "name of a TCP port"]),
        (environment().set("/spec/traffic/warmUpSeconds", 3601), &["warmUpSeconds", "between 0 and 3600"]),
        (environment().surge(25).unavailable(25), &both_modes),
        (environment().surge(0).unavailable(0), &both_modes),
        (environment().surge(51), &["maxSurgePercent", "50"]),
        (environment().unavailable(51), &["maxUnavailablePercent", "50"]),
        (environment().surge(-1), &["maxSurgePercent", "0"]),
        (environment().drain(-1), &["drainSeconds", "0"]),
        (promotion("v1").set("/spec/action", "Abort"), &["action", "Abort", "ForceCancel"]),
        (promotion("v1").hold(101), &["targetPercent", "between 0 and 100"]),
        (
            promotion("v1").setting("stabilizationTimeSeconds", 3601),
            &["stabilizationTimeSeconds", "between 0 and 3600"],
        ),
        (environment().setting("trafficSteps", json!([50, 10])), &["trafficSteps", "rising"]),
        (
            environment().set("/spec/autoscaling", json!({"minReplicas": 5, "maxReplicas": 2})),
            &["minReplicas", "maxReplicas"],
        ),
        (split(&[("a", 50), ("b", 49)]), &["split", "sum to 100"]),
        (split(&[("a", 100), ("b", 0)]), &["percent", "between 1 and 100"]),
        (split(&[("a", 50), ("a", 50)]), &["split", "twice"]),
        (
            split(&["a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k"].map(|name| (name, 9))),
            &["split", "at most 10"],
        ),
        (split(&[("a", 100)]).hold(50), &["targetPercent", "split"]),
        (
            environment().set("/spec/shadows", ["a", "b", "c", "d"].map(|name| json!({"deployment": name}))),
            &["shadows", "at most 3"],
        ),
        (deployment("v1").set("/spec/workloadRef/name", "legacy"), &["exactly one", "workloadRef"]),
        (environment().set("/spec/traffic/proxy", json!({})), &["at most one of gateway and proxy"]),
        (keyed("header", "no spaces"), &["affinity.header", "letters"]),
        (keyed("pathRegex", "/users/([a-z"), &["affinity.pathRegex", "RE2"]),
        (keyed("pathRegex", "/users/(?:a)"), &["affinity.pathRegex", "group"]),
        (keyed("cookie", "a").set("/spec/traffic/proxy/affinity/header", "b"), &["exactly one"]),
        (gated(json!({})), &["exactly one of prometheus"]),
        (gated(json!({"prometheus": {"url": "http://a", "query": "1"}})), &["min, max or both"]),
        (gated(json!({"webhook": {"url": "http://user:password@a"}})), &["webhook.url", "secretRef"]),
        (
            environment().setting("gates", (0..11).map(|n| json!({"name": format!("g{n}")})).collect::<Vec<_>>()),
            &["gates", "at most 10"],
        ),
        (
            environment().set("/spec/notifications", vec![json!({"format": "Slack", "url": "http://a"}); 11]),
            &["notifications", "at most 10"],
        ),
        (scene.environment(10_001), &["replicas", "10000"]),
        (promotion("v1").set("/spec", json!({"environment": ENVIRONMENT})), &["deployment"]),
        (promotion("v1").set("/spec/split", json!([{"deployment": "v2", "percent": 100}])), &["exactly one target"]),
        (deployment("v1").set("/spec", json!({})), &["template"]),
    ];
    for (manifest, words) in cases {
        let spec = manifest.0["spec"].clone();
        let complaint = scene.try_apply([manifest]).await.expect_err(&format!("{spec} must be refused"));
        let complaint = complaint.replace("10,000", "10000");
        assert!(words.iter().all(|word| complaint.contains(word)), "{words:?} are not all in: {complaint}");
    }
    assert_eq!(scene.kubectl(&["get", "rollway", "-o", "name"]).await, "");
    scene.finish().await;
}

#[tokio::test]
async fn a_promotion_cannot_be_moved_to_another_environment() {
    let scene = Scene::new("moved", Limits::new(0, 0)).await;
    scene.apply([promotion("v1")]).await;
    let moved = promotion("v1").set("/spec/environment", "other");
    let complaint = scene.try_apply([moved]).await.expect_err("the edit must be refused");
    assert!(complaint.contains("spec.environment"), "{complaint}");
    scene.finish().await;
}

#[tokio::test]
async fn a_promotion_is_pending_with_the_name_of_what_is_missing_and_goes_on_when_it_appears() {
    let scene = Scene::new("missing", Limits::new(2, 1)).await;
    scene.apply([promotion("blue")]).await;
    let status = scene.message(ENVIRONMENT).await;
    assert!(status["phase"] == "Pending" && text(&status["message"]).contains("Environment"), "{status}");

    scene.apply([scene.environment(1)]).await;
    assert_eq!(scene.message("blue").await["phase"], "Pending");

    scene.apply([deployment("blue").simulated()]).await;
    scene.settled_on("blue").await;
    scene.finish().await;
}

#[tokio::test]
async fn a_template_that_kubernetes_rejects_shows_the_rejection_and_leaves_the_old_version_whole() {
    let scene = Scene::new("rejected", Limits::new(2, 2)).await;
    scene.serve(scene.environment(2).unavailable(50), deployment("v1").simulated()).await;

    let mount = json!([{"name": "no-such-volume", "mountPath": "/data"}]);
    scene.promote(deployment("v2").simulated().container("volumeMounts", mount)).await;
    assert!(text(&scene.phase("Failed").await["message"]).contains("no-such-volume"));

    throughout(3, "v1 is whole", async || scene.view().is_whole("v1", 2)).await;
    scene.finish().await;
}
