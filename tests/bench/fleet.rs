//! How the operator's cost grows with Environments, with replicas, and with time.

use std::{
    collections::HashSet,
    ops::Range,
    time::{Duration, Instant},
};

use futures::{StreamExt, stream};
use kube::{
    api::{Patch, PatchParams},
    runtime::{WatchStreamExt, watcher},
};
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};

use crate::{
    gauge::{Operator, server_time},
    heading, plain, quantile,
    support::*,
};

/// Environments in Service mode on simulated pods, each with one Promotion that has an inline template.
struct Fleet {
    cluster: Cluster,
    operator: Operator,
    release: u32,
}

struct Cost {
    cpu: f64,
    writes: Vec<Value>,
    times: Vec<f64>,
}

impl Fleet {
    async fn new(name: &str) -> Self {
        let cluster = Cluster::connect(&format!("bench-{name}")).await;
        cluster.kubectl(&["create", "namespace", &cluster.namespace]).await;
        Self { cluster, operator: Operator::fresh().await, release: 0 }
    }

    /// Also prints its figures.
    async fn of_a_hundred() -> Self {
        let mut fleet = Self::new("fleet").await;
        fleet.heading();
        fleet.add(0..100, 2).await;
        fleet.row("100 Environments of 2 pods".into(), 0..100).await;
        fleet
    }

    async fn put(&self, kind: Kind, objects: impl Iterator<Item = Manifest>) {
        let (api, params) = (self.cluster.api(kind), PatchParams::apply("bench"));
        let apply = async |object: Manifest| {
            api.patch(text(&object.0["metadata"]["name"]), &params, &Patch::Apply(&object.0)).await.expect("an apply");
        };
        stream::iter(objects).for_each_concurrent(8, apply).await;
    }

    async fn add(&mut self, numbers: Range<usize>, replicas: u32) {
        let spec =
            json!({"replicas": replicas, "traffic": {"drainSeconds": 0}, "promotionSettings": {"maxSurgePercent": 25}});
        let environment =
            |number| Manifest::new("rollway.dev/v1alpha1", "Environment", &format!("e{number}x"), spec.clone());
        self.put(Kind::Environment, numbers.clone().map(environment)).await;
        self.measure(numbers).await;
    }

    /// Promotes a new version in each of these at once, and returns the seconds until each had ended.
    async fn roll(&mut self, numbers: Range<usize>) -> Vec<f64> {
        self.release += 1;
        let release = self.release.to_string();
        let template = deployment("").simulated().env("RELEASE", &release).0["spec"]["template"].take();
        let promotion = |number| {
            let name = format!("e{number}x");
            Manifest::new(
                "rollway.dev/v1alpha1",
                "Promotion",
                &name,
                json!({"environment": name, "template": template}),
            )
            .set("/metadata/labels/release", &*release)
        };
        let config = watcher::Config::default().labels(&format!("release={release}"));
        let mut changes = watcher(self.cluster.api(Kind::Promotion), config).applied_objects().boxed();
        let (start, mut done, mut times) = (Instant::now(), HashSet::new(), Vec::new());
        let wait = async {
            while done.len() < numbers.len() {
                let Ok(found) =
                    timeout(Duration::from_secs(600), changes.next()).await.expect("progress").expect("a watch")
                else {
                    continue;
                };
                let status = &found.data["status"];
                if status["phase"] == "Succeeded"
                    && status["observedGeneration"] == json!(found.metadata.generation)
                    && done.insert(found.metadata.name)
                {
                    times.push(start.elapsed().as_secs_f64());
                }
            }
        };
        tokio::join!(self.put(Kind::Promotion, numbers.clone().map(promotion)), wait);
        times
    }

    async fn measure(&mut self, numbers: Range<usize>) -> Cost {
        let (audit, cpu) = (Audit::from_now(), self.operator.cpu_seconds());
        let times = self.roll(numbers).await;
        // The last Environments still release their old versions, and write the figures that had to wait.
        for _ in 0..30 {
            let recent = Audit::from_now();
            sleep(Duration::from_secs(4)).await;
            if recent.writes(&self.cluster.namespace).is_empty() {
                break;
            }
        }
        Cost { cpu: self.operator.cpu_seconds() - cpu, writes: audit.writes(&self.cluster.namespace), times }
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
