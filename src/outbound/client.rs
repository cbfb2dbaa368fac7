//! Calls a user's URL, within the guards.

use std::{sync::OnceLock, time::Duration};

use k8s_openapi::api::core::v1::Secret;
use kube::Api;
use reqwest::{Method, Proxy, RequestBuilder, StatusCode, redirect::Policy};
use url::Url;

use super::{
    allowed::{Prefix, Purpose, QUERY_PATH},
    credentials::Credentials,
};
use crate::{api::SecretRef, message::one_line, names};

const MOST_BYTES: usize = 1 << 20;
const MOST_TIME: Duration = Duration::from_secs(10);

pub struct Outbound {
    cluster: kube::Client,
    allowed: Vec<Prefix>,
    proxy: Option<Proxy>,
    /// Made on first use: most installations call nothing.
    http: OnceLock<Result<reqwest::Client, String>>,
}

/// Where to call, and as whom.
pub(super) struct Target<'a> {
    pub namespace: &'a str,
    pub url: Option<&'a str>,
    pub secret: Option<&'a SecretRef>,
}

pub(super) struct Reply {
    pub status: StatusCode,
    /// Only [`Reply::quote`] may show any of it.
    pub body: String,
    secrets: Vec<String>,
}

impl Outbound {
    pub fn new(cluster: kube::Client, allowed: Vec<Prefix>, proxy: Option<Proxy>) -> Self {
        Self { cluster, allowed, proxy, http: OnceLock::new() }
    }

    /// An error is fit for a status: it has nothing from the Secret, and no more of the URL than its origin.
    pub(super) async fn call(
        &self,
        target: Target<'_>,
        purpose: Purpose,
        fill: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Reply, String> {
        if self.allowed.is_empty() {
            return Err("no URL may be called: the chart's allowedUrls is empty".into());
        }
        let credentials = self.credentials(&target).await?;
        let url = target.url.or(credentials.url()).ok_or("the Secret has no key url")?;
        let mut url = Url::parse(url).map_err(|error| format!("the URL cannot be read: {error}"))?;
        let method = match purpose {
            Purpose::Post => Method::POST,
            Purpose::Query => {
                // People copy the entry of allowedUrls into the gate, path and all.
                let server = url.path().trim_end_matches('/').trim_end_matches(QUERY_PATH).to_owned();
                url.set_path(&(server + QUERY_PATH));
                Method::GET
            }
        };
        if !self.allowed.iter().any(|prefix| prefix.allows(&url, purpose)) {
            let which = target.url.map_or("the URL in the Secret".into(), |_| {
                format!("this URL of {}", url.origin().ascii_serialization())
            });
            return Err(if self.allowed.iter().any(|prefix| prefix.covers(&url)) {
                format!(
                    "{which} queries or controls a metrics server, and the chart's allowedUrls allows no POST to it"
                )
            } else {
                format!("{which} is not under the chart's allowedUrls")
            });
        }

        let request = credentials.add_to(fill(self.http(&credentials)?.request(method, url)))?;
        let (client, request) = request.build_split();
        let request = request.map_err(describe)?;
        let sent =
            request.headers().get("authorization").and_then(|header| header.to_str().ok()?.split(' ').next_back());
        let path = target.url.is_none().then(|| request.url().path().to_owned()).filter(|path| path.len() > 1);
        let secrets: Vec<_> = credentials.values().cloned().chain(sent.map(Into::into)).chain(path).collect();

        let mut response = client.execute(request).await.map_err(describe)?;
        if response.status().is_redirection() {
            return Err(format!("the server answered {}, and Rollway follows no redirect", response.status()));
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(describe)? {
            body.extend(chunk);
            if body.len() > MOST_BYTES {
                return Err("the answer is longer than 1 MiB".into());
            }
        }
        Ok(Reply { status: response.status(), body: String::from_utf8_lossy(&body).into_owned(), secrets })
    }

    fn http(&self, credentials: &Credentials) -> Result<reqwest::Client, String> {
        let builder = || self.proxy.iter().cloned().fold(builder(MOST_TIME), reqwest::ClientBuilder::proxy);
        if let Some(authorities) = credentials.authorities()? {
            let refusal = |error| format!("the Secret's key ca.crt cannot be used: {}", describe(error));
            return builder().tls_certs_only(authorities).build().map_err(refusal);
        }
        // An image without CA certificates can still call plain HTTP.
        let build = || builder().build().or_else(|_| builder().tls_certs_only([]).build()).map_err(describe);
        self.http.get_or_init(build).clone()
    }

    /// A Secret without the label is not told apart from one that is missing.
    async fn credentials(&self, target: &Target<'_>) -> Result<Credentials, String> {
        let Some(SecretRef { name }) = target.secret else { return Ok(Credentials::default()) };
        let secrets = Api::<Secret>::namespaced(self.cluster.clone(), target.namespace);
        let Ok(Ok(found)) = tokio::time::timeout(MOST_TIME, secrets.get_opt(name)).await else {
            return Err(format!("Secret {name} cannot be read now"));
        };
        let labelled = |secret: &Secret| {
            secret.metadata.labels.as_ref().is_some_and(|labels| labels.contains_key(names::CREDENTIALS))
        };
        let secret =
            found.filter(labelled).ok_or(format!("there is no Secret {name} with the label {}", names::CREDENTIALS))?;
        Ok(Credentials::of(secret))
    }
}

impl Reply {
    /// Whether the server has said no, and not "later". A 407 is a proxy's word, and not the server's.
    pub(super) fn is_refusal(&self) -> bool {
        let no_verdict = [
            StatusCode::PROXY_AUTHENTICATION_REQUIRED,
            StatusCode::REQUEST_TIMEOUT,
            StatusCode::TOO_EARLY,
            StatusCode::TOO_MANY_REQUESTS,
        ];
        self.status.is_client_error() && !no_verdict.contains(&self.status)
    }

    /// Words from the answer, fit for a status even if the server repeats a credential.
    pub(super) fn quote(&self, words: &str) -> String {
        // As PHP and .NET write base64 in JSON.
        let forms = |secret: &String| [secret.clone(), secret.replace('/', "\\/"), secret.replace('+', "\\u002B")];
        let mut secrets: Vec<_> = self.secrets.iter().filter(|secret| !secret.is_empty()).flat_map(forms).collect();
        secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        one_line(&secrets.into_iter().fold(words.to_owned(), |words, secret| words.replace(&secret, "***")))
    }
}

/// For a client that goes straight to the address that it is given, and nowhere else.
pub(super) fn builder(most_time: Duration) -> reqwest::ClientBuilder {
    #[expect(deprecated, reason = "ring is the provider that kube is built with")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    reqwest::Client::builder().redirect(Policy::none()).timeout(most_time).user_agent(names::MANAGER).no_proxy()
}

fn describe(error: reqwest::Error) -> String {
    if error.is_timeout() {
        return format!("no complete answer within {}s", MOST_TIME.as_secs());
    }
    one_line(&format!("the call failed: {}", anyhow::Error::new(error.without_url()).root_cause()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_secret_is_blanked_out_with_json_s_escapes_too() {
        let reply = Reply { status: StatusCode::OK, body: String::new(), secrets: vec!["a/b+c".into()] };
        assert_eq!(reply.quote(r"a/b+c a\/b+c a/b\u002Bc"), "*** *** ***");
    }
}
