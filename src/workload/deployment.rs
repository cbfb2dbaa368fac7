//! An apps/v1 Deployment that Rollway makes of a version's template.

use k8s_openapi::{api::apps::v1::DeploymentSpec, apimachinery::pkg::apis::meta::v1::LabelSelector};
use serde::Serialize;
use serde_json::Value;

use super::{
    Inventory,
    own::{Blueprint, Recipe},
    pod_template, strategy,
};
use crate::{
    api,
    cache::{Kind, Workload},
    json::to_value,
    names::{self, Labels},
    planner::VersionPlan,
    view::WorkloadState,
    write::{Field, WithUserFields},
};

pub struct Deployment;

impl Blueprint for Deployment {
    const KIND: Kind = Kind::Workload;

    fn name(environment: &str, version: &str) -> String {
        names::child(environment, version)
    }

    fn suits(source: &api::DeploymentSpec) -> bool {
        source.group.is_none()
    }

    fn observe(version: &str, _: Option<&Workload>, inventory: &Inventory) -> WorkloadState {
        WorkloadState { selector: Some(names::pod_labels(&inventory.inputs.key.name, version)), ..Default::default() }
    }

    fn spec(recipe @ Recipe { view, version, source, .. }: &Recipe, replicas: u32) -> Value {
        #[derive(Serialize)]
        struct UserTemplate {
            template: Value,
        }
        let typed = DeploymentSpec {
            replicas: Some(replicas as i32),
            min_ready_seconds: Some(source.min_ready_seconds as i32),
            // Kubernetes wants this above minReadySeconds. Rollway has its own deadline.
            progress_deadline_seconds: Some(i32::MAX),
            revision_history_limit: Some(2),
            strategy: Some(strategy::usual(view.spec().promotion_settings.room())),
            selector: LabelSelector {
                match_labels: Some(names::pod_labels(view.name(), version)),
                match_expressions: None,
            },
            ..DeploymentSpec::default()
        };
        to_value(WithUserFields { typed, user: UserTemplate { template: template(recipe) } })
    }

    /// Kubernetes would add this with a write of its own, and its next write would then meet a conflict.
    fn annotations(_: &str) -> Labels {
        names::labels([("deployment.kubernetes.io/revision", "1")])
    }

    fn settings(
        Recipe { view, source, .. }: &Recipe,
        workload: &Workload,
        version: &VersionPlan,
        _: bool,
    ) -> Vec<Field> {
        let mut fields = Vec::new();
        if workload.min_ready_seconds != source.min_ready_seconds {
            fields.push(Field::MinReadySeconds(source.min_ready_seconds));
        }
        let strategy = strategy::of(workload, source, &version.count, view.spec().promotion_settings.room());
        if workload.strategy != strategy {
            fields.push(Field::Strategy(strategy));
        }
        fields
    }

    fn pods(recipe: &Recipe, workload: &Workload) -> Field {
        let mut template = template(recipe);
        if let Some(theirs) = &workload.foreign_annotations {
            pod_template::keep_annotations(&mut template, theirs);
        }
        Field::PodTemplate(template)
    }
}

fn template(Recipe { view, version, source, from }: &Recipe) -> Value {
    let labels = names::pod_labels(view.name(), version);
    source.template.as_ref().map(|template| pod_template::render(template, version, &labels, from)).unwrap_or_default()
}
