//! An inference gateway's data plane: Envoy, which asks the reference endpoint picker where each request is to go.

use serde_json::{Value, json};

use super::{Caller, ENVIRONMENT, Kind, Manifest, Scene};

impl Scene {
    /// Runs both for the Environment's pool, and returns the way in.
    pub async fn start_picker(&self) -> Caller {
        let rbac = "rbac.authorization.k8s.io";
        let object = |kind: &str, mut fields: Value| {
            fields["apiVersion"] = format!("{rbac}/v1").into();
            (fields["kind"], fields["metadata"]) = (kind.into(), json!({"name": "picker"}));
            Manifest(fields)
        };
        let rule = json!({"apiGroups": ["", "inference.networking.k8s.io"], "resources": ["pods", "inferencepools"], "verbs": ["get", "list", "watch"]});
        let binding = json!({
            "roleRef": {"apiGroup": rbac, "kind": "Role", "name": "picker"},
            "subjects": [{"kind": "ServiceAccount", "name": "default", "namespace": self.namespace}],
        });
        let picker_options =
            ["--pool-name", ENVIRONMENT, "--pool-namespace", &self.namespace, "--secure-serving=false"];
        let envoy_options = ["--config-yaml", &envoy().to_string(), "--concurrency", "1", "--disable-hot-restart"];
        let containers = json!([
            {"name": "picker", "image": "localhost/picker:test", "args": picker_options},
            {"name": "envoy", "image": "localhost/envoy:test", "args": envoy_options},
        ]);
        let labels = json!({"app": "picker"});
        let pods = json!({"metadata": {"labels": labels}, "spec": {"containers": containers, "terminationGracePeriodSeconds": 0}});
        let ports = json!([{"name": "http", "port": 80, "targetPort": 8080}, {"name": "picker", "port": 9002}]);
        self.apply([
            object("Role", json!({"rules": [rule]})),
            object("RoleBinding", binding),
            Manifest::new(
                "apps/v1",
                "Deployment",
                "picker",
                json!({"selector": {"matchLabels": labels}, "template": pods}),
            ),
            Manifest::new("v1", "Service", "picker", json!({"selector": labels, "ports": ports})),
        ])
        .await;
        Caller::at(&self.get(Kind::Service, "picker").await["spec"]["clusterIP"], 80)
    }
}

fn envoy() -> Value {
    let typed = |name: &str, mut fields: Value| {
        fields["@type"] = format!("type.googleapis.com/envoy.extensions.{name}").into();
        fields
    };
    let filter = |name: &str, fields| json!({"name": name, "typed_config": typed(name, fields)});
    let address = |host, port| json!({"socket_address": {"address": host, "port_value": port}});
    let ask_picker = json!({
        "grpc_service": {"envoy_grpc": {"cluster_name": "picker"}},
        "processing_mode": {"response_header_mode": "SKIP"},
        "message_timeout": "20s",
    });
    let route = json!({"match": {"prefix": "/"}, "route": {"cluster": "picked", "timeout": "0s"}});
    let http = json!({
        "stat_prefix": "pool",
        "route_config": {"virtual_hosts": [{"name": "pool", "domains": ["*"], "routes": [route]}]},
        "http_filters": [filter("filters.http.ext_proc.v3.ExternalProcessor", ask_picker), filter("filters.http.router.v3.Router", json!({}))],
    });
    let listener = json!({
        "address": address("0.0.0.0", 8080),
        "filter_chains": [{"filters": [filter("filters.network.http_connection_manager.v3.HttpConnectionManager", http)]}],
    });
    let http2 =
        typed("upstreams.http.v3.HttpProtocolOptions", json!({"explicit_http_config": {"http2_protocol_options": {}}}));
    let endpoints = json!([{"lb_endpoints": [{"endpoint": {"address": address("127.0.0.1", 9002)}}]}]);
    let picker = json!({
        "name": "picker",
        "load_assignment": {"cluster_name": "picker", "endpoints": endpoints},
        "typed_extension_protocol_options": {"envoy.extensions.upstreams.http.v3.HttpProtocolOptions": http2},
    });
    let picked = json!({
        "name": "picked", "type": "ORIGINAL_DST", "lb_policy": "CLUSTER_PROVIDED",
        "original_dst_lb_config": {"use_http_header": true, "http_header_name": "x-gateway-destination-endpoint"},
    });
    json!({"static_resources": {"listeners": [listener], "clusters": [picker, picked]}})
}
