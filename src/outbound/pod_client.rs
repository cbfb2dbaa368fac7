//! Fetches a page from a pod, within the guards.

use std::{io, net::SocketAddr, sync::OnceLock, time::Duration};

use tokio::sync::Semaphore;

use super::{Answer, client::builder};
use crate::message::one_line;

/// Where a pod has its metrics, unless the Environment says otherwise.
pub const METRICS_PATH: &str = "/metrics";
const MOST_BYTES: usize = 4 << 20;
const MOST_TIME: Duration = Duration::from_secs(5);
/// Over all Environments.
const MOST_AT_ONCE: usize = 64;

pub struct PodClient {
    turns: Semaphore,
    /// Made on first use.
    http: OnceLock<Result<reqwest::Client, String>>,
}

impl Default for PodClient {
    fn default() -> Self {
        Self { turns: Semaphore::new(MOST_AT_ONCE), http: OnceLock::new() }
    }
}

/// Why a pod's figures could not be read.
#[derive(Clone, Debug, PartialEq)]
pub struct Unread {
    pub contact: Answer,
    /// Fit for a status: of the answer, it has at most the status code.
    pub why: String,
}

/// For a pod that did answer.
impl From<String> for Unread {
    fn from(why: String) -> Self {
        Self { contact: Answer::Accepted, why }
    }
}

impl PodClient {
    pub(super) async fn get(&self, address: SocketAddr, path: &str) -> Result<String, Unread> {
        // A connection that was kept could lead to an earlier pod with this address.
        let build = || builder(MOST_TIME).pool_max_idle_per_host(0).tls_certs_only([]).build();
        let http = self.http.get_or_init(|| build().map_err(|error| error.to_string())).clone()?;
        let port = address.port();
        let describe = |error| describe(error, port);
        // With the slash written here, nothing in the path can change the host.
        let url = format!("http://{address}/{}", path.strip_prefix('/').unwrap_or(path));

        let _turn = self.turns.acquire().await;
        let mut response = http.get(url).header("accept", "text/plain").send().await.map_err(describe)?;
        if !response.status().is_success() {
            return Err(format!("port {port} answered {}", response.status().as_u16()).into());
        }
        let mut page = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(describe)? {
            page.extend(chunk);
            if page.len() > MOST_BYTES {
                return Err(format!("the answer on port {port} is longer than 4 MiB").into());
            }
        }
        Ok(String::from_utf8_lossy(&page).into_owned())
    }
}

fn describe(error: reqwest::Error, port: u16) -> Unread {
    if error.is_timeout() {
        let why = format!("port {port} gave no complete answer within {}s", MOST_TIME.as_secs());
        return Unread { contact: Answer::Silent, why };
    } else if !error.is_connect() {
        return format!("port {port} gave no answer in HTTP/1").into();
    }
    let error = anyhow::Error::new(error);
    let is_refused = error.root_cause().downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::ConnectionRefused);
    let why = one_line(&format!("port {port}: {}", error.root_cause()));
    Unread { contact: if is_refused { Answer::Refused } else { Answer::Silent }, why }
}

#[cfg(test)]
mod tests {
    use axum::{Router, response::Redirect, routing::get};

    use super::*;

    #[tokio::test]
    async fn a_pod_cannot_lead_the_operator_elsewhere_fill_its_memory_or_speak_in_a_status() {
        let pod = Router::new()
            .route("/metrics", get(async || "busy 1"))
            .route("/moved", get(async || Redirect::temporary("/metrics")))
            .route("/long", get(async || "a".repeat(MOST_BYTES + 1)))
            .fallback(async || (axum::http::StatusCode::NOT_FOUND, "a secret"));
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (address, client) = (listener.local_addr().unwrap(), PodClient::default());
        tokio::spawn(axum::serve(listener, pod).into_future());

        assert_eq!(client.get(address, "/metrics").await.unwrap(), "busy 1");
        for (path, end) in [("/moved", "answered 307"), ("/long", "than 4 MiB"), ("@127.0.0.1:1/", "answered 404")] {
            let error = client.get(address, path).await.unwrap_err().why;
            assert!(error.ends_with(end), "{path}: {error}");
        }
        let not_listening = tokio::net::TcpSocket::new_v4().unwrap();
        not_listening.bind(([127, 0, 0, 1], 0).into()).unwrap();
        assert_eq!(client.get(not_listening.local_addr().unwrap(), "/").await.unwrap_err().contact, Answer::Refused);
    }
}
