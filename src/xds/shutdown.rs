//! What a stopping proxy's preStop hook calls: a port that answers once the proxy is idle. The image has no shell, and
//! this needs no operator. It only reads, so a call from anyone else changes nothing.

use std::net::SocketAddr;

use envoy_types::pb::envoy::config::{
    cluster::v3::Cluster,
    core::v3::{Address, socket_address::Protocol},
    listener::v3::Listener,
};
use serde_json::{Value, json};

use super::{
    bootstrap::ADMIN,
    cluster_parts::{local_cluster, local_socket},
    http,
    proto::{address, filter_chain, named},
};

const HOOK: &str = "rollway_until_idle";
/// Lua cannot sleep, so it calls a listener that takes a second to answer.
const PAUSE: &str = "rollway_pause";
/// The callers' requests and the connections that are passed through: how many are open, and how many there have been.
const STATISTICS: &str = "/stats?filter=^(http.rollway.down|cluster.rollway_port_[0-9]*.up)stream_rq_(active|total)$";

pub fn cluster() -> Cluster {
    local_cluster(PAUSE)
}

/// The proxy is idle when nothing is open and nothing has come for a second. Before `least_seconds`, callers may not
/// have heard yet that it is stopping.
pub fn listeners(at: SocketAddr, least_seconds: u32) -> [Listener; 2] {
    let script = format!(
        "function envoy_on_request(request)
          local function get(cluster, path)
            local head, body =
              request:httpCall(cluster, {{[':method'] = 'GET', [':path'] = path, [':authority'] = 'proxy'}}, nil, 5000)
            return head[':status'] == '200' and body
          end
          local seconds, before, now = 0, nil, get('{ADMIN}', '{STATISTICS}')
          repeat
            get('{PAUSE}', '/')
            seconds, before, now = seconds + 1, now, get('{ADMIN}', '{STATISTICS}')
          until seconds >= {least_seconds} and now and now == before and not now:find('active: [1-9]')
        end"
    );
    let wait = named("wait", "filters.http.lua.v3.Lua", json!({"default_source_code": {"inline_string": script}}));
    let delay = json!({"delay": {"fixed_delay": "1s", "percentage": {"numerator": 100}}});
    [
        answers_after(HOOK, address(at, Protocol::Tcp), wait),
        answers_after(PAUSE, local_socket(PAUSE), named("delay", "filters.http.fault.v3.HTTPFault", delay)),
    ]
}

fn answers_after(name: &str, address: Option<Address>, filter: Value) -> Listener {
    let route = json!({"match": {"prefix": "/"}, "direct_response": {"status": 200}});
    let manager = json!({
        "stat_prefix": name,
        "stream_idle_timeout": "0s",
        "http_filters": [filter, http::router()],
        "route_config": {"virtual_hosts": [{"name": name, "domains": ["*"], "routes": [route]}]},
    });
    Listener {
        name: name.into(),
        address,
        filter_chains: vec![filter_chain(http::MANAGER, &manager)],
        ..Default::default()
    }
}
