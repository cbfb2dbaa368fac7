//! What has come of the pulls in flight.

use super::nodes::{Freed, MOST_NODES_AHEAD};
use crate::{
    api::{NodeImages, Prefetch, Settings},
    planner::{Clock, Pull, PullState, Snapshot, TroubleKind, Wait, blame::Charge},
};

/// A pull that no scheduler has placed by then is given up.
const PLACEMENT_SECONDS: u32 = 60;
/// So is one that has not ended by then. A pod without a network looks just like one that pulls.
const PULL_SECONDS: u32 = 1800;

/// Notes which nodes have turned warm and which go without. Returns a charge if the images seem to be wrong.
pub fn absorb(
    record: &mut Prefetch,
    freed: &Freed,
    settings: &Settings,
    snapshot: &Snapshot,
    clock: &Clock,
) -> Option<Charge> {
    let is_in_flight =
        |pull: &&Pull| pull.version == record.version && record.nodes.get(&pull.node) == Some(&NodeImages::Pulling);
    let pulls: Vec<_> = snapshot.pulls.iter().filter(is_in_flight).collect();
    let done = pulls.iter().filter(|pull| pull.state == PullState::Done).map(|pull| pull.node.as_str());
    let runs_the_candidate = freed.nodes.iter().copied().filter(|node| freed.with_candidate.get(node) == Some(&true));
    for node in done.chain(runs_the_candidate) {
        let has_room = record.nodes.len() < MOST_NODES_AHEAD || record.nodes.contains_key(node);
        if has_room && !record.is_warm(node) {
            record.nodes.insert(node.into(), NodeImages::Warm);
            record.status.warm_nodes += 1;
        }
    }

    let is_proven = record.status.warm_nodes > 0 || freed.with_candidate.values().any(|is_running| *is_running);
    for pull in &pulls {
        if let Some(why) = why_given_up(pull, is_proven, settings, clock).filter(|_| !record.is_warm(&pull.node)) {
            record.nodes.insert(pull.node.clone(), NodeImages::Skipped);
            record.status.warning.get_or_insert(format!("node {} goes without prefetch: {why}", pull.node));
            // Otherwise each wave of nodes would take as long.
            record.stopped |= !is_proven && matches!(pull.state, PullState::Unplaced | PullState::Pulling);
        }
    }
    if let Some(obstacle) = &snapshot.prefetch_obstacle {
        let goes_on = |node: &str| !obstacle.ends_running_pulls && pulls.iter().any(|pull| pull.node == node);
        record.nodes.retain(|node, images| *images != NodeImages::Pulling || goes_on(node));
        let has_work_left = freed.nodes.iter().any(|node| !record.nodes.contains_key(*node));
        if !record.stopped && has_work_left {
            record.status.warning = Some(format!("prefetch has stopped: {}", obstacle.message));
        }
        record.stopped = true;
    }
    if is_proven { None } else { charge(record, &pulls, settings) }
}

/// `is_proven` says whether some node has the images. Only then is a failure the node's own.
fn why_given_up(pull: &Pull, is_proven: bool, settings: &Settings, clock: &Clock) -> Option<String> {
    let after = |seconds| clock.passed(pull.created, seconds);
    match &pull.state {
        PullState::Done => None,
        PullState::Refused(why) => Some(why.clone()),
        PullState::Failing(why) => (is_proven && after(settings.unhealthy_after())).then(|| why.clone()),
        PullState::Interrupted(why) => (is_proven && after(PULL_SECONDS)).then(|| why.clone()),
        PullState::Unplaced => after(PLACEMENT_SECONDS).then(|| format!("no scheduler has placed pod {}", pull.pod)),
        PullState::Pulling => after(PULL_SECONDS).then(|| format!("pod {} took over {PULL_SECONDS}s", pull.pod)),
    }
}

/// Failures come sooner than successes, so it takes most of the pulls.
fn charge(record: &Prefetch, pulls: &[&Pull], settings: &Settings) -> Option<Charge> {
    let failures = pulls.iter().filter_map(|pull| Some((&pull.node, pull.state.error()?)));
    let (failing, all) = (failures.clone().count(), record.pulling().count());
    let (node, why) = failures.min().filter(|_| 2 * failing > all)?;
    let message = format!("{failing} of {all} nodes cannot prefetch {}: {why} (node {node})", record.version);
    let cause = Wait::trouble(TroubleKind::CannotStart.reason(), message);
    let for_good = pulls.iter().filter(|pull| matches!(pull.state, PullState::Failing(_))).count();
    let grace_seconds = if 2 * for_good > all { settings.unhealthy_after() } else { PULL_SECONDS };
    Some(Charge { cause, grace_seconds, is_endless: false })
}
