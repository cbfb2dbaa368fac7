//! Which pods are to be admitted to the Environment's Service.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashSet},
};

use crate::{
    cache::Pod,
    planner::{Plan, PodState},
    view::{VersionPod, View},
};

#[derive(Default)]
pub struct Choice<'a> {
    /// The pods that are to have the label.
    pub staying: Vec<VersionPod<'a>>,
    /// Those that have it, and are to lose it.
    pub leaving: Vec<VersionPod<'a>>,
}

/// Among the ready pods. Those that are `arriving` do not leave.
pub fn of_ready<'a>(view: &'a View, plan: &Plan, arriving: &HashSet<u64>) -> Choice<'a> {
    let mut by_version = BTreeMap::<&str, Vec<VersionPod>>::new();
    let may_be_admitted = |found: &VersionPod| found.pod.is_ready() && !plan.withdraws(&found.pod.name);
    for found in view.pods().filter(may_be_admitted) {
        by_version.entry(found.version).or_default().push(found);
    }
    let mut choice = Choice::default();
    for (name, mut pods) in by_version {
        let shedding = plan.shedding(name);
        let open = |pod: &Pod| shedding.and_then(|shedding| shedding.open_requests.get(&pod.name)).copied();
        let busiest_first = |pod| Reverse(open(pod).unwrap_or(u32::MAX));
        pods.sort_by_key(|VersionPod { pod, .. }| {
            // The last groups stop first.
            let index = pod.group.as_ref().map(|group| group.planned.index);
            let is_unlisted = !view.endpoints.pods.contains(&pod.id);
            // The pod that left last has had the least time to drain, so it is the first to come back.
            let left_in_turn = if pod.admitted { 0 } else { pod.deletion_cost.max(0) };
            (
                index,
                !pod.admitted,
                is_unlisted,
                Reverse(left_in_turn),
                plan.is_warm(pod.node.as_deref()),
                busiest_first(*pod),
            )
        });
        // One that was let in early stays, or its gate would close again before its weight had followed.
        let came_early =
            |found: &&VersionPod| found.pod.admitted && found.pod.has_gate && is_known_to_listen(view, found);
        let early = pods.iter().filter(came_early).count();
        let wanted = plan.versions.get(name).map_or(0, |version| {
            (version.admitted as usize).max(early.min(version.admissible as usize)).min(pods.len())
        });
        let surplus = pods.drain(wanted..);
        let is_choosing = shedding.is_some_and(|shedding| shedding.is_choosing);
        choice
            .leaving
            .extend(surplus.filter(|found| found.pod.admitted && !is_choosing && !arriving.contains(&found.pod.id)));
        choice.staying.extend(pods);
    }
    choice
}

/// A load balancer's readiness gate opens only for pods that the Service selects. So a pod that waits for nothing but a
/// gate is admitted before it is ready, as far as its version may have more than those that are `staying`.
pub fn of_gated<'a>(view: &'a View, plan: &Plan, staying: &[VersionPod]) -> Choice<'a> {
    let mut choice = Choice::default();
    for (name, version) in &plan.versions {
        let waits =
            |found: &VersionPod| found.version == name && found.pod.awaits_gate && !plan.withdraws(&found.pod.name);
        let mut gated: Vec<_> = view.pods().filter(waits).filter(|found| is_known_to_listen(view, found)).collect();
        gated.sort_by_key(|found| !found.pod.admitted);
        let taken = staying.iter().filter(|found| found.version == name).count();
        let room = (version.admitted.max(version.admissible) as usize).saturating_sub(taken).min(gated.len());
        // One whose gate has closed again needs the Service to get it open.
        let came_early = |found: &VersionPod| found.pod.admitted && found.pod.state == Some(PodState::Starting);
        choice.leaving.extend(gated.drain(room..).filter(came_early));
        choice.staying.extend(gated);
    }
    choice
}

/// Whether the pod's port needs no check, for which it would have to be ready first.
fn is_known_to_listen(view: &View, VersionPod { version, pod, .. }: &VersionPod) -> bool {
    let routed = view.ports.of(version).first().and_then(|port| pod.declared.number_of(&port.target()));
    let is_probed = routed.is_some_and(|number| pod.declared.is_probed_on(number));
    !view.ports.is_closed(version) && (is_probed || view.is_routed(version))
}
