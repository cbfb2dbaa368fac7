//! The way of a shadow's copies.
//!
//! Envoy lets a mirror that does not read hold up the real request. So a copy goes to a listener of the proxy's own,
//! which always reads: it takes in the whole body, or drops the copy, and only then calls the shadow. The limits are on
//! the way to that listener, so they do not touch the real requests that are pinned to a shadow.

use envoy_types::pb::envoy::config::{cluster::v3::Cluster, listener::v3::Listener};
use serde_json::json;

use super::{
    HttpVersion,
    cluster_parts::{at_most, local_cluster, local_socket, protocol_options},
    http, names, outcomes,
    proto::{filter_chain, named},
};

/// For each shadow, in each proxy.
const MOST_OPEN: u32 = 100;
const MOST_TIME: &str = "60s";
const MOST_BODY_BYTES: u32 = 4 << 20;

pub fn cluster(shadow: &str, version: HttpVersion) -> Cluster {
    let mut options = http::to_pods(version);
    options["common_http_protocol_options"]["max_stream_duration"] = MOST_TIME.into();
    Cluster {
        circuit_breakers: at_most(MOST_OPEN),
        typed_extension_protocol_options: protocol_options(&options),
        ..local_cluster(&names::copies(shadow))
    }
}

pub fn listener(shadow: &str, outcomes: Option<&outcomes::Labels>) -> Listener {
    let whole_body = named("buffer", "filters.http.buffer.v3.Buffer", json!({"max_request_bytes": MOST_BODY_BYTES}));
    let route = json!({"match": {"prefix": "/"}, "route": {"cluster": shadow, "timeout": "0s"}});
    let mut manager = http::manager(&names::copies(shadow), vec![whole_body], Vec::new(), outcomes);
    manager["route_config"] =
        json!({"validate_clusters": false, "virtual_hosts": [{"name": "copies", "domains": ["*"], "routes": [route]}]});
    Listener {
        name: names::copies(shadow),
        address: local_socket(&names::copies(shadow)),
        filter_chains: vec![filter_chain(http::MANAGER, &manager)],
        ..Default::default()
    }
}
