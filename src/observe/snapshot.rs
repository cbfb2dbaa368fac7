//! Turns a view into the planner's snapshot.

use std::{collections::BTreeMap, sync::Arc};

use super::{job, missing_pods, prefetch, promotions};
use crate::{
    api::Autoscaling,
    cache::{self, Kind, PodEvent},
    names,
    planner::{Pod, PodState, Snapshot, Symptoms, Trouble, TroubleKind, Version, Wait},
    router,
    view::{Activity, Reachability, Shutdown, VersionPod, View, WorkloadState},
    write::{Cause, Refusal, WRITE_REFUSED},
};

pub fn snapshot(view: &View) -> Snapshot {
    let spec = view.spec();
    let router = router::of(&spec.traffic);
    let mut activities = router.activities(view);
    let idle_limit = |name| activities.as_ref().map_or(0, |_| spec.traffic.idle_limit(|| view.grace_seconds(name)));
    let version = |name, workload| Version { idle_limit: idle_limit(name), ..version(view, name, workload) };
    let mut versions: BTreeMap<_, _> =
        view.versions.iter().map(|(name, workload)| (name.clone(), version(name, workload))).collect();
    let events = view.sources.pod_events.of(view.key);
    for found in view.pods().filter(|found| found.pod.state.is_some() || found.pod.symptoms.is_some()) {
        if let Some(version) = versions.get_mut(found.version) {
            let activity = activities.as_mut().and_then(|all| all.remove(&found.pod.id)).unwrap_or_default();
            let pod = pod(view, found, activity, events.get(&found.pod.culprit().id).map(|event| &**event));
            version.may_ignore_marks |= view.memory.refusal(found.kind, &found.pod.name).is_some();
            version.is_in_own_service |= view.endpoints.of_own_service.contains(&found.pod.id);
            if found.pod.state.is_some() { &mut version.pods } else { &mut version.ended }.push(pod);
        }
    }
    let shadows = spec.shadows.iter().filter(|shadow| shadow_obstacle(view, &shadow.deployment).is_none());
    let promotion =
        |found: &Arc<cache::Promotion>| promotions::for_planner(found, &view.rollout, |name| obstacle(view, name));
    let mut snapshot = Snapshot {
        demand: Autoscaling::bound(spec.autoscaling.as_ref(), spec.replicas),
        settings: spec.promotion_settings.clone(),
        drain_seconds: spec.traffic.drain_seconds,
        warm_up_seconds: spec.traffic.warm_up_seconds,
        rollout: view.rollout.clone(),
        versions,
        router: router.observe(view),
        readings: view.sources.gate_readings.of(view.key).into_iter().chain(job::reading(view)).collect(),
        job_obstacle: job::obstacle(view),
        shadows: shadows.map(|shadow| (shadow.deployment.clone(), shadow.percent)).collect(),
        promotions: view.promotions.iter().map(promotion).collect(),
        ..Snapshot::default()
    };
    prefetch::add(&mut snapshot, view);
    snapshot
}

fn pod(view: &View, found: VersionPod, activity: Activity, event: Option<&PodEvent>) -> Pod {
    let VersionPod { version, kind, pod } = found;
    let with_event = event.zip(pod.symptoms.as_deref()).and_then(|(event, symptoms)| event.added_to(symptoms));
    let symptoms = with_event.map(Arc::new).or_else(|| pod.symptoms.clone());
    let refusal = missing_pods::trouble(view, &missing_pods::of_workers(view, version, pod));
    let symptoms = match (symptoms, refusal) {
        (Some(own), trouble @ Some(_)) => Some(Arc::new(Symptoms { trouble, ..Symptoms::clone(&own) })),
        (own, _) => own,
    };
    let is_kept_out =
        pod.awaits_gate && !pod.admitted && view.service(view.name()).is_some_and(|service| service.admits);
    // A pod that no request can reach is of no more use than one that is starting, and must not block a fix.
    let is_unreachable = pod.is_ready() && view.ports.is_closed(version);
    let state = pod.state.filter(|_| !is_unreachable).unwrap_or(PodState::Starting);
    let cannot_be_marked = view.memory.refusal(kind, &pod.name).is_some_and(|refusal| !refusal.cause.is_failure());
    // A mark postpones the write of the selector, so that a failure of that would go unseen during the last chance.
    let awaits_selector = || {
        let lacks_it = view.service(view.name()).is_some_and(|service| !service.admits && !service.proxied);
        activity.withdrawn == Some(false) && lacks_it && view.memory.spreads_until(kind, view.now).is_some()
    };
    Pod {
        name: pod.name.clone(),
        group: pod.group.as_ref().map(|group| group.planned.clone()),
        state,
        created: pod.created,
        listed: view.endpoints.pods.contains(&pod.id),
        node: pod.node.clone(),
        symptoms: symptoms.map(|symptoms| if is_kept_out { with_way_out(view, &symptoms) } else { symptoms }),
        partly_up: pod.state == Some(PodState::Starting) && pod.address.is_some() && !pod.is_stopping(),
        withdrawn: activity.withdrawn,
        marked: (pod.deletion_cost <= names::NEXT_COST || cannot_be_marked) && !awaits_selector(),
        reading: activity.reading,
    }
}

