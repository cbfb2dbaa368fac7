//! Terse builders for what a user would write in YAML.

use serde_json::{Value, json};

use super::cluster::setting;

/// The name of a scene's Environment, and so of its route, and of its Promotion.
pub const ENVIRONMENT: &str = "web";

const POD: &str = "/spec/template/spec";
const CONTAINER: &str = "/spec/template/spec/containers/0";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Gateway,
    Service,
    Proxy,
    Pool,
}

/// Those that need nothing but the gateway.
pub const MODES: [Mode; 3] = [Mode::Gateway, Mode::Service, Mode::Proxy];

#[derive(Clone, Debug)]
pub struct Manifest(pub Value);

impl From<Manifest> for Value {
    fn from(manifest: Manifest) -> Self {
        manifest.0
    }
}

/// An Environment behind the real gateway, with Rollway's defaults.
pub(super) fn environment(replicas: u32, hostname: &str) -> Manifest {
    let gateway = setting("GATEWAY");
    let (namespace, name) = gateway.split_once('/').expect("ROLLWAY_TEST_GATEWAY is namespace/name");
    let spec = json!({
        "replicas": replicas,
        "ports": [{"name": "http", "port": 80, "targetPort": 8080}],
        "traffic": {"gateway": {"parentRefs": [{"namespace": namespace, "name": name}], "hostnames": [hostname]}},
    });
    Manifest::new("rollway.dev/v1alpha1", "Environment", ENVIRONMENT, spec)
}

/// A version of the example server, which dies at once on SIGTERM.
pub fn deployment(name: &str) -> Manifest {
    // One failed probe counts, so that a test can switch readiness quickly; a busy machine must not cause one.
    let probe = json!({
        "httpGet": {"path": "/healthz", "port": 8080},
        "periodSeconds": 1, "failureThreshold": 1, "timeoutSeconds": 20,
    });
    let container = json!({
        "name": "server", "image": setting("IMAGE"), "imagePullPolicy": "IfNotPresent", "readinessProbe": probe,
    });
    let spec = json!({"template": {"spec": {"containers": [container]}}});
    Manifest::new("rollway.dev/v1alpha1", "Deployment", name, spec)
}

/// The same, with a grace period that outlasts its answers. That alone saves none of them.
pub fn model(name: &str) -> Manifest {
    deployment(name).pod("terminationGracePeriodSeconds", 300)
}

pub fn promotion(deployment: &str) -> Manifest {
    let spec = json!({"environment": ENVIRONMENT, "deployment": deployment});
    Manifest::new("rollway.dev/v1alpha1", "Promotion", ENVIRONMENT, spec)
}

pub fn split(shares: &[(&str, i32)]) -> Manifest {
    let shares: Vec<_> = shares.iter().map(|(name, percent)| json!({"deployment": name, "percent": percent})).collect();
    promotion("").set("/spec", json!({"environment": ENVIRONMENT, "split": shares}))
}

pub fn quota(name: &str, pods: u32) -> Manifest {
    Manifest::new("v1", "ResourceQuota", name, json!({"hard": {"pods": pods.to_string()}}))
}

/// A Secret that Rollway may read.
pub fn credentials(name: &str, data: Value) -> Manifest {
    let metadata = json!({"name": name, "labels": {"rollway.dev/credentials": "true"}});
    Manifest(json!({"apiVersion": "v1", "kind": "Secret", "metadata": metadata, "stringData": data}))
}

/// A gate whose Job has the pods of this version.
pub fn job_gate(pods: Manifest) -> Value {
    json!({"name": "evaluation", "intervalSeconds": 1, "job": {"template": pods.0["spec"]["template"]}})
}

/// Someone else's Service.
pub fn service(name: &str) -> Manifest {
    Manifest::new("v1", "Service", name, json!({"ports": [{"port": 5432}]}))
}

impl Manifest {
    pub fn new(api_version: &str, kind: &str, name: &str, spec: Value) -> Self {
        Self(json!({"apiVersion": api_version, "kind": kind, "metadata": {"name": name}, "spec": spec}))
    }

    fn at(&mut self, pointer: &str) -> &mut Value {
        pointer.split('/').skip(1).fold(&mut self.0, |value, key| match key.parse::<usize>() {
            Ok(index) => &mut value[index],
            Err(_) => &mut value[key],
        })
    }

    /// Sets the field at a path such as `/spec/replicas`, making the objects on the way.
    pub fn set(mut self, pointer: &str, value: impl Into<Value>) -> Self {
        *self.at(pointer) = value.into();
        self
    }

    pub fn push(mut self, pointer: &str, value: Value) -> Self {
        match self.at(pointer) {
            Value::Array(list) => list.push(value),
            absent => *absent = json!([value]),
        }
        self
    }

    pub fn named(self, name: &str) -> Self {
        self.set("/metadata/name", name)
    }

    pub fn mode(self, mode: Mode) -> Self {
        match mode {
            Mode::Gateway => self,
            Mode::Service => self.service_mode(),
            Mode::Proxy => self.proxied(1),
            Mode::Pool => {
                let picker = json!({"name": "picker", "port": {"number": 9002}});
                self.service_mode().set("/spec/traffic/inferencePool", json!({"endpointPickerRef": picker}))
            }
        }
    }

