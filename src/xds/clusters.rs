//! One cluster for each version and for each port that is passed through, and their endpoints.

use std::net::SocketAddr;

use envoy_types::{
    pb::{
        envoy::{
            config::{
                cluster::v3::{Cluster, OutlierDetection, TrackClusterStats, UpstreamConnectionOptions, cluster::*},
                core::v3::{
                    AggregatedConfigSource, ApiVersion, ConfigSource, HealthStatus, Metadata, TcpKeepalive,
                    config_source::ConfigSourceSpecifier, socket_address::Protocol,
                },
                endpoint::v3::{ClusterLoadAssignment, LbEndpoint, LocalityLbEndpoints},
            },
            r#type::v3::Percent,
        },
        google::protobuf::Any,
    },
    util::pack_any,
};
use serde_json::json;

use super::{
    Addresses, Config,
    cluster_parts::{UNLIMITED, at_most, endpoint, protocol_options},
    copies, http,
    names::{port_cluster, stat_name},
    proto::{address, millis, structure, uint},
    shutdown,
};

/// The sum of the weights of a cluster's pods, give or take their rounding.
const WHOLE_WEIGHT: u64 = 1_000_000;

pub fn clusters(config: &Config) -> Vec<Any> {
    let options = protocol_options(&http::to_pods(config.http_to_pods));
    let versions = config.backends.iter().map(|(name, backend)| Cluster {
        alt_stat_name: stat_name(name),
        metadata: Some(Metadata {
            filter_metadata: [("rollway".into(), structure(&json!({"version": name, "tag": backend.tag})))].into(),
            ..Default::default()
        }),
        typed_extension_protocol_options: options.clone(),
        ..cluster(name.clone())
    });
    // Only this policy keeps to the endpoints' weights.
    let by_weight = |index: &usize| Cluster { lb_policy: LbPolicy::RoundRobin.into(), ..cluster(port_cluster(*index)) };
    let copies = config.shadows.iter().map(|shadow| copies::cluster(shadow, config.http_to_pods));
    versions
        .chain(config.ports.keys().map(by_weight))
        .chain(copies)
        .chain([shutdown::cluster()])
        .map(pack_any)
        .collect()
}

fn cluster(name: String) -> Cluster {
    let ads = ConfigSource {
        config_source_specifier: Some(ConfigSourceSpecifier::Ads(AggregatedConfigSource {})),
        resource_api_version: ApiVersion::V3.into(),
        initial_fetch_timeout: millis(0),
        ..Default::default()
    };
    // An answer has no time limit, so only this ends one whose node has died: after 20 + 3 × 10 seconds of silence.
    let tcp_keepalive =
        Some(TcpKeepalive { keepalive_time: uint(20), keepalive_probes: uint(3), keepalive_interval: uint(10) });
    Cluster {
        name,
        cluster_discovery_type: Some(ClusterDiscoveryType::Type(DiscoveryType::Eds.into())),
        eds_cluster_config: Some(EdsClusterConfig { eds_config: Some(ads), ..Default::default() }),
        lb_policy: LbPolicy::LeastRequest.into(),
        connect_timeout: millis(1000),
        circuit_breakers: at_most(UNLIMITED),
        track_cluster_stats: Some(TrackClusterStats { per_endpoint_stats: true, ..Default::default() }),
        upstream_connection_options: Some(UpstreamConnectionOptions { tcp_keepalive, ..Default::default() }),
        // Only pods that cannot be reached are ejected, which moves traffic to the Service. Judging answers is not
        // the proxy's job.
        outlier_detection: Some(OutlierDetection {
            split_external_local_origin_errors: true,
            consecutive_local_origin_failure: uint(2),
            max_ejection_percent: uint(100),
            enforcing_consecutive_5xx: uint(0),
            enforcing_success_rate: uint(0),
            enforcing_local_origin_success_rate: uint(0),
            ..Default::default()
        }),
        common_lb_config: Some(CommonLbConfig {
            healthy_panic_threshold: Some(Percent { value: 1.0 }),
            update_merge_window: millis(0),
            ..Default::default()
        }),
        ..Default::default()
    }
}

/// The endpoints of the clusters that a proxy has asked about.
pub fn endpoints(config: &Config, names: &[String]) -> Vec<Any> {
    let assignment = |name: &String| {
        let port = config.ports.iter().find(|(index, _)| port_cluster(**index) == *name);
        let versions = match (config.backends.get(name), port) {
            (Some(backend), _) => vec![(&backend.addresses, 1)],
            (None, Some((_, port))) => port.versions.iter().map(|(addresses, weight)| (addresses, *weight)).collect(),
            (None, None) => Vec::new(),
        };
        let mut pods = group(0, &versions, |at| &at.pods);
        pods.lb_endpoints.extend(versions.iter().flat_map(|(addresses, weight)| draining(addresses, *weight)));
        let endpoints = vec![pods, group(1, &versions, |at| at.service.as_slice())];
        pack_any(ClusterLoadAssignment { cluster_name: name.clone(), endpoints, ..Default::default() })
    };
    names.iter().map(assignment).collect()
}

/// The endpoints that get nothing new. Without a weight, that is all of them.
fn draining(addresses: &Addresses, weight: u64) -> impl Iterator<Item = LbEndpoint> {
    let all = addresses.draining.iter().chain(addresses.pods.iter().filter(move |_| weight == 0));
    all.map(|at| LbEndpoint {
        health_status: HealthStatus::Draining.into(),
        ..endpoint(address(*at, Protocol::Tcp), 1)
    })
}

/// Each version's share is spread over its addresses: at 90/10, each of 3 pods has 300,000 and the other version's one
/// has 100,000. A version alone has weights of 1, with which Envoy compares two pods instead of keeping a schedule.
fn group(
    priority: u32,
    versions: &[(&Addresses, u64)],
    pick: impl Fn(&Addresses) -> &[SocketAddr],
) -> LocalityLbEndpoints {
    let versions: Vec<_> = versions.iter().filter(|(_, weight)| *weight > 0).collect();
    let total: u64 = versions.iter().map(|(_, weight)| weight).sum();
    let mut lb_endpoints = Vec::new();
    for (addresses, weight) in &versions {
        let addresses = pick(addresses);
        let share = WHOLE_WEIGHT * weight / total.max(1);
        let each = if versions.len() == 1 { 1 } else { share / addresses.len().max(1) as u64 };
        lb_endpoints.extend(addresses.iter().map(|at| endpoint(address(*at, Protocol::Tcp), each.max(1) as u32)));
    }
    LocalityLbEndpoints { priority, lb_endpoints, ..Default::default() }
}
