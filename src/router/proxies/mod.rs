//! An Environment's Envoy pods, and what they are told.

mod config;
mod pods;

use crate::{planner::Plan, view::View, write::Effects};

/// Runs the proxies that the Environment asks for. If it asks for none, those that it has serve until they have
/// stopped.
pub fn render(view: &View, plan: &Plan, effects: &mut Effects) {
    effects.writes.extend(pods::writes(view));
    effects.proxies = config::configuration(view, plan);
}
