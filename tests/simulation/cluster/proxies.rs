//! The proxies' pods. They are there at once with their Deployment, and serve for a moment after it.

use rollway::{cache::Kind, names};
use serde_json::json;

use super::{Cluster, WEB, api::name};

pub const PROXIES: [&str; 2] = ["proxy-a", "proxy-b"];

impl Cluster {
    pub fn has_proxies(&self) -> bool {
        self.api.list(Kind::ProxyPod).next().is_some()
    }

    /// Whether the Environment's Service leads to proxies that serve.
    pub fn is_proxied(&self) -> bool {
        let are_serving = self.has_proxies() || self.now < self.routing.proxies_serve_until;
        are_serving && self.api.get(Kind::Slice, WEB)["listsProxies"] == true
    }

    pub(super) fn run_proxies(&mut self) {
        let workload = self.api.list(Kind::ProxyWorkload).next().map(|workload| name(workload).to_owned());
        match workload {
            Some(workload) if !self.has_proxies() => {
                let ready = json!({"podIP": "127.0.0.1", "conditions": [{"type": "Ready", "status": "True"}]});
                let pod = json!({"metadata": {"labels": {names::PROXY: WEB}}, "status": ready});
                PROXIES.into_iter().for_each(|name| self.api.put(Kind::ProxyPod, name, pod.clone()));
                self.api.put(Kind::ProxyWorkload, &workload, json!({"status": {"readyReplicas": PROXIES.len()}}));
            }
            None if self.has_proxies() => {
                self.routing.proxies_serve_until = self.now + 5000;
                PROXIES.into_iter().for_each(|name| self.api.delete(Kind::ProxyPod, name));
            }
            _ => {}
        }
    }
}
