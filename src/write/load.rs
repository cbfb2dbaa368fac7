//! How busy the operator is, for the writes that can wait.

use jiff::SignedDuration;

/// While the load is saturated, how often a write that waits is looked at again.
pub const SATURATED_INTERVAL: SignedDuration = SignedDuration::from_secs(30);
/// The longest that it waits.
pub const MAX_INTERVAL: SignedDuration = SignedDuration::from_secs(300);

/// How many other Environments are being written at this moment.
#[derive(Clone, Copy, PartialEq)]
pub enum Load {
    Light,
    /// So many that figures in status wait.
    Heavy,
    /// Passes have lately had to queue, so each write holds another Environment up. Figures wait for longer, and what
    /// only repeats that a run is under way is left out.
    Saturated,
}
