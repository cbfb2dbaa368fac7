//! An admission webhook that is down, hangs or is slow.

use jiff::Timestamp;
use serde_json::{Value, json};

use crate::support::*;

const WEBHOOK: &str = "policy.example.com";

fn hanging(seconds: u32, failure_policy: &str) -> (Value, SilentServer) {
    let silent = SilentServer::start();
    let config = silent.client_config();
    (
        json!({"name": WEBHOOK, "clientConfig": config, "timeoutSeconds": seconds, "failurePolicy": failure_policy}),
        silent,
    )
}

fn down(scene: &Scene) -> Value {
    json!({"name": WEBHOOK, "clientConfig": {"service": {"namespace": scene.namespace, "name": "absent"}}})
}

/// Limits a webhook on pods to the operator's writes, and to probes.
fn for_the_operator(mut webhook: Value) -> Value {
    let expression = format!("request.dryRun || request.userInfo.username == '{OPERATOR_ACCOUNT}'");
    webhook["matchConditions"] = json!([{"name": "operator", "expression": expression}]);
    webhook
}

fn probe_pod() -> Manifest {
    Manifest::new("v1", "Pod", "probe", deployment("").0["spec"]["template"]["spec"].take())
}

async fn it_stalls(scene: &Scene) {
    let is_stalled = |status: &Value| items(&status["conditions"]).iter().any(|found| found["type"] == "Stalled");
    assert!(text(&scene.status(Kind::Promotion, "is Stalled", is_stalled).await["message"]).contains(WEBHOOK));
}

/// Promotes v2 and raises the demand while the webhook fails, then takes it away.
async fn it_is_named_and_v1_scales(scene: &Scene, mode: Mode, webhook: Value, while_it_fails: impl AsyncFnOnce()) {
    scene.serve(scene.environment(2).mode(mode), deployment("v1")).await;
    let load = scene.load_in(mode, "v1").await;
    scene.put_webhook_on("services", webhook).await;
    scene.until_refused(&service("probe").0, WEBHOOK).await;

    scene.promote(deployment("v2")).await;
    let status = scene.message(WEBHOOK).await;
    assert!(text(&status["message"]).contains("cannot write Service web"), "{status}");
    scene.observer.set_limits(Limits::new(4, 2)).await;
    scene.kubectl(&["scale", "renv/web", "--replicas=3"]).await;
    scene
        .sees("v1 has grown, and serves with all its pods", |view| {
            view.is_whole("v1", 3) && view.endpoints().count() == 3
        })
        .await;
    while_it_fails().await;

    scene.kubectl(&["delete", "validatingwebhookconfiguration", &scene.namespace]).await;
    scene.settled_on("v2").await;
    load.finish(&["v1", "v2"]).await;
}

#[tokio::test]
async fn the_audit_log_shows_few_tries_at_one_that_is_down_which_stalls_the_run_after_a_minute() {
    let scene = Scene::new("webhook-down", Limits::new(3, 2)).await;
    let audit = Audit::from_now();
    it_is_named_and_v1_scales(&scene, Mode::Gateway, down(&scene), async || it_stalls(&scene).await).await;
    let failed = audit.writes(&scene.namespace).iter().filter(|call| call["responseStatus"]["code"] == 500).count();
    assert!(failed < 100, "{failed} writes failed");
    scene.finish().await;
}

#[tokio::test]
async fn one_on_pods_that_is_down_stalls_the_run_too_and_no_pod_goes_meanwhile() {
    let scene = Scene::new("webhook-pods", Limits::new(3, 2)).await;
    scene.serve(scene.environment(2).service_mode(), deployment("v1").simulated()).await;
    scene.put_webhook_on("pods", for_the_operator(down(&scene))).await;
    scene.until_refused(&probe_pod().0, WEBHOOK).await;

    scene.promote(deployment("v2").simulated()).await;
    scene.message("cannot write Pod web-").await;
    it_stalls(&scene).await;
    assert_eq!(scene.view().ready("v1"), 2);

    scene.kubectl(&["delete", "validatingwebhookconfiguration", &scene.namespace]).await;
    scene.settled_on("v2").await;
    scene.finish().await;
}

