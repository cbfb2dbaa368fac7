//! Gates and notifications behind an HTTP proxy, and with a CA of their own.

use serde_json::{Value, json};

use crate::{operator::*, support::*};

#[tokio::test]
async fn calls_go_through_the_egress_proxy_and_trust_the_secret_s_ca() {
    let _turn = TURN.lock().await;
    scale_operator(2).await;
    let (scene, issuer) = (Scene::new("egress", Limits::new(2, 1)).await, self_signed_pem().await);
    let (plain, private) = (Receiver::start(200).await, Receiver::start_tls(200, &issuer).await);
    let proxy = EgressProxy::start(&plain, &private).await;
    // Nothing listens here, so only the proxy can lead to the receivers.
    let [http, https] = ["http", "https"].map(|scheme| format!("{scheme}://{}", authority(&setting("HOST"), 9)));
    let values = json!({"allowedUrls": [http, https], "env": [{"name": "ROLLWAY_EGRESS_PROXY", "value": proxy.url}]});
    upgrade(&["--set-json", &values.to_string(), "--wait"]).await.expect("an upgrade");
    scale_operator(2).await;

    let secret = |ca: &str| credentials("mimir", json!({"header.X-Scope-OrgID": "search", "ca.crt": ca}));
    let query =
        json!({"url": format!("{https}/allowed/mimir"), "query": "0", "max": 1, "secretRef": {"name": "mimir"}});
    let notifications = json!([
        {"format": "Slack", "url": format!("{http}/allowed/slack")},
        {"format": "CloudEvents", "url": format!("{https}/allowed/events"), "secretRef": {"name": "mimir"}, "phases": ["Paused"]},
    ]);
    let environment = scene.environment(1).service_mode().set("/spec/notifications", notifications);
    let gates = [json!({"name": "mimir", "intervalSeconds": 1, "prometheus": query})];
    scene.serve(environment.setting("gates", gates), deployment("v1").simulated()).await;
    scene
        .apply([secret(certificate_of(&self_signed_pem().await)), deployment("v2").simulated(), promotion("v2")])
        .await;
    scene.message("invalid peer certificate").await;
    scene.apply([secret(&format!("\u{feff}{}", certificate_of(&issuer).replace('\n', "\r\n")))]).await;
    scene.settled_on("v2").await;
    scene.hold(deployment("v3").simulated(), 0).await;
    let is_from_tenant = |call: &Value| call["tenant"] == "search";
    until("both have been told", async || {
        !plain.calls("slack").is_empty() && private.calls("events").iter().any(is_from_tenant)
    })
    .await;

    // The chart's own proxy is one that is down, and a host in noProxy does without it.
    let values = json!({"allowedUrls": [plain.origin], "egressProxy": {"url": http, "noProxy": [setting("HOST")]}});
    upgrade(&["--set-json", &values.to_string(), "--wait"]).await.expect("an upgrade");
    scene
        .apply([promotion("v3").setting("gates", json!([{"name": "direct", "webhook": {"url": plain.url("direct")}}]))])
        .await;
    scene.settled_on("v3").await;
    install(&["--reset-values"]).await;
    scene.finish().await;
}
