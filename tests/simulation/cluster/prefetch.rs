//! The kubelets' part in a prefetch. Each pod has a node of its own name.

use rollway::{cache::Kind, json::text, names};
use serde_json::json;

use super::{Cluster, Flaw, api::name};
use crate::tally::Event;

impl Cluster {
    /// A pull takes a few seconds, and one in ten finds no place.
    pub(super) fn run_pulls(&mut self) {
        let mut updates = Vec::new();
        for pod in self.api.list(Kind::PrefetchPod).filter(|pod| pod["status"]["conditions"].is_null()) {
            let (version, node) = text(&pod["metadata"]["annotations"][names::PREFETCHES]).split_once(' ').unwrap();
            let is_missing = matches!(&self.troubles.broken, Some((broken, Flaw::CannotPull)) if broken == version);
            let container = |state| json!([{"name": pod["spec"]["containers"][0]["name"], "state": state}]);
            let scheduled = |status| json!([{"type": "PodScheduled", "status": status, "message": "full"}]);
            let patch = match (pod["spec"]["nodeName"].is_string(), self.rng.u8(..10) == 0) {
                (false, true) => json!({"status": {"conditions": scheduled("False")}}),
                (false, false) => json!({"spec": {"nodeName": node}}),
                (true, true) if is_missing => {
                    json!({"status": {"containerStatuses": container(json!({"waiting": {"reason": "ErrImagePull"}}))}})
                }
                (true, true) => {
                    Event::PrefetchedNode.count();
                    let ended = container(json!({"terminated": {}}));
                    json!({"status": {"phase": "Failed", "conditions": scheduled("True"), "containerStatuses": ended}})
                }
                (true, false) => continue,
            };
            if patch["status"]["conditions"].is_array() {
                self.pulled_at = Some(self.now);
            }
            updates.push((name(pod).to_owned(), patch));
        }
        updates.into_iter().for_each(|(name, patch)| self.api.merge(Kind::PrefetchPod, &name, &patch));
    }
}
