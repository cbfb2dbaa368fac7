//! Pods beyond a version's size, as far as the budget has room. When they are no longer wanted, the scale-down takes the
//! unready ones. Groups get none, since there it would take the spares.

use super::{
    limits::holds_its_split,
    situation::{RunState, Situation},
};
use crate::planner::{
    Unit,
    capacity::{Sizes, larger_of},
    stragglers,
};

/// The sizes of the versions that get spares, with those.
pub fn sizes(situation: &Situation, headed_for: &Sizes, shadows: &Sizes) -> Sizes {
    if situation.state == RunState::Forced || holds_its_split(situation) {
        return Sizes::new();
    }
    let kinds = [
        for_stragglers(situation, headed_for),
        for_given_up_pods(situation, headed_for),
        for_lost_pods(situation, headed_for, shadows),
    ];
    let mut sizes = kinds.into_iter().fold(Sizes::new(), larger_of);
    sizes.retain(|name, _| situation.census.get(name).unit == Unit::Pod);
    sizes
}

/// `hedgeStragglers`: once all of a version's pods are requested, each overdue one gets a spare, until enough are ready.
fn for_stragglers(situation: &Situation, headed_for: &Sizes) -> Sizes {
    let Situation { settings, state, rollout, census, snapshot, clock, .. } = situation;
    // A first promotion starts all its pods at once, so half of them would always be overdue.
    if settings.hedge_stragglers != Some(true) || *state != RunState::Advancing || rollout.settled.is_empty() {
        return Sizes::new();
    }
    let hedged = |(name, size): (&String, &u32)| {
        let count = census.get(name);
        let only_awaits_readiness = count.ready < *size && count.replicas >= *size;
        let version = snapshot.versions.get(name).filter(|_| only_awaits_readiness)?;
        Some((name.clone(), count.replicas.max(size + stragglers::overdue(version, census.restart_limit, clock))))
    };
    headed_for.iter().filter_map(hedged).collect()
}

/// Each pod that was given up gets one, until enough others are ready.
fn for_given_up_pods(Situation { run, census, snapshot, .. }: &Situation, headed_for: &Sizes) -> Sizes {
    let with_spares = |(name, size): (&String, &u32)| {
        let given_up: Vec<_> = snapshot.versions.get(name)?.given_up(&run.as_ref()?.faults).collect();
        let between_crashes = given_up.iter().filter(|(_, pod)| pod.is_ready()).count();
        let is_short = census.get(name).ready.saturating_sub(between_crashes as u32) < *size;
        (is_short && !given_up.is_empty()).then(|| (name.clone(), size + given_up.len() as u32))
    };
    headed_for.iter().filter_map(with_spares).collect()
}

/// A version that loses pods faster than they start never has all of them ready, and the floor then keeps the last old
/// pod for ever. So it gets as many more as it keeps lacking, while old pods remain to be replaced and no other
/// version lacks the room for its own.
fn for_lost_pods(situation: &Situation, headed_for: &Sizes, shadows: &Sizes) -> Sizes {
    let Situation { run, census, .. } = situation;
    let Some(spares) = run.map(|run| &run.progress.spares) else { return Sizes::new() };
    let size = |name: &str| headed_for.get(name).copied().unwrap_or(0);
    let may_be_old = |name: &str| !spares.contains_key(name) && !shadows.contains_key(name);
    let old_pods_remain = census.iter().any(|(name, count)| may_be_old(name) && count.replicas > size(name));
    let others_have_room =
        |name: &str| headed_for.iter().all(|(other, size)| other == name || census.get(other).replicas >= *size);
    let short = spares.iter().filter(|(name, _)| old_pods_remain && size(name) > 0 && others_have_room(name));
    short.map(|(name, spares)| (name.clone(), size(name) + spares)).collect()
}
