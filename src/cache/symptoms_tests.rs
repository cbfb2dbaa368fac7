//! Pods' statuses as Kubernetes writes them, and what is read from each.

use jiff::Timestamp;
use serde_json::{Value, json};

use super::{Cached, Pod};
use crate::planner::{PodState, Stage, TroubleKind};

fn at(second: i64) -> Value {
    json!(Timestamp::constant(1_800_000_000 + second, 0))
}

fn read(metadata: Value, status: Value) -> Pod {
    let pod = json!({"metadata": metadata, "spec": {"nodeName": "gpu-7"}, "status": status});
    Pod::trim(&serde_json::from_value(pod).unwrap()).unwrap()
}

/// A running pod with one container, unready since that second.
fn unready(since: i64, mut container: Value) -> Pod {
    container["name"] = "model".into();
    let ready =
        json!({"type": "Ready", "status": "False", "reason": "ContainersNotReady", "lastTransitionTime": at(since)});
    read(json!({}), json!({"phase": "Running", "conditions": [ready], "containerStatuses": [container]}))
}

fn exit(start: i64, end: i64) -> Value {
    json!({"terminated": {"exitCode": 1, "reason": "Error", "containerID": "a", "startedAt": at(start), "finishedAt": at(end)}})
}

fn running(start: i64) -> Value {
    json!({"running": {"startedAt": at(start)}})
}

fn kind(pod: &Pod) -> Option<TroubleKind> {
    Some(pod.symptoms.as_ref()?.worst_trouble(2)?.kind)
}

fn crashes(pod: &Pod) -> u32 {
    pod.symptoms.as_ref().unwrap().crashes.as_ref().map_or(0, |crashes| crashes.count)
}

#[test]
fn a_crash_counts_from_the_exit_on_and_while_the_next_run_starts() {
    let backing_off = json!({"waiting": {"reason": "CrashLoopBackOff"}});
    let states = [
        (2, running(20), exit(10, 11)),
        (2, exit(20, 21), exit(10, 11)),
        (2, backing_off, exit(20, 21)),
        (3, running(40), exit(20, 21)),
    ];
    let pods = states.map(|(restarts, state, last)| {
        unready(0, json!({"restartCount": restarts, "state": state, "lastState": last}))
    });
    assert_eq!(pods.each_ref().map(crashes), [2, 3, 3, 3]);
    assert_eq!(pods.each_ref().map(|pod| kind(pod).is_some()), [false, true, true, true]);
    let is_previous = |pod: &Pod| pod.symptoms.as_ref().unwrap().log.as_ref().unwrap().is_of_previous_run;
    assert_eq!(pods.each_ref().map(is_previous), [true, false, false, true]);
}

#[test]
fn a_model_that_loads_for_11_minutes_and_crashes_again_and_again_is_in_a_loop_unlike_one_that_had_served() {
    let container = json!({"restartCount": 3, "state": running(1981), "lastState": exit(1320, 1980)});
    assert_eq!(kind(&unready(0, container.clone())), Some(TroubleKind::CrashLoop));
    assert_eq!(kind(&unready(1980, container)), None);
}

#[test]
fn a_container_that_cannot_be_executed_crashes() {
    let mut last = exit(0, 30);
    last["terminated"]["startedAt"] = "1970-01-01T00:00:00Z".into();
    let container = json!({"restartCount": 2, "state": {"waiting": {"reason": "CrashLoopBackOff"}}, "lastState": last});
    assert_eq!(kind(&unready(0, container)), Some(TroubleKind::CrashLoop));
}

#[test]
fn a_restart_by_the_liveness_probe_is_a_crash_and_a_later_loss_of_readiness_is_not() {
    let container = json!({"restartCount": 3, "state": running(100), "lastState": exit(50, 99)});
    let [restarted, lapsed] = [101, 500].map(|since| unready(since, container.clone()));
    assert_eq!((restarted.state, crashes(&restarted)), (Some(PodState::Starting), 3));
    assert_eq!((lapsed.state, crashes(&lapsed)), (Some(PodState::Lapsed), 0));
}

#[test]
fn a_reboot_is_no_crash() {
    let mut last = exit(0, 30);
    last["terminated"]["reason"] = "Unknown".into();
    assert_eq!(crashes(&unready(30, json!({"restartCount": 3, "state": running(90), "lastState": last}))), 0);
    let again = json!({"name": "download", "restartCount": 3, "state": running(90), "lastState": {"terminated": {"exitCode": 0}}});
    let pod = read(json!({}), json!({"phase": "Pending", "initContainerStatuses": [again]}));
    assert_eq!(crashes(&pod), 0);
}

