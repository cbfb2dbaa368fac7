//! Two operators, of which one leads.

use std::collections::BTreeMap;

use futures::future::join_all;
use jiff::Timestamp;
use serde_json::{Value, json};

use crate::{fleet::Fleet, local, local::Process, operator::*, support::*};

/// Ends the leader's pod, and prints how long it is until the standby has the lease.
async fn depose(killed: bool) {
    let leader = Leader::find().await;
    assert_eq!(operator().await.list(Kind::Pod, "").await.len(), 2, "one leads and one stands by");
    // Frozen first, it can neither release the lease nor come back in the same pod to reclaim it.
    if killed {
        leader.signal("SIGSTOP").await;
    }
    let gone = Timestamp::now();
    leader.delete().await;
    if killed {
        leader.signal("SIGKILL").await;
    }
    let taken: Timestamp = text(&leader.succeeded().await["acquireTime"]).parse().expect("a time");
    let how = if killed { "a kill" } else { "a clean stop" };
    println!("hand-over after {how}: {:.2} s", taken.duration_since(gone).as_secs_f64());
}

#[tokio::test]
async fn a_promotion_outlives_a_clean_stop_and_a_kill_of_the_leader() {
    let _turn = TURN.lock().await;
    let fleet = Fleet::serve("hand-over", &MODES, 0).await;
    for (version, killed) in [("v2", false), ("v3", true)] {
        scale_operator(2).await;
        fleet.begin(version).await;
        depose(killed).await;
        fleet.settled_on(version).await;
    }
    fleet.finish(&["Succeeded"; 3], &["v1", "v2", "v3"]).await;
}

#[tokio::test]
async fn a_new_leader_goes_on_with_a_drain() {
    let _turn = TURN.lock().await;
    start_gateway().await;
    scale_operator(2).await;
    let drains = async |scene: &Scene| {
        let drains = scene.get(Kind::Environment, ENVIRONMENT).await["status"]["rollout"]["drains"].take();
        drains.as_object().expect("drains").iter().map(|(pod, drain)| json!([pod, drain["since"]])).collect::<Vec<_>>()
    };
    let begin = async |mode| {
        let scene = Scene::new("mid-drain", Limits::new(3, 2)).await;
        scene.serve(scene.environment(2).mode(mode).until_idle(), model("v1")).await;
        let (caller, mut answers) = (scene.caller(mode, "v1").await, BTreeMap::new());
        until("each pod has one answer open", async || {
            let answer = caller.ask(300.0).await.expect("an answer begins");
            answers.entry(answer.pod().to_owned()).or_insert(answer);
            answers.len() == 2
        })
        .await;
        scene.promote(model("v2")).await;
        scene.message("1 are open").await;
        (drains(&scene).await, scene, answers)
    };
    let all = join_all(MODES.map(begin)).await;

    depose(true).await;
    let end = async |(before, scene, mut answers): (Vec<Value>, Scene, BTreeMap<String, _>)| {
        // The answer to an edit shows that the new leader has been over the Environment.
        scene.patch("renv/web", json!({"promotionSettings": {"deadlineSeconds": 7000}})).await;
        let draining = text(&before[0][0]);
        scene.draining(draining).await;
        assert_eq!(drains(&scene).await, before);

        answers.remove(draining);
        scene.sees("that pod has gone", |view| !view.pods.contains_key(draining)).await;
        scene.draining(answers.keys().next().expect("the other pod")).await;
        drop(answers);
        scene.settled_on("v2").await;
        scene.finish().await;
    };
    join_all(all.into_iter().map(end)).await;
}

#[tokio::test]
async fn a_leader_that_slept_through_its_lease_writes_nothing_and_exits() {
    let _turn = TURN.lock().await;
    scale_operator(0).await;
    let scene = Scene::new("fenced", Limits::new(3, 1)).await;
    let start = async |user| Process::start(local::command(user, &scene).await.arg("--lease=rollway"), None);
    let (audit, old) = (Audit::from_now(), start("old").await);
    scene.serve(scene.environment(1).service_mode(), deployment("v1").simulated()).await;
    let new = start("new").await;
    old.signal("STOP").await;
    until("the other leads", async || new.has_logged("leading")).await;
    scene.promote(deployment("v2").simulated()).await;
    scene.settled_on("v2").await;

    // With nobody else to do it, this work is waiting when the old leader wakes.
    drop(new);
    scene.patch("renv/web", json!({"replicas": 2})).await;
    let writes = audit.calls("old", &scene.namespace);
    assert!(!writes.is_empty(), "the audit log does not tell the two apart");
    old.signal("CONT").await;
    assert!(!eventually("the old leader exits", async || old.exit()).await.success());
    until("it says why", async || old.has_logged("lost the lease")).await;
    assert_eq!(audit.calls("old", &scene.namespace)[writes.len()..], [] as [serde_json::Value; 0]);

    scale_operator(2).await;
    scene.settled_on("v2").await;
    scene.finish().await;
}

#[tokio::test]
async fn a_new_leader_keeps_the_job_and_the_evidence_and_sends_the_notifications_that_were_waiting() {
    let _turn = TURN.lock().await;
    scale_operator(2).await;
    let (scene, receiver) = (Scene::new("mid-gate", Limits::new(3, 2)).await, Receiver::start(503).await);
    let compare = json!({"of": "Errors", "warmUpSeconds": 0, "minRequests": 20});
    let gates =
        [job_gate(deployment("").manual()), json!({"name": "errors", "intervalSeconds": 1, "compare": compare})];
    let environment = scene.environment(2).proxied(1).setting("gates", gates);
    let notifications = json!([{"format": "CloudEvents", "url": receiver.url("events")}]);
    scene.serve(environment.set("/spec/notifications", notifications), deployment("v1")).await;
    let load = scene.load_in(Mode::Proxy, "v1").await;
    scene.promote(deployment("v2")).await;
    let status =
        scene.status(Kind::Promotion, "has compared", |status| status["gates"][1]["verdict"] == "Passed").await;
    let compared = async || {
        let run = scene.get(Kind::Environment, ENVIRONMENT).await["status"]["rollout"]["run"].take();
        let evidence = &run["gates"][1]["evidence"];
        (evidence["since"].clone(), evidence["versions"]["v2"]["candidate"]["total"].as_u64().expect("a count"))
    };
    let job = async || scene.get(Kind::Job, "web-rollway-gate").await["metadata"]["uid"].take();
    let (first_job, (since, _)) = (job().await, compared().await);

    depose(true).await;
    let (_, requests) = compared().await;
    receiver.answer(200);
    until("the new leader has compared more", async || compared().await.1 > requests).await;
    assert_eq!((compared().await.0, job().await), (since, first_job));
    assert_eq!(scene.list(Kind::Pod, "rollway.dev/gate-of").await.len(), 1);

    scene.status(Kind::Promotion, "has none pending", |status| status["pendingNotifications"].is_null()).await;
    let taken = receiver.calls("events").into_iter().filter(|call| call["status"] == 200);
    let times: Vec<_> = taken.map(|call| call["body"]["time"].clone()).collect();
    assert_eq!(times, items(&status["history"]).iter().map(|change| change["at"].clone()).collect::<Vec<_>>());
    load.finish(&["v1", "v2"]).await;
    scale_operator(2).await;
    scene.finish().await;
}
