//! The observer must miss nothing when the API server forgets where a watch stood.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::{operator::*, support::*};

/// Blocks the test's only thread, so that the observer hears nothing meanwhile.
fn patch_unobserved(scene: &Scene, object: &str, patch: Value) {
    let output = scene.kubectl_command(&["patch", object, "--type=merge", "--patch", &patch.to_string()]).output();
    let output = output.expect("kubectl on the PATH");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

/// Any change to a CRD's spec makes the API server end the kind's watches and start its watch cache afresh.
fn restart_the_cache_of_routes(scene: &Scene, short_names: &[&str]) {
    let routes = format!("/apis/gateway.networking.k8s.io/v1/namespaces/{}/httproutes", scene.namespace);
    let mut watch = scene.kubectl_command(&["get", "--raw", &format!("{routes}?watch=true&timeoutSeconds=60")]);
    let mut watch = watch.stdout(Stdio::piped()).spawn().expect("kubectl on the PATH");
    let mut events = BufReader::new(watch.stdout.take().expect("a pipe")).lines();
    assert!(events.next().is_some(), "the watch did not start");

    let names = json!({"spec": {"names": {"shortNames": short_names}}});
    patch_unobserved(scene, "crd/httproutes.gateway.networking.k8s.io", names);
    events.for_each(drop);
    watch.wait().expect("kubectl ends");
}

#[tokio::test]
async fn it_sees_a_rule_that_was_broken_and_mended_while_the_watch_cache_was_replaced() {
    let _turn = TURN.lock().await;
    install_gateway_api(&operator().await).await;
    let mut scene = Scene::new("lost-cache", Limits::new(0, 0)).await;
    scene.apply([scene.environment(0).set("/metadata/name", "idle")]).await;
    let spec = |weight: u32| json!({"rules": [{"backendRefs": [{"name": "web-v1", "port": 80, "weight": weight}]}]});
    scene.route_by_hand("idle", spec(1)).await;
    assert_eq!(scene.judge().await.violations, []);

    restart_the_cache_of_routes(&scene, &["unwatched"]);
    for weight in [0, 1] {
        patch_unobserved(&scene, &format!("httproute/{ENVIRONMENT}"), json!({"spec": spec(weight)}));
    }
    restart_the_cache_of_routes(&scene, &[]);

    let violations = scene.judge().await.violations;
    assert!(matches!(&violations[..], [(Rule::Weight, what)] if what.ends_with("every weight is 0")), "{violations:?}");
}
