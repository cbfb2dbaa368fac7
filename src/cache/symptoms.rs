//! Reads from a pod's status why it is not ready, or not gone.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use kube::api::ObjectMeta;
use serde_json::Value;

use super::Crash;
use crate::{
    json::{condition, items, text, time},
    message::one_line,
    planner::{Crashes, Log, Stage, Symptoms, Trouble, TroubleKind},
};

/// Reasons for a container to wait that the kubelet's next try is unlikely to end.
const START_ERRORS: [&str; 10] = [
    "ErrImagePull",
    "ImagePullBackOff",
    "ErrImageNeverPull",
    "InvalidImageName",
    "ImageInspectError",
    "RegistryUnavailable",
    "SignatureValidationFailed",
    "CreateContainerConfigError",
    "CreateContainerError",
    "RunContainerError",
];
/// The kubelet's reasons to end a pod that have nothing to do with that pod.
const DISRUPTIONS: [&str; 5] = ["Terminated", "NodeShutdown", "Shutdown", "Preempting", "NodeLost"];
/// The kubelet forgets earlier crashes once a container has run for this long.
const STABLE_RUN_SECONDS: i64 = 600;
/// After a failed liveness probe, the kubelet restarts the container first and reports the pod as unready up to this much
/// later.
const REPORT_LAG: SignedDuration = SignedDuration::from_secs(3);

/// A pod's metadata and status.
pub struct Report<'a> {
    pub meta: &'a ObjectMeta,
    pub status: &'a Value,
    pub has_node: bool,
}

