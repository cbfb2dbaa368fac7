//! Serves v1, promotes v2 while answers stream, and shows pods and traffic moving. `make demo` runs it.

#[path = "../../tests/support/mod.rs"]
pub mod support;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use support::*;

const REPLICAS: u32 = 8;
const SURGE_PERCENT: i32 = 25;
const BUDGET: usize = 10;
const OPEN_ANSWERS: usize = 24;

#[tokio::main]
async fn main() -> ExitCode {
    let mut scene = Scene::new("demo", Limits::new(BUDGET, REPLICAS as usize).drain(5)).await;
    let tally = tokio::select! {
        tally = roll(&scene) => Some(tally),
        _ = tokio::signal::ctrl_c() => None,
    };
    let report = scene.judge().await;
    let Some(tally) = tally else {
        return ExitCode::FAILURE;
    };

    let (v1, v2) = (tally.answers_from("v1"), tally.answers_from("v2"));
    println!("\nAnswers:   {} ({v1} from v1, {v2} from v2)", tally.requests());
    println!("Cut:       {}", tally.failures.len());
    println!("Peak pods: {} (budget {BUDGET}, terminating pods included)", report.peak_pods);
    tally.failures.iter().for_each(|failure| eprintln!("failed at {failure}"));
    report.violations.iter().for_each(|(rule, what)| eprintln!("broken rule {rule:?}: {what}"));
    let clean = tally.failures.is_empty() && report.violations.is_empty() && v1 > 0 && v2 > 0;
    if clean { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

async fn roll(scene: &Scene) -> Tally {
    println!("Starting {REPLICAS} pods of v1, a model server that cuts its answers off on SIGTERM.");
    scene.serve(scene.default_environment(REPLICAS).surge(SURGE_PERCENT).until_idle(), model("v1")).await;
    let load = Caller::gateway(scene).reaching("v1").await.answers(OPEN_ANSWERS, || 1.0 + 14.0 * fastrand::f64());

    println!(
        "Promoting v2 with a surge of {SURGE_PERCENT}%, while {OPEN_ANSWERS} answers of 1 to 15 seconds are open.\n"
    );
    scene.promote(model("v2")).await;
    let progress = async {
        for pods in 1..=REPLICAS as usize {
            scene.sees(&format!("v2 has {pods} pods"), |view| view.ready("v2") >= pods).await;
        }
        scene.settled_on("v2").await;
    };
    tokio::select! {
        () = progress => {}
        () = narrate(scene, &load) => {}
    }
    println!("\n{}", scene.kubectl(&["get", "promotions"]).await.trim_end());
    load.stop().await
}

/// Prints a line whenever pods or weights have moved.
async fn narrate(scene: &Scene, load: &Load) {
    let start = Instant::now();
    let mut shown = String::new();
    loop {
        let environment = scene.get(Kind::Environment, ENVIRONMENT).await;
        let draining = environment["status"]["versions"][0]["draining"]["replicas"].as_u64().unwrap_or(0);
        let state = format!("{} | {draining} draining", scene.view());
        if state != shown {
            let tally = load.tally();
            let (seconds, failed) = (start.elapsed().as_secs(), tally.failures.len());
            println!("{seconds:3}s {state} | {failed} of {} cut", tally.requests());
            shown = state;
        }
        tokio::time::sleep(Duration::from_millis(500)).await;
    }
}
