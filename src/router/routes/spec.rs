//! The specs of an Environment's routes.

use serde_json::{Map, Value};

use super::{
    pins::{self, MAX_MATCHES, MAX_RULES},
    types::{BackendRef, Filter, HeaderMatch, Match, RequestMirror, RouteRule, RouteSpec, ServiceRef, Target},
    weights,
};
use crate::{
    api::{Gateway, RouteKind, Rule},
    cache::{INFERENCE_API, Kind},
    json::{items, to_value},
    names,
    planner::Plan,
    view::View,
};

/// The Gateway API's limit for one rule.
const MAX_BACKENDS: usize = 16;

/// Whether a version is in the route, at weight 0, before it has traffic. A cloud's gateway builds a backend only then.
pub fn announces_backends(view: &View) -> bool {
    view.spec().traffic.warm_up_seconds.is_some_and(|seconds| seconds > 0)
}

/// The user's rules with weighted backends, then the copies that [`pins`] selects, over as many routes as that takes.
pub fn weighted<'a>(view: &View, gateway: &'a Gateway, plan: &Plan) -> Vec<RouteSpec<'a>> {
    if plan.weights.is_empty() {
        return Vec::new();
    }
    // A version that keeps its old ports may lack the rule's.
    let service = |version: &str, rule: &Rule| {
        let port = view.ports.for_rule(version, rule.port.as_deref())?.port;
        Some(ServiceRef { name: names::child(view.name(), version), port: Some(port) })
    };
    let backend = |version: &str, weight, rule: &Rule| {
        Some(BackendRef { target: Target::Service(service(version, rule)?), weight })
    };
    let mirror = |version: &str, percent, rule: &Rule| {
        let (backend_ref, percent) = (service(version, rule)?, (percent < 100).then_some(percent));
        Some(Filter::RequestMirror { request_mirror: RequestMirror { backend_ref, percent } })
    };

    let weights = weights::rounded(&plan.weights);
    let room = if announces_backends(view) { MAX_BACKENDS.saturating_sub(weights.names().count()) } else { 0 };
    // These come first, since NGINX Gateway Fabric gives what is left after rounding to the last, whatever its weight.
    let announced = plan.on_standby().take(room).map(|version| (version, 0));
    let all: Vec<_> = announced.chain(weights.iter()).collect();
    let backends = |rule: &Rule| {
        let found: Vec<_> = all.iter().filter_map(|(version, weight)| backend(version, *weight, rule)).collect();
        if found.iter().all(|backend| backend.weight == 0) { Vec::new() } else { found }
    };

    let (users, mut own) = (pins::rules_of(gateway), rules(gateway, backends));
    let (header, versions) = (&view.spec().traffic.version_header, plan.pins());
    let selected = pins::select(gateway, header, versions.keys().copied().collect());
    let mut copies = Vec::new();
    for (value, version) in versions.into_iter().filter(|(value, _)| selected.values.contains(value)) {
        let header = HeaderMatch { name: header, value };
        copies.extend(selected.rules.iter().map(|at| pinned(&own[*at], &header, backend(version, 1, &users[*at]))));
    }
    for (forwarding, rule) in own.iter_mut().zip(users).filter(|(forwarding, _)| forwarding.backend_refs.is_some()) {
        forwarding.filters.extend(plan.mirrors().filter_map(|(version, percent)| mirror(version, percent, rule)));
    }
    pack(gateway, own, copies)
}

/// One route that sends everything to the Environment's Service.
pub fn to_service<'a>(view: &View, gateway: &'a Gateway) -> Vec<RouteSpec<'a>> {
    let service = ServiceRef { name: view.name().into(), port: view.spec().ports.first().map(|port| port.port) };
    to_only(gateway, Target::Service(service))
}

/// The same, to its InferencePool.
pub fn to_pool<'a>(view: &View, gateway: &'a Gateway) -> Vec<RouteSpec<'a>> {
    to_only(gateway, Target::Pool { group: INFERENCE_API, kind: Kind::InferencePool.name(), name: view.name().into() })
}

fn to_only(gateway: &Gateway, target: Target) -> Vec<RouteSpec<'_>> {
    pack(gateway, rules(gateway, |_| vec![BackendRef { target: target.clone(), weight: 1 }]), Vec::new())
}

/// The user's rules, each with its backends.
fn rules<'a>(gateway: &'a Gateway, backends: impl Fn(&Rule) -> Vec<BackendRef>) -> Vec<RouteRule<'a>> {
    let complete = |rule: &'a Rule| RouteRule {
        name: rule.name.as_deref(),
        matches: match gateway.kind {
            RouteKind::Http => or_any(&rule.matches).into_iter().map(with_path).collect(),
            RouteKind::Grpc => rule.matches.clone(),
        },
        filters: rule.filters.iter().map(Filter::User).collect(),
        timeouts: rule.timeouts.as_ref(),
        backend_refs: (!pins::redirects(rule)).then(|| backends(rule)),
    };
    pins::rules_of(gateway).iter().map(complete).collect()
}

/// A rule without matches takes every request, and so does an empty match.
fn or_any(matches: &[Match]) -> Vec<Match> {
    if matches.is_empty() { vec![Match::new()] } else { matches.to_vec() }
}

/// Adds the path that the API server would give it.
fn with_path(mut fields: Match) -> Match {
    if let Value::Object(path) = fields.entry("path").or_insert(Map::new().into()) {
        path.entry("type").or_insert("PathPrefix".into());
        path.entry("value").or_insert("/".into());
    }
    fields
}

/// A copy of a rule that also asks for the header. It repeats each match, since a longer path outranks a header.
fn pinned<'a>(rule: &RouteRule<'a>, header: &HeaderMatch, backend: Option<BackendRef>) -> RouteRule<'a> {
    let with_header = |mut fields: Match| {
        let headers = fields.get("headers").into_iter().flat_map(items).cloned().chain([to_value(header)]).collect();
        fields.insert("headers".into(), headers);
        fields
    };
    let matches = or_any(&rule.matches).into_iter().filter(|fields| !pins::asks_for(fields, header.name));
    RouteRule {
        name: None,
        matches: matches.map(with_header).collect(),
        filters: rule.filters.clone(),
        timeouts: rule.timeouts,
        backend_refs: rule.backend_refs.as_ref().map(|_| Vec::from_iter(backend)),
    }
}

/// Fills routes in order. The user's own rules stay in the first, whatever the API server says to that.
fn pack<'a>(gateway: &'a Gateway, own: Vec<RouteRule<'a>>, copies: Vec<RouteRule<'a>>) -> Vec<RouteSpec<'a>> {
    let mut routes = vec![own];
    for copy in copies {
        let has_room = |route: &[RouteRule]| {
            let matches: usize = route.iter().map(|rule| rule.matches.len()).sum();
            route.len() < MAX_RULES && matches + copy.matches.len() <= MAX_MATCHES
        };
        match routes.last_mut() {
            Some(route) if has_room(route) => route.push(copy),
            _ => routes.push(vec![copy]),
        }
    }
    let spec = |rules| RouteSpec { parent_refs: &gateway.parent_refs, hostnames: &gateway.hostnames, rules };
    routes.into_iter().map(spec).collect()
}
