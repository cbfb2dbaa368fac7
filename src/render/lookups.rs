//! The pods whose Events are to be read.

use std::collections::HashSet;

use jiff::{SignedDuration, Timestamp};

use super::status::PODS_SHOWN;
use crate::{
    cache::{Culprit, Kind, Lookup},
    observe::missing_pods,
    planner::{Plan, PodState, Stage},
    view::{VersionPod, View},
    write::Effects,
};

/// Most pods have a container running by this age.
pub(super) const SETUP_TIME: SignedDuration = SignedDuration::from_secs(15);

/// Those that are slow to be set up, since that may be the version's fault, those that status names, and
/// whatever should have made a group's missing pod.
pub fn render(view: &View, plan: &Plan, effects: &mut Effects) {
    for VersionPod { version, pod, .. } in view.pods() {
        let of_workers = missing_pods::of_workers(view, version, pod);
        if slow_from(pod.created) <= view.now {
            effects.lookups.extend(of_workers);
        } else if !of_workers.is_empty() {
            effects.wake_by(Some(slow_from(pod.created)));
        }
        let Some(symptoms) = pod.symptoms.as_ref().filter(|symptoms| symptoms.trouble.is_none()) else { continue };
        let mut shown = plan.versions.get(version).into_iter().flat_map(|plan| plan.holdups.iter().take(PODS_SHOWN));
        let is_being_set_up = pod.state == Some(PodState::Starting) && symptoms.stage == Stage::Pending;
        let Culprit { name, id, created } = pod.culprit();
        let slow_from = (is_being_set_up && symptoms.log.is_none()).then(|| slow_from(created));
        if slow_from.is_some_and(|from| from <= view.now) || shown.any(|holdup| holdup.name == name) {
            effects.lookups.push(Lookup { kind: Kind::Pod, name: name.into(), id });
        } else {
            effects.wake_by(slow_from);
        }
    }
    effects.lookups.extend(view.versions.keys().flat_map(|version| missing_pods::of_leaders(view, version)));
    let mut seen = HashSet::new();
    effects.lookups.retain(|lookup| seen.insert(lookup.id));
}

fn slow_from(created: Timestamp) -> Timestamp {
    created.checked_add(SETUP_TIME).unwrap_or(Timestamp::MAX)
}
