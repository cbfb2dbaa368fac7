//! What the three statuses have in common.

use crate::{
    api::{HISTORY_LIMIT, VersionState},
    planner::{Plan, TroubleKind, VersionPlan},
};

/// Of one version, in one list.
pub const PODS_SHOWN: usize = 10;

pub fn version_state(plan: &Plan, name: &str, version: &VersionPlan) -> VersionState {
    let count = &version.count;
    let broken = count.trouble.as_ref().is_some_and(|(trouble, _)| trouble.kind > TroubleKind::WriteFailing);
    if !version.wanted {
        if version.replicas + count.live > 0 { VersionState::Draining } else { VersionState::Inactive }
    } else if broken {
        VersionState::Unhealthy
    } else if plan.weights.has(name) && (count.serving > 0 || plan.demand == 0) {
        VersionState::Serving
    } else if count.serving >= version.replicas.max(1) {
        VersionState::Standby
    } else {
        VersionState::Starting
    }
}

/// A history with more entries, less its oldest.
pub fn extended<T: Clone>(history: &[T], more: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut history: Vec<_> = history.iter().cloned().chain(more).collect();
    history.drain(..history.len().saturating_sub(HISTORY_LIMIT));
    history
}
