//! A real Envoy as an HTTP proxy that wants a password.

use std::process::Stdio;

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::json;
use tokio::{
    net::TcpStream,
    process::{Child, Command},
};
use url::Url;

use super::{Receiver, receiver::allowed_address, until};

const LOGIN: &str = "rollway:hunter2";

pub struct EgressProxy {
    /// With the password.
    pub url: String,
    _process: Child,
}

impl EgressProxy {
    /// Whichever host a call names, a plain one goes to `plain` and a tunnel to `tunnelled`.
    pub async fn start(plain: &Receiver, tunnelled: &Receiver) -> Self {
        let (address, socket) = (allowed_address(), |origin: &str| {
            let at = Url::parse(origin).expect("a URL").socket_addrs(|| None).expect("an IP address")[0];
            json!({"socket_address": {"address": at.ip(), "port_value": at.port()}})
        });
        let cluster = |name, to: &Receiver| {
            let endpoints = json!([{"lb_endpoints": [{"endpoint": {"address": socket(&to.origin)}}]}]);
            json!({"name": name, "load_assignment": {"cluster_name": name, "endpoints": endpoints}})
        };
        let login = json!({"exact": format!("Basic {}", STANDARD.encode(LOGIN))});
        let headers = json!([{"name": "proxy-authorization", "string_match": login}]);
        let tunnel = json!([{"upgrade_type": "CONNECT", "connect_config": {}}]);
        let routes = json!([
            {"match": {"connect_matcher": {}, "headers": headers}, "route": {"cluster": "tunnelled", "upgrade_configs": tunnel}},
            {"match": {"prefix": "/", "headers": headers}, "route": {"cluster": "plain"}},
        ]);
        let extension = "type.googleapis.com/envoy.extensions.filters";
        let manager = json!({
            "@type": format!("{extension}.network.http_connection_manager.v3.HttpConnectionManager"),
            "stat_prefix": "egress",
            "route_config": {"virtual_hosts": [{"name": "any", "domains": ["*"], "routes": routes}]},
            "http_filters": [{"name": "router", "typed_config": {"@type": format!("{extension}.http.router.v3.Router")}}],
        });
        let chains = json!([{"filters": [{"name": "http", "typed_config": manager}]}]);
        let config = json!({"static_resources": {
            "listeners": [{"address": socket(&format!("http://{address}")), "filter_chains": chains}],
            "clusters": [cluster("plain", plain), cluster("tunnelled", tunnelled)],
        }});
        let mut command = Command::new("envoy");
        command.args(["--disable-hot-restart", "--concurrency", "1", "--config-yaml", &config.to_string()]);
        let process = command.stderr(Stdio::null()).kill_on_drop(true).spawn().expect("envoy on the PATH");
        until("the egress proxy listens", async || TcpStream::connect(&address).await.is_ok()).await;
        Self { url: format!("http://{LOGIN}@{address}"), _process: process }
    }
}
