//! Rollway with other people's real programs. Run through `make interop`.

#[path = "../support/mod.rs"]
pub mod support;

mod examples;
mod flux;
mod git;
mod ipv6;
mod model_server;
mod moving_in;
mod old_kubernetes;
mod passwords;
mod traffic;
