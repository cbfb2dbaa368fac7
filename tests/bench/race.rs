//! 100 replicas at 25%: a plain Deployment and Rollway, in turn on the same start times.

use std::{
    collections::{HashMap, HashSet},
    time::{Duration, Instant},
};

use futures::{StreamExt, future::OptionFuture, stream::select_all};
use kube::{
    api::{Patch, PatchParams},
    runtime::watcher::{self, Event},
};
use serde_json::{Value, json};
use tokio::{task::JoinSet, time::sleep};

use crate::{chart, gauge::server_time, heading, log_normal, nodes, plain, quantile, support::*};

pub struct Race {
    /// The plain Deployment comes first.
    subjects: [Subject; 3],
    /// How long a node takes over the new image. With that, there are just enough nodes for the budget.
    pull: Option<Duration>,
    chart: &'static str,
}

pub struct Subject {
    pub name: &'static str,
    /// Those that are turned on. `None` for the plain Deployment.
    settings: Option<&'static [&'static str]>,
}

const PLAIN: Subject = Subject { name: "Plain Deployment", settings: None };
const HEDGING: Subject = Subject { name: "Rollway, hedging", settings: Some(&["hedgeStragglers"]) };
const PREFETCH: Subject =
    Subject { name: "Rollway, hedging and prefetch", settings: Some(&["hedgeStragglers", "prefetch"]) };
pub const WARM: Race = Race {
    subjects: [PLAIN, Subject { name: "Rollway", settings: Some(&[]) }, HEDGING],
    pull: None,
    chart: "race.svg",
};
pub const COLD: Race =
    Race { subjects: [PLAIN, HEDGING, PREFETCH], pull: Some(Duration::from_secs(20)), chart: "cold.svg" };

const REPLICAS: usize = 100;
const BUDGET: usize = 125;
const EXIT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Lap {
    pub seconds: f64,
    /// Seconds, pods and the new version's percent of the traffic, at each change.
    pub course: Vec<(f64, usize, f64)>,
    peak: usize,
    fewest_ready: usize,
    starts: usize,
    writes: Vec<Value>,
    /// When the n-th new pod, its endpoint and its weight were first seen.
    seen: [Vec<Instant>; 3],
}

/// Log-normal, with a median of 6 s and sigma 0.8, and at most 60 s.
fn start_times(seed: u64) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..2 * REPLICAS).map(|_| log_normal(&mut rng, 6.0, 0.8).min(60.0)).collect()
}

pub async fn run(race: &Race) {
    let _nodes = OptionFuture::from(race.pull.map(|_| nodes::add(BUDGET))).await;
    let (mut laps, mut work) = (Vec::new(), Vec::new());
    let first_pull = race.pull.unwrap_or_default().as_secs_f64();
    for seed in 1..=3 {
        let times = start_times(seed);
        work.push(times[..REPLICAS].iter().map(|start| start + EXIT.as_secs_f64()).sum::<f64>() / 25.0 + first_pull);
        // One at a time: together they would measure how they share the machine.
        let mut round = Vec::new();
        for subject in &race.subjects {
            let lap = lap(race, subject, prepare(race, subject).await, &times).await;
            eprintln!("list {seed}, {}: {:.1} s", subject.name, lap.seconds);
            round.push(lap);
        }
        laps.push(round);
    }
    let list = |figures: Vec<f64>| figures.iter().map(|figure| format!("{figure:.0}")).collect::<Vec<_>>().join(", ");
    heading(&[
        "Subject",
        "Seconds, by list",
        "Against plain",
        "Against work",
        "Peak pods",
        "Fewest ready",
        "Pod starts",
        "Writes",
        "Pod to weight",
        "Endpoint to weight",
        "Of that, in the API server",
    ]);
    println!("| Work figure | {} | | | 125 | | | | | | |", list(work.clone()));
    for (subject, Subject { name, .. }) in race.subjects.iter().enumerate() {
        let each = |figure: &dyn Fn(&Lap) -> f64| laps.iter().map(|laps| figure(&laps[subject])).collect::<Vec<_>>();
        let against = |others: Vec<f64>| {
            quantile(
                &mut each(&|lap| lap.seconds).iter().zip(others).map(|(own, other)| own / other).collect::<Vec<_>>(),
                0.5,
            )
        };
        let milliseconds = |of: &dyn Fn(&Lap) -> f64| {
            if subject == 0 { String::new() } else { format!("{:.0} ms", quantile(&mut each(of), 0.5)) }
        };
        let delay = |from: usize| {
            milliseconds(&|lap| {
                let delays = lap.seen[2].iter().zip(&lap.seen[from]).map(|(to, from)| *to - *from);
                quantile(&mut delays.map(|delay| delay.as_secs_f64() * 1000.0).collect::<Vec<_>>(), 0.5)
            })
        };
        println!(
            "| {name} | {} | {:.2} | {:.2} | {} | {} | {} | {} | {} | {} | {} |",
            list(each(&|lap| lap.seconds)),
            against(laps.iter().map(|laps| laps[0].seconds).collect()),
            against(work.clone()),
            quantile(&mut each(&|lap| lap.peak as f64), 1.0),
            quantile(&mut each(&|lap| lap.fewest_ready as f64), 0.0),
            list(each(&|lap| lap.starts as f64)),
            if subject == 0 { String::new() } else { list(each(&|lap| lap.writes.len() as f64)) },
            delay(0),
            delay(1),
            milliseconds(&|lap| server_time(lap.writes.iter().filter(|w| w["objectRef"]["resource"] == "httproutes"))),
        );
    }
    std::fs::write(
        format!("{}/docs/{}", env!("CARGO_MANIFEST_DIR"), race.chart),
        chart::draw(&race.subjects, &laps[0]),
    )
    .expect("docs/ can be written");
}

