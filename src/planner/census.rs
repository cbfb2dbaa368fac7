//! Counts each version's pods, once, for the other steps.

use std::{collections::BTreeMap, sync::Arc};

use super::{Clock, Pod, PodState, Snapshot, Trouble, Unit, Version, warm_up};
use crate::api::{Drain, Rollout};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Count {
    /// Whether there is a workload that Kubernetes has accepted.
    pub exists: bool,
    pub unit: Unit,
    /// The workload's size.
    pub replicas: u32,
    /// Pods that are not terminating.
    pub live: u32,
    pub terminating: u32,
    /// Those of them that are long past their grace period.
    pub stuck: u32,
    /// Pods that the workload's status counts and the pods' watch does not show, such as a lost pod's replacement.
    pub unseen: u32,
    /// Ready pods. This and the three below leave out pods that a scale-down is about to take.
    pub ready: u32,
    /// Ready pods that were chosen to go.
    pub draining: u32,
    /// The other ready pods, as far as the router can reach them.
    pub serving: u32,
    /// Serving pods that have been ready for `minReadySeconds`. Only these earn weight and replace others.
    pub available: u32,
    /// Whether its pods are listed, and do not count as serving until the router has warmed up to them.
    pub first_weight_waits: bool,
    /// Pods that were ready and are not any more.
    pub lapsed: u32,
    /// The indexes of its ready groups, rising.
    pub ready_indexes: Vec<u32>,
    /// The worst trouble, and the number of pods that have it.
    pub trouble: Option<(Arc<Trouble>, u32)>,
}

impl Count {
    fn of(version: &Version, drains: &BTreeMap<String, Drain>, restart_limit: u32, clock: &Clock) -> Self {
        let replicas = version.replicas.unwrap_or(0);
        let unseen = version.pods_reported.saturating_sub(version.pods.len() as u32);
        let (exists, unit) = (version.replicas.is_some() && !version.is_unaccepted, version.unit);
        let mut count = Self { exists, unit, replicas, unseen, ..Self::default() };
        // While it replaces its groups, a workload may keep one more than its size.
        let is_beyond_size = |pod: &Pod| pod.index() >= Some(replicas) && !version.may_ignore_marks;
        for pod in &version.pods {
            match pod.state {
                PodState::Terminating => {
                    count.terminating += 1;
                    count.stuck += u32::from(pod.is_stuck(clock));
                    continue;
                }
                PodState::Abandoned { until } => {
                    count.terminating += u32::from(!clock.reached(until));
                    continue;
                }
                PodState::Ready { .. } if is_beyond_size(pod) => {}
                PodState::Ready { .. } if drains.contains_key(&pod.name) => {
                    count.ready += 1;
                    count.draining += 1;
                }
                PodState::Ready { since } => {
                    count.ready += 1;
                    let is_on_probation = pod.group.as_ref().is_some_and(|group| group.is_on_probation);
                    count.serving += u32::from(pod.listed);
                    count.available +=
                        u32::from(pod.listed && !is_on_probation && clock.passed(since, version.min_ready_seconds));
                }
                PodState::Lapsed => count.lapsed += 1,
                PodState::Starting => {}
            }
            count.live += 1;
            if let Some(trouble) = pod.trouble(restart_limit) {
                count.note(trouble, 1);
            }
        }
        let ready = version.pods.iter().filter(|pod| pod.is_ready());
        count.ready_indexes = ready.filter_map(Pod::index).filter(|index| *index < replicas).collect();
        count.ready_indexes.sort_unstable();
        if let Some(trouble) = &version.trouble {
            count.note(trouble, replicas.saturating_sub(count.live));
        }
        // A scale-down takes the draining pods first. The others that it takes may be the listed or available ones.
        let being_removed = count.ready.saturating_sub(replicas);
        let others_being_removed = being_removed.saturating_sub(count.draining);
        // When one watch is ahead of the other, each may show a ready pod and none the same. That doubt is enough to hold
        // back a step, but not to fail the version's traffic over to pods that cannot carry it.
        let may_serve = if version.has_endpoints { count.ready - count.draining } else { count.serving };
        let last_serving = may_serve.min(replicas).min(1);
        count.ready -= being_removed;
        count.draining = count.draining.saturating_sub(being_removed);
        for pods in [&mut count.serving, &mut count.available] {
            *pods = pods.saturating_sub(others_being_removed);
        }
        count.serving = count.serving.max(last_serving);
        count
    }

    /// The ready pods that are not draining.
    pub fn staying(&self) -> u32 {
        self.ready - self.draining
    }

