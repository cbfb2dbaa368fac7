//! An HTTPRoute or a GRPCRoute, and what the gateways say of it.

use std::cmp::Reverse;

use serde_json::Value;

use super::{Cached, Index, Meta, Object};
use crate::{
    api::Weights,
    json::{condition, field, items, text},
    message::one_line,
    names,
};

#[derive(Debug, PartialEq)]
pub struct Route {
    pub meta: Meta,
    /// See [`Route::fingerprint`].
    pub spec: String,
    /// The Services and weights of the rule with the most backends; of equals, the first.
    pub backends: Vec<(String, u64)>,
    /// Whether its first backend is an InferencePool.
    pub leads_to_pool: bool,
    pub parents: Vec<ParentStatus>,
}

/// What one gateway controller says of a route.
#[derive(Debug, PartialEq)]
pub struct ParentStatus {
    pub parent: crate::api::ParentRef,
    pub controller: String,
    /// The oldest generation that its conditions describe.
    pub generation: Option<i64>,
    pub verdict: Verdict,
}

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Accepted,
    /// For instance, a backend has no EndpointSlice yet.
    Incomplete(String),
    Refused(String),
}

impl Route {
    /// The weights by version. A backend that is none of these versions' keeps its own name.
    pub fn weights<'a>(&'a self, environment: &str, versions: impl Iterator<Item = &'a String> + Clone) -> Weights {
        let version = |service: &'a String| {
            versions.clone().find(|name| names::child(environment, name) == *service).unwrap_or(service)
        };
        self.backends.iter().map(|(service, weight)| (version(service), *weight)).collect()
    }

    /// Whether the Service is a backend, be it at weight 0.
    pub fn names(&self, service: &str) -> bool {
        self.backends.iter().any(|(name, _)| name == service)
    }

    /// Stands for a spec, with or without the defaults that the API server adds to it.
    pub fn fingerprint(mut spec: Value) -> String {
        strip_defaults(&mut spec);
        spec.sort_all_objects();
        names::fingerprint(spec.to_string())
    }
}

fn strip_defaults(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(strip_defaults),
        Value::Object(fields) => fields.retain(|key, value| {
            strip_defaults(value);
            match (key.as_str(), &*value) {
                ("group", Value::String(group)) => !["", "gateway.networking.k8s.io"].contains(&group.as_str()),
                ("kind", Value::String(kind)) => kind != "Service" && kind != "Gateway",
                ("type", Value::String(kind)) => kind != "Exact",
                ("statusCode", code) => *code != 302,
                ("denominator", denominator) => *denominator != 100,
                ("maxAge", seconds) => *seconds != 5,
                (_, Value::Array(items)) => !items.is_empty(),
                (_, value) => !value.is_null(),
            }
        }),
        _ => {}
    }
}

impl Cached for Route {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let spec = object.spec.value()?;
        let backends = items(&spec["rules"]).map(|rule| items(&rule["backendRefs"]));
        let backends = backends.min_by_key(|refs| Reverse(refs.clone().count())).into_iter().flatten();
        Ok(Self {
            meta: Meta::of(&object.metadata),
            leads_to_pool: spec["rules"][0]["backendRefs"][0]["kind"] == "InferencePool",
            backends: backends.map(|b| (text(&b["name"]).into(), b["weight"].as_u64().unwrap_or(1))).collect(),
            parents: items(&object.status.value()?["parents"]).map(parent_status).collect::<Result<_, _>>()?,
            spec: Self::fingerprint(spec),
        })
    }

    fn indexes(&self) -> Vec<Index> {
        self.meta.indexes()
    }
}

fn parent_status(status: &Value) -> Result<ParentStatus, serde_json::Error> {
    let [accepted, partly] = ["Accepted", "PartiallyInvalid"].map(|kind| condition(status, kind));
    // GKE adds Reconciled, and Azure Programmed, for when the cloud has the change. None of the three need be there.
    let further = ["ResolvedRefs", "Reconciled", "Programmed"].map(|kind| condition(status, kind));
    let verdict = if accepted["status"] == "False" {
        Verdict::Refused(in_words(accepted))
    } else if partly["status"] == "True" {
        Verdict::Refused(in_words(partly))
    } else if accepted["status"] != "True" {
        Verdict::Incomplete("the route is not Accepted yet".into())
    } else if let Some(unmet) = further.iter().find(|found| !found.is_null() && found["status"] != "True") {
        Verdict::Incomplete(in_words(unmet))
    } else {
        Verdict::Accepted
    };
    let generations = further.into_iter().chain([accepted]).filter_map(|c| c["observedGeneration"].as_i64());
    let generation = generations.filter(|generation| *generation > 0).min();
    let controller = text(&status["controllerName"]).into();
    Ok(ParentStatus { parent: field(status, "/parentRef")?, controller, generation, verdict })
}

/// A condition, for a message.
pub(super) fn in_words(condition: &Value) -> String {
    let [kind, status, reason, message] = ["type", "status", "reason", "message"].map(|key| text(&condition[key]));
    one_line(format!("{kind} is {status} ({reason}): {message}").trim_end_matches([':', ' ']))
}
