//! The kubeconfig, with kubectl's flags laid over it.

use std::{env, path::PathBuf};

use anyhow::{Context, anyhow};
use kube::{
    Config,
    config::{AuthInfo, Cluster, KubeConfigOptions, Kubeconfig, KubeconfigError},
};
use serde_json::json;

/// kubectl's flags for where to connect, and as whom. It has no `Debug`, since it holds credentials.
#[derive(clap::Args, Clone, Default)]
pub struct Flags {
    /// The kubeconfig [default: those in KUBECONFIG, or ~/.kube/config]
    #[arg(long, global = true, value_name = "FILE")]
    pub kubeconfig: Option<PathBuf>,
    /// The kubeconfig's context to use
    #[arg(long, global = true)]
    pub context: Option<String>,
    /// The kubeconfig's cluster to use
    #[arg(long, global = true, value_name = "NAME")]
    pub cluster: Option<String>,
    /// The kubeconfig's user to use
    #[arg(long, global = true, value_name = "NAME")]
    pub user: Option<String>,
    /// The address of the API server
    #[arg(short, long, global = true, value_name = "URL")]
    pub server: Option<String>,
    /// The certificate of the server's authority
    #[arg(long, global = true, value_name = "FILE")]
    pub certificate_authority: Option<String>,
    /// The name to expect in the server's certificate
    #[arg(long, global = true, value_name = "NAME")]
    pub tls_server_name: Option<String>,
    /// Do not check the server's certificate
    #[arg(long, global = true, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    pub insecure_skip_tls_verify: Option<bool>,
    /// A bearer token
    #[arg(long, global = true, allow_hyphen_values = true)]
    token: Option<String>,
    /// A client certificate
    #[arg(long, global = true, value_name = "FILE")]
    client_certificate: Option<String>,
    /// That certificate's key
    #[arg(long, global = true, value_name = "FILE")]
    client_key: Option<String>,
    /// A name for basic authentication
    #[arg(long, global = true, requires = "password")]
    username: Option<String>,
    /// Its password
    #[arg(long, global = true, requires = "username", allow_hyphen_values = true)]
    password: Option<String>,
    /// The user to impersonate
    #[arg(long = "as", global = true, value_name = "USER")]
    impersonate: Option<String>,
    /// A group to impersonate; repeat it for several
    #[arg(long, global = true, value_name = "GROUP")]
    as_group: Vec<String>,
    /// The UID to impersonate
    #[arg(long, global = true, value_name = "UID")]
    as_uid: Option<String>,
    // Nothing is cached or compressed. These two are taken so that an alias for kubectl works.
    #[arg(long, global = true, hide = true)]
    cache_dir: Option<PathBuf>,
    #[arg(long, global = true, hide = true, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    disable_compression: Option<bool>,
}

impl Flags {
    /// For another context of the same kubeconfig. No address or credential that was given for this one goes along.
    pub fn for_context(&self, context: &str) -> Self {
        Self { kubeconfig: self.kubeconfig.clone(), context: Some(context.into()), ..Self::default() }
    }

    fn override_cluster(&self, cluster: &mut Cluster) {
        if self.server.is_some() {
            (cluster.server, cluster.tls_server_name) = (self.server.clone(), None);
        }
        if self.certificate_authority.is_some() || self.insecure_skip_tls_verify == Some(true) {
            cluster.insecure_skip_tls_verify = self.insecure_skip_tls_verify;
            (cluster.certificate_authority, cluster.certificate_authority_data) =
                (self.certificate_authority.clone(), None);
        }
        cluster.tls_server_name = self.tls_server_name.clone().or(cluster.tls_server_name.take());
        if let Some(server) = cluster.server.as_mut().filter(|server| !server.is_empty() && !server.contains("://")) {
            server.insert_str(0, "https://");
        }
    }

    pub(super) fn override_user(&self, user: &mut AuthInfo) {
        if self.token.is_some() || self.username.is_some() {
            (user.auth_provider, user.exec, user.token_file) = (None, None, None);
            user.token = self.token.clone().map(Into::into);
            (user.username, user.password) = (self.username.clone(), self.password.clone().map(Into::into));
        }
        if self.client_certificate.is_some() {
            (user.client_certificate, user.client_certificate_data) = (self.client_certificate.clone(), None);
        }
        if self.client_key.is_some() {
            (user.client_key, user.client_key_data) = (self.client_key.clone(), None);
        }
        user.impersonate = self.impersonate.clone().or(user.impersonate.take());
        user.impersonate_uid = self.as_uid.clone().or(user.impersonate_uid.take());
        if !self.as_group.is_empty() {
            user.impersonate_groups = Some(self.as_group.clone());
        }
    }
}