/// For a pod whose readiness gate may be waiting for Rollway, which waits for the gate.
fn with_way_out(view: &View, symptoms: &Symptoms) -> Arc<Symptoms> {
    let (activity, service) = (&symptoms.activity, view.name());
    let activity = format!(
        "{activity}; Service {service} does not select it yet, so a load balancer's readiness gate cannot open: take the \
         gate out of the template"
    );
    Arc::new(Symptoms { activity, ..symptoms.clone() })
}

fn version(view: &View, name: &str, workload: &WorkloadState) -> Version {
    let (spec, scale) = (view.deployments.get(name).map(|deployment| &deployment.spec), workload.scale.as_ref());
    let min_ready_seconds = spec.map(|spec| spec.min_ready_seconds).or(scale.map(|scale| scale.min_ready_seconds));
    Version {
        replicas: scale.map(|scale| scale.replicas),
        is_unaccepted: workload.group_set.as_ref().is_some_and(|set| !set.is_accepted),
        unit: workload.unit,
        min_ready_seconds: min_ready_seconds.unwrap_or(0),
        own_size: spec.and_then(|spec| spec.own_size()),
        pods_reported: scale.map_or(0, |scale| scale.pods_reported),
        status_lags: scale.is_some_and(|scale| scale.status_lags),
        may_ignore_marks: scale.is_some_and(|scale| scale.rolling),
        has_endpoints: view.endpoints.versions.contains(name),
        is_in_own_service: false,
        failing_withdrawal: failing_withdrawal(view, name, workload),
        idle_limit: 0,
        stops_at_once: workload.shutdown == Shutdown::AtOnce,
        images: Default::default(),
        pods: Vec::new(),
        ended: Vec::new(),
        lacks_probe: workload.lacks_probe,
        trouble: (trouble(view, name, workload).map(Arc::new))
            .or_else(|| scale?.trouble.clone())
            .or_else(|| missing_pods::trouble(view, &missing_pods::of_leaders(view, name))),
    }
}

/// A write that keeps failing, among those that take a version's pods out of the traffic and mark them.
fn failing_withdrawal(view: &View, name: &str, workload: &WorkloadState) -> Option<Wait> {
    let failure = |kind, name: &str| view.memory.refusal(kind, name).filter(|refusal| refusal.cause.is_failure());
    let of_services = || {
        let of_environment = failure(Kind::Service, view.name()).or(failure(Kind::InferencePool, view.name()));
        of_environment.or(failure(Kind::Service, &names::child(view.name(), name)))
    };
    let has_pods = workload.scale.as_ref().is_some_and(|scale| scale.replicas > 0);
    let awaits_selector = has_pods && view.leaves_by_selector(name);
    // A selector drops no single pod until all that stay have their labels. A version that has no share goes as a whole.
    let awaits_all_labels = awaits_selector && view.rollout.split.has(name);
    let mut pods = view.pods().filter(|found| found.version == name || awaits_all_labels);
    let of_pods = pods.find_map(|found| failure(found.kind, &found.pod.name));
    Some(of_pods.or_else(|| of_services().filter(|_| awaits_selector))?.wait(WRITE_REFUSED))
}

