//! A registry on loopback, which the node's runtime shares with the tests. It wants a password, and is slow.

use std::{collections::HashMap, sync::Arc};

use axum::{
    Router,
    body::Bytes,
    http::{HeaderMap, Method, StatusCode, Uri, header},
    response::{IntoResponse, Response},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use parking_lot::Mutex;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tokio::{net::TcpListener, process::Command, sync::watch, task::JoinSet};

use super::{Manifest, until};

const LOGIN: &str = "puller:secret";
const MANIFEST: &str = "application/vnd.oci.image.manifest.v1+json";

/// It has one image, `model:2`: the example server, with no shell.
pub struct Registry {
    host: String,
    layer: String,
    requests: Arc<Mutex<Vec<String>>>,
    is_open: watch::Sender<bool>,
    _server: JoinSet<std::io::Result<()>>,
}

fn digest(content: &[u8]) -> String {
    format!("sha256:{:x}", Sha256::digest(content))
}

/// The configuration and the layer of an image that no node has.
async fn new_image() -> [Bytes; 2] {
    let tests = std::env::current_exe().expect("this program");
    let server = tests.ancestors().nth(2).expect("a target folder").join("examples/server");
    let script = r#"mark=$(mktemp) && echo "$2" >"$mark" && "$0" model:2 /server "$1:server" "$mark:mark" | tar -xO "$3"; rm "$mark""#;
    let (builder, mark) =
        (concat!(env!("CARGO_MANIFEST_DIR"), "/tests/testbed/image-tar"), fastrand::u64(..).to_string());
    let part = async |name: &str| {
        let output = Command::new("sh").args(["-c", script, builder]).arg(&server).args([&mark, name]).output().await;
        Some(Bytes::from(output.expect("a shell").stdout)).filter(|part| !part.is_empty()).expect("an image")
    };
    [part("config.json").await, part("layer.tar").await]
}

impl Registry {
    /// The layer is held back until [`Registry::finish_pulls`].
    pub async fn start() -> Self {
        let [config, layer] = new_image().await;
        let describe = |kind, blob: &Bytes| json!({"mediaType": format!("application/vnd.oci.image.{kind}"), "digest": digest(blob), "size": blob.len()});
        let (of_config, layers) = (describe("config.v1+json", &config), [describe("layer.v1.tar", &layer)]);
        let manifest = json!({"schemaVersion": 2, "mediaType": MANIFEST, "config": of_config, "layers": layers});
        let (manifest, slow) = (Bytes::from(manifest.to_string()), digest(&layer));
        let by_digest = [manifest.clone(), config, layer].map(|content| (digest(&content), content));
        let contents: HashMap<_, _> = by_digest
            .iter()
            .map(|(digest, content)| (digest.clone(), (digest.clone(), content.clone())))
            .chain([("2".into(), by_digest[0].clone())])
            .collect();

        let (requests, (is_open, opened)) = (Arc::<Mutex<Vec<String>>>::default(), watch::channel(false));
        let (record, layer) = (requests.clone(), slow.clone());
        let answer = async move |method: Method, uri: Uri, headers: HeaderMap| -> Response {
            let login = format!("Basic {}", STANDARD.encode(LOGIN));
            if headers.get(header::AUTHORIZATION).is_none_or(|given| *given != login) {
                return (StatusCode::UNAUTHORIZED, [(header::WWW_AUTHENTICATE, "Basic realm=\"test\"")])
                    .into_response();
            }
            let name = uri.path().rsplit('/').next().unwrap_or_default();
            let Some((digest, content)) = contents.get(name) else { return StatusCode::NOT_FOUND.into_response() };
            record.lock().extend((method == Method::GET).then(|| name.to_owned()));
            if name == slow {
                let _ = opened.clone().wait_for(|is_open| *is_open).await;
            }
            ([("content-type", MANIFEST), ("docker-content-digest", digest)], content.clone()).into_response()
        };
        let (listener, mut server) = (TcpListener::bind("127.0.0.1:0").await.expect("a free port"), JoinSet::new());
        let host = listener.local_addr().expect("an address").to_string();
        server.spawn(axum::serve(listener, Router::new().fallback(answer)).into_future());
        Self { host, layer, requests, is_open, _server: server }
    }

    pub fn image(&self, tag: &str) -> String {
        format!("{}/model:{tag}", self.host)
    }

    pub fn pull_secret(&self, name: &str) -> Manifest {
        let config: Value = json!({"auths": {&self.host: {"auth": STANDARD.encode(LOGIN)}}});
        Manifest(json!({
            "apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "type": "kubernetes.io/dockerconfigjson",
            "stringData": {".dockerconfigjson": config.to_string()},
        }))
    }

    /// How often the layer was asked for.
    pub fn pulls(&self) -> usize {
        self.requests.lock().iter().filter(|name| **name == self.layer).count()
    }

    pub async fn until_pulled_from(&self) {
        until("a pull has begun", async || self.pulls() > 0).await;
    }

    pub fn finish_pulls(&self) {
        self.is_open.send_replace(true);
    }
}
