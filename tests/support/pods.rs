//! What a test does to pods and nodes.

use futures::future::join_all;
use serde_json::json;

use super::cluster::{Kind, text};
use super::scene::Scene;
use super::traffic::Caller;

impl Scene {
    /// Makes up to `count` waiting pods of a [manual](super::Manifest::manual) version ready.
    pub async fn start_pods(&self, version: &str, count: usize) {
        let view = self.view();
        let waiting = view.pods_of(version).filter(|(_, pod)| pod.scheduled && !pod.ready && !pod.terminating);
        join_all(waiting.take(count).map(|(name, _)| self.start_pod(name, simulated_address()))).await;
    }

    pub async fn start_pod(&self, name: &str, address: String) {
        self.mark_ready(name, address).await.expect("the pod's status is written");
        self.sees(&format!("{name} is ready"), |view| view.pods.get(name).is_none_or(|pod| pod.ready)).await;
    }

    /// The name of one ready pod of a version.
    pub fn a_pod_of(&self, version: &str) -> String {
        let view = self.view();
        view.pods_of(version).find(|(_, pod)| pod.serves()).expect("a ready pod").0.clone()
    }

    /// How many requests one pod of a version has received.
    pub async fn requests_to(&self, version: &str) -> u64 {
        let pod = self.get(Kind::Pod, &self.a_pod_of(version)).await;
        Caller::pod(&pod, 8080).path("/count").call().await.expect("a count").as_u64().expect("a number")
    }

    /// Switches the readiness of a real pod, and waits until the kubelet has noticed.
    pub async fn set_ready(&self, pod: &str, ready: bool) {
        self.observer.excuse(pod);
        self.switch_readiness(pod, ready).await;
        self.sees(&format!("{pod} has readiness {ready}"), |view| view.pods[pod].ready == ready).await;
    }

    /// The same for a group's first worker.
    pub async fn set_worker_ready(&self, leader: &str, ready: bool) {
        self.observer.excuse(leader);
        let worker = format!("{leader}-1");
        self.switch_readiness(&worker, ready).await;
        self.sees(&format!("{worker} has readiness {ready}"), |view| view.members[&worker].ready == ready).await;
    }

    async fn switch_readiness(&self, pod: &str, ready: bool) {
        let switch = if ready { "on" } else { "off" };
        let path = format!("/api/v1/namespaces/{}/pods/{pod}:8080/proxy/healthz/{switch}", self.namespace);
        self.kubectl(&["create", "--raw", &path, "-f", "-"]).await;
    }

    pub async fn delete_pod(&self, pod: &str) {
        self.observer.excuse(pod);
        self.kubectl(&["delete", "pod", pod]).await;
    }

    /// As a drain of its node does.
    pub async fn evict_pod(&self, pod: &str) {
        self.observer.excuse(pod);
        let eviction = json!({"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": pod}}).to_string();
        let path = format!("/api/v1/namespaces/{}/pods/{pod}/eviction", self.namespace);
        self.try_kubectl(&["create", "--raw", &path, "-f", "-"], &eviction).await.expect("the pod is evicted");
        self.sees(&format!("{pod} is going"), |view| view.pods.get(pod).is_none_or(|pod| pod.terminating)).await;
    }

    /// Gives the first node that the labels select `count` of an extended resource, as a device plugin would.
    pub async fn add_devices(&self, node_labels: &str, resource: &str, count: u32) {
        let nodes = self.list(Kind::Node, node_labels).await;
        let node = text(&nodes.first().expect("such a node")["metadata"]["name"]);
        let devices = json!({resource: count.to_string()});
        let status = json!({"capacity": devices, "allocatable": devices});
        self.set_status(Kind::Node, node, status).await.expect("the node's status is written");
    }
}

/// Outside the range from which the simulated node gives its own.
pub fn simulated_address() -> String {
    format!("10.{}.{}.{}", fastrand::u8(129..192), fastrand::u8(..), fastrand::u8(1..255))
}

impl super::Cluster {
    /// Does for a manual pod what its kubelet would.
    pub async fn mark_ready(&self, name: &str, address: String) -> kube::Result<()> {
        let now = jiff::Timestamp::now().strftime("%FT%TZ").to_string();
        let conditions = ["PodScheduled", "Initialized", "ContainersReady", "Ready"]
            .map(|name| json!({"type": name, "status": "True", "lastTransitionTime": now}));
        let status =
            json!({"phase": "Running", "podIP": address, "podIPs": [{"ip": address}], "conditions": conditions});
        self.set_status(Kind::Pod, name, status).await
    }
}
