//! The route that the proxies or a pool may have in front of them, as the settings that gateway mode would take.

use crate::api::{Gateway, InferencePool, ParentRef, Proxy, RouteKind, Rule, Timeouts};

pub fn of_proxy(Proxy { kind, parent_refs, hostnames, timeouts, .. }: &Proxy) -> Option<Gateway> {
    route(*kind, parent_refs, hostnames, timeouts.clone())
}

pub fn of_pool(InferencePool { parent_refs, hostnames, timeouts, .. }: &InferencePool) -> Option<Gateway> {
    route(RouteKind::Http, parent_refs, hostnames, timeouts.clone())
}

/// One rule takes every request. With no parent, there is to be no route.
fn route(kind: RouteKind, parents: &[ParentRef], hostnames: &[String], timeouts: Option<Timeouts>) -> Option<Gateway> {
    let rules = vec![Rule { timeouts, ..Rule::default() }];
    let route = Gateway { kind, parent_refs: parents.into(), hostnames: hostnames.into(), rules, ..Gateway::default() };
    (!parents.is_empty()).then_some(route)
}
