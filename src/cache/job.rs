//! A job gate's Job, and its pods.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    Cached, Index, Kind, Lookup, Meta, Object, PodNetwork, annotation, label,
    meta::id_of,
    symptoms::{Report, reason_and_message},
};
use crate::{
    json::{condition, items, text, time},
    message::one_line,
    names,
    planner::Symptoms,
};

/// What a Job is there to answer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct JobCheck {
    pub gate: String,
    pub step: String,
    pub at: Timestamp,
}

#[derive(Debug, PartialEq)]
pub struct Job {
    pub meta: Meta,
    pub check: Option<JobCheck>,
    pub state: JobState,
}

#[derive(Debug, PartialEq)]
pub enum JobState {
    Running,
    /// A queue has yet to admit it.
    Suspended,
    Succeeded,
    TimedOut,
    /// In the words of the Job's controller.
    Failed(String),
}

impl Job {
    pub fn lookup(&self) -> Lookup {
        Lookup::of(Kind::Job, &self.meta)
    }
}

impl Cached for Job {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let status = object.status.value()?;
        let holds = |kind| Some(condition(&status, kind)).filter(|found| found["status"] == "True");
        // The first of these comes as soon as the failure is certain, and the second once its pods have ended.
        let state = match holds("FailureTarget").or(holds("Failed")) {
            Some(failure) if failure["reason"] == "DeadlineExceeded" => JobState::TimedOut,
            Some(failure) => JobState::Failed(one_line(text(&failure["message"]))),
            None if holds("Complete").is_some() => JobState::Succeeded,
            None if holds("Suspended").is_some() => JobState::Suspended,
            None => JobState::Running,
        };
        let check = annotation(&object.metadata, names::GATE_CHECK).and_then(|note| serde_json::from_str(note).ok());
        Ok(Self { meta: Meta::of(&object.metadata), check, state })
    }

    fn indexes(&self) -> Vec<Index> {
        self.meta.indexes()
    }
}

#[derive(Debug, PartialEq)]
pub struct JobPod {
    pub lookup: Lookup,
    pub created: Option<Timestamp>,
    pub job_uid: String,
    pub state: JobPodState,
    environment: String,
}

#[derive(Debug, PartialEq)]
pub enum JobPodState {
    Waiting(Symptoms),
    Running,
    /// With what it left to say, which may be nothing.
    Ended(String),
    /// It was drained, preempted or refused by the kubelet, so however it ends says nothing of the version.
    Lost(String),
}

impl Cached for JobPod {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let (meta, status) = (&object.metadata, &object.status.value()?);
        let has_node = object.spec.read::<PodNetwork>()?.node_name.is_some();
        let disruption = condition(status, "DisruptionTarget");
        let has_started = |container: &Value| time(&container["state"]["terminated"]["startedAt"]).is_some();
        let was_refused = status["reason"].is_string() && !items(&status["containerStatuses"]).any(has_started);
        let state = match text(&status["phase"]) {
            _ if disruption["status"] == "True" => JobPodState::Lost(reason_and_message(disruption)),
            "Failed" if was_refused => JobPodState::Lost(reason_and_message(status)),
            "Succeeded" if meta.deletion_timestamp.is_some() => JobPodState::Lost("it was deleted".into()),
            "Succeeded" | "Failed" => JobPodState::Ended(one_line(&last_words(status))),
            "Running" => JobPodState::Running,
            _ => JobPodState::Waiting(Report { meta, status, has_node }.of_unready()),
        };
        let id = id_of(meta.uid.as_deref().unwrap_or_default());
        Ok(Self {
            lookup: Lookup { kind: Kind::Pod, name: meta.name.clone().unwrap_or_default(), id },
            created: meta.creation_timestamp.as_ref().map(|time| time.0),
            job_uid: label(meta, "batch.kubernetes.io/controller-uid").unwrap_or_default().into(),
            environment: label(meta, names::GATE_OF).unwrap_or_default().into(),
            state,
        })
    }

    fn indexes(&self) -> Vec<Index> {
        vec![Index::Environment(self.environment.clone())]
    }
}

/// The kubelet's reason to end the pod, or else the termination message of the container that tells the most.
fn last_words(status: &Value) -> String {
    if let Some(reason) = status["reason"].as_str() {
        return format!("{reason}: {}", text(&status["message"]));
    }
    // A sidecar is killed at the end, so its exit code says nothing of a pod that has succeeded.
    let inits = items(&status["initContainerStatuses"]).filter(|_| status["phase"] == "Failed");
    let exits =
        || items(&status["containerStatuses"]).chain(inits.clone()).map(|one| (one, &one["state"]["terminated"]));
    let Some((container, exit)) = exits().find(|(_, exit)| exit["exitCode"].as_i64().is_some_and(|code| code != 0))
    else {
        return exits()
            .map(|(_, exit)| text(&exit["message"]))
            .find(|words| !words.is_empty())
            .unwrap_or_default()
            .into();
    };
    let ending =
        format!("container {} exited with {} ({})", text(&container["name"]), exit["exitCode"], text(&exit["reason"]));
    match text(&exit["message"]).trim() {
        "" => ending,
        message => format!("{ending}: {}", end_of(message)),
    }
}

/// Without a termination message the kubelet gives the log, whose last lines tell the most.
fn end_of(message: &str) -> String {
    const MOST_BYTES: usize = 300;
    match message.len().saturating_sub(MOST_BYTES) {
        0 => message.into(),
        cut => format!("...{}", &message[message.ceil_char_boundary(cut)..]),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn exited(name: &str, code: i32, message: &str) -> Value {
        json!({"name": name, "state": {"terminated": {"exitCode": code, "reason": "Error", "message": message}}})
    }

    #[test]
    fn a_pod_that_is_refused_or_drained_is_lost_even_if_it_exits_with_0() {
        let drained =
            json!([{"type": "DisruptionTarget", "status": "True", "reason": "EvictionByEvictionAPI", "message": "a"}]);
        let statuses = [
            json!({"phase": "Succeeded", "conditions": drained}),
            json!({"phase": "Failed", "reason": "OutOfcpu", "message": "b"}),
        ];
        let state = |status| JobPod::trim(&serde_json::from_value(json!({"status": status})).unwrap()).unwrap().state;
        assert_eq!(
            statuses.map(state),
            ["EvictionByEvictionAPI: a", "OutOfcpu: b"].map(|why| JobPodState::Lost(why.into()))
        );
    }

    #[test]
    fn a_failure_quotes_the_container_that_failed_and_the_end_of_a_long_log() {
        let failed = |containers: Value| {
            last_words(
                &json!({"phase": "Failed", "containerStatuses": containers, "initContainerStatuses": [exited("mesh", 137, "")]}),
            )
        };
        assert_eq!(
            failed(json!([exited("a", 0, "fine"), exited("b", 3, "71%\n")])),
            "container b exited with 3 (Error): 71%"
        );
        assert!(failed(json!([exited("a", 1, &format!("{}!the cause", "é".repeat(999)))])).ends_with("é!the cause"));
        assert_eq!(last_words(&json!({"phase": "Failed", "reason": "Evicted", "message": "disk"})), "Evicted: disk");
    }
}
