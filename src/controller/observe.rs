//! Turns a view into the planner's snapshot.

use std::{collections::BTreeMap, sync::Arc};

use super::{View, backup, ports::Reach};
use crate::{
    api::{Action, Autoscaling, Rollout},
    cache::{self, Kind},
    names,
    planner::{Order, Pod, PodState, Promotion, Snapshot, Standing, Trouble, TroubleKind, Version},
    router,
};

pub fn snapshot(view: &View) -> Snapshot {
    let spec = view.spec();
    let mut versions: BTreeMap<_, _> = view.versions.iter().map(|name| (name.clone(), version(view, name))).collect();
    let listed = view.reachable();
    // Rollway itself withdraws a referenced workload's pods from its Service before they go.
    let withdrawn = |name| view.service(&names::child(view.name(), name)).is_some_and(|service| service.admits);
    for (name, kind, pod) in view.all_pods() {
        if let (Some(version), Some(state)) = (versions.get_mut(name), pod.state) {
            let listed = listed.contains(&pod.id) || (kind == Kind::ForeignPod && !pod.admitted && withdrawn(name));
            // A pod that no request can reach is of no more use than one that is starting, and must not block a fix.
            let state = if view.ports.is_closed(name) && pod.is_ready() { PodState::Starting } else { state };
            version.pods.push(Pod { state, created: pod.created, listed, trouble: pod.trouble.clone() });
        }
    }
    let shadows = spec.shadows.iter().filter(|shadow| shadow_obstacle(view, &shadow.deployment).is_none());
    Snapshot {
        demand: Autoscaling::bound(spec.autoscaling.as_ref(), spec.replicas),
        settings: spec.promotion_settings.clone(),
        drain_seconds: spec.traffic.drain_seconds,
        rollout: view.rollout.clone(),
        versions,
        router: router::observe(view),
        readings: view.cache.readings.of(&view.key()),
        shadows: shadows.map(|shadow| (shadow.deployment.clone(), shadow.percent)).collect(),
        promotions: view
            .promotions
            .iter()
            .map(|found| promotion(found, !view.rollout.is_blank(), |name| obstacle(view, name)))
            .collect(),
    }
}

fn version(view: &View, name: &str) -> Version {
    let (deployment, reference) = (view.deployments.get(name), view.references.get(name));
    let held =
        reference.filter(|reference| reference.held).and_then(|reference| Some(&reference.found.as_ref()?.workload));
    let workload = view.workloads.get(name).map(|workload| &**workload).or(held);
    let child = names::child(view.name(), name);
    let refusal = |kind| view.memory.refusal(kind, &child).map(|refusal| (kind, refusal));
    let trouble = match refusal(Kind::Workload).or(refusal(Kind::Service)) {
        Some((Kind::Workload, refusal)) if refusal.invalid => Some((TroubleKind::Rejected, refusal.message.clone())),
        Some((_, refusal)) if refusal.clash => Some((TroubleKind::Clash, refusal.message.clone())),
        Some((_, refusal)) => Some((TroubleKind::Blocked, refusal.message.clone())),
        None if deployment.is_none() && workload.is_none() => Some((TroubleKind::Blocked, missing(name))),
        None => reference.and_then(|reference| Some((TroubleKind::Blocked, reference.obstacle.clone()?))),
    };
    let unreachable = || match &view.ports.versions.get(name)?.reach {
        Reach::Closed(trouble) => Some(Arc::new(trouble.clone())),
        Reach::Open | Reach::Unknown => None,
    };
    Version {
        replicas: workload.map(|workload| workload.replicas),
        min_ready_seconds: deployment
            .map(|d| d.spec.min_ready_seconds)
            .or(workload.map(|w| w.min_ready_seconds))
            .unwrap_or(0),
        own_size: deployment.and_then(|deployment| deployment.spec.own_size()),
        pods_reported: workload.map_or(0, |workload| workload.pods_reported),
        status_lags: workload.is_some_and(|workload| workload.status_lags),
        has_endpoints: view
            .usable_slices()
            .any(|slice| slice.version.as_deref() == Some(name) && !slice.ready.is_empty()),
        pods: Vec::new(),
        trouble: trouble
            .map(|(kind, detail)| Arc::new(Trouble { kind, detail }))
            .or_else(unreachable)
            .or_else(|| workload?.trouble.clone()),
    }
}

