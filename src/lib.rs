//! Rollway replaces one version of a service with another, within a pod budget and without dropping a request.
//!
//! [`operator`] watches the cluster into a [`cache`]. For each Environment, the [`controller`] turns the cache into a
//! snapshot, asks the pure [`planner`] for a plan, and turns the plan into writes, with a [`router`] for the traffic.
//!
//! Only [`api`] is meant for other crates. The rest is public for Rollway's own binaries and tests.

pub mod api;
#[doc(hidden)]
pub mod cache;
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
#[doc(hidden)]
pub mod operator;
#[doc(hidden)]
pub mod outbound;
#[doc(hidden)]
pub mod planner;
#[doc(hidden)]
pub mod router;
#[doc(hidden)]
pub mod xds;
