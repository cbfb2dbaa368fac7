//! Says what a move is waiting for.

use super::{
    Census, Confirmation, Count, Course, RunState, Snapshot, TroubleKind, Unit, Version, Wait, capacity::Sizes,
    drains::Drains, gates::AWAITING_GATE, prefetch::first_batch, steps::UNDATED_SECONDS, warm_up,
};
use crate::api::{Rollout, Step};

/// The reason of a wait for pods' open requests. It has a limit of its own, and does not count toward the deadline.
pub const AWAITING_IDLE: &str = "AwaitingIdle";
pub const AWAITING_ROOM: &str = "AwaitingRoom";
pub const AWAITING_ROUTER: &str = "AwaitingRouter";
pub const REMOVING_PODS: &str = "RemovingPods";
pub const STUCK_TERMINATING: &str = "StuckTerminating";

/// The most telling thing that is not done yet. `None` means that the course is complete.
pub fn awaited(
    rollout: &Rollout,
    course: &Course,
    freeze: Option<Wait>,
    census: &Census,
    sizes: &Sizes,
    drains: &Drains,
    snapshot: &Snapshot,
) -> Option<Wait> {
    let has_yet_to_move = course.goal == rollout.split && course.goal != course.aim;
    let overhead = course.overhead.as_ref().filter(|_| has_yet_to_move).map(|overhead| &overhead.version);
    let awaited = course.replicas.headed_for.keys().chain(overhead).map(|name| (name.as_str(), census.get(name)));
    let short: Vec<_> = awaited.filter(|(name, count)| is_awaited(name, count, rollout, course)).collect();
    let given_up = |name: &str| given_up(name, rollout, census, snapshot);
    let requested = |name: &str| sizes.get(name).copied().unwrap_or(0).saturating_sub(given_up(name));
    let is_dealt_with = |name: &str, count: &Count| {
        let is_only_in_pods = snapshot.versions.get(name).is_some_and(|version| version.trouble.is_none());
        is_only_in_pods && count.trouble.as_ref().is_some_and(|(_, affected)| *affected <= given_up(name))
    };
    let mut troubled = short.iter().filter(|(name, count)| !is_dealt_with(name, count));
    let starting = short.iter().find(|(name, count)| !count.exists || count.available < requested(name));
    let awaits_a_gate = freeze.as_ref().is_some_and(|freeze| freeze.reason == AWAITING_GATE);
    refusal(snapshot)
        .or_else(|| troubled.find_map(|(name, count)| trouble(name, count)))
        .or_else(|| snapshot.versions.values().find_map(|version| version.failing_withdrawal.clone()))
        .or_else(|| confirmation(rollout, snapshot))
        .or_else(|| starting.map(|(name, count)| pods(name, count, requested(name), rollout, snapshot)))
        .or_else(|| snapshot.job_obstacle.clone().filter(|_| awaits_a_gate))
        .or(freeze)
        .or_else(|| drain(rollout, snapshot))
        .or_else(|| idle(drains, snapshot))
        .or_else(|| course.awaits_images(&rollout.split).then(|| first_batch::wait(rollout, snapshot))?)
        .or_else(|| refused_scale_down(census, sizes))
        .or_else(|| short.first().map(|(name, _)| room(name, course, census)))
        .or_else(|| rollout.active_run().and_then(|_| leftovers(rollout, course, census)))
}

/// A version's pods that are not waited for, since they are being replaced.
fn given_up(name: &str, rollout: &Rollout, census: &Census, snapshot: &Snapshot) -> u32 {
    let Some((version, run)) = snapshot.versions.get(name).zip(rollout.active_run()) else { return 0 };
    version.given_up(&run.faults).filter(|(_, pod)| pod.ailment(census.restart_limit).is_some()).count() as u32
}