    /// Whether its trouble is one that keeps its workload from following a new size.
    pub(super) fn is_stopped(&self) -> bool {
        self.trouble.as_ref().is_some_and(|(trouble, _)| trouble.kind.stops_the_workload())
    }

    /// How many of its ready replicas a workload of this size keeps.
    pub fn ready_at(&self, size: u32) -> u32 {
        match self.unit {
            Unit::Pod => self.ready.min(size),
            Unit::Group => self.ready_indexes.partition_point(|index| *index < size) as u32,
        }
    }

    /// The smallest size, of at least `replicas`, that keeps as many ready ones, or all that it has.
    ///
    /// If groups 0, 2 and 3 are ready, keeping two takes a size of 3.
    pub fn size_to_keep(&self, replicas: u32) -> u32 {
        let last_kept = self.ready_indexes.iter().take(replicas as usize).next_back();
        last_kept.map_or(replicas, |index| replicas.max(index + 1))
    }

    fn note(&mut self, trouble: &Arc<Trouble>, pods: u32) {
        match &mut self.trouble {
            Some((worst, affected)) if worst.kind == trouble.kind => *affected += pods,
            Some((worst, _)) if worst.kind > trouble.kind => {}
            _ => self.trouble = Some((trouble.clone(), pods)),
        }
    }
}

pub struct Census {
    counts: BTreeMap<String, Count>,
    none: Count,
    /// The one in force, which decides what is a crash loop.
    pub restart_limit: u32,
}

impl Census {
    pub fn take(rollout: &mut Rollout, snapshot: &Snapshot, clock: &Clock) -> Self {
        let restart_limit = snapshot.settings_of(rollout).restarts_tolerated();
        let count = |version| Count::of(version, &rollout.drains, restart_limit, clock);
        let counts = snapshot.versions.iter().map(|(name, version)| (name.clone(), count(version)));
        let mut census = Self { counts: counts.collect(), none: Count::default(), restart_limit };
        census.delay_first_weights(rollout, snapshot, clock);
        census
    }

    /// The wait is pointless while nothing else serves.
    fn delay_first_weights(&mut self, rollout: &mut Rollout, snapshot: &Snapshot, clock: &Clock) {
        // The router may have weights that missed the record.
        let is_routed = |name: &&str| {
            snapshot.router.weights.has(name) || rollout.steps.last().is_some_and(|step| step.weights.has(name))
        };
        let serving = snapshot.versions.keys().map(String::as_str).filter(|name| self.get(name).serving > 0);
        let (routed, unrouted): (Vec<_>, Vec<_>) = serving.partition(is_routed);
        let cold = warm_up::observe(rollout, &unrouted, snapshot, clock);
        for (_, count) in self.counts.iter_mut().filter(|(name, _)| !routed.is_empty() && cold.contains(&name.as_str()))
        {
            (count.serving, count.available, count.first_weight_waits) = (0, 0, true);
        }
    }

    pub fn get(&self, version: &str) -> &Count {
        self.counts.get(version).unwrap_or(&self.none)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Count)> {
        self.counts.iter().map(|(name, count)| (name.as_str(), count))
    }
}

#[cfg(test)]
mod tests {
    use jiff::Timestamp;

    use super::*;

    #[test]
    fn a_version_still_serves_when_its_endpoints_show_a_scale_down_before_its_pods_do() {
        let now = Timestamp::UNIX_EPOCH;
        let pod = |listed| Pod { state: PodState::Ready { since: now }, listed, ..Pod::default() };
        let serving_at = |replicas| {
            let version = Version { replicas: Some(replicas), pods: vec![pod(true), pod(false)], ..Version::default() };
            Count::of(&version, &BTreeMap::new(), 0, &Clock::new(now)).serving
        };
        assert_eq!((serving_at(1), serving_at(0)), (1, 0));
    }

    #[test]
    fn a_version_still_serves_when_its_pods_and_its_endpoints_each_show_another_ready_pod() {
        let now = Timestamp::UNIX_EPOCH;
        let pod = Pod { state: PodState::Ready { since: now }, ..Pod::default() };
        let count = |has_endpoints| {
            let version = Version { replicas: Some(1), pods: vec![pod.clone()], has_endpoints, ..Version::default() };
            let Count { serving, available, .. } = Count::of(&version, &BTreeMap::new(), 0, &Clock::new(now));
            (serving, available)
        };
        assert_eq!((count(true), count(false)), ((1, 0), (0, 0)));
    }
}
