//! The operator's part: it shows the cluster to the planner, and carries out the plan.

use std::collections::BTreeMap;

use rollway::planner::{self, Confirmation, Fate, Plan, PodState, Reading, Reported, Snapshot, Unit};

use super::{Pod, TICK, World, flaw_of, stamp};
use crate::{flaws, rules};

impl World {
    /// Makes a pass if one is due, and returns whether it did.
    pub(super) fn reconcile(&mut self) -> bool {
        let snapshot = self.snapshot();
        let due = self.plan.as_ref().and_then(|plan| plan.wake).is_some_and(|wake| wake <= stamp(self.now));
        if !due && self.last_seen.as_ref() == Some(&snapshot) {
            return false;
        }
        let plan = planner::plan(&snapshot, stamp(self.now));
        rules::check(self, &snapshot, &plan);
        self.apply(plan);
        self.last_seen = Some(snapshot);
        true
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
            (version.idle_limit, version.stops_at_once) = (self.idle_limit, self.stops_at_once);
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
            reading: (is_read && self.idle_limit > 0).then(|| Reading { at: stamp(self.now), open }),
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
