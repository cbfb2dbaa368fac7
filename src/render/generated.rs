//! The Deployments that Rollway makes of inline templates.

use crate::{
    api::{DeploymentSpec, Template, UpdatePolicy},
    cache::Kind,
    json::text,
    observe::promotions,
    planner::Plan,
    view::View,
    write::{Child, Write},
};

const KEPT: usize = 10;

pub fn missing(view: &View) -> Vec<Write> {
    let open = view.promotions.iter().filter(|promotion| promotions::is_open(promotion));
    let wanted = open.filter_map(|promotion| promotion.spec.generated_name().zip(promotion.spec.template.as_ref()));
    let create =
        |(name, template): (String, _)| view.owner().create(Kind::Deployment, Child::new(&name, spec(template)));
    wanted.filter(|(name, _)| !view.deployments.contains_key(name)).map(create).collect()
}

fn spec(template: &Template) -> DeploymentSpec {
    DeploymentSpec {
        template: Some(template.clone()),
        tag: image_tag(template),
        update_policy: UpdatePolicy::Immutable,
        min_ready_seconds: 0,
        workload_ref: None,
        message: None,
        replicas: None,
        autoscaling: None,
        selector: None,
    }
}

fn image_tag(template: &Template) -> Option<String> {
    let template = template.to_value();
    let image = text(&template["spec"]["containers"][0]["image"]).split('@').next()?.rsplit('/').next()?;
    Some(image.split_once(':')?.1.chars().take(128).collect())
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
