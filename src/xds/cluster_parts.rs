//! What clusters have in common.

use std::collections::HashMap;

use envoy_types::pb::{
    envoy::config::{
        cluster::v3::{CircuitBreakers, Cluster, circuit_breakers::Thresholds},
        core::v3::{Address, Pipe, address},
        endpoint::v3::{ClusterLoadAssignment, Endpoint, LbEndpoint, LocalityLbEndpoints, lb_endpoint::HostIdentifier},
    },
    google::protobuf::Any,
};
use serde_json::Value;

use super::proto::{extension, millis, uint};

pub const UNLIMITED: u32 = 1_000_000;

pub fn protocol_options(options: &Value) -> HashMap<String, Any> {
    let kind = "upstreams.http.v3.HttpProtocolOptions";
    [(format!("envoy.extensions.{kind}"), extension(kind, options))].into()
}

/// A bound on a cluster's open requests. Connections have none, or further requests would queue for one.
pub fn at_most(limit: u32) -> Option<CircuitBreakers> {
    let limit = uint(limit);
    let thresholds = Thresholds {
        max_connections: uint(UNLIMITED),
        max_pending_requests: limit,
        max_requests: limit,
        max_retries: limit,
        ..Default::default()
    };
    Some(CircuitBreakers { thresholds: vec![thresholds], ..Default::default() })
}

pub fn endpoint(address: Option<Address>, weight: u32) -> LbEndpoint {
    LbEndpoint {
        host_identifier: Some(HostIdentifier::Endpoint(Endpoint { address, ..Default::default() })),
        load_balancing_weight: uint(weight),
        ..Default::default()
    }
}

/// An abstract socket needs no file, and nothing outside the pod can reach it.
pub fn local_socket(name: &str) -> Option<Address> {
    Some(Address { address: Some(address::Address::Pipe(Pipe { path: format!("@{name}"), mode: 0 })) })
}

/// Leads to the proxy's own listener on the socket of the same name.
pub fn local_cluster(name: &str) -> Cluster {
    let endpoints =
        vec![LocalityLbEndpoints { lb_endpoints: vec![endpoint(local_socket(name), 1)], ..Default::default() }];
    Cluster {
        name: name.into(),
        load_assignment: Some(ClusterLoadAssignment { cluster_name: name.into(), endpoints, ..Default::default() }),
        connect_timeout: millis(1000),
        ..Default::default()
    }
}
