//! What proxy mode refuses.

use serde_json::json;
use tonic::Code;

use crate::support::*;

async fn clusters(token: Option<&str>, environment: &str) -> Result<usize, Code> {
    Xds::connect().await.clusters(token, environment).await
}

#[tokio::test]
async fn only_an_environment_s_own_proxy_gets_its_configuration_and_nobody_its_admin_interface() {
    let scene = Scene::new("xds", Limits::new(1, 1)).await;
    scene.serve(scene.environment(1).proxied(1), deployment("v1").simulated()).await;
    scene.apply([scene.environment(1).service_mode().set("/metadata/name", "other")]).await;
    scene.object(Kind::Service, "other", "exists", |service| service.is_object()).await;
    let token = async |account, audience| scene.kubectl(&["create", "token", account, "--audience", audience]).await;
    let own = token("web-rollway-proxy", "rollway.dev/xds").await;

    // That of v1, the one for what is not HTTP, and the one with which a stopping proxy waits.
    assert_eq!(clusters(Some(&own), "web").await, Ok(3));
    assert_eq!(clusters(Some(&own), "other").await, Err(Code::PermissionDenied));
    assert_eq!(clusters(Some(&token("default", "rollway.dev/xds").await), "web").await, Err(Code::PermissionDenied));
    assert_eq!(clusters(Some(&token("web-rollway-proxy", "elsewhere").await), "web").await, Err(Code::Unauthenticated));
    assert_eq!(clusters(None, "web").await, Err(Code::Unauthenticated));

    let proxy = &scene.proxies(1).await[0];
    assert!(Caller::pod(proxy, 15_000).path("/ready").request().send().await.is_err_and(|error| error.is_connect()));
    assert_eq!(Caller::pod(proxy, 15_090).path("/config_dump").call().await, Err("404 Not Found".into()));
    scene.finish().await;
}

#[tokio::test]
async fn a_configuration_that_envoy_rejects_is_reported_and_removes_no_pod() {
    let scene = Scene::new("rejected-config", Limits::new(2, 1)).await;
    scene.serve(scene.environment(1).proxied(1), deployment("v1")).await;
    let load = Caller::service(&scene).await.reaching("v1").await.load(1);
    // Valid, but too large a program for Envoy.
    scene.patch("renv/web", json!({"traffic": {"proxy": {"affinity": {"pathRegex": "([a-z]{900}[0-9]{900})"}}}})).await;
    assert!(scene.environment_reports("RouteRefused").await.contains("[a-z]{900}"));

    scene.promote(deployment("v2")).await;
    scene.sees("v2 is ready", |view| view.ready("v2") == 1).await;
    throughout(4, "only v1 answers", async || scene.view().ready("v1") == 1 && load.tally().answers_from("v2") == 0)
        .await;
    scene.patch("renv/web", json!({"traffic": {"proxy": {"affinity": null}}})).await;
    scene.settled_on("v2").await;
    load.finish(&["v1", "v2"]).await;
    scene.finish().await;
}
