//! The Gateways that a route is attached to: whose they are, what they can do, and where they listen.

use std::sync::Arc;

use super::acceptance::{Identity, Parent};
use crate::{
    api::{Gateway, ParentRef},
    cache,
    view::View,
};

fn parent(view: &View, parent: &ParentRef) -> Option<Arc<cache::Gateway>> {
    let parent = Identity::of(parent, &view.key.namespace);
    view.sources.cache.gateways.get(parent.namespace, parent.name).filter(|_| parent.kind == "Gateway")
}

fn class(view: &View, gateway: Option<&cache::Gateway>) -> Option<Arc<cache::GatewayClass>> {
    view.sources.cache.gateway_classes.get("", &gateway?.class)
}

pub(super) fn observe<'a>(view: &'a View, reference: &'a ParentRef) -> Parent<'a> {
    let gateway = parent(view, reference);
    Parent {
        identity: Identity::of(reference, &view.key.namespace),
        controller: class(view, gateway.as_deref()).map(|class| class.controller.clone()),
        failure: gateway.and_then(|gateway| gateway.failure.clone()),
    }
}

pub fn cannot_mirror(view: &View, gateway: &Gateway) -> Option<String> {
    if let Some(supported) = gateway.supports_mirroring {
        return (!supported).then(|| "supportsMirroring is false".into());
    }
    let shadows = &view.spec().shadows;
    let needed = [
        Some("HTTPRouteRequestMirror"),
        (shadows.len() > 1).then_some("HTTPRouteRequestMultipleMirrors"),
        shadows.iter().any(|shadow| shadow.percent < 100).then_some("HTTPRouteRequestPercentageMirror"),
    ];
    gateway.parent_refs.iter().find_map(|reference| {
        let class = class(view, parent(view, reference).as_deref());
        let has = |feature: &str| class.as_ref().is_some_and(|class| class.features.iter().any(|has| has == feature));
        let lacking = needed.into_iter().flatten().find(|feature| !has(feature))?;
        Some(format!("the class of Gateway {} does not list {lacking}", reference.name))
    })
}

pub fn url(view: &View, gateway: &Gateway) -> Option<String> {
    let reference = gateway.parent_refs.first()?;
    let found = parent(view, reference);
    let listeners = found.iter().flat_map(|found| &found.listeners).filter(|listener| {
        listener.protocol.starts_with("HTTP")
            && reference.section_name.as_ref().is_none_or(|name| *name == listener.name)
            && reference.port.is_none_or(|port| port == listener.port)
    });
    let listener = listeners.min_by_key(|listener| listener.protocol != "HTTPS");
    let mut hosts = gateway.hostnames.iter().chain(listener.and_then(|listener| listener.hostname.as_ref()));
    let host = hosts.find(|host| !host.starts_with('*')).or(found.as_ref().and_then(|found| found.address.as_ref()))?;
    let host = url_host(host);
    Some(match listener.map_or(("HTTP", 80), |listener| (listener.protocol.as_str(), listener.port)) {
        (scheme @ "HTTP", 80) | (scheme @ "HTTPS", 443) => format!("{}://{host}", scheme.to_lowercase()),
        (scheme, port) => format!("{}://{host}:{port}", scheme.to_lowercase()),
    })
}

/// A host name or an address, as a URL has it.
pub fn url_host(host: &str) -> String {
    if host.contains(':') { format!("[{host}]") } else { host.into() }
}
