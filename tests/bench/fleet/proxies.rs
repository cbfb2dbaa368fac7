//! What 100 Environments in proxy mode cost the operator: real proxies, their xDS streams, and the readings for draining.

use std::time::Duration;

use serde_json::json;
use tokio::time::sleep;

use super::Fleet;
use crate::{heading, quantile, support::*};

const SIZE: usize = 100;
/// The node starts this many proxies at a time.
const BATCH: usize = 20;
const IDLE: Duration = Duration::from_secs(30);

pub async fn run() {
    let mut fleet = Fleet::new("proxies").await;
    // The simulated pods have nothing behind their addresses, and a probe spares them the check of their port.
    fleet.traffic = json!({"drainSeconds": 0, "proxy": {"replicas": 1, "concurrency": 1, "resources": {}}});
    for first in (0..SIZE).step_by(BATCH) {
        fleet.add(first..first + BATCH, 2).await;
    }
    let proxies = fleet.cluster.list(Kind::Pod, "rollway.dev/proxy").await;
    let proxies = proxies.iter().filter(|pod| condition(pod, "Ready")["status"] == "True").count();
    let (settled, before) = (fleet.operator.resident_mib(), fleet.operator.cpu_seconds());
    sleep(IDLE).await;
    let idle = 100.0 * (fleet.operator.cpu_seconds() - before) / IDLE.as_secs_f64();
    let mut cost = fleet.measure(0..SIZE).await;
    let (peak, seconds) = (fleet.operator.peak_mib(), quantile(&mut cost.times, 1.0));
    heading(&[
        "Environments",
        "Proxies",
        "Resident, settled",
        "CPU at rest",
        "Peak",
        "Time to roll all",
        "Its CPU",
        "Its writes",
    ]);
    println!(
        "| {SIZE} | {proxies} | {settled:.1} MiB | {idle:.1}% of a core | {peak:.1} MiB | {seconds:.0} s | {:.1} s | {} |",
        cost.cpu,
        cost.writes.len()
    );
}
