//! What the planner needs to know for a prefetch.

use std::collections::BTreeMap;

use crate::{
    cache::Kind,
    names,
    planner::{PrefetchObstacle, Pull, Snapshot, Trouble, TroubleKind, Version},
    view::View,
};

/// What a pod that prefetches takes of a quota.
const QUOTA_USED: [&str; 3] = ["pods=", "limits.cpu=", "limits.memory="];

/// Adds the versions' images, the pulls and their obstacle, if any settings ask for prefetch.
pub fn add(snapshot: &mut Snapshot, view: &View) {
    let of_promotions = snapshot.promotions.iter().filter_map(|promotion| promotion.settings.as_ref());
    let of_run = snapshot.rollout.active_run().and_then(|run| run.settings.as_deref());
    if !of_promotions.chain(of_run).chain([&snapshot.settings]).any(|settings| settings.prefetch == Some(true)) {
        return;
    }
    for (name, version) in &mut snapshot.versions {
        version.images = view.pull_spec(name).iter().flat_map(|spec| spec.images.keys().cloned()).collect();
    }
    // A template may have been edited in place since.
    let has_present_images = |pull: &Pull| {
        let version = snapshot.versions.get(&pull.version);
        version.is_some_and(|it| pull.pod == names::prefetch_pod(view.name(), &pull.node, it.images.iter()))
    };
    let pods = view.sources.cache.prefetch_pods.of(view.key);
    snapshot.pulls = pods.iter().map(|pod| pod.pull.clone()).filter(has_present_images).collect();
    snapshot.prefetch_obstacle = obstacle(&snapshot.versions, view);
}

fn obstacle(versions: &BTreeMap<String, Version>, view: &View) -> Option<PrefetchObstacle> {
    let competes = |trouble: &&Trouble| {
        trouble.kind == TroubleKind::Quota && QUOTA_USED.iter().any(|resource| trouble.detail.contains(resource))
    };
    if let Some(trouble) = versions.values().filter_map(|version| version.trouble.as_deref()).find(competes) {
        let message = format!("the versions' own pods need the room: {}", trouble.detail);
        return Some(PrefetchObstacle { message, ends_running_pulls: true });
    }
    let refusal = view.memory.refusal_of_any(Kind::PrefetchPod)?;
    Some(PrefetchObstacle { message: refusal.message.clone(), ends_running_pulls: false })
}
