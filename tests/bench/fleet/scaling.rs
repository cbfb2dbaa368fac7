//! How the operator's cost grows with Environments, with replicas, and with time.

use std::{collections::BTreeMap, ops::Range, time::Duration};

use serde_json::{Value, json};
use tokio::time::sleep;

use super::Fleet;
use crate::{gauge::server_time, heading, plain, quantile, support::*};

impl Fleet {
    /// Also prints its figures.
    async fn of_a_hundred() -> Self {
        let mut fleet = Self::new("fleet").await;
        fleet.heading();
        fleet.add(0..100, 2).await;
        fleet.row("100 Environments of 2 pods".into(), 0..100).await;
        fleet
    }

    async fn row(&mut self, what: String, numbers: Range<usize>) {
        let (settled, mut cost) = (self.operator.resident_mib(), self.measure(numbers).await);
        let (peak, idle) = (self.operator.peak_mib(), Audit::from_now());
        sleep(Duration::from_secs(10)).await;
        let (writes, idle) = (cost.writes.len(), idle.writes(&self.cluster.namespace).len());
        let (seconds, cpu) = (quantile(&mut cost.times, 1.0), cost.cpu);
        println!("| {what} | {settled:.1} MiB | {peak:.1} MiB | {seconds:.0} s | {cpu:.1} s | {writes} | {idle} |");
    }

    fn heading(&self) {
        heading(&[
            "Size",
            "Resident, settled",
            "Peak",
            "Time to roll all",
            "Its CPU",
            "Its writes",
            "Writes in 10 idle seconds",
        ]);
        println!("| Empty | {:.1} MiB | | | | | |", self.operator.resident_mib());
    }
}

/// Who writes what, for each promotion of 250.
pub async fn writes() {
    const SIZE: usize = 250;
    let mut fleet = Fleet::new("writes").await;
    fleet.add(0..SIZE, 2).await;
    let audit = Audit::from_now();
    let mut cost = fleet.measure(0..SIZE).await;
    let mut counts = BTreeMap::<_, usize>::new();
    for write in audit.all_writes(&fleet.cluster.namespace) {
        let writer = match text(&write["userAgent"]).split('/').next() {
            _ if write["user"]["username"] == OPERATOR_ACCOUNT => "Rollway",
            Some("" | "kubectl") | None => "the user",
            Some(program) => program,
        };
        let what = ["resource", "apiGroup", "subresource"].map(|part| text(&write["objectRef"][part]));
        let failed = if write["responseStatus"]["code"].as_u64() >= Some(400) { ", failed" } else { "" };
        let what = format!("{} {}{failed}", text(&write["verb"]), what.join(" ").trim());
        *counts.entry((writer.to_owned(), what)).or_default() += 1;
    }
    let each = |writes: usize| writes as f64 / SIZE as f64;
    heading(&["Writer", "Write", "For each promotion"]);
    counts.iter().for_each(|((writer, what), count)| println!("| {writer} | {what} | {:.2} |", each(*count)));
    println!("| Rollway | All | {:.2} |", each(cost.writes.len()));
    let is_control_plane = |writer: &str| writer == "Rollway" || writer.starts_with("kube-");
    let of_control_plane = counts.iter().filter(|((writer, _), _)| is_control_plane(writer)).map(|(_, count)| count);
    println!("| Rollway and Kubernetes' controllers | All | {:.2} |", each(of_control_plane.sum()));
    println!("| Everyone | All | {:.2} |", each(counts.values().sum()));
    println!("\n{SIZE} promotions took {:.0} s, and {:.1} s of its CPU.", quantile(&mut cost.times, 1.0), cost.cpu);
}

pub async fn hundred_environments() {
    Fleet::of_a_hundred().await;
}

pub async fn environments() {
    let mut fleet = Fleet::of_a_hundred().await;
    fleet.add(100..500, 2).await;
    let mut notes = Vec::new();
    for count in [1, 50] {
        let mut cost = fleet.measure(0..count).await;
        let number =
            |write: &Value| text(&write["objectRef"]["name"]).strip_prefix('e')?.split_once('x')?.0.parse().ok();
        let strays = cost.writes.iter().filter_map(number).filter(|number: &usize| *number >= count).count();
        let [median, slowest] = [0.5, 1.0].map(|part| quantile(&mut cost.times, part));
        let write = server_time(&cost.writes);
        notes.push(format!("| {count} | {median:.1} s | {slowest:.1} s | {write:.0} ms | {strays} |"));
    }
    fleet.add(500..1000, 2).await;
    fleet.row("1,000 Environments of 2 pods".into(), 0..1000).await;
    heading(&[
        "Promoting together, of 500",
        "Median promotion",
        "Slowest",
        "A write, in the API server",
        "Writes for the idle ones",
    ]);
    println!("{}", notes.join("\n"));
}

pub async fn replicas() {
    let mut fleet = Fleet::new("replicas").await;
    fleet.heading();
    for (number, replicas) in [100, 1000].into_iter().enumerate() {
        fleet.add(number..number + 1, replicas).await;
        fleet.row(format!("{replicas} replicas in one"), number..number + 1).await;
    }
}

pub async fn churn() {
    let mut fleet = Fleet::new("churn").await;
    heading(&["25 Environments, after", "Resident", "Metric series"]);
    fleet.add(0..25, 1).await;
    let row = async |fleet: &Fleet, what: String| {
        println!("| {what} | {:.1} MiB | {} |", fleet.operator.resident_mib(), fleet.operator.series().await)
    };
    row(&fleet, "their first promotion".into()).await;
    let unrelated = |number| {
        let labels = json!({"app": format!("other-{number}")});
        let set = plain(deployment("").simulated(), 0)
            .set("/kind", "ReplicaSet")
            .set("/metadata/name", format!("other-{number}"));
        let mut set =
            set.set("/spec/selector/matchLabels", labels.clone()).set("/spec/template/metadata/labels", labels);
        set.0["spec"].as_object_mut().and_then(|spec| spec.remove("strategy")).map(|_: Value| set).expect("a strategy")
    };
    for round in 1..=40 {
        fleet.roll(0..25).await;
        if round % 10 == 0 {
            row(&fleet, format!("{} promotions", round * 25)).await;
        }
    }
    fleet.put(Kind::ReplicaSet, (0..5000).map(unrelated)).await;
    row(&fleet, "and 5,000 unrelated ReplicaSets".into()).await;
}
