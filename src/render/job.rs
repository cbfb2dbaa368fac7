//! Starts a job gate's Job, and clears it away.

use k8s_openapi::api::batch::v1::{
    JobSpec, PodFailurePolicy, PodFailurePolicyOnPodConditionsPattern, PodFailurePolicyRule,
};
use serde_json::json;

use super::lookups::SETUP_TIME;
use crate::{
    api::{JobGate, Verdict},
    cache::{JobCheck, JobPodState, JobState, Kind},
    json::to_value,
    names,
    observe::job,
    outbound::GateRequest,
    planner::Plan,
    view::View,
    workload::pod_template,
    write::{Child, Effects, WithUserFields, Write},
};

/// `due` are the job gates whose Job is wanted. The record goes first, so no verdict is lost with its Job.
pub fn render(view: &View, plan: &Plan, due: &[GateRequest], effects: &mut Effects) {
    let Some(job) = job::find(view) else {
        let first = due.iter().find_map(|request| Some((request, request.check.gate.job.as_ref()?)));
        return effects.writes.extend(first.map(|(request, gate)| create(view, request, gate)));
    };
    if job.meta.deleting {
        return;
    }
    let is_wanted = |check: &JobCheck| {
        let mut said = plan.rollout.run.iter().flat_map(|run| &run.gates);
        let has_answered =
            said.any(|said| (&said.step, said.at) == (&check.step, check.at) && said.verdict != Verdict::Waiting);
        !has_answered && due.iter().any(|request| request.check.step == check.step)
    };
    if !job.check.as_ref().is_some_and(is_wanted) {
        return effects.writes.push(Write::delete(Kind::Job, &job.meta));
    }
    let pod = job::newest_pod(view, &job);
    let slow_from = job.meta.created.and_then(|at| at.checked_add(SETUP_TIME).ok());
    match pod.as_ref().map(|pod| (&pod.state, &pod.lookup)) {
        Some((JobPodState::Running | JobPodState::Ended(_), _)) => {}
        // That also spaces the tries, where a kubelet refuses one pod after the other.
        _ if slow_from.is_some_and(|from| view.now < from) => effects.wake_by(slow_from),
        // Only Events tell why a pod has no volume, or a Job no pod.
        Some((JobPodState::Waiting(_), lookup)) => effects.lookups.push(lookup.clone()),
        None if job.state != JobState::Succeeded => effects.lookups.push(job.lookup()),
        Some((JobPodState::Lost(_), _)) | None => effects.writes.push(Write::delete(Kind::Job, &job.meta)),
    }
}

fn create(view: &View, request: &GateRequest, gate: &JobGate) -> Write {
    let disrupted = PodFailurePolicyOnPodConditionsPattern { type_: "DisruptionTarget".into(), status: "True".into() };
    let no_verdict =
        PodFailurePolicyRule { action: "Ignore".into(), on_pod_conditions: Some(vec![disrupted]), on_exit_codes: None };
    let typed = JobSpec {
        // The gate's own failureLimit decides on another try.
        backoff_limit: Some(0),
        active_deadline_seconds: Some(gate.timeout_seconds.into()),
        pod_failure_policy: Some(PodFailurePolicy { rules: vec![no_verdict] }),
        ..JobSpec::default()
    };
    let template = pod_template::for_job(&gate.template, view.name(), &variables(view, request));
    // A refused write is tried again at once if it differs, so the time must not change with each pass.
    let at = view.memory.refusal(Kind::Job, &names::gate_job(view.name())).map_or(view.now, |refusal| refusal.since);
    let check = JobCheck { gate: request.check.gate.name.clone(), step: request.check.step.clone(), at };
    let note = names::labels([(names::GATE_CHECK, to_value(check).to_string().as_str())]);
    let spec = WithUserFields { typed, user: json!({"template": template}) };
    view.owner().create(Kind::Job, Child::new(&names::gate_job(view.name()), spec).annotated(note))
}

fn variables(view: &View, request: &GateRequest) -> Vec<(&'static str, String)> {
    let GateRequest { check, state, .. } = request;
    let url = |version: &str| {
        let port = view.ports.of(version).first().map_or(80, |port| port.port);
        format!("http://{}:{port}", view.host_of(version))
    };
    let candidate = check.candidates.first().cloned().unwrap_or_default();
    vec![
        ("ROLLWAY_NAMESPACE", state.namespace.clone()),
        ("ROLLWAY_ENVIRONMENT", state.environment.clone()),
        ("ROLLWAY_PROMOTION", state.promotion.clone()),
        ("ROLLWAY_PERCENT", state.percent_traffic_to_new_version.unwrap_or(0).to_string()),
        ("ROLLWAY_CANDIDATE_URL", url(&candidate)),
        ("ROLLWAY_CANDIDATE", candidate),
        ("ROLLWAY_PREVIOUS_URL", url(&check.previous)),
        ("ROLLWAY_PREVIOUS", check.previous.clone()),
        ("ROLLWAY_STATE", to_value(request.webhook_body()).to_string()),
    ]
}
