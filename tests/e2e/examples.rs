//! Every manifest in examples/ is accepted as it stands, and rolls out on simulated pods.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};

use crate::support::*;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples");
const WEB_SERVICE: [&str; 2] = ["web-service.yaml", "web-service-v2.yaml"];
const PATH_ROUTING: [&str; 1] = ["path-routing.yaml"];
/// Each stands alone, with 4 replicas.
const SINGLES: [&str; 2] = ["inline-template.yaml", "split.yaml"];
const CANARY: [&str; 1] = ["canary.yaml"];
const MODEL_SERVER: [&str; 2] = ["gpu-model-server.yaml", "gpu-model-server-v2.yaml"];
/// These need what only the tests of groups and pools have.
pub const INFERENCE: [&str; 3] = ["multi-node-model.yaml", "inference-pool.yaml", "multi-node-inference-pool.yaml"];

/// The cluster can pull no image and has a gateway of its own; all else stays as written.
fn for_the_testbed(scene: &Scene, object: Value) -> Manifest {
    let parents = "/spec/traffic/gateway/parentRefs";
    match text(&object["kind"]) {
        "Deployment" if object["spec"]["group"]["leaderTemplate"].is_object() => {
            let leader = json!({"spec": {"template": object["spec"]["group"]["leaderTemplate"]}});
            Manifest(object).simulated().led_by(Manifest(leader).simulated())
        }
        "Deployment" => Manifest(object).simulated(),
        "Promotion" if object["spec"]["template"].is_object() => Manifest(object).simulated(),
        "Environment" if object.pointer(parents).is_some() => {
            let environment = Manifest(object).set(parents, scene.environment(1).0.pointer(parents).cloned());
            // No simulated pod can be read.
            environment.set("/spec/traffic/untilIdle/maxSeconds", 0)
        }
        _ => Manifest(object),
    }
}

async fn roll_out(scene: Scene, files: &[&str]) {
    roll_out_edited(scene, files, |yaml| yaml).await;
}

/// On GPUs that no other test takes.
pub async fn roll_out_on_own_gpus(scene: Scene, file: &str) {
    let gpu = format!("{}.example.com/gpu", scene.namespace);
    scene.add_devices("type=kwok", &gpu, 64).await;
    roll_out_edited(scene, &[file], |yaml| yaml.replace("nvidia.com/gpu", &gpu)).await;
}

async fn roll_out_edited(scene: Scene, files: &[&str], edit: impl Fn(String) -> String) {
    for file in files {
        let path = format!("{FOLDER}/{file}");
        scene.kubectl(&["apply", "--dry-run=server", "-f", &path]).await;
        let yaml = edit(fs::read_to_string(&path).expect("a readable example"));
        let objects: Vec<Value> = serde_saphyr::from_multiple(&yaml).expect("YAML");
        let promotion = objects.iter().find(|object| object["kind"] == "Promotion").expect("a Promotion").clone();
        scene.apply(objects.into_iter().map(|object| for_the_testbed(&scene, object))).await;

        let done = |object: &Value| {
            object["status"]["phase"] == "Succeeded"
                && object["status"]["observedGeneration"] == object["metadata"]["generation"]
        };
        scene.object(Kind::Promotion, text(&promotion["metadata"]["name"]), "has succeeded", done).await;
        let replicas =
            scene.get(Kind::Environment, text(&promotion["spec"]["environment"])).await["spec"]["replicas"].take();
        scene.sees("all its pods are ready", |view| replicas == view.all_ready()).await;
    }
    scene.finish().await;
}

#[tokio::test]
async fn the_web_service_rolls_to_its_second_version() {
    roll_out(Scene::new("example-web", Limits::new(5, 4).drain(5)).await, &WEB_SERVICE).await;
}

#[tokio::test]
async fn the_service_under_a_path_starts() {
    roll_out(Scene::new("example-path", Limits::new(4, 3).drain(5)).await, &PATH_ROUTING).await;
}

#[tokio::test]
async fn the_model_server_rolls_to_its_second_version_on_the_gpus_it_has() {
    let scene = Scene::new("example-gpu", Limits::new(4, 3).drain(5)).await;
    scene.add_devices("type=kwok", "nvidia.com/gpu", 4).await;
    roll_out(scene, &MODEL_SERVER).await;
    // It needs the same GPUs.
    roll_out(Scene::new("example-canary", Limits::new(4, 3).drain(5)).await, &CANARY).await;
}

#[tokio::test]
async fn the_examples_that_stand_alone_start() {
    let start = async |file| roll_out(Scene::new("example", Limits::new(5, 4).drain(5)).await, &[file]).await;
    futures::future::join_all(SINGLES.map(start)).await;
}

#[test]
fn no_example_goes_untested() {
    let entries = fs::read_dir(FOLDER).expect("the examples").map(|entry| entry.expect("an entry").file_name());
    let names = entries.map(|name| name.to_string_lossy().into_owned());
    let present: BTreeSet<_> = names.filter(|name| name.ends_with(".yaml")).collect();
    let tested = [&WEB_SERVICE[..], &PATH_ROUTING, &MODEL_SERVER, &CANARY, &SINGLES, &INFERENCE].concat();
    assert_eq!(present, tested.into_iter().map(String::from).collect());
}
