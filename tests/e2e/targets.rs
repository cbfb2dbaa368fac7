//! Holds, new targets and deleted Promotions.

use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_second_promotion_takes_over_from_a_hold_within_the_same_budget() {
    let scene = Scene::new("second", Limits::new(5, 4)).await;
    scene.serve(scene.environment(4).surge(25), deployment("v1").simulated()).await;
    scene.hold(deployment("v2").simulated(), 75).await;

    scene.apply([deployment("v3").simulated(), promotion("v3").set("/metadata/name", "next")]).await;
    scene
        .sees("v3 is whole", |view| {
            assert!(view.percent("v1") <= 25);
            view.is_whole("v3", 4)
        })
        .await;
    let older = scene.back_on("Canceled", "v3", 4).await;
    assert_eq!(older["conditions"][0]["reason"], "Superseded");
    scene.finish().await;
}

#[tokio::test]
async fn a_hold_is_lowered_to_zero_and_raised_straight_to_the_end_in_steps() {
    let scene = Scene::new("hold", Limits::new(50, 40)).await;
    scene.serve(scene.environment(40).surge(25), deployment("v1").simulated()).await;
    scene.hold(deployment("v2").simulated(), 10).await;
    scene.sees("36 and 4 pods", |view| (view.ready("v1"), view.ready("v2"), view.percent("v2")) == (36, 4, 10)).await;
    scene.hold(deployment("v2").simulated(), 0).await;
    scene.sees("one pod without traffic", |view| view.is_whole("v1", 40) && view.ready("v2") == 1).await;
    // A first step can take the whole surge only when the pods that left have given up their room.
    scene.sees("the others are gone", |view| view.pod_count() == 41).await;
    scene.status(Kind::Environment, "keeps no room for them", |status| status["rollout"]["reserved"].is_null()).await;

    scene.patch("promo/web", json!({"targetPercent": 100})).await;
    scene.settled_on("v2").await;
    assert_eq!(scene.finish().await.peak_requested, 50);
}

#[tokio::test]
async fn a_revert_and_a_deletion_both_go_back_and_a_finished_promotion_is_inert() {
    let scene = Scene::new("revert", Limits::new(3, 2)).await;
    scene.serve(scene.environment(2), deployment("v1").simulated()).await;
    scene.hold(deployment("v2").simulated(), 50).await;
    scene.apply([promotion("v1")]).await;
    scene.settled_on("v1").await;

    scene.hold(deployment("v2").simulated(), 50).await;
    scene.kubectl(&["delete", "promo/web"]).await;
    let last =
        |status: &serde_json::Value| items(&status["history"]).last().is_some_and(|run| run["reason"] == "Deleted");
    scene.status(Kind::Environment, "has canceled the run", last).await;

    scene.promote(deployment("v2").simulated()).await;
    scene.settled_on("v2").await;
    scene.kubectl(&["delete", "promo/web"]).await;
    throughout(3, "v2 stays", async || scene.view().is_whole("v2", 2)).await;
    scene.finish().await;
}
