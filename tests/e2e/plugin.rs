//! Each command of `kubectl rollway`, against the real operator.

use serde_json::{Value, json};

use crate::support::*;

async fn serving(name: &str, limits: Limits, next: Manifest) -> Scene {
    let scene = Scene::new(name, limits).await;
    scene.apply([scene.environment(2).service_mode(), deployment("v1").simulated(), next]).await;
    fails(&scene, WAIT, "nothing is promoted").await;
    says(&scene, "promote web v1", "the promotion of v1 is").await;
    says(&scene, WAIT, "Succeeded [v1 2/2 ready 100%]").await;
    scene
}

#[tokio::test]
async fn each_order_reports_the_operators_answer() {
    let scene = serving("plugin-orders", Limits::new(4, 2), deployment("v2").manual()).await;
    scene.kubectl(&["label", "promo/web", "kustomize.toolkit.fluxcd.io/name=apps"]).await;
    says(&scene, "promote web v2", "warning: Flux manages Promotion web").await;
    says(&scene, "pause web", "web: paused").await;
    fails(&scene, "pause web", "Pause was refused: the promotion is Paused already").await;
    fails(&scene, "status web --wait --timeout 1s", "timed out after 1s: paused at 0%").await;
    says(&scene, "resume web", "web: resumed").await;
    says(&scene, "cancel web", "ramping back").await;
    fails(&scene, WAIT, "Canceled: canceled on request").await;

    says(&scene, "retry web", "started again").await;
    says(&scene, "cancel web --force", "returning all traffic").await;
    fails(&scene, WAIT, "Canceled").await;
    says(&scene, "promote web v2", "the promotion of v2 is Releasing").await;
    says(&scene, "forward web", "moving all traffic forward").await;
    scene
        .sees("v2 has all its pods", |view| {
            view.pods_of("v2").filter(|(_, pod)| pod.scheduled && !pod.terminating).count() == 2
        })
        .await;
    scene.start_pods("v2", 2).await;
    says(&scene, WAIT, "v2 2/2 ready 100%").await;

    let managers = scene.get(Kind::Promotion, "web").await["metadata"]["managedFields"].take();
    let owners = items(&managers).iter().filter(|entry| entry["fieldsV1"]["f:spec"].is_object());
    assert_eq!(owners.map(|entry| text(&entry["manager"])).collect::<Vec<_>>(), ["rollway"]);
    scene.finish().await;
}

#[tokio::test]
async fn a_hold_a_split_an_image_and_a_rollback_move_the_traffic() {
    let scene = serving("plugin-targets", Limits::new(3, 2), deployment("v2").simulated()).await;
    fails(&scene, "rollback web", "no earlier allocation").await;
    says(&scene, "promote web v2 --percent 0", "of v2").await;
    says(&scene, WAIT, "holding at 0%").await;
    says(&scene, "promote web --percent 50", "of v2").await;
    says(&scene, WAIT, "holding at 50%").await;
    says(&scene, "split web v1=50 v2=50", "of v1 50%, v2 50%").await;
    says(&scene, WAIT, "Succeeded").await;
    says(&scene, "promote web --image example.test/server:2", "of v-").await;
    says(&scene, WAIT, "Succeeded").await;
    let template = scene.get(Kind::Promotion, "web").await["spec"]["template"].take();
    assert_eq!(
        template,
        deployment("v1").simulated().container("image", "example.test/server:2").0["spec"]["template"]
    );

    says(&scene, "rollback web", "of v1 50%, v2 50%").await;
    says(&scene, WAIT, "Succeeded").await;
    says(&scene, "status web", "v2       Primary  Serving").await;
    says(&scene, "list", "v1 50%, v2 50%").await;
    says(&scene, "list -A", &scene.namespace).await;
    says(&scene, "history web", "Canceled").await;
    let history: Value = serde_json::from_str(&says(&scene, "history web -o json", "").await).unwrap();
    assert_eq!(items(&history).last().unwrap()["served"], json!({"v1": 1, "v2": 1}));
    scene.finish().await;
}

