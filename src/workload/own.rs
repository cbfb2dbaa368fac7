//! The life of a workload that Rollway makes of a version's template, whatever its kind.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use serde_json::Value;

use super::{Inventory, Workload};
use crate::{
    api::{DeploymentSpec, Group, UpdatePolicy},
    cache::{self, Deployment, Kind, PodNetwork, RenderedFrom},
    json::to_value,
    names::{self, Labels},
    planner::{Plan, TroubleKind, VersionPlan},
    view::{TemplateState, View, WorkloadState},
    write::{Child, Effects, Field, Write},
};

/// A controller that is refused pods backs off for up to 16 minutes. Any change to its object makes it try at once.
const QUOTA_RETRY: SignedDuration = SignedDuration::from_secs(10);

/// What the kinds differ in.
pub trait Blueprint {
    const KIND: Kind;

    fn name(environment: &str, version: &str) -> String;

    /// Whether this is the kind for the version.
    fn suits(source: &DeploymentSpec) -> bool;

    /// What only this kind has to say of itself.
    fn observe(version: &str, found: Option<&cache::Workload>, inventory: &Inventory) -> WorkloadState;

    fn spec(recipe: &Recipe, replicas: u32) -> Value;

    /// What it is created with, besides what it was rendered from.
    fn annotations(_version: &str) -> Labels {
        Labels::new()
    }

    /// The changes that restart no pod.
    fn settings(recipe: &Recipe, workload: &cache::Workload, version: &VersionPlan, starts_to_roll: bool)
    -> Vec<Field>;

    /// The change that gives it the recipe's pods.
    fn pods(recipe: &Recipe, workload: &cache::Workload) -> Field;
}

/// What a workload is rendered from.
pub struct Recipe<'a> {
    pub view: &'a View<'a>,
    pub version: &'a str,
    pub source: &'a DeploymentSpec,
    pub from: &'a RenderedFrom,
}

pub struct Own<B> {
    version: String,
    /// The user's Deployment.
    source: Option<Arc<Deployment>>,
    found: Option<Arc<cache::Workload>>,
    blueprint: std::marker::PhantomData<B>,
}

impl<B: Blueprint + 'static> Own<B> {
    pub fn of(version: &str, inventory: &Inventory) -> Box<dyn Workload> {
        let (source, found) =
            (inventory.deployments.get(version).cloned(), inventory.own_workloads.get(version).cloned());
        Box::new(Self { version: version.into(), source, found, blueprint: std::marker::PhantomData })
    }

    pub fn find(version: &str, inventory: &Inventory) -> Option<Box<dyn Workload>> {
        let is_this_kind = match inventory.own_workloads.get(version) {
            Some(found) => found.kind() == B::KIND,
            None => B::suits(&inventory.deployments.get(version)?.spec),
        };
        is_this_kind.then(|| Self::of(version, inventory))
    }
}

impl<B: Blueprint> Own<B> {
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

    fn create(&self, view: &View, source: &DeploymentSpec, replicas: u32) -> Write {
        let from = rendered_from(view, source);
        let spec = B::spec(&Recipe { view, version: &self.version, source, from: &from }, replicas);
        let mut annotations = B::annotations(&self.version);
        annotations.insert(names::RENDERED_FROM.into(), to_value(from).to_string());
        let child = Child::new(&B::name(view.name(), &self.version), spec);
        view.owner().create(B::KIND, child.of_version(Some(&self.version)).annotated(annotations))
    }

    /// The changes that bring the workload in line with its source, restarting no pod unless InPlace asks for it.
    fn changes(&self, view: &View, plan: &Plan, source: &DeploymentSpec, version: &VersionPlan) -> Vec<Field> {
        let Some(workload) = self.found.as_ref().filter(|_| version.wanted) else { return Vec::new() };
        let current = rendered_from(view, source);
        let may_roll = source.update_policy == UpdatePolicy::InPlace && plan.rollout.active_run().is_none();
        let (from, starts_to_roll) = match &workload.rendered_from {
            stored if is_idle(workload, version) && (workload.edited || stored.as_ref() != Some(&current)) => {
                (Some(&current), false)
            }
            Some(stored) if may_roll && stored.template != current.template => (Some(&current), true),
            Some(stored) if workload.edited && stored.template == current.template => (Some(stored), false),
            _ => (None, false),
        };
        let recipe = Recipe { view, version: &self.version, source, from: from.unwrap_or(&current) };
        let mut fields = B::settings(&recipe, workload, version, starts_to_roll);
        if starts_to_roll {
            fields.push(Field::Annotation(names::ROLLED_AT, (workload.meta.generation + 1).to_string()));
        }
        if let Some(from) = from {
            fields.push(B::pods(&recipe, workload));
            fields.push(Field::Annotation(names::RENDERED_FROM, to_value(from).to_string()));
        }
        fields
    }
}

