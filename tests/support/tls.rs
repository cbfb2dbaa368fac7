use tokio::process::Command;

/// A new key, and a certificate that it has signed itself.
pub async fn self_signed_pem() -> String {
    let arguments = "req -x509 -newkey ed25519 -nodes -subj /CN=test -keyout /dev/stdout".split(' ');
    let pem = Command::new("openssl").args(arguments).output().await.expect("openssl runs").stdout;
    String::from_utf8(pem).expect("PEM")
}
