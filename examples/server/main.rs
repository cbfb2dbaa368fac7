//! A small server to roll out: it says which version it is, and misbehaves on request.
//!
//! It speaks HTTP/1.1 and h2c on port 8080, or on `PORT`. [`transports`] has its other ports.
//!
//! | Request | Answer |
//! | --- | --- |
//! | `GET /healthz`, `GET /health` | 200 while ready, else 503 |
//! | `POST /healthz/off`, `POST /healthz/on` | switches readiness |
//! | `POST /crash` | none: it exits with an error |
//! | `GET /stream?seconds=N` | one line a second, then `done` |
//! | `/v1/completions?milliseconds=N` | as a [`model`] server: tokens as server-sent events for that long, then `[DONE]` |
//! | `GET /metrics` | vLLM's gauges and first-token histogram, of those |
//! | `POST /early` | an answer that does not wait for the body |
//! | `/socket` | a WebSocket that echoes each message |
//! | `GET /count`, `GET /open` | how many requests of the last row it has received, and has left unanswered for now |
//! | `grpc.health.v1.Health/Check` | SERVING, with its version in the `x-version` metadata |
//! | anything else | its version, tag and pod, and the request's path, headers and size, as JSON |
//! | the same with `?outage=N` | a 500 for N percent more of them, as when a database that all versions share is down |
//!
//! With `EVALUATE`, it is an [`evaluation`] of another server instead.

mod evaluation;
mod model;
mod transports;

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use axum::body::Body;
use axum::extract::{Query, State, WebSocketUpgrade};
use axum::http::{HeaderMap, HeaderValue, StatusCode, Uri};
use axum::middleware::map_response;
use axum::response::{IntoResponse, Response};
use axum::routing::{any, get, post};
use axum::{Json, Router};
use clap::{Parser, ValueEnum};
use futures::{StreamExt, stream};
use serde::Deserialize;
use serde_json::json;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::sleep;

#[derive(Parser)]
struct Options {
    /// The version that Rollway gave the pod.
    #[arg(long, env = "ROLLWAY_VERSION", default_value = "unknown")]
    rollway_version: String,
    /// A version to answer with instead.
    #[arg(long, env = "VERSION")]
    version: Option<String>,
    #[arg(long, env = "ROLLWAY_VERSION_TAG", default_value = "")]
    tag: String,
    #[arg(long, env = "HOSTNAME", default_value = "")]
    pod: String,
    #[arg(long, env, default_value_t = 8080)]
    port: u16,
    /// A key and a certificate, for the TLS port.
    #[arg(long, env, allow_hyphen_values = true)]
    tls_pem: Option<String>,
    #[arg(long, env, default_value = "whole")]
    answers: Answers,
    /// How long the port stays closed after the start.
    #[arg(long, env, default_value_t = 0)]
    start_delay_seconds: u64,
    #[arg(long, env, default_value_t = 50)]
    first_token_milliseconds: u64,
    /// The share of requests that get a 500.
    #[arg(long, env, default_value_t = 0, value_parser = clap::value_parser!(u8).range(..=100))]
    failure_percent: u8,
    /// How long it goes on serving after SIGTERM.
    #[arg(long, env, default_value_t = 0)]
    exit_delay_seconds: u64,
    /// Finish open requests before exiting. Without it they are cut off.
    #[arg(long, env)]
    graceful: bool,
    /// Exit with an error this long after the start.
    #[arg(long, env)]
    crash_after_seconds: Option<u64>,
    /// Exit with this error at the start, unless it is empty.
    #[arg(long, env, default_value = "")]
    start_error: String,
    /// Serve nothing, and test the server at this URL.
    #[arg(long, env)]
    evaluate: Option<url::Url>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Answers {
    Whole,
    /// A 200 and its first byte, and then the connection breaks.
    Cut,
    /// A 200 and its first byte, and then nothing.
    Stalled,
    /// It does not even read the request's body.
    None,
}

struct Server {
    options: Options,
    ready: AtomicBool,
    requests: AtomicU64,
    /// Each request that gets no answer holds a clone.
    unanswered: Arc<()>,
}

type Shared = State<Arc<Server>>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let options = Options::parse();
    anyhow::ensure!(options.start_error.is_empty(), options.start_error);
    // Process 1 of a container ignores every signal that it does not handle.
    let mut terminate = signal(SignalKind::terminate())?;
    if let Some(seconds) = options.crash_after_seconds {
        tokio::spawn(async move {
            sleep(Duration::from_secs(seconds)).await;
            eprintln!("crashing, as CRASH_AFTER_SECONDS asks");
            std::process::exit(1);
        });
    }
    tokio::select! {
        () = sleep(Duration::from_secs(options.start_delay_seconds)) => {}
        _ = terminate.recv() => return Ok(()),
    }
    if let Some(url) = &options.evaluate {
        return evaluation::run(url).await;
    }
    let (exit_delay, graceful) = (options.exit_delay_seconds, options.graceful);
    let stop = async move {
        terminate.recv().await;
        sleep(Duration::from_secs(exit_delay)).await;
        if !graceful {
            std::process::exit(0);
        }
    };
    transports::start(options.port, options.version(), options.tls_pem.as_deref()).await?;
    let listener = TcpListener::bind(&transports::everywhere(options.port)[..]).await?;
    axum::serve(listener, routes(options)).with_graceful_shutdown(stop).await?;
    Ok(())
}