#[tokio::test]
async fn a_target_that_the_promotion_has_succeeded_on_runs_again_when_another_serves() {
    let scene = serving("plugin-again", Limits::new(3, 2), deployment("v2").simulated()).await;
    says(&scene, "promote web v1", "v1 serves already").await;
    scene.apply([promotion("v2").set("/metadata/name", "other")]).await;
    says(&scene, WAIT, "serving v2").await;
    scene.kubectl(&["delete", "promo/other"]).await;
    says(&scene, "rollback web --to v1", "of v1").await;
    says(&scene, WAIT, "serving v1").await;

    fails(&scene, "status wbe", "named wbe: choose from web").await;
    fails(&scene, "promote web v3", "named v3: choose from v1, v2").await;
    fails(&scene, "list --as nobody", "ask an administrator").await;
    let completed = plugin(&format!("__complete -- promote -n {} web v", scene.namespace)).output().await.unwrap();
    assert_eq!(completed.stdout, b"v1\nv2\n:4\n");
    scene.finish().await;
}

#[tokio::test]
async fn the_manifests_of_adopt_take_over_a_deployment_whose_image_can_then_be_promoted() {
    let scene = Scene::new("plugin-adopt", Limits::new(3, 2)).await;
    let labels = json!({"app": "shop", "test/version": "old"});
    let mut version = deployment("").simulated().set("/spec/template/metadata/labels", labels.clone());
    let spec =
        json!({"replicas": 2, "selector": {"matchLabels": labels}, "template": version.0["spec"]["template"].take()});
    scene.apply([Manifest::new("apps/v1", "Deployment", "shop", spec).set("/metadata/labels", labels)]).await;
    scene.sees("the workload runs", |view| view.ready("old") == 2).await;
    let pods = scene.view().pods;

    let manifests = says(&scene, "adopt deployment/shop --environment web", "take its replicas out").await;
    scene.try_kubectl(&["apply", "-f", "-"], &manifests).await.unwrap();
    says(&scene, WAIT, "shop-original 2/2 ready 100%").await;
    assert!(scene.view().pods.keys().eq(pods.keys()));
    says(&scene, "promote web --image server=example.test/server:2", "of v-").await;
    says(&scene, WAIT, "serving v-").await;
    scene.finish().await;
}

#[tokio::test]
async fn a_rollback_that_comes_after_a_release_has_fallen_through_stays_on_what_serves() {
    let scene = serving("plugin-late", Limits::new(3, 2), deployment("v2").simulated()).await;
    says(&scene, "promote web v2", "of v2").await;
    says(&scene, WAIT, "serving v2").await;
    let stays = async || {
        says(&scene, "rollback web", "--to goes further back").await;
        says(&scene, WAIT, "serving v2").await;
    };
    scene.promote(deployment("canceled").manual()).await;
    says(&scene, "cancel web", "ramping back").await;
    fails(&scene, WAIT, "Canceled").await;
    stays().await;
    // As from a script that is run again.
    stays().await;

    scene.apply([deployment("failed").manual(), promotion("failed").setting("deadlineSeconds", 1)]).await;
    fails(&scene, WAIT, "Failed").await;
    stays().await;

    scene.apply([promotion("later").named("other")]).await;
    fails(&scene, "status web --wait --timeout 2s", "timed out").await;
    stays().await;
    scene.apply([deployment("later").simulated()]).await;
    throughout(3, "the Promotion that was waiting does not start", async || {
        scene.view().is_whole("v2", 2) && scene.view().requested("later") == 0
    })
    .await;

    says(&scene, "rollback web --to v1", "of v1").await;
    says(&scene, WAIT, "serving v1").await;

    // A quota keeps this rollback under way while it is given again.
    scene.set_quota("full", 2).await;
    for _ in 0..2 {
        says(&scene, "rollback web", "the promotion of v2 is Releasing").await;
    }
    scene.finish().await;
}
