//! Services: the one named after the Environment, and what it has in common with the versions'.

pub mod admission;
mod choice;
pub mod groups;
pub mod ports;
pub mod prompt;
pub mod withdrawal;

use k8s_openapi::api::core::v1::ServiceSpec;

use super::interface;
use crate::{
    api::Port,
    cache::Kind,
    names::{self, Labels},
    planner::{Confirmation, Plan},
    view::View,
    write::{Child, Field, Write},
};

/// A Service as it should be.
pub struct Wanted<'a> {
    pub name: &'a str,
    /// `None` for the Environment's own.
    pub version: Option<&'a str>,
    pub selector: Labels,
    pub ports: &'a [Port],
}

pub fn ensure(view: &View, Wanted { name, version, selector, ports }: Wanted) -> Option<Write> {
    let Some(service) = view.service(name) else {
        let workload = version.and_then(|version| view.versions.get(version));
        let annotations = workload.map(|workload| workload.service_annotations.clone()).unwrap_or_default();
        let ports = ports::new(ports, if version.is_none() { &view.spec().ports } else { &[] });
        let spec = ServiceSpec { selector: Some(selector), ports: Some(ports), ..ServiceSpec::default() };
        let child = Child::new(name, spec).of_version(version).annotated(annotations);
        return Some(view.owner().create(Kind::Service, child));
    };
    let new_ports = (service.ports != ports).then(|| Field::ServicePorts(ports::replacing(ports, service)));
    let new_selector = (!service.has_selector(&selector)).then_some(Field::ServiceSelector(selector));
    view.owner().update(Kind::Service, &service.meta, version, new_selector.into_iter().chain(new_ports).collect())
}

/// With no selector given, a Service that exists keeps its own, and a new one selects nothing yet.
pub fn for_environment(view: &View, selector: Option<Labels>, ports: &[Port]) -> Option<Write> {
    let selector = selector.or_else(|| view.service(view.name()).is_none().then(|| admission::selector(view)))?;
    ensure(view, Wanted { name: view.name(), version: None, selector, ports })
}

/// The refusal of the Environment's Service, for a router whose traffic goes through it.
pub fn unwritable(view: &View) -> Option<Confirmation> {
    interface::unwritable(view, Kind::Service, view.name(), "RouteRejected")
}

/// A selector for exactly the versions with traffic that needs no operator to keep it true, if there is one.
pub fn static_selector(view: &View, plan: &Plan) -> Option<Labels> {
    if let Some(only) = plan.rollout.split.single() {
        return view.selector(only).filter(|_| plan.weights.has(only)).cloned();
    }
    let all_serve = plan.in_use().into_iter().all(|name| plan.rollout.split.has(name) && view.is_labelled(name));
    // Workers have the Environment's label too, and only leaders have one in common that they lack.
    let all_are_groups = plan.rollout.split.names().all(|name| view.has_groups(name));
    let has_workers = plan.rollout.split.names().any(|name| view.has_groups(name))
        || view.pods().any(|found| found.pod.group.is_some());
    let leaders = all_are_groups.then_some((names::LWS_WORKER_INDEX, "0"));
    let is_exact = all_serve && !plan.weights.is_empty() && (all_are_groups || !has_workers);
    is_exact.then(|| names::labels([(names::ENVIRONMENT, view.name())].into_iter().chain(leaders)))
}
