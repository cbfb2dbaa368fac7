//! The status of each kind. A change that programs act on is written at once; figures are written once a second,
//! and give way to other Environments.

mod conditions;
pub mod deployment;
mod draining;
pub mod environment;
mod footprint;
mod holdups;
mod notifications;
mod pacing;
pub mod promotion;
mod shared;

pub use self::{pacing::Pacing, shared::PODS_SHOWN};
