//! Waiting for conditions. A failure panics, and the scene then prints its state.

use std::time::{Duration, Instant};

use tokio::time::sleep;

/// Generous, because it only decides how soon a broken test fails. On a busy machine, the one kubelet can take over two
/// minutes to start the pods of all the tests that run at once.
const TIMEOUT: Duration = Duration::from_secs(300);
const POLL: Duration = Duration::from_millis(200);

/// Waits until `probe` yields a value.
pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(start.elapsed() < TIMEOUT, "waited {TIMEOUT:?} in vain until {what}");
        sleep(POLL).await;
    }
}

pub async fn until(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    eventually(what, async || holds().await.then_some(())).await;
}

/// Shows that something does not happen, for longer than it would take to.
pub async fn throughout(seconds: u64, what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let start = Instant::now();
    while start.elapsed() < Duration::from_secs(seconds) {
        assert!(holds().await, "after {:?} it is no longer so that {what}", start.elapsed());
        sleep(POLL).await;
    }
}
