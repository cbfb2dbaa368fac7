//! The time that a run has left, from the pod starts that it has seen.

use jiff::Timestamp;
use k8s_openapi::api::core::v1::Pod;
use kube::ResourceExt;
use rollway::{
    api::{CanaryStep, Room, Run, Settings, Strategy},
    names,
};

use crate::state::State;

/// One pod's start, in seconds since the epoch.
pub struct Start {
    version: String,
    created: i64,
    ready: Option<i64>,
}

impl Start {
    pub fn of(pod: &Pod) -> Option<Self> {
        let mut conditions = pod.status.iter().flat_map(|status| status.conditions.iter().flatten());
        let ready = conditions.find(|condition| condition.type_ == "Ready" && condition.status == "True");
        Some(Self {
            version: pod.labels().get(names::DEPLOYMENT).filter(|_| pod.metadata.deletion_timestamp.is_none())?.clone(),
            created: pod.creation_timestamp()?.0.as_second(),
            ready: ready.and_then(|ready| Some(ready.last_transition_time.as_ref()?.0.as_second())),
        })
    }
}

/// The run, if it is going anywhere by itself.
pub fn moving(state: &State) -> Option<&Run> {
    let awaits_approval = |run: &Run| run.step.as_ref().is_some_and(|step| step.awaits_approval);
    state.rollout.active_run().filter(|run| !run.paused && !run.holding && !awaits_approval(run))
}

/// Nothing until a pod of this run has become ready.
pub fn seconds_left(state: &State, pods: &[Start], now: Timestamp) -> Option<i64> {
    let (run, spec, settled) = (moving(state)?, &state.environment.spec, &state.rollout.settled);
    let end = if run.returning.is_some() { settled } else { &run.target };
    let pods_of = |version| pods.iter().filter(move |pod| pod.version == version);
    let new = || end.names().flat_map(pods_of).filter(|pod| pod.created >= run.started_at.as_second());
    let mut took: Vec<_> = new().filter_map(|pod| Some(pod.ready? - pod.created)).collect();
    took.sort_unstable();
    let start = *took.get(took.len() / 2)?;

    let settings = state.settings();
    let hold = run.hold.filter(|_| run.returning.is_none()).unwrap_or(100);
    let aim = settled.toward(end, hold);
    let size = |version| (aim.get(version) * u64::from(run.demand)).div_ceil(aim.total().max(1));
    let unborn: u64 = end.names().map(|version| size(version).saturating_sub(pods_of(version).count() as u64)).sum();
    let batch = match settings.room() {
        Room::Surge(percent) => (run.demand * percent).div_ceil(100),
        Room::Unavailable(percent) => run.demand * percent / 100,
    };
    let batches = unborn.div_ceil(batch.max(1).into()) as i64;

    let stabilization = i64::from(settings.stabilization_time_seconds.unwrap_or(0));
    let (rest, exit) = (stabilization.max(spec.traffic.drain_seconds.into()), i64::from(spec.traffic.pre_stop_seconds));
    let reached = state.status.in_progress_promotion.as_ref().map_or(0, |p| p.percent_traffic_to_new_version);
    let steps = settings.traffic_steps.iter().flatten().filter(|_| settings.strategy == Some(Strategy::BlueGreen));
    let steps = steps.filter(|step| (reached + 1..hold).contains(step)).count() as i64;

    // Counted from when the youngest pod was or will be ready, so that the figure falls between starts too.
    let now = now.as_second();
    let last = new().map(|pod| pod.ready.unwrap_or(now.max(pod.created + start))).max()?;
    let after_last = batches * (rest + exit + start) + rest;
    Some((last + after_last - now).max(batches * start).max(1) + steps * stabilization + at_steps(run, &settings, now))
}

/// The seconds that the run has yet to stay at its steps. An approval counts as given at once.
fn at_steps(run: &Run, settings: &Settings, now: i64) -> i64 {
    let Some(next) = &run.step else { return 0 };
    let stay = |step: &CanaryStep| match next.reached_at.filter(|_| step.percent == next.percent) {
        Some(_) => next.until.map_or(0, |until| (until.as_second() - now).max(0)),
        None => step.seconds.unwrap_or(0).into(),
    };
    let ahead = next.percent..=run.hold.unwrap_or(100);
    settings.steps.iter().flatten().filter(|step| ahead.contains(&step.percent)).map(stay).sum()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::state::tests::{START, ramping};

    fn left(state: &State, pods: &[(i64, Option<i64>)], now: i64) -> Option<i64> {
        let zero = START.parse::<Timestamp>().unwrap().as_second();
        let start = |&(created, ready): &(i64, Option<i64>)| Start {
            version: "v2".into(),
            created: zero + created,
            ready: ready.map(|ready| zero + ready),
        };
        seconds_left(state, &pods.iter().map(start).collect::<Vec<_>>(), Timestamp::from_second(zero + now).unwrap())
    }

    #[test]
    fn the_starts_so_far_give_the_time_of_the_batches_to_come() {
        let pods = [(0, Some(60)), (0, Some(60)), (70, None), (70, None)];
        // 30 s of this batch, three more of a drain, an exit and a start, and the last drain.
        assert_eq!(left(&ramping(|_, _| ()), &pods, 100), Some(30 + 3 * 70 + 5));
        let held = ramping(|environment, _| environment["status"]["rollout"]["run"]["hold"] = 40.into());
        assert_eq!(left(&held, &pods, 100), Some(30 + 5));
    }

    #[test]
    fn the_rest_of_a_step_and_the_steps_to_come_add_their_time() {
        let at_a_step = ramping(|environment, _| {
            let steps = json!([{"percent": 5, "seconds": 900}, {"percent": 40, "seconds": 600}, {"percent": 60, "seconds": 50}]);
            environment["spec"]["promotionSettings"]["steps"] = steps;
            environment["status"]["rollout"]["run"]["step"] =
                json!({"number": 2, "count": 3, "percent": 40, "reachedAt": START, "until": "2026-01-01T00:10:00Z"});
        });
        let [with, without] = [at_a_step, ramping(|_, _| ())].map(|state| left(&state, &[(0, Some(60))], 100).unwrap());
        assert_eq!(with - without, 500 + 50);
    }

    #[test]
    fn there_is_no_estimate_before_the_first_start_or_in_a_pause() {
        assert_eq!(left(&ramping(|_, _| ()), &[(0, None)], 30), None);
        let paused = ramping(|environment, _| environment["status"]["rollout"]["run"]["paused"] = true.into());
        assert_eq!(left(&paused, &[(0, Some(9))], 30), None);
    }
}
