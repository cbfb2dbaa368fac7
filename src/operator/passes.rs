//! The passes in flight, across the three controllers: one at a time for each Environment, and in step when they are
//! many.

use std::{collections::HashMap, sync::Arc, time::Duration};

use futures::{Stream, StreamExt};
use tokio::{
    sync::{Mutex, OwnedMutexGuard},
    time::{Instant, sleep, timeout},
};

use crate::{cache::Key, write::Load};

/// From this many Environments with a pass in flight.
const HEAVY_LOAD: usize = 4;
/// The most that have one. The others queue.
pub const MOST_AT_ONCE: u16 = 16;
/// In a roll of a whole fleet, Kubernetes' controllers fall behind in waves, and between those there is little to do here.
const SATURATION_LASTS: Duration = Duration::from_secs(15);
/// Work that is taken up piece by piece starts on cold CPU caches each time, which costs as much as the work itself. So
/// under heavy load, replies and events are left to gather until the next multiple of these.
const REPLY_TICK: Duration = Duration::from_millis(50);
const WATCH_TICK: Duration = Duration::from_millis(100);
const SATURATED_WATCH_TICK: Duration = Duration::from_millis(400);
/// A watch that is silent for this long has delivered what had gathered.
const END_OF_BATCH: Duration = Duration::from_millis(1);

pub struct Passes {
    /// For each Environment that has a pass, or one that waits.
    locks: parking_lot::Mutex<HashMap<Key, Arc<Mutex<()>>>>,
    /// When a pass last took the last place or, since then, met a heavy load.
    saturated_at: parking_lot::Mutex<Option<Instant>>,
    started: Instant,
}

/// The right to write an Environment's objects.
pub struct Turn<'a> {
    passes: &'a Passes,
    environment: Key,
    guard: OwnedMutexGuard<()>,
}

impl Passes {
    pub fn new() -> Self {
        Self { locks: parking_lot::Mutex::default(), saturated_at: None.into(), started: Instant::now() }
    }

    /// kube-runtime keeps one controller's passes over one object apart. This does the same between controllers, for
    /// the moment at which an Environment comes or goes and its Promotions and Deployments change hands.
    pub async fn turn(&self, environment: Key) -> Turn<'_> {
        let lock = self.locks.lock().entry(environment.clone()).or_default().clone();
        let threshold = if self.load() == Load::Saturated { HEAVY_LOAD } else { MOST_AT_ONCE.into() };
        if self.in_flight() >= threshold {
            *self.saturated_at.lock() = Some(Instant::now());
        }
        Turn { passes: self, environment, guard: lock.lock_owned().await }
    }

    pub fn load(&self) -> Load {
        if self.saturated_at.lock().is_some_and(|at| at.elapsed() < SATURATION_LASTS) {
            Load::Saturated
        } else if self.in_flight() >= HEAVY_LOAD {
            Load::Heavy
        } else {
            Load::Light
        }
    }

    fn in_flight(&self) -> usize {
        self.locks.lock().len()
    }

    pub async fn pace_reply(&self) {
        if self.in_flight() >= HEAVY_LOAD {
            self.next_tick(REPLY_TICK).await;
        }
    }

    pub async fn next_event<S: Stream + Unpin>(&self, watch: &mut S) -> Option<S::Item> {
        let period = match self.load() {
            Load::Light => return watch.next().await,
            Load::Heavy => WATCH_TICK,
            Load::Saturated => SATURATED_WATCH_TICK,
        };
        match timeout(END_OF_BATCH, watch.next()).await {
            Ok(event) => return event,
            Err(_) => self.next_tick(period).await,
        }
        watch.next().await
    }

    async fn next_tick(&self, period: Duration) {
        let since_last = self.started.elapsed().as_nanos() % period.as_nanos();
        sleep(period - Duration::from_nanos(since_last as u64)).await;
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut locks = self.passes.locks.lock();
        // The map has one reference, and this guard the other.
        let is_awaited = Arc::strong_count(OwnedMutexGuard::mutex(&self.guard)) > 2;
        if !is_awaited {
            locks.remove(&self.environment);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;

    use futures::{future::join_all, poll};

    use super::*;

    fn environment(number: usize) -> Key {
        Key::new("shop", &number.to_string())
    }

    #[tokio::test]
    async fn an_environment_has_one_turn_at_a_time_and_holds_up_no_other() {
        let passes = Passes::new();
        let first = passes.turn(environment(0)).await;
        let mut second = pin!(passes.turn(environment(0)));
        assert!(poll!(&mut second).is_pending());
        assert!(poll!(pin!(passes.turn(environment(1)))).is_ready());

        drop(first);
        let mut third = pin!(passes.turn(environment(0)));
        assert!(poll!(&mut third).is_pending());
        drop(second.await);
        drop(third.await);
        assert!(passes.locks.lock().is_empty());
    }

    #[tokio::test]
    async fn the_load_is_saturated_beyond_the_moment_at_which_all_places_are_taken() {
        let passes = Passes::new();
        let take = async |turns| drop(join_all((0..turns).map(|number| passes.turn(environment(number)))).await);
        take(usize::from(MOST_AT_ONCE) - 1).await;
        assert!(passes.load() == Load::Light);
        take(MOST_AT_ONCE.into()).await;
        assert!(passes.load() == Load::Saturated);
    }

    #[tokio::test]
    async fn replies_wait_only_while_many_environments_have_a_pass() {
        let passes = Passes::new();
        let mut turns = join_all((0..HEAVY_LOAD).map(|number| passes.turn(environment(number)))).await;
        assert!(poll!(pin!(passes.pace_reply())).is_pending());
        turns.pop();
        assert!(poll!(pin!(passes.pace_reply())).is_ready());
    }
}
