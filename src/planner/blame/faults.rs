//! The record of the pods that failed: which are given up, and when too many replacements have gone the same way.

use jiff::Timestamp;

use super::suspect::{Charge, MEMORY_SECONDS, Suspect};
use crate::{
    api::{Ailment, FailedGroup, Fault},
    planner::{Pod, PodState, TroubleKind, clock::whole_second, pod_on_node},
};

/// When this many replacements in a row have failed too, it is the version's fault.
const MOST_REPLACEMENTS: u32 = 3;
/// The record has to fit into an object.
const MOST_FAULTS: usize = 100;
/// An eviction is taken into the record, and is safe there, for this long. So none is counted twice.
const NEWS_SECONDS: u32 = 600;

/// Adds the suspect's pods that have failed, and drops those that have recovered.
pub fn note(record: &mut Vec<Fault>, suspect: &Suspect) {
    record.retain_mut(|fault| fault.version != suspect.name || follow(fault, suspect));

    let now = suspect.clock.now;
    let ailing = suspect.live.iter().filter_map(|(pod, ailment)| Some((*pod, (*ailment)?, None)));
    let evictions = [(TroubleKind::Evicted, Ailment::Evicted), (TroubleKind::NodePressure, Ailment::NodePressure)];
    let evicted = evictions.into_iter().flat_map(|(kind, ailment)| {
        let recent = suspect.ended_for(kind).filter(|pod| !suspect.clock.is_older(pod.since(), NEWS_SECONDS));
        recent.map(move |pod| (pod, ailment, Some(pod.since().min(now))))
    });
    let mut failed: Vec<_> = ailing.chain(evicted).collect();
    failed.sort_by_key(|(pod, ..)| pod.created);
    for (pod, ailment, given_up_at) in failed {
        if record.iter().all(|fault| !pod.has(fault)) && make_room(record, suspect) {
            record.push(Fault {
                pod: pod.name.clone(),
                group: pod
                    .group
                    .as_ref()
                    .map(|group| FailedGroup { leader_created_at: pod.created, culprit: group.culprit.clone() }),
                version: suspect.name.into(),
                node: pod.node.as_deref().map(Into::into),
                message: given_up_at.map(|_| suspect.detail(pod)).unwrap_or_default(),
                since: now,
                replacement: replacement_number(pod, record, suspect),
                marked_at: None,
                ailment,
                given_up_at,
            });
        }
    }
}

/// Brings a fault up to date, and returns whether it stays in the record.
fn follow(fault: &mut Fault, suspect: &Suspect) -> bool {
    // Another node's clock may have been ahead of this one.
    let now = suspect.clock.now;
    (fault.since, fault.given_up_at) = (fault.since.min(now), fault.given_up_at.map(|at| at.min(now)));
    let Some((pod, ailment)) = suspect.pod_of(fault) else { return fault.given_up_at.is_some() };
    fault.marked_at = pod.marked.then(|| fault.marked_at.map_or(now, |at| at.min(now)));
    // A pod may be ready between two crashes, and a group that is stopping shows nothing of what ailed it.
    if fault.given_up_at.is_some() && (fault.ailment == Ailment::CrashLoop || pod.is_being_recreated()) {
        return true;
    }
    fault.ailment = ailment.unwrap_or(fault.ailment);
    ailment.is_some()
}

fn make_room(record: &mut Vec<Fault>, suspect: &Suspect) -> bool {
    let is_history = |fault: &Fault| {
        fault.given_up_at.is_some_and(|at| suspect.clock.is_older(at, NEWS_SECONDS)) && suspect.pod_of(fault).is_none()
    };
    if let Some(oldest) = (record.len() >= MOST_FAULTS).then(|| record.iter().position(is_history)).flatten() {
        record.remove(oldest);
    }
    record.len() < MOST_FAULTS
}

/// A workload does not say which pod stands for which. So a pod counts as the replacement of one that was given up, if
/// no sound pod was created between the two. A group's replacement has its name.
fn replacement_number(pod: &Pod, record: &[Fault], suspect: &Suspect) -> u32 {
    let sound = suspect.live.iter().filter(|(_, ailment)| ailment.is_none()).map(|(sound, _)| sound.created);
    let last_sound = sound.filter(|created| *created <= pod.created).max();
    let comes_right_after = |at: Timestamp| at <= pod.created && last_sound < Some(at);
    let is_predecessor = |fault: &&Fault| match fault.given_up_at.filter(|_| fault.version == suspect.name) {
        Some(at) if pod.group.is_some() => fault.pod == pod.name && !suspect.clock.is_older(at, MEMORY_SECONDS),
        at => at.map(whole_second).is_some_and(comes_right_after),
    };
    record.iter().filter(is_predecessor).map(|fault| fault.replacement.saturating_add(1)).max().unwrap_or(0)
}

/// Whether a pod has had its time to recover.
///
/// That time triples with each replacement, so that trouble which passes by itself, such as a registry's, does not use
/// them up. By default it is 30 s, 90 s, 270 s and 810 s, which makes 20 minutes.
fn is_beyond_hope(fault: &Fault, suspect: &Suspect) -> bool {
    let Some((pod, _)) = suspect.pod_of(fault) else { return true };
    let patience = suspect.unhealthy_after.saturating_mul(3u32.pow(fault.replacement.min(MOST_REPLACEMENTS)));
    let has_lasted = || suspect.clock.passed(fault.since, patience);
    match fault.ailment {
        Ailment::CrashLoop | Ailment::Evicted | Ailment::NodePressure => true,
        Ailment::Unready | Ailment::CannotStart => has_lasted(),
        // Volumes are often slow, and warn of it, on the way to a good start. Only siblings show what is usual.
        Ailment::NodeSetup => suspect
            .version
            .usual_start_seconds(1, Timestamp::MIN)
            .is_some_and(|usual| has_lasted() && suspect.clock.passed(pod.created, usual.saturating_mul(2))),
    }
}

/// Gives up the pods that will not recover.
pub fn give_up(record: &mut [Fault], suspect: &Suspect) {
    for fault in record.iter_mut().filter(|fault| fault.version == suspect.name && fault.given_up_at.is_none()) {
        let Some((pod, _)) = suspect.pod_of(fault) else { continue };
        // An unready pod gets no new request, but it may have some open.
        let may_have_requests = pod.state == PodState::Lapsed || pod.partly_up;
        let has_drained = || !may_have_requests || suspect.clock.passed(fault.since, suspect.version.idle_limit);
        if is_beyond_hope(fault, suspect) && has_drained() {
            (fault.given_up_at, fault.message) = (Some(suspect.clock.now), suspect.detail(pod));
        }
    }
}

/// The charge for a last replacement that has failed as well.
pub fn charge(suspect: &Suspect, record: &[Fault]) -> Option<Charge> {
    let is_last = |fault: &&Fault| fault.version == suspect.name && fault.replacement >= MOST_REPLACEMENTS;
    let fault =
        record.iter().filter(is_last).rfind(|fault| suspect.is_open(fault) && is_beyond_hope(fault, suspect))?;
    let detail = suspect.detail_of(fault);
    let (version, replacements, pod) =
        (suspect.name, fault.replacement, pod_on_node(fault.culprit(), fault.node.as_deref()));
    let unit = suspect.version.unit;
    let message =
        format!("a {version} {unit} failed, and so did {replacements} replacements in a row: {detail} ({pod})");
    Some(suspect.charge(fault.ailment, message, 0))
}
