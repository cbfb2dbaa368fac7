//! The objects of a version with groups, from its Promotion to its removal.

use serde_json::{Value, json};

use crate::{examples, support::*};

const SET: &str = "web-v1-group";

async fn scaled_pods(scene: &Scene) -> Vec<String> {
    let status = scene.status(Kind::Environment, "is Ready", |status| status["state"] == "Ready").await;
    let pods = scene.list(Kind::Pod, text(&status["selector"])).await;
    pods.iter().map(|pod| text(&pod["metadata"]["name"]).into()).collect()
}

#[tokio::test]
async fn a_split_with_single_pods_leads_requests_and_autoscalers_to_no_worker() {
    let scene = Scene::new("group-split", Limits::new(3, 2)).await;
    let [v1, v2] = ["v1", "v2"].map(|name| deployment(name).simulated().group(2));
    scene.serve(scene.environment(2).service_mode().surge(50), v1).await;
    scene.apply([v2, deployment("v3").simulated()]).await;
    for other in ["v2", "v3"] {
        scene.apply([split(&[("v1", 50), (other, 50)])]).await;
        scene.phase("Succeeded").await;
        scene.sees("each has half", |view| view.pod_count() == 2 && view.percent(other) == 50).await;
        let (view, expected) = (scene.view(), ["web-v1-group-0".to_owned(), scene.a_pod_of(other)]);
        assert_eq!(Vec::from_iter(view.endpoints().cloned()), expected);
        assert_eq!(scaled_pods(&scene).await, expected);
    }
    scene.finish().await;
}

#[tokio::test]
async fn an_edit_by_hand_is_undone_one_in_place_rolls_and_a_deactivated_version_loses_its_set() {
    let scene = Scene::new("group-edits", Limits::new(3, 2)).await;
    let environment = scene.environment(2).service_mode().setting("cleanupStrategy", "Deactivate");
    let v1 = deployment("v1").simulated().group(2);
    scene.serve(environment.set("/spec/commonMetadata/labels/team", "ml"), v1.clone()).await;
    assert_eq!(scene.get(Kind::LeaderWorkerSet, SET).await["metadata"]["labels"]["team"], "ml");
    for (edit, why) in [(v1.clone().group(3), "Immutable"), (deployment("v1").simulated(), "cannot be removed")] {
        assert!(scene.try_apply([edit]).await.expect_err("a refusal").contains(why));
    }

    let has_size = |size: u32| move |set: &Value| set["spec"]["leaderWorkerTemplate"]["size"] == size;
    let is_rolled = |set: &Value| {
        set["status"]["observedGeneration"] == set["metadata"]["generation"]
            && condition(set, "Available")["status"] == "True"
            && set["spec"]["rolloutStrategy"]["rollingUpdateConfiguration"]["maxSurge"] == 0
    };
    let by_hand = async {
        scene.patch("lws/web-v1-group", json!({"leaderWorkerTemplate": {"size": 4}})).await;
        scene.object(Kind::LeaderWorkerSet, SET, "is put right", |set| has_size(2)(set) && is_rolled(set)).await;
        scene.sees("it is whole again", |view| view.is_whole("v1", 2) && view.members.len() == 4).await;
    };
    scene.observer.disregard(by_hand).await;

    scene.apply([v1.group(3).set("/spec/updatePolicy", "InPlace")]).await;
    scene.object(Kind::LeaderWorkerSet, SET, "has rolled", |set| has_size(3)(set) && is_rolled(set)).await;
    scene.sees("each group has three pods", |view| view.is_whole("v1", 2) && view.members.len() == 6).await;

    scene.promote(deployment("v2").simulated()).await;
    scene.settled_on("v2").await;
    scene.object(Kind::LeaderWorkerSet, SET, "is gone", Value::is_null).await;
    scene.finish().await;
}

#[tokio::test]
async fn an_inline_template_with_a_long_name_takes_a_group_and_a_new_size_is_a_release() {
    let scene = Scene::new("group-inline", Limits::new(2, 1)).await;
    let name = "e".repeat(63);
    let inline = |size, seconds: u32| {
        let spec = json!({"environment": name, "template": deployment("").simulated().0["spec"]["template"]});
        promotion("").set("/spec", spec).group(size).set("/spec/minReadySeconds", seconds)
    };
    scene.apply([scene.environment(1).service_mode().named(&name), inline(2, 1)]).await;
    let first = scene.phase("Succeeded").await["target"].take();

    scene.apply([inline(2, 2)]).await;
    scene.object(Kind::Deployment, text(&first), "follows", |it| it["spec"]["minReadySeconds"] == 2).await;
    assert_eq!(scene.phase("Succeeded").await["target"], first);

    scene.apply([inline(3, 2)]).await;
    assert_ne!(scene.phase("Succeeded").await["target"], first);
    says(&scene, &format!("promote {name} --image example:2"), "the promotion of").await;
    let last = scene.phase("Succeeded").await["target"].take();
    scene.sees("one group of three is left", |view| view.ready(text(&last)) == 1 && view.members.len() == 3).await;
    scene.finish().await;
}

#[tokio::test]
async fn the_examples_start() {
    for file in examples::INFERENCE {
        examples::roll_out_on_own_gpus(Scene::new("example-groups", Limits::new(4, 0).drain(5)).await, file).await;
    }
}
