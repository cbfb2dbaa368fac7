//! The Services: one for each version, and one named after the Environment.

use serde_json::{Value, json};

use super::admission;
use crate::{
    api::Port,
    cache::{Kind, Service},
    controller::{Op, Pass, View, Write},
    names,
    planner::Plan,
    xds,
};

/// `routed` says whether requests reach the pods through these Services.
pub fn for_versions(view: &View, plan: &Plan, routed: bool, pass: &mut Pass) {
    for name in plan.in_use().into_iter().filter(|name| !view.retires(plan, name)) {
        let Some(mut selector) = view.selector(name) else { continue };
        let (service, reference) = (names::child(view.name(), name), view.references.get(name));
        // A referenced workload has no preStop sleep of ours, so its pods leave the Service before they are stopped.
        let shrinks = |run: &crate::api::Run| run.returning.is_none() && run.target.share(name) < run.start.share(name);
        if routed
            && reference.is_some()
            && plan.weights.has(name)
            && plan.rollout.active_run().is_some_and(shrinks)
            && admission::admit(view, plan, &service, Some(name), pass)
        {
            selector[names::ADMITTED] = view.name().into();
        }
        let mut write = ensure(view, &service, Some(name), json!({"selector": selector, "ports": view.ports.of(name)}));
        if let (Some(Op::Create(object)), Some(reference)) = (write.as_mut().map(|write| &mut write.op), reference) {
            object["metadata"]["annotations"] = json!({names::WORKLOAD_REF: json!(reference.target).to_string()});
        }
        pass.writes.extend(write);
    }
    let services = view.services.iter().map(|service| &service.meta).filter(|meta| !meta.deleting);
    let retired = services.filter(|meta| meta.version.as_ref().is_some_and(|name| view.retires(plan, name)));
    pass.writes.extend(retired.map(|meta| Write::delete(Kind::Service, meta)));
}

/// With no selector given, a Service that exists keeps its own, and a new one selects nothing yet.
pub fn for_environment(view: &View, selector: Option<Value>, ports: &[Port]) -> Option<Write> {
    let selector = selector.or_else(|| view.service(view.name()).is_none().then(|| admission::selector(view)))?;
    ensure(view, view.name(), None, json!({"selector": selector, "ports": ports}))
}

/// Beside a route, the Environment's Service leads to all versions if all have traffic on the same ports, and otherwise
/// to the one with the most.
pub fn beside_route(view: &View, plan: &Plan) -> Option<Write> {
    let heaviest = plan.weights.heaviest();
    let ports = heaviest.map_or(&view.ports.wanted[..], |name| view.ports.of(name));
    let ports_agree = plan.rollout.split.names().all(|name| view.ports.of(name) == ports);
    let selector = plain_selector(view, plan).filter(|_| ports_agree).or_else(|| view.selector(heaviest?));
    for_environment(view, selector, ports)
}

/// Points the Environment's Service at the proxies, which have one listener for each port.
pub fn for_proxies(view: &View) -> Option<Write> {
    let mut ports = json!(view.ports.wanted);
    for (at, port) in ports.as_array_mut().into_iter().flatten().enumerate() {
        port["targetPort"] = xds::listener_port(at).into();
    }
    ensure(view, view.name(), None, json!({"selector": {names::PROXY: view.name()}, "ports": ports}))
}

/// A selector for exactly the versions with traffic that needs no operator to keep it true, if there is one.
pub fn plain_selector(view: &View, plan: &Plan) -> Option<Value> {
    if let Some(only) = plan.rollout.split.single() {
        return view.selector(only).filter(|_| plan.weights.has(only));
    }
    let mut running = plan.in_use().into_iter();
    let all_serve = running.all(|name| plan.rollout.split.has(name) && !view.references.contains_key(name));
    (all_serve && !plan.weights.is_empty()).then(|| json!({names::ENVIRONMENT: view.name()}))
}

fn ensure(view: &View, name: &str, version: Option<&str>, spec: Value) -> Option<Write> {
    let Some(service) = view.service(name) else {
        return Some(view.create(Kind::Service, name, version, spec));
    };
    let stale = service.spec != Service::fingerprint(&spec);
    let fields =
        ["selector", "ports"].into_iter().filter(|_| stale).map(|key| (format!("/spec/{key}"), spec[key].clone()));
    view.update(Kind::Service, &service.meta, version, fields.collect())
}
