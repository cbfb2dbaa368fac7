//! What will hurt is said by `convert`, and by `plan` of what that prints.

use serde_json::{Value, json};

use crate::{
    convert::{DEPLOYMENT, converted, edited},
    printed,
};

fn shop(spec: Value) -> String {
    edited(DEPLOYMENT, json!({"spec": spec}))
}

fn with_container(patch: Value) -> Value {
    let mut container =
        json!({"name": "shop", "ports": [{"name": "http", "containerPort": 8080}], "readinessProbe": {"exec": {}}});
    json_patch::merge(&mut container, &patch);
    json!({"template": {"spec": {"containers": [container]}}})
}

#[track_caller]
fn warns(input: &str, words: &str) -> Vec<Value> {
    let (manifests, said) = converted(input);
    let warnings: Vec<_> = said.lines().filter(|line| line.starts_with("warning: ")).collect();
    assert!(warnings.len() == 1 && warnings[0].contains(words), "{said}");
    let others = serde_json::Deserializer::from_str(input).into_iter::<Value>().map(Result::unwrap);
    let planned = printed("plan -f -", json!([others.collect::<Value>(), manifests]).to_string());
    assert!(planned.matches("Warning:").count() == 1 && planned.contains(words), "{planned}");
    manifests
}

#[test]
fn of_a_missing_probe_and_a_port_that_the_template_lacks() {
    warns(&shop(with_container(json!({"readinessProbe": null}))), "has no readiness probe");
    warns(&shop(with_container(json!({"ports": null}))), "shop has no port named http");
    let by_number = shop(with_container(json!({}))).replace(r#""targetPort":"http""#, r#""targetPort":8000"#);
    warns(&by_number, "leads to port 8000, and shop lists or probes only 8080");
}

#[test]
fn of_a_model_server_until_something_drains_it() {
    warns(&shop(with_container(json!({"resources": {"limits": {"nvidia.com/gpu": 1}}}))), "set traffic.untilIdle");
    let mut manifests =
        warns(&shop(with_container(json!({"image": "vllm/vllm-openai:v1"}))), "looks like a model server");
    manifests[0]["spec"]["traffic"] = json!({"untilIdle": {}});
    assert!(!printed("plan -f -", json!(manifests).to_string()).contains("Warning"));
}

#[test]
fn of_a_surge_beside_a_volume_that_one_node_can_mount() {
    let volumes =
        json!({"template": {"spec": {"volumes": [{"name": "data", "persistentVolumeClaim": {"claimName": "data"}}]}}});
    let claim = |mode| json!({"apiVersion": "v1", "kind": "PersistentVolumeClaim", "metadata": {"name": "data"}, "spec": {"accessModes": [mode]}});
    let with = |spec: &Value, mode| format!("{}{}", shop(spec.clone()), claim(mode));
    warns(&with(&volumes, "ReadWriteOnce"), "the volume claim data is ReadWriteOnce, so a surge pod");
    assert!(!converted(&with(&volumes, "ReadWriteMany")).1.contains("warning"));

    let mut recreated = volumes;
    recreated["strategy"] = json!({"type": "Recreate", "rollingUpdate": null});
    let (manifests, said) = converted(&with(&recreated, "ReadWriteOnce"));
    assert!(
        manifests[0]["spec"]["promotionSettings"] == json!({"maxUnavailablePercent": 50}) && !said.contains("warning"),
        "{said}"
    );
}

#[test]
fn of_a_deadline_that_is_shorter_than_the_start_that_a_probe_allows() {
    let mut slow = with_container(json!({"startupProbe": {"exec": {}, "periodSeconds": 10, "failureThreshold": 180}}));
    slow["progressDeadlineSeconds"] = 900.into();
    warns(&shop(slow), "the deadline is too short for pods that take the 30m00s");

    let (manifests, said) = converted(&shop(json!({"progressDeadlineSeconds": 30})));
    assert!(said.contains("warning: the deadline is too short for pods that take a minute"), "{said}");
    assert_eq!(manifests[0]["spec"]["promotionSettings"]["progressDeadlineSeconds"], 600);
}
