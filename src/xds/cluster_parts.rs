//! What the versions' clusters and those for copies have in common.

use std::collections::HashMap;

use envoy_types::pb::{
    envoy::config::{
        cluster::v3::{CircuitBreakers, circuit_breakers::Thresholds},
        core::v3::Address,
        endpoint::v3::{Endpoint, LbEndpoint, lb_endpoint::HostIdentifier},
    },
    google::protobuf::Any,
};
use serde_json::Value;

use super::proto::{extension, uint};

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
