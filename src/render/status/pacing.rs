//! How soon a status is written of which only figures have changed.

use jiff::{SignedDuration, Timestamp};

use crate::{
    cache::Kind,
    planner::Plan,
    write::{Load, MAX_INTERVAL, Memory, SATURATED_INTERVAL},
};

/// The least time between two such writes.
const MIN_INTERVAL: SignedDuration = SignedDuration::from_secs(1);
/// Under a heavy load, how often one that waits is looked at again.
const HEAVY_INTERVAL: SignedDuration = SignedDuration::from_secs(3);
/// Under a saturated one, the longest wait for figures that name what holds a run up.
const HOLDUP_INTERVAL: SignedDuration = SignedDuration::from_secs(60);

#[derive(Clone, Copy)]
pub struct Pacing<'a> {
    pub memory: &'a Memory,
    pub load: Load,
    pub now: Timestamp,
}

impl Pacing<'_> {
    /// When to look at them again. `None` if they may be written now.
    pub(super) fn figures_due(&self, kind: Kind, plan: &Plan) -> Option<Timestamp> {
        self.due(kind, plan.wait.as_ref().is_some_and(|wait| wait.is_trouble || wait.is_long))
    }

    fn due(&self, kind: Kind, names_a_holdup: bool) -> Option<Timestamp> {
        let after_last_write = |interval| self.memory.after_last_write(kind, interval, self.now);
        match self.load {
            Load::Light => after_last_write(MIN_INTERVAL),
            Load::Heavy => Some(self.now + HEAVY_INTERVAL),
            Load::Saturated if names_a_holdup => after_last_write(HOLDUP_INTERVAL),
            Load::Saturated => Some(after_last_write(MAX_INTERVAL)?.min(self.now + SATURATED_INTERVAL)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::write::Write;

    fn second(second: i64) -> Timestamp {
        Timestamp::UNIX_EPOCH + SignedDuration::from_secs(second)
    }

    #[test]
    fn figures_wait_for_five_minutes_at_most_while_the_load_is_saturated() {
        let mut memory = Memory::default();
        memory.succeeded(&Write::delete_by_uid(Kind::Promotion, "web", "uid"), second(0));
        let due = |at| Pacing { memory: &memory, load: Load::Saturated, now: second(at) }.due(Kind::Promotion, false);
        assert_eq!([5, 290, 300].map(due), [Some(second(35)), Some(second(300)), None]);
    }
}
