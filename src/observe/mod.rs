//! From the cache to the planner's snapshot, by way of a view. Nothing here decides or writes.

pub mod backup;
mod endpoints;
#[cfg(test)]
pub mod fixture;
mod gather;
mod groups;
pub mod job;
pub mod missing_pods;
mod ports;
mod prefetch;
pub mod promotions;
mod snapshot;

pub use self::{
    gather::{Observation, gather},
    snapshot::{shadow_obstacle, snapshot},
};
