//! Gates that run a Job.

use serde_json::{Value, json};

use crate::support::*;

fn evaluation() -> Manifest {
    deployment("").env("EVALUATE", "$(ROLLWAY_CANDIDATE_URL)")
}

async fn is_cleared_away(scene: &Scene) {
    let is_gone = async |kind, labels| scene.list(kind, labels).await.is_empty();
    until("the Job and its pods are gone", async || {
        is_gone(Kind::Job, "").await && is_gone(Kind::Pod, "rollway.dev/gate-of").await
    })
    .await;
}

#[tokio::test]
async fn an_evaluation_stops_a_bad_version_before_its_first_request_in_its_own_words_and_passes_a_good_one() {
    let scene = Scene::new("job", Limits::new(3, 2)).await;
    let steps = json!([{"percent": 0}, {"percent": 50, "approval": true}]);
    let environment =
        scene.environment(2).service_mode().setting("steps", steps).setting("gates", [job_gate(evaluation())]);
    scene.serve(environment, deployment("v1")).await;
    let load = scene.load_in(Mode::Service, "v1").await;

    scene.promote(deployment("bad").env("FAILURE_PERCENT", 100)).await;
    let status = scene.back_on("Failed", "v1", 2).await;
    let words = format!("exited with 1 (Error): http://web-bad.{}.svc/ got 0 of 20 right", scene.namespace);
    assert!(text(&status["message"]).ends_with(&words) && status["gates"][0]["failures"] == 2, "{status}");
    is_cleared_away(&scene).await;

    scene.promote(deployment("good")).await;
    let has_passed = |status: &Value| status["message"] == "step 2 of 2: staying at 50% until Resume";
    let status = scene.status(Kind::Promotion, "has passed its second Job", has_passed).await;
    assert!(text(&status["gates"][0]["message"]).ends_with("got 20 of 20 right"), "{status}");
    is_cleared_away(&scene).await;
    assert!(scene.order("Resume").await);
    scene.settled_on("good").await;
    load.finish(&["v1", "good"]).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_job_that_cannot_start_says_why_a_lost_pod_is_no_verdict_and_one_that_hangs_fails() {
    let scene = Scene::new("odd-jobs", Limits::new(3, 2)).await;
    let environment = scene.environment(2).service_mode().set("/spec/commonMetadata/labels", json!({"team": "search"}));
    scene.serve(environment, deployment("v1").simulated()).await;
    let gated = |pods| promotion("v2").setting("gates", [job_gate(pods)]);
    let cases = [
        (evaluation().container("imag", "misspelt"), "unknown field"),
        (evaluation().pod("serviceAccountName", "absent"), r#"serviceaccount "absent" not found"#),
        (
            evaluation().container("resources", json!({"limits": {"example.com/absent": 1}})),
            "no free example.com/absent",
        ),
    ];
    scene.apply([deployment("v2").simulated()]).await;
    for (pods, words) in cases {
        scene.apply([gated(pods)]).await;
        scene.message(words).await;
    }

    // This one serves for ever.
    let endless =
        gated(deployment("").set("/spec/template/metadata/labels", json!({"rollway.dev/environment": "web"})));
    scene.apply([endless.clone()]).await;
    scene.message("Job web-rollway-gate is running").await;
    let pods = async || scene.list(Kind::Pod, "rollway.dev/gate-of,!rollway.dev/environment").await;
    let pod = pods().await.pop().expect("a pod");
    assert_eq!(scene.list(Kind::Job, "team=search").await.len(), 1);
    let variable =
        |name| items(&pod["spec"]["containers"][0]["env"]).iter().find(|one| one["name"] == name).expect(name);
    let state: Value = serde_json::from_str(text(&variable("ROLLWAY_STATE")["value"])).expect("JSON");
    assert_eq!(
        json!([variable("ROLLWAY_PERCENT")["value"], state["deployment"], state["previous"]]),
        json!(["50", "v2", "v1"])
    );

    scene.evict_pod(text(&pod["metadata"]["name"])).await;
    let is_another =
        |other: &Value| other["metadata"]["uid"] != pod["metadata"]["uid"] && other["status"]["phase"] == "Running";
    until("another pod runs", async || pods().await.iter().any(is_another)).await;
    assert_eq!(scene.message("is running").await["gates"][0]["failures"], 0);

    scene
        .apply([endless
            .set("/spec/settings/gates/0/job/timeoutSeconds", 3)
            .set("/spec/settings/gates/0/failureLimit", 1)])
        .await;
    assert!(text(&scene.back_on("Failed", "v1", 2).await["message"]).contains("did not finish within timeoutSeconds"));
    is_cleared_away(&scene).await;
    scene.finish().await;
}
