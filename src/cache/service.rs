use std::{
    hash::{DefaultHasher, Hash, Hasher},
    net::IpAddr,
};

use super::{Cached, Index, Meta, Object, annotation};
use crate::{
    api::{Port, WorkloadRef},
    json::{field, items, text},
    names::{self, Labels},
};

#[derive(Debug, PartialEq)]
pub struct Service {
    pub meta: Meta,
    /// Stands for its selector.
    selector: u64,
    /// Whether it selects only pods that Rollway has admitted.
    pub admits: bool,
    /// Whether it selects only the leaders whose workers are ready.
    pub asks_for_workers: bool,
    /// Whether it selects the proxies.
    pub proxied: bool,
    /// Without their node ports, so that they compare with those of other Services.
    pub ports: Vec<Port>,
    /// In the same order.
    pub node_ports: Vec<Option<u32>>,
    pub cluster_ip: Option<IpAddr>,
    /// As its only family, or as one of two.
    pub has_ipv6: bool,
    /// The host name or address of its load balancer.
    pub load_balancer: Option<String>,
    pub workload_ref: Option<WorkloadRef>,
    pub retried_at: Option<jiff::Timestamp>,
}

impl Service {
    pub fn has_selector(&self, selector: &Labels) -> bool {
        self.selector == hash(selector)
    }
}

fn hash(selector: &Labels) -> u64 {
    let mut hasher = DefaultHasher::new();
    selector.hash(&mut hasher);
    hasher.finish()
}

impl Cached for Service {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let (meta, spec) = (&object.metadata, &object.spec.value()?);
        let selector: Labels = field(spec, "/selector")?;
        let mut ports: Vec<Port> = field(spec, "/ports")?;
        ports.shrink_to_fit();
        let mut trimmed = Meta::of(meta);
        trimmed.extras.iter_mut().for_each(|extras| extras.read_spec(spec));
        let ingress = &object.status.value()?["loadBalancer"]["ingress"][0];
        Ok(Self {
            meta: trimmed,
            selector: hash(&selector),
            proxied: selector.contains_key(names::PROXY),
            node_ports: ports.iter_mut().map(|port| port.node_port.take()).collect(),
            ports,
            load_balancer: ingress["hostname"].as_str().or(ingress["ip"].as_str()).map(Into::into),
            cluster_ip: text(&spec["clusterIP"]).parse().ok(),
            has_ipv6: items(&spec["ipFamilies"]).any(|family| family == "IPv6"),
            admits: selector.contains_key(names::ADMITTED),
            asks_for_workers: selector.contains_key(names::WORKERS_READY),
            retried_at: annotation(meta, names::RETRIED_AT).and_then(|time| time.parse().ok()),
            workload_ref: annotation(meta, names::WORKLOAD_REF).and_then(|json| serde_json::from_str(json).ok()),
        })
    }

    fn indexes(&self) -> Vec<Index> {
        self.meta.indexes().into_iter().chain(Index::of_reference(self.workload_ref.as_ref())).collect()
    }
}
