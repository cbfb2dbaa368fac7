//! A header opens no door. `make interop` shows the same with real policies, which Traefik does not have.

use serde_json::{Value, json};

use crate::support::*;

async fn routes(scene: &Scene) -> usize {
    scene.list(Kind::HttpRoute, "").await.len()
}

#[tokio::test]
async fn a_pinned_request_stays_on_its_named_rule_and_on_the_one_route_unless_all_rules_are_to_be_pinned() {
    let scene = Scene::new("pins", Limits::new(2, 1)).await;
    let mut admin = under("/admin");
    admin["name"] = "admin".into();
    let rules: Vec<_> = [admin].into_iter().chain(["/", "/b", "/c", "/d", "/e"].map(under)).collect();
    scene.serve(scene.environment(1).set("/spec/traffic/gateway/rules", rules), deployment("v1")).await;
    scene.hold(deployment("v2"), 0).await;
    let (caller, admin) = (Caller::gateway(&scene), Caller::gateway(&scene).path("/admin"));
    caller.pinned("canary").reaching("v2").await;

    for (pinned, what) in [(admin.pinned("canary"), "a named rule"), (caller.pinned("v2"), "a pin with no room")] {
        assert!(pinned.sample(20).await.keys().eq(["v1"]), "{what} follows the weights");
    }
    assert_eq!(routes(&scene).await, 1);
    let left_out = scene.environment_reports("PinsLeftOut").await;
    assert!(
        ["rule admin", "no room for v1, v2", "pinAllRules"].iter().all(|words| left_out.contains(words)),
        "{left_out}"
    );

    scene.patch("renv/web", json!({"traffic": {"gateway": {"pinAllRules": true}}})).await;
    admin.pinned("canary").reaching("v2").await;
    caller.pinned("v2").reaching("v2").await;
    assert_eq!(routes(&scene).await, 2);
    let has_all = |environment: &Value| condition(environment, "Pinning").is_null();
    scene.object(Kind::Environment, ENVIRONMENT, "leaves out no pin", has_all).await;

    scene.patch("renv/web", json!({"traffic": {"gateway": {"pinAllRules": null}}})).await;
    admin.pinned("canary").reaching("v1").await;
    until("the further route is gone", async || routes(&scene).await == 1).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_pin_takes_no_request_from_a_rule_that_has_no_pins() {
    let scene = Scene::new("pin-order", Limits::new(1, 1)).await;
    let mark = json!({"type": "RequestHeaderModifier", "requestHeaderModifier": {"set": [{"name": "X-Checked", "value": "yes"}]}});
    let guarded =
        json!({"name": "admin", "matches": [{"queryParams": [{"name": "admin", "value": "1"}]}], "filters": [mark]});
    scene.serve(scene.environment(1).set("/spec/traffic/gateway/rules", json!([guarded, {}])), deployment("v1")).await;
    let admin = Caller::gateway(&scene).path("/?admin=1").reaching("v1").await;
    assert!(scene.environment_reports("PinsLeftOut").await.contains("it could take requests from rule admin"));
    let is_checked = async || admin.pinned("v1").call().await.expect("an answer")["headers"]["x-checked"] == "yes";
    throughout(3, "a pinned request meets the named rule's filter", is_checked).await;
    scene.finish().await;
}
