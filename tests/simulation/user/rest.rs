//! What must be so at rest, whatever happened on the way there.

use rollway::{
    api::{Cleanup, Weights},
    cache::Kind,
    json::{items, text, time},
    names,
};
use serde_json::Value;

use super::Story;
use crate::{
    Time,
    cluster::{Cluster, Mode, Troubles, WEB},
    operator::World,
    rules::Limits,
    tally::Event,
};

/// Longer than any lag, and than a busy operator puts off a write.
const QUIET: Time = 32_000;
/// How often the operator prompts Kubernetes for endpoints that are overdue.
const PROMPT_INTERVAL: Time = 60_000;

impl Story {
    /// The faults end, and the operator has to finish and then write nothing more.
    pub(super) fn comes_to_rest(&mut self) {
        self.wait_a_moment();
        let faults = std::mem::take(&mut self.world().faults);
        self.cluster().mend();
        self.until_any_moment("it is at rest", |story| {
            let World { cluster, rules, written_at, .. } = story.world();
            let until_prompt = if cluster.routing.dropped_update.is_some() { PROMPT_INTERVAL } else { 0 };
            let is_quiet = cluster.now >= cluster.stirred_at.max(*written_at) + QUIET + until_prompt;
            let is_routed = || cluster.routing.history.last().is_none_or(|(live, _)| *live < cluster.now);
            let is_draining = || rules.limits.as_ref().is_none_or(|limits| !limits.record().drains.is_empty());
            is_quiet && is_routed() && !is_draining() && cluster.replicas.iter().all(|replica| replica.is_ready())
        });
        let world = self.world();
        let (cluster, limits) = (&world.cluster, world.rules.limits.as_ref().unwrap());
        let status = &cluster.api.get(Kind::Environment, WEB)["status"];
        assert_eq!(status["state"], "Ready", "{}", status["conditions"][0]["message"]);
        check_sizes(cluster, limits);
        check_traffic(cluster, limits);
        check_objects(cluster);
        check_notifications(world);

        world.cluster.troubles = Troubles::default();
        world.faults = faults;
        (world.rules.are_in_force, world.rules.is_mode_changing, world.rules.is_steered) = (true, false, false);
    }

    fn wait_a_moment(&mut self) {
        (0..self.rng.u8(..20)).for_each(|_| self.simulation.tick());
    }

    /// Rule 9: a pod that is lost while Rollway is down is replaced, and the new one serves.
    pub(super) fn rests_without_operator(&mut self) {
        let World { cluster, rules, .. } = self.world();
        let settled = &rules.limits.as_ref().unwrap().record().settled.clone();
        if cluster.replicas.is_empty() || needs_the_operator(cluster, settled) {
            return;
        }
        Event::Rule9.count();
        let faults = std::mem::take(&mut self.world().faults);
        self.simulation.stop_operator();
        self.cluster().lose_a_replica();
        self.until_any_moment("it is replaced", |story| story.cluster().now >= story.cluster().stirred_at + QUIET / 2);
        let cluster = self.cluster();
        for version in settled.names() {
            // Proxies that hear of no new pod fall back on the version's Service.
            let serves = |it: &&_| cluster.is_reachable(it) || (cluster.mode == Mode::Proxy && it.listed.by_version);
            assert_eq!(cluster.live(version).filter(serves).count() as u32, cluster.size(version), "rule 9: {version}");
        }
        self.simulation.start_operator();
        self.world().faults = faults;
        self.comes_to_rest();
    }
}

/// With whole pods, no selector has just the versions of some splits: see docs/traffic.md.
fn needs_the_operator(cluster: &Cluster, settled: &Weights) -> bool {
    let running = || cluster.workloads.iter().filter(|workload| workload.size > 0);
    let is_odd = running().any(|workload| workload.is_adopted() || !settled.has(&workload.version));
    let in_split = || cluster.workloads.iter().filter(|workload| settled.has(&workload.version));
    let is_mixed =
        in_split().any(|workload| workload.has_groups()) && !in_split().all(|workload| workload.has_groups());
    !cluster.mode.has_weights() && settled.single().is_none() && (is_odd || is_mixed)
}

