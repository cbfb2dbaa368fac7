//! Moving in from the real Argo Rollouts and Flagger by the steps that `adopt` prints, and living with Reloader.

use std::{net::TcpListener, process::Stdio};

use serde_json::{Value, json};
use tokio::process::{Child, Command};

use crate::support::*;

/// Runs a controller on this machine, for one scene, until it is dropped.
fn controller(scene: &Scene, program: &str, args: &str) -> Child {
    let mut command = Command::new(program);
    command
        .args(args.split_whitespace())
        .env("KUBERNETES_NAMESPACE", &scene.namespace)
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    command.kill_on_drop(true).spawn().expect("`install-tools other-controllers` has built it")
}

fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Several tests may apply the same ones at once.
async fn install_crds(terminal: &Terminal, files: &str) {
    let apply = format!("kubectl apply --server-side -f $TESTBED/other-controllers/{files}");
    terminal.run(&format!("{apply} || {apply}; kubectl wait --for=condition=Established crd --all")).await;
}

async fn argo(scene: &Scene, terminal: &Terminal) -> Child {
    for kind in ["rollout", "analysis-run", "analysis-template", "cluster-analysis-template", "experiment"] {
        install_crds(terminal, &format!("argo-rollouts/manifests/crds/{kind}-crd.yaml")).await;
    }
    let ports = format!("--metricsPort {} --healthzPort {}", free_port(), free_port());
    controller(
        scene,
        "argo-rollouts",
        &format!("--namespaced --namespace {} --leader-elect=false {ports}", scene.namespace),
    )
}

fn autoscaler(api_version: &str, kind: &str) -> Manifest {
    let target = json!({"apiVersion": api_version, "kind": kind, "name": "shop"});
    Manifest::new(
        "autoscaling/v2",
        "HorizontalPodAutoscaler",
        "shop",
        json!({"scaleTargetRef": target, "minReplicas": 2, "maxReplicas": 2}),
    )
}

