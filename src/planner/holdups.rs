//! No silent wait: finds what holds a move up, and has the message name it.

use std::{cmp::Reverse, collections::BTreeMap};

use super::{
    Confirmation, Pod, PodState, TroubleKind, Version, Wait,
    clock::later,
    outlook::Outlook,
    pod_on_node,
    progress::{AWAITING_IDLE, AWAITING_ROOM, AWAITING_ROUTER, STUCK_TERMINATING},
};
use crate::api::Holdup;

/// What has been waited on for this long is named, even if nothing seems wrong.
const LONG_SECONDS: u32 = 60;
/// A pod that the kubelet has ended is named for this long. Its workload has replaced it by then, for good or ill.
const ENDED_SECONDS: u32 = 30;
/// An EndpointSlice that is this far behind may have missed a change.
const ENDPOINTS_SECONDS: u32 = 15;
const TERMINATING: &str = "Terminating";

/// By version, the worst first.
pub type Holdups = BTreeMap<String, Vec<Holdup>>;

/// From the first to be named.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Trouble(Reverse<TroubleKind>),
    Unready,
    Stuck,
    Slow,
}

/// Finds the pods that hold the move up, and adds what is waited on to the message.
pub fn explain(wait: &mut Option<Wait>, outlook: &Outlook) -> Holdups {
    let lacks_room = wait.as_ref().is_some_and(|wait| [AWAITING_ROOM, STUCK_TERMINATING].contains(&wait.reason));
    let versions = outlook.snapshot.versions.iter();
    let holdups =
        versions.map(|(name, version)| (name.clone(), of_version(name, version, lacks_room, outlook))).collect();
    if let Some(wait) = wait {
        let addition = match wait.reason {
            AWAITING_ROUTER => silent_router(outlook),
            AWAITING_IDLE => busiest_leaver(outlook).filter(|_| !wait.is_trouble),
            _ => most_telling(&holdups, wait, lacks_room)
                .map_or_else(|| idle_workload(outlook), |holdup| naming(holdup, &wait.message, outlook)),
        };
        wait.is_long = addition.is_some();
        wait.message.extend(addition.into_iter().chain(no_room_for_spares(outlook)));
    }
    holdups
}

fn of_version(name: &str, version: &Version, lacks_room: bool, outlook: &Outlook) -> Vec<Holdup> {
    let Outlook { rollout, course, census, clock, .. } = outlook;
    let as_shadow = course.replicas.shadows.get(name).copied().unwrap_or(0);
    let awaits_overhead = course.overhead.as_ref().is_some_and(|overhead| overhead.version == name)
        && rollout.active_run().is_some_and(|run| run.moves == 0);
    let with_overhead = if awaits_overhead { course.wants(name, &rollout.split) } else { 0 };
    let is_short = census.get(name).available < course.size(name).max(as_shadow).max(with_overhead);
    let is_awaited = |pod: &&Pod| match pod.state {
        PodState::Terminating => lacks_room || pod.is_stuck(clock),
        PodState::Abandoned { .. } => false,
        PodState::Starting | PodState::Lapsed if lacks_room && pod.group.is_some() => true,
        _ => is_short && !rollout.drains.contains_key(&pod.name),
    };
    let last_ended = version.ended.iter().max_by_key(|pod| pod.since());
    let just_ended = last_ended.filter(|pod| is_short && !clock.passed(pod.since(), ENDED_SECONDS));
    let awaited = version.pods.iter().filter(is_awaited).chain(just_ended);
    let mut found: Vec<_> = awaited.filter_map(|pod| holdup(pod, outlook)).collect();
    found.sort_by(|(a, one), (b, other)| (a, one.created_at, &one.name).cmp(&(b, other.created_at, &other.name)));
    found.into_iter().map(|(_, holdup)| holdup).collect()
}

fn holdup(pod: &Pod, Outlook { census, clock, .. }: &Outlook) -> Option<(Rank, Holdup)> {
    let is_long = || clock.passed(pod.since(), LONG_SECONDS);
    let activity = pod.symptoms.as_ref().map(|symptoms| symptoms.activity.as_str());
    let (rank, reason, message) = match (pod.state, pod.trouble(census.restart_limit)) {
        (_, Some(trouble)) => (Rank::Trouble(Reverse(trouble.kind)), trouble.kind.reason(), trouble.detail.as_str()),
        (PodState::Lapsed, _) => (Rank::Unready, "Unready", activity?),
        (PodState::Terminating, _) if pod.is_stuck(clock) => (Rank::Stuck, STUCK_TERMINATING, activity?),
        (PodState::Terminating, _) => (Rank::Slow, TERMINATING, activity.filter(|_| is_long())?),
        (PodState::Starting, _) => (Rank::Slow, "Starting", activity.filter(|_| is_long())?),
        (PodState::Ready { .. }, _) if !pod.listed && is_long() => {
            (Rank::Slow, "Unlisted", "it is ready, and no EndpointSlice lists it on the routed port")
        }
        _ => return None,
    };
    let log = pod.symptoms.as_ref().and_then(|symptoms| symptoms.log.as_ref());
    let holdup = Holdup {
        name: pod.culprit().into(),
        node: pod.node.as_deref().map(Into::into),
        created_at: pod.created,
        reason: reason.into(),
        message: message.into(),
        container: log.map(|log| log.container.clone()),
        previous: log.is_some_and(|log| log.is_of_previous_run),
    };
    Some((rank, holdup))
}

