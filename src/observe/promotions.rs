//! What a Promotion asks for, and how far its status has got.

use std::sync::Arc;

use super::backup;
use crate::{
    api::{Action, Rollout},
    cache, names,
    planner::{Order, Promotion, Reported},
};

/// The Promotions that a pass has anything to do with, oldest first. Finished ones can be many.
pub fn relevant(mut promotions: Vec<Arc<cache::Promotion>>, rollout: &Rollout) -> Vec<Arc<cache::Promotion>> {
    promotions.retain(|promotion| is_relevant(promotion, rollout));
    promotions.sort_by_key(|p| (p.meta.created, p.resource_version.len(), p.resource_version.clone()));
    promotions
}

pub fn is_relevant(promotion: &cache::Promotion, rollout: &Rollout) -> bool {
    let is_the_run = rollout.run.as_ref().is_some_and(|run| run.promotion == promotion.meta.name);
    let unseen = promotion.status.observed_generation != promotion.meta.generation;
    let has_news = !promotion.status.pending_notifications.is_empty();
    !promotion.meta.deleting && (is_the_run || unseen || has_news || !backup::is_noted(promotion) || is_open(promotion))
}

/// Whether the Promotion runs, or may ask to.
pub fn is_open(promotion: &cache::Promotion) -> bool {
    promotion.spec.action.is_some() || !matches!(reported(promotion), Reported::Finished(_))
}

/// `obstacle` says why a version cannot run.
pub fn for_planner(
    promotion: &cache::Promotion,
    rollout: &Rollout,
    obstacle: impl Fn(&str) -> Option<String>,
) -> Promotion {
    let target = promotion.spec.target();
    let obstacle = promotion.spec_error.clone().or_else(|| target.names().find_map(obstacle));
    let action = promotion.spec.action.filter(|_| !is_answered(promotion));
    let id = run_id(promotion);
    let meant = promotion.annotations.get(names::ACTION_FOR).and_then(|note| note.split_once(' '));
    let is_stale = |(action, (noted, meant)): (Action, (&str, &str))| format!("{action:?}") == noted && meant != id;
    Promotion {
        order_is_stale: action.zip(meant).is_some_and(is_stale),
        id,
        name: promotion.meta.name.clone(),
        reported: reported(promotion),
        uid: promotion.meta.uid.clone(),
        generation: promotion.meta.generation,
        reported_generation: promotion.status.conditions.first().map_or(0, |ready| ready.observed_generation),
        // If the Environment does not know what serves it, a restored Promotion has work to do again.
        ended_before: backup::ended_before(promotion).filter(|_| !rollout.is_blank()),
        settings: promotion.spec.settings.clone(),
        target_percent: promotion.spec.target_percent,
        order: action.map(|action| Order { action, generation: promotion.meta.generation }),
        obstacle,
        target,
    }
}

/// Whether the action in the spec is recorded in status and only waits to be cleared. The write that clears it also
/// notes that it did, which tells the same order given again from one that was never cleared.
pub fn is_answered(promotion: &cache::Promotion) -> bool {
    promotion.status.last_action.as_ref().is_some_and(|last| {
        let cleared = promotion.annotations.get(names::ACTION_CLEARED) == Some(&last.generation.to_string());
        promotion.spec.action == Some(last.action) && !cleared
    })
}

pub fn run_id(promotion: &cache::Promotion) -> String {
    names::run_id(&promotion.meta.uid, &promotion.spec.target())
}

pub fn reported(promotion: &cache::Promotion) -> Reported {
    match promotion.status.phase.filter(|_| promotion.status.run_id == run_id(promotion)) {
        Some(phase) if phase.is_final() => Reported::Finished(phase),
        Some(_) => Reported::Seen,
        None => Reported::New,
    }
}
