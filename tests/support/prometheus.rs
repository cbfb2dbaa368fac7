//! A real Prometheus that scrapes the operator and one scene's proxies every second.

use std::{path::PathBuf, process::Stdio};

use serde_json::{Value, json};
use tokio::process::{Child, Command};

use super::{Caller, Cluster, Kind, Scene, items, text, until};

pub struct Prometheus {
    pub url: String,
    folder: PathBuf,
    _process: Child,
}

impl Prometheus {
    pub async fn start(scene: &Scene, proxies: usize) -> Self {
        let targets = |pods: Vec<Value>, port| json!([{"targets": pods.iter().map(|pod| format!("{}:{port}", text(&pod["status"]["podIP"]))).collect::<Vec<_>>()}]);
        let operator = targets(Cluster::connect("rollway-system").await.list(Kind::Pod, "").await, 8080);
        let config = json!({"global": {"scrape_interval": "1s"}, "scrape_configs": [
            {"job_name": "operator", "static_configs": operator},
            {"job_name": "proxies", "metrics_path": "/stats/prometheus", "static_configs": targets(scene.proxies(proxies).await, 15_090)},
        ]});
        let folder = std::env::temp_dir().join(&scene.namespace);
        std::fs::create_dir_all(&folder).expect("a scratch folder");
        std::fs::write(folder.join("prometheus.yml"), config.to_string()).expect("a configuration");

        let address = super::receiver::allowed_address();
        let url = format!("http://{address}/allowed");
        let mut command = Command::new("prometheus");
        command.args([
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            // As the Prometheus Operator runs it.
            "--web.enable-lifecycle",
            &format!("--web.listen-address={address}"),
        ]);
        command.arg(format!("--web.external-url={url}"));
        let process = command
            .current_dir(&folder)
            .stderr(Stdio::null())
            .kill_on_drop(true)
            .spawn()
            .expect("prometheus on the PATH");
        let prometheus = Self { url, folder, _process: process };
        until("Prometheus has scraped", async || !prometheus.query("rollway_leader == 1").await.is_empty()).await;
        prometheus
    }

    /// The series of an instant query; none if it fails.
    pub async fn query(&self, query: &str) -> Vec<Value> {
        let encoded: String = url::form_urlencoded::byte_serialize(query.as_bytes()).collect();
        let reply =
            Caller::new(&self.url).path(&format!("/api/v1/query?query={encoded}")).call().await.unwrap_or_default();
        items(&reply["data"]["result"]).to_vec()
    }
}

impl Drop for Prometheus {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&self.folder);
    }
}

/// Each query of the chart's dashboard for a scene, with the title of its panel.
pub fn dashboard_queries(scene: &Scene) -> Vec<(String, String)> {
    let dashboard: Value =
        serde_json::from_str(include_str!("../../charts/rollway/files/dashboard.json")).expect("JSON");
    let variables =
        [("$namespace", &*scene.namespace), ("$environment", "web"), ("$__rate_interval", "1m"), ("$__range", "5m")];
    let fill = |query: &str| variables.iter().fold(query.to_owned(), |query, (name, value)| query.replace(name, value));
    let mut queries = Vec::new();
    for panel in items(&dashboard["panels"]) {
        queries.extend(
            items(&panel["targets"]).iter().map(|target| (text(&panel["title"]).into(), fill(text(&target["expr"])))),
        );
    }
    queries
}
