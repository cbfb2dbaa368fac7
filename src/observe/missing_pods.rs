//! Why a LeaderWorkerSet lacks pods. A quota or a policy that refuses them shows in no status, only in the Events of the
//! set and of its StatefulSets: the leaders' has the set's name, and each group's that of its leader.

use std::sync::Arc;

use crate::{
    cache::{Lookup, Pod},
    planner::Trouble,
    view::View,
};

/// Whose Events to read, if the version lacks a leader.
pub fn of_leaders(view: &View, version: &str) -> Vec<Lookup> {
    let Some(workload) = view.versions.get(version) else { return Vec::new() };
    let Some((set, scale)) = workload.group_set.as_ref().zip(workload.scale.as_ref()) else { return Vec::new() };
    let is_wanted = |pod: &&Pod| pod.group.as_ref().is_some_and(|group| group.planned.index < scale.replicas);
    let is_complete = set.is_accepted && view.pods_of(version).filter(is_wanted).count() as u32 >= scale.replicas;
    if is_complete { Vec::new() } else { vec![Lookup::of_stateful_set(&set.lookup.name), set.lookup.clone()] }
}

/// The same, if a group lacks a worker.
pub fn of_workers(view: &View, version: &str, leader: &Pod) -> Vec<Lookup> {
    let lacks_one = leader.group.as_ref().is_some_and(|group| group.missing_workers > 0);
    let set = view.versions.get(version).filter(|_| lacks_one).and_then(|workload| workload.group_set.as_ref());
    set.map(|set| vec![Lookup::of_stateful_set(&leader.name), set.lookup.clone()]).unwrap_or_default()
}

/// What those Events say.
pub fn trouble(view: &View, lookups: &[Lookup]) -> Option<Arc<Trouble>> {
    let events = (!lookups.is_empty()).then(|| view.sources.pod_events.of(view.key))?;
    lookups.iter().find_map(|lookup| events.get(&lookup.id)?.failed_creation())
}
