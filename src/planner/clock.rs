use std::cell::Cell;

use jiff::{SignedDuration, Timestamp};

/// The time of one pass. It remembers the earliest moment that was asked about and has not come yet, so no wait can
/// be planned without its wake-up.
pub struct Clock {
    pub now: Timestamp,
    wake: Cell<Option<Timestamp>>,
}

impl Clock {
    pub fn new(now: Timestamp) -> Self {
        Self { now, wake: Cell::new(None) }
    }

    pub fn reached(&self, moment: Timestamp) -> bool {
        if moment > self.now && self.wake.get().is_none_or(|wake| moment < wake) {
            self.wake.set(Some(moment));
        }
        moment <= self.now
    }

    /// Whether `seconds` have passed since `start`. A wait of 0 is over even if the clock was set back.
    pub fn passed(&self, start: Timestamp, seconds: u32) -> bool {
        seconds == 0 || self.reached(later(start, seconds))
    }

    /// The same with no wake-up, for a moment after which there is nothing new to do.
    pub fn is_older(&self, moment: Timestamp, seconds: u32) -> bool {
        later(moment, seconds) <= self.now
    }

    pub fn wake(&self) -> Option<Timestamp> {
        self.wake.get()
    }
}

pub fn later(start: Timestamp, seconds: u32) -> Timestamp {
    start.checked_add(SignedDuration::from_secs(seconds.into())).unwrap_or(Timestamp::MAX)
}

/// Rounded down, to compare with Kubernetes' times.
pub fn whole_second(moment: Timestamp) -> Timestamp {
    Timestamp::from_second(moment.as_second()).unwrap_or(moment)
}