#[tokio::test]
async fn the_audit_log_shows_that_one_that_hangs_is_tried_again_only_by_dry_runs() {
    let scene = Scene::new("webhook-hangs", Limits::new(3, 2)).await;
    let ((webhook, _silent), audit) = (hanging(12, "Fail"), Audit::from_now());
    let tries_aside = async || {
        let failed = |are_dry_runs| {
            let writes =
                audit.writes(&scene.namespace).into_iter().filter(|call| call["responseStatus"]["code"] == 500);
            // v1's Service is touched if the kubelet reports its new pod late.
            let of_the_run = writes.filter(|call| call["objectRef"]["name"] != "web-v1");
            of_the_run.filter(|call| text(&call["requestURI"]).contains("dryRun") == are_dry_runs).count()
        };
        until("four dry runs have failed", async || failed(true) >= 4).await;
        assert_eq!(failed(false), 2, "one for the Environment's Service, and one for that of v2");
    };
    it_is_named_and_v1_scales(&scene, Mode::Service, webhook, tries_aside).await;
    scene.finish().await;
}

#[tokio::test]
async fn one_that_takes_twelve_seconds_only_delays() {
    let scene = Scene::new("webhook-slow", Limits::new(1, 1)).await;
    let (webhook, silent) = hanging(12, "Ignore");
    scene.put_webhook_on("services", webhook).await;
    silent.until_called(&scene, &service("probe").0).await;
    scene.serve(scene.environment(1), deployment("v1").simulated()).await;
    scene.finish().await;
}

#[tokio::test]
async fn one_that_keeps_the_label_from_the_new_pods_does_not_empty_the_service() {
    let scene = Scene::new("webhook-label", Limits::new(2, 1)).await;
    scene.serve(scene.environment(1).until_idle(), model("v1")).await;
    let load = Caller::service(&scene).await.reaching("v1").await.load(1);
    let (mut webhook, of_v2) = (for_the_operator(down(&scene)), json!({"rollway.dev/deployment": "v2"}));
    webhook["objectSelector"] = json!({"matchLabels": of_v2});
    scene.put_webhook_on("pods", webhook).await;
    scene.until_refused(&probe_pod().set("/metadata/labels", of_v2).0, WEBHOOK).await;

    scene.promote(model("v2")).await;
    scene.settled_on("v2").await;
    load.finish(&["v1", "v2"]).await;
    scene.finish().await;
}

#[tokio::test]
async fn the_audit_log_shows_that_a_label_which_one_delays_still_gets_its_second_to_spread() {
    let scene = Scene::new("webhook-spread", Limits::new(2, 1)).await;
    scene.serve(scene.environment(1).until_idle(), deployment("v1").simulated()).await;
    let delay_seconds = 2;
    let (webhook, silent) = hanging(delay_seconds, "Ignore");
    scene.put_webhook_on("pods", for_the_operator(webhook)).await;
    silent.until_called(&scene, &probe_pod().0).await;

    let audit = Audit::from_now();
    scene.promote(deployment("v2").manual()).await;
    let first_patch = async |resource: &str| {
        let is_it = |call: &Value| call["verb"] == "patch" && call["objectRef"]["resource"] == resource;
        let find = async || audit.writes(&scene.namespace).into_iter().find(is_it);
        let call = eventually(&format!("one of the {resource} is patched"), find).await;
        text(&call["requestReceivedTimestamp"]).parse::<Timestamp>().expect("a time")
    };
    let from_label_to_selector = first_patch("services").await.duration_since(first_patch("pods").await);
    assert!(from_label_to_selector.as_secs() > delay_seconds.into(), "{from_label_to_selector:?}");
    scene.finish().await;
}
