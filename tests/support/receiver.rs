//! A server for webhooks and notifications, on a port that the chart allows under /allowed, and for queries under
//! /narrow.

use std::sync::{
    Arc,
    atomic::{AtomicU16, Ordering::Relaxed},
};

use axum::{
    Json, Router,
    body::Body,
    http::{HeaderMap, Method, StatusCode, Uri},
    response::{IntoResponse, Redirect, Response},
};
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::{net::TcpListener, task::JoinSet};

use super::{
    authority, setting, text,
    tls::{Tls, server_pem},
};

/// A host and port that no other test of this process has.
pub(super) fn allowed_address() -> String {
    static NEXT: AtomicU16 = AtomicU16::new(9100);
    authority(&setting("HOST"), NEXT.fetch_add(1, Relaxed))
}

pub struct Receiver {
    pub origin: String,
    status: Arc<AtomicU16>,
    calls: Arc<Mutex<Vec<Value>>>,
    _server: JoinSet<std::io::Result<()>>,
}

impl Receiver {
    /// It answers with `status` and repeats the authorization header, except under a few paths that misbehave.
    pub async fn start(status: u16) -> Self {
        Self::serve(status, None).await
    }

    /// The same over TLS, with a certificate from `issuer`. The chart does not allow its URLs unless it is told to.
    pub async fn start_tls(status: u16, issuer: &str) -> Self {
        Self::serve(status, Some(server_pem(&setting("HOST"), issuer).await)).await
    }

    async fn serve(status: u16, pem: Option<String>) -> Self {
        let (address, status, calls) =
            (allowed_address(), Arc::new(AtomicU16::new(status)), Arc::<Mutex<Vec<Value>>>::default());
        let (current, record) = (status.clone(), calls.clone());
        let answer = async move |method: Method, uri: Uri, headers: HeaderMap, body: String| -> Response {
            let header = |name| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default().to_owned();
            let body: Value = serde_json::from_str(&body).unwrap_or_default();
            let status = current.load(Relaxed);
            record.lock().push(json!({"method": method.as_str(), "path": uri.path(), "authorization": header("authorization"), "tenant": header("x-scope-orgid"), "type": header("content-type"), "body": body, "status": status}));
            match uri.path() {
                "/allowed/hang" => std::future::pending().await,
                "/allowed/endless" => Body::from_stream(futures::stream::repeat(Ok::<_, std::convert::Infallible>(
                    [b'x'; 4096].as_slice(),
                )))
                .into_response(),
                "/allowed/mimir/api/v1/query" if header("x-scope-orgid").is_empty() => {
                    (StatusCode::UNAUTHORIZED, "no org id").into_response()
                }
                path if path.ends_with("/api/v1/query") => {
                    let warnings = path.contains("partial").then_some(["store b: no answer"]);
                    let data = json!({"resultType": "scalar", "result": [1, "0"]});
                    Json(json!({"status": "success", "data": data, "warnings": warnings})).into_response()
                }
                "/allowed/moved" => Redirect::temporary("/allowed/target").into_response(),
                _ => (StatusCode::from_u16(status).expect("a status"), header("authorization")).into_response(),
            }
        };
        let mut server = JoinSet::new();
        let listener = TcpListener::bind(&address).await.expect("a free port");
        let routes = Router::new().fallback(answer);
        match &pem {
            Some(pem) => server.spawn(axum::serve(Tls::new(listener, pem), routes).into_future()),
            None => server.spawn(axum::serve(listener, routes).into_future()),
        };
        let scheme = if pem.is_some() { "https" } else { "http" };
        Self { origin: format!("{scheme}://{address}"), status, calls, _server: server }
    }

    pub fn url(&self, name: &str) -> String {
        format!("{}/allowed/{name}", self.origin)
    }

    pub fn answer(&self, status: u16) {
        self.status.store(status, Relaxed);
    }

    /// The calls whose path ends so.
    pub fn calls(&self, path: &str) -> Vec<Value> {
        self.calls.lock().iter().filter(|call| text(&call["path"]).ends_with(path)).cloned().collect()
    }
}
