//! The specs of an Environment's routes.

use serde_json::{Map, Value, json};

use super::pins::{self, MAX_MATCHES, MAX_RULES};
use crate::{
    api::{Gateway, RouteKind, Rule},
    controller::View,
    json::{items, without_nulls},
    names,
    planner::Plan,
};

/// The user's rules with weighted backends, then the copies that [`pins`] selects, over as many routes as that takes.
pub fn weighted(view: &View, gateway: &Gateway, plan: &Plan) -> Vec<Value> {
    if plan.weights.is_empty() {
        return Vec::new();
    }
    let port = |version: &str| view.ports.of(version).first().map(|port| port.port);
    let service = |version| json!({"name": names::child(view.name(), version), "port": port(version)});
    let backend = |(version, weight): (&str, u64)| json!({"name": names::child(view.name(), version), "port": port(version), "weight": weight});
    let mirror = |(version, percent)| {
        let mirror = json!({"backendRef": service(version), "percent": (percent < 100).then_some(percent)});
        json!({"type": "RequestMirror", "requestMirror": without_nulls(mirror)})
    };

    let base = rules(gateway, plan.weights.iter().map(backend).collect());
    let mut all = base.clone();
    for rule in &mut all {
        let filters: Vec<_> = items(&rule["filters"]).cloned().chain(plan.mirrors().map(mirror)).collect();
        if !filters.is_empty() && filters.iter().all(|filter| filter["type"] != "RequestRedirect") {
            rule["filters"] = filters.into();
        }
    }
    let (header, versions) = (&view.spec().traffic.version_header, plan.pins());
    let selected = pins::select(gateway, header, versions.keys().copied().collect());
    for (value, version) in versions.into_iter().filter(|(value, _)| selected.values.contains(value)) {
        all.extend(selected.rules.iter().filter_map(|at| pinned(&base[*at], header, value, backend((version, 1)))));
    }
    pack(gateway, all, base.len())
}

/// The user's rules, each with these backends.
fn rules(gateway: &Gateway, backends: Value) -> Vec<Value> {
    let everything = [Rule::default()];
    let rules = if gateway.rules.is_empty() { &everything[..] } else { &gateway.rules };
    let complete = |rule: &Rule| {
        let mut value = json!(rule);
        if gateway.kind == RouteKind::Http {
            value["matches"] = with_paths(&rule.matches).into();
        }
        // A redirect answers by itself, and may have no backend.
        if items(&value["filters"]).all(|filter| filter["type"] != "RequestRedirect") {
            value["backendRefs"] = backends.clone();
        }
        value
    };
    rules.iter().map(complete).collect()
}

/// The matches, with the path that the API server would give them.
fn with_paths(matches: &[Map<String, Value>]) -> Vec<Value> {
    let any = [Map::new()];
    let complete = |fields: &Map<String, Value>| {
        let mut fields = fields.clone();
        if let Value::Object(path) = fields.entry("path").or_insert(json!({})) {
            path.entry("type").or_insert("PathPrefix".into());
            path.entry("value").or_insert("/".into());
        }
        Value::Object(fields)
    };
    if matches.is_empty() { &any[..] } else { matches }.iter().map(complete).collect()
}

/// A copy of a rule that also asks for the header. It repeats each match, since a longer path outranks a header.
fn pinned(rule: &Value, header: &str, value: &str, backend: Value) -> Option<Value> {
    let mut rule = rule.as_object()?.clone();
    let matches = rule.get("matches").cloned().unwrap_or(json!([{}]));
    let add_header = |fields: &Value| {
        let headers = items(&fields["headers"]).cloned().chain([json!({"name": header, "value": value})]);
        let mut fields = fields.as_object().filter(|fields| !pins::asks_for(fields, header))?.clone();
        fields.insert("headers".into(), headers.collect());
        Some(Value::Object(fields))
    };
    rule.insert("matches".into(), items(&matches).filter_map(add_header).collect());
    rule.remove("name");
    rule.entry("backendRefs").and_modify(|backends| *backends = json!([backend]));
    Some(Value::Object(rule))
}

/// Fills routes in order. The first `together` rules stay in the first route, whatever the API server says to that.
fn pack(gateway: &Gateway, rules: Vec<Value>, together: usize) -> Vec<Value> {
    let matches = |rule: &Value| items(&rule["matches"]).count();
    let mut routes = Vec::<Vec<Value>>::new();
    for (at, rule) in rules.into_iter().enumerate() {
        let fits = |route: &[Value]| {
            route.len() < MAX_RULES && route.iter().chain([&rule]).map(matches).sum::<usize>() <= MAX_MATCHES
        };
        match routes.last_mut() {
            Some(route) if at < together || fits(route) => route.push(rule),
            _ => routes.push(vec![rule]),
        }
    }
    let spec = |rules| json!({"parentRefs": gateway.parent_refs, "hostnames": gateway.hostnames, "rules": rules});
    routes.into_iter().map(spec).collect()
}

/// One route that sends everything to the Environment's Service.
pub fn to_service(view: &View, gateway: &Gateway) -> Vec<Value> {
    let backend = json!({"name": view.name(), "port": view.spec().ports.first().map(|port| port.port), "weight": 1});
    pack(gateway, rules(gateway, json!([backend])), 1)
}
