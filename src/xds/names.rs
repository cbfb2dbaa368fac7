//! The names by which Envoy's resources refer to each other.

pub const ROUTES: &str = "rollway";
/// The path without its query, for the time that a request is inside the proxy.
pub const PATH_HEADER: &str = "x-rollway-path";

/// The start of the name of each cluster for a port that is passed through.
pub const PORT_CLUSTER: &str = "rollway_port_";

pub fn port_cluster(index: usize) -> String {
    format!("{PORT_CLUSTER}{index}")
}

/// Envoy splits the names of statistics at dots.
pub fn stat_name(version: &str) -> String {
    version.replace('.', "_")
}

/// The name of the cluster that takes a shadow's copies, of its listener, and of the socket between them.
pub fn copies(shadow: &str) -> String {
    format!("rollway_copies_{}", stat_name(shadow))
}
