//! The Service that clients call becomes the Environment's. The others stay.

use rollway::{cache::Templates, json::items, names};
use serde_json::{Value, json};

use super::{
    draft::{Draft, Origin},
    metadata::{self, PLAIN},
    objects::{self, Kind, Objects, title},
};

const PORT: [&str; 5] = ["name", "port", "targetPort", "protocol", "appProtocol"];
/// Argo Rollouts puts it into the selectors of the Services that it steers.
const ARGO_HASH: &str = "rollouts-pod-template-hash";

/// Those that reach a workload's pods.
pub fn selecting<'a>(objects: &Objects<'a>, workload: &Value) -> Vec<&'a Value> {
    let templates = Templates::of_workload(workload);
    let mut labels = templates.serving().to_value()["metadata"]["labels"].as_object().cloned().unwrap_or_default();
    if templates.group.is_some() {
        labels.insert(names::LWS_NAME.into(), objects::name(workload).into());
        labels.insert(names::LWS_WORKER_INDEX.into(), "0".into());
    }
    let selects = |service: &&Value| {
        let mut selector = service["spec"]["selector"]
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(key, _)| *key != ARGO_HASH)
            .peekable();
        let is_of_groups = templates.group.is_some() && is_headless(service);
        selector.peek().is_some() && selector.all(|(key, value)| labels.get(key) == Some(value)) && !is_of_groups
    };
    objects.all(Kind::Service, objects::namespace(workload)).into_iter().filter(selects).collect()
}

fn is_headless(service: &Value) -> bool {
    service["spec"]["clusterIP"] == "None"
}

/// The first of those with a preferred name, or else the first that is open to the outside, or else the first.
pub fn main<'a>(services: &[&'a Value], preferred: &[&str]) -> Option<&'a Value> {
    let rank = |service: &&Value| {
        let by_name = preferred.iter().position(|name| *name == objects::name(service)).unwrap_or(preferred.len());
        (by_name, service["spec"]["type"].as_str().is_none_or(|kind| kind == "ClusterIP"))
    };
    services.iter().copied().filter(|service| !is_headless(service)).min_by_key(rank)
}

pub fn carry(draft: &mut Draft, service: &Value) {
    let root = draft.ledger.open(service);
    let (spec, keeps_its_name) = (root.at("spec"), objects::name(service) == draft.name);
    // Rollway changes only the selector and the ports of a Service that it is handed.
    let is_handed_over = keeps_its_name && draft.origin == Origin::Cluster;
    spec.at("selector").settle();
    metadata::carry(draft, &root.at("metadata"), "service", PLAIN);
    for port in spec.at("ports").items() {
        let mut carried = port.pick(&PORT);
        if keeps_its_name && port.at("nodePort").exists() {
            carried["nodePort"] = port.at("nodePort").take();
        } else {
            port.at("nodePort").leave("this Service has the port, so the Environment's gets another");
        }
        draft.push("ports", carried);
    }
    let usual = json!({
        "type": "ClusterIP", "externalTrafficPolicy": "Cluster", "ipFamilyPolicy": "SingleStack",
        "internalTrafficPolicy": "Cluster", "sessionAffinity": "None", "allocateLoadBalancerNodePorts": true,
    });
    let settings =
        "type externalTrafficPolicy ipFamilyPolicy loadBalancerClass loadBalancerSourceRanges trafficDistribution";
    for (key, field) in spec.entries().into_iter().filter(|(key, _)| !["selector", "ports"].contains(key)) {
        let is_assigned = ["clusterIP", "clusterIPs", "ipFamilies", "healthCheckNodePort"].contains(&key);
        if usual[key] == *field.peek() || (is_assigned && draft.origin == Origin::Cluster) {
            field.settle();
        } else if settings.split(' ').any(|setting| setting == key) {
            draft.set(&format!("service.{key}"), field.take());
        } else if is_handed_over {
            field.leave("the Service keeps it, and Git will not say so");
        } else {
            field.leave("set it on the Environment's Service with kubectl, where Rollway leaves it alone");
        }
    }
    if !keeps_its_name && draft.get("service.type") == "LoadBalancer" {
        let name = objects::name(service);
        spec.at("type")
            .caution(format!("the Environment gets a new load balancer: `--environment {name}` keeps this one"));
    }
}

/// Says what becomes of a further Service of the same pods.
pub fn leave(draft: &Draft, service: &Value) {
    draft.ledger.remark(format!(
        "{} stays as it is: it reaches the ready pods of every version, whatever their share. To have it follow \
         promotions, add its ports to the Environment and move its clients there",
        title(service)
    ));
}

/// The ports that a pod template lists.
pub fn of_containers(templates: &Templates) -> Vec<Value> {
    let port = |own: &Value| {
        let (number, protocol) = (&own["containerPort"], own["protocol"].as_str().unwrap_or("TCP"));
        let name = own["name"].as_str().map_or(format!("{}-{number}", protocol.to_lowercase()), Into::into);
        json!({"name": name, "port": number, "protocol": protocol})
    };
    let template = templates.serving().to_value();
    items(&template["spec"]["containers"]).flat_map(|container| items(&container["ports"])).map(port).collect()
}
