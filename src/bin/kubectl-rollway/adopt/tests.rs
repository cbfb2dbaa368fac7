use clap::Parser;
use rollway::{api::API_VERSION, names};
use serde_json::json;

use super::*;
use crate::cli::Cli;

fn object(api_version: &str, kind: &str, name: &str, spec: Value) -> Value {
    let metadata = json!({"name": name, "namespace": "shop", "uid": name, "generation": 1});
    json!({"apiVersion": api_version, "kind": kind, "metadata": metadata, "spec": spec})
}

fn workload(api_version: &str, kind: &str, name: &str) -> Value {
    let pod = json!({"containers": [{"name": "app", "readinessProbe": {"exec": {}}}]});
    let template = json!({"metadata": {"labels": {"app": "shop"}}, "spec": pod});
    object(api_version, kind, name, json!({"replicas": 6, "template": template}))
}

fn shop() -> Value {
    workload("apps/v1", "Deployment", "shop")
}

fn service(name: &str, mut spec: Value) -> Value {
    spec["selector"] = json!({"app": "shop"});
    object("v1", "Service", name, spec)
}

fn hpa(name: &str, kind: &str, target: &str) -> Value {
    let spec = json!({"scaleTargetRef": {"kind": kind, "name": target}, "maxReplicas": 9});
    object("autoscaling/v2", "HorizontalPodAutoscaler", name, spec)
}

fn owned(mut object: Value, kind: &str, owner: &str) -> Value {
    object["metadata"]["ownerReferences"] = json!([{"kind": kind, "name": owner, "uid": owner, "controller": true}]);
    object
}

/// The manifests for the first object, and all that is said of them.
fn adopted(found: &[Value], environment: Option<&str>) -> anyhow::Result<(Vec<Value>, String)> {
    let global = Cli::parse_from(["", "list", "--context", "it's"]).global;
    let (manifests, steps) = adopt(&found[0], &Objects::new(found), environment.map(Into::into), &global)?;
    Ok((manifests.objects, [manifests.notes, manifests.warnings, steps].concat().join("\n")))
}

#[track_caller]
fn assert_in_order(said: &str, parts: &[&str]) {
    let places: Vec<_> = parts.iter().map(|part| said.find(part)).collect();
    assert!(places.iter().all(Option::is_some) && places.is_sorted(), "{places:?} in\n{said}");
}

#[test]
fn recreate_becomes_unavailable_mode_with_a_note_on_the_gap() {
    let mut single = shop();
    (single["spec"]["replicas"], single["spec"]["strategy"]) = (1.into(), json!({"type": "Recreate"}));
    let (manifests, said) = adopted(&[single], None).unwrap();
    assert_eq!(manifests[0]["spec"]["promotionSettings"], json!({"maxUnavailablePercent": 50}));
    assert_in_order(&said, &["spec.strategy.type: Recreate becomes unavailable mode", "gap"]);
}

#[test]
fn a_load_balancer_is_carried_over_and_a_second_service_gets_a_note() {
    let ports = json!([{"port": 81, "nodePort": 30081}]);
    let outside = service("front", json!({"type": "LoadBalancer", "ports": ports, "clusterIP": "10.0.0.1"}));
    let found =
        [shop(), service("admin", json!({"ports": [{"port": 82}]})), outside, hpa("theirs", "Deployment", "shop")];
    let (manifests, said) = adopted(&found, None).unwrap();
    let spec = &manifests[0]["spec"];
    assert_eq!(json!([spec["service"], spec["ports"]]), json!([{"type": "LoadBalancer"}, [{"port": 81}]]));
    assert_eq!(
        (&manifests[0]["metadata"]["name"], &spec["autoscaling"]["maxReplicas"]),
        (&json!("shop-production"), &json!(9))
    );
    let deletion = r"kubectl delete horizontalpodautoscaler.autoscaling/theirs -n shop --context 'it'\''s'";
    assert_in_order(
        &said,
        &[
            "`--environment front` keeps",
            "Service/admin stays",
            deletion,
            "apply",
            "clients and routes of the Service front",
        ],
    );

    let (manifests, said) = adopted(&found, Some("front")).unwrap();
    assert_eq!(manifests[0]["spec"]["ports"], ports);
    assert_in_order(&said, &["kubectl label service/front", "kubectl apply -f front.yaml"]);
}