/// Under load, hands `what` over, then converts and applies the files with a new version in them.
async fn move_in(scene: &Scene, terminal: &Terminal, what: &str, files: &[Manifest], loads: Vec<Load>) {
    let pods = "kubectl get pods --field-selector status.phase=Running -l app,!rollway.dev/proxy -o 'jsonpath={.items[*].metadata.uid}'";
    let before = terminal.run(pods).await;
    println!("{}", terminal.hand_over(what, "web").await);
    assert_eq!((terminal.run(pods).await, before.split(' ').count()), (before.clone(), 2));

    let files: Vec<&Value> = files.iter().map(|manifest| &manifest.0).collect();
    std::fs::write(terminal.folder.join("old.json"), json!(files).to_string().replace(r#""old""#, r#""new""#)).unwrap();
    println!("{}", terminal.run("kubectl rollway convert -f old.json | kubectl apply -f -").await);
    says(scene, "status web --wait --timeout 5m", "serving v-").await;
    for load in loads {
        load.finish(&["old", "new"]).await;
    }
}

async fn from_argo(scene: Scene, mut files: Vec<Manifest>) {
    let terminal = Terminal::open(&scene).await;
    let _argo = argo(&scene, &terminal).await;
    files.extend([shop_service("web"), shop_service("web-next"), autoscaler("argoproj.io/v1alpha1", "Rollout")]);
    scene.apply(files.clone()).await;
    terminal.run("kubectl wait rollout.argoproj.io/shop --for=jsonpath={.status.phase}=Healthy --timeout 5m").await;
    let load = scene.load_in(Mode::Service, "old").await;
    move_in(&scene, &terminal, "rollout/shop", &files, vec![load]).await;
    scene.finish().await;
}

#[tokio::test]
async fn an_argo_canary_with_a_job_analysis_moves_in() {
    let job = deployment("").env("EVALUATE", "http://web-next").pod("restartPolicy", "Never").0["spec"].take();
    let metrics = json!([{"name": "evaluation", "provider": {"job": {"spec": job}}}]);
    let analysis = Manifest::new("argoproj.io/v1alpha1", "AnalysisTemplate", "smoke", json!({"metrics": metrics}));
    let steps = json!([{"setWeight": 50}, {"pause": {"duration": "2s"}}, {"analysis": {"templates": [{"templateName": "smoke"}]}}]);
    let canary = json!({"stableService": "web", "canaryService": "web-next", "steps": steps});
    let rollout = shop("argoproj.io/v1alpha1", "Rollout", 2).set("/spec/strategy/canary", canary);
    from_argo(Scene::new("argo-canary", Limits::new(3, 2)).await, vec![analysis, rollout]).await;
}

#[tokio::test]
async fn an_argo_blue_green_with_a_workload_ref_moves_in() {
    let reference = json!({"apiVersion": "apps/v1", "kind": "Deployment", "name": "shop"});
    let strategy = json!({"blueGreen": {"activeService": "web", "previewService": "web-next"}});
    let rollout = Manifest::new(
        "argoproj.io/v1alpha1",
        "Rollout",
        "shop",
        json!({"replicas": 2, "workloadRef": reference, "strategy": strategy}),
    );
    from_argo(Scene::new("argo-blue-green", Limits::new(4, 2)).await, vec![shop("apps/v1", "Deployment", 0), rollout])
        .await;
}

async fn from_flagger(name: &str, metrics: Value) {
    // Flagger starts its primary beside the target, and then stops that.
    let scene = Scene::new(name, Limits::new(4, 0)).await;
    let terminal = Terminal::open(&scene).await;
    install_crds(&terminal, "flagger/artifacts/flagger/crd.yaml").await;
    let place = format!("-kubeconfig {} -namespace {} -port {}", setting("KUBECONFIG"), scene.namespace, free_port());
    let prometheus = Receiver::start(200).await;
    let _flagger = controller(
        &scene,
        "flagger",
        &format!("{place} -control-loop-interval 1s -metrics-server {}", prometheus.origin),
    );
    let gateway = scene.environment(1).0["spec"]["traffic"]["gateway"].take();
    let spec = json!({
        "provider": "gatewayapi:v1", "revertOnDeletion": true,
        "targetRef": {"apiVersion": "apps/v1", "kind": "Deployment", "name": "shop"},
        "autoscalerRef": {"apiVersion": "autoscaling/v2", "kind": "HorizontalPodAutoscaler", "name": "shop"},
        "service": {"name": "web", "port": 80, "targetPort": 8080, "gatewayRefs": gateway["parentRefs"], "hosts": gateway["hostnames"]},
        "analysis": {"interval": "10s", "threshold": 2, "stepWeights": [50], "metrics": metrics},
    });
    let files = [
        shop("apps/v1", "Deployment", 2),
        autoscaler("apps/v1", "Deployment"),
        Manifest::new("flagger.app/v1beta1", "Canary", "shop", spec),
    ];
    scene.apply(files.clone()).await;
    terminal.run("kubectl wait canary/shop --for=jsonpath={.status.phase}=Initialized --timeout 5m").await;
    until("the target's pods are gone", async || scene.list(Kind::Pod, "app=shop").await.is_empty()).await;
    let loads = vec![scene.load("old").await, scene.load_in(Mode::Service, "old").await];
    move_in(&scene, &terminal, "canary/shop", &files, loads).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_flagger_canary_moves_in_with_its_route() {
    from_flagger("flagger", json!([])).await;
}

#[tokio::test]
async fn a_flagger_canary_with_built_in_metrics_moves_in_behind_the_proxies() {
    from_flagger("flagger-proxies", json!([{"name": "request-success-rate", "thresholdRange": {"min": 99}}])).await;
}

#[tokio::test]
async fn reloader_restarts_the_pods_when_a_secret_changes() {
    // The workload rolls by itself, and so does not count its terminating pods.
    let scene = Scene::new("reloader", Limits::new(4, 2)).await;
    let _reloader = controller(&scene, "reloader", "--reload-strategy=annotations");
    let from_secret =
        json!([{"name": "VERSION", "valueFrom": {"secretKeyRef": {"name": "settings", "key": "version"}}}]);
    let environment =
        scene.environment(2).set("/spec/commonMetadata/annotations", json!({"reloader.stakater.com/auto": "true"}));
    scene.apply([credentials("settings", json!({"version": "before"}))]).await;
    scene.serve(environment, deployment("v1").container("env", from_secret)).await;
    let (load, old) = (scene.load("before").await, scene.view().pods);
    scene.apply([credentials("settings", json!({"version": "after"}))]).await;
    scene
        .sees("all pods are new", |view| view.is_whole("v1", 2) && old.keys().all(|pod| !view.pods.contains_key(pod)))
        .await;
    load.finish(&["before", "after"]).await;
    scene.finish().await;
}
