use crate::{
    api::Traffic,
    cache::Kind,
    outbound::Scrape,
    planner::{Confirmation, Plan, RouterState, Splitting},
    view::{Activities, View},
    write::Effects,
};

pub trait Router {
    fn splitting(&self) -> Splitting;

    /// The observing half: the weights that the data plane has, and whether it follows them.
    fn observe(&self, view: &View) -> RouterState;

    /// Which pods it still sends requests to, and how many each has open. `None` while it cannot tell.
    fn activities(&self, view: &View) -> Option<Activities>;

    /// What has to be read for that, as far as the plan wants to know.
    fn scrapes(&self, view: &View, plan: &Plan) -> Vec<Scrape>;

    /// Whether a pod has to leave its version's Service to get no new request.
    fn routes_through_version_services(&self) -> bool {
        false
    }

    /// Why it cannot copy requests to shadows.
    fn cannot_mirror(&self, view: &View) -> Option<String>;

    /// Where clients find the Environment, if not at its Service.
    fn external_url(&self, _: &View) -> Option<String> {
        None
    }

    /// The rendering half: gives the data plane the plan's weights. The versions' Services are rendered before this.
    ///
    /// The routers share the Environment's Service and its routes, so the one in use decides on both, be it that there
    /// is to be no route.
    fn render(&self, view: &View, plan: &Plan, effects: &mut Effects);

    /// Why requests may not get to it from outside, where that holds no move up.
    fn not_routed(&self, _: &View) -> Option<String> {
        None
    }

    /// The plan's pins that it does not render, and why.
    fn pins_left_out(&self, _: &View, _: &Plan) -> Option<String> {
        None
    }
}

/// A router that an Environment can ask for.
pub struct Mode {
    /// The router, if these settings ask for it.
    pub select: fn(&Traffic) -> Option<&dyn Router>,
    /// Removes the objects that only this router has, in an Environment that does not ask for it.
    pub wind_down: Option<fn(&View, &Plan, &mut Effects)>,
}

/// What a router tells the planner while the API server refuses one of its objects.
pub fn unwritable(view: &View, kind: Kind, name: &str, reason: &'static str) -> Option<Confirmation> {
    view.memory.refusal(kind, name).map(|refusal| Confirmation::Unwritable(refusal.wait(reason)))
}
