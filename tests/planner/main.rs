//! The planner, driven through a simulated cluster.

mod blame;
mod canary;
mod control;
mod deadlines;
mod drains;
mod flaws;
mod fleets;
mod gates;
mod groups;
mod images;
mod losses;
mod plans;
mod prefetch;
mod properties;
mod replacements;
mod returns;
mod rolling;
mod routers;
mod rules;
mod runs;
mod splits;
mod stragglers;
mod strategies;
mod waits;
mod warm_up;
mod world;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
