//! The route to the pool, and how a route that has traffic comes to the pool and leaves it.

use jiff::{SignedDuration, Timestamp};

use super::object;
use crate::{
    api::{Gateway, InferencePool},
    cache::{Kind, Route},
    names,
    planner::{Confirmation, Plan, UNDATED_SECONDS},
    router::routes::{self, spec, unweighted},
    view::View,
    write::{self, Effects, Field, Write},
};

/// A picker turns ready only once its pool exists, and tells nobody. It gets this long, unless `warmUpSeconds` is set.
const PICKER_START_SECONDS: u32 = 30;

fn is_of_another_mode(view: &View) -> bool {
    view.routes.iter().any(|(_, route)| route.meta.name == view.name() && !route.leads_to_pool)
}

fn picker_start(view: &View) -> SignedDuration {
    SignedDuration::from_secs(view.spec().traffic.warm_up_seconds.unwrap_or(PICKER_START_SECONDS).into())
}

/// What the gateways say of the route, unless they all follow it.
pub fn objection(view: &View, wanted: &Gateway) -> Option<Confirmation> {
    if is_of_another_mode(view) {
        let seconds = picker_start(view).as_secs();
        return Some(Confirmation::Pending(format!(
            "the route keeps its backends while the picker gets {seconds}s to start"
        )));
    }
    let route = routes::find(view, Kind::HttpRoute, view.name());
    match routes::confirmation(view, wanted) {
        Confirmation::UpTo(seen) if route.is_some_and(|route| seen < route.meta.generation) => {
            Some(Confirmation::Pending(format!("the status of HTTPRoute {} is of an earlier generation", view.name())))
        }
        Confirmation::UpTo(_) | Confirmation::Undated => None,
        other => Some(other),
    }
}

/// Whether requests may still follow another mode's weights. A route that was made for the pool never had any.
pub fn may_have_weights(view: &View) -> bool {
    let was_edited = |route: &Route| route.meta.generation > 1 && !route.parents.is_empty();
    is_of_another_mode(view) || routes::find(view, Kind::HttpRoute, view.name()).is_some_and(was_edited)
}

pub fn render(view: &View, plan: &Plan, settings: &InferencePool, effects: &mut Effects) {
    let Some(route) = unweighted::of_pool(settings) else {
        return effects.writes.extend(routes::remove_all(view, plan));
    };
    let Some(pool) = object::find(view) else { return };
    let picker_is_up = pool.owned.meta.created.and_then(|created| created.checked_add(picker_start(view)).ok());
    match picker_is_up.filter(|at| is_of_another_mode(view) && view.now < *at) {
        Some(at) => effects.wake_by(Some(at)),
        None => effects.writes.extend(routes::keep_exactly(view, plan, Kind::HttpRoute, &spec::to_pool(view, &route))),
    }
}

/// A picker without its pool refuses every request. So the pool stays until the gateways follow the route of the new
/// mode, and that has drained.
pub fn wind_down(view: &View, _: &Plan, effects: &mut Effects) {
    let Some(pool) = object::find(view).filter(|pool| !pool.owned.meta.deleting) else { return };
    let Some(seconds) = seconds_until_unused(view) else { return };
    let (meta, generation) = (&pool.owned.meta, view.environment.meta.generation);
    // A note of another generation may be from an earlier change of mode, which was taken back.
    let Some((_, since)) = pool.unused_since.filter(|(noted, since)| *noted == generation && *since <= view.now) else {
        let note = Field::Annotation(names::UNUSED_SINCE, format!("{generation} {}", view.now));
        return effects.writes.push(write::patch(Kind::InferencePool, meta, vec![note]));
    };
    match since.checked_add(SignedDuration::from_secs(seconds.into())).unwrap_or(Timestamp::MAX) {
        due if view.now < due => effects.wake_by(Some(due)),
        _ => effects.writes.push(Write::delete(Kind::InferencePool, meta)),
    }
}

/// `None` while a gateway is not known to have left the pool.
fn seconds_until_unused(view: &View) -> Option<u32> {
    let traffic = &view.spec().traffic;
    if view.routes.iter().any(|(_, route)| route.leads_to_pool) {
        return None;
    }
    let successor = traffic.gateway.clone().or_else(|| unweighted::of_proxy(traffic.proxy.as_ref()?));
    let Some(successor) = successor else { return Some(traffic.drain_seconds) };
    let generation = routes::find(view, successor.kind.into(), view.name())?.meta.generation;
    match routes::confirmation(view, &successor) {
        Confirmation::UpTo(seen) if seen >= generation => Some(traffic.drain_seconds),
        Confirmation::Undated => Some(traffic.drain_seconds + UNDATED_SECONDS),
        _ => None,
    }
}
