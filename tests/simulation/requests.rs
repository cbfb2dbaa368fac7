//! Open requests: where they go, what a scrape shows of them, and that no pod stops with one before its limit.

use std::{collections::BTreeMap, net::IpAddr};

use rollway::{
    cache::Kind,
    json::{items, text},
    outbound::{ClusterCounts, EndpointCounts, Figures, ProxyCounts, Scrape, Subject},
};

use crate::{
    Time,
    kubernetes::{Kubernetes, Pod},
    rules::{Mode, Rules},
};

/// Gives some of the pods that a request could reach now a new one.
pub fn arrive(kubernetes: &mut Kubernetes, rules: &Rules) {
    if rules.idle_limit == 0 {
        return;
    }
    let names = kubernetes
        .pods
        .iter()
        .filter(|(name, pod)| pod.ready && !pod.leaving && is_reachable(kubernetes, rules, name, pod));
    for name in names.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
        let (now, rng) = (kubernetes.now, &mut kubernetes.rng);
        let pod = kubernetes.pods.get_mut(&name).unwrap();
        pod.reachable_until = now;
        if rng.u8(..6) == 0 {
            let longest = if rng.u8(..40) == 0 { 60_000 } else { 8000 };
            pod.busy_until = pod.busy_until.max(now + rng.i64(0..longest));
        }
    }
}

pub fn is_reachable(kubernetes: &Kubernetes, rules: &Rules, name: &str, pod: &Pod) -> bool {
    let followed = kubernetes.routes.iter().rfind(|(live, ..)| *live <= kubernetes.now);
    let has_weight = followed.is_some_and(|(.., weights)| weights.has(&pod.version));
    let lists = |service: &str| {
        items(&kubernetes.api.get(Kind::Slice, service)["endpoints"]).any(|one| text(&one["targetRef"]["name"]) == name)
    };
    match rules.mode {
        Mode::Service => lists("web"),
        Mode::Pool => kubernetes.endpoints.iter().any(|picked| picked == name),
        Mode::Gateway => lists("web") || (has_weight && lists(&format!("web-{}", pod.version))),
        Mode::Proxy => has_weight && kubernetes.proxied.contains(&pod.address),
    }
}

pub fn read(kubernetes: &Kubernetes, scrape: &Scrape) -> Result<Figures, String> {
    let open = |pod: &Pod| u32::from(pod.busy_until > kubernetes.now);
    if scrape.subject != Subject::Proxy {
        let pod = kubernetes.pods.values().find(|pod| pod.address == scrape.address.ip());
        return pod.map(|pod| Figures::Server(open(pod))).ok_or("no such pod".into());
    }
    let mut clusters = BTreeMap::<String, ClusterCounts>::new();
    for pod in kubernetes.pods.values() {
        let cluster = clusters.entry(pod.version.clone()).or_default();
        cluster.open += open(pod);
        let takes_requests = kubernetes.proxied.contains(&pod.address);
        cluster.endpoints.insert(pod.address, EndpointCounts { open: open(pod), takes_requests });
    }
    Ok(Figures::Proxy(ProxyCounts(clusters)))
}

/// An address of the range for documentation, which nothing calls.
pub fn address(number: u32) -> IpAddr {
    std::net::Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, number as u16).into()
}

/// A pod that its ReplicaSet has just removed with a request open.
pub struct Cut {
    pub pod: String,
    /// For how long it had got no new one.
    pub quiet_for: Time,
}
