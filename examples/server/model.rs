//! The server as a model server: it streams answers, and has vLLM's metrics of them. Like vLLM, the server cuts them off
//! on SIGTERM unless it is told otherwise.

use std::{convert::Infallible, sync::Arc, time::Duration};

use axum::{
    Router,
    extract::{Query, State},
    response::{IntoResponse, Sse, sse::Event},
    routing::{any, get},
};
use futures::{Stream, StreamExt, stream};
use prometheus_client::{
    metrics::{gauge::Gauge, histogram::Histogram},
    registry::Registry,
};
use serde::Deserialize;
use serde_json::json;
use tokio::time::{Instant, sleep, sleep_until};

const TOKEN_INTERVAL: Duration = Duration::from_millis(250);
const FIRST_TOKEN_BUCKETS: [f64; 12] = [0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0];

struct Model {
    /// What each token says.
    token: String,
    first_token: Duration,
    registry: Registry,
    waiting: Gauge,
    running: Gauge,
    first_token_seconds: Histogram,
}

pub fn routes(version: &str, pod: &str, first_token: Duration) -> Router {
    let (waiting, running, first_token_seconds) =
        (Gauge::default(), Gauge::default(), Histogram::new(FIRST_TOKEN_BUCKETS));
    let mut registry = Registry::with_labels([("model_name".into(), "example".into())].into_iter());
    registry.register("vllm:num_requests_waiting", "Requests that have had no token yet", waiting.clone());
    registry.register("vllm:num_requests_running", "Requests that are getting tokens", running.clone());
    registry.register("vllm:time_to_first_token_seconds", "The time to the first token", first_token_seconds.clone());
    let token = json!({"version": version, "pod": pod, "choices": [{"text": "la "}]}).to_string();
    Router::new().route("/v1/completions", any(complete)).route("/metrics", get(metrics)).with_state(Arc::new(Model {
        token,
        first_token,
        registry,
        waiting,
        running,
        first_token_seconds,
    }))
}

async fn metrics(State(model): State<Arc<Model>>) -> String {
    let mut page = String::new();
    prometheus_client::encoding::text::encode(&mut page, &model.registry).expect("a String takes any text");
    page
}

/// Counts in a gauge until it is dropped, as when the caller leaves.
struct Counted(Gauge);

impl Counted {
    fn in_gauge(gauge: &Gauge) -> Self {
        gauge.inc();
        Self(gauge.clone())
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.dec();
    }
}

#[derive(Deserialize)]
struct Length {
    #[serde(default)]
    milliseconds: u32,
}

async fn complete(State(model): State<Arc<Model>>, Query(length): Query<Length>) -> impl IntoResponse {
    let (start, waiting) = (Instant::now(), Counted::in_gauge(&model.waiting));
    // Like vLLM, it sends its headers before it has a token.
    let first_token = async move {
        sleep(model.first_token).await;
        model.first_token_seconds.observe(start.elapsed().as_secs_f64());
        let running = Counted::in_gauge(&model.running);
        drop(waiting);
        tokens(model, running, start + Duration::from_millis(length.milliseconds.into()))
    };
    Sse::new(stream::once(first_token).flatten().map(Ok::<_, Infallible>))
}

fn tokens(model: Arc<Model>, running: Counted, end: Instant) -> impl Stream<Item = Event> {
    let pauses = stream::unfold(running, move |running| async move {
        sleep_until(end.min(Instant::now() + TOKEN_INTERVAL)).await;
        (Instant::now() < end).then_some(((), running))
    });
    let tokens = stream::iter([()]).chain(pauses).map(move |()| Event::default().data(&model.token));
    tokens.chain(stream::iter([Event::default().data("[DONE]")]))
}
