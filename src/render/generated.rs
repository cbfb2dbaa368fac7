//! The Deployments that Rollway makes of inline templates.

use std::collections::BTreeMap;

use crate::{
    api::{DeploymentSpec, PromotionSpec, UpdatePolicy},
    cache::Kind,
    observe::promotions,
    planner::Plan,
    tags,
    view::View,
    write::{self, Child, Field, Write},
};

const KEPT: usize = 10;

pub fn missing(view: &View) -> Vec<Write> {
    let open = view.promotions.iter().filter(|promotion| promotions::is_open(promotion));
    let wanted = open.filter_map(|promotion| Some((promotion.spec.generated_name()?, &promotion.spec)));
    let create =
        |(name, promotion): (String, _)| view.owner().create(Kind::Deployment, Child::new(&name, spec(promotion)));
    wanted.filter(|(name, _)| !view.deployments.contains_key(name)).map(create).collect()
}

/// Gives each the `minReadySeconds` of the newest Promotion that has its template, if that sets any.
pub fn updates(view: &View) -> Vec<Write> {
    let setting =
        |spec: &PromotionSpec| spec.min_ready_seconds.and_then(|seconds| Some((spec.generated_name()?, seconds)));
    let wanted: BTreeMap<_, _> = view.promotions.iter().filter_map(|promotion| setting(&promotion.spec)).collect();
    let update = |(name, seconds): (String, u32)| {
        let found = view.deployments.get(&name).filter(|found| found.spec.min_ready_seconds != seconds)?;
        Some(write::patch(Kind::Deployment, &found.meta, vec![Field::MinReadySeconds(seconds)]))
    };
    wanted.into_iter().filter_map(update).collect()
}

fn spec(promotion: &PromotionSpec) -> DeploymentSpec {
    let PromotionSpec { template, group, min_ready_seconds, .. } = promotion;
    DeploymentSpec {
        template: template.clone(),
        group: group.clone(),
        tag: tags::of_template(promotion),
        update_policy: UpdatePolicy::Immutable,
        min_ready_seconds: min_ready_seconds.unwrap_or(0),
        workload_ref: None,
        message: None,
        replicas: None,
        autoscaling: None,
        selector: None,
    }
}

/// Deletes all but the most recently used.
pub fn surplus(view: &View, plan: &Plan) -> Vec<Write> {
    let ours = view.deployments.values().filter(|found| found.meta.environment.as_deref() == Some(view.name()));
    let mut generated: Vec<_> = ours.filter(|found| !found.meta.deleting).collect();
    if generated.len() <= KEPT {
        return Vec::new();
    }
    let (history, in_use) = (&view.environment.status.history, plan.in_use());
    let awaited = |name: &str| view.promotions.iter().any(|p| promotions::is_open(p) && p.spec.target().has(name));
    let needed = |name: &str| in_use.contains(name) || awaited(name);
    generated.sort_by_key(|found| {
        let last_run = history.iter().rfind(|run| run.target.has(&found.meta.name)).map(|run| run.started_at);
        std::cmp::Reverse((needed(&found.meta.name), last_run.or(found.meta.created)))
    });
    let unused = generated
        .into_iter()
        .skip(KEPT)
        .filter(|found| !needed(&found.meta.name) && found.status.environment.is_none());
    unused.map(|found| Write::delete(Kind::Deployment, &found.meta)).collect()
}
