//! The Gateway API routes of an Environment: the first is named after it, and any others hold pins.

mod acceptance;
pub mod parents;
pub mod pins;
mod precedence;
pub mod spec;
mod types;
pub mod unweighted;
pub mod weights;

use self::types::RouteSpec;
use super::interface::unwritable;
use crate::{
    api::Gateway,
    cache::{Kind, Route},
    json::to_value,
    planner::{Confirmation, Plan, Wait},
    view::View,
    write::{Child, Field, Write},
};

pub fn find<'a>(view: &'a View, kind: Kind, name: &str) -> Option<&'a Route> {
    view.routes.iter().find(|(of, route)| *of == kind && route.meta.name == name).map(|(_, route)| &**route)
}

/// Whether the gateways follow the first route.
pub fn confirmation(view: &View, gateway: &Gateway) -> Confirmation {
    let kind = Kind::from(gateway.kind);
    if !view.sources.cache.serves(kind) {
        let message = format!("the cluster has no {}: install the Gateway API CRDs", kind.name());
        return Confirmation::Unwritable(Wait::stalled("GatewayApiMissing", &message));
    }
    let parents: Vec<_> = gateway.parent_refs.iter().map(|reference| parents::observe(view, reference)).collect();
    let said = |route| acceptance::confirmation(kind, route, &parents, &view.key.namespace);
    let refused = unwritable(view, kind, view.name(), "RouteRejected");
    refused.or_else(|| find(view, kind, view.name()).map(said)).unwrap_or(Confirmation::UpTo(0))
}

/// The writes that make the Environment's routes exactly these.
pub fn keep_exactly(view: &View, plan: &Plan, kind: Kind, specs: &[RouteSpec]) -> Vec<Write> {
    let specs = if view.sources.cache.serves(kind) { specs } else { &[] };
    let name = |index| if index == 0 { view.name().to_owned() } else { format!("{}.pins-{index}", view.name()) };
    let names: Vec<_> = (0..specs.len()).map(name).collect();
    let wanted = names.iter().zip(specs).filter_map(|(name, spec)| ensure(view, kind, name, spec));
    wanted.chain(remove(view, plan, |of, name| of != kind || !names.iter().any(|wanted| wanted == name))).collect()
}

pub fn remove_all(view: &View, plan: &Plan) -> Vec<Write> {
    remove(view, plan, |_, _| true)
}

fn ensure(view: &View, kind: Kind, name: &str, spec: &RouteSpec) -> Option<Write> {
    let Some(route) = find(view, kind, name) else {
        return Some(view.owner().create(kind, Child::new(name, spec)));
    };
    let is_stale = route.spec != Route::fingerprint(to_value(spec));
    view.owner().update(kind, &route.meta, None, Vec::from_iter(is_stale.then(|| Field::Spec(to_value(spec)))))
}

fn remove(view: &View, plan: &Plan, is_unwanted: impl Fn(Kind, &str) -> bool) -> Vec<Write> {
    // Until Rollway has routed any traffic, a route that was handed over or left behind is all that tells where it goes.
    if plan.rollout.settled.is_empty() && plan.rollout.run.as_ref().is_none_or(|run| run.peak_percent == 0) {
        return Vec::new();
    }
    let present = view.routes.iter().map(|(kind, route)| (*kind, &route.meta)).filter(|(_, meta)| !meta.deleting);
    present
        .filter(|(kind, meta)| is_unwanted(*kind, &meta.name))
        .map(|(kind, meta)| Write::delete(kind, meta))
        .collect()
}