fn routes(options: Options) -> Router {
    let switch = |ready| post(move |State(server): Shared| async move { server.ready.store(ready, Relaxed) });
    let version = HeaderValue::try_from(options.version()).unwrap_or(HeaderValue::from_static("unknown"));
    let (_, grpc) = tonic_health::server::health_reporter();
    let model = model::routes(options.version(), &options.pod, Duration::from_millis(options.first_token_milliseconds));
    Router::new()
        .route_service("/grpc.health.v1.Health/{method}", grpc)
        .route_layer(map_response(move |response: Response| {
            std::future::ready(([("x-version", version.clone())], response))
        }))
        .route("/healthz", get(health))
        .route("/health", get(health))
        .route("/healthz/on", switch(true))
        .route("/healthz/off", switch(false))
        .route("/crash", post(crash))
        .route("/stream", get(slow_stream))
        .route("/count", get(count))
        .route("/open", get(async |State(server): Shared| Json(Arc::strong_count(&server.unanswered) - 1)))
        .route("/early", post(async || "before the body has come"))
        .route("/socket", any(socket))
        .fallback(answer)
        .with_state(Arc::new(Server {
            options,
            ready: AtomicBool::new(true),
            requests: AtomicU64::new(0),
            unanswered: Arc::default(),
        }))
        .merge(model)
}

impl Options {
    fn version(&self) -> &str {
        self.version.as_ref().unwrap_or(&self.rollway_version)
    }
}

async fn health(State(server): Shared) -> StatusCode {
    if server.ready.load(Relaxed) { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE }
}

async fn crash() {
    std::process::exit(1)
}

async fn socket(upgrade: WebSocketUpgrade) -> Response {
    upgrade.on_upgrade(async |socket| {
        let (replies, messages) = socket.split();
        let _ = messages.forward(replies).await;
    })
}

async fn count(State(server): Shared) -> Json<u64> {
    Json(server.requests.load(Relaxed))
}

async fn answer(State(server): Shared, uri: Uri, headers: HeaderMap, body: Body) -> Response {
    server.requests.fetch_add(1, Relaxed);
    let options = &server.options;
    if options.answers != Answers::Whole {
        return misbehave(options.answers, server.unanswered.clone()).await;
    }
    let chunks = body.into_data_stream().take_while(|chunk| std::future::ready(chunk.is_ok()));
    let bytes = chunks.fold(0, async |sum, chunk| sum + chunk.map_or(0, |chunk| chunk.len())).await;
    let headers: BTreeMap<_, _> =
        headers.iter().map(|(name, value)| (name.as_str(), String::from_utf8_lossy(value.as_bytes()))).collect();
    let outage = uri.query().and_then(|query| query.strip_prefix("outage=")?.parse().ok()).unwrap_or(0);
    let fails = fastrand::u8(..100) < options.failure_percent.saturating_add(outage);
    let status = if fails { StatusCode::INTERNAL_SERVER_ERROR } else { StatusCode::OK };
    let body = json!({
        "version": options.version(), "tag": options.tag, "pod": options.pod,
        "path": uri.path(), "headers": headers, "bytes": bytes,
    });
    (status, Json(body)).into_response()
}

async fn misbehave(answers: Answers, _open: Arc<()>) -> Response {
    if answers == Answers::None {
        return std::future::pending().await;
    }
    let end = async move {
        // Time for the first byte to leave.
        sleep(if answers == Answers::Cut { Duration::from_millis(20) } else { Duration::MAX }).await;
        Err(std::io::Error::from(ErrorKind::BrokenPipe))
    };
    Body::from_stream(stream::iter([Ok("{")]).chain(stream::once(end))).into_response()
}

#[derive(Deserialize)]
struct Length {
    seconds: u16,
}

async fn slow_stream(State(server): Shared, Query(length): Query<Length>) -> Body {
    let version = server.options.version().to_owned();
    let ticks = stream::iter(0..length.seconds).then(move |second| {
        let line = format!("{version} {second}\n");
        async move {
            sleep(Duration::from_secs(1)).await;
            line
        }
    });
    let lines = ticks.chain(stream::iter(["done\n".to_owned()]));
    Body::from_stream(lines.map(Ok::<_, Infallible>))
}
