//! One namespace names what exists only in another.

use serde_json::{Value, json};

use crate::support::*;

#[tokio::test]
async fn the_audit_log_shows_no_call_into_a_namespace_whose_objects_another_one_names() {
    let (ours, theirs) = (Scene::new("ours", Limits::new(3, 1)).await, Scene::new("theirs", Limits::new(1, 1)).await);
    let secret = credentials("hook", json!({"token": "t"}));
    let simulated = deployment("").simulated().set("/spec/template/metadata/labels/app", "shop");
    let spec = json!({"selector": {"matchLabels": {"app": "shop"}}, "template": simulated.0["spec"]["template"]});
    theirs.apply([secret, Manifest::new("apps/v1", "Deployment", "legacy", spec)]).await;
    theirs.serve(theirs.environment(1), deployment("private")).await;
    theirs.object(Kind::Workload, "legacy", "runs", |found| found["status"]["readyReplicas"] == 1).await;
    let load =
        Caller::gateway(&theirs).reaching("private").await.checked_load(1, |answer| answer["version"] == "private");
    let before = theirs.footprint().await;
    // Figures in status trail by a second.
    theirs.assert_stays(&before).await;
    let audit = Audit::from_now();

    ours.apply([promotion("private")]).await;
    assert_eq!(ours.message("Environment web does not exist").await["phase"], "Pending");
    ours.apply([ours.environment(1)]).await;
    assert_eq!(ours.message("private").await["phase"], "Pending");
    ours.promote(deployment("old").set("/spec", json!({"workloadRef": {"name": "legacy"}}))).await;
    ours.message("Deployment/legacy does not exist").await;

    ours.promote(deployment("v1").simulated()).await;
    ours.settled_on("v1").await;
    let server = Receiver::start(200).await;
    let webhook = json!({"url": server.url("hook"), "secretRef": {"name": "hook"}});
    let gate = json!({"name": "hook", "intervalSeconds": 1, "webhook": webhook});
    ours.apply([deployment("v2").simulated(), promotion("v2").setting("gates", [gate])]).await;
    ours.message("Secret").await;
    assert_eq!(server.calls(""), [] as [Value; 0]);

    let labels = theirs.list(Kind::Pod, "rollway.dev/deployment").await[0]["metadata"]["labels"].take();
    let lookalike = Manifest::new("v1", "Pod", "lookalike", simulated.0["spec"]["template"]["spec"].clone());
    ours.apply([lookalike.set("/metadata/labels", labels)]).await;
    ours.sees("the lookalike is ready", |view| view.ready("private") == 1).await;

    theirs.assert_stays(&before).await;
    assert_eq!(audit.calls(OPERATOR_ACCOUNT, &theirs.namespace), [] as [Value; 0]);
    assert!(
        audit.calls(OPERATOR_ACCOUNT, &ours.namespace).iter().any(|call| call["objectRef"]["resource"] == "secrets")
    );
    for rule in items(&ours.get(Kind::HttpRoute, ENVIRONMENT).await["spec"]["rules"]) {
        assert!(items(&rule["backendRefs"]).iter().all(|backend| backend["namespace"].is_null()), "{rule}");
    }
    load.finish(&["private"]).await;
    ours.finish().await;
    theirs.finish().await;
}
