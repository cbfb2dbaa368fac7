//! What Argo CD's scripts and kstatus make of real objects in every phase.

use serde_json::{Value, json};

use super::{example, tool};
use crate::support::*;

/// Argo CD's health, and the status by kstatus.
type Health = (&'static str, &'static str);
const HEALTHY: Health = ("Healthy", "Current");
const PROGRESSING: Health = ("Progressing", "InProgress");
const SUSPENDED: Health = ("Suspended", "InProgress");
const DEGRADED: Health = ("Degraded", "Failed");

const IN_FLIGHT: &[&str] = &["cancel", "forward", "pause"];

struct Argo<'a> {
    scene: &'a Scene,
    config: Value,
}

impl<'a> Argo<'a> {
    /// Installs the scripts as the docs say.
    async fn configured(scene: &'a Scene) -> Self {
        scene.kubectl(&["create", "configmap", "argocd-cm"]).await;
        let patch = example("argocd/argocd-cm.yaml");
        let config = scene.kubectl(&["patch", "configmap", "argocd-cm", "--patch-file", &patch, "-o", "json"]).await;
        Self { scene, config: serde_json::from_str(&config).expect("JSON") }
    }

    async fn read(&self, object: &Value) -> Value {
        tool(&["argocd"], &[self.config.clone(), object.clone()]).await
    }

    /// Checks an object's health and the actions on offer, and returns the message shown.
    async fn expect(&self, object: &Value, health: Health, actions: &[&str]) -> Value {
        let (mut argo, kstatus) = (self.read(object).await, tool(&["kstatus"], std::slice::from_ref(object)).await);
        assert_eq!((text(&argo["health"]["status"]), text(&kstatus)), health, "{object}");
        let offered: Vec<_> = argo["actions"].as_object().expect("actions").keys().collect();
        assert_eq!(offered, actions, "{object}");
        argo["health"]["message"].take()
    }

    /// Waits for a phase, and checks the Promotion and its Environment, which is healthy whenever no run is on.
    async fn in_phase(&self, phase: &str, health: Health, actions: &[&str]) {
        let reached = |object: &Value| {
            object["status"]["phase"] == phase
                && object["status"]["observedGeneration"] == object["metadata"]["generation"]
        };
        let promotion = self.scene.object(Kind::Promotion, ENVIRONMENT, &format!("is {phase}"), reached).await;
        assert_eq!(self.expect(&promotion, health, actions).await, promotion["status"]["message"]);

        let running = ["Releasing", "RampingUp", "Paused", "RampingDown"].contains(&phase);
        let agrees = |object: &Value| match running {
            true => object["status"]["inProgressPromotion"]["phase"] == phase,
            false => ["Empty", "Ready"].contains(&text(&object["status"]["state"])),
        };
        let environment = self.scene.object(Kind::Environment, ENVIRONMENT, "has caught up", agrees).await;
        self.expect(&environment, if running { health } else { HEALTHY }, &[]).await;
    }

    /// Sends an action's patch to the cluster, where it must be accepted as `order`.
    async fn run(&self, action: &str, order: &str) {
        self.scene.status(Kind::Promotion, "is up to date", |_| true).await;
        let patch = self.read(&self.scene.get(Kind::Promotion, ENVIRONMENT).await).await["actions"][action].take();
        assert_eq!(patch, json!({"spec": {"action": order}}));
        let args = ["patch", "promo/web", "--type=merge", "-p", &patch.to_string(), "-o", "json"];
        let unseen = serde_json::from_str(&self.scene.kubectl(&args).await).expect("JSON");
        self.expect(&unseen, PROGRESSING, &[]).await;
        let cleared = |promotion: &Value| promotion["spec"]["action"].is_null();
        let answer = &self.scene.object(Kind::Promotion, ENVIRONMENT, "obeys", cleared).await["status"]["lastAction"];
        assert_eq!((text(&answer["action"]), &answer["accepted"]), (order, &json!(true)));
    }

    async fn version_is_healthy(&self, name: &str, reason: &str) {
        let says = |object: &Value| condition(object, "Ready")["reason"] == reason;
        self.expect(&self.scene.object(Kind::Deployment, name, reason, says).await, HEALTHY, &[]).await;
    }
}

