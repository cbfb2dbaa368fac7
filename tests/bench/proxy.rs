//! What a proxy adds to a request, how many it carries, and how soon proxies acknowledge new weights.

use std::time::{Duration, Instant};

use futures::{StreamExt, future::join_all};
use jiff::Timestamp;
use kube::runtime::{WatchStreamExt, watcher};
use serde_json::Value;

use crate::{heading, quantile, support::*};

const REQUESTS: usize = 5000;
const CONNECTIONS: usize = 32;
const FULL_LOAD: Duration = Duration::from_secs(10);
const CHANGES: u32 = 40;

pub async fn run() {
    let scene = Scene::new("bench-proxy", Limits::new(2, 1).drain(0)).await;
    let environment = scene.environment(1).drain(0).proxied(2).set("/spec/traffic/proxy/affinity/header", "User");
    scene.serve(environment, deployment("v1")).await;
    let pod = scene.get(Kind::Pod, &scene.a_pod_of("v1")).await;
    let callers = [Caller::pod(&pod, 8080), Caller::pod(&scene.proxies(2).await[0], 10_000)];
    let mut times = [Vec::new(), Vec::new()];
    for at in (0..REQUESTS).flat_map(|_| [0, 1]) {
        let start = Instant::now();
        callers[at].call().await.expect("an answer");
        times[at].push(start.elapsed().as_secs_f64() * 1000.0);
    }

    let mut rates = [Vec::new(), Vec::new()];
    for at in (0..3).flat_map(|_| [0, 1]) {
        rates[at].push(requests_a_second(&callers[at]).await);
    }

    let mut acknowledgements = Vec::new();
    let mut changes = watcher(scene.api(Kind::Environment), Default::default()).applied_objects().boxed();
    for percent in 1..=CHANGES {
        scene.hold(deployment("v2"), percent).await;
        // The first status with these weights has the time of the decision, and a later one that of the confirmation.
        let (mut decided, mut confirmed) = (None, None);
        while confirmed.is_none() {
            let environment = changes.next().await.expect("a watch").expect("an Environment").data;
            let step = items(&environment["status"]["rollout"]["steps"]).last().unwrap_or(&Value::Null);
            if environment["status"]["versions"][1]["percent"] == percent {
                decided = decided.or(text(&step["at"]).parse::<Timestamp>().ok());
                confirmed = text(&step["confirmedAt"]).parse::<Timestamp>().ok();
            }
        }
        acknowledgements
            .extend(confirmed.zip(decided).map(|(to, from)| to.duration_since(from).as_secs_f64() * 1000.0));
    }
    scene.finish().await;

    heading(&["Proxy mode", "Median", "99th percentile"]);
    let [direct, proxied] = times;
    for (name, mut samples) in [
        ("A request straight to the pod", direct),
        ("The same through a proxy", proxied),
        ("New weights to both proxies' acknowledgement", acknowledgements),
    ] {
        println!("| {name} | {:.2} ms | {:.2} ms |", quantile(&mut samples, 0.5), quantile(&mut samples, 0.99));
    }
    heading(&["At full load", "Requests a second"]);
    for (name, mut samples) in ["Straight to the pod", "Through one proxy"].into_iter().zip(rates) {
        println!("| {name} | {:.0} |", quantile(&mut samples, 0.5));
    }
}

async fn requests_a_second(caller: &Caller) -> f64 {
    let start = Instant::now();
    let one_after_the_other = async |_| {
        let mut answers = 0;
        while start.elapsed() < FULL_LOAD {
            caller.call().await.expect("an answer");
            answers += 1;
        }
        answers
    };
    f64::from(join_all((0..CONNECTIONS).map(one_after_the_other)).await.into_iter().sum::<u32>())
        / start.elapsed().as_secs_f64()
}
