//! The Service that each version has, whatever the router.

use crate::{
    cache::Kind,
    names,
    planner::Plan,
    router::{
        self,
        services::{self, Wanted, admission, by_weight, groups, withdrawal},
    },
    view::View,
    workload::Workloads,
    write::{Effects, Write},
};

pub fn render(view: &View, workloads: &Workloads, plan: &Plan, effects: &mut Effects) {
    let router = router::of(&view.spec().traffic);
    let has_weights = router.splitting().has_weights();
    let selects_by_label = router.routes_through_version_services() && plan.expects_withdrawals();
    if selects_by_label {
        effects.writes.extend(withdrawal::admit_the_rest(view, plan));
    }
    for version in plan.in_use().into_iter().filter(|version| !workloads.is_retired(plan, version)) {
        let Some(mut selector) = view.selector(version).cloned() else { continue };
        let name = names::child(view.name(), version);
        selector.extend(groups::selector(view, plan, &name, &[version], effects));
        match plan.shedding(version) {
            Some(shedding) if selects_by_label && shedding.is_expected => {
                selector.extend(withdrawal::selector(view, plan, &name, effects));
            }
            None if has_weights && by_weight::applies(view, &plan.rollout, &plan.weights, version) => {
                selector.extend(admission::admit(view, plan, &name, Some(version), effects).unwrap_or_default());
            }
            // Requests may still follow its last weight, and must not find the pods that have left for it.
            None if view.holds_pods_back(version) && has_just_lost_its_weight(plan, version) => {
                selector.extend(admission::selector(view));
            }
            _ => {}
        }
        let wanted = Wanted { name: &name, version: Some(version), selector, ports: view.ports.of(version) };
        effects.writes.extend(services::ensure(view, wanted));
    }
    let present = view.services.iter().map(|service| &service.meta).filter(|meta| !meta.deleting);
    let retired = present.filter(|meta| meta.version.as_ref().is_some_and(|name| workloads.is_retired(plan, name)));
    effects.writes.extend(retired.map(|meta| Write::delete(Kind::Service, meta)));
}

fn has_just_lost_its_weight(plan: &Plan, version: &str) -> bool {
    !plan.weights.has(version) && plan.rollout.steps.iter().any(|step| step.weights.has(version))
}
