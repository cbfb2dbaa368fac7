//! Keeps out other sites and other users of this machine.
//!
//! Every path starts with a secret. A cookie would not do: browsers send it to every port of a host, and so to any user
//! who listens on another one.

use anyhow::anyhow;
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use hyper::{Request, header, http::uri::Authority};
use sha2::{Digest, Sha256};

pub struct Guard {
    secret: String,
}

impl Guard {
    pub fn new() -> anyhow::Result<Self> {
        let mut bytes = [0; 24];
        getrandom::getrandom(&mut bytes).map_err(|error| anyhow!("cannot make a secret: {error}"))?;
        Ok(Self { secret: URL_SAFE_NO_PAD.encode(bytes) })
    }

    pub fn secret(&self) -> &str {
        &self.secret
    }

    /// The path after the secret, if the request may be answered.
    pub fn admit<'a, B>(&self, request: &'a Request<B>) -> Option<&'a str> {
        let (secret, rest) = request.uri().path().strip_prefix('/')?.split_once('/')?;
        // How long a comparison of digests takes says nothing of the secret.
        let knows_the_secret = Sha256::digest(secret) == Sha256::digest(&self.secret);
        // Another site can have its own name lead to 127.0.0.1. Any port will do, as after `ssh -L`.
        let host: Authority = request.headers().get(header::HOST)?.to_str().ok()?.parse().ok()?;
        let is_local = ["127.0.0.1", "localhost", "[::1]"].contains(&host.host());
        let is_own_page =
            request.headers().get(header::ORIGIN).is_none_or(|origin| *origin == format!("http://{host}"));
        (knows_the_secret && is_local && is_own_page).then_some(rest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_needs_the_secret_a_local_host_and_no_other_origin() {
        let guard = Guard::new().unwrap();
        let admits = |secret: &str, host: &str, origin: Option<&str>| {
            let request = Request::post(format!("/{secret}/api")).header("host", host);
            let request = origin.into_iter().fold(request, |request, origin| request.header("origin", origin));
            guard.admit(&request.body(()).unwrap()) == Some("api")
        };
        let secret = guard.secret();
        assert!(admits(secret, "127.0.0.1:80", None) && admits(secret, "localhost:81", Some("http://localhost:81")));
        assert!(!admits(Guard::new().unwrap().secret(), "127.0.0.1:80", None) && !admits("", "127.0.0.1:80", None));
        assert!(!admits(secret, "localhost.example.test:80", None));
        for origin in ["http://example.test", "http://127.0.0.1:81", "null"] {
            assert!(!admits(secret, "127.0.0.1:80", Some(origin)), "{origin}");
        }
    }
}
