//! A cluster without the Gateway API, and one without the operator.

use std::process::Stdio;

use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};

use crate::{operator::*, support::*};

#[tokio::test]
async fn without_the_gateway_api_the_operator_says_so_and_picks_it_up_once_installed() {
    let _turn = TURN.lock().await;
    // Another test may have gone first. The operator must start on a cluster that lacks the API.
    scale_operator(0).await;
    testbed(&["stop", "traefik"]).await;
    operator().await.kubectl(&["delete", "--ignore-not-found", "-f", &setting("GATEWAY_CRDS")]).await;
    scale_operator(1).await;
    let processes = operator_processes().await;

    let scene = Scene::new("no-gateway-api", Limits::new(3, 2)).await;
    scene.apply([scene.environment(2).played_gateway(), deployment("v1"), promotion("v1")]).await;
    let message = scene.environment_reports("GatewayApiMissing").await;
    assert!(message.contains("Gateway API"), "{message}");
    assert_ne!(scene.message("Gateway API").await["phase"], "Succeeded");

    install_gateway_api(&scene).await;
    let _gateway = PlayedGateway::start(&scene);
    scene.settled_on("v1").await;
    scene.promote(deployment("v2")).await;
    scene.settled_on("v2").await;
    assert_eq!(operator_processes().await, processes, "the operator restarted");
    scene.finish().await;
}

#[tokio::test]
async fn with_the_operator_down_a_settled_environment_serves_and_replaces_a_lost_pod() {
    let _turn = TURN.lock().await;
    install_gateway_api(&operator().await).await;
    let scene = Scene::new("no-operator", Limits::new(2, 2)).await;
    let _gateway = PlayedGateway::start(&scene);
    scene.serve(scene.environment(2).played_gateway(), deployment("v1")).await;
    let service = scene.get(Kind::Service, "web-v1").await;
    let caller = Caller::new(&format!("http://{}", text(&service["spec"]["clusterIP"]))).reaching("v1").await;

    scale_operator(0).await;
    let lost = scene.view().pods;
    for pod in lost.keys() {
        scene.delete_pod(pod).await;
        scene.sees("the pod is replaced", |view| view.is_whole("v1", 2) && !view.pods.contains_key(pod)).await;
    }
    let answer = eventually("the Service answers", async || caller.call().await.ok()).await;
    assert!(answer["version"] == "v1" && !lost.contains_key(text(&answer["pod"])), "{answer}");

    scale_operator(1).await;
    scene.finish().await;
}

#[tokio::test]
async fn an_order_that_waited_for_the_operator_does_not_apply_to_a_later_target() {
    let _turn = TURN.lock().await;
    let scene = Scene::new("stale-order", Limits::new(2, 1)).await;
    scene.serve(scene.environment(1).service_mode(), deployment("v1").simulated()).await;
    scene.hold(deployment("v2").simulated(), 0).await;

    scale_operator(0).await;
    fails(&scene, "forward web --timeout 1s", "The order stays").await;
    scene.apply([deployment("v3").simulated(), promotion("v3").hold(0)]).await;
    scale_operator(1).await;
    let answer =
        scene.status(Kind::Promotion, "has an answer", |status| status["lastAction"].is_object()).await["lastAction"]
            .take();
    assert!(answer["accepted"] == false && text(&answer["message"]).contains("another target"), "{answer}");
    assert_eq!(scene.phase("Paused").await["percentTrafficToNewVersion"], 0);
    assert!(scene.order("Cancel").await);
    scene.finish().await;
}

/// Annotations come and go with no new generation, as the operator's own do at the start and the end of a run.
#[tokio::test]
async fn an_order_neither_fails_on_nor_undoes_an_edit_of_annotations_that_it_has_not_seen() {
    let _turn = TURN.lock().await;
    let scene = Scene::new("crossed-order", Limits::new(2, 1)).await;
    scene.serve(scene.environment(1).service_mode(), deployment("v1").simulated()).await;
    scene.hold(deployment("v2").simulated(), 0).await;
    scene.kubectl(&["label", "promo/web", "kustomize.toolkit.fluxcd.io/name=apps"]).await;
    let annotate = async |annotations: &Value| {
        let patch = json!({"metadata": {"annotations": annotations}}).to_string();
        scene.kubectl(&["patch", "promo/web", "--type=merge", "-p", &patch]).await
    };

    scale_operator(0).await;
    annotate(&Value::Null).await;
    for annotations in [json!({"team": "shop"}), Value::Null] {
        // The plugin reads the Promotion, warns of Flux, and then waits some seconds for this order to be cleared.
        scene.patch("promo/web", json!({"action": "Pause"})).await;
        let mut command = plugin(&format!("-n {} promote web v2 --percent 0 --timeout 1s", scene.namespace));
        let mut running = command.stderr(Stdio::piped()).spawn().expect("the plugin starts");
        let mut said = BufReader::new(running.stderr.take().expect("a pipe")).lines();
        assert!(said.next_line().await.expect("text").expect("a warning").contains("Flux"));
        annotate(&annotations).await;

        let last = said.next_line().await.expect("text").expect("an error");
        assert!(last.contains("The order stays"), "{last}");
        let promotion = scene.get(Kind::Promotion, "web").await;
        assert_eq!((&promotion["metadata"]["annotations"], &promotion["spec"]["action"]), (&annotations, &Value::Null));
    }
    scale_operator(1).await;
    scene.finish().await;
}
