//! Service mode: the Service named after the Environment splits traffic by the pods that are admitted to it.

use std::collections::BTreeMap;

use super::{
    Router,
    open_requests::by_gauges::{self, Entrances},
    routes,
    services::{self, admission, groups},
};
use crate::{
    api::{Port, Step},
    names::Labels,
    outbound::Scrape,
    planner::{Confirmation, Plan, RouterState, Splitting},
    view::{Activities, View},
    write::Effects,
};

pub struct ServiceRouter;

impl Router for ServiceRouter {
    fn splitting(&self) -> Splitting {
        Splitting::ByWholePods
    }

    fn observe(&self, view: &View) -> RouterState {
        let in_force = view.rollout.steps.last().filter(|step| is_in_force(view, step));
        RouterState {
            name: "the Service's endpoints",
            weights: in_force.map(|step| step.weights.clone()).unwrap_or_default(),
            backends: None,
            revision: 0,
            confirmation: services::unwritable(view).unwrap_or(Confirmation::UpTo(0)),
            silence: format!("the EndpointSlices of Service {} do not list just the admitted pods", view.name()),
            splitting: self.splitting(),
        }
    }

    fn activities(&self, view: &View) -> Option<Activities> {
        Some(by_gauges::observe(view, Entrances::Environment))
    }

    fn scrapes(&self, view: &View, plan: &Plan) -> Vec<Scrape> {
        by_gauges::scrapes(view, plan)
    }

    fn cannot_mirror(&self, _: &View) -> Option<String> {
        Some("a Service cannot mirror requests".into())
    }

    fn render(&self, view: &View, plan: &Plan, effects: &mut Effects) {
        match selector_for_last_step(view, plan) {
            Some(selector) => effects.writes.extend(services::for_environment(view, Some(selector), ports(view, plan))),
            None => drop(render_service(view, plan, effects)),
        }
        effects.writes.extend(routes::remove_all(view, plan));
    }
}

/// A run ends with a selector for its version. Once all of that version's pods can serve and no other is to stay, that one
/// write takes the last step too, which spares a label for each old pod and a round of endpoints.
fn selector_for_last_step(view: &View, plan: &Plan) -> Option<Labels> {
    let run = plan.rollout.active_run().filter(|run| run.returning.is_none() && run.moves > 0)?;
    let name = run.target.single().filter(|name| plan.weights.single() == Some(name) && !view.has_groups(name))?;
    let version = plan.versions.get(name)?;
    let is_whole = version.count.available >= version.admitted.max(version.replicas).max(version.count.live);
    let has_no_spare = version.replicas.max(version.count.live) <= version.admitted;
    let is_alone = plan.versions.iter().all(|(other, version)| other == name || !version.wanted);
    let has_settled_labels = !plan.expects_withdrawals() && admission::arriving(view).is_empty();
    let may_take_it =
        is_whole && has_no_spare && is_alone && has_settled_labels && services::unwritable(view).is_none();
    services::static_selector(view, plan).filter(|_| may_take_it)
}

/// The Service is on a version's port from its first ready pod, and so before that is admitted.
fn ports<'a>(view: &'a View, plan: &'a Plan) -> &'a [Port] {
    let may_be_admitted = |name: &&str| !view.ports.is_closed(name) && view.has_ready_pod(name);
    view.ports.shared(plan.in_use().into_iter().filter(may_be_admitted))
}

/// Labels the pods and writes the Service. Returns its selector, unless it is to keep the one that it has.
pub fn render_service(view: &View, plan: &Plan, effects: &mut Effects) -> Option<Labels> {
    // A Service of that name may be someone else's. One that exists goes on serving while it cannot be changed.
    let cannot_be_made = view.service(view.name()).is_none() && services::unwritable(view).is_some();
    let selector = if cannot_be_made { None } else { admit(view, plan, effects) };
    effects.writes.extend(services::for_environment(view, selector.clone(), ports(view, plan)));
    selector
}

fn admit(view: &View, plan: &Plan, effects: &mut Effects) -> Option<Labels> {
    // Pods are labelled at rest too, so that a promotion can switch to the labels at once.
    let by_label = admission::admit(view, plan, effects).filter(|_| !plan.weights.is_empty());
    let is_at_rest = plan.rollout.active_run().is_none() && !plan.expects_withdrawals();
    let Some(mut selector) = services::static_selector(view, plan).filter(|_| is_at_rest) else { return by_label };
    selector.extend(groups::selector(view, plan, view.name(), &Vec::from_iter(plan.rollout.split.names()), effects));
    Some(selector)
}

#[derive(Default)]
struct Pods {
    ready: u32,
    in_service: u32,
}

/// Whether the endpoints have as many pods of each version as the step has. Once they had, a lost pod changes nothing.
fn is_in_force(view: &View, step: &Step) -> bool {
    let exists = view.service(view.name()).is_some();
    if !exists || step.confirmed_at.is_some() {
        return exists;
    }
    let mut counts = BTreeMap::<&str, Pods>::new();
    for found in view.pods().filter(|found| found.pod.is_ready()) {
        let pods = counts.entry(found.version).or_default();
        pods.ready += u32::from(!view.rollout.drains.contains_key(&found.pod.name));
        pods.in_service += u32::from(view.endpoints.of_own_service.contains(&found.pod.id));
    }
    // A Service that selects whole versions has all their pods, however many those are. At rest it does so for a split too.
    let is_static = view.rollout.active_run().is_none() && view.service(view.name()).is_some_and(|it| !it.admits);
    let has_whole_versions = is_static || step.weights.single().is_some();
    let is_as_planned = |(name, Pods { ready, in_service })| {
        let wanted = step.pods.get(name).copied().unwrap_or(0);
        in_service == wanted.min(ready) || (has_whole_versions && wanted > 0 && in_service > wanted)
    };
    counts.into_iter().all(is_as_planned) && admission::arriving(view).is_empty()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::{
        cache::Kind,
        names,
        observe::fixture::{admitted_pod, with_view},
    };

    #[test]
    fn a_split_at_rest_is_in_force_with_more_pods_than_planned_only_if_the_service_selects_them_all() {
        let step =
            json!({"weights": {"v1": 1, "v2": 1}, "pods": {"v1": 1, "v2": 1}, "at": jiff::Timestamp::UNIX_EPOCH});
        let step: Step = serde_json::from_value(step).unwrap();
        let endpoints = ["a", "b", "c"].map(|pod| json!({"addresses": ["127.0.0.1"], "targetRef": {"uid": pod}}));
        for (label, expected) in [(names::ENVIRONMENT, true), (names::ADMITTED, false)] {
            let objects = [
                (Kind::Environment, json!({"spec": {"ports": [{"port": 80}]}})),
                (Kind::Service, json!({"spec": {"selector": {label: "web"}}})),
                (Kind::Slice, json!({"ports": [{"port": 80}], "endpoints": endpoints})),
                admitted_pod("v1", "a"),
                admitted_pod("v2", "b"),
                admitted_pod("v2", "c"),
            ];
            assert_eq!(with_view(objects, |view| is_in_force(view, &step)), expected, "{label}");
        }
    }
}
