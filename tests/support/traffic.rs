//! Requests to the example server: one at a time, or as a steady load.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use futures::{StreamExt, stream};
use parking_lot::Mutex;
use reqwest::header::{CONNECTION, HOST, HeaderMap, HeaderName};
use reqwest::{Client, RequestBuilder};
use serde_json::{Value, json};
use tokio::task::JoinSet;
use tokio::time::{MissedTickBehavior, interval};

use tonic::transport::{Channel, Endpoint};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use super::cluster::{Kind, authority, setting, text};
use super::manifests::ENVIRONMENT;
use super::scene::Scene;
use super::wait::until;

const PACE: Duration = Duration::from_millis(50);
const MOST_REQUESTS_OF_A_WORKER: usize = 12_000;
const REQUEST_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Clone)]
pub struct Caller {
    client: Client,
    url: String,
    headers: HeaderMap,
    patience: Duration,
    /// Calls go here, as gRPC, if it is set.
    grpc: Option<Channel>,
}

impl Caller {
    pub fn new(url: &str) -> Self {
        let client = Client::builder().no_proxy().tls_certs_only([]).build().expect("an HTTP client");
        Self {
            client,
            url: url.trim_end_matches('/').to_owned(),
            headers: HeaderMap::new(),
            patience: REQUEST_TIMEOUT,
            grpc: None,
        }
    }

    pub fn at(address: &Value, port: u16) -> Self {
        Self::new(&format!("http://{}", authority(text(address), port)))
    }

    pub fn gateway(scene: &Scene) -> Self {
        Self::new(&setting("GATEWAY_URL")).header(HOST, &scene.hostname())
    }

    /// Calls the Environment's cluster IP. kube-proxy picks a pod for each connection, so each request gets its own.
    pub async fn service(scene: &Scene) -> Self {
        let service = scene.object(Kind::Service, ENVIRONMENT, "exists", Value::is_object).await;
        Self::at(&service["spec"]["clusterIP"], 80).header(CONNECTION, "close")
    }

    /// Makes each call a gRPC health check, over one connection.
    pub fn grpc(self) -> Self {
        let mut endpoint = Endpoint::from_shared(self.url.clone()).expect("a URL").timeout(REQUEST_TIMEOUT);
        if let Some(host) = self.headers.get(HOST).and_then(|host| host.to_str().ok()) {
            endpoint = endpoint.origin(format!("http://{host}").parse().expect("a URL"));
        }
        Self { grpc: Some(endpoint.connect_lazy()), ..self }
    }

    /// Gives up on each answer after this long.
    pub fn patience(&self, patience: Duration) -> Self {
        Self { patience, ..self.clone() }
    }

    pub fn pinned(&self, version: &str) -> Self {
        self.clone().header(HeaderName::from_static("x-rollway-version"), version)
    }

    /// Sends this many requests, a few at a time, and counts the answers by version. None may fail.
    pub async fn sample(&self, requests: usize) -> BTreeMap<String, usize> {
        self.count_by("version", requests).await
    }

    /// The pods that answer 60 requests.
    pub async fn pods_reached(&self) -> Vec<String> {
        self.count_by("pod", 60).await.into_keys().collect()
    }

    async fn count_by(&self, field: &str, requests: usize) -> BTreeMap<String, usize> {
        let mut answers = stream::repeat_with(|| self.call()).take(requests).buffer_unordered(4);
        let mut counts = BTreeMap::new();
        while let Some(answer) = answers.next().await {
            *counts.entry(text(&answer.expect("an answer")[field]).to_owned()).or_default() += 1;
        }
        counts
    }

    /// Requires each version's share of 2,000 requests to be within 2 points.
    pub async fn assert_shares(&self, shares: &[(&str, i32)]) {
        let counts = self.sample(2000).await;
        println!("2000 requests: {counts:?}");
        let near = |(name, percent): &(&str, i32)| (counts[*name] as i32 - percent * 20).abs() <= 40;
        assert!(counts.len() == shares.len() && shares.iter().all(near), "{counts:?} is not {shares:?}");
    }

    pub fn path(mut self, path: &str) -> Self {
        self.url.push_str(path);
        self
    }

    pub fn header(mut self, name: HeaderName, value: &str) -> Self {
        self.headers.insert(name, value.parse().expect("a header value"));
        self
    }

    pub fn request(&self) -> RequestBuilder {
        self.client.get(&self.url).headers(self.headers.clone())
    }

