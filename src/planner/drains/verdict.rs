//! How far one pod has come on its way out.

use jiff::Timestamp;

use crate::{
    api::{Drain, Rollout},
    planner::{Clock, Course, Pod, PodState, RunState, Snapshot, Version, clock::later},
};

/// How long a workload's controller is given to learn of a mark.
const MARK_SECONDS: u32 = 1;
/// Past its limit, a pod goes without its mark after this long. A policy may forbid the mark.
const UNMARKED_SECONDS: u32 = 10;

/// What holds for all of a version's pods.
pub struct Terms {
    limit_seconds: u32,
    drain_seconds: u32,
    /// Whether its last weight has drained, so that its pods are out of the traffic as they are.
    is_out_of_traffic: bool,
    pub is_forced: bool,
}

impl Terms {
    pub fn of(name: &str, version: &Version, rollout: &Rollout, course: &Course, snapshot: &Snapshot) -> Self {
        let had_weight = rollout.run.as_ref().is_some_and(|run| run.start.has(name) || run.peak_percent > 0);
        let is_routed =
            rollout.steps.iter().any(|step| step.weights.has(name)) || course.involves(name, &rollout.split);
        let is_out_of_traffic = had_weight && !is_routed && !rollout.steps.is_empty();
        Self {
            limit_seconds: version.idle_limit,
            drain_seconds: snapshot.drain_seconds,
            is_out_of_traffic,
            is_forced: course.state == RunState::Forced,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Verdict {
    /// Whether it is worth marking: it may stop, or it looks as if it soon may.
    pub is_next: bool,
    pub may_stop: bool,
    /// Whether it may stop only because its time is up.
    pub is_cut_short: bool,
    /// Whether its workload can be trusted to take it before the others.
    is_singled_out: bool,
}

impl Verdict {
    /// Whether it may stop while other pods of its workload stay.
    pub fn may_stop_alone(self) -> bool {
        self.may_stop && self.is_singled_out
    }
}

/// Brings a pod's entry in the record up to date, and judges it.
///
/// With `drainSeconds: 5`, take a pod that is chosen at 0 s and seen withdrawn at 1 s. A reading of 0 at 2 s gets it its
/// mark, but proves nothing: a request may still be on its way, or not show in a gauge yet. The first reading of 0 that
/// was asked for from 6 s on lets it stop.
pub fn judge(pod: &Pod, before: Option<&Drain>, terms: &Terms, clock: &Clock) -> (Drain, Verdict) {
    // Another node's clock may have been ahead of this one.
    let earlier = |field: fn(&Drain) -> Option<Timestamp>| before.and_then(field).map(|at| at.min(clock.now));
    let since_if = |holds: bool, field| holds.then(|| earlier(field).unwrap_or(clock.now));
    let drain = Drain {
        since: earlier(|drain| Some(drain.since)).unwrap_or(clock.now),
        withdrawn_at: since_if(pod.withdrawn, |drain| drain.withdrawn_at),
        marked_at: since_if(pod.marked, |drain| drain.marked_at),
        freed_at: earlier(|drain| drain.freed_at),
    };

    let settled_at = |withdrawn_at| later(withdrawn_at, terms.drain_seconds);
    let quiet_from = if terms.is_out_of_traffic { Some(drain.since) } else { drain.withdrawn_at.map(settled_at) };
    let empty_at = empty_at(pod).filter(|_| quiet_from.is_some());
    let has_no_server = !pod.listed && (pod.state == PodState::Starting || pod.trouble.is_some());
    let is_idle = has_no_server || empty_at.zip(quiet_from).is_some_and(|(empty, quiet)| empty >= quiet);

    let limit = later(drain.since, terms.limit_seconds).max(quiet_from.unwrap_or(settled_at(drain.since)));
    let is_overdue = clock.reached(limit);
    let may_stop = is_idle || is_overdue || terms.is_forced;
    let verdict = Verdict {
        is_next: may_stop || empty_at.is_some() || (pod.marked && pod.reading.is_none()),
        may_stop,
        is_cut_short: is_overdue && empty_at.is_none() && !has_no_server && !terms.is_forced,
        is_singled_out: terms.is_forced
            || drain.marked_at.is_some_and(|at| clock.passed(at, MARK_SECONDS))
            || (is_overdue && clock.passed(limit, UNMARKED_SECONDS)),
    };
    (drain, verdict)
}

/// When the pod was last read, if it had nothing open then. One that is neither ready nor answers must not block a fix.
fn empty_at(pod: &Pod) -> Option<Timestamp> {
    let reading = pod.reading.as_ref()?;
    let is_empty = reading.open.as_ref().map_or(pod.state == PodState::Lapsed, |open| *open == 0);
    is_empty.then_some(reading.at)
}
