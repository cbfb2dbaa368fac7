//! Why an Environment is not at rest.

/// The reason of a wait for a write that keeps failing, and may yet pass by itself.
pub const WRITE_FAILING: &str = "WriteFailing";

/// The reason of every wait that `Resume` ends. Argo CD's health check goes by it.
pub const PAUSED: &str = "Paused";

/// What is being waited for.
#[derive(Clone, Debug, PartialEq)]
pub struct Wait {
    pub reason: &'static str,
    pub message: String,
    pub health: Health,
    /// Whether it is more than the usual course of a move.
    pub is_trouble: bool,
    /// Whether it has lasted so long that the message names an object.
    pub is_long: bool,
}

/// An object's state as kstatus has it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Health {
    Ready,
    Reconciling,
    /// Nothing will move until someone steps in.
    Stalled,
}

impl Wait {
    pub(super) fn on(reason: &'static str, message: String) -> Self {
        Self { reason, message, health: Health::Reconciling, is_trouble: false, is_long: false }
    }

    pub fn trouble(reason: &'static str, message: String) -> Self {
        Self { is_trouble: true, ..Self::on(reason, message) }
    }

    pub fn stalled(reason: &'static str, message: &str) -> Self {
        Self { health: Health::Stalled, ..Self::trouble(reason, message.into()) }
    }
}