impl Report<'_> {
    fn ready(&self) -> &Value {
        condition(self.status, "Ready")
    }

    fn created(&self) -> Timestamp {
        self.meta.creation_timestamp.as_ref().map(|time| time.0).unwrap_or_default()
    }

    fn containers(&self) -> impl Iterator<Item = &Value> {
        items(&self.status["initContainerStatuses"]).chain(items(&self.status["containerStatuses"]))
    }

    /// The node controller marks the pods of a silent node as unready, and leaves the rest of their status as it was. A
    /// kubelet gives a reason.
    pub fn is_on_silent_node(&self) -> bool {
        let has_no_reason = self.ready()["status"] == "False" && text(&self.ready()["reason"]).is_empty();
        has_no_reason && condition(self.status, "ContainersReady")["status"] == "True"
    }

    /// A pod that was never ready has been unready since before its containers started.
    pub fn has_lapsed(&self) -> bool {
        let running = items(&self.status["containerStatuses"]).filter(|container| running_since(container).is_some());
        running.clone().next().is_some() && running.into_iter().all(|container| self.was_ready_in_this_run(container))
    }

    fn was_ready_in_this_run(&self, container: &Value) -> bool {
        let lag = if container["restartCount"].as_u64() > Some(0) { REPORT_LAG } else { SignedDuration::ZERO };
        let (Some(start), Some(unready)) = (running_since(container), self.unready_since()) else { return false };
        container["started"] != false && unready.duration_since(start) > lag
    }

    fn unready_since(&self) -> Option<Timestamp> {
        time(&self.ready()["lastTransitionTime"])
    }

    pub fn of_unready(&self) -> Symptoms {
        let stage = match text(&self.status["phase"]) {
            "Running" => Stage::Running,
            _ if self.has_node => Stage::Pending,
            _ => Stage::Unscheduled,
        };
        let since = self.unready_since().filter(|_| self.has_lapsed()).unwrap_or(self.created());
        if let Some(why) = self.disruption() {
            return Symptoms { stage, since, trouble: Some(why), ..Symptoms::default() };
        }
        let crashed = self.containers().filter_map(|container| Some((container, self.crashes(container)?)));
        let crashed = crashed.max_by_key(|(_, crashes)| crashes.count);
        // A finished init container counts as ready.
        let awaited = crashed.as_ref().map(|(container, _)| *container);
        let awaited = awaited.or_else(|| self.containers().find(|container| container["ready"] != true));
        Symptoms {
            trouble: self.unschedulable().or_else(|| self.containers().find_map(start_error)),
            activity: one_line(&awaited.map_or_else(|| self.activity(stage), container_activity)),
            log: awaited.and_then(log),
            crashes: crashed.map(|(_, crashes)| crashes),
            grace_ends: None,
            stage,
            since,
        }
    }

    fn disruption(&self) -> Option<Arc<Trouble>> {
        let target = condition(self.status, "DisruptionTarget");
        let why = if self.is_on_silent_node() {
            "the node has stopped reporting; Kubernetes evicts the pod when its toleration of that ends".into()
        } else if target["status"] == "True" {
            reason_and_message(target)
        } else {
            return None;
        };
        Some(Trouble::new(TroubleKind::NodeLost, why))
    }

    fn unschedulable(&self) -> Option<Arc<Trouble>> {
        let scheduled = Some(condition(self.status, "PodScheduled")).filter(|found| found["status"] == "False")?;
        Some(Trouble::new(TroubleKind::Unschedulable, why_unschedulable(text(&scheduled["message"]))))
    }

    /// For a pod that no container holds up.
    fn activity(&self, stage: Stage) -> String {
        match (stage, text(&self.ready()["message"])) {
            (Stage::Unscheduled, _) => "no scheduler has placed it".into(),
            (_, "") => "its kubelet has reported no container".into(),
            (_, unmet_readiness_gates) => unmet_readiness_gates.into(),
        }
    }

    /// A container's crashes, unless it has served since.
    fn crashes(&self, container: &Value) -> Option<Crashes> {
        let (exit, restarts) = (last_exit(container), container["restartCount"].as_u64().unwrap_or(0));
        // A container that could not be executed has 1970 as its start.
        let start = time(&exit["startedAt"]).filter(|start| *start > Timestamp::UNIX_EPOCH);
        // A model may load for longer than a stable run takes, and crash without ever having been ready.
        let has_served_long = start.zip(time(&exit["finishedAt"])).is_some_and(|(start, end)| {
            let was_ready = self.unready_since().is_none_or(|unready| unready.duration_since(start) > REPORT_LAG);
            was_ready && end.as_second() - start.as_second() >= STABLE_RUN_SECONDS
        });
        let has_recovered = container["ready"] == true || self.was_ready_in_this_run(container);
        let is_init = items(&self.status["initContainerStatuses"]).any(|init| init["name"] == container["name"]);
        let is_no_crash = (exit.is_null() && restarts == 0) || (is_init && exit["exitCode"] == 0);
        if is_no_crash || has_served_long || has_recovered || went_with_its_node(exit) {
            return None;
        }
        let is_up = container["state"].get("running").is_some();
        let name = text(&container["name"]);
        let detail = format!("container {name}: CrashLoopBackOff after {restarts} restarts, {}", exit_words(exit));
        Some(Crashes {
            count: u32::try_from(restarts).unwrap_or(u32::MAX).saturating_add((!is_up).into()),
            as_loop: Trouble::new(TroubleKind::CrashLoop, one_line(&detail)),
        })
    }

    /// The exit that its kubelet has restarted a container for, or why the kubelet has ended the pod.
    pub fn first_crash(&self) -> Option<Crash> {
        let restarted = self.containers().filter(|container| container["restartCount"].as_u64() > Some(0));
        let exits = restarted.filter_map(|container| {
            let exit = container["lastState"].get("terminated").or(container["state"].get("terminated"))?;
            let words = one_line(&format!("container {}: {}", text(&container["name"]), exit_words(exit)));
            (!went_with_its_node(exit))
                .then(|| Crash { at: time(&exit["finishedAt"]).unwrap_or(self.created()), words })
        });
        let ending = || {
            let has_reason = self.status["phase"] == "Failed" && self.status["reason"].is_string();
            let Symptoms { since, trouble, .. } = self.of_ended().filter(|_| has_reason)?;
            let trouble = trouble.filter(|trouble| trouble.kind != TroubleKind::NodePressure)?;
            Some(Crash { at: since, words: trouble.detail.clone() })
        };
        exits.min_by_key(|crash| crash.at).or_else(ending)
    }

    pub fn of_terminating(&self, grace_ends: Timestamp) -> Symptoms {
        let grace = SignedDuration::from_secs(self.meta.deletion_grace_period_seconds.unwrap_or(0).max(0));
        let activity = match self.meta.finalizers.as_deref() {
            Some(finalizers @ [_, ..]) => one_line(&format!("it has the finalizers {}", finalizers.join(", "))),
            _ => format!("its kubelet has not removed it; its grace period is {}s", grace.as_secs()),
        };
        let since = grace_ends.checked_sub(grace).unwrap_or(grace_ends);
        let name = items(&self.status["containerStatuses"]).next().map(|container| text(&container["name"]));
        let log = name.map(|name| Log { container: name.into(), is_of_previous_run: false });
        Symptoms { since, grace_ends: Some(grace_ends), activity, log, ..Symptoms::default() }
    }

    /// `None` unless the kubelet has refused or evicted it.
    pub fn of_ended(&self) -> Option<Symptoms> {
        // A pod whose containers exit with 0 on SIGTERM ends as Succeeded, and loses the reason for its eviction.
        let target = Some(condition(self.status, "DisruptionTarget")).filter(|target| target["status"] == "True");
        let (reason, message) = match (text(&self.status["reason"]), target.map(|target| text(&target["message"]))) {
            ("", Some(message)) if message.starts_with("The node was low") => ("Evicted", message),
            ("", None) if self.status["phase"] == "Succeeded" => ("Evicted", "probably for going over its disk limit"),
            (reason, _) => (reason, text(&self.status["message"])),
        };
        let kind = match reason {
            _ if reason.is_empty() || DISRUPTIONS.contains(&reason) => return None,
            "Evicted" if message.starts_with("Pod was rejected") => TroubleKind::Refused,
            "Evicted" if message.contains("The node ") => TroubleKind::NodePressure,
            "Evicted" => TroubleKind::Evicted,
            _ => TroubleKind::Refused,
        };
        let changes = items(&self.status["conditions"]).filter_map(|found| time(&found["lastTransitionTime"]));
        let exits = self.containers().filter_map(|container| time(&last_exit(container)["finishedAt"]));
        Some(Symptoms {
            since: changes.chain(exits).fold(self.created(), Ord::max),
            trouble: Some(Trouble::new(kind, one_line(&format!("{reason}: {message}")))),
            ..Symptoms::default()
        })
    }
}

