//! Which node has which version's image, and the pods that prefetch them.

use std::collections::{BTreeMap, BTreeSet};

use rollway::planner::{Plan, Pull, PullState};

use crate::world::{Time, stamp};

#[derive(Default)]
pub struct Images {
    /// How long a node takes over an image, once. With 0, nodes are not reused either.
    pub pull_time: Time,
    /// The state that prefetching stays in on these nodes, or on "all".
    pub stuck: BTreeMap<String, PullState>,
    /// The pods that prefetch, by version and node, each with its creation.
    pub pods: BTreeMap<(String, String), Time>,
    /// Every node that was given such a pod, in order.
    pub asked: Vec<String>,
    pub most_at_once: usize,
    arrivals: BTreeMap<(String, String), Time>,
}

impl Images {
    /// Starts the pull, unless that was done before, and returns when the node has the image.
    pub fn pull(&mut self, version: &str, node: &str, now: Time) -> Time {
        now.max(*self.arrivals.entry((version.into(), node.into())).or_insert(now + self.pull_time))
    }

    pub fn has(&self, version: &str, node: &str, now: Time) -> bool {
        self.arrivals.get(&(version.into(), node.into())).is_some_and(|at| *at <= now)
    }

    fn stuck_in(&self, node: &str) -> Option<PullState> {
        self.stuck.get(node).or(self.stuck.get("all")).cloned()
    }

    pub fn follow(&mut self, plan: &Plan, now: Time) {
        let records = plan.rollout.prefetch().into_iter();
        let wanted: BTreeSet<(String, String)> =
            records.flat_map(|record| record.pulling().map(|node| (record.version.clone(), node.into()))).collect();
        self.pods.retain(|key, _| wanted.contains(key));
        for (version, node) in wanted {
            if self.stuck_in(&node).is_none() {
                self.pull(&version, &node, now);
            }
            self.pods.entry((version, node.clone())).or_insert_with(|| {
                self.asked.push(node);
                now
            });
        }
        self.most_at_once = self.most_at_once.max(self.pods.len());
    }

    pub fn observe(&self, now: Time) -> Vec<Pull> {
        let pull = |((version, node), created): (&(String, String), &Time)| {
            let usual = if self.has(version, node, now) { PullState::Done } else { PullState::Pulling };
            Pull {
                pod: format!("prefetch-{node}"),
                version: version.clone(),
                node: node.clone(),
                created: stamp(*created),
                state: self.stuck_in(node).unwrap_or(usual),
            }
        };
        self.pods.iter().map(pull).collect()
    }
}
