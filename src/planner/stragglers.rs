//! Spares for slow pods. A rollout ends with its slowest pod, and by then the budget has room to spare.

use jiff::Timestamp;

use super::{Clock, Pod, PodState, Version};

/// Fewer ready siblings than this say nothing about what is usual.
const FEWEST_SIBLINGS: usize = 3;

/// How many of a version's starting pods have taken longer than the median of its ready ones.
pub fn overdue(version: &Version, restart_limit: u32, clock: &Clock) -> u32 {
    let Some(median) = version.usual_start_seconds(FEWEST_SIBLINGS, Timestamp::MIN) else { return 0 };
    // Kubernetes gives these times in whole seconds.
    let usual = median.saturating_add(1);
    // A pod that lacks a node or an image is not slow, and its spare would lack the same.
    let is_starting = |pod: &&Pod| pod.state == PodState::Starting && pod.trouble(restart_limit).is_none();
    version.pods.iter().filter(is_starting).filter(|pod| clock.passed(pod.created, usual)).count() as u32
}
