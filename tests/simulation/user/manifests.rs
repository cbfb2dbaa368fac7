//! The Environment and its versions, drawn from all that a user can write. A null leaves its field out.

use fastrand::Rng;
use rollway::cache::Kind;
use serde_json::{Value, json};

use crate::cluster::Mode;

pub trait Draw {
    fn one_in(&mut self, cases: u32) -> bool;
    fn pick<T, const N: usize>(&mut self, choices: [T; N]) -> T;

    /// The value, in one of so many cases.
    fn maybe(&mut self, cases: u32, value: impl FnOnce(&mut Self) -> Value) -> Value {
        if self.one_in(cases) { value(self) } else { Value::Null }
    }
}

impl Draw for Rng {
    fn one_in(&mut self, cases: u32) -> bool {
        self.u32(..cases) == 0
    }

    fn pick<T, const N: usize>(&mut self, choices: [T; N]) -> T {
        self.choice(choices).unwrap()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ports {
    Same,
    /// Each version has another number, under the same name.
    Named,
    /// Each has another, and `targetPort` is edited with each promotion.
    Numbered,
}

/// All that is in one of these but not in the other.
pub fn with(mut base: Value, more: &Value) -> Value {
    if more.is_object() {
        json_patch::merge(&mut base, more);
    }
    base
}

pub fn metadata() -> Value {
    json!({"labels": {"tier": "front"}, "annotations": {"example.com/owner": "ads"}})
}

fn timeouts() -> Value {
    json!({"request": "600s", "backendRequest": "600s"})
}

/// `is_ornate` adds the fields that Rollway only passes on.
pub fn traffic(rng: &mut Rng, mode: Mode, is_ornate: bool) -> Value {
    let ornament = |value: Value| if is_ornate { value } else { Value::Null };
    let place = json!({"group": "gateway.networking.k8s.io", "kind": "Gateway", "namespace": "edge", "sectionName": "http", "port": 80});
    let route =
        json!({"parentRefs": [with(json!({"name": "gateway"}), &ornament(place))], "hostnames": ["shop.example.com"]});
    let router = match mode {
        Mode::Service => json!({}),
        Mode::Gateway => json!({"gateway": with(with(route, &gateway(rng)), &ornament(metadata()))}),
        Mode::Proxy => json!({"proxy": with(affinity(rng), &ornament(with(route, &proxy_pods(rng))))}),
        Mode::Pool => {
            let picker =
                json!({"name": "picker", "port": {"number": 9002}, "failureMode": rng.pick(["FailOpen", "FailClose"])});
            let route = with(route, &json!({"timeouts": timeouts()}));
            json!({"inferencePool": with(json!({"endpointPickerRef": picker}), &ornament(route))})
        }
    };
    let gauges = ornament(json!({"metrics": ["open_requests"], "path": "/stats", "port": "http"}));
    let waits = json!({
        "drainSeconds": rng.u32(0..4),
        "preStopSeconds": rng.maybe(4, |rng| rng.u32(1..10).into()),
        "warmUpSeconds": rng.maybe(3, |rng| rng.u32(0..15).into()),
        "untilIdle": rng.maybe(2, |rng| with(json!({"maxSeconds": rng.pick([None, Some(0), Some(40), Some(40)])}), &gauges)),
        "versionHeader": rng.maybe(6, |rng| rng.pick(["", "X-Version"]).into()),
    });
    with(waits, &router)
}

fn gateway(rng: &mut Rng) -> Value {
    if rng.one_in(5) {
        return json!({"kind": "GRPCRoute", "supportsMirroring": true});
    }
    let rule = |prefix: &str| {
        let filter = json!({"type": "RequestHeaderModifier", "requestHeaderModifier": {"set": [{"name": "area", "value": prefix}]}});
        json!({
            "matches": [{"path": {"type": "PathPrefix", "value": prefix}}],
            "name": rng.bool().then(|| format!("rule{}", prefix.replace('/', "-x"))),
            "filters": rng.bool().then_some([filter]),
            "timeouts": rng.bool().then(timeouts),
            "port": rng.bool().then_some("http"),
        })
    };
    let mut rules = ["/admin", "/api/internal", "/api", "/"].map(rule).map(|rule| with(json!({}), &rule));
    rng.shuffle(&mut rules);
    json!({
        "kind": "HTTPRoute",
        "rules": rng.maybe(3, |rng| rules[..rng.usize(2..=4)].into()),
        "pinAllRules": rng.maybe(4, |_| true.into()),
        "supportsMirroring": true,
    })
}

fn affinity(rng: &mut Rng) -> Value {
    let keys = [("header", "x-user"), ("cookie", "user"), ("queryParameter", "user"), ("pathRegex", "/users/([0-9]+)")];
    let (source, key) = rng.pick(keys);
    if rng.bool() { json!({"affinity": {source: key}}) } else { json!({}) }
}

fn proxy_pods(rng: &mut Rng) -> Value {
    let is_grpc = rng.bool();
    json!({
        "kind": if is_grpc { "GRPCRoute" } else { "HTTPRoute" }, "timeouts": (!is_grpc).then(timeouts),
        "routeLabels": {"tier": "edge"}, "routeAnnotations": {"example.com/owner": "ads"},
        "podLabels": {"tier": "edge"}, "podAnnotations": {"example.com/owner": "ads"},
        "replicas": 2, "concurrency": 1, "shutdownSeconds": 10, "image": "envoy", "imagePullSecrets": [{"name": "pull"}],
        "resources": {"requests": {"cpu": "1"}}, "priorityClassName": "high", "nodeSelector": {"pool": "edge"},
        "podAffinity": {"nodeAffinity": {}}, "tolerations": [{"operator": "Exists"}],
        "topologySpreadConstraints": [{"maxSkew": 1, "topologyKey": "zone", "whenUnsatisfiable": "ScheduleAnyway"}],
    })
}

/// The fields beside `traffic` that Rollway only passes on.
pub fn ornaments(rng: &mut Rng) -> Value {
    let kind = rng.pick(["ClusterIP", "NodePort", "LoadBalancer"]);
    let service = json!({
        "type": kind,
        "externalTrafficPolicy": (kind != "ClusterIP").then(|| rng.pick(["Cluster", "Local"])),
        "loadBalancerClass": (kind == "LoadBalancer").then_some("example.com/lb"),
        "loadBalancerSourceRanges": (kind == "LoadBalancer").then_some(["203.0.113.0/24"]),
        "ipFamilyPolicy": rng.pick(["SingleStack", "PreferDualStack", "RequireDualStack"]),
        "trafficDistribution": "PreferClose",
    });
    json!({"service": with(service, &metadata()), "versionServices": metadata(), "commonMetadata": metadata()})
}

pub fn notifications(rng: &mut Rng) -> Value {
    let failures = json!({"format": "CloudEvents", "secretRef": {"name": "pager"}, "phases": ["Failed"]});
    let phases = ["Pending", "Releasing", "RampingUp", "Paused", "RampingDown", "Succeeded", "Failed", "Canceled"];
    let all = with(json!({"format": "Slack", "url": "http://slack"}), &rng.maybe(2, |_| json!({"phases": phases})));
    if rng.one_in(4) { json!([all, failures]) } else { json!([all]) }
}

pub fn autoscaling(least: u32, most: u32) -> Value {
    let cpu = json!({"name": "cpu", "target": {"type": "Utilization", "averageUtilization": 70}});
    let behavior = json!({"scaleDown": {"stabilizationWindowSeconds": 60}});
    json!({"minReplicas": least, "maxReplicas": most, "metrics": [{"type": "Resource", "resource": cpu}], "behavior": behavior})
}

pub fn template(image: &str, declared_port: Option<u16>) -> Value {
    let ports = Vec::from_iter(declared_port.map(|port| json!({"name": "http", "containerPort": port})));
    json!({"spec": {"containers": [{"name": "web", "image": image, "ports": ports}]}})
}

pub fn group(rng: &mut Rng, template: &Value) -> Value {
    json!({"size": rng.u8(1..=3), "leaderTemplate": rng.maybe(3, |_| template.clone())})
}

/// Someone else's workload, named `shop-<version>`.
pub fn foreign_workload(kind: Kind, version: &str, template: &Value, replicas: u32) -> Value {
    let labels = json!({"app": format!("shop-{version}")});
    let template = with(json!({"metadata": {"labels": labels}}), template);
    let spec = match kind {
        Kind::ForeignLeaderWorkerSet => {
            json!({"leaderWorkerTemplate": {"size": 2, "leaderTemplate": template, "workerTemplate": template}})
        }
        _ => json!({"selector": {"matchLabels": labels}, "template": template}),
    };
    json!({"spec": with(spec, &json!({"replicas": replicas}))})
}