    pub fn surge(self, percent: i32) -> Self {
        self.set("/spec/promotionSettings/maxSurgePercent", percent)
    }

    pub fn unavailable(self, percent: i32) -> Self {
        self.set("/spec/promotionSettings/maxUnavailablePercent", percent)
    }

    pub fn setting(self, name: &str, value: impl Into<Value>) -> Self {
        let settings = if self.0["kind"] == "Promotion" { "settings" } else { "promotionSettings" };
        self.set(&format!("/spec/{settings}/{name}"), value)
    }

    pub fn proxied(self, replicas: u32) -> Self {
        let proxy = json!({"replicas": replicas, "shutdownSeconds": 5, "concurrency": 1, "resources": {}});
        self.service_mode().set("/spec/traffic/proxy", proxy)
    }

    pub fn service_mode(mut self) -> Self {
        self.at("/spec/traffic").as_object_mut().expect("an Environment").remove("gateway");
        self
    }

    pub fn hold(self, percent: u32) -> Self {
        self.set("/spec/targetPercent", percent)
    }

    pub fn drain(self, seconds: i32) -> Self {
        self.set("/spec/traffic/drainSeconds", seconds)
    }

    /// Waits for pods to be idle: in proxy mode by default, and elsewhere by their gauges.
    pub fn until_idle(self) -> Self {
        if self.0["spec"]["traffic"]["proxy"].is_object() {
            self
        } else {
            self.set("/spec/traffic/untilIdle", json!({}))
        }
    }

    pub fn pre_stop(self, seconds: i32) -> Self {
        self.set("/spec/traffic/preStopSeconds", seconds)
    }

    /// Names a Gateway that no controller serves, for a [`PlayedGateway`](super::PlayedGateway) to answer.
    pub fn played_gateway(self) -> Self {
        self.set("/spec/traffic/gateway/parentRefs", json!([{"name": "played"}]))
    }

    pub fn pod(self, field: &str, value: impl Into<Value>) -> Self {
        self.set(&format!("{POD}/{field}"), value)
    }

    pub fn container(self, field: &str, value: impl Into<Value>) -> Self {
        self.set(&format!("{CONTAINER}/{field}"), value)
    }

    pub fn env(self, name: &str, value: impl ToString) -> Self {
        self.push(&format!("{CONTAINER}/env"), json!({"name": name, "value": value.to_string()}))
    }

    /// Groups of this many of its pods.
    pub fn group(self, size: u32) -> Self {
        self.set("/spec/group/size", size)
    }

    /// Gives the leaders the pods of another version.
    pub fn led_by(self, mut leader: Self) -> Self {
        self.set("/spec/group/leaderTemplate", leader.0["spec"]["template"].take())
    }

    /// Pods on the simulated node: cheap, ready at once, and with nothing behind their addresses.
    pub fn simulated(self) -> Self {
        self.pod("nodeSelector", json!({"type": "kwok"}))
            .push(&format!("{POD}/tolerations"), json!({"key": "kwok.x-k8s.io/node", "operator": "Exists"}))
    }

    /// Simulated pods that wait for [`Scene::start_pods`](super::Scene::start_pods).
    pub fn manual(self) -> Self {
        self.simulated().set("/spec/template/metadata/annotations", json!({"testbed.rollway.dev/manual": "true"}))
    }
}

/// A Deployment or a Rollout named and labelled shop, whose pods answer as the version `old`.
pub fn shop(api_version: &str, kind: &str, replicas: u32) -> Manifest {
    let labels = json!({"app": "shop", "test/version": "shop-original"});
    let pods =
        deployment("").env("VERSION", "old").container("ports", json!([{"name": "http", "containerPort": 8080}]));
    let template = pods.set("/spec/template/metadata/labels", labels.clone()).0["spec"]["template"].take();
    let spec = json!({"replicas": replicas, "selector": {"matchLabels": {"app": "shop"}}, "template": template});
    Manifest::new(api_version, kind, "shop", spec).set("/metadata/labels", labels)
}

/// A Service of its pods.
pub fn shop_service(name: &str) -> Manifest {
    let ports = json!([{"name": "http", "port": 80, "targetPort": "http"}]);
    Manifest::new("v1", "Service", name, json!({"selector": {"app": "shop"}, "ports": ports}))
}

/// A route's rule for the paths under a prefix.
pub fn under(prefix: &str) -> Value {
    json!({"matches": [{"path": {"type": "PathPrefix", "value": prefix}}]})
}

/// The configuration of one admission webhook, which has no side effects.
pub fn validating_webhook(name: &str, mut webhook: Value) -> Value {
    webhook["sideEffects"] = json!("None");
    webhook["admissionReviewVersions"] = json!(["v1"]);
    json!({
        "apiVersion": "admissionregistration.k8s.io/v1", "kind": "ValidatingWebhookConfiguration",
        "metadata": {"name": name}, "webhooks": [webhook],
    })
}