fn check_sizes(cluster: &Cluster, limits: &Limits) {
    let (record, cleanup) = (limits.record(), limits.settings.cleanup_strategy.unwrap_or_default());
    assert_eq!(record.split, record.settled);
    for version in record.settled.names().chain(cluster.workloads.iter().map(|workload| &*workload.version)) {
        let (size, pods) = (cluster.size(version), cluster.live(version).count() as u32);
        let may_be_kept = cleanup == Cleanup::Keep && record.run.as_ref().is_some_and(|run| run.start.has(version));
        let wanted = match limits.size_as_shadow(version) {
            _ if record.settled.has(version) => limits.size_in(&record.settled, version),
            _ if may_be_kept => size,
            as_shadow => as_shadow.unwrap_or(0),
        };
        assert_eq!((size, pods), (wanted, wanted), "at rest, {version} has the wrong size");
    }
    for workload in cluster.workloads.iter().filter(|workload| !workload.is_adopted()) {
        let version = &workload.version;
        let is_used = record.settled.has(version) || limits.size_as_shadow(version).is_some();
        assert!(is_used || cleanup != Cleanup::Deactivate, "{version} is not deactivated");
        let [source, made] = [(Kind::Deployment, version), (workload.kind, &workload.name)].map(|(kind, name)| {
            let spec = &cluster.api.get(kind, name)["spec"];
            &spec.get("template").unwrap_or(&spec["leaderWorkerTemplate"]["workerTemplate"])["metadata"]["annotations"]
                ["edit"]
        });
        let has_rolled = source == made && cluster.live(version).all(|replica| replica.template == workload.template);
        assert!(has_rolled || !record.settled.has(version), "the pods of {version} lack its edit");
    }
}

fn check_traffic(cluster: &Cluster, limits: &Limits) {
    let settled = &limits.record().settled;
    for replica in &cluster.replicas {
        let serves = settled.has(&replica.version);
        // At 0 replicas only versions with a size of their own have pods, and those need not all be admitted.
        let is_right = cluster.is_reachable(replica) == serves || (serves && limits.demand == 0);
        assert!(is_right, "at rest, {} should serve: {serves}", replica.name());
    }
    if cluster.mode.has_weights() && limits.demand > 0 {
        let routed = cluster.routing.newest().unwrap();
        let is_right = |version| (routed.share(version) - settled.share(version)).abs() < 1e-9;
        assert!(settled.names().all(is_right), "at rest, the router has {routed} for {settled}");
    }
}

fn check_objects(cluster: &Cluster) {
    let api = &cluster.api;
    let leftover = [Kind::Job, Kind::PrefetchPod].into_iter().flat_map(|kind| api.list(kind)).next();
    assert_eq!(leftover, None);
    assert_eq!(cluster.has_proxies(), cluster.mode == Mode::Proxy);
    assert_eq!(api.get(Kind::InferencePool, WEB).is_object(), cluster.mode == Mode::Pool);
    for pod in api.list(Kind::Pod).chain(api.list(Kind::ForeignPod)) {
        let cost = text(&pod["metadata"]["annotations"][names::DELETION_COST]);
        assert!(!cost.starts_with('-'), "a mark is left on {pod}");
    }
    let team = &api.get(Kind::Environment, WEB)["spec"]["commonMetadata"]["labels"]["team"];
    let made = [
        Kind::Workload,
        Kind::LeaderWorkerSet,
        Kind::Service,
        Kind::HttpRoute,
        Kind::GrpcRoute,
        Kind::InferencePool,
        Kind::ProxyWorkload,
    ];
    for object in made.into_iter().flat_map(|kind| api.list(kind)) {
        assert_eq!(object["metadata"]["labels"]["team"], *team, "{object}");
    }
}

/// Every Promotion has ended, and each of its changes of phase has reached the receiver.
fn check_notifications(world: &World) {
    let has_receiver = world.cluster.api.get(Kind::Environment, WEB)["spec"]["notifications"].is_array();
    for status in world.cluster.api.list(Kind::Promotion).map(|promotion| &promotion["status"]) {
        assert!(["Succeeded", "Failed", "Canceled"].contains(&text(&status["phase"])), "{status}");
        let is_announced = |change: &Value| world.announced.contains(&time(&change["at"]).unwrap());
        assert!(!has_receiver || items(&status["history"]).all(is_announced), "not all was announced: {status}");
        assert!(status["pendingNotifications"].is_null(), "{status}");
    }
}
