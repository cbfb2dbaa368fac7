//! Certificates, and a listener that presents one.

use std::{net::SocketAddr, sync::Arc};

use axum::serve::Listener;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};
use tokio::{
    net::{TcpListener, TcpStream},
    process::Command,
};
use tokio_rustls::{TlsAcceptor, server::TlsStream};

const NEW_CERTIFICATE: &str = "openssl req -x509 -newkey ed25519 -nodes -keyout /dev/stdout";

/// A new key, and a certificate that it has signed itself.
pub async fn self_signed_pem() -> String {
    new_pem("-subj /CN=test", "").await
}

/// Without its key.
pub fn certificate_of(pem: &str) -> &str {
    &pem[pem.find("-----BEGIN CERTIFICATE").expect("a certificate")..]
}

/// A new key, and a certificate for a server at this IP address. `issuer` is a key with its certificate too.
pub(super) async fn server_pem(address: &str, issuer: &str) -> String {
    let extensions = format!("-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:{address}");
    new_pem(&format!(r#"-subj /CN=server {extensions} -CA <(echo "$ISSUER") -CAkey <(echo "$ISSUER")"#), issuer).await
}

async fn new_pem(options: &str, issuer: &str) -> String {
    let script = format!("{NEW_CERTIFICATE} {options}");
    let output = Command::new("bash").args(["-c", &script]).env("ISSUER", issuer).output().await;
    String::from_utf8(output.expect("openssl runs").stdout).expect("PEM")
}

pub(super) struct Tls(TcpListener, TlsAcceptor);

impl Tls {
    pub(super) fn new(listener: TcpListener, pem: &str) -> Self {
        let certificate = CertificateDer::from_pem_slice(pem.as_bytes()).expect("a certificate");
        let key = PrivateKeyDer::from_pem_slice(pem.as_bytes()).expect("a key");
        let provider = rustls::crypto::CryptoProvider::get_default().expect("installed with the client").clone();
        let config = rustls::ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .expect("TLS")
            .with_no_client_auth();
        Self(listener, Arc::new(config.with_single_cert(vec![certificate], key).expect("a pair")).into())
    }
}

impl Listener for Tls {
    type Io = TlsStream<TcpStream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            let (stream, address) = Listener::accept(&mut self.0).await;
            if let Ok(stream) = self.1.accept(stream).await {
                return (stream, address);
            }
        }
    }

    fn local_addr(&self) -> std::io::Result<SocketAddr> {
        self.0.local_addr()
    }
}
