//! Many Environments, promoted together.

pub mod histories;
pub mod proxies;
pub mod scaling;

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

use crate::{gauge::Operator, support::*};

/// Environments in one namespace, each with one Promotion that has an inline template. Unless these two are changed,
/// they are in Service mode and have simulated pods.
struct Fleet {
    cluster: Cluster,
    operator: Operator,
    release: u32,
    traffic: Value,
    version: Manifest,
}

struct Cost {
    cpu: f64,
    writes: Vec<Value>,
    times: Vec<f64>,
}

async fn namespace(name: &str) -> Cluster {
    let cluster = Cluster::connect(&format!("bench-{name}")).await;
    cluster.kubectl(&["create", "namespace", &cluster.namespace]).await;
    cluster
}

impl Fleet {
    async fn new(name: &str) -> Self {
        Self::within(namespace(name).await, Operator::fresh().await)
    }

    fn within(cluster: Cluster, operator: Operator) -> Self {
        Self { cluster, operator, release: 0, traffic: json!({"drainSeconds": 0}), version: deployment("").simulated() }
    }

    async fn put(&self, kind: Kind, objects: impl Iterator<Item = Manifest>) {
        let (api, params) = (self.cluster.api(kind), PatchParams::apply("bench").force());
        let apply = async |object: Manifest| {
            api.patch(text(&object.0["metadata"]["name"]), &params, &Patch::Apply(&object.0)).await.expect("an apply");
        };
        stream::iter(objects).for_each_concurrent(8, apply).await;
    }

    async fn add(&mut self, numbers: Range<usize>, replicas: u32) {
        let spec = json!({"replicas": replicas, "traffic": self.traffic, "promotionSettings": {"maxSurgePercent": 25}});
        let environment =
            |number| Manifest::new("rollway.dev/v1alpha1", "Environment", &format!("e{number}x"), spec.clone());
        self.put(Kind::Environment, numbers.clone().map(environment)).await;
        self.measure(numbers).await;
    }

    /// Promotes a new version in each of these at once, and returns the seconds until each had ended.
    async fn roll(&mut self, numbers: Range<usize>) -> Vec<f64> {
        self.release += 1;
        let release = self.release.to_string();
        let promotion = |number| {
            let name = format!("e{number}x");
            // Equal templates would share their memory.
            let version = self.version.clone().env("RELEASE", format!("{name} {release}"));
            let template = &version.0["spec"]["template"];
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
}
