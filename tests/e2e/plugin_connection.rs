//! The plugin gets to the API server by kubectl's ways.

use std::{
    io,
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
};

use axum::{
    Json, Router,
    routing::{get, post},
};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde_json::{Value, json};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, copy_bidirectional},
    net::{TcpListener, TcpStream},
    task::JoinSet,
};

use crate::support::*;

/// A user who may read the scene, and files for that user's kubeconfig.
struct Visitor {
    scene: Scene,
    cluster: Value,
    token: String,
    folder: PathBuf,
}

impl Visitor {
    async fn new(name: &str) -> Self {
        let scene = Scene::new(name, Limits::new(0, 0)).await;
        scene.apply([scene.environment(1).service_mode()]).await;
        scene.kubectl(&["create", "serviceaccount", "visitor"]).await;
        let account = format!("--serviceaccount={}:visitor", scene.namespace);
        scene.kubectl(&["create", "rolebinding", "visitor", "--clusterrole=rollway-view", &account]).await;
        let token = scene.kubectl(&["create", "token", "visitor"]).await.trim().to_owned();
        let may_list = [
            "auth",
            "can-i",
            "list",
            "promotions.rollway.dev",
            &format!("--as=system:serviceaccount:{}:visitor", scene.namespace),
        ];
        until("the role is in force", async || scene.try_kubectl(&may_list, "").await.is_ok()).await;
        let config = scene.kubectl(&["config", "view", "--minify", "--flatten", "-o=json"]).await;
        let cluster = serde_json::from_str::<Value>(&config).expect("JSON")["clusters"][0]["cluster"].take();
        let folder = std::env::temp_dir().join(&scene.namespace);
        std::fs::create_dir_all(&folder).expect("a scratch folder");
        Self { scene, cluster, token, folder }
    }

    fn kubeconfig(&self, cluster: &Value, user: Value) -> PathBuf {
        let context = json!({"cluster": "it", "user": "me", "namespace": self.scene.namespace});
        let config = json!({
            "apiVersion": "v1", "kind": "Config", "current-context": "it", "contexts": [{"name": "it", "context": context}],
            "clusters": [{"name": "it", "cluster": cluster}], "users": [{"name": "me", "user": user}],
        });
        let file = self.folder.join("kubeconfig");
        std::fs::write(&file, config.to_string()).expect("a writable folder");
        file
    }

    async fn finish(self) {
        std::fs::remove_dir_all(&self.folder).expect("the folder is ours");
        self.scene.finish().await;
    }
}

async fn lists(command: &mut tokio::process::Command) {
    let (succeeded, out, err) = outcome(command).await;
    assert!(succeeded && out.contains("web"), "{out}{err}");
}

/// Takes name:hunter2 by CONNECT or SOCKS5, and leads to `server` whatever is asked for.
async fn tunnel(caller: TcpStream, server: String) -> io::Result<()> {
    let mut caller = BufReader::new(caller);
    if caller.fill_buf().await?.first() == Some(&5) {
        let mut read = async |length: usize, reply: &[u8]| {
            let mut bytes = vec![0; length];
            caller.read_exact(&mut bytes).await?;
            caller.write_all(reply).await.map(|()| bytes)
        };
        let methods = read(2, b"").await?[1];
        read(methods.into(), b"\x05\x02").await?;
        assert_eq!(read(14, b"\x01\0").await?, b"\x01\x04name\x07hunter2");
        let host = read(5, b"").await?[4];
        read(usize::from(host) + 2, b"\x05\0\0\x01\0\0\0\0\0\0").await?;
    } else {
        let mut head = String::new();
        while caller.read_line(&mut head).await? > 2 {}
        if !head.contains("Basic bmFtZTpodW50ZXIy") {
            return caller.write_all(b"HTTP/1.1 407 Proxy Authentication Required\r\n\r\n").await;
        }
        caller.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await?;
    }
    copy_bidirectional(&mut caller, &mut TcpStream::connect(server).await?).await.map(drop)
}

