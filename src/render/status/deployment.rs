//! A Deployment's status, which is also the claim that keeps it in one Environment at a time.

use jiff::Timestamp;

use super::{conditions::Conditions, shared};
use crate::{
    api::{DeploymentStatus, UpdatePolicy, VersionState},
    cache::{Deployment, Kind},
    planner::{Health, Plan},
    render::scale_selector,
    view::{TemplateState, View, WorkloadState},
    write::{self, Load, SATURATED_INTERVAL, Write},
};

#[derive(Default)]
pub struct Writes {
    /// Of the Deployments that the Environment begins to use.
    pub claims: Vec<Write>,
    pub updates: Vec<Write>,
    /// When to look again at those that wait.
    pub due: Option<Timestamp>,
}

pub fn writes(view: &View, plan: &Plan, load: Load) -> Writes {
    let run_goes_first = load == Load::Saturated && plan.rollout.active_run().is_some();
    let (mut writes, in_use) = (Writes::default(), plan.in_use());
    for (name, deployment) in &view.deployments {
        let version = plan.versions.get(name).zip(view.versions.get(name)).filter(|_| in_use.contains(name.as_str()));
        let Some((version, workload)) = version else {
            if deployment.environment() == Some(view.name()) {
                writes.updates.extend(inactive(deployment, view.now));
            }
            continue;
        };
        let claimant = deployment.status.environment.as_deref();
        if claimant.is_some_and(|claimant| claimant != view.name()) {
            continue;
        }
        let status = DeploymentStatus {
            state: Some(shared::version_state(plan, name, version)),
            environment: Some(view.name().into()),
            replicas: deployment.spec.own_size().filter(|_| plan.sizes_itself(name)).unwrap_or(0),
            selector: scale_selector::of_version(view, name),
            ..DeploymentStatus::default()
        };
        let health = health(view, plan, deployment, workload);
        // The Environment's status says all this too, and its record holds on to a Deployment that it has generated.
        let is_routine =
            health.0 == Health::Ready && status.replicas == 0 && status.state != Some(VersionState::Unhealthy);
        let can_wait = is_routine && deployment.meta.environment.as_deref() == Some(view.name());
        match update(deployment, status, health, view.now) {
            Some(_) if can_wait && run_goes_first => writes.due = Some(view.now + SATURATED_INTERVAL),
            write if claimant.is_none() => writes.claims.extend(write),
            write => writes.updates.extend(write),
        }
    }
    writes
}

/// The Promotion and the Environment answer for the pods. A Deployment answers for whether it is what they run.
fn health(
    view: &View,
    plan: &Plan,
    deployment: &Deployment,
    workload: &WorkloadState,
) -> (Health, &'static str, String) {
    let outdated = workload.template == TemplateState::Outdated;
    let (health, reason, message) = match (deployment.spec.update_policy, &workload.refusal) {
        (UpdatePolicy::Immutable, _) if outdated => (
            Health::Stalled,
            "TemplateChanged",
            "a version of this name runs another template: create a new Deployment, or set updatePolicy: InPlace",
        ),
        (_, Some(refusal)) if outdated => (Health::Stalled, "TemplateRejected", refusal.message.as_str()),
        _ if outdated && plan.rollout.active_run().is_some() => {
            (Health::Reconciling, "AwaitingPromotion", "the new template waits for the promotion in flight")
        }
        _ if workload.template != TemplateState::Current => {
            (Health::Reconciling, "Rolling", "rolling the pods to the new template")
        }
        _ => return (Health::Ready, "InUse", format!("in use by Environment {}", view.name())),
    };
    (health, reason, message.into())
}

pub fn inactive(deployment: &Deployment, now: Timestamp) -> Option<Write> {
    let status = DeploymentStatus { state: Some(VersionState::Inactive), ..DeploymentStatus::default() };
    update(deployment, status, (Health::Ready, "Inactive", "runs nothing until it is promoted".into()), now)
}

fn update(
    deployment: &Deployment,
    mut status: DeploymentStatus,
    (health, reason, message): (Health, &str, String),
    now: Timestamp,
) -> Option<Write> {
    status.observed_generation = deployment.meta.generation;
    let conditions = Conditions::after(&deployment.status.conditions, deployment.meta.generation, now);
    status.conditions = conditions.health(health, reason, &message).done();
    (status != deployment.status).then(|| write::replace_status(Kind::Deployment, deployment, &status))
}