impl<B: Blueprint> Workload for Own<B> {
    fn observe(&self, inventory: &Inventory) -> Option<WorkloadState> {
        let (environment, memory) = (&inventory.inputs.key.name, inventory.inputs.memory);
        let running = self.found.as_deref().filter(|workload| workload.replicas > 0);
        let template = self.source.as_ref().and_then(|source| source.spec.serving_template());
        Some(WorkloadState {
            lacks_probe: template.and_then(PodNetwork::of).is_some_and(|pod| pod.lacks_probe()),
            scale: self.found.as_deref().map(Into::into),
            template: running.map(|running| self.template_state(running)).unwrap_or_default(),
            outlives_deployment: running.is_some(),
            refusal: memory.refusal(B::KIND, &B::name(environment, &self.version)).cloned(),
            ..B::observe(&self.version, self.found.as_deref(), inventory)
        })
    }

    fn render(&self, view: &View, plan: &Plan, version: &VersionPlan, effects: &mut Effects) {
        let source = self.source.as_ref().map(|source| &source.spec).filter(|source| source.template.is_some());
        // The version's Deployment was deleted, and made again for another kind.
        let is_of_wrong_kind = source.is_some_and(|source| !B::suits(source));
        let write = match &self.found {
            None => {
                let may_create = version.wanted && view.sources.cache.serves(B::KIND);
                source.filter(|_| may_create).map(|source| self.create(view, source, version.replicas))
            }
            Some(workload) if self.is_retired(plan) || (is_of_wrong_kind && is_idle(workload, version)) => {
                (!workload.meta.deleting).then(|| Write::delete(B::KIND, &workload.meta))
            }
            Some(workload) => {
                let mut fields = Vec::from_iter(retry(workload, version, view.now, effects));
                let source = source.filter(|_| !is_of_wrong_kind);
                fields.extend(source.into_iter().flat_map(|source| self.changes(view, plan, source, version)));
                if workload.replicas != version.replicas {
                    fields.push(Field::Replicas(version.replicas));
                }
                view.owner().update(B::KIND, &workload.meta, Some(&self.version), fields)
            }
        };
        effects.writes.extend(write);
    }

    /// Once it is out of use, and deactivated or deleted.
    fn is_retired(&self, plan: &Plan) -> bool {
        (plan.deactivates() || self.source.is_none()) && plan.is_unused(&self.version)
    }
}

fn is_idle(workload: &cache::Workload, version: &VersionPlan) -> bool {
    workload.replicas == 0 && version.count.live == 0
}

fn rendered_from(view: &View, source: &DeploymentSpec) -> RenderedFrom {
    RenderedFrom {
        template: fingerprint(source),
        pre_stop_seconds: view.spec().traffic.pre_stop_seconds,
        tag: source.tag.clone(),
        message: source.message.clone(),
    }
}

fn fingerprint(source: &DeploymentSpec) -> String {
    let pods = source.template.as_ref().map(|template| Group::text_with(source.group.as_ref(), template));
    names::fingerprint(pods.unwrap_or_default())
}

/// The change that makes its controller ask a full quota again, if that is due.
fn retry(workload: &cache::Workload, version: &VersionPlan, now: Timestamp, effects: &mut Effects) -> Option<Field> {
    let trouble = workload.trouble.as_ref().or(version.count.trouble.as_ref().map(|(trouble, _)| trouble));
    let is_refused = trouble.is_some_and(|trouble| trouble.kind == TroubleKind::Quota);
    if !is_refused || version.count.live >= version.replicas {
        return None;
    }
    effects.prompt(workload.retried_at, QUOTA_RETRY, now)
}
