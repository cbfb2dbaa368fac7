//! Long answers through the proxies, when what breaks or changes is not a version.

use std::time::Duration;

use futures::future::join_all;
use serde_json::Value;

use crate::{operator::*, support::*};

const NEW_IMAGE: &str = "localhost/envoy:new";

async fn proxied(name: &str) -> Scene {
    let scene = Scene::new(name, Limits::new(2, 0)).await;
    scene.serve(scene.environment(1).proxied(1), model("v1")).await;
    scene
}

async fn images(scene: &Scene) -> Vec<String> {
    let pods = scene.list(Kind::Pod, "rollway.dev/proxy").await;
    pods.iter().map(|pod| text(&pod["spec"]["containers"][0]["image"]).to_owned()).collect()
}

#[tokio::test]
async fn a_new_proxy_image_comes_three_environments_at_a_time_and_cuts_no_answer() {
    let _turn = TURN.lock().await;
    scale_operator(2).await;
    let scenes = join_all([(); 4].map(|()| proxied("proxy-image"))).await;
    let have_it = async || {
        let all = join_all(scenes.iter().map(images)).await;
        all.iter().filter(|images| images.iter().any(|image| image == NEW_IMAGE)).count()
    };

    // The node lacks the image at first, so no Environment gets to the end of its turn.
    install(&[&format!("--set-string=proxy.image={NEW_IMAGE}")]).await;
    until("three have begun", async || have_it().await >= 3).await;
    throughout(7, "the fourth waits", async || have_it().await == 3).await;

    // Only now, so that the time that Helm takes does not use the answer up.
    let answer = scenes[0].caller(Mode::Proxy, "v1").await.ask(100.0).await.expect("an answer begins");
    let answer = tokio::spawn(answer.whole());
    let envoy = run("which", &["envoy"]).await.expect("the testbed has Envoy");
    testbed(&["image", NEW_IMAGE, "/envoy", &format!("{}:envoy", envoy.trim())]).await;
    for idle in &scenes[1..] {
        until("the idle proxy has stopped", async || images(idle).await == [NEW_IMAGE]).await;
    }
    let is_stopping = |pod: &Value| pod["metadata"]["deletionTimestamp"].is_string();
    until("the busy one is stopping", async || {
        scenes[0].list(Kind::Pod, "rollway.dev/proxy").await.iter().any(is_stopping)
    })
    .await;
    assert!(!answer.is_finished(), "the answer has ended too soon to show anything");
    answer.await.expect("a reader").expect("the answer is whole");
    until("the busy proxy has stopped", async || images(&scenes[0]).await == [NEW_IMAGE]).await;

    join_all(scenes.into_iter().map(Scene::finish)).await;
    install(&[]).await;
}

#[tokio::test]
async fn a_caller_gets_an_error_when_the_pod_of_its_answer_falls_silent() {
    let _turn = TURN.lock().await;
    let scene = proxied("silent-pod").await;
    let answer = scene.caller(Mode::Proxy, "v1").await.ask(300.0).await.expect("an answer begins");
    let pod = scene.get(Kind::Pod, answer.pod()).await;
    scene.observer.excuse(answer.pod());

    // As when its node loses power, nothing tells the proxy. This is the cluster's own network, with a link for each pod.
    let route = run("ip", &["-json", "route", "get", text(&pod["status"]["podIP"])]).await.expect("a route to the pod");
    let link = serde_json::from_str::<Value>(&route).expect("JSON")[0]["dev"].take();
    assert!(text(&link).starts_with("veth"), "{route}");
    run("ip", &["link", "set", text(&link), "down"]).await.expect("the link goes down");

    let end = tokio::time::timeout(Duration::from_secs(120), answer.whole()).await;
    assert!(end.expect("the caller does not hang").is_err());
    scene.finish().await;
}
