//! The Service that each version has, whatever the router.

use crate::{
    cache::Kind,
    names,
    planner::Plan,
    router::{
        self,
        services::{self, Wanted, groups, withdrawal},
    },
    view::View,
    workload::Workloads,
    write::{Effects, Write},
};

pub fn render(view: &View, workloads: &Workloads, plan: &Plan, effects: &mut Effects) {
    let router = router::of(&view.spec().traffic);
    let selects_by_label = router.routes_through_version_services() && plan.expects_withdrawals();
    if selects_by_label {
        effects.writes.extend(withdrawal::admit_the_rest(view, plan));
    }
    for version in plan.in_use().into_iter().filter(|version| !workloads.is_retired(plan, version)) {
        let Some(mut selector) = view.selector(version).cloned() else { continue };
        let name = names::child(view.name(), version);
        selector.extend(groups::selector(view, plan, &name, &[version], effects));
        if selects_by_label && plan.shedding(version).is_some_and(|shedding| shedding.is_expected) {
            selector.extend(withdrawal::selector(view, plan, &name, effects));
        }
        let wanted = Wanted { name: &name, version: Some(version), selector, ports: view.ports.of(version) };
        effects.writes.extend(services::ensure(view, wanted));
    }
}

/// They follow the record. A run whose end is not stored can still be canceled, and then needs the old version's ports.
pub fn removals(view: &View, workloads: &Workloads, plan: &Plan) -> Vec<Write> {
    let present = view.services.iter().map(|service| &service.meta).filter(|meta| !meta.deleting);
    let retired = present.filter(|meta| meta.version.as_ref().is_some_and(|name| workloads.is_retired(plan, name)));
    retired.map(|meta| Write::delete(Kind::Service, meta)).collect()
}
