use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The stage that a Promotion is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
pub enum Phase {
    Pending,
    Releasing,
    RampingUp,
    Paused,
    RampingDown,
    Succeeded,
    Failed,
    Canceled,
}

impl Phase {
    /// Whether the run is over.
    pub fn is_final(self) -> bool {
        matches!(self, Self::Succeeded | Self::Failed | Self::Canceled)
    }
}

impl std::fmt::Display for Phase {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Debug::fmt(self, f)
    }
}
