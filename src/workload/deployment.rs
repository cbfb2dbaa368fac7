//! An apps/v1 Deployment that Rollway makes of a version's template.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::{api::apps::v1::DeploymentSpec, apimachinery::pkg::apis::meta::v1::LabelSelector};
use serde::Serialize;
use serde_json::Value;

use super::{Inventory, Workload, pod_template, strategy};
use crate::{
    api::{self, Template, UpdatePolicy},
    cache::{self, Deployment, Kind, PodNetwork, RenderedFrom},
    json::to_value,
    names,
    planner::{Plan, TroubleKind, VersionPlan},
    view::{TemplateState, View, WorkloadState},
    write::{Child, Effects, Field, WithUserFields, Write},
};

/// A ReplicaSet that is refused pods backs off for up to 16 minutes. Any change to it makes it try at once.
const QUOTA_RETRY: SignedDuration = SignedDuration::from_secs(10);

pub struct OwnDeployment {
    version: String,
    /// The user's Deployment.
    source: Option<Arc<Deployment>>,
    found: Option<Arc<cache::Workload>>,
}

impl OwnDeployment {
    pub fn of(version: &str, inventory: &Inventory) -> Box<dyn Workload> {
        let (source, found) = (inventory.deployments.get(version), inventory.own_workloads.get(version));
        Box::new(Self { version: version.into(), source: source.cloned(), found: found.cloned() })
    }

    fn template_state(&self, running: &cache::Workload) -> TemplateState {
        let stored = running.rendered_from.as_ref().zip(self.source.as_ref());
        if stored.is_some_and(|(stored, source)| stored.template != fingerprint(&source.spec)) {
            TemplateState::Outdated
        } else if running.rolling {
            TemplateState::Rolling
        } else {
            TemplateState::Current
        }
    }

    fn template(&self, view: &View, source: &api::DeploymentSpec, from: &RenderedFrom) -> Value {
        let labels = names::pod_labels(view.name(), &self.version);
        let render = |template| pod_template::render(template, &self.version, &labels, from);
        source.template.as_ref().map(render).unwrap_or_default()
    }

    fn create(&self, view: &View, source: &api::DeploymentSpec, replicas: u32) -> Write {
        #[derive(Serialize)]
        struct UserTemplate {
            template: Value,
        }
        let (from, labels) = (rendered_from(view, source), names::pod_labels(view.name(), &self.version));
        let typed = DeploymentSpec {
            replicas: Some(replicas as i32),
            min_ready_seconds: Some(source.min_ready_seconds as i32),
            // Kubernetes wants this above minReadySeconds. Rollway has its own deadline.
            progress_deadline_seconds: Some(i32::MAX),
            revision_history_limit: Some(2),
            strategy: Some(strategy::usual(view.spec().promotion_settings.room())),
            selector: LabelSelector { match_labels: Some(labels), match_expressions: None },
            ..DeploymentSpec::default()
        };
        let spec = WithUserFields { typed, user: UserTemplate { template: self.template(view, source, &from) } };
        let annotations = names::labels([(names::RENDERED_FROM, &*to_value(from).to_string())]);
        let child = Child::new(&names::child(view.name(), &self.version), spec);
        view.owner().create(Kind::Workload, child.of_version(Some(&self.version)).annotated(annotations))
    }

