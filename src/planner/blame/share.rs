//! Trouble is the version's when it has all of its pods, or at least two and a quarter of them.

use std::collections::BTreeMap;

use super::suspect::{Charge, MEMORY_SECONDS, Suspect, kind_of};
use crate::{
    api::{Ailment, Fault},
    planner::{Pod, Trouble, TroubleKind, pod_on_node},
};

/// What fails a run at once, and what does so when it lasts.
const FATAL: &[Ailment] = &[Ailment::CrashLoop, Ailment::Evicted];
const LASTING: &[Ailment] = &[Ailment::CrashLoop, Ailment::Evicted, Ailment::CannotStart, Ailment::Unready];
/// A pod that has been ready for this long shows that its version can run.
const STEADY_SECONDS: u32 = 60;
/// A leader misses a worker at once, and Kubernetes misses that one's node only within this time.
const SILENT_NODE_SECONDS: u32 = 60;

pub fn charge(suspect: &Suspect, record: &[Fault]) -> Option<Charge> {
    let record: Vec<_> = record.iter().filter(|fault| fault.version == suspect.name).collect();
    [(FATAL, 0), (LASTING, suspect.unhealthy_after)].into_iter().find_map(|(ailments, grace_seconds)| {
        let open = record.iter().filter(|fault| ailments.contains(&fault.ailment) && suspect.is_open(fault));
        let worst = open.clone().rev().max_by_key(|fault| kind_of(fault.ailment))?;
        let at_present = Share::at_present(suspect, &record, ailments);
        let over_the_run = at_present.with_replaced(suspect, &record, ailments);
        // A pod that was found to be at fault itself does not become the version's fault when its siblings are lost.
        let has_undecided_pod = open.into_iter().any(|fault| fault.given_up_at.is_none());
        let is_all = has_undecided_pod && at_present.affected == at_present.pods;
        let share = if is_all || at_present.is_a_quarter_and_at_least(2) {
            at_present
        } else {
            // Two in the first eight starts is bad luck that one good release in fifty has, where 3% of starts fail.
            Some(over_the_run).filter(|share| share.is_a_quarter_and_at_least(3))?
        };
        let may_have_lost_a_node = worst.group.is_some() && worst.ailment == Ailment::Unready;
        let grace_seconds = if may_have_lost_a_node { grace_seconds.max(SILENT_NODE_SECONDS) } else { grace_seconds };
        Some(suspect.charge(worst.ailment, message(worst, share, suspect), grace_seconds))
    })
}

#[derive(Clone, Copy)]
struct Share {
    affected: u32,
    pods: u32,
}

impl Share {
    fn at_present(suspect: &Suspect, record: &[&Fault], ailments: &[Ailment]) -> Self {
        let loops = |fault: &&&Fault| fault.ailment == Ailment::CrashLoop;
        let is_between_crashes = |pod: &Pod| record.iter().filter(loops).any(|fault| pod.has(fault));
        // Where all pods crash, one is the first to pass the limit. There is no point in waiting for the others.
        let one_loops = suspect.live.iter().any(|(_, ailment)| *ailment == Some(Ailment::CrashLoop));
        let is_proven = suspect.ready_since().any(|since| suspect.clock.is_older(since, STEADY_SECONDS));
        let has_crashed = |pod: &Pod| pod.symptoms.as_ref().is_some_and(|symptoms| symptoms.crashes.is_some());
        let is_going_the_same_way = |pod: &Pod| one_loops && !is_proven && has_crashed(pod);

        // The replacement of a lost pod may not show yet.
        let requested = suspect.version.replicas.filter(|_| suspect.version.trouble.is_none()).unwrap_or(0);
        let mut share = Self { affected: 0, pods: requested.saturating_sub(suspect.live.len() as u32) };
        for (pod, ailment) in &suspect.live {
            let is_affected = ailment.is_some_and(|ailment| ailments.contains(&ailment))
                || is_between_crashes(pod)
                || is_going_the_same_way(pod);
            // Neither a pod without a node nor one from before a return shows whether new ones can start.
            let is_no_witness = suspect.trouble_kind(pod) == Some(TroubleKind::Unschedulable)
                || (suspect.has_served && pod.created < suspect.on_trial_since);
            share.affected += u32::from(is_affected);
            share.pods += u32::from(is_affected || !is_no_witness);
        }
        share
    }

    /// Adds the pods that are gone, or else a version of which every other pod crashes would get through, one
    /// replacement at a time. An image error is not held against a version once it has passed.
    ///
    /// A replacement may well land on the broken GPU that has just been freed, so each node's first repeat is left out.
    /// Take 9 live pods of which 1 crashes, on node a, and 3 that were replaced, on a, b and c. That makes 3 of 11.
    fn with_replaced(self, suspect: &Suspect, record: &[&Fault], ailments: &[Ailment]) -> Self {
        let is_remembered = |fault: &&&Fault| {
            let is_recent = fault.given_up_at.is_none_or(|at| !suspect.clock.is_older(at, MEMORY_SECONDS));
            is_recent && fault.ailment != Ailment::CannotStart && ailments.contains(&fault.ailment)
        };
        let (mut replaced, mut by_node) = (0, BTreeMap::<&str, Vec<bool>>::new());
        for fault in record.iter().filter(is_remembered) {
            let is_gone = suspect.pod_of(fault).is_none();
            replaced += u32::from(is_gone);
            fault.node.iter().for_each(|node| by_node.entry(node).or_default().push(is_gone));
        }
        let repeats = by_node.values().filter(|are_gone| are_gone.len() > 1 && are_gone.contains(&true)).count() as u32;
        Self { affected: self.affected + replaced - repeats, pods: self.pods + replaced - repeats }
    }

    fn is_a_quarter_and_at_least(self, fewest: u32) -> bool {
        self.affected >= fewest && self.affected * 4 >= self.pods
    }
}

fn message(worst: &Fault, Share { affected, pods }: Share, suspect: &Suspect) -> String {
    let unit = suspect.version.unit;
    let Some(kind) = kind_of(worst.ailment) else {
        return format!("{affected} of {pods} {} {unit}s lost their readiness", suspect.name);
    };
    let detail = suspect.detail_of(worst);
    let pod = pod_on_node(worst.culprit(), worst.node.as_deref());
    format!("{} ({pod})", Trouble { kind, detail }.describe(suspect.name, unit, affected, pods))
}
