//! A Gateway API route that leads to the workload alone becomes the Environment's.

use rollway::json::{items, text};
use serde_json::{Value, json};

use super::{
    draft::Draft,
    ledger::Field,
    metadata::{self, PLAIN},
    objects::{self, Kind, Objects, title},
};

const PARENT: [&str; 6] = ["group", "kind", "namespace", "name", "sectionName", "port"];
const MESHES: [&str; 6] = ["istio", "linkerd", "appmesh", "smi", "osm", "kuma"];

/// Those that lead to any of these Services.
pub fn leading_to<'a>(objects: &Objects<'a>, namespace: Option<&str>, services: &[&str]) -> Vec<&'a Value> {
    let routes = [Kind::HttpRoute, Kind::GrpcRoute].into_iter().flat_map(|kind| objects.all(kind, namespace));
    routes.filter(|route| backends(route).any(|backend| is_one_of(backend, services, route))).collect()
}

fn backends(route: &Value) -> impl Iterator<Item = &Value> {
    items(&route["spec"]["rules"]).flat_map(|rule| items(&rule["backendRefs"]))
}

fn is_one_of(backend: &Value, services: &[&str], route: &Value) -> bool {
    let is_near = backend["namespace"].as_str().is_none_or(|namespace| objects::namespace(route) == Some(namespace));
    services.contains(&text(&backend["name"]))
        && backend["kind"].as_str().is_none_or(|kind| kind == "Service")
        && is_near
}

/// Carries one route over, and returns it. A route that Rollway could not write in full stays.
pub fn carry<'a>(draft: &mut Draft, routes: &[&'a Value], services: &[&str]) -> Option<&'a Value> {
    let is_ours_alone = |route: &&Value| {
        let has_backend = |rule: &Value| items(&rule["backendRefs"]).next().is_some();
        let is_plain = |backend: &Value| is_one_of(backend, services, route) && backend["filters"].is_null();
        let has_parent = items(&route["spec"]["parentRefs"]).next().is_some();
        items(&route["spec"]["rules"]).all(has_backend) && backends(route).all(is_plain) && has_parent
    };
    let chosen = routes.iter().copied().filter(is_ours_alone).min_by_key(|route| objects::name(route) != draft.name);
    for route in routes.iter().filter(|route| Some(**route) != chosen) {
        let why = if is_ours_alone(route) {
            "an Environment has one route"
        } else {
            "it does more than lead to this workload"
        };
        draft.ledger.remark(format!(
            "{} stays as it is, since {why}: have it lead to the Service {}",
            title(route),
            draft.name
        ));
    }
    let route = chosen?;
    let root = draft.ledger.open(route);
    metadata::carry(draft, &root.at("metadata"), "traffic.gateway", PLAIN);
    draft.set("traffic.gateway.kind", Some(&route["kind"]).filter(|kind| *kind != "HTTPRoute").cloned());
    draft.set("traffic.gateway.parentRefs", parents(&root.at("spec.parentRefs")));
    draft.set("traffic.gateway.hostnames", root.at("spec.hostnames").take());
    let rules: Vec<_> = root.at("spec.rules").items().iter().map(|source| rule(draft, source)).collect();
    if rules != [json!({})] {
        draft.set("traffic.gateway.rules", rules);
    }
    if objects::name(route) != draft.name {
        let warning =
            format!("the new route is named {}, and a policy that names this one has to name that", draft.name);
        root.at("metadata.name").caution(warning);
    }
    Some(route)
}

pub fn parents(list: &Field) -> Vec<Value> {
    list.items().iter().map(|parent| parent.pick(&PARENT)).collect()
}

fn rule(draft: &Draft, source: &Field) -> Value {
    let mut rule = source.pick(&["name", "matches", "filters", "timeouts"]);
    let wanted = source.at("backendRefs").take()[0]["port"].clone();
    let further_port =
        items(draft.get("ports")).skip(1).find(|port| port["port"] == wanted && port["protocol"] != "UDP");
    if let Some(port) = further_port.filter(|_| draft.get("ports")[0]["port"] != wanted) {
        rule["port"] = port["name"].clone();
    }
    rule
}

/// Exact shares without a gateway take Rollway's proxies.
pub fn use_proxies(draft: &mut Draft, why: &str) {
    let slot = draft.slot("traffic.proxy");
    if slot.is_null() {
        *slot = json!({});
    }
    draft.ledger.remark(format!(
        "{why}, so {} is in proxy mode: two Envoy pods run behind its Service. They call its pods in plain text, which a \
         mesh that demands mutual TLS refuses",
        draft.name
    ));
}

/// Such as `appmesh:v1beta2`.
fn is_mesh(router: &str) -> bool {
    MESHES.iter().any(|mesh| router.to_lowercase().starts_with(mesh))
}

/// Takes over from routers that Rollway does not steer. Behind a mesh, its proxies could fail every request.
pub fn take_over_from(draft: &mut Draft, routers: &[&str]) {
    let router = routers.join(" and ");
    draft.other_router = Some(router.clone()).filter(|_| !routers.is_empty());
    if routers.is_empty() || draft.get("traffic.gateway").is_object() {
        return;
    }
    if !routers.iter().any(|router| is_mesh(router)) {
        return use_proxies(draft, &format!("Rollway does not steer {router}"));
    }
    draft.ledger.remark(format!(
        "Rollway does not steer {router}, so the shares are whole pods: have the mesh send all traffic to the Service {}, \
         with no subsets. Exact shares take `traffic.gateway`, or `traffic.proxy` where the mesh allows plain text",
        draft.name
    ));
}
