//! Replays a record, and judges each change by the budget, the floor, the weights and their order.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::view::{Acceptance, Route, View};
use super::{Change, Record};
use crate::support::cluster::Kind;

/// Weights are whole numbers, so a share may be off by this much.
const ROUNDING: f64 = 2e-4;
/// Times are those at which the observer heard of a change, so a wait may look this much shorter than it was.
const JITTER: Duration = Duration::from_millis(600);
/// For this long Rollway may still count on a pod that the test broke.
const NOTICE: Duration = Duration::from_secs(2);
/// For this long a version with no ready pod may keep its weight.
const REACTION: Duration = Duration::from_secs(15);
const FIRST_WEIGHT_WAIT: Duration = Duration::from_secs(1);
const UNDATED_CONFIRMATION: Duration = Duration::from_secs(10);

/// What the test expects, worked out by hand rather than by Rollway's arithmetic.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    most_pods: usize,
    fewest_ready: usize,
    drain: Duration,
}

impl Limits {
    /// N + S and N - U, with the drain of [`Scene::environment`](super::super::Scene::environment).
    pub fn new(most_pods: usize, fewest_ready: usize) -> Self {
        Self { most_pods, fewest_ready, drain: Duration::from_secs(1) }
    }

    pub fn drain(self, seconds: u64) -> Self {
        Self { drain: Duration::from_secs(seconds), ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rule {
    Budget,
    Floor,
    /// Traffic follows ready capacity.
    Weight,
    /// Endpoints, then weight, then confirmation, then the drain, then scale-down.
    Order,
}

#[derive(Debug, Default)]
pub struct Report {
    pub violations: Vec<(Rule, String)>,
    /// Terminating pods included.
    pub peak_pods: usize,
    /// The same for the pods that groups are made of.
    pub peak_members: usize,
    /// The most that the workloads asked for together. Fast pods can replace old ones before all of those exist.
    pub peak_requested: usize,
    /// From the moment at which the floor was first reached.
    pub fewest_ready: Option<usize>,
    /// The pods that the scheduler ever found no room for.
    pub unschedulable: BTreeSet<String>,
    pub timeline: Vec<String>,
}

/// One generation of the route.
struct Split {
    route: Route,
    written: Duration,
    confirmed: Option<Duration>,
}

struct Replay<'a> {
    excused: &'a BTreeSet<String>,
    limits: Limits,
    now: Duration,
    view: View,
    splits: Vec<Split>,
    /// The version of each pod that the test broke, and when it stopped serving.
    broken: BTreeMap<String, (String, Duration)>,
    /// Since when each version has had an endpoint.
    published: BTreeMap<String, Duration>,
    /// Since when each version has had weight and no ready pod, while another had one.
    stranded: BTreeMap<String, Duration>,
    last_line: String,
    report: Report,
}

pub(super) fn judge(record: &Record, end: u64) -> Report {
    let mut replay = Replay {
        excused: &record.excused,
        limits: record.limits[&0],
        now: Duration::ZERO,
        view: View::default(),
        splits: Vec::new(),
        broken: BTreeMap::new(),
        published: BTreeMap::new(),
        stranded: BTreeMap::new(),
        last_line: String::new(),
        report: Report::default(),
    };
    for ((revision, _), change) in record.changes.iter().take_while(|((revision, _), _)| *revision <= end) {
        replay.limits = *record.limits.range(..revision).next_back().expect("limits from revision 0").1;
        let known = replay.report.violations.len();
        replay.step(change);
        if record.disregarded.iter().any(|revisions| revisions.contains(revision)) {
            replay.report.violations.truncate(known);
        }
    }
    replay.now = record.start.elapsed();
    replay.check_stranded();
    replay.report
}

impl Replay<'_> {
    fn step(&mut self, change: &Change) {
        self.now = change.at;
        self.check_stranded();
        let before = self.view.clone();
        let name = self.view.apply(change);
        self.take_notes();
        match change.kind {
            Kind::Pod => self.pod_changed(&name, &before),
            Kind::Workload | Kind::LeaderWorkerSet => self.workload_changed(&before),
            Kind::HttpRoute | Kind::GrpcRoute => self.route_changed(&before),
            Kind::EndpointSlice => self.endpoints_changed(&before),
            _ => {}
        }
    }

    /// The Environment's own Service must never be empty while there are pods to put in it.
    fn endpoints_changed(&mut self, before: &View) {
        let kept_serving = before.endpoints().any(|pod| self.view.pods.get(pod).is_some_and(|pod| pod.serves()));
        if kept_serving && self.view.endpoints().next().is_none() && self.limits.fewest_ready > 0 {
            self.violation(Rule::Order, "the Service has no endpoint".into());
        }
    }

    fn take_notes(&mut self) {
        let (view, report) = (&self.view, &mut self.report);
        report.peak_pods = report.peak_pods.max(view.pod_count());
        report.peak_members = report.peak_members.max(view.members.len());
        let requested = view.versions().into_iter().map(|version| view.requested(version)).sum();
        report.peak_requested = report.peak_requested.max(requested);
        let ready = view.all_ready();
        if report.fewest_ready.is_some() || ready >= self.limits.fewest_ready {
            report.fewest_ready = Some(report.fewest_ready.map_or(ready, |fewest| fewest.min(ready)));
        }
        report
            .unschedulable
            .extend(view.pods.iter().filter(|(_, pod)| pod.unschedulable).map(|(name, _)| name.clone()));

        let published = |version: &&str| view.pods_of(version).any(|(name, _)| view.is_published(name));
        since(&mut self.published, view.versions().into_iter().filter(published), self.now);
        let stranded = |version: &&str| view.share(version) > 0.0 && view.ready(version) == 0 && ready > 0;
        since(&mut self.stranded, view.versions().into_iter().filter(stranded), self.now);

        let accepted = |route: &Route| route.acceptance == Acceptance::Generation(route.generation);
        let line = format!("{view}{}", if view.route.as_ref().is_some_and(accepted) { " | accepted" } else { "" });
        if line != self.last_line {
            report.timeline.push(format!("{:7.2}s {line}", self.now.as_secs_f64()));
            self.last_line = line;
        }
    }

    fn violation(&mut self, rule: Rule, what: String) {
        let at = self.now.as_secs_f64();
        self.report.timeline.push(format!("{at:7.2}s BROKEN {rule:?}: {what}"));
        self.report.violations.push((rule, format!("at {at:.2}s {what}")));
    }

    /// The pods that the test broke too recently for Rollway to know, of one version or of all.
    fn just_broken(&self, version: Option<&str>) -> usize {
        let recent = self.broken.values().filter(|(_, at)| self.now < *at + NOTICE);
        recent.filter(|(of, _)| version.is_none_or(|version| version == of)).count()
    }

    /// Whether that many pods may carry that share.
    fn can_carry(&self, pods: usize, share: f64) -> bool {
        (share - ROUNDING) * self.limits.fewest_ready as f64 <= pods as f64
    }

    /// The pods that the test deleted are left out: Kubernetes replaces them without asking Rollway.
    fn leaving(&self) -> usize {
        self.view.pods.iter().filter(|(name, pod)| pod.terminating && !self.excused.contains(*name)).count()
    }

    fn check_budget(&mut self, staying: usize, how: &str) {
        let (pods, most) = (staying + self.leaving(), self.limits.most_pods);
        if pods > most {
            self.violation(Rule::Budget, format!("{pods} pods {how}, with a budget of {most}"));
        }
    }

    fn workload_changed(&mut self, before: &View) {
        let view = &self.view;
        if view.versions().iter().any(|version| view.requested(version) > before.requested(version)) {
            let staying = |version| view.pods_of(version).filter(|(_, pod)| !pod.terminating).count();
            let wanted = view.versions().into_iter().map(|version| view.requested(version).max(staying(version)));
            self.check_budget(wanted.sum(), "exist or are asked for");
        }
    }

    fn pod_changed(&mut self, name: &str, before: &View) {
        let after = self.view.pods.get(name).cloned();
        let Some(was) = before.pods.get(name) else {
            if after.is_some() {
                self.check_budget(self.view.pods.values().filter(|pod| !pod.terminating).count(), "exist");
            }
            return;
        };
        if after.as_ref().is_some_and(|pod| pod.serves()) {
            self.broken.remove(name);
        } else if was.serves() && self.excused.contains(name) {
            self.broken.insert(name.to_owned(), (was.version.clone(), self.now));
        } else if was.serves() && after.is_none_or(|pod| pod.terminating) {
            self.ready_pod_removed(name, &was.version);
        }
    }

    fn ready_pod_removed(&mut self, name: &str, version: &str) {
        let (ready, floor) = (self.view.all_ready() + self.just_broken(None), self.limits.fewest_ready);
        if ready < floor {
            self.violation(Rule::Floor, format!("removing {name} left {ready} ready, with a floor of {floor}"));
        }
        let left = self.view.ready(version) + self.just_broken(Some(version));
        let share = self.share_in_use(version);
        if !self.can_carry(left, share) {
            let what =
                format!("removing {name} left {left} pods to {version}, which may still get {share:.3} of traffic");
            self.violation(Rule::Order, what);
        }
    }

    /// The version's largest share since the last split that was confirmed and then drained.
    fn share_in_use(&self, version: &str) -> f64 {
        let drained = |split: &Split| split.confirmed.is_some_and(|at| at + self.limits.drain <= self.now + JITTER);
        let oldest = self.splits.iter().rposition(drained).unwrap_or(0);
        self.splits[oldest..].iter().map(|split| split.route.share(version)).fold(0.0, f64::max)
    }

    fn route_changed(&mut self, before: &View) {
        let Some(route) = self.view.route.clone() else {
            return self.splits.clear();
        };
        if before.route.as_ref().is_none_or(|old| old.generation != route.generation) {
            self.splits.push(Split { route: route.clone(), written: self.now, confirmed: None });
            self.weights_changed(&route, before);
        }
        for split in self.splits.iter_mut().filter(|split| split.confirmed.is_none()) {
            split.confirmed = match route.acceptance {
                Acceptance::Generation(seen) if seen >= split.route.generation => Some(self.now),
                Acceptance::Undated => Some(self.now.max(split.written + UNDATED_CONFIRMATION)),
                _ => None,
            };
        }
    }

    fn weights_changed(&mut self, route: &Route, before: &View) {
        if !route.shares.is_empty() && route.shares.values().all(|share| *share == 0.0) {
            self.violation(Rule::Weight, "every weight is 0".into());
        }
        // Traffic must go somewhere: the first version takes it all, and so do those that outlive another.
        let had_weight: Vec<_> = before.versions().into_iter().filter(|version| before.share(version) > 0.0).collect();
        let homeless: f64 = match had_weight[..] {
            _ if before.route.is_none() => 1.0,
            [] => 1.0,
            _ => had_weight.iter().map(|version| self.share_to_hand_on(version, before)).sum(),
        };
        for (version, share) in &route.shares {
            let (old, broken) = (before.share(version), self.just_broken(Some(version)));
            if *share <= old + ROUNDING {
                continue;
            }
            let ready = self.view.ready(version) + broken;
            let published =
                self.view.pods_of(version).filter(|(name, _)| self.view.is_published(name)).count() + broken;
            let raised = format!("{version} was raised to {share:.3} of traffic");
            let first_wait = FIRST_WEIGHT_WAIT.min(self.limits.drain);
            let waited = self.published.get(version).is_some_and(|at| *at + first_wait <= self.now + JITTER);
            if ready == 0 && self.view.all_ready() > 0 {
                self.violation(Rule::Weight, format!("{raised} with no ready pod"));
            } else if *share <= old + homeless + ROUNDING {
                continue;
            } else if !self.can_carry(ready, *share) {
                self.violation(Rule::Weight, format!("{raised} with {ready} ready pods"));
            } else if !self.can_carry(published, *share) {
                self.violation(Rule::Order, format!("{raised} with {published} endpoints"));
            } else if old == 0.0 && !waited {
                self.violation(Rule::Order, format!("{raised} within {first_wait:?} of its first endpoint"));
            }
        }
    }

    /// All of a version's traffic if it has no ready pod. If it has lost pods, what the rest cannot carry.
    fn share_to_hand_on(&self, version: &str, view: &View) -> f64 {
        let has_lost_pods = view.ready(version) == 0 || self.broken.values().any(|(of, _)| of == version);
        let carried = view.ready(version) as f64 / self.limits.fewest_ready.max(1) as f64;
        if has_lost_pods { (view.share(version) - carried + ROUNDING).max(0.0) } else { 0.0 }
    }

    fn check_stranded(&mut self) {
        let now = self.now;
        let overdue: Vec<_> = self.stranded.extract_if(.., |_, at| *at + REACTION < now).collect();
        for (version, _) in overdue {
            self.violation(Rule::Weight, format!("{version} kept its weight for {REACTION:?} with no ready pod"));
        }
    }
}

/// Keeps, for each of `versions`, the time from which it has been among them without a break.
fn since<'a>(times: &mut BTreeMap<String, Duration>, versions: impl Iterator<Item = &'a str>, now: Duration) {
    *times = versions.map(|version| (version.to_owned(), times.get(version).copied().unwrap_or(now))).collect();
}
