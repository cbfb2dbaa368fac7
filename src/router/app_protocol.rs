//! What a port's `appProtocol` says of the pods.

pub const H2C: &str = "kubernetes.io/h2c";

/// Whether it says that the pods speak HTTP/2 without TLS.
pub fn speaks_h2c(app_protocol: Option<&str>) -> bool {
    matches!(app_protocol, Some(H2C | "grpc"))
}

/// Whether it is HTTP, or something that is built on it.
pub fn is_http(protocol: &str) -> bool {
    let protocol = protocol.to_lowercase();
    ["http", "h2", "grpc", "/ws", "websocket"].iter().any(|word| protocol.contains(word))
}
