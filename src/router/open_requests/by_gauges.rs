//! Each pod tells of its own requests. It is withdrawn when no Service leads to it.

use std::collections::HashSet;

use crate::{
    names,
    outbound::{Figures, METRICS_PATH, Scrape, Subject},
    planner::{Plan, Reading, Shedding},
    view::{Activities, Activity, VersionPod, View},
};

/// The Services through which requests come.
#[derive(Clone, Copy, PartialEq)]
pub enum Entrances {
    Environment,
    EnvironmentAndVersions,
}

pub fn observe(view: &View, entrances: Entrances) -> Activities {
    let settings = view.spec().traffic.until_idle.as_ref();
    let drained: Vec<_> = view.versions.keys().map(String::as_str).filter(|it| view.leaves_by_selector(it)).collect();
    let may_be_drained = |found: &VersionPod| drained.contains(&found.version);
    if !view.pods().any(|found| may_be_drained(&found)) {
        return Activities::new();
    }
    let has_both = entrances == Entrances::EnvironmentAndVersions;
    // Any entry counts, be it on a port that is in doubt.
    let of_versions = view.slices.iter().filter(|slice| has_both && slice.version.is_some());
    let listed_by_versions: HashSet<_> = of_versions.flat_map(|slice| &slice.ready).collect();
    let scraped = view.sources.scrapes.of(view.key);
    let asks_for_label = |service: &str| view.service(service).is_none_or(|service| service.admits);
    let activity = |found: VersionPod| {
        let VersionPod { version, pod, .. } = found;
        let withdrawn = !pod.admitted
            && !view.endpoints.of_own_service.contains(&pod.id)
            && !listed_by_versions.contains(&pod.id)
            && asks_for_label(view.name())
            && (!has_both || asks_for_label(&names::child(view.name(), version)));
        let address = settings.map(|settings| view.metrics_address(found, settings.port.as_ref()));
        let reading = match (address, scraped.get(&pod.name)) {
            (None, _) => None,
            (Some(Err(why)), _) => Some(Reading { at: view.now, open: Err(why) }),
            (Some(Ok(_)), scraped) => scraped.and_then(|scraped| {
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
    view.pods().filter(may_have_requests).filter(may_be_drained).map(activity).collect()
}

pub fn scrapes(view: &View, plan: &Plan) -> Vec<Scrape> {
    let settings = view.spec().traffic.until_idle.as_ref().filter(|settings| settings.max_seconds != Some(0));
    let Some(settings) = settings else { return Vec::new() };
    let is_asked_about = |found: &VersionPod| {
        let asks = |shedding: &Shedding| shedding.compares_pods || plan.withdraws(&found.pod.name);
        plan.shedding(found.version).is_some_and(asks)
    };
    let scrape = |found: VersionPod| {
        let path = settings.path.clone().unwrap_or(METRICS_PATH.into());
        let subject = Subject::Server { path, gauges: settings.metrics.clone() };
        Some(Scrape {
            pod: found.pod.name.clone(),
            address: view.metrics_address(found, settings.port.as_ref()).ok()?,
            subject,
        })
    };
    view.pods().filter(may_have_requests).filter(is_asked_about).filter_map(scrape).collect()
}

fn may_have_requests(found: &VersionPod) -> bool {
    found.pod.address.is_some() && found.pod.is_live()
}