/// Of a condition, a container's state or a pod's status.
pub(super) fn reason_and_message(cause: &Value) -> String {
    one_line(&format!("{}: {}", text(&cause["reason"]), text(&cause["message"])))
}

/// "0/3 nodes are available: 3 Insufficient nvidia.com/gpu. preemption: ..." becomes "no free nvidia.com/gpu".
pub(super) fn why_unschedulable(message: &str) -> String {
    let message = message.split(" preemption:").next().unwrap_or(message);
    let lacking = message.split("Insufficient ").skip(1).filter_map(|rest| rest.split([' ', ',']).next());
    let lacking: Vec<_> = lacking.map(|resource| resource.trim_end_matches('.')).collect();
    if lacking.is_empty() { one_line(message) } else { one_line(&format!("no free {}", lacking.join(", "))) }
}

fn running_since(container: &Value) -> Option<Timestamp> {
    time(&container["state"]["running"]["startedAt"])
}

fn last_exit(container: &Value) -> &Value {
    container["state"].get("terminated").unwrap_or(&container["lastState"]["terminated"])
}

fn went_with_its_node(exit: &Value) -> bool {
    matches!(text(&exit["reason"]), "Unknown" | "ContainerStatusUnknown")
}

fn exit_words(exit: &Value) -> String {
    let words = format!("last exit code {} ({})", exit["exitCode"], text(&exit["reason"]));
    match text(&exit["message"]) {
        "" => words,
        message => format!("{words}: {message}"),
    }
}

fn start_error(container: &Value) -> Option<Arc<Trouble>> {
    let (name, waiting) = (text(&container["name"]), &container["state"]["waiting"]);
    let reason = Some(text(&waiting["reason"])).filter(|reason| START_ERRORS.contains(reason))?;
    let detail = one_line(&format!("container {name}: {reason}: {}", text(&waiting["message"])));
    Some(Trouble::new(TroubleKind::CannotStart, detail))
}

fn container_activity(container: &Value) -> String {
    let state = match text(&container["state"]["waiting"]["reason"]) {
        "" if container["state"].get("terminated").is_some() => "has exited".into(),
        "" if container["started"] == false => "is running, and has not passed its startup probe".into(),
        "" => "is running, and is not ready".into(),
        reason => format!("is waiting: {reason}"),
    };
    let exit = Some(last_exit(container)).filter(|exit| !exit.is_null());
    let history = exit.map(|exit| format!(", after {} restarts, {}", container["restartCount"], exit_words(exit)));
    format!("container {} {state}{}", text(&container["name"]), history.unwrap_or_default())
}

/// While a container is down, the kubelet serves its last run's log as the present one.
fn log(container: &Value) -> Option<Log> {
    let is_up = running_since(container).is_some();
    let has_earlier_log = last_exit(container)["containerID"].is_string();
    let log = Log { container: text(&container["name"]).into(), is_of_previous_run: is_up && has_earlier_log };
    (is_up || has_earlier_log).then_some(log)
}
