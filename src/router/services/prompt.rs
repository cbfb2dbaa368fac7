//! The EndpointSlice controller can drop an update, and then waits for the next change. Any edit of a Service is one.

use jiff::SignedDuration;

use crate::{
    cache::{Kind, Service},
    planner::Plan,
    view::View,
    write::{Effects, Load, MAX_INTERVAL, Part, SATURATED_INTERVAL, Write, patch},
};

const INTERVAL: SignedDuration = SignedDuration::from_secs(60);

/// Touches the Services in use, while the plan finds their endpoints overdue. It goes after the other writes of the move.
pub fn render(view: &View, plan: &Plan, load: Load, effects: &mut Effects) {
    if !plan.are_endpoints_overdue {
        return;
    }
    // While a fleet rolls, the controller is only behind, and each touch would put it further behind.
    let has_moved_lately =
        plan.rollout.steps.last().is_some_and(|step| view.now.duration_since(step.at) < MAX_INTERVAL);
    if load == Load::Saturated && has_moved_lately {
        return effects.wake_by(Some(view.now + SATURATED_INTERVAL));
    }
    let in_use = plan.in_use();
    let is_in_use = |service: &Service| service.meta.version.as_deref().is_none_or(|version| in_use.contains(version));
    for service in view.services.iter().filter(|service| is_in_use(service) && !service.meta.deleting) {
        let touch = effects.prompt(service.retried_at, INTERVAL, view.now);
        let is_written =
            effects.writes.iter().any(|write| write.kind == Kind::Service && write.name == service.meta.name);
        if let Some(touch) = touch.filter(|_| !is_written) {
            effects.writes.push(Write { part: Part::Prompt, ..patch(Kind::Service, &service.meta, vec![touch]) });
        }
    }
}
