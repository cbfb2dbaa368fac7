use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{
    InferencePool, ParentRef, Proxy, RouteKind, Timeouts, UntilIdle,
    schema::{annotations, between, labels, name, opaque_items, rule, token},
};

/// How requests reach the versions. With no gateway, proxy or inferencePool, a Service named after the Environment
/// splits them by whole pods.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule("!has(self.gateway) || !has(self.proxy)", "set at most one of gateway and proxy"))]
#[schemars(transform = rule(
    "!has(self.inferencePool) || !(has(self.gateway) || has(self.proxy))",
    "inferencePool goes with neither gateway nor proxy: for a route to the pool, set inferencePool.parentRefs"
))]
pub struct Traffic {
    /// Split the traffic with a Gateway API route that Rollway owns, named after the Environment.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gateway: Option<Gateway>,
    /// Split the traffic with Envoy pods that Rollway runs behind the Environment's Service.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub proxy: Option<Proxy>,
    /// Split the traffic by whole pods, in an InferencePool that Rollway owns, named after the Environment.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inference_pool: Option<InferencePool>,
    /// A request with this header set to primary, canary or a version's name goes to that version, whatever its weight.
    /// An empty name turns that off. A Service or a pool cannot pin.
    #[serde(default = "version_header")]
    #[schemars(transform = token)]
    pub version_header: String,
    /// A sleep before SIGTERM, given to containers that have no preStop hook, on top of their grace period. It has to
    /// outlast the time that the router takes to drop an endpoint. 0 means none. Running versions keep the value that
    /// they started with.
    #[serde(default = "five")]
    #[schemars(transform = between(0, 3600))]
    pub pre_stop_seconds: u32,
    /// The least time from a confirmed change of weights to the removal of the pods that it freed.
    #[serde(default = "five")]
    #[schemars(transform = between(0, 3600))]
    pub drain_seconds: u32,
    /// The time from the router's knowing of a version's first ready pod to that version's first weight. If it is set, a
    /// gateway's route has the backend at weight 0 for that long. The default is 1, or 0 if drainSeconds is. On a change to
    /// inferencePool, it is the time that the picker gets to start, by default 30.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(transform = between(0, 3600))]
    pub warm_up_seconds: Option<u32>,
    /// Takes each pod out of the traffic before it goes, and stops it when it has no open request. In proxy mode that is
    /// on by default. Elsewhere `{}` turns it on, and Rollway reads the pods' metrics.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until_idle: Option<UntilIdle>,
}

impl Default for Traffic {
    fn default() -> Self {
        Self {
            gateway: None,
            proxy: None,
            inference_pool: None,
            version_header: version_header(),
            pre_stop_seconds: five(),
            drain_seconds: five(),
            warm_up_seconds: None,
            until_idle: None,
        }
    }
}

impl Traffic {
    /// The longest that a pod with this grace period is waited for, to become idle. 0 if it is not.
    pub fn idle_limit(&self, grace_seconds: impl FnOnce() -> u32) -> u32 {
        match &self.until_idle {
            None if self.proxy.is_none() => 0,
            settings => settings.as_ref().and_then(|settings| settings.max_seconds).unwrap_or_else(grace_seconds),
        }
    }
}

fn version_header() -> String {
    "X-Rollway-Version".into()
}

fn five() -> u32 {
    5
}

/// The route that Rollway keeps.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule(
"self.kind != 'GRPCRoute' || !has(self.rules) || self.rules.all(r, !has(r.timeouts))", "a GRPCRoute has no timeouts"
))]
pub struct Gateway {
    /// The kind of route.
    #[serde(default)]
    pub kind: RouteKind,
    /// The Gateways to attach to. A change of weights counts once all of them have accepted it.
    #[schemars(length(min = 1, max = 32))]
    pub parent_refs: Vec<ParentRef>,
    /// The host names to answer for. With none, those of the Gateway's listener apply.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16), inner(length(min = 1, max = 253)))]
    pub hostnames: Vec<String>,
    /// The route's labels.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(transform = labels)]
    pub labels: BTreeMap<String, String>,
    /// The route's annotations.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(transform = annotations)]
    pub annotations: BTreeMap<String, String>,
    /// The route's rules, without backends. With none, every request matches.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16))]
    pub rules: Vec<Rule>,
    /// Whether the gateway can mirror requests, which shadows need. By default Rollway believes only the GatewayClass's
    /// status.supportedFeatures, since a gateway that cannot may fail the real requests too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub supports_mirroring: Option<bool>,
    /// Also pin on named rules, and put the pins that do not fit the route into further routes. A policy that is
    /// attached to a rule or to the route does not cover those, so set this only if all your policies are on the Gateway.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub pin_all_rules: bool,
}

/// A rule as the Gateway API has it. Rollway adds the backends.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Rule {
    /// The rule's name, for policies to refer to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The requests that the rule takes; any one match is enough.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64), transform = opaque_items)]
    pub matches: Vec<Map<String, Value>>,
    /// Changes to the request or the response.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16), transform = opaque_items)]
    pub filters: Vec<Map<String, Value>>,
    /// Limits on the time of a request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub timeouts: Option<Timeouts>,
    /// The name of the Environment's port that its requests go to. The default is the first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 63))]
    pub port: Option<String>,
}

/// A version that gets copies of requests. Its answers are thrown away.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Shadow {
    /// The Deployment. It runs its own replicas, or else that percent of the Environment's, outside the budget.
    #[schemars(transform = name)]
    pub deployment: String,
    /// The share of requests to copy. 1-100.
    #[serde(default = "super::defaults::hundred")]
    #[schemars(transform = between(1, 100))]
    pub percent: u32,
}
