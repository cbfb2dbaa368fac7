//! Gateway mode: a Gateway API route with one weighted backend for each version.

use super::{
    Router,
    interface::Mode,
    open_requests::by_gauges::{self, Entrances},
    routes::{self, parents, pins, spec, weights},
    services::{self, groups, withdrawal},
};
use crate::{
    api::Gateway,
    cache::Kind,
    names,
    outbound::Scrape,
    planner::{Plan, RouterState, Splitting},
    view::{Activities, View},
    write::{Effects, Write},
};

pub const MODE: Mode = Mode { select: |traffic| Some(traffic.gateway.as_ref()?), wind_down: None };

impl Router for Gateway {
    fn splitting(&self) -> Splitting {
        Splitting::ByWeight
    }

    fn observe(&self, view: &View) -> RouterState {
        let route = routes::find(view, self.kind.into(), view.name());
        let written = route.map(|route| route.weights(view.name(), view.versions.keys())).unwrap_or_default();
        let is_named = |version: &&String| route.is_some_and(|route| route.names(&names::child(view.name(), version)));
        RouterState {
            name: "the gateway",
            weights: weights::as_planned(written, &view.rollout.steps),
            backends: spec::announces_backends(view).then(|| view.versions.keys().filter(is_named).cloned().collect()),
            revision: route.map_or(0, |route| route.meta.generation),
            confirmation: routes::confirmation(view, self),
            silence: format!(
                "the status of {} {} is of an earlier generation",
                Kind::from(self.kind).name(),
                view.name()
            ),
            splitting: self.splitting(),
        }
    }

    fn activities(&self, view: &View) -> Option<Activities> {
        Some(by_gauges::observe(view, Entrances::EnvironmentAndVersions))
    }

    fn scrapes(&self, view: &View, plan: &Plan) -> Vec<Scrape> {
        by_gauges::scrapes(view, plan)
    }

    fn routes_through_version_services(&self) -> bool {
        true
    }

    fn cannot_mirror(&self, view: &View) -> Option<String> {
        parents::cannot_mirror(view, self)
    }

    fn external_url(&self, view: &View) -> Option<String> {
        parents::url(view, self)
    }

    fn render(&self, view: &View, plan: &Plan, effects: &mut Effects) {
        effects.writes.extend(routes::keep_exactly(view, plan, self.kind.into(), &spec::weighted(view, self, plan)));
        let service = service_beside_route(view, plan, effects);
        effects.writes.extend(service);
    }

    fn pins_left_out(&self, view: &View, plan: &Plan) -> Option<String> {
        let values = plan.pins().into_keys().collect();
        let left_out = pins::select(self, &view.spec().traffic.version_header, values).left_out;
        let way_out = "If all your policies are on the Gateway, set traffic.gateway.pinAllRules";
        (!left_out.is_empty()).then(|| format!("{}; such requests follow the weights. {way_out}", left_out.join("; ")))
    }
}

/// The Environment's Service leads to all versions if all have traffic on the same ports, and otherwise to the one with
/// the most.
fn service_beside_route(view: &View, plan: &Plan, effects: &mut Effects) -> Option<Write> {
    let heaviest = plan.weights.heaviest();
    let ports = heaviest.map_or(&view.ports.wanted[..], |name| view.ports.of(name));
    let ports_agree = plan.rollout.split.names().all(|name| view.ports.of(name) == ports);
    let to_all = services::static_selector(view, plan).filter(|_| ports_agree);
    let selected: Vec<_> =
        if to_all.is_some() { plan.rollout.split.names().collect() } else { Vec::from_iter(heaviest) };
    let needs_label = plan.expects_withdrawals() && !withdrawal::would_shut_out(view, plan, &selected);
    let mut selector = to_all.or_else(|| view.selector(heaviest?).cloned());
    if let Some(selector) = selector.as_mut() {
        selector.extend(groups::selector(view, plan, view.name(), &selected, effects));
        if needs_label {
            selector.extend(withdrawal::selector(view, plan, view.name(), effects));
        }
    }
    services::for_environment(view, selector, ports)
}