/// A finalizer keeps each pod for the time that it takes to exit.
fn version(race: &Race, manifest: Manifest) -> Manifest {
    let manifest = if race.pull.is_some() { nodes::on_a_gpu(manifest) } else { manifest };
    manifest.set("/spec/template/metadata/finalizers", json!(["rollway.dev/bench"]))
}

async fn prepare(race: &Race, subject: &Subject) -> Scene {
    let scene = Scene::new("race", Limits::new(BUDGET, REPLICAS).drain(0)).await;
    let v1 = version(race, deployment("v1").simulated());
    if subject.settings.is_none() {
        scene.apply([plain(v1, 100)]).await;
        scene.sees("v1 runs", |view| view.ready("v1") == REPLICAS).await;
    } else {
        // The race plays the kubelet for the pods that prefetch too.
        let manual = json!({"testbed.rollway.dev/manual": "true"});
        scene
            .serve(scene.environment(100).surge(25).drain(0).set("/spec/commonMetadata/annotations", manual), v1)
            .await;
    }
    scene
}

async fn lap(race: &Race, subject: &Subject, mut scene: Scene, times: &[f64]) -> Lap {
    let watch = |kind| watcher::watcher(scene.api(kind), Default::default()).map(move |event| (kind, event)).boxed();
    let mut events = select_all([Kind::Pod, Kind::EndpointSlice, Kind::HttpRoute].map(watch));
    let v2 = version(race, deployment("v2").manual().container("image", nodes::NEW_IMAGE));
    let (is_plain, audit, start) = (subject.settings.is_none(), Audit::from_now(), Instant::now());
    let (cluster, mut kubelet) = (Cluster::clone(&scene), JoinSet::new());
    let objects = match subject.settings {
        None => vec![plain(v2, 100)],
        Some(settings) => vec![v2, settings.iter().fold(promotion("v2"), |so_far, name| so_far.setting(name, true))],
    };
    let (mut pulls, mut prefetching) = (nodes::Pulls::taking(race.pull.unwrap_or_default()), HashSet::new());
    kubelet.spawn(async move { cluster.apply(objects).await });

    // For each pod, whether it is new, and whether it is ready.
    let (mut pods, mut slices) = (HashMap::<String, (bool, bool)>::new(), HashMap::new());
    let (mut lap, mut started, mut stopped, mut weight) = (Lap::default(), HashSet::new(), HashSet::new(), 0.0);
    while pods.len() != REPLICAS || pods.values().any(|state| *state != (true, true)) {
        let (kind, event) =
            tokio::time::timeout(Duration::from_secs(120), events.next()).await.expect("progress").expect("a watch");
        let (now, cluster) = (Instant::now(), Cluster::clone(&scene));
        let (object, exists) = match event {
            Ok(Event::Apply(object) | Event::InitApply(object)) => (object, true),
            Ok(Event::Delete(object)) => (object, false),
            _ => continue,
        };
        let (name, labels) = (object.metadata.name.unwrap_or_default(), object.metadata.labels.unwrap_or_default());
        let (body, is_new) = (object.data, labels.values().any(|value| value == "v2"));
        match kind {
            Kind::Pod if !exists => drop(pods.remove(&name)),
            Kind::Pod if labels.contains_key("rollway.dev/prefetch-of") => {
                let is_bound = body["spec"]["nodeName"].is_string();
                if is_bound && prefetching.insert(name.clone()) {
                    let (delay, status) = (pulls.wait_of(&body, now), nodes::failed_to_start(&body));
                    // It is gone by then if a new pod has got there first.
                    kubelet.spawn(async move {
                        sleep(delay).await;
                        let _ = cluster.set_status(Kind::Pod, &name, status).await;
                    });
                }
            }
            Kind::Pod => {
                let leaving = object.metadata.deletion_timestamp.is_some();
                pods.insert(name.clone(), (is_new, !leaving && condition(&body, "Ready")["status"] == "True"));
                if leaving && stopped.insert(name.clone()) {
                    kubelet.spawn(async move {
                        sleep(EXIT).await;
                        release(&cluster, &name).await;
                    });
                } else if is_new && body["spec"]["nodeName"].is_string() && started.insert(name.clone()) {
                    let delay = pulls.wait_of(&body, now) + Duration::from_secs_f64(times[started.len() - 1]);
                    // A spare may be gone before it is ready.
                    kubelet.spawn(async move {
                        sleep(delay).await;
                        let _ = cluster.mark_ready(&name, simulated_address()).await;
                    });
                }
            }
            Kind::EndpointSlice if is_new => {
                slices.insert(
                    name,
                    items(&body["endpoints"])
                        .iter()
                        .filter(|endpoint| exists && endpoint["conditions"]["ready"] == true)
                        .count(),
                );
            }
            Kind::HttpRoute => {
                let backends = items(&body["spec"]["rules"][0]["backendRefs"]).iter();
                let sum = |only: &str| {
                    backends
                        .clone()
                        .filter(|backend| text(&backend["name"]).ends_with(only))
                        .filter_map(|backend| backend["weight"].as_f64())
                        .sum::<f64>()
                };
                weight = 100.0 * sum("v2") / sum("");
            }
            _ => {}
        }
        let ready = |new| pods.values().filter(|state| **state == (new, true)).count();
        for (seen, count) in lap.seen.iter_mut().zip([ready(true), slices.values().sum(), weight.round() as usize]) {
            seen.resize(count.max(seen.len()), now);
        }
        let share =
            if is_plain { 100.0 * ready(true) as f64 / (ready(true) + ready(false)).max(1) as f64 } else { weight };
        if pods.len() >= REPLICAS {
            lap.course.push(((now - start).as_secs_f64(), pods.len(), share));
        }
    }
    let seconds = start.elapsed().as_secs_f64();
    drop((events, kubelet));
    if !is_plain {
        scene.phase("Succeeded").await;
    }
    let (writes, report) = (audit.writes(&scene.namespace), scene.judge().await);
    assert!(is_plain || report.violations.is_empty(), "rules were broken: {:#?}", report.violations);
    // The next lap must not share the machine with this one's clean-up.
    scene.kubectl(&["delete", RUNNING, "--all"]).await;
    futures::future::join_all(pods.keys().map(|name| release(&scene, name))).await;
    scene.sees("the pods are gone", |view| view.pod_count() == 0).await;
    Lap {
        seconds,
        peak: report.peak_pods,
        fewest_ready: report.fewest_ready.unwrap_or(0),
        starts: started.len(),
        writes,
        ..lap
    }
}

async fn release(cluster: &Cluster, pod: &str) {
    let patch = Patch::Merge(json!({"metadata": {"finalizers": null}}));
    cluster.api(Kind::Pod).patch(pod, &PatchParams::default(), &patch).await.expect("the pod is released");
}
