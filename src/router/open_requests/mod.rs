//! The two ways in which a router learns of a pod's open requests.

pub mod by_gauges;
pub mod by_proxies;
