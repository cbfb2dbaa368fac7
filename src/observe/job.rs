//! What a job gate's Job has to say.

use std::sync::Arc;

use crate::{
    api::{GateStatus, Verdict},
    cache::{Job, JobCheck, JobPod, JobPodState, JobState, Kind},
    names,
    planner::{AWAITING_GATE, Wait},
    view::View,
    write::WRITE_REFUSED,
};

const TIMED_OUT: &str = "the Job did not finish within timeoutSeconds";

pub fn find(view: &View) -> Option<Arc<Job>> {
    view.sources.cache.jobs.get(&view.key.namespace, &names::gate_job(view.name()))
}

/// One that was evicted or preempted is replaced, so there may be several.
pub fn newest_pod(view: &View, job: &Job) -> Option<Arc<JobPod>> {
    let pods = view.sources.cache.job_pods.of(view.key).into_iter();
    pods.filter(|pod| pod.job_uid == job.meta.uid).max_by_key(|pod| pod.created)
}

/// The Job as its gate's reading.
pub fn reading(view: &View) -> Option<GateStatus> {
    let job = find(view).filter(|job| !job.meta.deleting)?;
    let JobCheck { gate, step, at } = job.check.clone()?;
    let pod = newest_pod(view, &job);
    // The pod's watch may be behind the Job's, and has the words. A pod that is drained may exit with 0 and vanish, so a
    // Job's success alone is none.
    let (verdict, message) = match (&job.state, pod.as_ref().map(|pod| &pod.state)) {
        (JobState::Succeeded, Some(JobPodState::Ended(words))) => {
            (Verdict::Passed, format!("the Job succeeded: {words}").trim_end_matches([':', ' ']).into())
        }
        (JobState::Failed(_), Some(JobPodState::Ended(why))) | (JobState::Failed(why), None) => {
            (Verdict::Failed, format!("the Job failed: {why}"))
        }
        (JobState::TimedOut, _) => (Verdict::Failed, timed_out(view, &step)),
        _ => (Verdict::Waiting, activity(view, &job, pod.as_deref())),
    };
    Some(GateStatus { name: gate, step, at, verdict, message, ..GateStatus::default() })
}

/// Kubernetes deletes the pod at that time, so what it was waiting for is only in the record.
fn timed_out(view: &View, step: &str) -> String {
    let mut said = view.rollout.run.iter().flat_map(|run| &run.gates);
    let last = said.find(|status| status.step == step && status.verdict == Verdict::Waiting);
    last.map_or(TIMED_OUT.into(), |last| format!("{TIMED_OUT} (last seen: {})", last.message))
}

fn activity(view: &View, job: &Job, pod: Option<&JobPod>) -> String {
    let (name, events) = (&job.meta.name, view.sources.pod_events.of(view.key));
    match pod.map(|pod| (&pod.lookup, &pod.state)) {
        _ if job.state == JobState::Suspended => format!("Job {name} is suspended"),
        Some((pod, JobPodState::Waiting(symptoms))) => {
            let with_event = events.get(&pod.id).and_then(|event| event.added_to(symptoms));
            let symptoms = with_event.as_ref().unwrap_or(symptoms);
            let why = symptoms.trouble.as_ref().map_or(&symptoms.activity, |trouble| &trouble.detail);
            format!("pod {} has not started: {why}", pod.name)
        }
        Some((pod, JobPodState::Lost(why))) => format!("pod {} was lost, and the Job starts again: {why}", pod.name),
        Some(_) => format!("Job {name} is running"),
        None if job.state == JobState::Succeeded => format!("the pod of Job {name} is gone, so it starts again"),
        None => {
            let why = events.get(&job.lookup().id).map(|event| format!(": {}", event.words()));
            format!("Job {name} has no pod{}", why.unwrap_or_default())
        }
    }
}

/// Why no Job can be started.
pub fn obstacle(view: &View) -> Option<Wait> {
    let name = names::gate_job(view.name());
    if let Some(refusal) = view.memory.refusal(Kind::Job, &name) {
        return Some(refusal.wait(WRITE_REFUSED));
    }
    let job = find(view).filter(|job| job.meta.deleting)?;
    let pod = newest_pod(view, &job).filter(|pod| !matches!(pod.state, JobPodState::Ended(_)))?;
    Some(Wait::trouble(AWAITING_GATE, format!("waiting for pod {} of an earlier job gate to end", pod.lookup.name)))
}
