//! `replicaOverheadPercent`: extra pods for the largest version that loses traffic.

use super::{replicas::Replicas, situation::Situation};
use crate::{
    api::Weights,
    planner::{TroubleKind, capacity::percent_up},
};

pub struct Overhead {
    pub version: String,
    pub pods: u32,
}

impl Overhead {
    pub(super) fn of(situation: &Situation) -> Option<Self> {
        let run = situation.replacing_run()?;
        let pods = percent_up(situation.demand, situation.settings.replica_overhead_percent.unwrap_or(0));
        let loses = |name: &str| run.start.share(name) > run.target.share(name);
        let losers: Weights = run.start.iter().filter(|(name, _)| loses(name)).collect();
        losers.heaviest().filter(|_| pods > 0).map(|version| Self { version: version.into(), pods })
    }

    /// A version's extra pods. They last while it has traffic and the split has further to go.
    pub(super) fn pods_of(&self, version: &str, split: &Weights, aim: &Weights) -> u32 {
        if self.version == version && split.has(version) && split != aim { self.pods } else { 0 }
    }

    /// No traffic moves until the overhead is ready, unless its version is broken: those pods must not block a fix.
    ///
    /// Only as much of it is awaited as there is room for. With a demand of 4, 25% surge and 2 pods of overhead, 7 pods
    /// may exist. A shadow of 2 that is promoted leaves 5 of those to the previous version, and not 6.
    pub(super) fn is_awaited(&self, situation: &Situation, replicas: &Replicas, budget: u32) -> bool {
        let (split, count) = (&situation.rollout.split, situation.census.get(&self.version));
        let is_crashing = count.trouble.as_ref().is_some_and(|(trouble, _)| trouble.kind >= TroubleKind::CannotStart);
        let is_broken = is_crashing || count.lapsed > 0 || count.ready == 0;
        let has_not_moved = situation.run.is_some_and(|run| run.moves == 0);
        let size = |name: &str| replicas.at(name, split, &situation.capacity);
        let others = situation.census.iter().filter(|(name, _)| *name != self.version);
        let taken: u32 = others.map(|(name, count)| count.replicas.min(size(name))).sum();
        let wanted = size(&self.version) + self.pods_of(&self.version, split, &situation.aim);
        has_not_moved && !is_broken && count.available < wanted.min((budget + self.pods).saturating_sub(taken))
    }
}
