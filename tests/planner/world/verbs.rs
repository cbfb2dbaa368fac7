//! What a test does to the world, and asks of it.

use rollway::{
    api::{Action, Phase, Settings, Weights},
    planner::{self, Order, Plan, Promotion, Reported, Version, Wait},
};

use super::{NEVER, Pod, TICK, Time, World, stamp};
use crate::rules;

pub fn surge(percent: u32) -> Settings {
    Settings { max_surge_percent: Some(percent), ..Settings::default() }
}

pub fn unavailable(percent: u32) -> Settings {
    Settings { max_unavailable_percent: Some(percent), ..Settings::default() }
}

pub fn weights(parts: &[(&str, u64)]) -> Weights {
    parts.iter().copied().collect()
}

impl World {
    /// A settled Environment on v1.
    pub fn serving(demand: u32, settings: Settings) -> Self {
        Self::serving_split(demand, settings, Weights::only("v1"))
    }

    pub fn serving_split(demand: u32, settings: Settings, split: Weights) -> Self {
        let mut world = Self::empty(demand, Settings::default());
        world.promote_split("first", split);
        assert_eq!(world.finish("first"), Phase::Succeeded);
        world.input.settings = settings;
        world
    }

    /// Makes the router a gateway that takes this long to build a backend.
    pub fn warm_up(&mut self, seconds: u32) {
        let router = &mut self.input.router;
        self.named_since = router.weights.names().map(|name| (name.into(), -NEVER)).collect();
        (router.backends, self.input.warm_up_seconds) =
            (Some(self.named_since.keys().cloned().collect()), Some(seconds));
    }

    /// Makes a version's replicas groups, those that run already too.
    pub fn make_groups(&mut self, version: &str) {
        self.groups.insert(version.into());
        for (pod, index) in self.live_pods(version).zip(0..) {
            (pod.name, pod.index) = (format!("{version}-group-{index}"), Some(index));
        }
    }

    pub fn group(&mut self, version: &str, index: u32) -> &mut Pod {
        self.live_pods(version).find(|pod| pod.index == Some(index)).unwrap()
    }

    /// Applies a Promotion named after its target.
    pub fn promote(&mut self, version: &str) -> &mut Promotion {
        self.promote_split(version, Weights::only(version))
    }

    /// Applies a Promotion, or edits the target of the one with this name.
    pub fn promote_split(&mut self, name: &str, target: Weights) -> &mut Promotion {
        let promotions = &mut self.input.promotions;
        if !promotions.iter().any(|promotion| promotion.name == name) {
            promotions.push(Promotion { name: name.into(), ..Promotion::default() });
        }
        let id = format!("{name} {target:?}");
        if self.promotion(name).id != id {
            self.reports.remove(name);
            let promotion = self.promotion(name);
            (promotion.id, promotion.target, promotion.reported) = (id, target, Reported::New);
        }
        self.promotion(name)
    }

    pub fn promotion(&mut self, name: &str) -> &mut Promotion {
        self.input.promotions.iter_mut().find(|promotion| promotion.name == name).unwrap()
    }

    /// Gives an order, and returns whether it was accepted.
    pub fn order(&mut self, promotion: &str, action: Action) -> bool {
        self.promotion(promotion).order = Some(Order { action, generation: self.now });
        self.tick();
        self.answers[promotion].accepted
    }

    pub fn delete(&mut self, promotion: &str) {
        self.input.promotions.retain(|found| found.name != promotion);
    }

    #[track_caller]
    pub fn reach(&mut self, promotion: &str, phase: Phase) {
        self.until(|world| world.phase(promotion) == phase);
    }

    /// Makes this many of a version's ready pods unready for good.
    pub fn lapse(&mut self, version: &str, pods: usize) {
        let now = self.now;
        let ready = self.live_pods(version).filter(|pod| pod.ready_at <= now);
        ready.take(pods).for_each(|pod| (pod.ready_at, pod.lapsed, pod.changed_at) = (NEVER, true, now));
    }

    /// Has this many of a version's ready pods terminate, as a drain of their node does.
    pub fn evict(&mut self, version: &str, pods: usize) {
        let (now, exit) = (self.now, self.pace.exit);
        let ready = self.live_pods(version).filter(|pod| pod.ready_at <= now);
        ready.take(pods).for_each(|pod| (pod.gone_at, pod.changed_at) = (Some(now + exit), now));
    }

