//! The nodes of a preview. Each holds one replica, and pulls a version's images once.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
    time::Duration,
};

use jiff::Timestamp;
use rollway::{
    api::Prefetch,
    planner::{Pull, PullState},
};

#[derive(Default)]
pub struct Nodes {
    pub pull: Duration,
    /// In the order in which they were freed.
    free: VecDeque<Arc<str>>,
    added: u32,
    /// When each pull ends, by version and node.
    pulls: BTreeMap<(String, String), Timestamp>,
}

impl Nodes {
    /// Places a replica, and returns its node with the time at which that has the images. The cluster has no more
    /// nodes than the promotion needs.
    pub fn place(&mut self, version: &str, now: Timestamp) -> (Arc<str>, Timestamp) {
        let node = self.free.pop_front().unwrap_or_else(|| {
            self.added += 1;
            self.added.to_string().into()
        });
        let pulled_at = self.end_of_pull(version, &node, now).max(now);
        (node, pulled_at)
    }

    pub fn release(&mut self, node: Arc<str>) {
        self.free.push_back(node);
    }

    /// Starts the pulls that the record asks for, and returns how they stand.
    pub fn prefetch(&mut self, record: &Prefetch, now: Timestamp) -> Vec<Pull> {
        let pull = |node: &str| {
            let end = self.end_of_pull(&record.version, node, now);
            Pull {
                pod: format!("prefetch-{node}"),
                version: record.version.clone(),
                node: node.into(),
                created: end - self.pull,
                state: if end <= now { PullState::Done } else { PullState::Pulling },
            }
        };
        record.pulling().map(pull).collect()
    }

    fn end_of_pull(&mut self, version: &str, node: &str, now: Timestamp) -> Timestamp {
        if self.pull.is_zero() {
            return now;
        }
        *self.pulls.entry((version.into(), node.into())).or_insert(now + self.pull)
    }

    pub fn ends_of_pulls(&self) -> impl Iterator<Item = Timestamp> {
        self.pulls.values().copied()
    }
}