#[tokio::test]
async fn it_goes_through_a_proxy_or_past_it_and_never_prints_the_password() {
    let visitor = Visitor::new("plugin-proxy").await;
    let server: url::Url = text(&visitor.cluster["server"]).parse().expect("a URL");
    let (host, listener) =
        (server.host_str().expect("a host"), TcpListener::bind("127.0.0.1:0").await.expect("a port"));
    let (proxy, target) = (listener.local_addr().expect("an address"), server.authority().to_owned());
    let mut tasks = JoinSet::new();
    tasks.spawn(async move {
        while let Ok((caller, _)) = listener.accept().await {
            tokio::spawn(tunnel(caller, target.clone()));
        }
    });
    let list = |cluster: &Value, proxy: &str, no_proxy: &str| {
        let mut command = plugin("list");
        let file = visitor.kubeconfig(cluster, json!({"token": visitor.token}));
        command.env("KUBECONFIG", file).env("HTTPS_PROXY", proxy).env("NO_PROXY", no_proxy);
        command
    };
    let (right, wrong) = (format!("http://name:hunter2@{proxy}"), format!("http://name:hunter3@{proxy}"));
    lists(&mut list(&visitor.cluster, &wrong, &format!("other.test, {host},"))).await;

    // Only the proxy knows this name.
    let mut hidden = visitor.cluster.clone();
    (hidden["server"], hidden["tls-server-name"]) = ("https://api.test:6443".into(), host.into());
    lists(&mut list(&hidden, &right, "other.test")).await;
    let (succeeded, _, err) = outcome(&mut list(&hidden, &wrong, "")).await;
    assert!(
        !succeeded && err.contains(&format!("through the proxy http://{proxy}")) && !err.contains("hunter"),
        "{err}"
    );
    hidden["proxy-url"] = right.replace("http:", "socks5:").into();
    lists(&mut list(&hidden, &wrong, "*")).await;
    visitor.finish().await;
}

#[tokio::test]
async fn flags_take_the_place_of_a_kubeconfig_or_of_its_parts() {
    let visitor = Visitor::new("plugin-flags").await;
    let (server, token, namespace) = (text(&visitor.cluster["server"]), &visitor.token, &visitor.scene.namespace);
    let authority = visitor.folder.join("ca.crt");
    let pem = base64::engine::general_purpose::STANDARD.decode(text(&visitor.cluster["certificate-authority-data"]));
    std::fs::write(&authority, pem.expect("base64")).expect("a writable folder");
    for trust in [format!("--certificate-authority={}", authority.display()), "--insecure-skip-tls-verify".into()] {
        lists(plugin(&format!("-s {server} {trust} list --token {token} -n {namespace}")).env("KUBECONFIG", "absent"))
            .await;
    }
    let file = visitor.kubeconfig(
        &visitor.cluster,
        json!({"exec": {"command": "false", "apiVersion": "client.authentication.k8s.io/v1"}}),
    );
    lists(plugin(&format!("list --cluster it --user me --token {token}")).env("KUBECONFIG", file)).await;
    says(&visitor.scene, "list --as nobody --as-group system:masters", "web").await;
    visitor.finish().await;
}

#[tokio::test]
async fn an_oidc_token_that_has_run_out_is_renewed_once_and_stored() {
    let visitor = Visitor::new("plugin-oidc").await;
    let listener = TcpListener::bind("127.0.0.1:0").await.expect("a port");
    let issuer = format!("http://{}", listener.local_addr().expect("an address"));
    let (renewals, mut server) = (Arc::new(AtomicU32::new(0)), JoinSet::new());
    // The API server takes a service account's token, which has an expiry like any ID token.
    let tokens =
        json!({"id_token": visitor.token, "access_token": "a", "token_type": "Bearer", "refresh_token": "second"});
    let (discovery, counter) =
        (json!({"issuer": issuer, "token_endpoint": format!("{issuer}/token")}), renewals.clone());
    let renew = async move || {
        counter.fetch_add(1, Relaxed);
        Json(tokens)
    };
    let routes =
        Router::new().route("/.well-known/openid-configuration", get(Json(discovery))).route("/token", post(renew));
    server.spawn(axum::serve(listener, routes).into_future());

    let expired = format!("e30.{}.e30", URL_SAFE_NO_PAD.encode(r#"{"exp":1}"#));
    let login = json!({"idp-issuer-url": issuer, "client-id": "a", "id-token": expired, "refresh-token": "first"});
    let file = visitor.kubeconfig(&visitor.cluster, json!({"auth-provider": {"name": "oidc", "config": login}}));
    for _ in 0..2 {
        lists(plugin("list").env("KUBECONFIG", &file)).await;
    }
    assert_eq!(renewals.load(Relaxed), 1);
    assert!(std::fs::read_to_string(file).expect("the kubeconfig").contains("refresh-token: second"));
    visitor.finish().await;
}
