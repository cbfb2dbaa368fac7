//! A SecurityPolicy of Envoy Gateway asks for a password, and no header gets a request past it.

use reqwest::header::AUTHORIZATION;
use serde_json::{Value, json};

use crate::support::*;

/// `name` and `hunter2`, as htpasswd and as a header.
const USERS: &str = "name:{SHA}87u9ZqY9S/F0eUBXjsPQEDUw4h0=";
const CREDENTIALS: &str = "Basic bmFtZTpodW50ZXIy";

fn admin(mut rule: Value) -> Value {
    rule["name"] = "admin".into();
    rule
}

/// Serves v1, holds v2 at 0%, and protects the route or one rule of it. Returns a caller of `path` who is turned away.
async fn protect(scene: &Scene, environment: Manifest, rule: Option<&str>, path: &str) -> Caller {
    scene.serve(environment, deployment("v1")).await;
    scene.hold(deployment("v2"), 0).await;
    let stranger = Caller::gateway(scene).path(path).reaching("v1").await;
    ask_for_password(scene, rule, &stranger).await;
    member(&stranger).reaching("v1").await;
    for value in ["v1", "v2", "primary", "canary"] {
        assert!(is_turned_away(&stranger.pinned(value)).await, "the pin {value} gets past the password");
    }
    stranger
}

pub async fn ask_for_password(scene: &Scene, rule: Option<&str>, stranger: &Caller) {
    let target =
        json!({"group": "gateway.networking.k8s.io", "kind": "HTTPRoute", "name": ENVIRONMENT, "sectionName": rule});
    let policy = json!({"targetRefs": [target], "basicAuth": {"users": {"name": "users"}}});
    let secret = json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "users"}, "stringData": {".htpasswd": USERS}});
    scene
        .apply([
            Manifest(secret),
            Manifest::new("gateway.envoyproxy.io/v1alpha1", "SecurityPolicy", "password", policy),
        ])
        .await;
    until("the policy is in force", async || is_turned_away(stranger).await).await;
}

async fn is_turned_away(caller: &Caller) -> bool {
    caller.call().await == Err("401 Unauthorized".into())
}

fn member(caller: &Caller) -> Caller {
    caller.clone().header(AUTHORIZATION, CREDENTIALS)
}

fn with_rules(scene: &Scene, rules: Value) -> Manifest {
    scene.environment(1).set("/spec/traffic/gateway/rules", rules)
}

#[tokio::test]
async fn a_password_on_a_named_rule_holds_and_the_other_rules_keep_their_pins() {
    let scene = Scene::new("password-rule", Limits::new(2, 1)).await;
    let stranger =
        protect(&scene, with_rules(&scene, json!([admin(under("/admin")), under("/")])), Some("admin"), "/admin").await;
    Caller::gateway(&scene).pinned("canary").reaching("v2").await;

    // This is the door that the default keeps shut.
    scene.patch("renv/web", json!({"traffic": {"gateway": {"pinAllRules": true}}})).await;
    stranger.pinned("canary").reaching("v2").await;
    scene.finish().await;
}

#[tokio::test]
async fn a_password_on_a_rule_that_a_header_would_outrank_holds() {
    let scene = Scene::new("password-query", Limits::new(2, 1)).await;
    let by_query = admin(json!({"matches": [{"queryParams": [{"name": "admin", "value": "1"}]}]}));
    protect(&scene, with_rules(&scene, json!([by_query, under("/")])), Some("admin"), "/?admin=1").await;
    scene.finish().await;
}

#[tokio::test]
async fn a_password_on_a_route_of_six_rules_holds_and_covers_the_pin_that_fits() {
    let scene = Scene::new("password-route", Limits::new(2, 1)).await;
    let rules = json!(["/a", "/b", "/c", "/d", "/e", "/f"].map(under));
    let stranger = protect(&scene, with_rules(&scene, rules), None, "/f").await;
    member(&stranger).pinned("canary").reaching("v2").await;
    scene.finish().await;
}

#[tokio::test]
async fn a_shadow_gets_no_copy_of_a_request_that_is_turned_away() {
    let scene = Scene::new("password-shadow", Limits::new(3, 1)).await;
    let environment = with_rules(&scene, json!([admin(under("/admin")), under("/")]))
        .set("/spec/traffic/gateway/supportsMirroring", true);
    let stranger = protect(&scene, environment, Some("admin"), "/admin").await;
    scene.shadow(deployment("dark"), 100).await;
    let copies = async || scene.requests_to("dark").await;
    let before = copies().await;
    until("a member's request is copied", async || member(&stranger).call().await.is_ok() && copies().await > before)
        .await;

    let before = copies().await;
    for _ in 0..100 {
        assert!(is_turned_away(&stranger).await && is_turned_away(&stranger.pinned("dark")).await);
    }
    // The last of the member's may have been on its way.
    assert!(copies().await <= before + 1);
    scene.finish().await;
}

#[tokio::test]
async fn a_password_on_the_route_to_the_proxies_covers_their_pins() {
    let scene = Scene::new("password-proxy", Limits::new(2, 1)).await;
    let gateway = scene.environment(1).0["spec"]["traffic"]["gateway"].take();
    let environment =
        scene.environment(1).proxied(1).set("/spec/traffic/proxy/parentRefs", gateway["parentRefs"].clone());
    let stranger =
        protect(&scene, environment.set("/spec/traffic/proxy/hostnames", gateway["hostnames"].clone()), None, "/")
            .await;
    member(&stranger).pinned("canary").reaching("v2").await;
    scene.finish().await;
}
