//! The pods whose Events are to be read.

use jiff::{SignedDuration, Timestamp};

use super::status::PODS_SHOWN;
use crate::{
    cache::{Kind, Lookup},
    planner::{Plan, PodState, Stage},
    view::{VersionPod, View},
    write::Effects,
};

/// Most pods have a container running by this age.
pub(super) const SETUP_TIME: SignedDuration = SignedDuration::from_secs(15);

/// Those that are slow to be set up, since that may be the version's fault, and those that status names.
pub fn render(view: &View, plan: &Plan, effects: &mut Effects) {
    for VersionPod { version, pod, .. } in view.pods() {
        let Some(symptoms) = pod.symptoms.as_ref().filter(|symptoms| symptoms.trouble.is_none()) else { continue };
        let mut shown = plan.versions.get(version).into_iter().flat_map(|plan| plan.holdups.iter().take(PODS_SHOWN));
        let is_being_set_up = pod.state == Some(PodState::Starting) && symptoms.stage == Stage::Pending;
        let slow_from = (is_being_set_up && symptoms.log.is_none())
            .then(|| pod.created.checked_add(SETUP_TIME).unwrap_or(Timestamp::MAX));
        if slow_from.is_some_and(|from| from <= view.now) || shown.any(|holdup| holdup.name == pod.name) {
            effects.lookups.push(Lookup { kind: Kind::Pod, name: pod.name.clone(), id: pod.id });
        } else {
            effects.wake_by(slow_from);
        }
    }
}