/// Whether the move has to wait for more of this version's pods. Once its traffic is where it belongs, a forced move
/// waits for none, and a return does not wait for a version that was broken to begin with. Nor does any run wait for all
/// pods to be ready at once while it keeps losing them.
fn is_awaited(name: &str, count: &Count, rollout: &Rollout, course: &Course) -> bool {
    let returning = rollout.active_run().is_some_and(|run| run.returning.is_some());
    let hopeless = course.return_is_overdue || count.trouble.is_some() || count.lapsed > 0 || count.ready == 0;
    let size = if rollout.active_run().is_some_and(|run| run.moves == 0) {
        course.wants(name, &rollout.split)
    } else {
        course.size(name)
    };
    let keeps_losing_pods = rollout.active_run().is_some_and(|run| run.progress.spares.contains_key(name));
    let is_only_about_nodes = match &count.trouble {
        Some((trouble, affected)) => trouble.kind == TroubleKind::NodeLost && count.lapsed <= *affected,
        None => count.lapsed == 0,
    };
    let is_only_catching_up = keeps_losing_pods && is_only_about_nodes && count.available > 0;
    let excused = rollout.split == course.aim
        && (course.state == RunState::Forced || (returning && hopeless) || is_only_catching_up);
    !excused && (!count.exists || count.available < size)
}

fn refusal(snapshot: &Snapshot) -> Option<Wait> {
    match &snapshot.router.confirmation {
        Confirmation::Unwritable(wait) => Some(wait.clone()),
        Confirmation::Refused(message) => Some(Wait::stalled("RouteRefused", message)),
        _ => None,
    }
}

pub(super) fn trouble(name: &str, count: &Count) -> Option<Wait> {
    let (trouble, affected) = count.trouble.as_ref()?;
    let (reason, message) = (trouble.kind.reason(), trouble.describe(name, count.unit, *affected, count.replicas));
    let needs_someone = trouble.kind.stops_the_workload() && trouble.kind != TroubleKind::WriteFailing;
    Some(if needs_someone { Wait::stalled(reason, &message) } else { Wait::trouble(reason, message) })
}

fn refused_scale_down(census: &Census, sizes: &Sizes) -> Option<Wait> {
    let (name, count) = census.iter().find(|(name, count)| sizes[*name] < count.replicas && count.is_stopped())?;
    trouble(name, count)
}

fn confirmation(rollout: &Rollout, snapshot: &Snapshot) -> Option<Wait> {
    let (router, last) = (snapshot.router.name, rollout.steps.last()?);
    let message = match &snapshot.router.confirmation {
        Confirmation::Pending(why) | Confirmation::Broken(why) if !last.weights.is_empty() => {
            format!("waiting for {router}: {why}")
        }
        _ if last.confirmed_at.is_some() => return None,
        Confirmation::Undated if last.revision.is_some() => {
            format!("{router} reports no observedGeneration, so each change of weights is given {UNDATED_SECONDS}s")
        }
        _ => format!("waiting for {router} to confirm the weights"),
    };
    Some(Wait::on(AWAITING_ROUTER, message))
}

fn pods(name: &str, count: &Count, size: u32, rollout: &Rollout, snapshot: &Snapshot) -> Wait {
    let (router, unit) = (snapshot.router.name, count.unit);
    if count.first_weight_waits && !rollout.listed_at.contains_key(name) {
        return Wait::on(AWAITING_ROUTER, format!("waiting for {router} to accept {name} as a backend"));
    }
    let message = if !count.exists {
        format!("creating the workload for {name}")
    } else if count.ready < size {
        format!("waiting for {name} {unit}s: {} of {size} ready", count.ready)
    } else if count.first_weight_waits {
        format!("giving the router {}s to learn of the first {name} endpoint", warm_up::seconds(snapshot))
    } else if count.serving < size {
        format!("waiting for the EndpointSlice to list {} ready {name} {unit}s", size - count.serving)
    } else {
        let has_crashed = rollout.recreations.values().any(|known| known.version == name);
        let how_long = if has_crashed { "after a crash" } else { "for minReadySeconds" };
        format!("waiting for {} {name} {unit}s to stay ready {how_long}", size - count.available)
    };
    Wait::on("AwaitingPods", message)
}

fn drain(rollout: &Rollout, snapshot: &Snapshot) -> Option<Wait> {
    let message = format!("draining for {}s before removing pods", snapshot.drain_seconds);
    (rollout.steps.len() > 1 && rollout.active_run().is_some()).then(|| Wait::on("Draining", message))
}