#[test]
fn a_pod_that_is_not_ready_says_what_it_is_waiting_for() {
    let activity = |pod: Pod| pod.symptoms.unwrap().activity.clone();
    let init = json!({"initContainerStatuses": [{"name": "download", "state": running(0)}], "containerStatuses": [{"name": "model"}]});
    assert_eq!(activity(read(json!({}), init)), "container download is running, and is not ready");
    let starting = unready(0, json!({"started": false, "state": running(0)}));
    assert_eq!(activity(starting), "container model is running, and has not passed its startup probe");
    let gate =
        json!({"type": "Ready", "status": "False", "reason": "ReadinessGatesNotReady", "message": "the gate is shut"});
    let gated = read(json!({}), json!({"conditions": [gate, {"type": "ContainersReady", "status": "True"}]}));
    assert_eq!((kind(&gated), activity(gated)), (None, "the gate is shut".into()));
    let unplaced = Pod::trim(&serde_json::from_value(json!({"metadata": {}})).unwrap()).unwrap();
    assert_eq!(unplaced.symptoms.as_ref().unwrap().stage, Stage::Unscheduled);
    assert_eq!(activity(unplaced), "no scheduler has placed it");
}

#[test]
fn the_scheduler_s_message_is_cut_down_to_what_is_lacking() {
    let detail = |reason: &str, message: &str| {
        let scheduled = json!({"type": "PodScheduled", "status": "False", "reason": reason, "message": message});
        read(json!({}), json!({"conditions": [scheduled]})).symptoms.unwrap().trouble.as_ref().unwrap().detail.clone()
    };
    let full = "0/2 nodes are available: 1 Insufficient cpu, 1 Insufficient nvidia.com/gpu. preemption: 0/2 nodes";
    assert_eq!(detail("Unschedulable", full), "no free cpu, nvidia.com/gpu");
    assert_eq!(
        detail("Unschedulable", "0/1 nodes are available: a taint. preemption: no"),
        "0/1 nodes are available: a taint."
    );
    assert_eq!(detail("SchedulingGated", "non-empty scheduling gates"), "non-empty scheduling gates");
}

#[test]
fn a_pod_on_a_silent_node_is_not_to_blame_and_holds_no_room_once_it_is_deleted() {
    let conditions = json!([{"type": "Ready", "status": "False"}, {"type": "ContainersReady", "status": "True"}]);
    let status = json!({"phase": "Running", "conditions": conditions});
    assert_eq!(kind(&read(json!({}), status.clone())), Some(TroubleKind::NodeLost));
    let deleted = read(json!({"deletionTimestamp": at(30)}), status);
    assert!(matches!(deleted.state, Some(PodState::Abandoned { .. })));
}

#[test]
fn a_drain_a_preemption_and_a_shutdown_are_no_trouble() {
    for reason in ["EvictionByEvictionAPI", "PreemptionByScheduler"] {
        let status = json!({"conditions": [{"type": "DisruptionTarget", "status": "True", "reason": reason}]});
        let pod = read(json!({"deletionTimestamp": at(30)}), status);
        assert_eq!((pod.state, kind(&pod)), (Some(PodState::Terminating), None));
    }
    let by_kubelet = json!([{"type": "DisruptionTarget", "status": "True", "reason": "TerminationByKubelet"}]);
    for (phase, reason) in
        [("Failed", "Terminated"), ("Failed", "Preempting"), ("Failed", "NodeShutdown"), ("Succeeded", "")]
    {
        let pod = read(json!({}), json!({"phase": phase, "reason": reason, "conditions": by_kubelet}));
        assert_eq!((pod.state, kind(&pod)), (None, None), "{reason}");
    }
}

#[test]
fn a_pod_that_the_kubelet_ended_is_told_by_its_words() {
    let low = "The node was low on resource: memory.";
    for (reason, message, expected) in [
        ("UnexpectedAdmissionError", "Pod was rejected: Allocate failed", TroubleKind::Refused),
        ("OutOfnvidia.com/gpu", "Pod was rejected: Node didn't have enough resource", TroubleKind::Refused),
        ("Evicted", "Pod was rejected: The node had condition: [DiskPressure].", TroubleKind::Refused),
        ("Evicted", low, TroubleKind::NodePressure),
        ("Evicted", r#"Usage of EmptyDir volume "models" exceeds the limit "1Gi"."#, TroubleKind::Evicted),
    ] {
        assert_eq!(
            kind(&read(json!({}), json!({"phase": "Failed", "reason": reason, "message": message}))),
            Some(expected)
        );
    }
    let exited_cleanly = |conditions| kind(&read(json!({}), json!({"phase": "Succeeded", "conditions": conditions})));
    assert_eq!(exited_cleanly(json!([])), Some(TroubleKind::Evicted));
    let under_pressure = json!([{"type": "DisruptionTarget", "status": "True", "message": low}]);
    assert_eq!(exited_cleanly(under_pressure), Some(TroubleKind::NodePressure));
}
