//! The Environment's Service as a cloud's load balancer.

use serde_json::{Value, json};

use crate::support::*;

const SCHEME: &str = "cloud.example.com/scheme";

fn node_port(service: &Value) -> &Value {
    &service["spec"]["ports"][0]["nodePort"]
}

async fn service_has(scene: &Scene, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
    scene.object(Kind::Service, ENVIRONMENT, what, holds).await
}

#[tokio::test]
async fn a_load_balancer_is_declared_kept_and_removed_beside_what_others_write() {
    let scene = Scene::new("balancer", Limits::new(3, 2)).await;
    let settings = json!({
        "type": "LoadBalancer", "loadBalancerClass": "example.com/cloud", "loadBalancerSourceRanges": ["192.0.2.0/24"],
        "externalTrafficPolicy": "Local", "trafficDistribution": "PreferClose", "ipFamilyPolicy": "PreferDualStack",
    });
    let environment = scene.environment(2).service_mode().set("/spec/service", settings.clone());
    let environment = environment.set("/spec/service/annotations", json!({SCHEME: "internal"}));
    scene.serve(environment.clone(), deployment("v1")).await;
    let has_settings = |service: &Value| {
        settings.as_object().expect("fields").iter().all(|(field, value)| service["spec"][field] == *value)
            && service["metadata"]["annotations"][SCHEME] == "internal"
    };
    let port = node_port(&service_has(&scene, "is as declared", has_settings).await).clone();
    let outside =
        Caller::new(&format!("http://{}:{port}", setting("HOST"))).header(reqwest::header::CONNECTION, "close");
    let load = outside.reaching("v1").await.load(1);

    // The cloud's controller adds its own, and someone edits two of ours.
    let ingress = json!({"loadBalancer": {"ingress": [{"hostname": "lb.example.com"}]}});
    scene.set_status(Kind::Service, ENVIRONMENT, ingress).await.expect("the status is written");
    let theirs = json!({
        "metadata": {"annotations": {"cloud.example.com/id": "7", SCHEME: "public"}},
        "spec": {"allocateLoadBalancerNodePorts": false, "externalTrafficPolicy": "Cluster"},
    });
    scene.kubectl(&["patch", "service/web", "--type=merge", "-p", &theirs.to_string()]).await;
    service_has(&scene, "is as declared again", has_settings).await;
    scene
        .status(Kind::Environment, "has the cloud's address", |status| status["url"] == "http://lb.example.com:80")
        .await;
    scene.promote(deployment("v2")).await;
    scene.settled_on("v2").await;
    load.finish(&["v1", "v2"]).await;

    let renamed = environment.set("/spec/ports/0/name", "web");
    scene.apply([renamed.clone()]).await;
    let service = service_has(&scene, "has the new name", |service| service["spec"]["ports"][0]["name"] == "web").await;
    assert!(has_settings(&service) && service["spec"]["allocateLoadBalancerNodePorts"] == false, "{service}");
    assert_eq!(*node_port(&service), port);
    assert_eq!(scene.get(Kind::Service, "web-v2").await["spec"]["type"], "ClusterIP");

    scene.apply([renamed.set("/spec/service", Value::Null)]).await;
    let mut plain = service_has(&scene, "is a plain one", |service| service["spec"]["type"] == "ClusterIP").await;
    // A kubelet that reports a ready pod late has the Service touched.
    plain["metadata"]["annotations"].as_object_mut().expect("annotations").remove("rollway.dev/retried-at");
    assert_eq!(plain["metadata"]["annotations"], json!({"cloud.example.com/id": "7"}));
    assert!(
        plain["spec"]["ipFamilyPolicy"] == "SingleStack" && plain["spec"]["trafficDistribution"].is_null(),
        "{plain}"
    );
    scene.finish().await;
}

#[tokio::test]
async fn a_node_port_that_is_taken_is_named_holds_up_no_promotion_and_is_had_once_it_is_free() {
    let scene = Scene::new("node-port", Limits::new(3, 2)).await;
    scene.serve(scene.environment(2).service_mode(), deployment("v1").simulated()).await;
    // Kubernetes picks from the ports above this one first.
    let port = 30_042;
    scene.apply([service("theirs").set("/spec/type", "NodePort").set("/spec/ports/0/nodePort", port)]).await;
    let environment = scene.environment(2).service_mode().set("/spec/service/type", "NodePort");
    scene.apply([environment.set("/spec/ports/0/nodePort", port)]).await;
    let message = scene.environment_reports("WriteRefused").await;
    assert!(message.contains("already allocated"), "{message}");
    scene.promote(deployment("v2").simulated()).await;
    scene.settled_on("v2").await;

    scene.kubectl(&["delete", "service/theirs"]).await;
    service_has(&scene, "has the node port", |service| *node_port(service) == port).await;
    scene.at_rest().await;
    scene.finish().await;
}

#[tokio::test]
async fn a_type_that_was_set_by_hand_stays_and_a_route_has_its_annotations_for_as_long_as_they_are_declared() {
    const DNS: &str = "external-dns.alpha.kubernetes.io/ttl";
    let scene = Scene::new("by-hand", Limits::new(2, 1)).await;
    let annotated = scene.environment(1).set("/spec/traffic/gateway/annotations", json!({DNS: "60"}));
    scene.serve(annotated, deployment("v1").simulated()).await;
    assert_eq!(scene.get(Kind::HttpRoute, ENVIRONMENT).await["metadata"]["annotations"][DNS], "60");
    scene.kubectl(&["annotate", "httproute/web", "theirs=kept"]).await;
    scene.patch("service/web", json!({"type": "NodePort"})).await;
    let port = node_port(&scene.get(Kind::Service, ENVIRONMENT).await).clone();

    scene.apply([scene.environment(1).set("/spec/service/labels/team", "search")]).await;
    scene.promote(deployment("v2").simulated()).await;
    scene.settled_on("v2").await;
    let service =
        service_has(&scene, "has the label", |service| service["metadata"]["labels"]["team"] == "search").await;
    assert_eq!(*node_port(&service), port);
    assert_eq!(scene.get(Kind::HttpRoute, ENVIRONMENT).await["metadata"]["annotations"], json!({"theirs": "kept"}));
    scene.finish().await;
}
