//! The kubelets' part in a prefetch. Each pod has a node of its own name.

use rollway::{
    cache::Kind,
    json::{text, time},
    names,
};
use serde_json::json;

use crate::{
    api::name,
    kubernetes::{Kubernetes, stamp},
};

impl Kubernetes {
    /// A pull takes 2 s or more, and one in ten finds no place.
    pub fn run_pulls(&mut self) {
        let pods: Vec<_> = self.api.list(Kind::PrefetchPod).cloned().collect();
        for pod in pods.iter().filter(|pod| pod["status"].is_null()) {
            let (_, node) = text(&pod["metadata"]["annotations"][names::PREFETCHES]).split_once(' ').unwrap();
            let patch = match time(&pod["metadata"]["creationTimestamp"]) {
                None if self.rng.u8(..10) == 0 => {
                    json!({"status": {"conditions": [{"type": "PodScheduled", "status": "False", "message": "full"}]}})
                }
                None => json!({"metadata": {"creationTimestamp": stamp(self.now)}, "spec": {"nodeName": node}}),
                Some(at) if at <= stamp(self.now - 2000) && self.rng.u8(..10) == 0 => {
                    self.finished_pulls += 1;
                    let container = json!({"name": pod["spec"]["containers"][0]["name"], "state": {"terminated": {}}});
                    json!({"status": {"phase": "Failed", "containerStatuses": [container]}})
                }
                Some(_) => continue,
            };
            self.api.merge(Kind::PrefetchPod, name(pod), &patch);
        }
    }
}
