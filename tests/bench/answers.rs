//! 8 real pods at 25%, each with about four long answers open: a plain Deployment that sleeps for the longest answer,
//! against Rollway, which waits for each pod to be idle.

use std::time::{Duration, Instant};

use futures::future::join_all;
use serde_json::json;

use crate::{heading, log_normal, plain, quantile, support::*};

const SUBJECTS: [(&str, Option<Mode>); 3] = [
    ("Plain Deployment, 60 s sleep", None),
    ("Rollway, gateway mode", Some(Mode::Gateway)),
    ("Rollway, proxy mode", Some(Mode::Proxy)),
];
const REPLICAS: u32 = 8;
const MOST_PODS: u32 = 10;
const OPEN_ON_EACH_POD: usize = 4;
const LONGEST_ANSWER: f64 = 60.0;
const SAMPLE: Duration = Duration::from_millis(250);
const LONGEST_LAP: Duration = Duration::from_secs(900);

struct Lap {
    seconds: f64,
    /// Each pod stands for one GPU.
    draining_gpu_seconds: f64,
    peak: usize,
    tally: Tally,
}

pub async fn run() {
    let mut rounds = Vec::new();
    for seed in 1..=3 {
        // The subjects mostly wait, so they can share the machine.
        rounds.push(join_all(SUBJECTS.map(|(_, mode)| lap(mode, seed))).await);
    }
    heading(&["Subject", "Seconds, by round", "Against plain", "GPU-seconds draining", "Answers", "Cut", "Peak pods"]);
    for (subject, (name, _)) in SUBJECTS.into_iter().enumerate() {
        let laps = || rounds.iter().map(|round| &round[subject]);
        let list = |of: fn(&Lap) -> f64| laps().map(|lap| format!("{:.0}", of(lap))).collect::<Vec<_>>().join(", ");
        let mut ratios: Vec<_> = rounds.iter().map(|round| round[subject].seconds / round[0].seconds).collect();
        println!(
            "| {name} | {} | {:.2} | {} | {} | {} | {} |",
            list(|lap| lap.seconds),
            quantile(&mut ratios, 0.5),
            list(|lap| lap.draining_gpu_seconds),
            laps().map(|lap| lap.tally.requests()).sum::<usize>(),
            laps().map(|lap| lap.tally.failures.len()).sum::<usize>(),
            laps().map(|lap| lap.peak).max().unwrap_or(0),
        );
        laps().flat_map(|lap| &lap.tally.failures).for_each(|failure| eprintln!("{name}: {failure}"));
    }
}

fn sleeping(version: &str) -> Manifest {
    let hook = json!({"preStop": {"sleep": {"seconds": LONGEST_ANSWER as u32}}});
    plain(model(version).env("VERSION", version).container("lifecycle", hook), REPLICAS)
}

async fn prepare(scene: &Scene, mode: Option<Mode>) -> Caller {
    let Some(mode) = mode else {
        let ports = json!([{"port": 80, "targetPort": 8080}]);
        let service =
            Manifest::new("v1", "Service", ENVIRONMENT, json!({"selector": {"app": "plain"}, "ports": ports}));
        scene.set_quota("gpus", MOST_PODS).await;
        scene.apply([sleeping("v1"), service]).await;
        scene.sees("v1 runs", |view| view.ready("v1") == REPLICAS as usize).await;
        return scene.caller(Mode::Service, "v1").await;
    };
    scene.serve(scene.default_environment(REPLICAS).mode(mode).surge(25).until_idle(), model("v1")).await;
    scene.caller(mode, "v1").await
}

async fn lap(mode: Option<Mode>, seed: u64) -> Lap {
    let mut scene = Scene::new("answers", Limits::new(MOST_PODS as usize, REPLICAS as usize).drain(5)).await;
    let (open, mut rng) = (OPEN_ON_EACH_POD * REPLICAS as usize, fastrand::Rng::with_seed(seed));
    let answers = prepare(&scene, mode).await.answers(open, move || log_normal(&mut rng, 4.0, 1.0).min(LONGEST_ANSWER));
    // By then the long answers have piled up, as on a server that has been running.
    until("the load is steady", async || answers.tally().requests() >= 4 * open).await;

    let (start, mut draining_gpu_seconds) = (Instant::now(), 0.0);
    match mode {
        Some(_) => scene.promote(model("v2")).await,
        None => scene.apply([sleeping("v2")]).await,
    }
    while scene.view().ready("v2") < REPLICAS as usize || scene.view().pod_count() > REPLICAS as usize {
        assert!(start.elapsed() < LONGEST_LAP, "the rollout does not end");
        let (sampled, pods) = (Instant::now(), draining(&scene, mode).await);
        if mode.is_none() {
            ask_the_quota_again(&scene).await;
        }
        tokio::time::sleep(SAMPLE).await;
        draining_gpu_seconds += pods as f64 * sampled.elapsed().as_secs_f64();
    }
    let (seconds, tally, report) = (start.elapsed().as_secs_f64(), answers.stop().await, scene.judge().await);
    assert!(mode.is_none() || report.violations.is_empty(), "rules were broken: {:#?}", report.violations);
    eprintln!("round {seed}, {mode:?}: {seconds:.1} s");
    Lap { seconds, draining_gpu_seconds, peak: report.peak_pods, tally }
}

/// The old pods that get no new request, and are not gone yet.
async fn draining(scene: &Scene, mode: Option<Mode>) -> usize {
    let (view, environment) = (scene.view(), scene.get(Kind::Environment, ENVIRONMENT).await);
    let rollout = &environment["status"]["rollout"];
    let has_no_weight = mode.is_some() && rollout["split"]["v1"].is_null();
    view.pods_of("v1")
        .filter(|(name, pod)| pod.terminating || has_no_weight || rollout["drains"][name].is_object())
        .count()
}

/// A ReplicaSet that a quota has refused backs off for minutes, which is not what this measures. A change ends that.
async fn ask_the_quota_again(scene: &Scene) {
    let view = scene.view();
    if view.pod_count() < MOST_PODS as usize && view.pods_of("v2").count() < REPLICAS as usize {
        scene
            .kubectl(&["annotate", "--overwrite", "deployment.apps/plain", &format!("retry={}", fastrand::u32(..))])
            .await;
    }
}
