//! The HTTP proxy that gates and notifications go through.

use reqwest::{NoProxy, Proxy};
use url::Url;

/// The API server and the pods are always called directly.
#[derive(clap::Args, Clone, Default)]
pub struct Egress {
    /// Call gates and notifications through this HTTP proxy. Give one that has a password in the variable.
    #[arg(long, env = "ROLLWAY_EGRESS_PROXY", hide_env_values = true, value_name = "URL")]
    egress_proxy: Option<String>,
    /// The hosts to call directly, as in NO_PROXY: names with their subdomains, addresses and ranges.
    #[arg(long, value_name = "HOSTS", default_value = ".svc,.cluster.local")]
    no_egress_proxy: String,
}

impl Egress {
    /// An error does not repeat the URL, which may have a password.
    pub fn proxy(&self) -> Result<Option<Proxy>, &'static str> {
        let Some(url) = self.egress_proxy.as_deref().map(str::trim).filter(|url| !url.is_empty()) else {
            return Ok(None);
        };
        let url = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let proxy = url.and_then(|url| Proxy::all(url).ok()).ok_or("the egress proxy is no http or https URL")?;
        Ok(Some(proxy.no_proxy(NoProxy::from_string(&self.no_egress_proxy.replace("*.", ".")))))
    }
}