    /// The changes that bring the workload in line with its source, restarting no pod unless InPlace asks for it.
    fn changes(&self, view: &View, plan: &Plan, source: &api::DeploymentSpec, version: &VersionPlan) -> Vec<Field> {
        let mut fields = Vec::new();
        let Some(workload) = self.found.as_ref().filter(|_| version.wanted) else { return fields };
        if workload.min_ready_seconds != source.min_ready_seconds {
            fields.push(Field::MinReadySeconds(source.min_ready_seconds));
        }
        let strategy = strategy::of(workload, source, &version.count, view.spec().promotion_settings.room());
        if workload.strategy != strategy {
            fields.push(Field::Strategy(strategy));
        }
        let current = rendered_from(view, source);
        let is_idle = workload.replicas == 0 && version.count.live == 0;
        let may_roll = source.update_policy == UpdatePolicy::InPlace && plan.rollout.active_run().is_none();
        let from = match &workload.rendered_from {
            stored if is_idle && (workload.edited || stored.as_ref() != Some(&current)) => &current,
            Some(stored) if may_roll && stored.template != current.template => {
                fields.push(Field::Annotation(names::ROLLED_AT, (workload.meta.generation + 1).to_string()));
                &current
            }
            Some(stored) if workload.edited && stored.template == current.template => stored,
            _ => return fields,
        };
        let mut template = self.template(view, source, from);
        if let Some(theirs) = &workload.foreign_annotations {
            pod_template::keep_annotations(&mut template, theirs);
        }
        fields.push(Field::PodTemplate(template));
        fields.push(Field::Annotation(names::RENDERED_FROM, to_value(from).to_string()));
        fields
    }
}

impl Workload for OwnDeployment {
    fn observe(&self, inventory: &Inventory) -> Option<WorkloadState> {
        let (environment, memory) = (&inventory.inputs.key.name, inventory.inputs.memory);
        let running = self.found.as_deref().filter(|workload| workload.replicas > 0);
        let template = self.source.as_ref().and_then(|source| source.spec.template.as_ref());
        Some(WorkloadState {
            lacks_probe: template.and_then(PodNetwork::of).is_some_and(|pod| pod.lacks_probe()),
            scale: self.found.as_deref().map(Into::into),
            selector: Some(names::pod_labels(environment, &self.version)),
            template: running.map(|running| self.template_state(running)).unwrap_or_default(),
            outlives_deployment: running.is_some(),
            refusal: memory.refusal(Kind::Workload, &names::child(environment, &self.version)).cloned(),
            ..WorkloadState::default()
        })
    }

    fn render(&self, view: &View, plan: &Plan, version: &VersionPlan, effects: &mut Effects) {
        let source = self.source.as_ref().map(|source| &source.spec).filter(|source| source.template.is_some());
        let write = match &self.found {
            None => source.filter(|_| version.wanted).map(|source| self.create(view, source, version.replicas)),
            Some(workload) if self.is_retired(plan) => {
                (!workload.meta.deleting).then(|| Write::delete(Kind::Workload, &workload.meta))
            }
            Some(workload) => {
                let mut fields = Vec::from_iter(retry(workload, version, view.now, effects));
                fields.extend(source.into_iter().flat_map(|source| self.changes(view, plan, source, version)));
                if workload.replicas != version.replicas {
                    fields.push(Field::Replicas(version.replicas));
                }
                view.owner().update(Kind::Workload, &workload.meta, Some(&self.version), fields)
            }
        };
        effects.writes.extend(write);
    }

    /// Once it is out of use, and deactivated or deleted.
    fn is_retired(&self, plan: &Plan) -> bool {
        (plan.deactivates() || self.source.is_none()) && plan.is_unused(&self.version)
    }
}

fn rendered_from(view: &View, source: &api::DeploymentSpec) -> RenderedFrom {
    RenderedFrom {
        template: fingerprint(source),
        pre_stop_seconds: view.spec().traffic.pre_stop_seconds,
        tag: source.tag.clone(),
        message: source.message.clone(),
    }
}

fn fingerprint(source: &api::DeploymentSpec) -> String {
    names::fingerprint(source.template.as_ref().map_or("", Template::text))
}

/// The change that makes a ReplicaSet ask a full quota again, if that is due.
fn retry(workload: &cache::Workload, version: &VersionPlan, now: Timestamp, effects: &mut Effects) -> Option<Field> {
    let is_refused = workload.trouble.as_ref().is_some_and(|trouble| trouble.kind == TroubleKind::Quota);
    if !is_refused || version.count.live >= version.replicas {
        return None;
    }
    effects.prompt(workload.retried_at, QUOTA_RETRY, now)
}
