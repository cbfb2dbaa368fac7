//! The calls that only a failed write or a rare edit brings, so that `tests/testbed/unused-verbs` sees them all.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::*;

/// Runs `story` while the operator's writes to each resource fail, until it has read one of that resource again.
async fn with_failing_writes(scene: &Scene, resources: &[&str], story: impl Future<Output = ()>) {
    let name = scene.namespace.as_str();
    let mut failing: BTreeSet<_> = resources.iter().copied().collect();
    // A webhook without a Service makes the API server answer 500, which leaves Rollway unsure what was written.
    let webhooks = |failing: &BTreeSet<&str>| {
        let rule =
            json!({"apiGroups": ["*"], "apiVersions": ["*"], "resources": ["*/*"], "operations": ["CREATE", "UPDATE"]});
        let listed = format!("request.resource.group + '/' + request.resource.resource in {}", json!(failing));
        let fails = format!("request.dryRun || request.userInfo.username == '{OPERATOR_ACCOUNT}' && {listed}");
        let webhook = json!({
            "name": "absent.rollway.dev", "rules": [rule],
            "clientConfig": {"service": {"namespace": name, "name": "absent"}},
            "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": name}},
            "matchConditions": [{"name": "fails", "expression": fails}],
        });
        validating_webhook(name, webhook)
    };
    scene.apply([webhooks(&failing)]).await;
    scene.until_refused(&service("probe").0, "absent.rollway.dev").await;

    let audit = Audit::from_now();
    let relent = async {
        while !failing.is_empty() {
            let read = eventually(&format!("one of {failing:?} is read"), async || {
                let calls = audit.calls(OPERATOR_ACCOUNT, name);
                let reads = calls.iter().filter(|call| call["verb"] == "get").map(|call| &call["objectRef"]);
                let mut reads = reads.map(|of| format!("{}/{}", text(&of["apiGroup"]), text(&of["resource"])));
                reads.find(|resource| failing.contains(resource.as_str()))
            })
            .await;
            failing.remove(read.as_str());
            scene.apply([webhooks(&failing)]).await;
        }
    };
    tokio::join!(story, relent);
    scene.kubectl(&["delete", "validatingwebhookconfiguration", name]).await;
}

async fn made(scene: &Scene, kinds: &str, count: usize) {
    let list = ["get", kinds, "--selector=rollway.dev/environment", "-o", "name"];
    until(&format!("there are {count} of {kinds}"), async || scene.kubectl(&list).await.lines().count() == count).await;
}

#[tokio::test]
async fn the_audit_log_shows_a_read_after_each_failed_write_of_the_three_kinds_and_a_workload() {
    let scene = Scene::new("reads", Limits::new(1, 1)).await;
    let resources =
        ["rollway.dev/environments", "rollway.dev/deployments", "rollway.dev/promotions", "apps/deployments"];
    with_failing_writes(&scene, &resources, scene.serve(scene.environment(1), deployment("v1").simulated())).await;
    scene.finish().await;
}

#[tokio::test]
async fn the_audit_log_shows_a_read_after_a_failed_write_of_a_job() {
    let scene = Scene::new("reads-job", Limits::new(2, 1)).await;
    let environment = scene.environment(1).service_mode().setting("gates", [job_gate(deployment("").manual())]);
    scene.serve(environment, deployment("v1").simulated()).await;
    let story = async {
        scene.promote(deployment("v2").simulated()).await;
        made(&scene, "jobs", 1).await;
    };
    with_failing_writes(&scene, &["batch/jobs"], story).await;
    scene.finish().await;
}

#[tokio::test]
async fn the_audit_log_shows_a_read_after_each_failed_write_to_an_adopted_replica_set_and_its_pods() {
    let scene = Scene::new("reads-rs", Limits::new(3, 0)).await;
    let old = crate::adoption::running(&scene, "ReplicaSet", deployment("").simulated()).await;
    let story = async {
        scene.serve(scene.environment(2).service_mode(), old).await;
        scene.promote(deployment("v2").simulated()).await;
        scene.settled_on("v2").await;
    };
    with_failing_writes(&scene, &["apps/replicasets", "/pods"], story).await;
    scene.finish().await;
}

#[tokio::test]
async fn the_audit_log_shows_that_optional_objects_are_read_after_a_failed_write_mended_and_removed() {
    let scene = Scene::new("optional", Limits::new(1, 0)).await;
    let metric = json!({"name": "cpu", "target": {"type": "Utilization", "averageUtilization": 50}});
    let autoscaling =
        json!({"minReplicas": 1, "maxReplicas": 1, "metrics": [{"type": "Resource", "resource": metric}]});
    let environment = scene.environment(1).set("/spec/autoscaling", autoscaling);
    let grpc = environment.clone().set("/spec/traffic/gateway/kind", "GRPCRoute").played_gateway();
    let optional = "hpa,pdb,serviceaccounts";
    let story = async {
        scene.apply([grpc, deployment("v1").simulated(), promotion("v1")]).await;
        made(&scene, "grpcroutes", 1).await;
        scene.kubectl(&["label", "grpcroute/web", "rollway.dev/environment-"]).await;
        made(&scene, "grpcroutes", 1).await;
        scene.apply([environment.clone()]).await;
        made(&scene, "grpcroutes", 0).await;
        made(&scene, "httproutes", 1).await;
        scene.apply([environment.proxied(1)]).await;
        made(&scene, optional, 3).await;
        scene.object(Kind::Service, ENVIRONMENT, "exists", Value::is_object).await;
    };
    let resources = [
        "gateway.networking.k8s.io/grpcroutes",
        "gateway.networking.k8s.io/httproutes",
        "autoscaling/horizontalpodautoscalers",
        "policy/poddisruptionbudgets",
        "/serviceaccounts",
        "/services",
    ];
    with_failing_writes(&scene, &resources, story).await;

    scene.kubectl(&["label", optional, "--selector=rollway.dev/environment", "rollway.dev/environment-"]).await;
    made(&scene, optional, 3).await;
    scene.apply([scene.environment(1).service_mode()]).await;
    made(&scene, "hpa,pdb,serviceaccounts,httproutes", 0).await;
    scene.settled_on("v1").await;
    scene.finish().await;
}
