//! Deleting an Environment, or all that is around it.

use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::*;

const MADE: &str = "deployments.apps,replicasets,pods,services,endpointslices,httproutes,pdb,serviceaccounts";

/// Runs `delete` in each mode, on an Environment that is in mid-promotion.
async fn in_flight(name: &str, delete: impl AsyncFn(&Scene)) {
    join_all(MODES.map(async |mode| {
        let scene = Scene::new(name, Limits::new(3, 2)).await;
        scene.serve(scene.environment(2).mode(mode), deployment("v1").simulated()).await;
        scene.hold(deployment("v2").simulated(), 50).await;
        scene.observer.set_limits(Limits::new(3, 0)).await;
        scene.observer.disregard(delete(&scene)).await;
        scene.finish().await;
    }))
    .await;
}

async fn leaves_nothing(policy: &str) {
    in_flight(policy, async |scene| {
        scene.kubectl(&["delete", "renv/web", &format!("--cascade={policy}"), "--timeout=120s"]).await;
        scene.sees("the pods are gone", |view| view.pod_count() == 0).await;
        let nothing = async || scene.kubectl(&["get", MADE, "-o", "name"]).await == "serviceaccount/default\n";
        until("nothing is left", nothing).await;
        let released = |version: &Value| version["status"]["environment"].is_null();
        scene.object(Kind::Deployment, "v1", "is released", released).await;
        assert_eq!(scene.message("Environment web does not exist").await["phase"], "Pending");
        scene.kubectl(&["delete", "rollway", "--all", "--timeout=120s"]).await;
        assert!(nothing().await, "something was made again");
    })
    .await;
}

#[tokio::test]
async fn a_deletion_in_the_background_leaves_nothing() {
    leaves_nothing("background").await;
}

#[tokio::test]
async fn a_deletion_in_the_foreground_leaves_nothing() {
    leaves_nothing("foreground").await;
}

#[tokio::test]
async fn the_deletion_of_a_namespace_finishes() {
    in_flight("namespace", async |scene| {
        // The namespace controller backs off while pods remain.
        scene.kubectl(&["delete", "namespace", &scene.namespace, "--timeout=400s"]).await;
    })
    .await;
}

#[tokio::test]
async fn the_audit_log_shows_one_try_to_make_again_what_the_deletion_of_a_namespace_removes() {
    let scene = Scene::new("doomed", Limits::new(1, 0)).await;
    scene.serve(scene.environment(1).service_mode(), deployment("v1").simulated()).await;
    // The namespace's objects go in any order. This has Rollway's own go last.
    let ours = json!({"apiGroups": ["rollway.dev"], "apiVersions": ["*"], "resources": ["*"], "operations": ["CREATE", "DELETE"]});
    let policy = json!({"matchConstraints": {"resourceRules": [ours]}, "validations": [{"expression": "false", "message": "not yet"}]});
    scene.enforce(policy, deployment("probe").0).await;
    let audit = Audit::from_now();
    let deletion = async {
        scene.kubectl(&["delete", "namespace", &scene.namespace, "--wait=false"]).await;
        scene.kubectl(&["delete", "services,deployments.apps", "--all"]).await;
        let tries = || audit.writes(&scene.namespace).iter().filter(|write| write["verb"] == "create").count();
        until("it has tried", async || tries() > 0).await;
        throughout(6, "it has tried once", async || tries() == 1).await;
        scene.kubectl(&["delete", "validatingadmissionpolicybinding", &scene.namespace]).await;
        until("the policy has ended", async || scene.try_kubectl(&["delete", "rollway", "--all"], "").await.is_ok())
            .await;
    };
    scene.observer.disregard(deletion).await;
    scene.finish().await;
}

#[tokio::test]
async fn orphans_go_on_serving_and_a_new_environment_takes_them_back() {
    join_all(MODES.map(async |mode| {
        let scene = Scene::new("orphan", Limits::new(1, 1)).await;
        let environment = scene.environment(1).mode(mode);
        scene.serve(environment.clone(), deployment("v1")).await;
        let (load, before) = (scene.load_in(mode, "v1").await, scene.footprint().await);
        scene.kubectl(&["delete", "renv/web", "--cascade=orphan", "--timeout=120s"]).await;
        scene.assert_stays(&before).await;

        scene.apply([environment]).await;
        scene.status(Kind::Environment, "has v1 active", |status| status["activeDeployment"] == "v1").await;
        let owner = scene.get(Kind::Environment, ENVIRONMENT).await["metadata"]["uid"].take();
        until("all are taken back", async || {
            let query = "jsonpath={range .items[*]}{.metadata.ownerReferences[0].uid},{end}";
            let kinds = "deployments.apps,services,httproutes,pdb,serviceaccounts";
            let owners = scene.kubectl(&["get", kinds, "--selector=rollway.dev/environment", "-o", query]).await;
            owners.split_terminator(',').all(|uid| owner == uid)
        })
        .await;
        scene.assert_stays(&before).await;
        load.finish(&["v1"]).await;
        scene.finish().await;
    }))
    .await;
}
