//! How many pods each version should have, and for what.

use super::{
    limits::holds_its_split,
    situation::{RunState, Situation},
};
use crate::{
    api::{Cleanup, Run, Weights},
    planner::{
        capacity::{Capacity, Sizes, larger_of, percent_up, total},
        goal,
    },
};

#[derive(Default)]
pub struct Replicas {
    /// The size that each version is headed for. The others are headed for 0.
    pub headed_for: Sizes,
    /// The most pods that a version gets for the traffic that it still has. Most versions have no such limit.
    pub ceilings: Sizes,
    /// Pods that versions keep beyond what their traffic needs.
    pub kept: Sizes,
    /// The versions that only get copies of requests. Their pods count toward neither the budget nor the floor.
    pub shadows: Sizes,
}

impl Replicas {
    /// The size that a version should have while the traffic stands at `split`, before overhead.
    pub fn at(&self, version: &str, split: &Weights, capacity: &Capacity) -> u32 {
        let ceiling = self.ceilings.get(version).copied().unwrap_or(u32::MAX);
        let for_traffic = capacity.needs_for(version, split).min(ceiling);
        let for_other_reasons = self.claims().filter_map(|sizes| sizes.get(version).copied());
        for_other_reasons.fold(for_traffic, u32::max)
    }

    pub fn includes(&self, version: &str) -> bool {
        self.claims().any(|sizes| sizes.contains_key(version))
    }

    fn claims(&self) -> impl Iterator<Item = &Sizes> {
        [&self.headed_for, &self.kept, &self.shadows].into_iter()
    }
}

/// The sizes that a Rolling run, or an Environment at rest, is headed for.
pub fn headed_for(situation: &Situation, budget: u32) -> Sizes {
    let at_aim = situation.sizes_at_aim.clone();
    match situation.run {
        Some(_) if holds_its_split(situation) => while_paused(situation, &at_aim),
        Some(run) if goal::has_steps(run) && goal::hold(run, situation.rollout).is_some() => {
            settled_versions_first(situation, run, at_aim, budget)
        }
        Some(run) if goal::hold(run, situation.rollout) == Some(0) => {
            with_preview(situation, run, &at_aim, budget).unwrap_or(at_aim)
        }
        _ => at_aim,
    }
}

/// Each version keeps its share of the demand, and the pods that it was already getting.
fn while_paused(situation: &Situation, at_aim: &Sizes) -> Sizes {
    let (split, census) = (&situation.rollout.split, situation.census);
    let under_way = at_aim.iter().map(|(name, size)| (name.clone(), census.get(name).replicas.min(*size)));
    let mut sizes: Sizes = under_way.collect();
    for (name, weight) in split.iter() {
        let rounded_up = situation.capacity.size(name, split);
        let is_whole = (u64::from(situation.demand) * weight).is_multiple_of(split.total());
        let rounded_down = if is_whole { rounded_up } else { rounded_up.saturating_sub(1) };
        let present = census.get(name).replicas.min(rounded_up);
        let size = sizes.entry(name.into()).or_default();
        *size = rounded_down.max(present).max(*size);
    }
    sizes
}

/// While an earlier run's candidate has traffic, the room goes first to the settled versions' pods. Otherwise the new
/// version would have to take that traffic, and get more than its step. At a step of 0% it can take none, so it
/// gives up its pod if that has the last of the room.
fn settled_versions_first(situation: &Situation, run: &Run, mut sizes: Sizes, budget: u32) -> Sizes {
    let Situation { rollout, census, capacity, aim, .. } = situation;
    let has_leftover = rollout.split.names().any(|name| !sizes.contains_key(name));
    if has_leftover && sizes.iter().any(|(name, size)| !run.target.has(name) && census.get(name).replicas < *size) {
        let for_traffic: u32 = rollout.split.names().map(|name| capacity.needs_for(name, &rollout.split)).sum();
        for (name, size) in sizes.iter_mut().filter(|(name, _)| run.target.has(name)) {
            let is_in_the_way = !aim.has(name) && for_traffic + *size >= budget;
            *size = if is_in_the_way { 0 } else { census.get(name).replicas.min(*size) };
        }
    }
    sizes
}

/// Adds one pod to try by hand. Without surge, the largest version lends the room if it can.
fn with_preview(situation: &Situation, run: &Run, at_aim: &Sizes, budget: u32) -> Option<Sizes> {
    let new = run.target.single().filter(|_| situation.demand > 0)?;
    let mut sizes = at_aim.clone();
    if total(&sizes) >= budget {
        let lender = situation.aim.heaviest()?;
        let needed = situation.capacity.earns_with(lender, &situation.aim).max(1);
        *sizes.get_mut(lender).filter(|size| **size > needed)? -= 1;
    }
    sizes.insert(new.into(), 1);
    Some(sizes)
}

/// Of a version that is being given up, only the ready pods are worth keeping, and none is worth replacing.
pub fn ceilings(situation: &Situation) -> Sizes {
    if !matches!(situation.state, RunState::RollingBack | RunState::Forced) {
        return Sizes::new();
    }
    let given_up = situation.census.iter().filter(|(name, _)| !situation.aim.has(name));
    given_up.map(|(name, count)| (name.to_owned(), count.ready)).collect()
}

/// `cleanupStrategy: Keep`: a previous version holds on to the pods that it has when its last traffic goes, as far as
/// the budget allows. Other previous versions that still have traffic come first, or the run would have no room left to
/// replace them. After the run the kept pods are outside the budget, until the next run needs the room.
pub fn standby(situation: &Situation, headed_for: &Sizes, budget: u32) -> Sizes {
    let Situation { settings, state, rollout, census, aim, capacity, .. } = situation;
    let keeps = settings.cleanup_strategy == Some(Cleanup::Keep);
    let Some(run) = rollout.run.as_ref().filter(|run| keeps && run.returning.is_none()) else { return Sizes::new() };
    let for_traffic = rollout.split.names().map(|name| (name.to_owned(), capacity.needs_for(name, &rollout.split)));
    let taken = total(&larger_of(for_traffic.collect(), headed_for.clone()));
    let mut room = if *state == RunState::Resting { u32::MAX } else { budget.saturating_sub(taken) };
    let mut kept = Sizes::new();
    for name in run.start.names().filter(|name| !rollout.split.has(name) && !aim.has(name)) {
        if let pods @ 1.. = census.get(name).replicas.min(room) {
            room -= pods;
            kept.insert(name.into(), pods);
        }
    }
    kept
}

/// A version that is promoted is no shadow.
pub fn shadows(situation: &Situation, headed_for: &Sizes) -> Sizes {
    let Situation { rollout, snapshot, demand, .. } = situation;
    let is_promoted = |name: &str| rollout.split.has(name) || headed_for.contains_key(name);
    let sized = |(name, percent): (&String, &u32)| {
        let own_size = snapshot.versions.get(name).and_then(|version| version.own_size);
        (name.clone(), own_size.unwrap_or(percent_up(*demand, *percent)))
    };
    snapshot.shadows.iter().filter(|(name, _)| !is_promoted(name)).map(sized).collect()
}