    /// Has the writes that withdraw and mark a version's pods fail with this message, or work again.
    pub fn fail_withdrawals(&mut self, version: &str, why: Option<&str>) {
        let wait = why.map(|message| Wait::stalled("WriteRefused", message));
        self.input.versions.entry(version.into()).or_default().failing_withdrawal = wait;
    }

    pub fn phase(&self, promotion: &str) -> Phase {
        self.reports.get(promotion).map_or(Phase::Pending, |report| report.phase)
    }

    pub fn message(&self, promotion: &str) -> &str {
        &self.reports[promotion].message
    }

    pub fn size(&self, version: &str) -> u32 {
        self.workloads.get(version).map_or(0, |workload| workload.replicas)
    }

    pub fn sizes(&self) -> (u32, u32) {
        (self.size("v1"), self.size("v2"))
    }

    pub fn ready(&self, version: &str) -> u32 {
        let pods = self.workloads.get(version).into_iter().flat_map(|workload| &workload.pods);
        pods.filter(|pod| pod.gone_at.is_none() && pod.ready_at <= self.now).count() as u32
    }

    /// How many of its ready pods a version would keep at this size.
    pub fn ready_at(&self, version: &str, size: u32) -> u32 {
        let pods = self.workloads.get(version).into_iter().flat_map(|workload| &workload.pods);
        let kept = pods.filter(|pod| pod.gone_at.is_none() && pod.ready_at <= self.now && pod.index < Some(size));
        size.min(kept.count() as u32)
    }

    pub fn pods(&self) -> u32 {
        self.workloads.values().map(|workload| workload.pods.len() as u32).sum()
    }

    pub fn live_pods(&mut self, version: &str) -> impl Iterator<Item = &mut Pod> {
        self.workloads.get_mut(version).into_iter().flat_map(|w| &mut w.pods).filter(|pod| pod.gone_at.is_none())
    }

    /// Makes this many of a version's starting pods ready.
    pub fn start(&mut self, version: &str, pods: usize) {
        let now = self.now;
        self.live_pods(version).filter(|pod| pod.ready_at > now).take(pods).for_each(|pod| pod.ready_at = now);
    }

    /// Makes a pod vanish, as when its node does. Its ReplicaSet replaces it.
    pub fn kill(&mut self, version: &str) {
        if let Some(pods) = self.workloads.get_mut(version).map(|w| &mut w.pods).filter(|pods| !pods.is_empty()) {
            pods.remove(self.rng.usize(..pods.len()));
        }
    }

    pub fn run_for(&mut self, seconds: Time) {
        let end = self.now + seconds * 1000;
        self.until(|world| world.now >= end);
    }

    #[track_caller]
    pub fn until(&mut self, done: impl Fn(&Self) -> bool) {
        for _ in 0..100_000 {
            self.tick();
            if done(self) {
                return;
            }
        }
        panic!("stuck\n{}", rules::describe(&self.snapshot(), self.plan.as_ref().unwrap()));
    }

    #[track_caller]
    pub fn finish(&mut self, promotion: &str) -> Phase {
        self.until(|world| world.phase(promotion).is_final());
        self.phase(promotion)
    }

    pub fn tick(&mut self) {
        self.now += TICK;
        self.send_requests();
        for _ in 0..50 {
            self.advance();
            if !self.reconcile() {
                return;
            }
        }
        panic!("the planner never rests\n{}", rules::describe(&self.snapshot(), self.plan.as_ref().unwrap()));
    }

    /// One pass, with no time for the workloads to follow the last.
    pub fn pass_before_the_cluster_acts(&mut self) {
        self.reconcile();
    }

    /// What would be planned now, if a version were observed with this change.
    pub fn plan_with(&self, version: &str, change: impl FnOnce(&mut Version)) -> Plan {
        let mut snapshot = self.snapshot();
        change(snapshot.versions.get_mut(version).unwrap());
        planner::plan(&snapshot, stamp(self.now))
    }

    /// The weights that are written and not live yet.
    pub fn unconfirmed(&self) -> impl Iterator<Item = &Weights> {
        self.pending.iter().map(|(.., weights)| weights)
    }
}