/// The Promotions that a pass has anything to do with, oldest first. Finished ones can be many.
pub fn relevant(mut promotions: Vec<Arc<cache::Promotion>>, rollout: &Rollout) -> Vec<Arc<cache::Promotion>> {
    promotions.retain(|promotion| {
        let is_the_run = rollout.run.as_ref().is_some_and(|run| run.promotion == promotion.meta.name);
        let unseen = promotion.status.observed_generation != promotion.meta.generation;
        !promotion.meta.deleting && (is_the_run || unseen || !backup::is_noted(promotion) || is_open(promotion))
    });
    promotions.sort_by_key(|p| (p.meta.created, p.resource_version.len(), p.resource_version.clone()));
    promotions
}

/// Whether the Promotion runs, or may ask to.
pub fn is_open(promotion: &cache::Promotion) -> bool {
    promotion.spec.action.is_some() || !matches!(standing(promotion), Standing::Finished(_))
}

/// `has_history` is whether the Environment knows what serves it. If not, a restored Promotion has work to do again.
pub fn promotion(
    promotion: &cache::Promotion,
    has_history: bool,
    obstacle: impl Fn(&str) -> Option<String>,
) -> Promotion {
    let target = promotion.spec.target();
    let obstacle = promotion.fault.clone().or_else(|| target.names().find_map(obstacle));
    let action = promotion.spec.action.filter(|_| !is_answered(promotion));
    let id = run_id(promotion);
    let meant = promotion.notes.get(names::ACTION_FOR).and_then(|note| note.split_once(' '));
    let is_stale = |(action, (noted, meant)): (Action, (&str, &str))| format!("{action:?}") == noted && meant != id;
    Promotion {
        order_is_stale: action.zip(meant).is_some_and(is_stale),
        id,
        name: promotion.meta.name.clone(),
        standing: standing(promotion),
        uid: promotion.meta.uid.clone(),
        generation: promotion.meta.generation,
        reported_generation: promotion.status.conditions.first().map_or(0, |ready| ready.observed_generation),
        ended_before: backup::ended_before(promotion).filter(|_| has_history),
        settings: promotion.spec.settings.clone(),
        target_percent: promotion.spec.target_percent,
        order: action.map(|action| Order { action, generation: promotion.meta.generation }),
        obstacle,
        target,
    }
}

/// Whether the action in the spec is recorded in status and only waits to be cleared. The write that clears it also
/// notes that it did, which tells the same order given again from one that was never cleared.
pub fn is_answered(promotion: &cache::Promotion) -> bool {
    promotion.status.last_action.as_ref().is_some_and(|last| {
        let cleared = promotion.notes.get(names::ACTION_CLEARED) == Some(&last.generation.to_string());
        promotion.spec.action == Some(last.action) && !cleared
    })
}

/// Why this Environment cannot run a version.
fn obstacle(view: &View, name: &str) -> Option<String> {
    let Some(deployment) = view.deployments.get(name).filter(|deployment| !deployment.meta.deleting) else {
        return Some(missing(name));
    };
    let other = deployment.status.environment.as_ref().filter(|owner| *owner != view.name());
    other
        .map(|other| format!("Deployment {name} is in use by Environment {other}"))
        .or_else(|| Some(format!("Deployment {name}: {}", deployment.fault.as_ref()?)))
        .or_else(|| view.references.get(name)?.obstacle.clone())
        .or_else(|| view.references.values().find_map(|reference| reference.rules_out(view, name)))
}

/// Why a shadow does not run. One that is running carries on if its Deployment is deleted.
pub fn shadow_obstacle(view: &View, name: &str) -> Option<String> {
    let running = view.workloads.get(name).is_some_and(|workload| workload.replicas > 0);
    router::cannot_mirror(view).or_else(|| obstacle(view, name).filter(|_| !running))
}

fn missing(name: &str) -> String {
    format!("Deployment {name} does not exist")
}

pub fn run_id(promotion: &cache::Promotion) -> String {
    names::run_id(&promotion.meta.uid, &promotion.spec.target())
}

pub fn standing(promotion: &cache::Promotion) -> Standing {
    match promotion.status.phase.filter(|_| promotion.status.run_id == run_id(promotion)) {
        Some(phase) if phase.is_final() => Standing::Finished(phase),
        Some(_) => Standing::Seen,
        None => Standing::New,
    }
}
