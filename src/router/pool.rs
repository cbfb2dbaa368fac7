//! Pool mode: an InferencePool that selects what the Environment's Service does in Service mode.
//!
//! An endpoint picker acknowledges nothing. It watches the same pods and labels as the EndpointSlice controller, so the
//! Service's endpoints stand witness for it, as long as the pool has the Service's selector.

use std::sync::Arc;

use serde::Serialize;

use super::{
    Router,
    interface::{Mode, unwritable},
    routes::{self, parents, spec},
    service::{self, ServiceRouter},
    services::admission,
};
use crate::{
    api::{EndpointPickerRef, Gateway, InferencePool, PortNumber, Rule},
    cache::{Declared, Kind, Pool, Route},
    names::Labels,
    outbound::Scrape,
    planner::{Confirmation, Plan, RouterState, Splitting, Wait},
    view::{Activities, View},
    write::{Child, Effects, Write},
};

pub const MODE: Mode = Mode { select: |traffic| Some(traffic.inference_pool.as_ref()?), wind_down: Some(wind_down) };

const H2C: &str = "kubernetes.io/h2c";

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct PoolSpec<'a> {
    selector: Selector,
    target_ports: [PortNumber; 1],
    /// The first release of the kind lacks it.
    #[serde(skip_serializing_if = "Option::is_none")]
    app_protocol: Option<&'static str>,
    endpoint_picker_ref: &'a EndpointPickerRef,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Selector {
    match_labels: Labels,
}

impl Router for InferencePool {
    fn splitting(&self) -> Splitting {
        Splitting::ByWholePods
    }

    fn observe(&self, view: &View) -> RouterState {
        let of_service = ServiceRouter.observe(view);
        let of_route = route(self).map(|route| routes::confirmation(view, &route));
        // The route has no weights, so only a refusal of it is of any account.
        let refusal = of_route.filter(|said| matches!(said, Confirmation::Unwritable(_) | Confirmation::Refused(_)));
        let confirmation = missing(view)
            .or_else(|| unwritable(view, Kind::InferencePool, view.name(), "PoolRejected"))
            .or(refusal)
            .unwrap_or(of_service.confirmation);
        let is_witnessed = follows_service(view) || matches!(confirmation, Confirmation::Unwritable(_));
        let weights = if is_witnessed { of_service.weights } else { Default::default() };
        RouterState { name: "the InferencePool", weights, confirmation, ..of_service }
    }

    fn activities(&self, view: &View) -> Option<Activities> {
        let mut activities = ServiceRouter.activities(view)?;
        if !follows_service(view) {
            activities.values_mut().for_each(|activity| activity.withdrawn = Some(false));
        }
        Some(activities)
    }

    fn scrapes(&self, view: &View, plan: &Plan) -> Vec<Scrape> {
        ServiceRouter.scrapes(view, plan)
    }

    fn cannot_mirror(&self, _: &View) -> Option<String> {
        Some("an InferencePool cannot mirror requests".into())
    }

    fn external_url(&self, view: &View) -> Option<String> {
        parents::url(view, &route(self)?)
    }

    fn render(&self, view: &View, plan: &Plan, effects: &mut Effects) {
        let selector = service::render_service(view, plan, effects);
        effects.writes.extend(pool(view, plan, self, selector));
        effects.writes.extend(match route(self) {
            None => routes::remove_all(view, plan),
            // A route from another mode keeps its backends until there is a pool to lead to.
            Some(_) if find(view).is_none() => Vec::new(),
            Some(route) => routes::keep_exactly(view, plan, Kind::HttpRoute, &spec::to_pool(view, &route)),
        });
    }

    fn not_routed(&self, view: &View) -> Option<String> {
        let of_route = match route(self).map(|route| routes::confirmation(view, &route)) {
            Some(Confirmation::Pending(why) | Confirmation::Broken(why)) => Some(why),
            _ => None,
        };
        find(view).and_then(|pool| pool.complaint.clone()).or(of_route)
    }
}

fn find(view: &View) -> Option<Arc<Pool>> {
    view.sources.cache.pools.of(view.key).into_iter().find(|pool| pool.owned.meta.name == view.name())
}

fn missing(view: &View) -> Option<Confirmation> {
    let message = "the cluster has no InferencePool: install the CRD of the Gateway API Inference Extension";
    let is_missing = !view.sources.cache.serves(Kind::InferencePool);
    is_missing.then(|| Confirmation::Unwritable(Wait::stalled("InferencePoolMissing", message)))
}

fn follows_service(view: &View) -> bool {
    view.service(view.name()).zip(find(view)).is_some_and(|(service, pool)| service.has_selector(&pool.selector))
}

/// The route that points at the pool, if there is to be one.
fn route(InferencePool { parent_refs, hostnames, timeouts, .. }: &InferencePool) -> Option<Gateway> {
    let rules = vec![Rule { timeouts: timeouts.clone(), ..Rule::default() }];
    let route = Gateway { parent_refs: parent_refs.clone(), hostnames: hostnames.clone(), rules, ..Gateway::default() };
    (!parent_refs.is_empty()).then_some(route)
}

/// With no `selector`, the Service keeps its own, and so does the pool.
fn pool(view: &View, plan: &Plan, settings: &InferencePool, selector: Option<Labels>) -> Vec<Write> {
    let found = find(view);
    let admits = view.service(view.name()).is_none_or(|service| service.has_selector(&admission::selector(view)));
    let kept = || admits.then(|| admission::selector(view)).or_else(|| Some(found.as_ref()?.selector.clone()));
    let number = port_number(view, plan).or_else(|| found.as_ref()?.port);
    let Some((match_labels, number)) = selector.or_else(kept).zip(number).filter(|_| missing(view).is_none()) else {
        return Vec::new();
    };
    let protocol = view.spec().ports.first().and_then(|port| port.app_protocol.as_deref());
    let spec = PoolSpec {
        selector: Selector { match_labels },
        target_ports: [PortNumber { number: number.unsigned_abs() }],
        app_protocol: matches!(protocol, Some(H2C | "grpc")).then_some(H2C),
        endpoint_picker_ref: &settings.endpoint_picker_ref,
    };
    let found = Vec::from_iter(found.map(|pool| pool.owned.clone()));
    view.owner().keep_exactly(Kind::InferencePool, &found, vec![Child::new(view.name(), spec)])
}

/// That of the version with the most traffic. `None` while the first port is a name that no version has.
fn port_number(view: &View, plan: &Plan) -> Option<i32> {
    let mut versions = plan.weights.heaviest().into_iter().chain(plan.in_use());
    let of_version = |version| view.target_number(version, view.ports.of(version).first()?);
    versions.find_map(of_version).or_else(|| Declared::default().number_of(&view.ports.wanted.first()?.target()))
}

/// The pool stays until the gateways have taken the route that replaces its own.
fn wind_down(view: &View, _: &Plan, effects: &mut Effects) {
    let Some(pool) = find(view).filter(|pool| !pool.owned.meta.deleting) else { return };
    let may_lead_to_it = |route: &Route| {
        let is_behind = |generation: Option<i64>| generation.is_some_and(|seen| seen < route.meta.generation);
        route.leads_to_pool || (!route.parents.is_empty() && route.parents.iter().all(|it| is_behind(it.generation)))
    };
    if !view.routes.iter().any(|(_, route)| may_lead_to_it(route)) {
        effects.writes.push(Write::delete(Kind::InferencePool, &pool.owned.meta));
    }
}
