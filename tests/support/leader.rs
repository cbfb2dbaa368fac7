//! The operator's pod that holds the lease, and the ways to end it.

use kube::api::DeleteParams;
use serde_json::Value;
use tokio::process::Command;

use super::{Cluster, Kind, eventually, outcome, text};

pub struct Leader {
    cluster: Cluster,
    pod: Value,
}

impl Leader {
    /// Waits until the holder of the lease is a pod that exists.
    pub async fn find() -> Self {
        let cluster = Cluster::connect("rollway-system").await;
        let pod = eventually("a pod leads", async || {
            let holder = lease(&cluster).await["holderIdentity"].take();
            cluster.list(Kind::Pod, "").await.into_iter().find(|pod| pod["metadata"]["name"] == holder)
        })
        .await;
        Self { cluster, pod }
    }

    pub fn name(&self) -> &str {
        text(&self.pod["metadata"]["name"])
    }

    pub fn container(&self) -> &Value {
        &self.pod["status"]["containerStatuses"][0]
    }

    /// Only on the testbed's own clusters.
    pub async fn signal(&self, signal: &str) {
        let mut testbed = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/testbed/cluster"));
        let (sent, _, why) = outcome(testbed.args(["signal", signal, text(&self.container()["containerID"])])).await;
        assert!(sent, "{signal} did not reach {}: {why}", self.name());
    }

    pub async fn delete(&self) {
        self.cluster.api(Kind::Pod).delete(self.name(), &DeleteParams::default()).await.expect("a deletion");
    }

    /// Waits until another pod leads, and returns the lease's spec.
    pub async fn succeeded(&self) -> Value {
        let has_passed = |lease: &Value| lease["holderIdentity"].as_str().is_some_and(|holder| holder != self.name());
        eventually("another leads", async || Some(lease(&self.cluster).await).filter(has_passed)).await
    }
}

async fn lease(cluster: &Cluster) -> Value {
    cluster.get(Kind::Lease, "rollway").await["spec"].take()
}
