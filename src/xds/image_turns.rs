//! A new default image reaches the Environments' proxies a few at a time, so that a bad one, or the room that the new
//! pods take, does not hit all at once.

use std::collections::HashMap;

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;

use crate::cache::Key;

const MOST_AT_ONCE: usize = 3;
/// Proxies that are not replaced by then hold up no others.
const PATIENCE: SignedDuration = SignedDuration::from_mins(10);
const ASK_AGAIN: SignedDuration = SignedDuration::from_secs(3);

/// The Environments whose turn it is, each with its start.
#[derive(Default)]
pub struct ImageTurns(Mutex<HashMap<Key, Timestamp>>);

impl ImageTurns {
    pub fn has(&self, key: &Key) -> bool {
        self.0.lock().contains_key(key)
    }

    /// Gives the Environment a turn if one is free. Returns when its next pass is due for that.
    pub fn ask(&self, key: &Key, now: Timestamp) -> Option<Timestamp> {
        let mut turns = self.0.lock();
        if turns.contains_key(key) {
            return None;
        }
        if turns.values().filter(|since| now.duration_since(**since) < PATIENCE).count() >= MOST_AT_ONCE {
            return Some(now + ASK_AGAIN);
        }
        turns.insert(key.clone(), now);
        Some(now)
    }

    pub fn end(&self, key: &Key) {
        self.0.lock().remove(key);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_next_goes_when_one_is_done_or_has_been_stuck_for_long() {
        let (turns, start) = (ImageTurns::default(), Timestamp::UNIX_EPOCH);
        let keys = ["a", "b", "c", "d", "e"].map(|name| Key::new("shop", name));
        let holders_at = |now, askers: &[Key]| {
            askers.iter().for_each(|key| _ = turns.ask(key, now));
            keys.iter().filter(|key| turns.has(key)).map(|key| key.name.as_str()).collect::<String>()
        };
        assert_eq!(holders_at(start, &keys), "abc");
        turns.end(&keys[0]);
        assert_eq!(holders_at(start, &keys[1..]), "bcd");
        assert_eq!(holders_at(start + PATIENCE, &keys[1..]), "bcde");
    }
}
