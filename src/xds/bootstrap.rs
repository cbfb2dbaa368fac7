//! What a proxy knows before it has reached the operator. A change here restarts every proxy.

use serde_json::{Value, json};

use super::{
    STATS_PORT, TOKEN_FOLDER,
    stats::{BUCKETS, FLUSH_SECONDS},
};

/// No version has an underscore in its name.
const OPERATOR: &str = "rollway_operator";
pub(super) const ADMIN: &str = "rollway_admin";
const ADMIN_PORT: u16 = 15000;

fn typed(kind: &str, mut fields: Value) -> Value {
    fields["@type"] = format!("type.googleapis.com/envoy.{kind}").into();
    fields
}

fn address(host: &str, port: u16) -> Value {
    json!({"socket_address": {"address": host, "port_value": port}})
}

fn cluster(name: &str, discovery: &str, host: &str, port: u16) -> Value {
    let endpoints = json!([{"lb_endpoints": [{"endpoint": {"address": address(host, port)}}]}]);
    json!({"name": name, "type": discovery, "connect_timeout": "2s", "load_assignment": {"cluster_name": name, "endpoints": endpoints}})
}

/// Kubernetes fills in `$(POD_NAME)` and `$(POD_IP)`.
pub fn bootstrap(namespace: &str, environment: &str, (host, port): &(String, u16)) -> Value {
    let retry = json!({"retry_back_off": {"base_interval": "0.1s", "max_interval": "1s"}});
    // Without a time-out, a new proxy is not ready until it is configured.
    let source = json!({"ads": {}, "resource_api_version": "V3", "initial_fetch_timeout": "0s"});
    let stats = [
        "upstream_rq_",
        "upstream_cx_active",
        "upstream_cx_connect_fail",
        "membership_",
        "downstream_rq_",
        "downstream_cx_active",
        "control_plane.",
        "server.live",
        "server.memory_allocated",
    ];
    json!({
        "node": {"id": "$(POD_NAME)", "cluster": environment},
        "admin": {"address": address("127.0.0.1", ADMIN_PORT)},
        "dynamic_resources": {
            "ads_config": {
                "api_type": "GRPC",
                "transport_api_version": "V3",
                "set_node_on_first_message_only": true,
                "grpc_services": [{"envoy_grpc": {"cluster_name": OPERATOR, "retry_policy": retry}}],
            },
            "cds_config": source,
            "lds_config": source,
        },
        "static_resources": {
            "listeners": [stats_listener()],
            "clusters": [operator(host, *port), cluster(ADMIN, "STATIC", "127.0.0.1", ADMIN_PORT)],
        },
        "stats_flush_interval": format!("{FLUSH_SECONDS}s"),
        "stats_sinks": [{"name": "envoy.stat_sinks.metrics_service", "typed_config": typed("config.metrics.v3.MetricsServiceConfig", json!({
            "transport_api_version": "V3",
            "grpc_service": {"envoy_grpc": {"cluster_name": OPERATOR}},
            "report_counters_as_deltas": true,
            "histogram_emit_mode": "HISTOGRAM",
        }))}],
        "stats_config": {
            "stats_tags": [{"tag_name": "rollway_namespace", "fixed_value": namespace}, {"tag_name": "rollway_environment", "fixed_value": environment}],
            "stats_matcher": {"inclusion_list": {"patterns": stats.map(|part| json!({"contains": part}))}},
            "histogram_bucket_settings": [{"match": {"contains": "upstream_rq_time"}, "buckets": BUCKETS}],
        },
        "layered_runtime": {"layers": [{"name": "static", "static_layer": {
            "re2.max_program_size.error_level": 1000,
            "overload.global_downstream_max_connections": 1_000_000,
        }}]},
    })
}

fn operator(host: &str, port: u16) -> Value {
    // The token is read for each new stream, since the kubelet replaces it every hour.
    let script = format!(
        "function envoy_on_request(request) local file = io.open('{TOKEN_FOLDER}/token') \
         request:headers():replace('authorization', 'Bearer ' .. file:read('*a')) file:close() end"
    );
    let options = json!({
        "explicit_http_config": {"http2_protocol_options": {"connection_keepalive": {"interval": "5s", "timeout": "5s"}}},
        "http_filters": [
            {"name": "token", "typed_config": typed("extensions.filters.http.lua.v3.Lua", json!({"default_source_code": {"inline_string": script}}))},
            {"name": "codec", "typed_config": typed("extensions.filters.http.upstream_codec.v3.UpstreamCodec", json!({}))},
        ],
    });
    let mut cluster = cluster(OPERATOR, "STRICT_DNS", host, port);
    let kind = "extensions.upstreams.http.v3.HttpProtocolOptions";
    cluster["typed_extension_protocol_options"] = json!({format!("envoy.{kind}"): typed(kind, options)});
    cluster["dns_lookup_family"] = "V4_PREFERRED".into();
    cluster
}

fn stats_listener() -> Value {
    let get = json!([{"name": ":method", "string_match": {"exact": "GET"}}]);
    let routes = ["/ready", "/stats/prometheus"]
        .map(|path| json!({"match": {"path": path, "headers": get}, "route": {"cluster": ADMIN}}));
    let manager = json!({
        "stat_prefix": "rollway_stats",
        "route_config": {"virtual_hosts": [{"name": "stats", "domains": ["*"], "routes": routes}]},
        "http_filters": [{"name": "router", "typed_config": typed("extensions.filters.http.router.v3.Router", json!({}))}],
    });
    let filter = json!({"name": "http", "typed_config": typed("extensions.filters.network.http_connection_manager.v3.HttpConnectionManager", manager)});
    json!({"name": "stats", "address": address("$(POD_IP)", STATS_PORT), "filter_chains": [{"filters": [filter]}]})
}
