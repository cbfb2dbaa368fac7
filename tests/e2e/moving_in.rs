//! The way in for someone with a Deployment: the tutorial, and the steps that `adopt` prints.

use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_deployment_with_its_service_route_and_autoscaler_moves_in_with_no_restart_and_no_failed_request() {
    let scene = Scene::new("hand-over", Limits::new(3, 2)).await;
    let mut route = scene.environment(1).0["spec"]["traffic"]["gateway"].take();
    route["rules"] = json!([{"backendRefs": [{"name": "web", "port": 80}]}]);
    let target = json!({"apiVersion": "apps/v1", "kind": "Deployment", "name": "shop"});
    let theirs = [
        shop("apps/v1", "Deployment", 2),
        shop_service("web").set("/spec/type", "LoadBalancer"),
        Manifest::new("gateway.networking.k8s.io/v1", "HTTPRoute", "web", route),
        Manifest::new(
            "autoscaling/v2",
            "HorizontalPodAutoscaler",
            "shop",
            json!({"scaleTargetRef": target, "minReplicas": 2, "maxReplicas": 2}),
        ),
    ];
    scene.apply(theirs.clone()).await;
    let terminal = Terminal::open(&scene).await;
    terminal.run("kubectl rollout status deployment.apps/shop").await;
    let loads = [scene.load("old").await, scene.load_in(Mode::Service, "old").await];
    let identities = "kubectl get service/web $(kubectl get pods -o name) -o 'jsonpath={..metadata.uid} {..nodePort}'";
    let before = terminal.run(identities).await;

    terminal.hand_over("deployment/shop --environment web", "web").await;
    assert_eq!(terminal.run(identities).await, before);
    let target = &scene.get(Kind::Autoscaler, "web").await["spec"]["scaleTargetRef"];
    assert_eq!(target["kind"], "Environment");

    let [workload, others @ ..] = theirs;
    let files: Vec<_> = [workload.set("/spec/template/spec/containers/0/env/0/value", "new")]
        .into_iter()
        .chain(others)
        .map(|it| it.0)
        .collect();
    std::fs::write(terminal.folder.join("old.json"), json!(files).to_string()).unwrap();
    terminal.run("kubectl rollway convert -f old.json | kubectl apply -f -").await;
    says(&scene, WAIT, "serving v-").await;
    assert_eq!(scene.get(Kind::Service, "web").await["spec"]["type"], "LoadBalancer");
    for load in loads {
        load.finish(&["old", "new"]).await;
    }
    scene.finish().await;
}

#[tokio::test]
async fn the_commands_of_the_tutorial_do_what_it_says() {
    let scene = Scene::new("tutorial", Limits::new(5, 0)).await;
    let terminal = Terminal::open(&scene).await;
    if std::env::var_os("ROLLWAY_TEST_DISPOSABLE").is_some() {
        let cluster = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/testbed/cluster");
        let load = format!("{cluster} image docker.io/library/busybox:$tag /bin/sh $TESTBED/busybox:bin/sh");
        terminal.run(&format!("for tag in 1.36 1.37; do {load}; done")).await;
    }
    let mut printed = String::new();
    for block in include_str!("../../docs/tutorial.md").split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", script) => printed = terminal.run(script).await,
            // What the commands before it print, with `...` for what differs from run to run.
            ("text", expected) => {
                let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
                let parts: Vec<_> = expected.split("...").map(|part| regex::escape(&words(part))).collect();
                assert!(
                    regex::Regex::new(&parts.join(".*")).unwrap().is_match(&words(&printed)),
                    "{expected}\nis not in\n{printed}"
                );
            }
            (other, _) => panic!("a block of {other} is neither run nor checked"),
        }
    }
    assert!(printed.contains("deleted"), "{printed}");
    scene.finish().await;
}
