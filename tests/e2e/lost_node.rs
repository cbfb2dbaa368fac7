//! A node that falls silent, and whose pods therefore never finish terminating.

use serde_json::{Value, json};

use crate::support::*;

/// A node without a kubelet, for which the test speaks until it falls silent.
struct PlayedNode<'a> {
    scene: &'a Scene,
    name: String,
    /// Of a real pod that answers for the node's own.
    address: String,
}

impl<'a> PlayedNode<'a> {
    async fn start(scene: &'a Scene, version: &str) -> Self {
        let server = deployment("").env("VERSION", version).0["spec"]["template"]["spec"].take();
        let name = format!("unreachable-{}", scene.namespace);
        let node = Manifest::new("v1", "Node", &name, json!({"taints": [Self::taint()]}));
        let node = node.set("/metadata/labels/lost", name.as_str());
        scene.apply([Manifest::new("v1", "Pod", "stand-in", server), node]).await;
        let ready = |pod: &Value| condition(pod, "Ready")["status"] == "True";
        let stand_in = scene.object(Kind::Pod, "stand-in", "is ready", ready).await;
        Self { scene, name, address: text(&stand_in["status"]["podIP"]).into() }
    }

    fn taint() -> Value {
        json!({"key": "testbed.rollway.dev/lost", "effect": "NoSchedule"})
    }

    /// Lets a version's pods onto the node, and has them evicted this long after it is lost.
    fn tolerated_by(version: Manifest, seconds: u32) -> Manifest {
        let unreachable = json!({"key": "node.kubernetes.io/unreachable", "operator": "Exists", "effect": "NoExecute", "tolerationSeconds": seconds});
        version.pod("tolerations", json!([Self::taint(), unreachable])).pod("terminationGracePeriodSeconds", 1)
    }

    async fn heartbeat(&self) {
        let now = jiff::Timestamp::now().strftime("%FT%TZ").to_string();
        let conditions = [json!({"type": "Ready", "status": "True", "lastHeartbeatTime": now})];
        let status = json!({"capacity": {"pods": "10"}, "allocatable": {"pods": "10"}, "conditions": conditions});
        self.scene.set_status(Kind::Node, &self.name, status).await.expect("the node's status is written");
    }

    /// Waits until this many pods of a version are on it, and makes them ready.
    async fn run(&self, version: &str, pods: usize) {
        until("the pods are on the node", async || {
            self.heartbeat().await;
            self.scene.view().pods_of(version).filter(|(_, pod)| pod.scheduled).count() == pods
        })
        .await;
        for (pod, _) in self.scene.view().pods_of(version) {
            self.scene.start_pod(pod, self.address.clone()).await;
        }
    }
}

#[tokio::test]
async fn a_hold_outlasts_the_node_of_its_only_pod_and_returns_with_a_new_one() {
    let scene = Scene::new("silent-node", Limits::new(3, 2)).await;
    scene.serve(scene.environment(2).setting("unhealthyAfterSeconds", 1), deployment("v1")).await;
    let node = PlayedNode::start(&scene, "v2").await;
    // The real node has the label only once the first is lost.
    let candidate = PlayedNode::tolerated_by(deployment("v2"), 20).pod("nodeSelector", json!({&node.name: "yes"}));
    let label = format!("{}=yes", node.name);
    scene.kubectl(&["label", "node", &node.name, &label]).await;
    scene.apply([candidate, promotion("v2").hold(10)]).await;
    node.run("v2", 1).await;
    scene.message("holding at 10%").await;

    let (pod, caller) = (scene.a_pod_of("v2"), scene.caller(Mode::Gateway, "v1").await);
    scene.observer.excuse(&pod);
    let status = scene.message(&format!("(pod {pod} on node {})", node.name)).await;
    assert!(text(&status["message"]).starts_with("1 of 1 v2 pods are on a lost node"), "{status}");
    scene.sees("v1 has all the traffic", |view| view.percent("v1") == 100).await;
    // The node has taken the last pod of a version that had weight, so requests fail until the gateway follows.
    let mut in_a_row = 0;
    until("the gateway sends all requests to v1", async || {
        in_a_row = if caller.call().await.is_ok_and(|answer| answer["version"] == "v1") { in_a_row + 1 } else { 0 };
        in_a_row == 30
    })
    .await;
    let load = caller.load(2);

    scene.kubectl(&["label", "nodes", "--selector=type!=kwok,!lost", &label]).await;
    assert_eq!(scene.message("holding at 10%").await["percentTrafficToNewVersion"], 10);
    assert_ne!(scene.a_pod_of("v2"), pod);
    until("v2 answers again", async || load.tally().answers_from("v2") > 0).await;
    load.finish(&["v1", "v2"]).await;
    scene.kubectl(&["delete", "node", &node.name]).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_promotion_ends_although_the_old_pods_are_stuck_on_a_lost_node() {
    let scene = Scene::new("lost-node", Limits::new(3, 2)).await;
    let played = PlayedNode::start(&scene, "v1").await;
    let node = played.name.clone();
    let old = PlayedNode::tolerated_by(deployment("v1"), 1).pod("nodeSelector", json!({"lost": node}));
    scene.apply([scene.environment(2), old, promotion("v1")]).await;
    played.run("v1", 2).await;
    scene.settled_on("v1").await;
    let (load, stuck) = (scene.load("v1").await, scene.view().pods);

    scene.promote(deployment("v2")).await;
    scene.sees("an old pod is stopping", |view| view.terminating("v1") == 1).await;
    throughout(6, "it holds its room while its node counts as alive", async || scene.view().requested("v2") == 1).await;
    load.finish(&["v1", "v2"]).await;

    // The node takes the last pod of a version that has weight, so requests fail until the gateway has new weights.
    let during = Caller::gateway(&scene).load(2);
    stuck.keys().for_each(|pod| scene.observer.excuse(pod));
    let unreachable = |node: &Value| condition(node, "Ready")["status"] == "Unknown";
    scene.object(Kind::Node, &node, "is unreachable", unreachable).await;

    scene.phase("Succeeded").await;
    scene.sees("only the stuck pods are left of v1", |view| view.is_whole("v2", 2) && view.pod_count() == 4).await;
    assert_eq!(scene.view().terminating("v1"), 2);
    let during = during.stop().await;
    println!("across the loss: {} requests, {} failed", during.requests(), during.failures.len());
    assert_eq!(Caller::gateway(&scene).sample(200).await["v2"], 200);
    scene.kubectl(&["delete", "node", &node]).await;
    scene.finish().await;
}
