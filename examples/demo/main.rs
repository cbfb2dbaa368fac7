//! Serves v1, promotes v2 under load, and shows pods and traffic moving. `make demo` runs it.

#[path = "../../tests/support/mod.rs"]
pub mod support;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use support::*;

const REPLICAS: u32 = 8;
const SURGE_PERCENT: i32 = 25;
const BUDGET: usize = 10;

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
    println!("\nRequests:  {} ({v1} answered by v1, {v2} by v2)", tally.requests());
    println!("Failed:    {}", tally.failures.len());
    println!("Peak pods: {} (budget {BUDGET}, terminating pods included)", report.peak_pods);
    tally.failures.iter().for_each(|failure| eprintln!("failed request at {failure}"));
    report.violations.iter().for_each(|(rule, what)| eprintln!("broken rule {rule:?}: {what}"));
    let clean = tally.failures.is_empty() && report.violations.is_empty() && v1 > 0 && v2 > 0;
    if clean { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

async fn roll(scene: &Scene) -> Tally {
    println!("Starting {REPLICAS} pods of v1, a server that dies at once on SIGTERM.");
    scene.serve(scene.default_environment(REPLICAS).surge(SURGE_PERCENT), deployment("v1")).await;
    let load = Caller::gateway(scene).reaching("v1").await.load(8);

    println!("Promoting v2 under load, with a surge of {SURGE_PERCENT}%.\n");
    scene.promote(deployment("v2")).await;
    tokio::select! {
        () = scene.settled_on("v2") => {}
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
        let state = scene.view().to_string();
        if state != shown {
            let tally = load.tally();
            let (seconds, failed) = (start.elapsed().as_secs(), tally.failures.len());
            println!("{seconds:3}s {state} | {failed} of {} failed", tally.requests());
            shown = state;
        }
        tokio::time::sleep(Duration::from_millis(500)).await;
    }
}
