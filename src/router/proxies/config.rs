//! What the proxies are told.

use std::{
    collections::{BTreeSet, HashMap},
    net::SocketAddr,
};

use crate::{
    api::Port,
    cache::Pod,
    names,
    planner::{Plan, PodState},
    router::app_protocol::{is_http, speaks_h2c},
    view::View,
    write::Proxies,
    xds::{Addresses, Backend, Config, HttpVersion, Passthrough, Routing, Transport},
};

/// For the Service to stop sending to a proxy.
const LEAST_SHUTDOWN_SECONDS: u32 = 5;

/// After a change of mode, the proxies are kept up to date until the last has stopped.
pub fn configuration(view: &View, plan: &Plan) -> Proxies {
    let (spec, pods) = (view.spec(), view.sources.cache.proxy_pods.of(view.key));
    if spec.traffic.proxy.is_none() && pods.is_empty() {
        return Proxies::None;
    }
    let mut versions = plan.in_use();
    versions.extend(plan.rollout.steps.iter().flat_map(|step| step.weights.names()));
    let backend = |name: &str| {
        let tag = view.tag(name).unwrap_or_default().to_owned();
        (name.to_owned(), Backend { tag, addresses: addresses(view, plan, name, view.ports.of(name).first()) })
    };
    let passthrough = |(at, port): (usize, &Port)| {
        let transport = match port.protocol() {
            "TCP" => Transport::Tcp,
            "UDP" => Transport::Udp,
            _ => return None,
        };
        let weighted = |name: &&str| {
            (addresses(view, plan, name, port.counterpart(at, view.ports.of(name))), plan.weights.get(name))
        };
        Some((at, Passthrough { transport, versions: versions.iter().map(weighted).collect() }))
    };
    let header = &spec.traffic.version_header;
    let pins = plan.pins().into_iter().filter(|_| !header.is_empty());
    let protocol = spec.ports.first().and_then(|port| port.app_protocol.as_deref());
    let shadows = plan.versions.iter().filter(|(_, version)| version.copies.is_some());
    let stopping = pods.iter().filter(|pod| pod.state.is_some_and(PodState::is_leaving));
    Proxies::Configured(Box::new(Config {
        routing: Routing {
            weights: plan.weights.clone(),
            slots: plan.slots.clone(),
            affinity: spec.traffic.proxy.as_ref().and_then(|settings| settings.affinity.clone()),
            header: header.clone(),
            pins: pins.map(|(value, version)| (value.into(), version.into())).collect(),
            mirrors: plan.mirrors().map(|(version, percent)| (version.into(), percent)).collect(),
        },
        backends: versions.iter().copied().map(backend).collect(),
        ports: spec.ports.iter().enumerate().filter_map(passthrough).collect(),
        server_may_speak_first: protocol.is_some_and(|protocol| !is_http(protocol)),
        shadows: shadows.map(|(name, _)| name.clone()).collect(),
        http_to_pods: if speaks_h2c(protocol) { HttpVersion::Http2 } else { HttpVersion::SameAsClient },
        ipv6: view.service(view.name()).is_some_and(|service| service.has_ipv6)
            || pods.iter().any(|pod| pod.address.is_some_and(|address| address.is_ipv6())),
        stopping: stopping.map(|pod| pod.name.clone()).collect(),
        least_shutdown_seconds: spec.traffic.pre_stop_seconds.max(LEAST_SHUTDOWN_SECONDS),
    }))
}

fn addresses(view: &View, plan: &Plan, version: &str, port: Option<&Port>) -> Addresses {
    let Some(port) = port else { return Addresses::default() };
    let is_out = |pod: &&Pod| plan.withdraws(&pod.name) || pod.lacks_workers();
    let withdrawn: BTreeSet<_> = view.pods_of(version).filter(is_out).filter_map(|pod| pod.address).collect();
    // A pod of two families is drained and counted by its first address, so it must be called at no other.
    let first: HashMap<_, _> = view.pods_of(version).filter_map(|pod| Some((pod.id, pod.address?))).collect();
    let mut pods = BTreeSet::new();
    for slice in view.slices.iter().filter(|slice| slice.version.as_deref() == Some(version)) {
        if let Some(number) = slice.number_of(port) {
            let listed = slice.addresses.iter().map(|(pod, address)| first.get(pod).unwrap_or(address));
            let serving = listed.filter(|address| !withdrawn.contains(address));
            pods.extend(serving.map(|address| SocketAddr::new(*address, number as u16)));
        }
    }
    // A pod that has turned unready, or is terminating, may have requests open too.
    let address_of = |pod: &Pod| Some(SocketAddr::new(pod.address?, pod.declared.number_of(&port.target())? as u16));
    let draining: BTreeSet<_> = view.pods_of(version).filter_map(address_of).filter(|at| !pods.contains(at)).collect();
    let cluster_ip = view.service(&names::child(view.name(), version)).and_then(|service| service.cluster_ip);
    Addresses {
        pods: Vec::from_iter(pods),
        draining: Vec::from_iter(draining),
        service: cluster_ip.map(|address| SocketAddr::new(address, port.port as u16)),
    }
}
