//! Benchmarks on the real control plane. They print figures and judge none. `make bench` gives each a
//! cluster of its own.

#[path = "../support/mod.rs"]
pub mod support;

mod answers;
mod chart;
mod fleet;
mod gauge;
mod nodes;
mod proxy;
mod race;
mod requests;

#[tokio::main]
async fn main() {
    match std::env::args().nth(1).unwrap_or_default().as_str() {
        "race" => race::run(&race::WARM).await,
        "cold" => race::run(&race::COLD).await,
        "answers" => answers::run().await,
        "requests" => requests::run().await,
        "proxy" => proxy::run().await,
        "replicas" => fleet::scaling::replicas().await,
        "churn" => fleet::scaling::churn().await,
        "fleet" => fleet::scaling::environments().await,
        "fleet-100" => fleet::scaling::hundred_environments().await,
        "writes" => fleet::scaling::writes().await,
        "histories" => fleet::histories::run().await,
        "proxies" => fleet::proxies::run().await,
        other => panic!("there is no benchmark {other:?}: see docs/benchmarks.md"),
    }
}

/// The value below which this part of the samples lies.
fn quantile(samples: &mut [f64], part: f64) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[((samples.len() - 1) as f64 * part).round() as usize]
}

fn log_normal(rng: &mut fastrand::Rng, median: f64, sigma: f64) -> f64 {
    let normal = (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos();
    median * (sigma * normal).exp()
}

fn heading(columns: &[&str]) {
    println!("\n| {} |\n|{}", columns.join(" | "), " --- |".repeat(columns.len()));
}

/// A plain apps/v1 Deployment of a version's template. The observer knows its pods by a label.
fn plain(version: support::Manifest, replicas: u32) -> support::Manifest {
    let labels = serde_json::json!({"app": "plain", "test/version": version.0["metadata"]["name"]});
    let spec = serde_json::json!({
        "replicas": replicas,
        "selector": {"matchLabels": {"app": "plain"}},
        "strategy": {"rollingUpdate": {"maxSurge": "25%", "maxUnavailable": 0}},
        "template": version.set("/spec/template/metadata/labels", labels).0["spec"]["template"],
    });
    support::Manifest::new("apps/v1", "Deployment", "plain", spec)
}
