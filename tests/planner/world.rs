//! A cluster as the planner meets it: ReplicaSets and LeaderWorkerSets, pods that take time, and a router that lags.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
};

use fastrand::Rng;
use jiff::Timestamp;
use rollway::{
    api::{Action, LastAction, PastRun, Phase, Settings, Weights},
    planner::{
        self, Confirmation, Fate, Order, Plan, PodState, Promotion, Reading, Report, Reported, Snapshot, TroubleKind,
        Unit, Wait,
    },
};

use crate::{
    flaws::{self, Flaw},
    images::Images,
    rules,
};

/// Milliseconds.
pub type Time = i64;
pub const TICK: Time = 500;
pub const NEVER: Time = Time::MAX / 2;

#[derive(Clone, Debug, Default)]
pub struct Pod {
    pub name: String,
    pub created: Time,
    pub ready_at: Time,
    pub gone_at: Option<Time>,
    /// Whether it was ready once.
    pub lapsed: bool,
    /// When its last open request ends.
    pub busy_until: Time,
    /// When the plan chose it to go.
    pub chosen_at: Option<Time>,
    pub marked: bool,
    pub node: Option<Arc<str>>,
    pub flaw: Option<Flaw>,
    /// Until when it is Pending.
    pub pulled_at: Time,
    /// When it lapsed, ended or began to terminate.
    pub changed_at: Time,
    pub late_crashes: u32,
    /// Of a group.
    pub index: Option<u32>,
    /// Whether it is a group that a crash has ended.
    pub has_crashed: bool,
}

impl Pod {
    fn is_withdrawn(&self, now: Time, router_lag: Time) -> bool {
        self.chosen_at.is_some_and(|at| at + router_lag <= now)
    }
}

#[derive(Debug, Default)]
pub struct Workload {
    pub replicas: u32,
    pub pods: Vec<Pod>,
    /// By the kubelet.
    pub ended: Vec<Pod>,
}

/// Gives a new pod of a version its node and its flaw. It sees all pods that exist.
pub type Scheduler = Box<dyn FnMut(&str, &mut Pod, &[&Pod], &mut Rng)>;

/// How long things take.
#[derive(Clone, Debug)]
pub struct Pace {
    pub start: std::ops::RangeInclusive<Time>,
    pub exit: Time,
    /// From a ready pod to its endpoint.
    pub listing: Time,
    /// From new weights to their effect and confirmation.
    pub router: Time,
}

pub struct World {
    pub now: Time,
    pub rng: Rng,
    pub pace: Pace,
    /// What the user wrote and what the operator stored. The rest is filled in for each pass.
    pub input: Snapshot,
    pub workloads: BTreeMap<String, Workload>,
    /// The versions whose replicas are groups.
    groups: BTreeSet<String>,
    /// The weights that requests follow, and since when each earlier set is out of use.
    pub live: Weights,
    pub retired: Vec<(Time, Weights)>,
    /// From when the router follows a route that names each version, if it is told of backends ahead.
    pub named_since: BTreeMap<String, Time>,
    /// Replaces the router's own answer.
    pub verdict: Option<Confirmation>,
    pub reports: BTreeMap<String, Report>,
    pub answers: BTreeMap<String, LastAction>,
    pub history: Vec<PastRun>,
    /// Versions whose pods never become ready, and why.
    pub broken: BTreeMap<String, TroubleKind>,
    pub scheduler: Option<Scheduler>,
    /// How long a new pod is Pending.
    pub pull: Time,
    pub images: Images,
    /// How many pods were created.
    pub made: u32,
    /// Every version's limit on the wait for an idle pod.
    pub idle_limit: u32,
    /// Pods that get traffic are given requests of up to this length all the time.
    pub longest_answer: Time,
    /// Why no pod's requests can be counted.
    pub unreadable: Option<&'static str>,
    /// The pods that were stopped with a request open.
    pub cut: Vec<String>,
    /// Those that a plan said so of.
    pub told_of_cuts: Vec<String>,
    pub plan: Option<Plan>,
    pub peak: u32,
    pending: VecDeque<(Time, i64, Weights)>,
    confirmed: i64,
    /// The planner runs only when this changes or its wake-up is due, as in the operator.
    last_seen: Option<Snapshot>,
}

pub fn surge(percent: u32) -> Settings {
    Settings { max_surge_percent: Some(percent), ..Settings::default() }
}

pub fn unavailable(percent: u32) -> Settings {
    Settings { max_unavailable_percent: Some(percent), ..Settings::default() }
}

