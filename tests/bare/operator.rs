//! Stopping and starting the operator.

use tokio::sync::Mutex;

use crate::support::*;

pub static TURN: Mutex<()> = Mutex::const_new(());

pub async fn operator() -> Cluster {
    Cluster::connect("rollway-system").await
}

pub async fn scale_operator(replicas: usize) {
    let operator = operator().await;
    operator.kubectl(&["scale", "deployment.apps/rollway", &format!("--replicas={replicas}")]).await;
    until(&format!("the operator has {replicas} pods"), async || {
        let pods = operator.list(Kind::Pod, "").await;
        pods.len() == replicas && pods.iter().all(|pod| condition(pod, "Ready")["status"] == "True")
    })
    .await;
}

/// The name and restart count of each of the operator's pods.
pub async fn operator_processes() -> String {
    let columns = "jsonpath={.items[*].metadata.name} {.items[*].status.containerStatuses[*].restartCount}";
    operator().await.kubectl(&["get", "pods", "-o", columns]).await
}

pub async fn install_gateway_api(cluster: &Cluster) {
    cluster.kubectl(&["apply", "--server-side", "-f", &setting("GATEWAY_CRDS")]).await;
    cluster.kubectl(&["wait", "--for=condition=Established", "crd/httproutes.gateway.networking.k8s.io"]).await;
}

/// Makes sure of the Gateway API, the Gateway and Traefik.
pub async fn start_gateway() {
    let cluster = Cluster::connect("default").await;
    install_gateway_api(&cluster).await;
    let gateway = include_str!("../testbed/node/gateway.yaml");
    eventually("the Gateway applies", async || cluster.try_kubectl(&["apply", "-f", "-"], gateway).await.ok()).await;
    testbed(&["start", "traefik"]).await;
    cluster.kubectl(&["wait", "--for=condition=Programmed", "gateway/web", "--timeout=120s"]).await;
}

pub async fn testbed(args: &[&str]) {
    run(&format!("{REPOSITORY}/tests/testbed/cluster"), args).await.expect("the testbed obeys");
}

pub const REPOSITORY: &str = env!("CARGO_MANIFEST_DIR");

/// Runs a program in the repository, and returns its output or its complaint.
pub async fn run(program: &str, args: &[&str]) -> Result<String, String> {
    let mut command = tokio::process::Command::new(program);
    let output = command
        .args(args)
        .current_dir(REPOSITORY)
        .env("KUBECONFIG", setting("KUBECONFIG"))
        .output()
        .await
        .expect("it starts");
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

/// Installs the chart of this checkout, with these arguments to Helm. Helm refuses if the operator was scaled by hand to
/// another size than the chart's.
pub async fn install(args: &[&str]) {
    run(&format!("{REPOSITORY}/tests/testbed/install-chart"), args).await.expect("the chart installs");
}

/// Changes some of the release's values. Unlike [`install`], it restarts the operator only if they call for that.
pub async fn upgrade(args: &[&str]) -> Result<String, String> {
    let upgrade = ["upgrade", "rollway", "charts/rollway", "--namespace=rollway-system", "--reuse-values"];
    run("helm", &[&upgrade, args].concat()).await
}

pub async fn uninstall() {
    run("helm", &["uninstall", "rollway", "--namespace=rollway-system", "--wait"]).await.expect("the chart uninstalls");
    until("the operator is gone", async || operator().await.list(Kind::Pod, "").await.is_empty()).await;
}

pub async fn replace_the_plain_manifest_with_the_chart() {
    let owned = "deployments.apps,pdb,services,serviceaccounts,roles,rolebindings,clusterroles,clusterrolebindings";
    operator().await.kubectl(&["delete", owned, "--selector=app.kubernetes.io/name=rollway"]).await;
    install(&["--force-conflicts"]).await;
}