#[test]
fn an_autoscaler_that_keda_owns_is_left_to_keda() {
    let of_keda = owned(hpa("keda-hpa-queue", "Deployment", "shop"), "ScaledObject", "queue");
    let (manifests, said) = adopted(&[shop(), of_keda], None).unwrap();
    assert!(manifests[0]["spec"]["autoscaling"].is_null() && !said.contains("kubectl delete"), "{said}");
    assert_in_order(
        &said,
        &["kubectl apply", "kubectl patch scaledobject.keda.sh/queue", r#""kind":"Environment""#, "--wait"],
    );
}

#[test]
fn a_rollout_is_taken_only_at_rest_and_after_the_deployment_that_would_claim_its_pods() {
    let spec = json!({"replicas": 3, "workloadRef": {"kind": "Deployment", "name": "shop"}, "strategy": {"canary": {"trafficRouting": {"istio": {}}}}});
    let mut rollout = object("argoproj.io/v1alpha1", "Rollout", "web", spec);
    rollout["status"] = json!({"observedGeneration": "1", "stableRS": "b", "currentPodHash": "b"});
    let set = |hash: &str, replicas: u32| {
        let mut set = owned(workload("apps/v1", "ReplicaSet", &format!("web-{hash}")), "Rollout", "web");
        (set["metadata"]["labels"], set["spec"]["replicas"]) =
            (json!({"rollouts-pod-template-hash": hash}), replicas.into());
        set
    };
    let mut found = [rollout, shop(), set("a", 0), set("b", 3), hpa("theirs", "Rollout", "web")];
    assert!(adopted(&found, None).unwrap_err().to_string().contains("shop of its workloadRef still has pods"));
    found[1]["spec"]["replicas"] = 0.into();
    let (manifests, said) = adopted(&found, None).unwrap();
    assert_eq!(manifests[1]["spec"]["workloadRef"], json!({"kind": "ReplicaSet", "name": "web-b"}));
    let order = [
        "delete deployment.apps/shop",
        "delete rollout.argoproj.io/web --cascade=orphan",
        "/theirs",
        "apply",
        "have istio send all traffic",
        "replicaset.apps/web-a",
    ];
    assert_in_order(&said, &order);

    found[2] = set("a", 1);
    assert!(adopted(&found, None).unwrap_err().to_string().contains("web-a still has pods"));
    found[0]["status"]["currentPodHash"] = "a".into();
    assert!(adopted(&found, None).unwrap_err().to_string().contains("middle of a release"));
}

#[test]
fn a_canary_is_stopped_before_it_is_deleted_and_its_primary_gives_the_size() {
    let spec =
        json!({"targetRef": {"kind": "Deployment", "name": "shop"}, "provider": "kubernetes", "service": {"port": 80}});
    let mut canary = object("flagger.app/v1beta1", "Canary", "web", spec);
    (canary["status"], canary["metadata"]["finalizers"]) =
        (json!({"phase": "Failed"}), json!(["finalizer.flagger.app", "theirs"]));
    let mut target = shop();
    target["spec"]["replicas"] = 0.into();
    let primary = owned(workload("apps/v1", "Deployment", "shop-primary"), "Canary", "web");
    let mut found =
        [canary, target, primary, hpa("h", "Deployment", "shop"), hpa("h-primary", "Deployment", "shop-primary")];
    running::size_targets_as_their_primaries(&mut found);
    let (manifests, said) = adopted(&found, None).unwrap();
    assert_eq!(
        (&manifests[0]["spec"]["replicas"], &manifests[1]["spec"]["workloadRef"]["name"]),
        (&json!(6), &json!("shop-primary"))
    );
    assert_in_order(
        &said,
        &["its last release failed", r#""finalizers":["theirs"]"#, "--cascade=orphan", "/h-primary", "/h -n", "apply"],
    );

    found[0]["status"]["phase"] = "Progressing".into();
    assert!(adopted(&found, None).unwrap_err().to_string().contains("it is Progressing"));
}

#[test]
fn a_leader_worker_set_has_the_ports_of_its_leaders_service_and_not_of_its_headless_one() {
    let spec = json!({"replicas": 2, "leaderWorkerTemplate": {"size": 2, "workerTemplate": {"spec": {}}}});
    let set = object("leaderworkerset.x-k8s.io/v1", "LeaderWorkerSet", "vllm", spec);
    let headless = object("v1", "Service", "vllm", json!({"clusterIP": "None", "selector": {names::LWS_NAME: "vllm"}}));
    let selector = json!({names::LWS_NAME: "vllm", names::LWS_WORKER_INDEX: "0"});
    let found =
        [set, headless, object("v1", "Service", "leaders", json!({"selector": selector, "ports": [{"port": 81}]}))];
    let (manifests, said) = adopted(&found, Some("e")).unwrap();
    assert_eq!(manifests[0]["spec"]["ports"], json!([{"port": 81}]));
    assert_eq!(manifests[1]["spec"]["workloadRef"], json!({"kind": "LeaderWorkerSet", "name": "vllm"}));
    assert!(said.contains("vllm-original has no readiness probe") && !said.contains("Service/vllm"), "{said}");
    assert!(adopted(&found, Some("vllm")).is_err());
}

#[test]
fn a_workload_that_something_else_controls_is_refused() {
    let mut found = [owned(shop(), "Rollout", "shop")];
    assert!(adopted(&found, None).unwrap_err().to_string().contains("Rollout"));
    found[0]["metadata"]["ownerReferences"][0]["apiVersion"] = API_VERSION.into();
    assert!(adopted(&found, None).unwrap_err().to_string().contains("already"));
}