/// The configuration, and the cluster's own `proxy-url`. `None` with no kubeconfig and no `--server`.
pub async fn load(flags: &Flags) -> anyhow::Result<Option<(Config, Option<String>)>> {
    let files = files(flags);
    if files.is_empty() && flags.server.is_none() {
        return Ok(None);
    }
    let mut merged = Kubeconfig::default();
    for file in files {
        merged = Kubeconfig::read_from(&file).and_then(|next| merged.merge(next)).map_err(|error| {
            anyhow!(
                "cannot read the kubeconfig {} ({}): check --kubeconfig and KUBECONFIG",
                file.display(),
                why(&error)
            )
        })?;
    }
    let (mut cluster, mut user, namespace) = select(&merged, flags)?;
    flags.override_cluster(&mut cluster);
    flags.override_user(&mut user);
    let own_proxy = cluster.proxy_url.take().filter(|url| !url.is_empty());
    // With none, kube would read the environment, by other rules than kubectl's.
    cluster.proxy_url = Some(own_proxy.clone().unwrap_or("unused".into()));

    let selected = serde_json::from_value(json!({
        "current-context": "the",
        "contexts": [{"name": "the", "context": {"cluster": "the", "user": "the", "namespace": namespace}}],
        "clusters": [{"name": "the", "cluster": cluster}],
        "users": [{"name": "the", "user": user}],
    }))?;
    let config = Config::from_custom_kubeconfig(selected, &KubeConfigOptions::default()).await;
    let mut config = config.map_err(|error| anyhow!("cannot use the kubeconfig's cluster ({})", why(&error)))?;
    config.proxy_url = None;
    if let Some(told) = config.auth_info.exec.as_mut().and_then(|exec| exec.cluster.as_mut()) {
        told.proxy_url.clone_from(&own_proxy);
    }
    Ok(Some((config, own_proxy)))
}

fn files(flags: &Flags) -> Vec<PathBuf> {
    match (&flags.kubeconfig, env::var_os("KUBECONFIG").filter(|list| !list.is_empty())) {
        (Some(file), _) => vec![file.clone()],
        (None, Some(list)) => env::split_paths(&list).filter(|file| file.exists()).collect(),
        (None, None) => {
            env::home_dir().map(|home| home.join(".kube/config")).into_iter().filter(|f| f.exists()).collect()
        }
    }
}

/// The cluster, the user and the namespace that the flags or the context name.
fn select(file: &Kubeconfig, flags: &Flags) -> anyhow::Result<(Cluster, AuthInfo, Option<String>)> {
    let missing = |kind: &str, name: &str| {
        format!("the kubeconfig has no {kind} {name}: pass a --{kind} that `kubectl config get-{kind}s` lists")
    };
    let context = match flags.context.as_ref().or(file.current_context.as_ref()).filter(|name| !name.is_empty()) {
        Some(name) => {
            let found = file.contexts.iter().find(|context| context.name == *name);
            found.with_context(|| missing("context", name))?.context.clone().unwrap_or_default()
        }
        None if flags.server.is_some() || flags.cluster.is_some() => Default::default(),
        None => {
            return Err(anyhow!(
                "there is no current context: pass a --context that `kubectl config get-contexts` lists"
            ));
        }
    };
    let name = flags.cluster.as_ref().unwrap_or(&context.cluster);
    let cluster = file.clusters.iter().find(|cluster| cluster.name == *name).and_then(|found| found.cluster.clone());
    let may_lack_one = flags.server.is_some() && flags.cluster.is_none();
    let cluster = cluster.or(may_lack_one.then(Cluster::default)).with_context(|| missing("cluster", name))?;

    let name = flags.user.as_ref().or(context.user.as_ref());
    let user = match (file.auth_infos.iter().find(|user| Some(&user.name) == name), &flags.user) {
        (None, Some(name)) => return Err(anyhow!(missing("user", name))),
        (found, _) => found.and_then(|found| found.auth_info.clone()).unwrap_or_default(),
    };
    Ok((cluster, user, context.namespace))
}

/// A parser's message quotes the file, which holds credentials.
fn why(error: &KubeconfigError) -> String {
    match error {
        KubeconfigError::Parse(error) => match error.location() {
            Some(at) => format!("line {} is not as a kubeconfig has it", at.line()),
            None => "it is no kubeconfig".into(),
        },
        KubeconfigError::ReadConfig(why, _) => why.to_string(),
        _ => error.to_string(),
    }
}