    /// The server's answer, or what went wrong. Nothing is retried.
    pub async fn call(&self) -> Result<Value, String> {
        if let Some(channel) = &self.grpc {
            let mut request = tonic::Request::new(HealthCheckRequest::default());
            let pin = self.headers.iter().filter(|(name, _)| name.as_str().starts_with("x-"));
            *request.metadata_mut() =
                tonic::metadata::MetadataMap::from_headers(pin.map(|(k, v)| (k.clone(), v.clone())).collect());
            let reply = HealthClient::new(channel.clone()).check(request).await.map_err(|status| status.to_string())?;
            return Ok(json!({"version": reply.metadata().get("x-version").and_then(|version| version.to_str().ok())}));
        }
        let describe = |error| format!("{:#}", anyhow::Error::new(error));
        let response = self.request().timeout(self.patience).send().await.map_err(describe)?;
        if !response.status().is_success() {
            return Err(response.status().to_string());
        }
        response.json().await.map_err(describe)
    }

    /// Waits until `version` answers: a gateway takes a moment to serve a route that it has accepted.
    pub async fn reaching(self, version: &str) -> Self {
        let answers = async || self.call().await.is_ok_and(|answer| answer["version"] == version);
        until(&format!("{version} answers at {}", self.url), answers).await;
        self
    }

    /// Sends up to 20 requests a second from each worker.
    pub fn load(&self, workers: usize) -> Load {
        self.checked_load(workers, |_| true)
    }

    /// A load for which an answer that fails `check` is a failure too.
    pub fn checked_load(&self, workers: usize, check: fn(&Value) -> bool) -> Load {
        let caller = self.clone();
        Load::of(workers, move || {
            let caller = caller.clone();
            async move {
                let answer = caller.call().await?;
                if check(&answer) { Ok(answer) } else { Err(format!("wrong answer {answer}")) }
            }
        })
    }
}

#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// Good answers by version.
    pub answers: BTreeMap<String, usize>,
    pub failures: Vec<String>,
}

impl Tally {
    pub fn requests(&self) -> usize {
        self.answers.values().sum::<usize>() + self.failures.len()
    }

    pub fn answers_from(&self, version: &str) -> usize {
        self.answers.get(version).copied().unwrap_or_default()
    }
}

#[derive(Default)]
pub struct Load {
    tally: Arc<Mutex<Tally>>,
    stopping: Arc<AtomicBool>,
    workers: JoinSet<()>,
}

impl Load {
    /// Each worker makes one call after the other.
    pub(super) fn of<Call>(workers: usize, call: impl Fn() -> Call + Clone + Send + 'static) -> Self
    where
        Call: Future<Output = Result<Value, String>> + Send,
    {
        let mut load = Self::default();
        for _ in 0..workers {
            let (call, tally, stopping) = (call.clone(), load.tally.clone(), load.stopping.clone());
            load.workers.spawn(async move {
                let (start, mut pace) = (Instant::now(), interval(PACE));
                pace.set_missed_tick_behavior(MissedTickBehavior::Skip);
                for _ in 0..MOST_REQUESTS_OF_A_WORKER {
                    pace.tick().await;
                    if stopping.load(Relaxed) {
                        return;
                    }
                    match call().await {
                        Ok(answer) => *tally.lock().answers.entry(text(&answer["version"]).into()).or_default() += 1,
                        Err(error) => tally.lock().failures.push(format!("{:.1?}: {error}", start.elapsed())),
                    }
                }
                panic!("the load ran out before the test ended");
            });
        }
        load
    }

    pub fn tally(&self) -> Tally {
        self.tally.lock().clone()
    }

    /// Lets the open requests end, so that none goes uncounted.
    pub async fn stop(mut self) -> Tally {
        self.stopping.store(true, Relaxed);
        std::mem::take(&mut self.workers).join_all().await;
        self.tally()
    }

    /// Stops once each of these versions has answered, and requires that no request failed.
    pub async fn finish(self, versions: &[&str]) -> Tally {
        let all_answered = async || versions.iter().all(|version| self.tally().answers_from(version) > 0);
        until(&format!("each of {versions:?} has answered"), all_answered).await;
        let tally = self.stop().await;
        println!("{} requests, {} failed, answers {:?}", tally.requests(), tally.failures.len(), tally.answers);
        assert!(tally.failures.is_empty(), "requests failed: {:#?}", tally.failures);
        tally
    }
}
