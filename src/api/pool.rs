use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{ParentRef, Timeouts, schema::between};

/// The InferencePool that Rollway keeps. It selects the same pods as the Environment's Service, on the first port.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct InferencePool {
    /// The endpoint picker that serves this pool. You run it.
    pub endpoint_picker_ref: EndpointPickerRef,
    /// Gateways to attach an HTTPRoute to. The route points at the pool.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 32))]
    pub parent_refs: Vec<ParentRef>,
    /// That route's host names.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16), inner(length(min = 1, max = 253)))]
    pub hostnames: Vec<String>,
    /// That route's limits on the time of a request. Without them the gateway's own apply, which may be 15 seconds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub timeouts: Option<Timeouts>,
}

/// An endpoint picker's Service, in the Environment's namespace.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct EndpointPickerRef {
    /// Its name.
    #[schemars(length(min = 1, max = 253))]
    pub name: String,
    /// Its port.
    pub port: PortNumber,
    /// What the gateway does with a request while the picker does not answer. The default is FailClose.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure_mode: Option<PickerFailureMode>,
}

/// A port, as an InferencePool writes it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PortNumber {
    /// 1-65535.
    #[schemars(transform = between(1, 65535))]
    pub number: u32,
}

/// FailOpen sends the request to any pod of the pool, and FailClose refuses it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum PickerFailureMode {
    FailOpen,
    FailClose,
}
