//! Proxy mode: Envoy pods behind the Environment's Service, configured over xDS.

use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;

use super::{
    Router,
    interface::{Mode, unwritable},
    open_requests::by_proxies,
    proxies,
    routes::{self, parents, spec, unweighted},
    services,
};
use crate::{
    api::{Port, Proxy},
    cache::{Kind, Pod},
    names,
    outbound::Scrape,
    planner::{Confirmation, Plan, PodState, RouterState, Splitting, Wait, pod_on_node},
    view::{Activities, View},
    write::{Effects, Write},
    xds,
};

pub const MODE: Mode = Mode { select: |traffic| Some(traffic.proxy.as_ref()?), wind_down: Some(proxies::render) };

impl Router for Proxy {
    fn splitting(&self) -> Splitting {
        if self.affinity.is_some() { Splitting::ByKey } else { Splitting::ByWeight }
    }

    fn observe(&self, view: &View) -> RouterState {
        let (revision, weights) = view.sources.proxies.routed(view.key).unwrap_or_default();
        let refused = |kind| unwritable(view, kind, &names::proxy(view.name()), "ProxyRejected");
        let confirmation = unavailable(view)
            .or_else(|| unsupported(view))
            .or_else(|| refused(Kind::ServiceAccount))
            .or_else(|| refused(Kind::ProxyWorkload))
            .or_else(|| services::unwritable(view))
            .unwrap_or_else(|| confirmation(view, self));
        let silence = format!("not every pod of {} has acknowledged its configuration", names::proxy(view.name()));
        let splitting = self.splitting();
        RouterState { name: "the proxies", weights, backends: None, revision, confirmation, silence, splitting }
    }

    fn activities(&self, view: &View) -> Option<Activities> {
        view.service(view.name()).is_some_and(|service| service.proxied).then(|| by_proxies::observe(view))
    }

    fn scrapes(&self, view: &View, plan: &Plan) -> Vec<Scrape> {
        by_proxies::scrapes(view, plan)
    }

    fn cannot_mirror(&self, _: &View) -> Option<String> {
        None
    }

    fn external_url(&self, view: &View) -> Option<String> {
        parents::url(view, &unweighted::of_proxy(self)?)
    }

    fn render(&self, view: &View, plan: &Plan, effects: &mut Effects) {
        if unsupported(view).is_none() {
            effects.writes.extend(lead_to_proxies(view, plan, self));
        }
        proxies::render(view, plan, effects);
    }
}

/// Weights count once the proxies have them and requests get to the proxies.
fn confirmation(view: &View, settings: &Proxy) -> Confirmation {
    let acknowledged = acknowledgement(view);
    if !matches!(acknowledged, Confirmation::UpTo(_)) {
        return acknowledged;
    }
    if !view.service(view.name()).is_some_and(|service| service.proxied) {
        return Confirmation::Pending("the Service does not select them yet".into());
    }
    match unweighted::of_proxy(settings).map(|route| routes::confirmation(view, &route)) {
        // The route has no weights, so its generation does not matter.
        None | Some(Confirmation::UpTo(_) | Confirmation::Undated) => acknowledged,
        Some(of_the_route) => of_the_route,
    }
}

/// The newest configuration that every ready proxy follows.
fn acknowledgement(view: &View) -> Confirmation {
    let (mut oldest, mut silent) = (None::<i64>, None);
    let pods = view.sources.cache.proxy_pods.of(view.key);
    for pod in pods.iter().filter(|pod| pod.is_live()) {
        match view.sources.proxies.acknowledgement(view.key, &pod.name) {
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
    let why_unready = |pod: &Pod| {
        let symptoms = pod.symptoms.as_ref().filter(|_| !pod.state.is_some_and(PodState::is_leaving))?;
        let why = symptoms.worst_trouble(0).map_or(&symptoms.activity, |trouble| &trouble.detail);
        Some(format!("none is ready: {why} ({})", pod_on_node(&pod.name, pod.node.as_deref())))
    };
    let trouble = || pods.iter().max_by_key(|pod| (pod.state.is_some(), pod.created)).and_then(|pod| why_unready(pod));
    match (silent, oldest) {
        (Some(why), _) => Confirmation::Pending(why),
        (None, Some(revision)) => Confirmation::UpTo(revision),
        (None, None) => Confirmation::Pending(trouble().unwrap_or("none is ready".into())),
    }
}

/// A Service or a route that has traffic keeps its backends until the proxies can take it.
fn lead_to_proxies(view: &View, plan: &Plan, settings: &Proxy) -> Vec<Write> {
    let is_new_or_proxied = view.service(view.name()).is_none_or(|service| service.proxied);
    let can_serve = matches!(acknowledgement(view), Confirmation::UpTo(1..));
    let service = if is_new_or_proxied || (can_serve && would_be_listed(view)) { service(view) } else { None };
    let routes = match unweighted::of_proxy(settings) {
        None => routes::remove_all(view, plan),
        Some(route) if is_new_or_proxied && can_serve => {
            routes::keep_exactly(view, plan, route.kind.into(), &spec::to_service(view, &route))
        }
        Some(_) => Vec::new(),
    };
    service.into_iter().chain(routes).collect()
}

/// A selector that reached the EndpointSlice controller before it knew of a ready proxy would empty the Service. That
/// controller reads the same cache of pods as the one that counts them for their Deployment.
fn would_be_listed(view: &View) -> bool {
    let workloads = view.sources.cache.proxy_workloads.of(view.key);
    workloads.iter().any(|workload| workload.has_ready_pod && !workload.owned.meta.deleting)
}

/// The proxies have one listener for each port.
fn service(view: &View) -> Option<Write> {
    let to_listener = |(at, port): (usize, &Port)| Port {
        target_port: Some(IntOrString::Int(xds::listener_port(at).into())),
        ..port.clone()
    };
    let ports: Vec<_> = view.ports.wanted.iter().enumerate().map(to_listener).collect();
    services::for_environment(view, Some(names::labels([(names::PROXY, view.name())])), &ports)
}

fn unavailable(view: &View) -> Option<Confirmation> {
    let message = "proxy mode needs an operator that runs with --xds-listen and --xds-address, as the chart's does";
    let serves_no_xds = view.sources.installation.xds_address.is_none();
    serves_no_xds.then(|| Confirmation::Unwritable(Wait::stalled("ProxyUnavailable", message)))
}

/// Envoy has no SCTP. A Service that serves such a port stays as it is; a new one does without a further port of it.
fn unsupported(view: &View) -> Option<Confirmation> {
    let serves_directly = view.service(view.name()).is_some_and(|service| !service.proxied);
    let mut ports = view.spec().ports.iter().enumerate();
    let (_, port) = ports.find(|(at, port)| port.protocol() == "SCTP" && (*at == 0 || serves_directly))?;
    let message = format!("the proxies cannot carry port {}, which is SCTP: remove it, or traffic.proxy", port.port);
    Some(Confirmation::Unwritable(Wait::stalled("ProxyUnsupported", &message)))
}
