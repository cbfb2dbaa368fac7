//! From the chart and the operator of each release to those of this checkout.

use futures::future::join_all;
use serde_json::json;

use crate::{operator::*, support::*};

async fn install_earlier(folder: &str) {
    let tag = folder.rsplit('/').next().expect("a commit");
    let (binary, chart) = (format!("{folder}/rollway:rollway"), format!("TESTBED_CHART={folder}/chart"));
    testbed(&["image", "--ca-certificates", &format!("localhost/rollway:{tag}"), "/rollway", &binary]).await;
    let install =
        [&chart, "tests/testbed/install-chart", &format!("--set-string=image.tag={tag}"), "--force-conflicts"];
    run("env", &install).await.expect("the earlier chart installs");
    operator_runs(tag).await;
}

async fn operator_runs(tag: &str) {
    scale_operator(2).await;
    for pod in operator().await.list(Kind::Pod, "").await {
        assert_eq!(pod["spec"]["containers"][0]["image"], format!("localhost/rollway:{tag}"));
    }
}

/// An Environment of two pods that has reached what `target` asks for, under load.
async fn reach(mode: Mode, target: Manifest, phase: &str) -> (Scene, Load) {
    let scene = Scene::new("upgrade", Limits::new(3, 2)).await;
    scene.serve(scene.environment(2).mode(mode), deployment("v1")).await;
    let load = scene.load_in(mode, "v1").await;
    scene.apply([deployment("v2"), target]).await;
    scene.phase(phase).await;
    scene.sees("two pods are left", |view| view.pod_count() == 2).await;
    (scene, load)
}

#[tokio::test]
async fn an_upgrade_restarts_no_pod_changes_no_weight_and_lets_a_paused_promotion_go_on() {
    let _turn = TURN.lock().await;
    start_gateway().await;
    let releases = run(&format!("{REPOSITORY}/tests/testbed/build-earlier"), &[]).await.expect("the releases build");
    assert_ne!(releases, "");
    for folder in releases.lines() {
        println!("from {folder}");
        upgrade_from(folder).await;
    }
}

async fn upgrade_from(folder: &str) {
    install_earlier(folder).await;
    let template = deployment("").0["spec"]["template"].take();
    let inline = promotion("").set("/spec", json!({"environment": ENVIRONMENT, "template": template}));
    let settled = MODES.map(|mode| (mode, promotion("v1"))).into_iter();
    let settled = settled.chain([(Mode::Proxy, split(&[("v1", 50), ("v2", 50)])), (Mode::Gateway, inline)]);
    let pause = async {
        let (scene, load) = reach(Mode::Gateway, promotion("v2").hold(50), "Paused").await;
        assert!(scene.order("Pause").await);
        scene.patch("promo/web", json!({"targetPercent": 100})).await;
        scene.phase("Paused").await;
        (scene, load)
    };
    let (mut all, paused) = tokio::join!(join_all(settled.map(|(mode, to)| reach(mode, to, "Succeeded"))), pause);
    all.push(paused);
    let shares = async |scene: &Scene| {
        let versions = scene.get(Kind::Environment, ENVIRONMENT).await["status"]["versions"].take();
        items(&versions).iter().map(|version| json!([version["name"], version["percent"]])).collect::<Vec<_>>()
    };
    let before = join_all(all.iter().map(async |(scene, _)| (scene.footprint().await, shares(scene).await))).await;

    install(&["--force-conflicts"]).await;
    operator_runs("test").await;
    join_all(all.iter().zip(&before).map(async |((scene, _), (footprint, percents))| {
        // The answer to an edit shows that the new operator has been over the Environment.
        scene.patch("renv/web", json!({"promotionSettings": {"deadlineSeconds": 7000}})).await;
        scene.status(Kind::Environment, "has seen the edit", |_| true).await;
        scene.assert_stays(footprint).await;
        assert_eq!(shares(scene).await, *percents);
    }))
    .await;

    // Proxies of an earlier release are not replaced by a change of their number either.
    let (proxied, _) = &all[MODES.iter().position(|mode| *mode == Mode::Proxy).expect("a mode")];
    let first = proxied.proxies(1).await[0]["metadata"]["uid"].take();
    proxied.patch("renv/web", json!({"traffic": {"proxy": {"replicas": 2}}})).await;
    assert!(proxied.proxies(2).await.iter().any(|proxy| proxy["metadata"]["uid"] == first));
    assert_eq!(proxied.list(Kind::ReplicaSet, "rollway.dev/proxy").await.len(), 1);

    // The pods that it started are waited for.
    let answer = proxied.caller(Mode::Proxy, "v1").await.ask(25.0).await.expect("an answer begins");
    proxied.promote(deployment("v3")).await;
    answer.whole().await.expect("the answer is whole");
    proxied.settled_on("v3").await;

    let (paused, _) = all.last().expect("just pushed");
    assert!(paused.order("Resume").await);
    paused.settled_on("v2").await;
    for (scene, load) in all {
        load.finish(&["v1"]).await;
        scene.finish().await;
    }
}
