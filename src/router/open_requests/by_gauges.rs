//! Each pod tells of its own requests. It is withdrawn when no Service leads to it.

use std::net::SocketAddr;

use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;

use crate::{
    api::{Port, UntilIdle},
    names,
    outbound::{Figures, Scrape, Subject},
    planner::{Plan, Reading, Shedding},
    router::services::admission,
    view::{Activities, Activity, VersionPod, View},
};

/// The Services through which requests come.
#[derive(Clone, Copy, PartialEq)]
pub enum Entrances {
    Environment,
    EnvironmentAndVersions,
}

pub fn observe(view: &View, entrances: Entrances) -> Activities {
    let Some(settings) = &view.spec().traffic.until_idle else { return Activities::new() };
    let (scraped, listed) = (view.sources.scrapes.of(view.key), admission::listed(view, None));
    let asks_for_label = |service: &str| view.service(service).is_none_or(|service| service.admits);
    let activity = |found: VersionPod| {
        let VersionPod { version, pod, .. } = found;
        let has_left_version =
            || !view.endpoints.pods.contains(&pod.id) && asks_for_label(&names::child(view.name(), version));
        let withdrawn = !pod.admitted
            && !listed.contains(&pod.id)
            && asks_for_label(view.name())
            && (entrances == Entrances::Environment || has_left_version());
        let reading = match (address(view, settings, found), scraped.get(&pod.name)) {
            (Err(why), _) => Some(Reading { at: view.now, open: Err(why) }),
            (Ok(_), scraped) => scraped.and_then(|scraped| {
                let open = match &scraped.figures {
                    Ok(Figures::Server(open)) => Ok(*open),
                    Ok(Figures::Proxy(_)) => return None,
                    // It must not block a fix.
                    Err(_) if scraped.seems_gone && !pod.is_ready() => Ok(0),
                    Err(unread) => Err(unread.why.clone()),
                };
                Some(Reading { at: scraped.at, open })
            }),
        };
        (pod.id, Activity { withdrawn: Some(withdrawn), reading })
    };
    view.pods().filter(may_have_requests).map(activity).collect()
}

pub fn scrapes(view: &View, plan: &Plan) -> Vec<Scrape> {
    let Some(settings) = &view.spec().traffic.until_idle else { return Vec::new() };
    let is_asked_about = |found: &VersionPod| {
        let asks = |shedding: &Shedding| shedding.compares_pods || plan.withdraws(&found.pod.name);
        plan.shedding(found.version).is_some_and(asks)
    };
    let scrape = |found: VersionPod| {
        let path = settings.path.clone().unwrap_or("/metrics".into());
        let subject = Subject::Server { path, gauges: settings.metrics.clone() };
        Some(Scrape { pod: found.pod.name.clone(), address: address(view, settings, found).ok()?, subject })
    };
    view.pods().filter(may_have_requests).filter(is_asked_about).filter_map(scrape).collect()
}

fn may_have_requests(found: &VersionPod) -> bool {
    found.pod.address.is_some() && found.pod.state.is_some_and(|state| !state.is_leaving())
}

/// Where a pod has its metrics, or why they cannot be read.
fn address(
    view: &View,
    settings: &UntilIdle,
    VersionPod { version, pod, .. }: VersionPod,
) -> Result<SocketAddr, String> {
    let ports = view.ports.of(version);
    let named = |name: &String| ports.iter().find(|port| port.name.as_ref() == Some(name)).map(Port::target);
    let port = match &settings.port {
        None => ports.first().map(Port::target).unwrap_or_default(),
        Some(port @ IntOrString::String(name)) => named(name).unwrap_or(port.clone()),
        Some(number) => number.clone(),
    };
    let number = pod.declared.number_of(&port).and_then(|number| u16::try_from(number).ok());
    let number = number.ok_or("it has no such port as untilIdle.port")?;
    Ok(SocketAddr::new(pod.own_address().ok_or("it is on the host's network")?, number))
}
