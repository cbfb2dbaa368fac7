//! How far one pod has come on its way out.

use jiff::Timestamp;

use crate::{
    api::{Drain, Rollout},
    planner::{Clock, Course, Pod, PodState, RunState, Snapshot, Version, clock::later},
};

/// How long a workload's controller is given to learn of a mark.
pub const MARK_SECONDS: u32 = 1;
/// A pod that looks idle is marked this long before it may stop, so that the mark costs no time.
const MARK_AHEAD_SECONDS: u32 = 2;
/// A pod that is past its limit and was never seen withdrawn gets this long, from its mark, for that to happen. The
/// operator may have been down since it chose the pod.
const LAST_CHANCE_SECONDS: u32 = 10;

/// What holds for all of a version's pods.
pub struct Terms {
    /// With 0, no request is counted, and a pod is taken for idle once it has been out of the traffic for the drain.
    limit_seconds: u32,
    drain_seconds: u32,
    /// Whether its last weight has drained and no other way leads to its pods. One that is chosen then needs no drain.
    is_out_of_traffic: bool,
    /// Whether a write that withdraws or marks its pods keeps failing. The last chance begins after that.
    cannot_withdraw: bool,
    pub is_forced: bool,
}

impl Terms {
    pub fn of(name: &str, version: &Version, rollout: &Rollout, course: &Course, snapshot: &Snapshot) -> Self {
        let had_weight = rollout.run.as_ref().is_some_and(|run| run.start.has(name) || run.peak_percent > 0);
        let is_routed =
            rollout.steps.iter().any(|step| step.weights.has(name)) || course.involves(name, &rollout.split);
        let cannot_withdraw = version.failing_withdrawal.is_some();
        // The Environment's own Service may still lead to them, if it cannot be written or its endpoints lag.
        let has_other_way_in = cannot_withdraw || version.is_in_own_service;
        let is_out_of_traffic = had_weight && !is_routed && !rollout.steps.is_empty() && !has_other_way_in;
        Self {
            limit_seconds: version.idle_limit,
            drain_seconds: snapshot.drain_seconds,
            is_out_of_traffic,
            cannot_withdraw,
            is_forced: course.state == RunState::Forced,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Verdict {
    /// When its time is up.
    pub until: Timestamp,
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
/// With `drainSeconds: 5`, take a pod that is chosen at 0 s and seen withdrawn at 1 s. A reading of 0 at 4 s gets it its
/// mark, but proves nothing: a request may still be on its way, or not show in a gauge yet. The first reading of 0 that
/// was asked for from 6 s on lets it stop.
pub fn judge(pod: &Pod, before: Option<&Drain>, terms: &Terms, clock: &Clock) -> (Drain, Verdict) {
    // Another node's clock may have been ahead of this one.
    let earlier = |field: fn(&Drain) -> Option<Timestamp>| before.and_then(field).map(|at| at.min(clock.now));
    let since_if = |holds: bool, field| holds.then(|| earlier(field).unwrap_or(clock.now));
    let withdrawn_at: fn(&Drain) -> _ = |drain| drain.withdrawn_at;
    let withdrawn = if terms.is_out_of_traffic { Some(true) } else { pod.withdrawn };
    let drain = Drain {
        since: earlier(|drain| Some(drain.since)).unwrap_or(clock.now),
        withdrawn_at: withdrawn.map_or(earlier(withdrawn_at), |withdrawn| since_if(withdrawn, withdrawn_at)),
        marked_at: since_if(pod.marked && !terms.cannot_withdraw, |drain| drain.marked_at),
        freed_at: earlier(|drain| drain.freed_at),
    };

    // From when a reading is sure to show its last request. A pod that still had a way in when it was chosen may have
    // had requests after its last weight.
    let has_drained = terms.is_out_of_traffic && drain.withdrawn_at == Some(drain.since);
    let lag_seconds = if has_drained { 0 } else { terms.drain_seconds };
    let quiet_from = drain.withdrawn_at.map(|at| later(at, lag_seconds));
    let empty_at = match terms.limit_seconds {
        0 => Some(clock.now),
        _ => pod.reading.as_ref().filter(|reading| reading.open == Ok(0)).map(|reading| reading.at),
    };
    // Until it is withdrawn, it may turn ready and get a request before that is seen.
    let has_no_server = pod.state == PodState::Starting && !pod.listed && !pod.partly_up && withdrawn != Some(false);
    let is_idle_within = |seconds| {
        has_no_server || empty_at.zip(quiet_from).is_some_and(|(empty, quiet)| later(empty, seconds) >= quiet)
    };

    let until = later(drain.withdrawn_at.unwrap_or(drain.since), terms.limit_seconds.max(terms.drain_seconds));
    let is_overdue = clock.reached(until);
    let is_marked_for = |seconds| drain.marked_at.is_some_and(|at| clock.passed(at, seconds));
    let is_given_up = is_overdue && (drain.withdrawn_at.is_some() || is_marked_for(LAST_CHANCE_SECONDS));
    let may_stop = is_idle_within(0) || is_given_up || terms.is_forced;
    // A new leader has no reading at first.
    let keeps_its_mark = pod.marked && pod.reading.is_none();
    let verdict = Verdict {
        until,
        is_next: may_stop || is_overdue || is_idle_within(MARK_AHEAD_SECONDS) || keeps_its_mark,
        may_stop,
        is_cut_short: is_given_up && !is_idle_within(MARK_AHEAD_SECONDS) && !terms.is_forced,
        is_singled_out: terms.is_forced || is_marked_for(MARK_SECONDS),
    };
    (drain, verdict)
}
