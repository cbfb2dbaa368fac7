//! A cluster without the Gateway API, and one without the operator.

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
