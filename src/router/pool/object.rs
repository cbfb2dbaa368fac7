//! The InferencePool itself.

use std::sync::Arc;

use serde::Serialize;

use crate::{
    api::{EndpointPickerRef, InferencePool, PortNumber},
    cache::{Declared, Kind, Pool},
    names::Labels,
    planner::{Confirmation, Plan, Wait},
    router::{
        app_protocol::{H2C, speaks_h2c},
        interface,
        services::admission,
    },
    view::View,
    write::{Child, Write},
};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct PoolSpec<'a> {
    selector: Selector,
    target_ports: [PortNumber; 1],
    /// The kind has it only from release 1.4 on.
    #[serde(skip_serializing_if = "Option::is_none")]
    app_protocol: Option<&'static str>,
    endpoint_picker_ref: &'a EndpointPickerRef,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Selector {
    match_labels: Labels,
}

pub fn find(view: &View) -> Option<Arc<Pool>> {
    view.sources.cache.pools.of(view.key).into_iter().find(|pool| pool.owned.meta.name == view.name())
}

pub fn unwritable(view: &View) -> Option<Confirmation> {
    let stalled = |reason, message: &str| Some(Confirmation::Unwritable(Wait::stalled(reason, message)));
    if !view.sources.cache.serves(Kind::InferencePool) {
        stalled(
            "InferencePoolMissing",
            "the cluster has no InferencePool: install the CRD of the Gateway API Inference Extension",
        )
    } else if find(view).is_some_and(|pool| pool.owned.meta.deleting) {
        stalled("PoolRejected", &format!("InferencePool {} is being deleted: see to its finalizers", view.name()))
    } else {
        interface::unwritable(view, Kind::InferencePool, view.name(), "PoolRejected")
    }
}

pub fn follows_service(view: &View) -> bool {
    view.service(view.name()).zip(find(view)).is_some_and(|(service, pool)| service.has_selector(&pool.selector))
}

/// With no `selector`, the Service keeps its own, and so does the pool.
pub fn writes(view: &View, plan: &Plan, settings: &InferencePool, selector: Option<Labels>) -> Vec<Write> {
    let found = find(view);
    let admits = view.service(view.name()).is_none_or(|service| service.has_selector(&admission::selector(view)));
    let kept = || admits.then(|| admission::selector(view)).or_else(|| Some(found.as_ref()?.selector.clone()));
    let number = port_number(view, plan).or_else(|| found.as_ref()?.port);
    let wanted = selector.or_else(kept).zip(number).filter(|_| view.sources.cache.serves(Kind::InferencePool));
    let Some((match_labels, number)) = wanted else { return Vec::new() };
    let protocol = view.spec().ports.first().and_then(|port| port.app_protocol.as_deref());
    let spec = PoolSpec {
        selector: Selector { match_labels },
        target_ports: [PortNumber { number: number.unsigned_abs() }],
        app_protocol: speaks_h2c(protocol).then_some(H2C),
        endpoint_picker_ref: &settings.endpoint_picker_ref,
    };
    let found = Vec::from_iter(found.map(|pool| pool.owned.clone()));
    view.owner().keep_exactly(Kind::InferencePool, &found, vec![Child::new(view.name(), spec)])
}

/// That of the version with the most traffic. `None` while the first port is a name that no version has.
fn port_number(view: &View, plan: &Plan) -> Option<i32> {
    let mut versions = plan.weights.heaviest().into_iter().chain(plan.in_use());
    let of_version = |version| view.target_number(version, view.ports.of(version).first()?);
    versions.find_map(of_version).or_else(|| Declared::default().number_of(&view.ports.wanted.first()?.target()))
}
