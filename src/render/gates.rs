//! What a gate is told of the promotion that it judges, and where it finds its figures.

use super::job;
use crate::{
    api::CompareGate,
    outbound::{GateRequest, HistogramSource, METRICS_PATH, MetricsPod, PromotionState},
    planner::{Check, Plan},
    router,
    view::{VersionPod, View},
    write::Effects,
};

/// A larger version is judged by this many of its pods.
const MOST_PODS_READ: usize = 64;

pub fn render(view: &View, plan: &Plan, effects: &mut Effects) {
    let requests = plan.checks.iter().filter_map(|check| request(view, plan, check));
    let (jobs, others): (Vec<_>, _) = requests.partition(|request| request.check.gate.job.is_some());
    job::render(view, plan, &jobs, effects);
    effects.gates = plan.rollout.active_run().map(|_| others);
}

fn request(view: &View, plan: &Plan, check: &Check) -> Option<GateRequest> {
    let run = plan.rollout.active_run()?;
    let report = plan.reports.get(&run.promotion);
    let state = PromotionState {
        namespace: view.key.namespace.clone(),
        environment: view.name().into(),
        promotion: run.promotion.clone(),
        phase: report.map(|report| report.phase),
        percent_traffic_to_new_version: report.and_then(|report| report.percent),
        services: run.target.names().map(|version| (version.into(), view.host_of(version))).collect(),
        url: router::url(view),
    };
    let histogram = check.gate.compare.as_ref().and_then(|gate| histogram_source(view, check, gate));
    Some(GateRequest { check: check.clone(), state, histogram })
}

fn histogram_source(view: &View, check: &Check, gate: &CompareGate) -> Option<HistogramSource> {
    let name = gate.histogram.clone()?;
    let until_idle = view.spec().traffic.until_idle.clone().unwrap_or_default();
    let (port, path) = (gate.port.clone().or(until_idle.port), gate.path.clone().or(until_idle.path));
    let of_version = |version: &String| {
        let serving = view.pods().filter(|found| found.version == version && found.pod.is_ready());
        let (admitted, others): (Vec<_>, Vec<_>) = serving.partition(|found| found.pod.admitted);
        let describe = |found: VersionPod| MetricsPod {
            version: version.clone(),
            name: found.pod.name.clone(),
            address: view.metrics_address(found, port.as_ref()),
        };
        admitted.into_iter().chain(others).take(MOST_PODS_READ).map(describe).collect::<Vec<_>>()
    };
    let pods = check.versions().flat_map(of_version).collect();
    Some(HistogramSource { name, path: path.unwrap_or(METRICS_PATH.into()), pods })
}
