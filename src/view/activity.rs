//! What is known of the pods' requests.

use std::collections::HashMap;

use crate::planner::Reading;

/// By [`crate::cache::Pod::id`]. A pod that the plan would never drain may be missing.
pub type Activities = HashMap<u64, Activity>;

#[derive(Clone, Default)]
pub struct Activity {
    /// Whether the router sends the pod no new request, if that is known.
    pub withdrawn: Option<bool>,
    pub reading: Option<Reading>,
}
