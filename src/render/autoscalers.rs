//! The HorizontalPodAutoscalers that Rollway keeps for `autoscaling.metrics`.

use k8s_openapi::api::autoscaling::v2::{CrossVersionObjectReference, HorizontalPodAutoscalerSpec};
use serde::Serialize;
use serde_json::{Map, Value};

use crate::{
    api::{API_VERSION, Autoscaling, Template},
    cache::{Deployment, Kind},
    names,
    planner::Plan,
    view::View,
    write::{Child, MergePatch, MetadataPatch, Precondition, SpecPatch, WithUserFields, Write},
};

#[derive(Serialize)]
struct UserFields<'a> {
    metrics: &'a [Map<String, Value>],
    #[serde(skip_serializing_if = "Option::is_none")]
    behavior: Option<&'a Template>,
}

type Spec<'a> = WithUserFields<HorizontalPodAutoscalerSpec, UserFields<'a>>;

pub fn writes(view: &View, plan: &Plan) -> Vec<Write> {
    let own = spec(Kind::Environment, view.name(), view.spec().autoscaling.as_ref());
    let mut wanted = Vec::from_iter(own.map(|spec| Child::new(view.name(), spec)));
    let mut writes = Vec::new();
    for (name, deployment) in view.deployments.iter().filter(|(name, _)| plan.sizes_itself(name)) {
        if let Some(spec) = spec(Kind::Deployment, name, deployment.spec.autoscaling.as_ref()) {
            wanted.push(Child::new(&names::child(view.name(), name), spec).of_version(Some(name)));
            writes.extend(deployment.spec.replicas.is_none().then(|| set_replicas(deployment)));
        }
    }
    let found = view.sources.cache.autoscalers.of(view.key);
    writes.extend(view.owner().keep_exactly(Kind::Autoscaler, &found, wanted));
    writes
}

/// Reading /scale fails while the field is absent, and a default would give every version its own size.
fn set_replicas(deployment: &Deployment) -> Write {
    let metadata = MetadataPatch { precondition: Some(Precondition::Uid(&deployment.meta.uid)), ..Default::default() };
    let spec = Some(SpecPatch::Replicas(deployment.spec.own_size()));
    MergePatch { metadata, spec }.of(Kind::Deployment, &deployment.meta.name)
}

fn spec<'a>(kind: Kind, name: &str, autoscaling: Option<&'a Autoscaling>) -> Option<Spec<'a>> {
    let Autoscaling { min_replicas, max_replicas, metrics, behavior } = autoscaling?;
    let target = || CrossVersionObjectReference {
        api_version: Some(API_VERSION.into()),
        kind: kind.name().into(),
        name: name.into(),
    };
    (!metrics.is_empty()).then(|| WithUserFields {
        typed: HorizontalPodAutoscalerSpec {
            scale_target_ref: target(),
            min_replicas: Some(*min_replicas as i32),
            max_replicas: *max_replicas as i32,
            ..Default::default()
        },
        user: UserFields { metrics, behavior: behavior.as_ref() },
    })
}
