//! Rollway replaces one version of a service with another, within a pod budget and without dropping a request.
//!
//! Data flows one way. The [`operator`] watches the cluster into a [`cache`]. For each Environment, a [`controller`]
//! then has `observe` make a snapshot of it, the pure [`planner`] a plan of that, and `render` writes of the plan,
//! which [`apply`] sends.
//!
//! Only [`api`] is meant for other crates. The rest is public for Rollway's own binaries and tests.

pub mod api;
#[doc(hidden)]
pub mod apply;
#[doc(hidden)]
pub mod cache;
#[doc(hidden)]
pub mod comparison;
#[doc(hidden)]
pub mod connection;
#[doc(hidden)]
pub mod controller;
#[doc(hidden)]
pub mod installation;
#[doc(hidden)]
pub mod json;
mod message;
#[doc(hidden)]
pub mod names;
mod observe;
#[doc(hidden)]
pub mod operator;
#[doc(hidden)]
pub mod outbound;
#[doc(hidden)]
pub mod planner;
mod render;
#[doc(hidden)]
pub mod router;
#[doc(hidden)]
pub mod tags;
#[doc(hidden)]
pub mod view;
mod workload;
#[doc(hidden)]
pub mod write;
#[doc(hidden)]
pub mod xds;
