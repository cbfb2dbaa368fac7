//! An Environment's Envoy pods, and what they are told.

mod config;
mod pods;
mod revision;

use crate::{planner::Plan, view::View, write::Effects};

/// Runs the proxies that the Environment asks for. If it asks for none, those that it has serve until they have
/// stopped.
pub fn render(view: &View, plan: &Plan, effects: &mut Effects) {
    pods::render(view, effects);
    effects.proxies = config::configuration(view, plan);
}