fn idle(drains: &Drains, snapshot: &Snapshot) -> Option<Wait> {
    let (name, shedding) = drains.iter().find(|(_, shedding)| shedding.draining().next().is_some())?;
    let (pods, Version { idle_limit: limit, unit, .. }) = (shedding.draining().count(), &snapshot.versions[name]);
    if *limit == 0 {
        return Some(Wait::on("Draining", format!("taking {pods} {name} {unit}s out of the traffic")));
    }
    let open = shedding.draining().filter_map(|leaver| leaver.open_requests()).fold(0, u32::saturating_add);
    let unread = shedding.draining().find_map(|leaver| Some((&leaver.pod, leaver.open.as_ref()?.as_ref().err()?)));
    let state = match unread {
        Some((pod, why)) => format!("those of {pod} cannot be counted: {why}"),
        None => format!("{open} are open"),
    };
    let message = format!("waiting up to {limit}s for {pods} {name} {unit}s to finish their requests: {state}");
    Some(Wait { is_trouble: unread.is_some(), ..Wait::on(AWAITING_IDLE, message) })
}

fn room(name: &str, course: &Course, census: &Census) -> Wait {
    let unready = census.iter().find(|(_, count)| count.ready < count.replicas);
    let (terminating, stuck) =
        census.iter().fold((0, 0), |(all, stuck), (_, count)| (all + count.terminating, stuck + count.stuck));
    let unit = census.iter().find(|(_, count)| count.terminating > 0).map_or(Unit::Pod, |(_, count)| count.unit);
    if stuck > 0 && stuck == terminating {
        let message =
            format!("{stuck} {unit}s are terminating long past their grace period, and hold the room for {name}");
        return Wait::stalled(STUCK_TERMINATING, &message);
    }
    if let Some(wait) = group_in_the_way(course, census).filter(|_| terminating == 0) {
        return wait;
    }
    let message = match (terminating, unready) {
        (0, Some((other, Count { unit, ready, replicas, .. }))) => {
            format!("no {unit} can be spared: {ready} of {replicas} {other} {unit}s ready")
        }
        (0, None) => {
            format!("waiting for room for {name} within the budget of {} {}s", course.budget, census.get(name).unit)
        }
        (pods, _) => format!("waiting for {pods} terminating {unit}s to exit and make room for {name}"),
    };
    Wait::on(AWAITING_ROOM, message)
}

/// An unready group holds room that only the ready ones after it could give up, and those are needed.
fn group_in_the_way(course: &Course, census: &Census) -> Option<Wait> {
    let has_a_gap = |count: &Count| count.size_to_keep(count.ready) > count.ready;
    let (name, count) = census.iter().find(|(name, count)| count.replicas > course.size(name) && has_a_gap(count))?;
    let index = (0..count.replicas).find(|index| !count.ready_indexes.contains(index))?;
    let message = format!(
        "no group can be spared: group {index} of {name} is not ready, and a LeaderWorkerSet stops its last group \
         first; mend that group, or give the run more room"
    );
    Some(Wait::trouble(AWAITING_ROOM, message))
}

fn leftovers(rollout: &Rollout, course: &Course, census: &Census) -> Option<Wait> {
    // At 0 replicas, the versions with a size of their own have all the weight.
    let is_the_goal = |step: &Step| step.weights == course.goal || course.demand == 0;
    let goal_is_routed = rollout.steps.last().map_or(course.goal.is_empty(), is_the_goal);
    if rollout.split != course.goal || !goal_is_routed {
        return Some(Wait::on("MovingTraffic", format!("moving traffic to {}", course.goal)));
    }
    let surplus =
        |name, count: &Count| count.replicas.max(count.live).saturating_sub(course.wants(name, &rollout.split));
    // For that weight they keep pods, as long as they are to have any.
    let may_shrink = |(name, _): &(&str, &Count)| course.demand > 0 || course.size(name) == 0;
    let mut surpluses = census.iter().filter(may_shrink).map(|(name, count)| (name, surplus(name, count)));
    let (name, surplus) = surpluses.find(|(_, pods)| *pods > 0)?;
    Some(Wait::on(REMOVING_PODS, format!("removing {surplus} {name} {}s", census.get(name).unit)))
}
