//! What the page is told, in the terminal's own words. `page/types.d.ts` has the same shapes.

use kube::ResourceExt;
use rollway::{
    api::{Gate, PastRun, Phase, Strategy, VersionStatus},
    names,
};
use serde_json::{Value, json};

use super::feed::{Entry, Key};
use crate::{holdups, state::State, view};

pub fn summary((namespace, name): &Key, entry: &Entry) -> Value {
    let state = match &entry.state {
        Ok(state) => state,
        Err(why) => {
            return json!({
                "namespace": namespace, "name": name, "phase": "Unreadable", "isStalled": true, "message": why,
                "ready": 0, "demand": 0, "shares": [],
            });
        }
    };
    let share = |version: &VersionStatus| json!({"label": state.tagged(&version.name), "role": version.role, "percent": version.percent});
    json!({
        "namespace": namespace, "name": name, "phase": view::phase(state), "isStalled": state.stalled().is_some(),
        "message": state.message(), "ready": state.status.ready_replicas, "demand": state.status.replicas,
        "shares": state.status.versions.iter().filter(|version| version.percent > 0).map(share).collect::<Value>(),
    })
}

pub fn detail(state: &State, entry: &Entry) -> Value {
    let (from, to) = state.ends().unzip();
    let past = |run: &PastRun| {
        json!({
            "target": state.tagged(&run.target), "phase": run.phase, "startedAt": run.started_at, "endedAt": run.ended_at,
            "peakPercent": run.peak_percent, "message": run.message,
        })
    };
    let footprints =
        state.status.versions.iter().filter_map(|version| Some(view::footprint(version, version.footprint.as_ref()?)));
    let prefetch = state.rollout.prefetch().map(|record| view::prefetch(&record.status));
    json!({
        "from": from.flatten().map(|from| state.tagged(from)),
        "to": to.map(|to| state.tagged(to)),
        "startedAt": state.rollout.run.as_ref().map(|run| run.started_at),
        "isRunning": state.rollout.active_run().is_some(),
        "hasGroups": state.status.versions.iter().any(|version| version.footprint.is_some()),
        "remarks": state.caveats().into_iter().chain(prefetch).chain(footprints).collect::<Value>(),
        "actions": state.fitting_actions(),
        "awaitsApproval": state.rollout.active_run().is_some_and(|run| !run.paused && run.step.as_ref().is_some_and(|step| step.awaits_approval)),
        "runId": run_id(state),
        "versions": state.status.versions.iter().map(version).collect::<Value>(),
        "steps": steps(state),
        "gates": state.settings().gates.iter().flatten().map(|one| gate(state, one)).collect::<Value>(),
        "holdups": state.status.versions.iter().flat_map(|version| pods_in_the_way(state, version)).collect::<Value>(),
        "history": state.status.history.iter().rev().map(past).collect::<Value>(),
        "timeline": entry.timeline,
    })
}

/// Stands for the target that a button was pressed for.
pub fn run_id(state: &State) -> Option<String> {
    let promotion = state.promotion_to_steer()?;
    Some(names::run_id(&promotion.uid()?, &promotion.spec.target()))
}

fn version(version: &VersionStatus) -> Value {
    json!({
        "name": version.name, "tag": version.tag, "role": version.role, "state": version.state, "message": version.message,
        "replicas": version.replicas, "ready": version.ready_replicas, "percent": version.percent,
        "requests": version.requests.as_ref().map(view::requests),
    })
}

