//! The ways to install.

use serde_json::{Value, json};

use crate::{operator::*, support::*};

async fn may(user: &str, verb: &str, resource: &str, namespace: &str) -> bool {
    operator()
        .await
        .try_kubectl(&["auth", "can-i", verb, resource, "--as", user, "--namespace", namespace], "")
        .await
        .is_ok()
}

#[tokio::test]
async fn with_chosen_namespaces_it_promotes_there_and_has_no_access_elsewhere() {
    let _turn = TURN.lock().await;
    let (inside, outside) =
        (Scene::new("chosen", Limits::new(2, 1)).await, Scene::new("not-chosen", Limits::new(0, 0)).await);
    install(&["--set", &format!("watchNamespaces={{{},rollway-system}}", inside.namespace)]).await;
    operator().await.kubectl(&["rollout", "status", "deployment.apps/rollway"]).await;
    let account = OPERATOR_ACCOUNT;
    for resource in ["pods", "deployments.apps", "services", "environments.rollway.dev"] {
        assert!(
            may(account, "list", resource, &inside.namespace).await
                && !may(account, "list", resource, &outside.namespace).await
        );
    }
    outside.apply([outside.environment(1).service_mode()]).await;
    inside.serve(inside.environment(1).service_mode(), deployment("v1").simulated()).await;
    inside.promote(deployment("v2").simulated()).await;
    inside.settled_on("v2").await;
    assert_eq!(outside.get(Kind::Environment, ENVIRONMENT).await["status"]["observedGeneration"], -1);

    for role in ["view", "edit"] {
        inside.kubectl(&["create", "rolebinding", role, "--clusterrole", role, "--user", role]).await;
        until(&format!("{role} covers our kinds"), async || {
            may(role, "list", "promotions.rollway.dev", &inside.namespace).await
        })
        .await;
        assert_eq!(may(role, "patch", "promotions.rollway.dev", &inside.namespace).await, role == "edit");
    }
    install(&["--reset-values"]).await;
    inside.finish().await;
    outside.finish().await;
}

#[tokio::test]
async fn an_uninstall_leaves_applications_serving_and_the_plain_manifest_takes_over() {
    let _turn = TURN.lock().await;
    let scene = Scene::new("manifest", Limits::new(2, 1)).await;
    scene.serve(scene.environment(1).service_mode(), deployment("v1")).await;
    let load = Caller::service(&scene).await.reaching("v1").await.load(1);
    let image =
        operator().await.get(Kind::Workload, "rollway").await["spec"]["template"]["spec"]["containers"][0]["image"]
            .take();
    uninstall().await;

    let manifest = include_str!("../../charts/install.yaml")
        .replace(concat!("localhost/rollway:", env!("CARGO_PKG_VERSION")), text(&image));
    let (cluster, apply) = (operator().await, ["apply", "--server-side", "--force-conflicts", "-f", "-"]);
    cluster.try_kubectl(&apply, &manifest).await.expect("the manifest applies");
    scene.promote(deployment("v2")).await;
    scene.settled_on("v2").await;
    load.finish(&["v1", "v2"]).await;

    replace_the_plain_manifest_with_the_chart().await;
    scene.finish().await;
}

/// Whether the API server would let a drain take this pod of the operator.
async fn may_evict(pod: &Value) -> bool {
    let name = text(&pod["metadata"]["name"]);
    let eviction = json!({"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": name}}).to_string();
    let path = format!("/api/v1/namespaces/rollway-system/pods/{name}/eviction?dryRun=All");
    operator().await.try_kubectl(&["create", "--raw", &path, "-f", "-"], &eviction).await.is_ok()
}

/// Only node0 takes the operator's pods.
#[tokio::test]
async fn a_budget_keeps_one_of_two_replicas_and_holds_up_no_drain_of_a_lone_replica() {
    let _turn = TURN.lock().await;
    scale_operator(2).await;
    let operator = operator().await;
    let pods = operator.list(Kind::Pod, "").await;
    until("one of two may go", async || may_evict(&pods[0]).await).await;
    operator.kubectl(&["cordon", "node0"]).await;
    operator.kubectl(&["delete", "pod", text(&pods[0]["metadata"]["name"])]).await;
    until("the other must stay", async || !may_evict(&pods[1]).await).await;
    operator.kubectl(&["scale", "deployment.apps/rollway", "--replicas=1"]).await;
    until("a lone replica may go", async || may_evict(&pods[1]).await).await;

    operator.kubectl(&["uncordon", "node0"]).await;
    scale_operator(2).await;
}

