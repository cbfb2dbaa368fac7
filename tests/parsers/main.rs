//! Seeded properties of all that reads text which others wrote: well-formed text gets the right answer, and no text
//! makes it panic, hang or grow without bound.
//!
//! SEED=n repeats one case, and SEEDS=n sets how many. A case of `plugin::` starts a process, and so costs about as much
//! as a thousand others.

mod allowed;
mod damage;
mod gauges;
mod histograms;
mod memory;
mod pages;
mod plugin;
mod prometheus;
mod proxy_counts;
mod seeds;
