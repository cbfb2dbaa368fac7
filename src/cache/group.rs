//! A LeaderWorkerSet's pods: what each says of its place, and what is made of those of one group.

use std::sync::Arc;

use jiff::Timestamp;
use kube::api::ObjectMeta;

use super::{annotation, label};
use crate::names;

/// One pod's place in its LeaderWorkerSet.
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    /// The LeaderWorkerSet's name.
    pub set: String,
    pub group_index: u32,
    pub is_leader: bool,
    /// The pods in its group.
    pub size: u32,
    /// A later pod gets its name.
    pub uid: String,
    /// Whether it has the label that says that its workers are ready.
    pub is_vouched_for: bool,
    pub crash: Option<Crash>,
}

/// The first way in which a pod has failed.
#[derive(Clone, Debug, PartialEq)]
pub struct Crash {
    pub at: Timestamp,
    pub words: String,
}

/// What a replica has beyond its leader.
#[derive(Clone, Debug, PartialEq)]
pub struct GroupState {
    pub planned: crate::planner::Group,
    /// Whether all its workers exist and are ready, whatever its leader is.
    pub has_ready_workers: bool,
    /// The workers that its leader has yet to get.
    pub missing_workers: u32,
    pub ready_pods: u32,
    /// [`Pod::id`](super::Pod::id) of its culprit.
    pub culprit_id: u64,
    /// When that was created.
    pub culprit_created: Timestamp,
}

impl Member {
    /// `None` for any other pod.
    pub(super) fn of(meta: &ObjectMeta, crash: impl FnOnce() -> Option<Crash>) -> Option<Arc<Self>> {
        Some(Arc::new(Self {
            set: label(meta, names::LWS_NAME)?.into(),
            group_index: label(meta, names::LWS_GROUP_INDEX)?.parse::<u16>().ok()?.into(),
            is_leader: label(meta, names::LWS_WORKER_INDEX)? == "0",
            size: annotation(meta, names::LWS_SIZE).and_then(|size| size.parse().ok()).unwrap_or(1),
            uid: meta.uid.clone().unwrap_or_default(),
            is_vouched_for: label(meta, names::WORKERS_READY).is_some(),
            crash: crash(),
        }))
    }

    /// The name that its group's leader has, or would have.
    pub fn leader_name(&self) -> String {
        format!("{}-{}", self.set, self.group_index)
    }
}
