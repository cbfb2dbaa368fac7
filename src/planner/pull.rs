//! The pods that prefetch, as the planner sees them.

use jiff::Timestamp;

/// A pod that pulls a version's images onto one node.
#[derive(Clone, Debug, PartialEq)]
pub struct Pull {
    pub pod: String,
    pub version: String,
    pub node: String,
    pub created: Timestamp,
    pub state: PullState,
}

#[derive(Clone, Debug, PartialEq)]
pub enum PullState {
    Unplaced,
    Pulling,
    /// The network or the registry's load has broken a pull off. The kubelet goes on saying so while it pulls again.
    Interrupted(String),
    /// The kubelet has failed for any other reason, which its next try is unlikely to end.
    Failing(String),
    /// The scheduler or the kubelet will not have it on that node.
    Refused(String),
    Done,
}

impl PullState {
    pub(super) fn error(&self) -> Option<&str> {
        match self {
            Self::Interrupted(why) | Self::Failing(why) => Some(why),
            _ => None,
        }
    }
}

/// Why no further pull may start.
#[derive(Clone, Debug, PartialEq)]
pub struct PrefetchObstacle {
    pub message: String,
    /// Whether those in flight are in the way too.
    pub ends_running_pulls: bool,
}
