//! The requests that one proxy has open to each pod.

use std::{
    collections::{BTreeMap, HashMap},
    net::{IpAddr, SocketAddr},
};

use super::exposition::counts;

/// Envoy filters by its own names, so that only these three gauges come.
pub const PROXY_PAGE: &str = "/stats/prometheus?filter=(rq_active|[.]healthy)$";
const OPEN_IN_CLUSTER: &str = "envoy_cluster_upstream_rq_active";
const OPEN_AT_ENDPOINT: &str = "envoy_cluster_endpoint_rq_active";
const HEALTHY: &str = "envoy_cluster_endpoint_healthy";
/// A proxy has one for each version, port and shadow. The counts are kept, so its page must not decide their size.
const MOST_CLUSTERS: usize = 1000;

/// By the name of the cluster in Envoy's statistics. A connection that is passed through counts as a request.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ProxyCounts(pub BTreeMap<String, ClusterCounts>);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ClusterCounts {
    /// Also those to an endpoint that is no longer listed.
    pub open: u32,
    pub endpoints: HashMap<IpAddr, EndpointCounts>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct EndpointCounts {
    pub open: u32,
    pub takes_requests: bool,
}

impl ProxyCounts {
    pub fn read(page: &str) -> Result<Self, String> {
        let mut clusters = BTreeMap::<String, ClusterCounts>::new();
        for metric in [OPEN_IN_CLUSTER, OPEN_AT_ENDPOINT, HEALTHY] {
            for sample in counts(page, metric) {
                let sample = sample?;
                let Some(name) = sample.label("envoy_cluster_name") else { continue };
                let (cluster, count) = (clusters.entry(name.into()).or_default(), sample.value.ceil() as u32);
                let address = sample.label("envoy_endpoint_address").and_then(|at| at.parse::<SocketAddr>().ok());
                match (metric, address.map(|at| cluster.endpoints.entry(at.ip()).or_default())) {
                    (OPEN_IN_CLUSTER, _) => cluster.open = count,
                    (OPEN_AT_ENDPOINT, Some(endpoint)) => endpoint.open = endpoint.open.saturating_add(count),
                    (HEALTHY, Some(endpoint)) => endpoint.takes_requests |= count > 0,
                    _ => {}
                }
                if clusters.len() > MOST_CLUSTERS {
                    return Err(format!("it shows more than {MOST_CLUSTERS} of Envoy's clusters"));
                }
            }
        }
        if clusters.is_empty() { Err("it shows no statistics of Envoy's".into()) } else { Ok(Self(clusters)) }
    }
}