/// The shares that a run stays at, and its end.
fn steps(state: &State) -> Vec<Value> {
    let (settings, run) = (state.settings(), state.rollout.run.as_ref());
    let mut stops: Vec<_> = match settings.strategy.unwrap_or_default() {
        Strategy::Rolling => {
            settings.steps.iter().flatten().map(|step| (step.percent, step.seconds, step.approval)).collect()
        }
        Strategy::BlueGreen => {
            let shares = settings.traffic_steps.iter().flatten().filter(|percent| **percent < 100);
            shares
                .map(|percent| (*percent, settings.stabilization_time_seconds.filter(|seconds| *seconds > 0), false))
                .collect()
        }
    };
    if stops.is_empty() {
        return Vec::new();
    }
    stops.extend(Some((100, None, false)).filter(|_| stops.last().is_some_and(|last| last.0 < 100)));

    let has_succeeded =
        run.and_then(|run| run.outcome.as_ref()).is_some_and(|outcome| outcome.phase == Phase::Succeeded);
    let going_on = state.rollout.active_run().filter(|run| run.returning.is_none());
    let step = going_on.and_then(|run| run.step.as_ref());
    let share = state.status.in_progress_promotion.as_ref().map_or(0, |run| run.percent_traffic_to_new_version);
    let next = || {
        stops
            .iter()
            .map(|stop| stop.0)
            .find(|percent| *percent >= share && Some(*percent) > run.and_then(|run| run.passed_percent))
    };
    let current = going_on.map(|_| step.map(|step| step.percent).or_else(next).unwrap_or(100));
    let describe = |&(percent, seconds, approval): &(u32, Option<u32>, bool)| {
        let standing = match current {
            Some(current) if percent == current => "current",
            _ if has_succeeded || Some(percent) < current => "passed",
            _ => "ahead",
        };
        let until = step.filter(|step| step.percent == percent).and_then(|step| step.until);
        json!({"percent": percent, "seconds": seconds, "approval": approval, "standing": standing, "until": until})
    };
    stops.iter().map(describe).collect()
}

fn gate(state: &State, gate: &Gate) -> Value {
    let last = state.rollout.run.iter().flat_map(|run| &run.gates).find(|last| last.name == gate.name);
    json!({
        "name": gate.name, "verdict": last.map(|last| last.verdict), "at": last.map(|last| last.at),
        "message": last.map(|last| state.tagged(&last.message)),
    })
}

/// Those in trouble, and those that are finishing their requests.
fn pods_in_the_way(state: &State, version: &VersionStatus) -> Vec<Value> {
    let (namespace, mut pods) = (state.environment.namespace(), Vec::new());
    let mut unlisted = 0;
    if let Some(status) = &version.holdups {
        unlisted += status.replicas.saturating_sub(status.pods.len() as u32);
        pods.extend(status.pods.iter().map(|pod| {
            let command = holdups::command(pod, namespace.as_deref());
            json!({"name": pod.name, "node": pod.node, "reason": pod.reason, "message": pod.message, "command": command})
        }));
    }
    if let Some(status) = &version.draining {
        unlisted += status.replicas.saturating_sub(status.pods.len() as u32);
        pods.extend(status.pods.iter().map(|pod| {
            let message =
                pod.open_requests.map_or("no count of its requests".into(), |open| format!("{open} open requests"));
            json!({"name": pod.name, "reason": "Draining", "message": message, "until": pod.until})
        }));
    }
    pods.extend((unlisted > 0).then(|| json!({"name": format!("{unlisted} more of {}", state.tagged(&version.name))})));
    pods
}

#[cfg(test)]
mod tests {
    use rollway::api::Action::*;

    use super::*;
    use crate::state::tests::ramping;

    fn at_step(run: Value) -> State {
        ramping(|environment, _| {
            let steps = json!([{"percent": 10, "seconds": 60}, {"percent": 40, "approval": true}]);
            environment["spec"]["promotionSettings"]["steps"] = steps;
            json_patch::merge(&mut environment["status"]["rollout"]["run"], &run);
        })
    }

    #[test]
    fn the_steps_and_the_buttons_follow_the_run() {
        let standings = |state: &State| steps(state).iter().map(|step| step["standing"].clone()).collect::<Vec<_>>();
        let waiting = at_step(json!({"step": {"number": 2, "count": 2, "percent": 40, "awaitsApproval": true}}));
        assert_eq!(standings(&waiting), ["passed", "current", "ahead"]);
        assert_eq!(waiting.fitting_actions(), [Pause, Resume, Cancel, ForceCancel, ForceRollForward]);
        assert_eq!(standings(&at_step(json!({"passedPercent": 40}))), ["passed", "passed", "current"]);

        let returning = at_step(json!({"returning": {"phase": "Canceled", "reason": "", "message": ""}}));
        assert_eq!(standings(&returning), ["ahead"; 3]);
        assert_eq!(returning.fitting_actions(), [Pause, ForceCancel, ForceRollForward]);
    }
}