/// What keeps Rollway from running a version, or requests from reaching it.
fn trouble(view: &View, name: &str, workload: &WorkloadState) -> Option<Trouble> {
    let refused = |Refusal { cause, message, .. }: &Refusal, if_invalid| {
        let kind = match cause {
            Cause::NameClash => TroubleKind::Clash,
            Cause::Invalid => if_invalid,
            Cause::Denied | Cause::StillFailing => TroubleKind::Blocked,
            Cause::Failing => TroubleKind::WriteFailing,
        };
        Trouble { kind, detail: message.clone() }
    };
    let blocked = |detail| Trouble { kind: TroubleKind::Blocked, detail };
    if let Some(refusal) = &workload.refusal {
        Some(refused(refusal, TroubleKind::Rejected))
    } else if let Some(refusal) = view.memory.refusal(Kind::Service, &names::child(view.name(), name)) {
        Some(refused(refusal, TroubleKind::Blocked))
    } else if !view.deployments.contains_key(name) && workload.scale.is_none() {
        Some(blocked(missing(name)))
    } else if let Some(obstacle) = workload.missing_api.as_ref().or(workload.obstacle.as_ref()) {
        Some(blocked(obstacle.clone()))
    } else if let Reachability::Closed(trouble) = &view.ports.versions.get(name)?.reachability {
        Some(trouble.clone())
    } else {
        None
    }
}

/// Why this Environment cannot run a version.
fn obstacle(view: &View, name: &str) -> Option<String> {
    let Some(deployment) = view.deployments.get(name).filter(|deployment| !deployment.meta.deleting) else {
        return Some(missing(name));
    };
    let is_running_it = |generator: &&String| {
        let found = view.sources.cache.live_environment(&view.key.namespace, generator);
        found.is_some_and(|it| it.status.rollout.iter().any(|record| record.is_headed_for_or_on(name)))
    };
    let unclaimed_user = || deployment.meta.environment.as_ref().filter(is_running_it);
    let other = deployment.status.environment.as_ref().or_else(unclaimed_user).filter(|owner| *owner != view.name());
    other
        .map(|other| format!("Deployment {name} is in use by Environment {other}"))
        .or_else(|| Some(format!("Deployment {name}: {}", deployment.spec_error.as_ref()?)))
        .or_else(|| view.versions.get(name)?.missing_api.clone())
        .or_else(|| view.versions.get(name)?.obstacle.clone())
        .or_else(|| view.versions.values().find_map(|workload| workload.conflicts.get(name).cloned()))
}

/// Why a shadow does not run. One that is running carries on if its Deployment is deleted.
pub fn shadow_obstacle(view: &View, name: &str) -> Option<String> {
    let running = view.versions.get(name).is_some_and(|workload| workload.outlives_deployment);
    router::cannot_mirror(view).or_else(|| obstacle(view, name).filter(|_| !running))
}

fn missing(name: &str) -> String {
    format!("Deployment {name} does not exist")
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::{
        observe::fixture::{admitted_pod, with_view_and_memory},
        write::{Memory, MetadataPatch},
    };

    /// v1 of an Environment that is split between it and v2, while writes to one object fail.
    fn v1_while_failing(kind: Kind, name: &str, mut objects: Vec<(Kind, Value)>) -> Version {
        let split = json!({"v1": 1, "v2": 1});
        let spec = json!({"ports": [{"port": 80}], "traffic": {"untilIdle": {}}});
        objects.push((
            Kind::Environment,
            json!({"spec": spec, "status": {"rollout": {"settled": split, "split": split}}}),
        ));
        let write = MetadataPatch { precondition: None, labels: [].into(), annotations: [].into() }.of(kind, name);
        let mut memory = Memory::default();
        memory.refused(&write, Cause::Failing, "no answer".into(), jiff::Timestamp::UNIX_EPOCH);
        with_view_and_memory(objects, &memory, snapshot).versions.remove("v1").unwrap()
    }

    #[test]
    fn a_failing_write_to_an_adopted_workload_is_its_versions_trouble() {
        let spec = json!({"workloadRef": {"kind": "ReplicaSet", "name": "shop"}});
        let deployment = (Kind::Deployment, json!({"metadata": {"name": "v1"}, "spec": spec}));
        let v1 = v1_while_failing(Kind::ForeignReplicaSet, "shop", vec![deployment]);
        assert_eq!(v1.trouble.unwrap().kind, TroubleKind::WriteFailing);
    }

    #[test]
    fn a_version_with_a_share_keeps_its_pods_while_one_of_another_cannot_be_labelled() {
        let metadata = json!({"name": "web-v1", "labels": {names::DEPLOYMENT: "v1"}});
        let workload = (Kind::Workload, json!({"metadata": metadata, "spec": {"replicas": 1}}));
        let v1 = v1_while_failing(Kind::Pod, "b", vec![workload, admitted_pod("v1", "a"), admitted_pod("v2", "b")]);
        assert_eq!(v1.failing_withdrawal.unwrap().message, "no answer");
    }
}
