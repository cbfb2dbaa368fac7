//! Admits ready pods to a Service one by one, with a label that its selector asks for.

use std::collections::{BTreeMap, HashSet};

use serde_json::{Value, json};

use crate::{
    cache::{Kind, Pod},
    controller::{Op, Pass, View, Write},
    names,
    planner::Plan,
};

/// Pods are to stop in this order: those never admitted, those withdrawn from the earliest on, and the admitted.
const ADMITTED_COST: i32 = 1_000_000;

pub fn selector(view: &View) -> Value {
    json!({names::ADMITTED: view.name()})
}

/// The pods that a Service's EndpointSlices list as ready: a version's Service, or the Environment's.
pub fn listed(view: &View, version: Option<&str>) -> HashSet<u64> {
    let slices = view.slices.iter().filter(|slice| slice.version.as_deref() == version);
    slices.flat_map(|slice| slice.ready.iter().copied()).collect()
}

/// The pods that have the label and that the Environment's Service is yet to list. Such a pod keeps the label until
/// then. Otherwise, endpoints from before it joined could be taken for proof that it has left again.
pub fn arriving(view: &View) -> HashSet<u64> {
    if !view.service(view.name()).is_some_and(|service| service.admits) {
        return HashSet::new();
    }
    let (listed, reachable) = (listed(view, None), view.reachable());
    let labelled = view.all_pods().filter(|(.., pod)| pod.admitted && pod.is_ready()).map(|(.., pod)| pod.id);
    labelled.filter(|id| reachable.contains(id) && !listed.contains(id)).collect()
}

/// Brings the labels of one version's pods, or of all, in line with the plan. Returns whether the Service may select
/// by them.
pub fn admit(view: &View, plan: &Plan, service: &str, version: Option<&str>, pass: &mut Pass) -> bool {
    let mut by_version = BTreeMap::<&str, Vec<(Kind, &Pod)>>::new();
    for (name, kind, pod) in
        view.all_pods().filter(|(name, _, pod)| pod.is_ready() && version.is_none_or(|only| only == *name))
    {
        by_version.entry(name).or_default().push((kind, pod));
    }
    let (mut staying, mut leaving) = (Vec::new(), Vec::new());
    let (reachable, arriving) = (view.reachable(), if version.is_none() { arriving(view) } else { HashSet::new() });
    for (name, mut pods) in by_version {
        pods.sort_by_key(|(_, pod)| (!pod.admitted, !reachable.contains(&pod.id)));
        let wanted = plan.versions.get(name).map_or(0, |version| version.admitted as usize).min(pods.len());
        leaving.extend(pods.drain(wanted..).filter(|(_, pod)| pod.admitted && !arriving.contains(&pod.id)));
        staying.extend(pods);
    }
    let withdrawn = view.all_pods().filter(|(.., pod)| !pod.admitted).map(|(.., pod)| pod.deletion_cost);
    let withdrawn_cost = withdrawn.max().unwrap_or(0).clamp(0, ADMITTED_COST - 2) + 1;
    let label = |(kind, pod): &(Kind, &Pod), admitted: bool| {
        let (label, cost) = (admitted.then(|| view.name()), if admitted { ADMITTED_COST } else { withdrawn_cost });
        let metadata =
            json!({"labels": {names::ADMITTED: label}, "annotations": {names::DELETION_COST: cost.to_string()}});
        Write::new(*kind, &pod.name, Op::Merge(json!({"metadata": metadata})))
    };
    let joining: Vec<_> = staying.iter().filter(|(_, pod)| !pod.admitted).map(|pod| label(pod, true)).collect();
    let complete = joining.is_empty() && leaving.is_empty();
    pass.writes.extend(joining);

    if view.service(service).is_some_and(|service| !service.admits) {
        pass.writes.extend(leaving.iter().map(|pod| label(pod, false)));
        // The EndpointSlice controller watches pods and Services apart. A selector that got there before the labels
        // would empty the Service.
        let settling =
            [Kind::Pod, Kind::ForeignPod].into_iter().filter_map(|kind| view.memory.quiet_at(kind, view.now)).max();
        pass.wake_by(settling);
        return complete && settling.is_none();
    }
    // For the same reason, no pod leaves before those that take its place are listed.
    let listed = listed(view, version);
    if staying.iter().all(|(_, pod)| listed.contains(&pod.id)) {
        pass.writes.extend(leaving.iter().map(|pod| label(pod, false)));
    }
    true
}
