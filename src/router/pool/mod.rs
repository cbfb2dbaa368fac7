//! Pool mode: an InferencePool that selects what the Environment's Service does in Service mode.
//!
//! An endpoint picker acknowledges nothing. It watches the same pods and labels as the EndpointSlice controller, so the
//! Service's endpoints stand witness for it, as long as the pool has the Service's selector.

mod object;
mod route;

use super::{
    Router,
    interface::Mode,
    routes::{parents, unweighted},
    service::{self, ServiceRouter},
    services,
};
use crate::{
    api::InferencePool,
    outbound::Scrape,
    planner::{Confirmation, Plan, RouterState, Splitting},
    view::{Activities, View},
    write::Effects,
};

pub const MODE: Mode =
    Mode { select: |traffic| Some(traffic.inference_pool.as_ref()?), wind_down: Some(route::wind_down) };

impl Router for InferencePool {
    fn splitting(&self) -> Splitting {
        Splitting::ByWholePods
    }

    fn observe(&self, view: &View) -> RouterState {
        let of_service = ServiceRouter.observe(view);
        let holds_moves_up =
            |said: &Confirmation| !matches!(said, Confirmation::Pending(_)) || route::may_have_weights(view);
        let of_route =
            unweighted::of_pool(self).and_then(|wanted| route::objection(view, &wanted)).filter(holds_moves_up);
        let name = if of_route.is_some() { "the gateway" } else { of_service.name };
        let confirmation = object::unwritable(view)
            .or_else(|| services::unwritable(view))
            .or(of_route)
            .unwrap_or(of_service.confirmation);
        let is_witnessed = object::follows_service(view) || matches!(confirmation, Confirmation::Unwritable(_));
        let weights = if is_witnessed { of_service.weights } else { Default::default() };
        RouterState { name, weights, confirmation, ..of_service }
    }

    fn activities(&self, view: &View) -> Option<Activities> {
        let mut activities = ServiceRouter.activities(view)?;
        if !object::follows_service(view) {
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
        parents::url(view, &unweighted::of_pool(self)?)
    }

    fn render(&self, view: &View, plan: &Plan, effects: &mut Effects) {
        let selector = service::render_service(view, plan, effects);
        effects.writes.extend(object::writes(view, plan, self, selector));
        route::render(view, plan, self, effects);
    }

    fn not_routed(&self, view: &View) -> Option<String> {
        let of_route = match unweighted::of_pool(self).and_then(|wanted| route::objection(view, &wanted)) {
            Some(Confirmation::Pending(why) | Confirmation::Broken(why)) => Some(why),
            _ => None,
        };
        object::find(view).and_then(|pool| pool.complaint.clone()).or(of_route)
    }
}
