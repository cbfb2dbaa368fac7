//! The way to the API server, for the operator and the plugin: as kubectl finds it, and with errors that hold no
//! credential.

mod kubeconfig;
mod proxy;

use anyhow::{anyhow, ensure};
use axum::http::{HeaderValue, Uri, header};
use kube::{Client, Config, client::AuthError};

pub use self::kubeconfig::Flags;
use self::proxy::Proxy;
use crate::json::text;

pub struct Settings {
    pub config: Config,
    proxy: Option<Proxy>,
}

impl Settings {
    /// From the kubeconfig and the flags or, with neither, from the pod that this runs in.
    pub async fn load(flags: &Flags) -> anyhow::Result<Self> {
        let Some((config, own_proxy)) = kubeconfig::load(flags).await? else {
            let config = Config::incluster().ok().filter(|_| flags.context.is_none());
            let mut config = config.ok_or(anyhow!("no cluster is configured: set KUBECONFIG, or pass --kubeconfig"))?;
            flags.override_user(&mut config.auth_info);
            return Ok(Self { config, proxy: None });
        };
        let proxy = Proxy::choose(&config.cluster_url, own_proxy.as_deref(), |name| std::env::var(name).ok())?;
        Ok(Self { config, proxy })
    }

    /// The server and the proxy, for messages.
    pub fn route(&self) -> String {
        let through = self.proxy.as_ref().map(|proxy| format!(" through the proxy {}", origin(proxy.uri())));
        origin(&self.config.cluster_url) + &through.unwrap_or_default()
    }

    pub fn client(mut self, user_agent: &'static str) -> anyhow::Result<Client> {
        // kube would panic. Serializing is the one way to the token that it offers.
        let token = serde_json::json!(self.config.auth_info)["token"].take();
        ensure!(
            HeaderValue::from_str(text(&token)).is_ok(),
            "the token has a line break or another control character in it"
        );
        self.config.headers.push((header::USER_AGENT, HeaderValue::from_static(user_agent)));
        let client = match &self.proxy {
            Some(proxy) => proxy.client(&self.config),
            None => Client::try_from(self.config),
        };
        client.map_err(|error| anyhow!("cannot use the kubeconfig's credentials ({}): log in again", cause(&error)))
    }
}

/// Without the name and password that may stand before the host.
fn origin(uri: &Uri) -> String {
    let host = uri.authority().and_then(|authority| authority.as_str().rsplit('@').next());
    format!("{}://{}", uri.scheme_str().unwrap_or("https"), host.unwrap_or_default())
}

/// What is at the bottom of an error. kube's own words for a credential plugin's failure have its whole environment and
/// output in them.
pub fn cause(error: &(dyn std::error::Error + 'static)) -> String {
    match (error.downcast_ref::<AuthError>(), error.source()) {
        (Some(AuthError::AuthExecRun { out, .. }), _) => format!("the credential plugin ended with {}", out.status),
        (Some(AuthError::AuthExecParse(_)), _) => "the credential plugin printed no ExecCredential".into(),
        (Some(AuthError::AuthExecStart(why)), _) => format!("the credential plugin does not start: {why}"),
        (_, Some(source)) => cause(source),
        (_, None) => error.to_string(),
    }
}
