//! What clients, Kubernetes and the router do by themselves.

use std::{cmp::Reverse, collections::BTreeSet};

use super::{NEVER, Pod, TICK, Time, Workload, World, flaw_of};
use crate::{
    flaws::{self, Flaw},
    rules,
};

impl World {
    pub(super) fn send_requests(&mut self) {
        let (now, lag) = (self.now, self.pace.router);
        let routed = self.workloads.iter_mut().filter(|(name, _)| self.longest_answer > 0 && self.live.has(name));
        for pod in routed.flat_map(|(_, workload)| &mut workload.pods) {
            if pod.gone_at.is_none() && pod.ready_at <= now && !pod.is_withdrawn(now, lag) && self.rng.u8(..8) == 0 {
                pod.busy_until = pod.busy_until.max(now + self.rng.i64(0..=self.longest_answer));
            }
        }
    }

    /// Kubelets end pods, workloads remove and create them, and the router takes up the weights that are due.
    pub(super) fn advance(&mut self) {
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
}
