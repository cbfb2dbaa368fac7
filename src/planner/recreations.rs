//! A group's crashes. Its workload answers each by recreating all its pods, so no restart count ever shows a loop. The
//! record counts them instead, and the other steps find that count among the group's symptoms, as they do a pod's.

use std::{borrow::Cow, collections::BTreeMap, sync::Arc};

use super::{Clock, Crashes, Group, Pod, Snapshot, Symptoms, Trouble, TroubleKind, Unit};
use crate::api::{Fault, Recreations, Rollout};

/// Earlier crashes are forgotten once a group has been ready for this long, as the kubelet does for a container.
const STABLE_SECONDS: u32 = 600;
/// How long a group that has crashed must be ready again to be available. Its workload restarts it with no back-off, so
/// it could otherwise see a run out between two crashes.
const PROBATION_SECONDS: u32 = 60;
/// The record has to fit into an object.
const MOST_GROUPS: usize = 100;

/// Brings the record's counts up to date, and returns the snapshot with them.
pub fn count<'a>(rollout: &mut Rollout, snapshot: &'a Snapshot, clock: &Clock) -> Cow<'a, Snapshot> {
    let is_in_a_run = rollout.active_run().is_some();
    let (record, faults) = (&mut rollout.recreations, rollout.run.as_ref().map_or(&[][..], |run| &run.faults));
    record.retain(|name, known| {
        let version = snapshot.versions.get(&known.version).filter(|version| Some(known.index) < version.replicas);
        let Some(version) = version else { return false };
        // Between its old pods and its new ones, a group has none.
        let group = version.pods.iter().find(|pod| pod.name == *name);
        let is_ready = group.is_some_and(|pod| pod.is_ready());
        // Another node's clock may have been ahead of this one.
        known.ready_since = is_ready.then(|| known.ready_since.map_or(clock.now, |since| since.min(clock.now)));
        let is_replaced = group.is_some_and(|pod| faults.iter().any(|fault| replaces(pod, fault, known)));
        !is_replaced && !has_been_ready(known, STABLE_SECONDS, clock)
    });
    for (name, version) in snapshot.versions.iter().filter(|(_, version)| version.unit == Unit::Group) {
        version.pods.iter().for_each(|pod| note(record, name, pod));
    }

    if record.is_empty() {
        return Cow::Borrowed(snapshot);
    }
    let mut snapshot = snapshot.clone();
    for pod in snapshot.versions.values_mut().flat_map(|version| &mut version.pods) {
        let Some((known, group)) = record.get(&pod.name).zip(pod.group.as_mut()) else { continue };
        group.is_on_probation = is_in_a_run && !has_been_ready(known, PROBATION_SECONDS, clock);
        pod.symptoms.iter_mut().for_each(|symptoms| add(known, Arc::make_mut(symptoms)));
    }
    Cow::Owned(snapshot)
}

fn note(record: &mut BTreeMap<String, Recreations>, version: &str, pod: &Pod) {
    let Some(Group { index, fatal_crash: Some(crash), .. }) = &pod.group else { return };
    let known = record.get(&pod.name);
    if known.map_or(record.len() < MOST_GROUPS, |known| known.leader_created_at < pod.created) {
        let recreations = Recreations {
            version: version.into(),
            index: *index,
            count: known.map_or(1, |known| known.count.saturating_add(1)),
            leader_created_at: pod.created,
            ready_since: None,
            message: crash.clone(),
        };
        record.insert(pod.name.clone(), recreations);
    }
}

fn has_been_ready(known: &Recreations, seconds: u32, clock: &Clock) -> bool {
    known.ready_since.is_some_and(|since| clock.passed(since, seconds))
}

/// Whether the group came after one that was given up for these crashes. A replacement starts with none.
fn replaces(pod: &Pod, fault: &Fault, known: &Recreations) -> bool {
    let given_up = fault.group.as_ref().filter(|_| fault.pod == pod.name && fault.given_up_at.is_some());
    given_up.is_some_and(|group| (known.leader_created_at..pod.created).contains(&group.leader_created_at))
}

fn add(Recreations { count, message, .. }: &Recreations, symptoms: &mut Symptoms) {
    if symptoms.crashes.as_ref().is_none_or(|own| own.count <= *count) {
        let as_loop = Trouble::new(
            TroubleKind::CrashLoop,
            format!("{message}; crashes have had its group recreated {count} times"),
        );
        symptoms.crashes = Some(Crashes { count: *count, as_loop });
    }
}
