//! The status of each kind. A change that programs act on is written at once; figures are written once a second,
//! and give way to other Environments.

mod conditions;
pub mod deployment;
mod draining;
pub mod environment;
mod footprint;
mod holdups;
mod notifications;
pub mod promotion;
mod shared;

pub use self::shared::{PODS_SHOWN, Pacing};