async fn start(scene: &Scene, version: &str, ready: usize) {
    until(&format!("{ready} {version} pods are ready"), async || {
        scene.start_pods(version, ready.saturating_sub(scene.view().ready(version))).await;
        scene.view().ready(version) == ready
    })
    .await;
}

#[tokio::test]
async fn every_phase_has_the_right_health_and_actions_and_every_action_is_obeyed() {
    let scene = Scene::new("argo", Limits::new(3, 2)).await;
    let argo = Argo::configured(&scene).await;
    scene.apply([scene.environment(2), promotion("v1"), deployment("v2").manual()]).await;
    argo.in_phase("Pending", PROGRESSING, &["cancel"]).await;
    argo.version_is_healthy("v2", "Inactive").await;
    scene.apply([deployment("v1").manual()]).await;
    start(&scene, "v1", 2).await;
    argo.in_phase("Succeeded", HEALTHY, &[]).await;
    argo.version_is_healthy("v1", "InUse").await;

    scene.apply([promotion("v2")]).await;
    argo.in_phase("Releasing", PROGRESSING, IN_FLIGHT).await;
    start(&scene, "v2", 1).await;
    scene.sees("a v1 pod has gone", |view| view.pods_of("v1").count() == 1).await;
    argo.in_phase("RampingUp", PROGRESSING, IN_FLIGHT).await;
    argo.run("pause", "Pause").await;
    argo.in_phase("Paused", SUSPENDED, &["cancel", "forward", "resume"]).await;
    argo.run("resume", "Resume").await;
    scene.patch("promo/web", json!({"targetPercent": 50})).await;
    scene.message("holding at 50%").await;
    argo.in_phase("Paused", HEALTHY, IN_FLIGHT).await;

    argo.run("cancel", "Cancel").await;
    argo.in_phase("RampingDown", PROGRESSING, &["forward", "pause"]).await;
    start(&scene, "v1", 2).await;
    argo.in_phase("Canceled", DEGRADED, &["retry"]).await;
    argo.run("retry", "Retry").await;
    scene.patch("promo/web", json!({"settings": {"deadlineSeconds": 1}})).await;
    argo.in_phase("Failed", DEGRADED, &["retry"]).await;

    scene.patch("promo/web", json!({"settings": null})).await;
    argo.run("retry", "Retry").await;
    scene.observer.set_limits(Limits::new(4, 2)).await;
    argo.run("forward", "ForceRollForward").await;
    scene.apply([promotion("v1").set("/metadata/name", "newer")]).await;
    argo.in_phase("Canceled", HEALTHY, &["retry"]).await;
    scene.finish().await;
}

#[tokio::test]
async fn a_step_that_ends_by_itself_is_in_progress_and_one_that_needs_approval_is_resumed_from_argo_cd() {
    let scene = Scene::new("argo-steps", Limits::new(3, 2)).await;
    let argo = Argo::configured(&scene).await;
    let steps = |seconds| json!([{"percent": 10, "seconds": seconds}, {"percent": 50, "approval": true}]);
    scene.serve(scene.environment(2).setting("steps", steps(3600)), deployment("v1").simulated()).await;
    scene.promote(deployment("v2").simulated()).await;
    scene.message("staying at 10% for 1h").await;
    argo.in_phase("RampingUp", PROGRESSING, IN_FLIGHT).await;
    scene.patch("promo/web", json!({"settings": {"steps": steps(0)}})).await;
    scene.message("staying at 50% until Resume").await;
    argo.in_phase("Paused", SUSPENDED, &["cancel", "forward", "resume"]).await;
    argo.run("resume", "Resume").await;
    argo.in_phase("Succeeded", HEALTHY, &[]).await;
    scene.finish().await;
}

#[tokio::test]
async fn an_object_that_rollway_has_not_seen_is_in_progress() {
    let scene = Scene::new("argo-new", Limits::new(0, 0)).await;
    let argo = Argo::configured(&scene).await;
    for Manifest(new) in [scene.environment(1), deployment("v1"), promotion("v1")] {
        let stored =
            scene.try_kubectl(&["create", "--dry-run=server", "-o", "json", "-f", "-"], &new.to_string()).await;
        argo.expect(&serde_json::from_str(&stored.expect("accepted")).expect("JSON"), PROGRESSING, &[]).await;
    }
    scene.finish().await;
}