fn most_telling<'a>(holdups: &'a Holdups, wait: &Wait, lacks_room: bool) -> Option<&'a Holdup> {
    let with_reason = |reason: &str| holdups.values().flatten().find(|holdup| holdup.reason == reason);
    with_reason(wait.reason)
        .or_else(|| with_reason(TERMINATING).filter(|_| lacks_room))
        .or_else(|| holdups.values().flatten().find(|holdup| holdup.reason != STUCK_TERMINATING))
}

/// What a message lacks of a pod.
fn naming(holdup: &Holdup, message: &str, outlook: &Outlook) -> Option<String> {
    let pod = pod_on_node(&holdup.name, holdup.node.as_deref());
    let mut faults = outlook.rollout.active_run().into_iter().flat_map(|run| &run.faults);
    if message.contains(&pod) {
        None
    } else if faults.any(|fault| fault.culprit() == holdup.name && fault.given_up_at.is_some()) {
        Some(format!("; replacing {pod}: {}", holdup.message))
    } else if message.ends_with(&holdup.message) {
        Some(format!(" ({pod})"))
    } else {
        Some(format!("; {pod}: {}", holdup.message))
    }
}

/// With room for one pod, the floor lets no old pod go while a new one is missing.
fn no_room_for_spares(Outlook { rollout, course, .. }: &Outlook) -> Option<String> {
    let name = rollout.active_run()?.progress.spares.keys().next().filter(|_| course.budget <= course.floor + 1)?;
    Some(format!("; {name} keeps losing pods, and the budget has no room for a spare: raise it"))
}

fn silent_router(Outlook { rollout, snapshot, clock, .. }: &Outlook) -> Option<String> {
    let unconfirmed = rollout.steps.iter().rev().take_while(|step| step.confirmed_at.is_none());
    let (router, step) = (&snapshot.router, unconfirmed.last().or(rollout.steps.last())?);
    let gives_no_reason = matches!(router.confirmation, Confirmation::UpTo(_));
    (gives_no_reason && clock.passed(step.at, LONG_SECONDS)).then(|| format!(": {}", router.silence))
}

fn busiest_leaver(Outlook { rollout, snapshot, clock, .. }: &Outlook) -> Option<String> {
    let is_long = |pod: &&Pod| {
        let drain = rollout.drains.get(&pod.name).filter(|drain| drain.freed_at.is_none());
        drain.is_some_and(|drain| clock.passed(drain.since, LONG_SECONDS))
    };
    let pods = snapshot.versions.values().flat_map(|version| &version.pods);
    let pod = pods.filter(is_long).max_by_key(|pod| (pod.open_requests(), &pod.name))?;
    let state = if pod.withdrawn == Some(false) { "is still in the traffic" } else { "is the busiest" };
    Some(format!("; {} {state}", pod_on_node(&pod.name, pod.node.as_deref())))
}

/// A workload that does not follow its size, as when the controller manager is down.
fn idle_workload(Outlook { rollout, census, snapshot, clock, .. }: &Outlook) -> Option<String> {
    let is_behind = |(name, version): &(&String, &Version)| {
        version.status_lags && census.get(name).live != census.get(name).replicas
    };
    let (name, version) = snapshot.versions.iter().find(is_behind)?;
    let news = version.pods.iter().map(Pod::since).chain(rollout.steps.last().map(|step| step.at));
    let last_news = news.fold(rollout.active_run()?.started_at, Ord::max);
    let message = format!("; the controller manager has yet to act on the workload of {name}");
    clock.passed(last_news, LONG_SECONDS).then_some(message)
}

/// Whether a change of pods should have reached the EndpointSlices long ago.
pub fn are_endpoints_overdue(Outlook { rollout, course, snapshot, clock, .. }: &Outlook) -> bool {
    // The time of a node whose clock is far ahead says nothing, and a prompt does no harm.
    let is_overdue = |since| clock.passed(since, ENDPOINTS_SECONDS) || since > later(clock.now, ENDPOINTS_SECONDS);
    let is_missed = |pod: &Pod| match (pod.state, rollout.drains.get(&pod.name)) {
        (_, Some(drain)) => pod.withdrawn == Some(false) && is_overdue(drain.since),
        (PodState::Ready { since }, None) => !pod.listed && is_overdue(since),
        _ => false,
    };
    let may_lack_its_service =
        |version: &Version| version.trouble.as_ref().is_some_and(|it| it.kind.stops_the_workload());
    // The floor may keep an old version's pod that would go if it were listed.
    let has_stood_long = || rollout.step_in_flight().is_some_and(|step| is_overdue(step.at));
    let is_kept = |version: &Version| version.replicas > Some(0) && has_stood_long();
    let wanted = snapshot.versions.iter().filter(|(name, it)| course.involves(name, &rollout.split) || is_kept(it));
    let wanted = wanted.map(|(_, version)| version).filter(|version| !may_lack_its_service(version));
    let unconfirmed = rollout.steps.last().filter(|step| step.confirmed_at.is_none() && !step.pods.is_empty());
    wanted.flat_map(|version| &version.pods).any(is_missed) || unconfirmed.is_some_and(|step| is_overdue(step.at))
}
