//! The kubeconfig's `oidc` provider, whose token runs out.
//!
//! kubectl renews it, because it also stores the new refresh token. Many issuers take each only once, so a renewal that
//! was not stored would log the person out of kubectl.

use std::{ffi::OsString, process::Stdio, time::Duration};

use kube::Config;
use rollway::connection::Flags;
use tokio::process::Command;

const TIMEOUT: Duration = Duration::from_secs(30);

pub fn is_renewable(config: &Config) -> bool {
    config.auth_info.auth_provider.as_ref().is_some_and(|provider| provider.name == "oidc")
}

pub fn lacks_a_token(config: &Config) -> bool {
    is_renewable(config)
        && config.auth_info.auth_provider.iter().all(|provider| !provider.config.contains_key("id-token"))
}

/// Has kubectl make a call. Whether that helped shows in the kubeconfig; what it prints may quote the issuer's answer.
pub async fn renew(flags: &Flags) {
    let given = |value: &Option<String>| value.as_ref().map(OsString::from);
    let selection = [
        ("--kubeconfig=", flags.kubeconfig.as_ref().map(OsString::from)),
        ("--context=", given(&flags.context)),
        ("--cluster=", given(&flags.cluster)),
        ("--user=", given(&flags.user)),
        ("--server=", given(&flags.server)),
        ("--certificate-authority=", given(&flags.certificate_authority)),
        ("--tls-server-name=", given(&flags.tls_server_name)),
        ("--insecure-skip-tls-verify=", given(&flags.insecure_skip_tls_verify.map(|skip| skip.to_string()))),
    ];
    let arguments = selection.into_iter().filter_map(|(flag, value)| Some(OsString::from_iter([flag.into(), value?])));
    let mut kubectl = Command::new("kubectl");
    kubectl.args(["get", "--raw=/version"]).args(arguments).stdin(Stdio::null()).kill_on_drop(true);
    let _ = tokio::time::timeout(TIMEOUT, kubectl.output()).await;
}
