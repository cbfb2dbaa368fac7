//! A proxy between us and the API server.
//!
//! kube can use one too, but not where kubectl does: it refuses a `NO_PROXY` with a spare comma, does not take a domain
//! there to cover its hosts, holds a cluster's own `proxy-url` against it, and gives a SOCKS proxy no password.

use std::net::IpAddr;

use anyhow::{Context, ensure};
use axum::http::Uri;
use hyper_util::{
    client::{
        legacy::connect::{
            Connection, HttpConnector,
            proxy::{SocksV5, Tunnel},
        },
        proxy::matcher::{Intercept, Matcher},
    },
    rt::TokioExecutor,
};
use kube::{Client, Config, client::ConfigExt};
use tower::{BoxError, Service, ServiceBuilder};

pub struct Proxy(Intercept);

impl Proxy {
    /// The cluster's `own` proxy, or else the environment's by Go's rules.
    pub fn choose(
        server: &Uri,
        own: Option<&str>,
        env: impl Fn(&str) -> Option<String>,
    ) -> anyhow::Result<Option<Self>> {
        let either_case = |name: &str| {
            [name.into(), name.to_lowercase()].iter().filter_map(|name| env(name)).find(|value| !value.is_empty())
        };
        let is_plain = server.scheme_str() == Some("http");
        let variable = if is_plain { "HTTP_PROXY" } else { "HTTPS_PROXY" };
        let (source, url) = match (own, either_case(variable)) {
            (Some(url), _) => ("the kubeconfig's proxy-url", url.to_owned()),
            (None, Some(url)) if !is_exempt(server, &either_case("NO_PROXY").unwrap_or_default()) => (variable, url),
            _ => return Ok(None),
        };
        let unusable = || format!("{source} is no http, https or socks5 URL; a password in it must be percent-encoded");
        let proxy = Matcher::builder().all(url).build().intercept(server).with_context(unusable)?;
        // What a slash or an @ in the password leaves as the host has a part of the password in it.
        let has_only_a_host = proxy.uri().authority().is_some_and(|at| at.port().is_some() || at.as_str() == at.host());
        ensure!(
            has_only_a_host && !proxy.uri().scheme_str().is_some_and(|kind| kind.starts_with("socks4")),
            unusable()
        );
        Ok(Some(Self(proxy)))
    }

    /// It has no credentials.
    pub fn uri(&self) -> &Uri {
        self.0.uri()
    }

    pub fn client(&self, config: &Config) -> kube::Result<Client> {
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_connect_timeout(config.connect_timeout);
        if self.uri().scheme_str().is_some_and(|scheme| scheme.starts_with("socks")) {
            let socks = SocksV5::new(self.uri().clone(), tcp);
            return match self.0.raw_auth() {
                Some((name, password)) => client_over(socks.with_auth(name.into(), password.into()), config),
                None => client_over(socks, config),
            };
        }
        // As in kubectl, an https proxy's certificate is checked against the cluster's authority.
        let mut to_proxy = config.clone();
        to_proxy.tls_server_name = None;
        let tunnel = Tunnel::new(self.uri().clone(), to_proxy.rustls_https_connector_with_connector(tcp)?);
        match self.0.basic_auth() {
            Some(credentials) => client_over(tunnel.with_auth(credentials.clone()), config),
            None => client_over(tunnel, config),
        }
    }
}

/// Whether the server is on this machine, or in the list. Go's list also has entries such as `*.internal` and
/// `host:6443`.
fn is_exempt(server: &Uri, list: &str) -> bool {
    let host = server.host().unwrap_or_default().trim_matches(['[', ']']);
    let default_port = if server.scheme_str() == Some("http") { 80 } else { 443 };
    let port = format!(":{}", server.port_u16().unwrap_or(default_port));
    let entries: Vec<_> = list
        .split(',')
        .map(str::trim)
        .map(|entry| entry.strip_suffix(&port).unwrap_or(entry).trim_matches(['[', ']']))
        .map(|entry| entry.strip_prefix("*.").unwrap_or(entry).to_lowercase())
        .collect();
    let is_listed = Matcher::builder().all("http://any").no(entries.join(",")).build().intercept(server).is_none();
    let is_local = host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback());
    is_local || is_listed || entries.iter().any(|entry| entry == "*")
}

fn client_over<C>(connector: C, config: &Config) -> kube::Result<Client>
where
    C: Service<Uri> + Clone + Send + Sync + 'static,
    C::Response: Connection + hyper::rt::Read + hyper::rt::Write + Send + Unpin + 'static,
    C::Future: Send + 'static,
    C::Error: std::error::Error + Send + Sync + 'static,
{
    let transport = hyper_util::client::legacy::Client::builder(TokioExecutor::new())
        .build(config.rustls_https_connector_with_connector(connector)?);
    let service = ServiceBuilder::new()
        .layer(config.base_uri_layer())
        .option_layer(config.auth_layer()?)
        .layer(config.extra_headers_layer()?)
        .map_err(BoxError::from)
        .service(transport);
    Ok(Client::new(service, &config.default_namespace))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(server: &str, own: Option<&str>, variables: &[(&str, &str)]) -> Result<Option<String>, String> {
        let env = |name: &str| variables.iter().find(|(key, _)| *key == name).map(|(_, value)| value.to_string());
        let proxy = Proxy::choose(&server.parse().unwrap(), own, env).map_err(|error| format!("{error:#}"))?;
        Ok(proxy.map(|proxy| proxy.uri().to_string()))
    }

    fn is_proxied(server: &str, no_proxy: &str) -> bool {
        chosen(server, None, &[("https_proxy", "proxy.test:3128"), ("NO_PROXY", no_proxy)]).unwrap().is_some()
    }

    #[test]
    fn no_proxy_is_read_as_kubectl_reads_it() {
        for list in ["*", "corp.test", ".corp.test", "*.corp.test", "a b,, API.corp.test ,", "api.corp.test:6443"] {
            assert!(!is_proxied("https://api.corp.test:6443", list), "{list}");
        }
        for list in ["", "rp.test", "api.corp.test:443", "10.0.0.0/8"] {
            assert!(is_proxied("https://api.corp.test:6443", list), "{list}");
        }
        for list in ["*", "10.0.0.0/8", "10.1.2.3", "10.1.2.3:443"] {
            assert!(!is_proxied("https://10.1.2.3", list), "{list}");
        }
        assert!(!is_proxied("https://[fd00::1]:6443", "[fd00::1]:6443") && !is_proxied("https://127.0.0.1:6443", ""));
    }

    #[test]
    fn a_cluster_s_own_proxy_outranks_the_environment_and_plain_http_has_its_own_variable() {
        let own = chosen("https://localhost", Some("socks5://a:b@own.test:1080"), &[("NO_PROXY", "*")]);
        assert_eq!(own, Ok(Some("socks5://own.test:1080/".into())));
        assert_eq!(chosen("http://api.test", None, &[("HTTPS_PROXY", "proxy.test")]), Ok(None));
    }

    #[test]
    fn a_proxy_that_cannot_be_used_is_named_without_its_password() {
        for url in
            ["ftp://name:hunter2@proxy.test", "http://name:hunter2/x@proxy.test", "http://name:x@hunter2@proxy.test"]
        {
            let error = chosen("https://api.test", None, &[("HTTPS_PROXY", url)]).unwrap_err();
            assert!(error.starts_with("HTTPS_PROXY is no") && !error.contains("hunter2"), "{error}");
        }
    }
}