pub fn weights(parts: &[(&str, u64)]) -> Weights {
    parts.iter().copied().collect()
}

pub fn stamp(time: Time) -> Timestamp {
    Timestamp::from_millisecond(time).unwrap()
}

fn flaw_of(version: &str, pod: &Pod, broken: &BTreeMap<String, TroubleKind>) -> Option<Flaw> {
    pod.flaw.or_else(|| broken.get(version).filter(|_| !pod.lapsed).map(|kind| Flaw::Has(*kind)))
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

    pub fn empty(demand: u32, settings: Settings) -> Self {
        Self {
            now: 0,
            rng: Rng::with_seed(0),
            pace: Pace { start: 2000..=2000, exit: 1000, listing: 0, router: 0 },
            input: Snapshot { demand, settings, drain_seconds: 2, ..Snapshot::default() },
            workloads: BTreeMap::new(),
            groups: BTreeSet::new(),
            live: Weights::default(),
            retired: Vec::new(),
            named_since: BTreeMap::new(),
            verdict: None,
            reports: BTreeMap::new(),
            answers: BTreeMap::new(),
            history: Vec::new(),
            broken: BTreeMap::new(),
            scheduler: None,
            pull: 0,
            images: Images::default(),
            idle_limit: 0,
            longest_answer: 0,
            unreadable: None,
            cut: Vec::new(),
            told_of_cuts: Vec::new(),
            made: 0,
            plan: None,
            peak: 0,
            pending: VecDeque::new(),
            confirmed: 0,
            last_seen: None,
        }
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
            let snapshot = self.snapshot();
            let due = self.plan.as_ref().and_then(|plan| plan.wake).is_some_and(|wake| wake <= stamp(self.now));
            if !due && self.last_seen.as_ref() == Some(&snapshot) {
                return;
            }
            let plan = planner::plan(&snapshot, stamp(self.now));
            rules::check(self, &snapshot, &plan);
            self.apply(plan);
            self.last_seen = Some(snapshot);
        }
        panic!("the planner never rests\n{}", rules::describe(&self.snapshot(), self.plan.as_ref().unwrap()));
    }

    fn send_requests(&mut self) {
        let (now, lag) = (self.now, self.pace.router);
        let routed = self.workloads.iter_mut().filter(|(name, _)| self.longest_answer > 0 && self.live.has(name));
        for pod in routed.flat_map(|(_, workload)| &mut workload.pods) {
            if pod.gone_at.is_none() && pod.ready_at <= now && !pod.is_withdrawn(now, lag) && self.rng.u8(..8) == 0 {
                pod.busy_until = pod.busy_until.max(now + self.rng.i64(0..=self.longest_answer));
            }
        }
    }

    /// What Kubernetes and the router do by themselves.
    fn advance(&mut self) {
        self.run_kubelets();
        let (now, drains, mut lacking) = (self.now, &self.input.rollout.drains, Vec::new());
        let is_freed = |pod: &Pod| drains.get(&pod.name).is_some_and(|drain| drain.freed_at.is_some());
        let is_warm = |pod: &Pod| self.plan.as_ref().is_some_and(|plan| plan.is_warm(pod.node.as_deref()));
        for (name, workload) in &mut self.workloads {
            workload.pods.retain(|pod| pod.gone_at.is_none_or(|gone| gone > now));
            let (has_groups, size) = (self.groups.contains(name), workload.replicas);
            // A group's name is taken until its old pods are gone.
            let is_free = |index: &u32| has_groups && workload.pods.iter().all(|pod| pod.index != Some(*index));
            lacking.extend((0..size).filter(is_free).map(|index| (name.clone(), Some(index))));
            let mut live: Vec<_> = workload.pods.iter_mut().filter(|pod| pod.gone_at.is_none()).collect();
            let want =
                if has_groups { live.iter().filter(|pod| pod.index < Some(size)).count() } else { size as usize };
            let have = live.len();
            if have > want {
                live.sort_by_key(|pod| {
                    let stage = Reverse(flaws::stage(pod, flaw_of(name, pod, &self.broken), now));
                    (
                        pod.index,
                        stage,
                        pod.ready_at > now,
                        is_freed(pod),
                        pod.marked,
                        pod.chosen_at.is_some(),
                        is_warm(pod),
                        pod.created,
                    )
                });
                for pod in live.drain(want..) {
                    (pod.gone_at, pod.changed_at) = (Some(now + self.pace.exit), now);
                    if pod.busy_until > now {
                        rules::check_cut(pod, self.idle_limit, &self.input.rollout, now);
                        self.cut.push(pod.name.clone());
                    }
                }
            }
            lacking.extend((have..want).map(|_| (name.clone(), None)));
        }
        lacking.iter().for_each(|(version, index)| self.create_pod(version, *index));
        self.peak = self.peak.max(self.pods());
        while let Some((_, revision, weights)) = self.pending.pop_front_if(|(at, ..)| *at <= now) {
            self.retired.push((now, std::mem::replace(&mut self.live, weights)));
            self.confirmed = revision;
        }
        self.retired.retain(|(since, _)| now < since + Time::from(self.input.drain_seconds) * 1000);
    }

    fn create_pod(&mut self, version: &str, index: Option<u32>) {
        self.made += 1;
        let name = index.map_or(format!("{version}-{}", self.made), |index| format!("{version}-group-{index}"));
        let created = self.now;
        let node = self.free_node();
        let (pulled_at, node) = (self.images.pull(version, &node, created) + self.pull, Some(node.into()));
        let ready_at = pulled_at + self.rng.i64(self.pace.start.clone());
        let mut pod = Pod { name, created, ready_at, pulled_at, node, index, ..Pod::default() };
        if let Some(scheduler) = &mut self.scheduler {
            let others: Vec<_> = self.workloads.values().flat_map(|workload| &workload.pods).collect();
            scheduler(version, &mut pod, &others, &mut self.rng);
        }
        match flaw_of(version, &pod, &self.broken) {
            Some(Flaw::CrashesAtFirst(times)) => pod.ready_at += Time::from(times) * 1000,
            Some(flaw) if flaw.prevents_a_start() => pod.ready_at = NEVER,
            _ => {}
        }
        self.workloads.get_mut(version).unwrap().pods.push(pod);
    }

    /// A node holds one replica.
    fn free_node(&self) -> String {
        if self.images.pull_time == 0 {
            return format!("node-{}", self.made);
        }
        let pods = self.workloads.values().flat_map(|workload| &workload.pods);
        let taken: BTreeSet<_> = pods.filter_map(|pod| pod.node.as_deref()).collect();
        (1..).map(|number| format!("node-{number}")).find(|node| !taken.contains(node.as_str())).unwrap()
    }

    fn run_kubelets(&mut self) {
        let now = self.now;
        for Workload { pods, ended, .. } in self.workloads.values_mut() {
            for group in pods.iter_mut().filter(|pod| pod.index.is_some() && pod.gone_at.is_none()) {
                if flaws::first_crash(group).is_some_and(|at| at <= now) {
                    (group.gone_at, group.changed_at, group.has_crashed) =
                        (Some(now + self.pace.exit.max(TICK)), now, true);
                }
            }
            let is_over = |pod: &mut Pod| {
                pod.gone_at.is_none() && matches!(pod.flaw, Some(Flaw::Ends(_, after)) if pod.created + after <= now)
            };
            ended.extend(pods.extract_if(.., is_over).map(|pod| Pod { ready_at: NEVER, changed_at: now, ..pod }));
            for pod in pods {
                if let Some(Flaw::CrashesLate(after)) = pod.flaw
                    && pod.ready_at + after <= now
                {
                    (pod.ready_at, pod.late_crashes, pod.busy_until) = (now + after, pod.late_crashes + 1, 0);
                }
            }
        }
    }

    /// The weights that are written and not live yet.
    pub fn unconfirmed(&self) -> impl Iterator<Item = &Weights> {
        self.pending.iter().map(|(.., weights)| weights)
    }

    pub fn snapshot(&self) -> Snapshot {
        let mut snapshot = self.input.clone();
        snapshot.router.confirmation = self.verdict.clone().unwrap_or(Confirmation::UpTo(self.confirmed));
        for name in self.input.promotions.iter().flat_map(|promotion| promotion.target.names()) {
            snapshot.versions.entry(name.into()).or_default();
        }
        for (_, version) in snapshot.versions.iter_mut().filter(|(name, _)| self.groups.contains(*name)) {
            version.unit = Unit::Group;
        }
        for (name, workload) in &self.workloads {
            let version = snapshot.versions.entry(name.clone()).or_default();
            version.replicas = Some(workload.replicas);
            version.unit = if self.groups.contains(name) { Unit::Group } else { Unit::Pod };
            version.idle_limit = self.idle_limit;
            version.pods = workload.pods.iter().map(|pod| self.observe(name, pod)).collect();
            version.ended = workload.ended.iter().map(|pod| self.observe(name, pod)).collect();
        }
        for (name, version) in snapshot.versions.iter_mut().filter(|(_, version)| version.images.is_empty()) {
            version.images.insert(name.clone());
        }
        snapshot.pulls = self.images.observe(self.now);
        snapshot
    }

    fn observe(&self, version: &str, pod: &Pod) -> planner::Pod {
        let is_being_recreated = pod.gone_at.is_some() && pod.index.is_some_and(|index| index < self.size(version));
        let state = match pod.gone_at {
            _ if is_being_recreated => PodState::Starting,
            Some(_) => PodState::Terminating,
            None if pod.ready_at <= self.now => PodState::Ready { since: stamp(pod.ready_at) },
            None if pod.lapsed => PodState::Lapsed,
            None => PodState::Starting,
        };
        let is_ready = matches!(state, PodState::Ready { .. });
        let symptoms = (!is_ready).then(|| flaws::symptoms(pod, flaw_of(version, pod, &self.broken), self.now));
        let shedding = self.plan.as_ref().and_then(|plan| plan.shedding(version));
        let is_read = pod.chosen_at.is_some() || shedding.is_some_and(|shedding| shedding.compares_pods);
        let open = self.unreadable.map_or(Ok((pod.busy_until > self.now).into()), |why| Err(why.into()));
        planner::Pod {
            name: pod.name.clone(),
            group: pod.index.map(|index| planner::Group {
                index,
                culprit: format!("{}-1", pod.name),
                fatal_crash: (pod.has_crashed && is_being_recreated).then(|| "the worker exits with 3".into()),
                nodes: pod.node.iter().cloned().collect(),
                is_being_recreated,
                is_on_probation: false,
            }),
            partly_up: false,
            withdrawn: Some(pod.is_withdrawn(self.now, self.pace.router)),
            marked: pod.marked,
            reading: is_read.then(|| Reading { at: stamp(self.now), open }),
            state,
            created: stamp(pod.created),
            listed: pod.ready_at + self.pace.listing <= self.now && !is_being_recreated,
            node: pod.node.clone(),
            symptoms,
        }
    }

    fn apply(&mut self, plan: Plan) {
        let router = &mut self.input.router;
        let backends =
            router.backends.as_ref().map(|_| plan.weights.names().chain(plan.on_standby()).map(Into::into).collect());
        if plan.weights != router.weights || backends != router.backends {
            (router.weights, router.backends, router.revision) = (plan.weights.clone(), backends, router.revision + 1);
            let since = |name: &String| self.named_since.get(name).copied().unwrap_or(self.now + self.pace.router);
            self.named_since = router.backends.iter().flatten().map(|name| (name.clone(), since(name))).collect();
            self.pending.push_back((self.now + self.pace.router, router.revision, plan.weights.clone()));
        }
        for (name, version) in plan.versions.iter().filter(|(_, version)| version.wanted || version.count.exists) {
            let workload = self.workloads.entry(name.clone()).or_default();
            workload.replicas = version.replicas;
            for group in
                workload.pods.iter_mut().filter(|pod| pod.index.is_some() && version.removals.contains(&pod.name))
            {
                (group.gone_at, group.changed_at) = (Some(self.now + self.pace.exit.max(TICK)), self.now);
            }
            let leavers = version.shedding.iter().flat_map(|shedding| &shedding.pods);
            let cut_short = leavers.clone().filter(|leaver| leaver.fate == Fate::CutShort);
            self.told_of_cuts.extend(cut_short.map(|leaver| leaver.pod.clone()));
            let marks: BTreeMap<_, _> = leavers.map(|leaver| (&leaver.pod, leaver.is_next)).collect();
            if self.input.versions.get(name).is_some_and(|version| version.failing_withdrawal.is_some()) {
                continue;
            }
            for pod in &mut workload.pods {
                let mark = marks.get(&pod.name);
                pod.chosen_at = mark.map(|_| pod.chosen_at.unwrap_or(self.now));
                pod.marked = mark.copied().unwrap_or_else(|| version.removals.contains(&pod.name));
            }
        }
        for (name, report) in &plan.reports {
            self.promotion(name).reported =
                if report.phase.is_final() { Reported::Finished(report.phase) } else { Reported::Seen };
            self.reports.insert(name.clone(), report.clone());
        }
        for (name, answer) in &plan.answers {
            self.promotion(name).order = None;
            self.answers.insert(name.clone(), answer.clone());
        }
        self.images.follow(&plan, self.now);
        self.history.extend(plan.ended.iter().cloned());
        self.input.rollout = plan.rollout.clone();
        self.plan = Some(plan);
    }
}
