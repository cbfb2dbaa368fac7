//! What one pass knows of one Environment. It is data: `observe` fills it in, and all later stages only read it.

mod activity;
mod environment;
mod ports;
mod sources;
mod workload;

pub use self::{activity::*, environment::*, ports::*, sources::*, workload::*};
