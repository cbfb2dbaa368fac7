//! What the operator spends: memory and CPU from /proc, its metric series, and the time in the API server.

use std::fs;

use serde_json::Value;

use crate::{quantile, support::*};

#[derive(Clone)]
pub struct Operator {
    folder: String,
    pub pod: Value,
}

impl Operator {
    /// Returns its pods.
    pub async fn scale(replicas: usize) -> Vec<Value> {
        let cluster = Cluster::connect("rollway-system").await;
        cluster.kubectl(&["scale", "deployment.apps/rollway", &format!("--replicas={replicas}")]).await;
        let are_ready = |pods: &Vec<Value>| {
            pods.len() == replicas && pods.iter().all(|pod| condition(pod, "Ready")["status"] == "True")
        };
        eventually("the operator has that size", async || Some(cluster.list(Kind::Pod, "").await).filter(are_ready))
            .await
    }

    /// Leaves one new operator process running.
    pub async fn fresh() -> Self {
        Self::scale(0).await;
        let pod = Self::scale(1).await.remove(0);
        let mark = format!("HOSTNAME={}\0", text(&pod["metadata"]["name"]));
        let folders =
            fs::read_dir("/proc").expect("/proc").map(|entry| entry.expect("an entry").path().display().to_string());
        let is_it =
            |folder: &String| fs::read_to_string(format!("{folder}/environ")).is_ok_and(|all| all.contains(&mark));
        Self { folder: folders.into_iter().find(is_it).expect("the operator runs on this machine"), pod }
    }

    pub fn resident_mib(&self) -> f64 {
        self.mib("VmRSS:")
    }

    pub fn peak_mib(&self) -> f64 {
        self.mib("VmHWM:")
    }

    fn mib(&self, field: &str) -> f64 {
        let status =
            fs::read_to_string(format!("{}/status", self.folder)).expect("the operator is still the same process");
        let kib =
            status.lines().find_map(|line| line.strip_prefix(field)?.split_whitespace().next()?.parse::<f64>().ok());
        kib.expect(field) / 1024.0
    }

    pub fn cpu_seconds(&self) -> f64 {
        let stat = fs::read_to_string(format!("{}/stat", self.folder)).expect("the operator is still the same process");
        stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<f64>().expect("a number")).sum::<f64>() / 100.0
    }

    pub async fn series(&self) -> usize {
        let metrics = Caller::pod(&self.pod, 8080).path("/metrics").request().send().await.expect("metrics");
        metrics.text().await.expect("text").lines().filter(|line| !line.starts_with('#')).count()
    }
}

/// The median time that the API server took over these calls, in milliseconds.
pub fn server_time<'a>(calls: impl IntoIterator<Item = &'a Value>) -> f64 {
    let time = |call: &Value, field| text(&call[field]).parse::<jiff::Timestamp>().expect("a time");
    let took = |call| time(call, "stageTimestamp").duration_since(time(call, "requestReceivedTimestamp"));
    quantile(&mut calls.into_iter().map(|call| took(call).as_secs_f64() * 1000.0).collect::<Vec<_>>(), 0.5)
}
