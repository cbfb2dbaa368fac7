//! The planner, driven through a simulated cluster.

mod control;
mod drains;
mod gates;
mod properties;
mod rolling;
mod rules;
mod splits;
mod stragglers;
mod strategies;
mod world;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
