//! Fetch before you free: pulls the candidate's images onto the nodes that old pods still serve from.
//!
//! [`nodes`] lists the nodes that the run will free, [`pulls`] says what has come of each pull, and [`follow`] keeps the
//! record of both. The later steps read only that record: pods on warm nodes go first, and [`first_batch`] keeps the
//! others while a wrong tag could still cost capacity.

pub(super) mod first_batch;
mod nodes;
mod pulls;

use std::collections::BTreeSet;

use self::nodes::{Freed, MOST_NODES_AHEAD};
use super::{Clock, Snapshot, blame::Charge, goal};
use crate::{
    api::{NodeImages, Prefetch, Rollout, Run, Settings, Strategy},
    names,
};

/// Brings the run's record of its prefetch up to date. Returns a charge if the images cannot be pulled.
pub fn follow(rollout: &mut Rollout, snapshot: &Snapshot, clock: &Clock) -> Option<Charge> {
    let (run, settings) = (rollout.active_run()?, snapshot.settings_of(rollout));
    let Some(candidate) = candidate(run, rollout, &settings) else {
        end(rollout.active_run_mut()?);
        return None;
    };
    let freed = Freed::of(candidate, run, rollout, &settings, snapshot);
    if run.prefetch.is_none() && freed.nodes.is_empty() {
        return None;
    }
    // A wrong tag may be put right in place.
    let images = names::fingerprint(format!("{:?}", snapshot.versions.get(candidate)?.images));
    let earlier = run.prefetch.as_deref().filter(|earlier| earlier.images == images).cloned();
    let mut record = earlier.unwrap_or(Prefetch { version: candidate.into(), images, ..Prefetch::default() });
    let charge = pulls::absorb(&mut record, &freed, &settings, snapshot, clock);
    if !run.paused && !record.stopped {
        start_pulls(&mut record, &freed);
    }
    count(&mut record, &freed);
    let is_the_only_evidence = first_batch::is_awaited(run, rollout, &settings);
    rollout.active_run_mut()?.prefetch = Some(record.into());
    charge.filter(|_| is_the_only_evidence)
}

/// Keeps the figures, and wants no pod any more.
pub fn end(run: &mut Run) {
    if let Some(record) = &mut run.prefetch {
        record.nodes.clear();
        record.status.pulling_nodes = 0;
    }
}

/// The version that gains the most, if the run is to prefetch. BlueGreen frees no node before its last pod has started.
fn candidate<'a>(run: &'a Run, rollout: &Rollout, settings: &Settings) -> Option<&'a str> {
    let is_wanted = settings.prefetch == Some(true) && settings.strategy != Some(Strategy::BlueGreen);
    if !is_wanted || run.forced || goal::is_going_back(run, rollout) {
        return None;
    }
    let gain = |name: &str| run.target.share(name) - run.start.share(name);
    run.target.names().filter(|name| gain(name) > 0.0).max_by(|a, b| gain(a).total_cmp(&gain(b)))
}

fn start_pulls(record: &mut Prefetch, freed: &Freed) {
    let free_turns = freed.at_once.saturating_sub(record.pulling().count());
    let room = MOST_NODES_AHEAD.saturating_sub(record.nodes.len());
    // A node that has a pod of the candidate is pulling already.
    let is_due = |node: &&&str| !record.nodes.contains_key(**node) && !freed.with_candidate.contains_key(**node);
    let next: Vec<_> = freed.nodes.iter().filter(is_due).take(free_turns.min(room)).collect();
    record.nodes.extend(next.into_iter().map(|node| (node.to_string(), NodeImages::Pulling)));
}

/// Forgets the nodes that were freed. The figures go on counting them.
fn count(record: &mut Prefetch, freed: &Freed) {
    record.nodes.retain(|node, images| *images == NodeImages::Pulling || freed.with_old_pods.contains(node.as_str()));
    let all: BTreeSet<_> = freed.nodes.iter().copied().chain(record.pulling()).collect();
    let cold = all.into_iter().filter(|node| !record.is_warm(node)).count() as u32;
    record.status.pulling_nodes = record.pulling().count() as u32;
    record.status.nodes = record.status.nodes.max(record.status.warm_nodes + cold);
}
