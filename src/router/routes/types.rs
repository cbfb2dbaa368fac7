//! As much of the Gateway API's HTTPRoute and GRPCRoute as Rollway writes. Users' matches and filters stay untyped, so
//! that they pass through whole.

use serde::Serialize;
use serde_json::{Map, Value};

use crate::api::{ParentRef, Timeouts};

pub type Match = Map<String, Value>;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RouteSpec<'a> {
    pub parent_refs: &'a [ParentRef],
    pub hostnames: &'a [String],
    pub rules: Vec<RouteRule<'a>>,
}

#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RouteRule<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub matches: Vec<Match>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub filters: Vec<Filter<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timeouts: Option<&'a Timeouts>,
    /// `None` for a redirect, which answers by itself and may have no backend.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backend_refs: Option<Vec<BackendRef>>,
}

#[derive(Clone, Serialize)]
#[serde(tag = "type", rename_all_fields = "camelCase")]
pub enum Filter<'a> {
    RequestMirror {
        request_mirror: RequestMirror,
    },
    #[serde(untagged)]
    User(&'a Map<String, Value>),
}

#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RequestMirror {
    pub backend_ref: ServiceRef,
    /// `None` for all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub percent: Option<u32>,
}

#[derive(Clone, Serialize)]
pub struct BackendRef {
    #[serde(flatten)]
    pub target: Target,
    pub weight: u64,
}

#[derive(Clone, Serialize)]
#[serde(untagged)]
pub enum Target {
    Service(ServiceRef),
    /// An InferencePool has its own port.
    Pool {
        group: &'static str,
        kind: &'static str,
        name: String,
    },
}

#[derive(Clone, Serialize)]
pub struct ServiceRef {
    pub name: String,
    pub port: Option<u32>,
}

#[derive(Serialize)]
pub struct HeaderMatch<'a> {
    pub name: &'a str,
    pub value: &'a str,
}
