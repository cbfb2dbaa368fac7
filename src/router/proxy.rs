//! Proxy mode: Envoy pods behind the Environment's Service, configured over xDS.

use super::{gateway, route_spec, services};
use crate::{
    api::{Gateway, Proxy},
    cache::Kind,
    controller::{Pass, View},
    names,
    planner::{Confirmation, Plan, Router},
};

/// The route that points at the proxies, if there is to be one.
pub fn route(settings: &Proxy) -> Option<Gateway> {
    let (kind, parent_refs, hostnames) = (settings.kind, settings.parent_refs.clone(), settings.hostnames.clone());
    (!parent_refs.is_empty()).then(|| Gateway { kind, parent_refs, hostnames, ..Gateway::default() })
}

pub fn observe(view: &View, settings: &Proxy) -> Router {
    let (revision, weights) = view.cache.proxies.routed(&view.key()).unwrap_or_default();
    let refused = [Kind::ServiceAccount, Kind::ProxyWorkload].into_iter().find_map(|kind| {
        let refusal = view.memory.refusal(kind, &names::proxy(view.name()))?;
        Some(Confirmation::Unwritable {
            reason: if refusal.clash { "NameClash" } else { "ProxyRejected" },
            message: refusal.message.clone(),
        })
    });
    let unavailable = view.cache.installation.xds_address.is_none().then(|| Confirmation::Unwritable {
        reason: "ProxyUnavailable",
        message: "proxy mode needs an operator that runs with --xds-listen and --xds-address, as the chart's does"
            .into(),
    });
    let routed = route(settings).map(|route| gateway::observe(view, &route).confirmation);
    let confirmation = match (acknowledgement(view), routed) {
        (Confirmation::UpTo(_), _) if !view.service(view.name()).is_some_and(|service| service.proxied) => {
            Confirmation::Pending("the Service does not select them yet".into())
        }
        // The route has no weights, so its generation does not matter.
        (own @ Confirmation::UpTo(_), None | Some(Confirmation::UpTo(_) | Confirmation::Undated)) => own,
        (Confirmation::UpTo(_), Some(theirs)) => theirs,
        (own, _) => own,
    };
    let confirmation = unavailable
        .or_else(|| unsupported(view))
        .or(refused)
        .or_else(|| super::unwritable(view, Kind::Service))
        .unwrap_or(confirmation);
    Router {
        name: "the proxies",
        weights,
        revision,
        confirmation,
        by_whole_pods: false,
        by_key: settings.affinity.is_some(),
    }
}

/// The newest configuration that every ready proxy follows.
fn acknowledgement(view: &View) -> Confirmation {
    let (key, mut oldest, mut silent) = (view.key(), None::<i64>, None);
    let pods = view.cache.proxy_pods.under(&key);
    for pod in pods.iter().filter(|pod| pod.state.is_some_and(|state| !state.is_leaving())) {
        match view.cache.proxies.acknowledgement(&key, &pod.name) {
            Some(Err(why)) => {
                return Confirmation::Refused(format!(
                    "proxy {} rejects its configuration and keeps the last: {why}",
                    pod.name
                ));
            }
            _ if !pod.is_ready() => {}
            Some(Ok(revision)) => oldest = Some(oldest.map_or(revision, |oldest| oldest.min(revision))),
            None => silent = Some(format!("{} is not connected", pod.name)),
        }
    }
    let trouble = || pods.iter().find_map(|pod| Some(format!("none is ready: {}", pod.trouble.as_ref()?.detail)));
    match (silent, oldest) {
        (Some(why), _) => Confirmation::Pending(why),
        (None, Some(revision)) => Confirmation::UpTo(revision),
        (None, None) => Confirmation::Pending(trouble().unwrap_or("none is ready".into())),
    }
}

pub fn write(view: &View, plan: &Plan, settings: &Proxy, pass: &mut Pass) {
    if unsupported(view).is_some() {
        return;
    }
    // A Service that has traffic keeps its pods until the proxies can take it.
    let is_new_or_ours = view.service(view.name()).is_none_or(|service| service.proxied);
    let can_serve = matches!(acknowledgement(view), Confirmation::UpTo(1..));
    if is_new_or_ours || can_serve {
        pass.writes.extend(services::for_proxies(view));
    }
    // So does a route.
    let route = route(settings);
    if (is_new_or_ours && can_serve) || route.is_none() {
        let specs = route.as_ref().map(|route| route_spec::to_service(view, route)).unwrap_or_default();
        pass.writes.extend(gateway::keep(view, plan, route.map(|route| route.kind.into()), specs));
    }
}

/// Envoy has no SCTP. A Service that serves such a port stays as it is; a new one does without a further port of it.
fn unsupported(view: &View) -> Option<Confirmation> {
    let serves_directly = view.service(view.name()).is_some_and(|service| !service.proxied);
    let mut ports = view.spec().ports.iter().enumerate();
    let (_, port) = ports.find(|(at, port)| port.protocol() == "SCTP" && (*at == 0 || serves_directly))?;
    let message = format!("the proxies cannot carry port {}, which is SCTP: remove it, or traffic.proxy", port.port);
    Some(Confirmation::Unwritable { reason: "ProxyUnsupported", message })
}
