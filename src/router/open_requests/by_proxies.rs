//! The proxies tell of each pod's requests, and of whether they still send it any.

use std::{
    collections::{HashMap, HashSet},
    net::{IpAddr, SocketAddr},
};

use jiff::Timestamp;

use crate::{
    cache::Pod,
    outbound::{ClusterCounts, Figures, ProxyCounts, Scrape, Subject},
    planner::{Plan, PodState, Reading, Shedding},
    view::{Activities, Activity, VersionPod, View},
    xds::{PORT_CLUSTER, STATS_PORT, stat_name},
};

pub fn observe(view: &View) -> Activities {
    let (scraped, proxies) = (view.sources.scrapes.of(view.key), view.sources.cache.proxy_pods.of(view.key));
    if scraped.is_empty() {
        return Activities::new();
    }
    let for_all = |activity: Activity| view.pods().map(|found| (found.pod.id, activity.clone())).collect();
    let (mut all_counts, mut at) = (Vec::new(), view.now);
    for proxy in proxies.iter().filter(|proxy| page_of(proxy).is_some()) {
        let Some(scraped) = scraped.get(&proxy.name) else { return Activities::new() };
        match &scraped.figures {
            Ok(Figures::Proxy(counts)) => {
                all_counts.push(counts);
                at = at.min(scraped.at);
            }
            Err(unread) if proxy.is_ready() || (proxy.state == Some(PodState::Terminating) && !scraped.seems_gone) => {
                let open = Err(format!("proxy {} cannot be read: {}", proxy.name, unread.why));
                return for_all(Activity { withdrawn: None, reading: Some(Reading { at: scraped.at, open }) });
            }
            // It has stopped, or does not answer its kubelet on that port either.
            Err(_) | Ok(Figures::Server(_)) => {}
        }
    }
    let addresses = view.pods().filter_map(|found| found.pod.address).collect();
    let tally = Tally::of(&all_counts, &addresses);
    view.pods().filter_map(|found| Some((found.pod.id, tally.activity(found, at)?))).collect()
}

pub fn scrapes(view: &View, plan: &Plan) -> Vec<Scrape> {
    let asks = |shedding: &Shedding| shedding.compares_pods || !shedding.pods.is_empty();
    if !plan.versions.values().filter_map(|version| version.shedding.as_ref()).any(asks) {
        return Vec::new();
    }
    let scrape =
        |proxy: &Pod| Some(Scrape { pod: proxy.name.clone(), address: page_of(proxy)?, subject: Subject::Proxy });
    view.sources.cache.proxy_pods.of(view.key).iter().filter_map(|proxy| scrape(proxy)).collect()
}

/// A stopping proxy has open requests too.
fn page_of(proxy: &Pod) -> Option<SocketAddr> {
    Some(SocketAddr::new(proxy.own_address()?, STATS_PORT))
}

/// The sums over all proxies.
#[derive(Default)]
struct Tally<'a> {
    open: HashMap<IpAddr, u32>,
    taking_requests: HashSet<IpAddr>,
    /// By cluster, the requests that may be on any of its pods: those that went by way of the version's Service, or
    /// that began before the cluster was last changed.
    unplaced: HashMap<&'a str, u32>,
}

impl<'a> Tally<'a> {
    fn of(proxies: &[&'a ProxyCounts], pods: &HashSet<IpAddr>) -> Self {
        let mut tally = Self::default();
        let add = |sum: &mut u32, more| *sum = sum.saturating_add(more);
        for (name, ClusterCounts { open, endpoints }) in proxies.iter().flat_map(|counts| &counts.0) {
            let mut unplaced = *open;
            for (address, endpoint) in endpoints.iter().filter(|(address, _)| pods.contains(address)) {
                add(tally.open.entry(*address).or_default(), endpoint.open);
                tally.taking_requests.extend(endpoint.takes_requests.then_some(address));
                unplaced = unplaced.saturating_sub(endpoint.open);
            }
            let cluster = if name.starts_with(PORT_CLUSTER) { PORT_CLUSTER } else { name };
            add(tally.unplaced.entry(cluster).or_default(), unplaced);
        }
        tally
    }

    fn activity(&self, found: VersionPod, at: Timestamp) -> Option<Activity> {
        let address = found.pod.address?;
        let counts =
            [self.open.get(&address), self.unplaced.get(&*stat_name(found.version)), self.unplaced.get(PORT_CLUSTER)];
        let open = counts.into_iter().flatten().copied().fold(0, u32::saturating_add);
        Some(Activity {
            withdrawn: Some(!self.taking_requests.contains(&address)),
            reading: Some(Reading { at, open: Ok(open) }),
        })
    }
}
