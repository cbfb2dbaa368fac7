//! Pods that the kubelet refuses. Their workload replaces each at once, so they come by the dozen and their number says
//! little. What counts is how long it goes on.

use super::suspect::{Charge, Suspect};
use crate::planner::{Trouble, TroubleKind, Unit, Wait, clock::later, pod_on_node};

/// Refusals that are further apart than this are two bouts.
const GAP_SECONDS: u32 = 30;
const FEWEST: usize = 3;
/// With pods that run, it is probably one node, whose device plugin may be restarting.
const PATIENCE_WITH_READY_PODS: u32 = 10;

pub fn charge(suspect: &Suspect) -> Option<Charge> {
    let mut refused: Vec<_> = suspect.ended_for(TroubleKind::Refused).collect();
    refused.sort_by_key(|pod| pod.created);
    let bout = refused.chunk_by(|one, next| next.created <= later(one.created, GAP_SECONDS)).next_back()?;
    let (first, last) = (bout.first()?, bout.last()?);

    let has_new_ready_pods = suspect.ready_since().any(|since| !suspect.has_served || since >= suspect.on_trial_since);
    let factor = if has_new_ready_pods { PATIENCE_WITH_READY_PODS } else { 1 };
    let has_lasted = last.created >= later(first.created, suspect.unhealthy_after.saturating_mul(factor));
    if bout.len() < FEWEST || !has_lasted || suspect.clock.passed(last.created, GAP_SECONDS) {
        return None;
    }
    let trouble = Trouble { kind: TroubleKind::Refused, detail: suspect.detail(last) };
    let (pods, pod) = (bout.len() as u32, pod_on_node(&last.name, last.node.as_deref()));
    let cause = Wait::trouble(
        trouble.kind.reason(),
        format!("{} ({pod})", trouble.describe(suspect.name, Unit::Pod, pods, pods)),
    );
    Some(Charge { cause, grace_seconds: 0, is_endless: true })
}
