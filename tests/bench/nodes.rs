//! The cold race's nodes: one GPU each, and an image that takes long to pull.

use std::{
    collections::HashMap,
    process::Stdio,
    time::{Duration, Instant},
};

use serde_json::{Value, json};
use tokio::process::{Child, Command};

use crate::support::*;

const GPU: &str = "nvidia.com/gpu";
const POOL: &str = "testbed.rollway.dev/cold";
pub const NEW_IMAGE: &str = "localhost/model:2";

/// The nodes answer for as long as the result is kept.
pub async fn add(count: usize) -> Child {
    let cluster = Cluster::connect("default").await;
    let node = |number| {
        let room = json!({"pods": "110", "cpu": "8", "memory": "64Gi", GPU: "1"});
        json!({
            "apiVersion": "v1", "kind": "Node",
            "metadata": {"name": format!("gpu-{number}"), "labels": {POOL: "true"}},
            "spec": {"taints": [{"key": POOL, "effect": "NoSchedule"}]},
            "status": {"capacity": room},
        })
    };
    cluster.apply((0..count).map(node)).await;
    Command::new("kwok")
        .args(["--kubeconfig", &setting("KUBECONFIG")])
        .args(["--config", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/testbed/node/kwok.yaml")])
        .args(["--manage-nodes-with-label-selector", &format!("{POOL}=true")])
        .args(["--cidr", "10.192.0.0/16", "--node-lease-duration-seconds", "40"])
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .kill_on_drop(true)
        .spawn()
        .expect("kwok on the PATH")
}

pub fn on_a_gpu(version: Manifest) -> Manifest {
    version
        .pod("nodeSelector", json!({POOL: "true"}))
        .pod("tolerations", json!([{"key": POOL, "operator": "Exists"}]))
        .container("resources", json!({"limits": {GPU: 1}}))
}

/// When each node has the new image.
pub struct Pulls {
    time: Duration,
    ends: HashMap<String, Instant>,
}

impl Pulls {
    pub fn taking(time: Duration) -> Self {
        Self { time, ends: HashMap::new() }
    }

    /// How long a pod that names the new image, and has just been bound, has to wait for it.
    pub fn wait_of(&mut self, pod: &Value, now: Instant) -> Duration {
        let end = self.ends.entry(text(&pod["spec"]["nodeName"]).into()).or_insert(now + self.time);
        end.saturating_duration_since(now)
    }
}

/// What a kubelet reports of a pod whose containers could not be started.
pub fn failed_to_start(pod: &Value) -> Value {
    let status = |container: &Value| {
        let state = json!({"terminated": {"exitCode": 128, "reason": "StartError"}});
        json!({"name": container["name"], "image": container["image"], "ready": false, "restartCount": 0, "state": state})
    };
    json!({"phase": "Failed", "containerStatuses": items(&pod["spec"]["containers"]).iter().map(status).collect::<Value>()})
}
