//! The time for passes: the wall clock, without its jumps.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

/// Waits are stored as wall-clock times, so a jump would cut a drain short or run out a deadline. This clock follows
/// the monotonic one, and closes any gap to the wall clock at a hundredth of its pace.
pub struct SteadyClock {
    now: Timestamp,
    uptime: Duration,
}

impl SteadyClock {
    pub fn starting(wall: Timestamp, uptime: Duration) -> Self {
        Self { now: wall, uptime }
    }

    pub fn read(&mut self, wall: Timestamp, uptime: Duration) -> Timestamp {
        let elapsed = SignedDuration::try_from(uptime.saturating_sub(self.uptime)).unwrap_or_default();
        let steady = self.now + elapsed;
        (self.now, self.uptime) = (steady + wall.duration_since(steady).clamp(-elapsed / 100, elapsed / 100), uptime);
        self.now
    }
}
