//! The settings' `steps`, with real requests.

use std::time::Instant;

use jiff::Timestamp;
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn one_percent_is_one_percent_on_four_replicas_with_no_spare_pod_and_each_step_stays_as_it_is_told() {
    let scene = Scene::new("canary", Limits::new(4, 3)).await;
    let steps = json!([{"percent": 1, "approval": true}, {"percent": 25, "seconds": 8}]);
    scene.serve(scene.environment(4).unavailable(25).setting("steps", steps), deployment("v1")).await;
    let (load, caller) = (scene.load("v1").await, Caller::gateway(&scene));
    scene.promote(deployment("v2")).await;
    let status = scene.phase("Paused").await;
    assert_eq!(
        json!([status["percentTrafficToNewVersion"], status["step"]["number"], status["step"]["awaitsApproval"]]),
        json!([1, 1, true])
    );
    says(&scene, "status web", "step 1 of 2: staying at 1% until Resume").await;
    // Any test's route makes Traefik start its round again, in which v2 is the 100th. That only lowers its count.
    until("v2 gets about 1% of 2,000 requests", async || {
        let counts = caller.sample(2000).await;
        println!("2000 requests: {counts:?}");
        let to_v2 = counts.get("v2").copied().unwrap_or(0);
        assert!(to_v2 <= 45, "{counts:?}");
        to_v2 >= 5
    })
    .await;
    assert_eq!((scene.view().ready("v1"), scene.view().ready("v2")), (3, 1));

    says(&scene, "resume web", "approved").await;
    let step_ends: Timestamp =
        text(&scene.message("staying at 25% for 8s").await["step"]["until"]).parse().expect("a time");
    scene.sees("the traffic moves on", |view| view.percent("v2") > 25).await;
    assert!(Timestamp::now() >= step_ends);
    scene.settled_on("v2").await;
    load.finish(&["v1", "v2"]).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_step_outlasts_the_deadline_follows_an_edit_and_a_cap_and_is_skipped_by_a_cancel() {
    let scene = Scene::new("steps-edit", Limits::new(5, 4)).await;
    let steps = |seconds: u32| json!([{"percent": 5, "seconds": seconds}, {"percent": 50, "approval": true}]);
    scene.serve(scene.environment(4).surge(25).setting("steps", steps(3600)), deployment("v1").simulated()).await;
    let began = Instant::now();
    scene.promote(deployment("v2").simulated()).await;
    scene.message("staying at 5% for 1h").await;

    let two_seconds_from_now = began.elapsed().as_secs() + 2;
    scene.patch("promo/web", json!({"settings": {"deadlineSeconds": two_seconds_from_now}})).await;
    scene.message("staying at 5% for 1h").await;
    throughout(5, "the run stays at its step", async || scene.view().percent("v2") == 5).await;

    let edit = json!({"targetPercent": 30, "settings": {"deadlineSeconds": null, "steps": steps(1)}});
    scene.patch("promo/web", edit).await;
    assert_eq!(scene.message("holding at 30%").await["percentTrafficToNewVersion"], 30);
    scene.patch("promo/web", json!({"targetPercent": 100})).await;
    scene.message("step 2 of 2: staying at 50% until Resume").await;

    assert!(scene.order("Cancel").await);
    assert!(scene.back_on("Canceled", "v1", 4).await["step"].is_null());
    scene.finish().await;
}

#[tokio::test]
async fn a_promotion_that_chooses_blue_green_over_its_environment_s_steps_is_told_so() {
    let scene = Scene::new("steps-bg", Limits::new(2, 1)).await;
    scene.serve(scene.environment(1).setting("steps", json!([{"percent": 1}])), deployment("v1").simulated()).await;
    let blue_green = promotion("v2").setting("strategy", "BlueGreen");
    scene.apply([deployment("v2").simulated(), blue_green.clone()]).await;
    assert!(scene.environment_reports("StepsWithBlueGreen").await.contains("steps: []"));
    scene.apply([blue_green.setting("steps", json!([]))]).await;
    scene.settled_on("v2").await;
    scene.finish().await;
}
