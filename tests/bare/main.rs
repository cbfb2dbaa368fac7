//! Tests that change the whole cluster, and so take turns on one of their own.
//! Run through `tests/testbed/with-cluster --no-gateway-api`.

#[path = "../support/mod.rs"]
pub mod support;

mod absence;
mod chart;
mod crashes;
mod dist;
mod egress;
mod fleet;
mod inference;
mod installs;
mod keys;
mod leadership;
mod local;
mod long_answers;
mod lost_namespace;
mod observer;
mod operator;
mod outages;
mod slow_addresses;
mod strangers;
mod throttling;
mod upgrade;