#[tokio::test]
async fn it_trusts_a_private_ca_as_any_user_on_a_kernel_without_ipv6_and_leaving_the_crds_out_keeps_them() {
    let _turn = TURN.lock().await;
    scale_operator(2).await;
    let (operator, scene) = (operator().await, Scene::new("production", Limits::new(2, 1)).await);
    scene.serve(scene.environment(1).proxied(1), deployment("v1").simulated()).await;
    let issuer = self_signed_pem().await;
    let (ours, stranger) =
        (Receiver::start_tls(200, &issuer).await, Receiver::start_tls(200, &self_signed_pem().await).await);
    let data = json!({"ca.crt": certificate_of(&issuer)});
    operator.apply([json!({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "ca"}, "data": data})]).await;

    let no_ipv6 = json!({"type": "Localhost", "localhostProfile": "no-ipv6.json"});
    let values = json!({
        "allowedUrls": [ours.origin, stranger.origin],
        "extraVolumes": [{"name": "ca", "configMap": {"name": "ca"}}],
        "extraVolumeMounts": [{"name": "ca", "mountPath": "/etc/private-ca", "readOnly": true}],
        "env": [
            {"name": "CA", "valueFrom": {"fieldRef": {"fieldPath": "metadata.annotations['ca']"}}},
            {"name": "SSL_CERT_DIR", "value": "/etc/ssl/certs:$(CA)"},
        ],
        "podAnnotations": {"ca": "/etc/private-ca"},
        "podLabels": {"team": "platform", "app.kubernetes.io/name": "other"},
        // OpenShift gives a pod such a user and groups.
        "podSecurityContext": {"runAsUser": 54321, "runAsGroup": 0, "fsGroup": 54321, "seccompProfile": no_ipv6},
        "proxy": {"anyUser": true},
        "priorityClassName": "system-cluster-critical",
        "service": {"ipFamilyPolicy": "PreferDualStack"},
        "crds": {"install": false},
    });
    upgrade(&["--set-json", &values.to_string(), "--wait"]).await.expect("an upgrade");
    scale_operator(2).await;
    let pods = operator.list(Kind::Pod, "team=platform,app.kubernetes.io/name=rollway").await;
    assert_eq!(pods[0]["spec"]["priorityClassName"], "system-cluster-critical");
    assert_eq!(pods[0]["status"]["containerStatuses"][0]["user"]["linux"]["uid"], 54321);
    assert!(operator.kubectl(&["logs", text(&pods[0]["metadata"]["name"])]).await.contains("IPv4 alone"));
    assert_eq!(operator.get(Kind::Service, "rollway").await["spec"]["ipFamilyPolicy"], "PreferDualStack");
    let manifest = run("helm", &["get", "manifest", "rollway", "--namespace=rollway-system"]).await.expect("a release");
    assert!(!manifest.contains("CustomResourceDefinition"));
    let names_no_user = async || scene.proxies(1).await[0]["spec"]["securityContext"]["runAsUser"].is_null();
    until("a proxy with no user of its own is ready", names_no_user).await;

    let gated = |server: &Receiver| {
        promotion("v2").setting("gates", json!([{"name": "check", "webhook": {"url": server.url("check")}}]))
    };
    scene.apply([deployment("v2").simulated(), gated(&stranger)]).await;
    scene.message("invalid peer certificate").await;
    scene.apply([gated(&ours)]).await;
    scene.settled_on("v2").await;
    assert!(!ours.calls("check").is_empty() && stranger.calls("check").is_empty());

    install(&["--reset-values"]).await;
    operator.kubectl(&["delete", "configmap", "ca"]).await;
    scene.finish().await;
}
