//! What a gate is told of the promotion that it judges.

use crate::{
    names,
    outbound::{GateRequest, PromotionState},
    planner::{Check, Plan},
    router,
    view::View,
};

/// `None` while no run is in flight.
pub fn requests(view: &View, plan: &Plan) -> Option<Vec<GateRequest>> {
    let (run, namespace) = (plan.rollout.active_run()?, &view.key.namespace);
    let report = plan.reports.get(&run.promotion);
    let host = |version: &str| (version.into(), format!("{}.{namespace}.svc", names::child(view.name(), version)));
    let request = |check: &Check| GateRequest {
        check: check.clone(),
        state: PromotionState {
            namespace: namespace.clone(),
            environment: view.name().into(),
            promotion: run.promotion.clone(),
            phase: report.map(|report| report.phase),
            percent_traffic_to_new_version: report.and_then(|report| report.percent),
            services: run.target.names().map(host).collect(),
            url: router::url(view),
        },
    };
    Some(plan.checks.iter().map(request).collect())
}
