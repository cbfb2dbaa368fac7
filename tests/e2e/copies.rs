//! `restart`, `promote --from`, and orders as manifests for Git.

use serde_json::{Value, json};

use crate::support::*;

#[tokio::test]
async fn a_restart_gives_all_pods_a_changed_secret_within_the_budget_and_names_the_tag() {
    let scene = Scene::new("restart-order", Limits::new(3, 2)).await;
    let slack = Receiver::start(200).await;
    let from_secret =
        json!([{"name": "VERSION", "valueFrom": {"secretKeyRef": {"name": "settings", "key": "version"}}}]);
    let environment =
        scene.environment(2).set("/spec/notifications", json!([{"format": "Slack", "url": slack.url("hook")}]));
    scene.apply([credentials("settings", json!({"version": "before"}))]).await;
    scene.serve(environment, deployment("v1").container("env", from_secret).set("/spec/minReadySeconds", 1)).await;
    let load = scene.load("before").await;
    let tag = setting("IMAGE").rsplit(':').next().unwrap().to_owned();

    let mut names = vec!["v1".to_owned()];
    for value in ["after", "again"] {
        scene.apply([credentials("settings", json!({"version": value}))]).await;
        says(&scene, "restart web", &format!(" ({tag}) is ")).await;
        fails(&scene, "restart web", "has a promotion under way").await;
        says(&scene, WAIT, "Succeeded").await;
        names.push(format!(
            "{} ({tag})",
            text(&scene.get(Kind::Environment, "web").await["status"]["activeDeployment"])
        ));
        assert_eq!(Vec::from_iter(Caller::gateway(&scene).sample(20).await.into_keys()), [value]);
    }
    load.finish(&["before", "after", "again"]).await;
    assert_eq!(scene.get(Kind::Promotion, "web").await["spec"]["minReadySeconds"], 1);

    scene.message(&format!("promoted {}", names[2])).await;
    assert_eq!(scene.get(Kind::Environment, "web").await["status"]["history"][2]["tag"], tag);
    assert_eq!(says(&scene, "history web", "").await.matches(&names[1]).count(), 3);
    says(&scene, "list", &format!("serving {}", names[2])).await;
    let heard = format!("{} to {1}, at 100%: promoted {1}", names[1], names[2]);
    until("Slack has both tags", async || {
        slack.calls("hook").iter().any(|call| text(&call["body"]["text"]).contains(&heard))
    })
    .await;
    scene.finish().await;
}

#[tokio::test]
async fn what_has_succeeded_in_another_namespace_or_context_is_promoted() {
    let (staging, scene) =
        (Scene::new("from-staging", Limits::new(2, 0)).await, Scene::new("from", Limits::new(3, 2)).await);
    scene.serve(scene.environment(2).service_mode(), deployment("v1").simulated()).await;
    staging.apply([staging.environment(1).service_mode()]).await;
    let promote = format!("promote web --from {}/web", staging.namespace);
    fails(&scene, &promote, "nothing has succeeded in web yet").await;
    fails(&scene, "promote web --from web", "names web itself").await;

    let good = deployment("v2").simulated().env("DATABASE", "staging");
    staging.serve(staging.environment(1).service_mode(), good.clone()).await;
    says(&scene, &promote, "besides the images, this changes spec.containers[0].env").await;
    says(&scene, WAIT, "serving v-").await;
    assert_eq!(scene.get(Kind::Promotion, "web").await["spec"]["template"], good.0["spec"]["template"]);

    staging.promote(deployment("v3").manual()).await;
    staging.phase("Releasing").await;
    let terminal = Terminal::open(&scene).await;
    let context = "kubectl config set-context staging --cluster $(kubectl config get-clusters | tail -1) --user $(kubectl config get-users | tail -1)";
    terminal.run(&format!("{context} --namespace {}", staging.namespace)).await;
    let said = terminal.run("kubectl rollway promote web --from web --from-context staging").await;
    assert!(
        said.contains(&format!("v3 has not succeeded in {}/web, so this takes v2", staging.namespace))
            && said.contains("serves already"),
        "{said}"
    );
    staging.finish().await;
    scene.finish().await;
}

#[tokio::test]
async fn a_dry_run_changes_nothing_and_prints_a_promotion_that_does_what_the_order_would() {
    let scene = Scene::new("dry-run", Limits::new(4, 2)).await;
    let first = deployment("").simulated().0["spec"]["template"].take();
    let inline =
        promotion("").set("/spec", json!({"environment": "web", "template": first})).setting("restartLimit", 5);
    scene
        .apply([
            scene.environment(2).service_mode(),
            inline.set("/metadata/labels", json!({"team": "a"})),
            deployment("v2").manual(),
        ])
        .await;
    says(&scene, WAIT, "serving v-").await;
    let dry_run = async |order: &str| {
        let versions = async || scene.kubectl(&["get", "promo", "-o", "jsonpath={..metadata.generation}"]).await;
        let before = versions().await;
        let manifest: Value =
            serde_saphyr::from_str(&says(&scene, &format!("{order} --dry-run"), "kind: Promotion").await).unwrap();
        assert_eq!(versions().await, before, "{order}");
        assert_eq!(
            (&manifest["spec"]["action"], &manifest["spec"]["settings"]["restartLimit"]),
            (&Value::Null, &json!(5)),
            "{order}"
        );
        manifest
    };
    assert!(
        dry_run("restart web").await["spec"]["template"]["metadata"]["annotations"]["rollway.dev/restarted-at"]
            .is_string()
    );
    assert_eq!(dry_run("split web v2=100").await["spec"]["deployment"], "v2");
    fails(&scene, "pause web --dry-run", "Pause would be refused").await;

    let release = dry_run("promote web v2 --percent 50").await;
    assert_eq!(release["metadata"], json!({"name": "web", "namespace": scene.namespace, "labels": {"team": "a"}}));
    scene.apply([release]).await;
    scene.phase("Releasing").await;
    assert_eq!(dry_run("pause web").await["spec"]["targetPercent"], 0);
    assert_eq!(dry_run("forward web").await["spec"]["settings"]["steps"], json!([]));
    // Git has no Deployment of a generated name, so the way back is its template.
    let revert = dry_run("cancel web").await;
    assert_eq!((&revert["spec"]["template"], &revert), (&first, &dry_run("rollback web").await));

    says(&scene, "cancel web", "ramping back").await;
    fails(&scene, WAIT, "Canceled").await;
    let again = dry_run("retry web").await;
    assert_eq!(again["metadata"]["name"], dry_run("promote web v2").await["metadata"]["name"]);
    scene.apply([again]).await;
    scene.status(Kind::Environment, "runs again", |status| status["inProgressPromotion"]["phase"] == "Releasing").await;
    scene.finish().await;
}
