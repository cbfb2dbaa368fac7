//! Access to one namespace of the cluster under test, through the API and through kubectl.

use std::future::ready;
use std::net::SocketAddr;
use std::process::{Command, Stdio};

use futures::{Stream, StreamExt};
use kube::api::{Api, ApiResource, DynamicObject, GroupVersionKind, ListParams, Patch, PatchParams};
use kube::config::{KubeConfigOptions, Kubeconfig};
use kube::runtime::{WatchStreamExt, watcher::watch_object};
use kube::{Client, Config};
use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;

/// The value of `ROLLWAY_TEST_<name>`. There is no default, so no cluster is ever used by accident.
pub fn setting(name: &str) -> String {
    std::env::var(format!("ROLLWAY_TEST_{name}"))
        .unwrap_or_else(|_| panic!("ROLLWAY_TEST_{name} is not set: run this through tests/testbed/with-cluster"))
}

/// A JSON string, or "" for anything else.
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// An IP address with a port, as a URL has them.
pub fn authority(address: &str, port: u16) -> String {
    SocketAddr::new(address.parse().expect("an IP address"), port).to_string()
}

/// A JSON list, or none for anything else.
pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Environment,
    Deployment,
    Promotion,
    /// An apps/v1 Deployment.
    Workload,
    LeaderWorkerSet,
    InferencePool,
    Pod,
    Service,
    EndpointSlice,
    HttpRoute,
    GrpcRoute,
    Gateway,
    ReplicaSet,
    Autoscaler,
    Quota,
    Event,
    Namespace,
    Node,
    Lease,
    Job,
}

impl Kind {
    fn resource(self) -> ApiResource {
        let (group, version, kind) = match self {
            Self::Environment => ("rollway.dev", "v1alpha1", "Environment"),
            Self::Deployment => ("rollway.dev", "v1alpha1", "Deployment"),
            Self::Promotion => ("rollway.dev", "v1alpha1", "Promotion"),
            Self::Workload => ("apps", "v1", "Deployment"),
            Self::LeaderWorkerSet => ("leaderworkerset.x-k8s.io", "v1", "LeaderWorkerSet"),
            Self::InferencePool => ("inference.networking.k8s.io", "v1", "InferencePool"),
            Self::Pod => ("", "v1", "Pod"),
            Self::Service => ("", "v1", "Service"),
            Self::EndpointSlice => ("discovery.k8s.io", "v1", "EndpointSlice"),
            Self::HttpRoute => ("gateway.networking.k8s.io", "v1", "HTTPRoute"),
            Self::Autoscaler => ("autoscaling", "v2", "HorizontalPodAutoscaler"),
            Self::GrpcRoute => ("gateway.networking.k8s.io", "v1", "GRPCRoute"),
            Self::Gateway => ("gateway.networking.k8s.io", "v1", "Gateway"),
            Self::ReplicaSet => ("apps", "v1", "ReplicaSet"),
            Self::Quota => ("", "v1", "ResourceQuota"),
            Self::Event => ("", "v1", "Event"),
            Self::Namespace => ("", "v1", "Namespace"),
            Self::Node => ("", "v1", "Node"),
            Self::Job => ("batch", "v1", "Job"),
            Self::Lease => ("coordination.k8s.io", "v1", "Lease"),
        };
        ApiResource::from_gvk(&GroupVersionKind::gvk(group, version, kind))
    }
}

#[derive(Clone)]
pub struct Cluster {
    pub(super) client: Client,
    pub namespace: String,
}

impl Cluster {
    pub async fn connect(namespace: &str) -> Self {
        // This fails only when another test of the process has installed it.
        #[expect(deprecated, reason = "ring is the provider that kube is built with")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let file = Kubeconfig::read_from(setting("KUBECONFIG")).expect("a readable kubeconfig");
        let config = Config::from_custom_kubeconfig(file, &KubeConfigOptions::default()).await;
        let client = Client::try_from(config.expect("a usable kubeconfig")).expect("a client");
        Self { client, namespace: namespace.to_owned() }
    }

    pub fn api(&self, kind: Kind) -> Api<DynamicObject> {
        match kind {
            Kind::Namespace | Kind::Node => Api::all_with(self.client.clone(), &kind.resource()),
            _ => Api::namespaced_with(self.client.clone(), &self.namespace, &kind.resource()),
        }
    }

    /// The object, or null if there is none.
    pub async fn get(&self, kind: Kind, name: &str) -> Value {
        json!(self.api(kind).get_opt(name).await.expect("a read"))
    }

    /// The object after each change, starting with the present. Null stands for none.
    pub fn follow(&self, kind: Kind, name: &str) -> impl Stream<Item = Value> + use<> {
        // A watch that breaks starts again.
        watch_object(self.api(kind), name).default_backoff().filter_map(|object| ready(object.ok().map(|o| json!(o))))
    }

    pub async fn list(&self, kind: Kind, labels: &str) -> Vec<Value> {
        let list = self.api(kind).list(&ListParams::default().labels(labels)).await;
        list.expect("a list").iter().map(|object| json!(object)).collect()
    }

    /// Writes a status, as the kubelet or a gateway would.
    pub async fn set_status(&self, kind: Kind, name: &str, status: Value) -> kube::Result<()> {
        let patch = Patch::Merge(json!({"status": status}));
        self.api(kind).patch_status(name, &PatchParams::default(), &patch).await.map(drop)
    }

    pub fn kubectl_command(&self, args: &[&str]) -> Command {
        let mut command = Command::new("kubectl");
        command.args(["--kubeconfig", &setting("KUBECONFIG"), "--namespace", &self.namespace]).args(args);
        command
    }

    /// Runs kubectl on `input`, and returns its output or its complaint.
    pub async fn try_kubectl(&self, args: &[&str], input: &str) -> Result<String, String> {
        let mut command = tokio::process::Command::from(self.kubectl_command(args));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true);
        let mut child = command.spawn().expect("kubectl on the PATH");
        let mut stdin = child.stdin.take().expect("a pipe");
        stdin.write_all(input.as_bytes()).await.expect("kubectl reads its input");
        drop(stdin);
        let output = child.wait_with_output().await.expect("kubectl ends");
        let string = |bytes| String::from_utf8_lossy(bytes).into_owned();
        if output.status.success() { Ok(string(&output.stdout)) } else { Err(string(&output.stderr)) }
    }

    pub async fn kubectl(&self, args: &[&str]) -> String {
        self.try_kubectl(args, "").await.unwrap_or_else(|complaint| panic!("kubectl {args:?}: {complaint}"))
    }
}
