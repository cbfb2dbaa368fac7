//! Rollway on a real cluster, as its users meet it. Run through `tests/testbed/with-cluster`.

#[path = "../support/mod.rs"]
pub mod support;

mod actions;
mod adoption;
mod api;
mod autoscaling;
mod bad_input;
mod bad_pods;
mod capacity;
mod deletion;
mod evidence;
mod examples;
mod failures;
mod gates;
mod gateway;
mod gitops;
mod hand_edits;
mod holdups;
mod long_answers;
mod lost_node;
mod modes;
mod monitoring;
mod names;
mod notifications;
mod observer;
mod pins;
mod plugin;
mod plugin_connection;
mod ports;
mod proxy;
mod proxy_guards;
mod proxy_parity;
mod restarts;
mod restore;
mod rolling;
mod routes;
mod splits;
mod strategies;
mod targets;
mod tenancy;
mod verbs;
mod versions;
