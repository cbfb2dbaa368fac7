//! Slack messages and CloudEvents.

use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn changes_of_phase_arrive_in_order_after_an_outage_that_delays_no_promotion() {
    let scene = Scene::new("notify", Limits::new(2, 1)).await;
    let (events, slack) = (Receiver::start(503).await, Receiver::start(200).await);
    scene.apply([credentials("slack", json!({"url": slack.url("T0/secret")}))]).await;
    let environment = scene.environment(1).service_mode();
    scene.serve(environment.clone(), deployment("v1").simulated()).await;
    let receivers = json!([
        {"format": "CloudEvents", "url": events.url("events")},
        {"format": "Slack", "secretRef": {"name": "slack"}, "phases": ["Succeeded"]},
    ]);
    scene
        .apply([
            environment.set("/spec/notifications", receivers),
            deployment("v2").simulated().set("/spec/tag", "<!channel> & co"),
        ])
        .await;
    scene.status(Kind::Environment, "is seen", |_| true).await;
    scene.object(Kind::Deployment, "v2", "is seen", |found| found["status"]["observedGeneration"] == 1).await;
    scene.apply([promotion("v2")]).await;
    scene.settled_on("v2").await;
    assert!(text(&scene.event("NotificationFailed").await["message"]).contains("503"));

    events.answer(204);
    let taken = || events.calls("events").into_iter().filter(|call| call["status"] == 204).collect::<Vec<_>>();
    until("three events have arrived", async || taken().len() == 3).await;
    let kinds: Vec<_> =
        taken().iter().map(|call| text(&call["body"]["type"]).replace("dev.rollway.promotion.", "")).collect();
    assert_eq!(kinds, ["releasing", "rampingup", "succeeded"]);
    assert_eq!(events.calls("events")[0]["body"], taken()[0]["body"], "a retry is the same event, with the same id");
    let (last, data) = (&taken()[2], &taken()[2]["body"]["data"]);
    assert!(
        text(&last["type"]).starts_with("application/cloudevents+json")
            && last["body"]["id"] != taken()[1]["body"]["id"]
    );
    assert_eq!(
        json!([data["from"], data["to"], data["percentTrafficToNewVersion"], data["reason"]]),
        json!(["v1", "v2", 100, "Succeeded"])
    );

    until("Slack has heard", async || !slack.calls("secret").is_empty()).await;
    let expected =
        format!("{}/web: Succeeded. v1 to v2 (&lt;!channel&gt; &amp; co), at 100%: promoted v2", scene.namespace);
    assert!(slack.calls("secret").iter().map(|call| text(&call["body"]["text"])).eq([expected.as_str()]));
    scene.status(Kind::Promotion, "has none pending", |status| status["pendingNotifications"].is_null()).await;
    scene.finish().await;
}
