//! What splits the requests. Each router is one module that implements [`Router`], and one entry in [`MODES`].
//!
//! The folders hold the objects that routers are made of: [`services`], `routes` and `proxies`. In
//! `open_requests` is how they count a pod's requests.

mod app_protocol;
mod gateway;
mod interface;
mod open_requests;
mod pool;
mod proxies;
mod proxy;
mod routes;
mod service;
pub mod services;

pub use self::interface::Router;
use self::{interface::Mode, routes::parents::url_host};
use crate::{api::Traffic, planner::Plan, view::View, write::Effects};

const MODES: &[Mode] = &[gateway::MODE, proxy::MODE, pool::MODE];

/// An Environment that asks for no router has its Service.
pub fn of(traffic: &Traffic) -> &dyn Router {
    MODES.iter().find_map(|mode| (mode.select)(traffic)).unwrap_or(&service::ServiceRouter)
}

/// Renders the Environment's router, and winds down any that it had before.
pub fn render(view: &View, plan: &Plan, effects: &mut Effects) {
    let traffic = &view.spec().traffic;
    of(traffic).render(view, plan, effects);
    let unselected = MODES.iter().filter(|mode| (mode.select)(traffic).is_none());
    unselected.filter_map(|mode| mode.wind_down).for_each(|wind_down| wind_down(view, plan, effects));
}

/// Why the Environment's shadows cannot be given copies.
pub fn cannot_mirror(view: &View) -> Option<String> {
    let why = of(&view.spec().traffic).cannot_mirror(view)?;
    Some(format!("{why}, so the shadows do not run; proxy mode (traffic.proxy) can mirror"))
}

/// Where clients find the Environment.
pub fn url(view: &View) -> Option<String> {
    let (spec, namespace) = (view.spec(), &view.key.namespace);
    let of_service = || {
        let load_balancer = view.service(view.name()).and_then(|service| service.load_balancer.as_deref());
        let declared = load_balancer.filter(|_| spec.service.as_ref().is_some_and(|service| service.kind.is_some()));
        let host = declared.map_or_else(|| format!("{}.{namespace}.svc", view.name()), url_host);
        Some(format!("http://{host}:{}", spec.ports.first()?.port))
    };
    of(&spec.traffic).external_url(view).or_else(of_service)
}
