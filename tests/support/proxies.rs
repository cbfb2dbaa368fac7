//! Reaching an Environment's proxies one by one.

use futures::{StreamExt, stream};
use reqwest::header::HeaderName;
use serde_json::Value;

use super::{Caller, Kind, Scene, condition, eventually, text, until};

/// The proxies' Deployment.
pub const PROXIES: &str = "deployment/web-rollway-proxy";

impl Scene {
    /// Waits until exactly this many proxies are ready and not stopping, and returns their pods.
    pub async fn proxies(&self, count: usize) -> Vec<Value> {
        eventually(&format!("{count} proxies are ready"), async || {
            let mut pods = self.list(Kind::Pod, "rollway.dev/proxy").await;
            pods.retain(|pod| pod["metadata"]["deletionTimestamp"].is_null());
            Some(pods).filter(|pods| {
                pods.len() == count && pods.iter().all(|pod| condition(pod, "Ready")["status"] == "True")
            })
        })
        .await
    }

    pub async fn restart_proxies(&self) {
        self.kubectl(&["rollout", "restart", PROXIES]).await;
        self.kubectl(&["rollout", "status", PROXIES, "--timeout=120s"]).await;
    }
}

impl Caller {
    pub fn pod(pod: &Value, port: u16) -> Self {
        Self::at(&pod["status"]["podIP"], port)
    }

    /// Waits until a request passes a proxy: after a change of mode, kube-proxy takes a moment to follow the Service.
    pub async fn through_proxies(self) -> Self {
        let is_forwarded = |answer: Value| answer["headers"]["x-forwarded-for"].is_string();
        until("a request passes a proxy", async || self.call().await.is_ok_and(is_forwarded)).await;
        self
    }

    /// The version that each of this many keys reaches.
    pub async fn versions_of_keys(&self, keys: usize) -> Vec<String> {
        let call = async |key| {
            let caller = self.clone().header(HeaderName::from_static("user"), &format!("user-{key}"));
            text(&caller.call().await.expect("an answer")["version"]).to_owned()
        };
        stream::iter(0..keys).map(call).buffered(8).collect().await
    }
}
