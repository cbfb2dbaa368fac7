//! Keeps the labels, annotations and Service settings of the Environment's spec on the objects that exist.

use crate::{
    cache::{Extras, Kind, Meta},
    json::to_value,
    router::services::ports,
    view::View,
    write::{Write, extras},
};

/// An object that one of the `earlier` writes changes gets its turn in the next pass.
pub fn writes(view: &View, earlier: &[Write]) -> Vec<Write> {
    let cache = &view.sources.cache;
    let workloads: Vec<_> = cache.own_workloads().iter().flat_map(|store| store.of(view.key)).collect();
    let (proxies, pools) = (cache.proxy_workloads.of(view.key), cache.pools.of(view.key));
    let others = [
        (Kind::Autoscaler, cache.autoscalers.of(view.key)),
        (Kind::ServiceAccount, cache.service_accounts.of(view.key)),
        (Kind::DisruptionBudget, cache.disruption_budgets.of(view.key)),
    ];
    let objects = (view.services.iter().map(|service| (Kind::Service, &service.meta)))
        .chain(view.routes.iter().map(|(kind, route)| (*kind, &route.meta)))
        .chain(view.deployments.values().map(|deployment| (Kind::Deployment, &deployment.meta)))
        .chain(workloads.iter().map(|workload| (workload.kind(), &workload.meta)))
        .chain(pools.iter().map(|pool| (Kind::InferencePool, &pool.owned.meta)))
        .chain(proxies.iter().map(|workload| (Kind::ProxyWorkload, &workload.owned.meta)))
        .chain(others.iter().flat_map(|(kind, all)| all.iter().map(|object| (*kind, &object.meta))));

    let is_ours = |meta: &Meta| meta.environment.as_deref() == Some(view.name()) && !meta.deleting;
    let is_about_to_change = |write: &Write| {
        let mut to_it = earlier.iter().filter(|other| other.kind == write.kind && other.name == write.name);
        to_it.any(|other| view.memory.is_worth_sending(other, view.now))
    };
    let writes = objects.filter(|(_, meta)| is_ours(meta)).filter_map(|(kind, meta)| update(view, kind, meta));
    writes.filter(|write| !is_about_to_change(write)).collect()
}

fn update(view: &View, kind: Kind, meta: &Meta) -> Option<Write> {
    let none = Extras::default();
    let present = meta.extras.as_deref().unwrap_or(&none);
    let wanted = extras::wanted(view.spec(), kind, meta.version.as_deref());
    // They go with the type, or Kubernetes would pick others first.
    let own_service = view.service(view.name()).filter(|_| kind == Kind::Service && meta.name == view.name());
    let ports = own_service.and_then(|service| ports::as_declared(service, &view.spec().ports));
    if *present == wanted && ports.is_none() {
        return None;
    }
    let mut patch = extras::difference(present, &wanted);
    if let Some(ports) = ports {
        patch["spec"]["ports"] = to_value(ports);
    }
    Some(extras::write(kind, meta, patch))
}
