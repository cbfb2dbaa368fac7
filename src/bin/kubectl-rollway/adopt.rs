//! `adopt`: the manifests that take over a running workload. It writes nothing to the cluster.

use anyhow::{bail, ensure};
use k8s_openapi::api::{apps::v1 as apps, autoscaling::v2::HorizontalPodAutoscaler, core::v1::Service};
use rollway::{
    api::{API_VERSION, WorkloadKind, WorkloadRef},
    cache::PodNetwork,
    json::items,
    names,
    planner::no_readiness_probe,
};
use serde_json::{Value, json};

use crate::{
    cli::{self, Adopt, Format},
    cluster::{Cluster, Object},
    output,
    templates::Templates,
};

pub async fn run(cluster: &Cluster, options: Adopt, format: Option<Format>) -> anyhow::Result<()> {
    let (kind, name) = options.workload.split_once('/').unwrap_or(("deployment", &options.workload));
    let name = cli::name(name)?;
    let workload = match kind.to_lowercase().trim_end_matches(".apps").trim_end_matches(".leaderworkerset.x-k8s.io") {
        "deployment" | "deployments" | "deploy" => json!(cluster.get::<apps::Deployment>(&name).await?),
        "replicaset" | "replicasets" | "rs" => json!(cluster.get::<apps::ReplicaSet>(&name).await?),
        "leaderworkerset" | "leaderworkersets" | "lws" => {
            cluster.workload(&WorkloadRef { kind: WorkloadKind::LeaderWorkerSet, name: name.clone() }).await?
        }
        _ => bail!("a {kind} cannot be adopted: write deployment/NAME, replicaset/NAME or leaderworkerset/NAME"),
    };
    let (services, autoscalers) = (all::<Service>(cluster).await?, all::<HorizontalPodAutoscaler>(cluster).await?);
    let environment = options.environment.unwrap_or_else(|| named_after(&name, "production"));
    let (manifests, notes) = manifests(&workload, &services, &autoscalers, &environment)?;
    notes.iter().for_each(|note| output::note(&format!("note: {note}")));
    if format == Some(Format::Json) {
        return output::data(&output::list_of(&manifests), Format::Json);
    }
    manifests.iter().try_for_each(|manifest| {
        output::say("---");
        output::data(manifest, Format::Yaml)
    })
}

async fn all<K: Object + serde::Serialize>(cluster: &Cluster) -> anyhow::Result<Vec<Value>> {
    Ok(cluster.list::<K>("").await?.iter().map(|object| json!(object)).collect())
}

/// A workload's name may be longer than a Service's, have dots, and start with a digit.
fn named_after(workload: &str, suffix: &str) -> String {
    let letter = if workload.starts_with(char::is_alphabetic) { "" } else { "app-" };
    names::child(&format!("{letter}{workload}"), suffix)
}

fn name_of(object: &Value) -> &str {
    object["metadata"]["name"].as_str().unwrap_or_default()
}

/// The fields that the object has, of those named.
fn pick(object: &Value, fields: &[&str]) -> Value {
    fields.iter().filter_map(|field| Some((*field, object.get(field)?.clone()))).collect()
}

fn manifests(
    workload: &Value,
    services: &[Value],
    autoscalers: &[Value],
    environment: &str,
) -> anyhow::Result<([Value; 3], Vec<String>)> {
    let (name, spec) = (name_of(workload), &workload["spec"]);
    if let Some(owner) = items(&workload["metadata"]["ownerReferences"]).find(|owner| owner["controller"] == true) {
        ensure!(owner["apiVersion"] != API_VERSION, "Rollway runs {name} already: see `kubectl rollway list`");
        bail!(
            "{name} is controlled by the {} {}: adopt that, or delete it with --cascade=orphan",
            owner["kind"],
            owner["name"]
        );
    }
    let by_expression = items(&spec["selector"]["matchExpressions"]).next().is_some();
    ensure!(
        !by_expression,
        "{name} selects by matchExpressions, which a Service cannot: promote a copy of its template"
    );

    let mut notes = vec![format!("remove replicas from {name} in Git: Rollway will scale it")];
    let templates = Templates::of_workload(workload);
    let serving = templates.serving().to_value();
    if PodNetwork::of(templates.serving()).is_some_and(|pod| pod.lacks_probe()) {
        notes.push(format!("{}: give the next version one", no_readiness_probe(name)));
    }
    let mut labels = serving["metadata"]["labels"].clone();
    if templates.group.is_some() {
        ensure!(environment != name, "{name} keeps the Service of its own name: choose another --environment");
        let surge = &spec["rolloutStrategy"]["rollingUpdateConfiguration"]["maxSurge"];
        if !surge.is_null() && *surge != 0 && *surge != "0%" {
            notes.push(format!("set maxSurge to 0 and maxUnavailable to 1 in {name} first, which restarts no pod"));
        }
        (labels[names::LWS_NAME], labels[names::LWS_WORKER_INDEX]) = (name.into(), "0".into());
    }
    let is_of_groups = |service: &Value| templates.group.is_some() && service["spec"]["clusterIP"] == "None";
    let selects = |service: &&Value| {
        let selector = service["spec"]["selector"].as_object().filter(|selector| !selector.is_empty());
        selector.is_some_and(|selector| selector.iter().all(|(key, value)| labels[key] == *value))
            && !is_of_groups(service)
    };
    let service = services.iter().filter(selects).max_by_key(|service| name_of(service) == name);
    let mut ports: Vec<_> = service.into_iter().flat_map(|service| items(&service["spec"]["ports"])).cloned().collect();
    if ports.is_empty() {
        let own = items(&serving["spec"]["containers"]).flat_map(|container| items(&container["ports"]));
        let port = |own: &Value| {
            let (number, protocol) = (&own["containerPort"], own["protocol"].as_str().unwrap_or("TCP"));
            let name = own["name"].as_str().map_or(format!("{}-{number}", protocol.to_lowercase()), Into::into);
            json!({"name": name, "port": number, "protocol": protocol})
        };
        ports = own.map(port).collect();
    }
    if ports.is_empty() {
        notes.push(format!("{name} has no Service and names no port: check the Environment's ports"));
        ports.push(json!({"name": "http", "port": 80, "targetPort": 8080}));
    }
    notes.extend(service.map(name_of).map(|service| match service == environment {
        true => format!(
            "hand the Service over: kubectl label service {service} app.kubernetes.io/managed-by=rollway \
             rollway.dev/environment={service} --overwrite"
        ),
        false => format!("move clients from the Service {service} to {environment} before the next promotion"),
    }));
    let ports = ports.iter().map(|port| pick(port, &["name", "port", "targetPort", "protocol", "appProtocol"]));
    let mut capacity = json!({"replicas": spec["replicas"], "ports": ports.collect::<Value>()});

    let reference = json!({"kind": workload["kind"], "name": name});
    if let Some(hpa) =
        autoscalers.iter().find(|hpa| pick(&hpa["spec"]["scaleTargetRef"], &["kind", "name"]) == reference)
    {
        capacity["autoscaling"] = pick(&hpa["spec"], &["minReplicas", "maxReplicas", "metrics", "behavior"]);
        notes.push(format!("delete the HorizontalPodAutoscaler {}: the Environment has its settings", name_of(hpa)));
    }
    let mut version = pick(spec, &["minReadySeconds"]);
    version["workloadRef"] = reference;
    let manifest = |kind: &str, name: &str, spec: Value| {
        let metadata = json!({"name": name, "namespace": workload["metadata"]["namespace"]});
        json!({"apiVersion": API_VERSION, "kind": kind, "metadata": metadata, "spec": spec})
    };
    let original = named_after(name, "original");
    let manifests = [
        manifest("Environment", environment, capacity),
        manifest("Deployment", &original, version),
        manifest("Promotion", environment, json!({"environment": environment, "deployment": original})),
    ];
    Ok((manifests, notes))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shop() -> Value {
        let template = json!({"metadata": {"labels": {"app": "shop"}}});
        json!({"kind": "Deployment", "metadata": {"name": "shop"}, "spec": {"replicas": 6, "template": template}})
    }

    #[test]
    fn the_ports_of_its_service_and_the_bounds_of_its_autoscaler_carry_over() {
        let service = |app, port| json!({"spec": {"selector": {"app": app}, "ports": [{"port": port, "nodePort": 1}]}});
        let target = json!({"apiVersion": "apps/v1", "kind": "Deployment", "name": "shop"});
        let hpa = json!({"metadata": {"name": "theirs"}, "spec": {"scaleTargetRef": target, "maxReplicas": 9}});
        let ([environment, ..], notes) =
            manifests(&shop(), &[service("shop", 81), service("b", 82)], &[hpa], "e").unwrap();
        assert_eq!(
            environment["spec"],
            json!({"replicas": 6, "ports": [{"port": 81}], "autoscaling": {"maxReplicas": 9}})
        );
        assert!(notes.concat().contains("delete the HorizontalPodAutoscaler theirs"));
    }

    #[test]
    fn a_leader_worker_set_has_the_ports_of_its_leaders_service_and_not_of_its_headless_one() {
        let pods = json!({"size": 2, "workerTemplate": {}});
        let set = json!({"kind": "LeaderWorkerSet", "metadata": {"name": "vllm"}, "spec": {"replicas": 2, "leaderWorkerTemplate": pods}});
        let headless =
            json!({"metadata": {"name": "vllm"}, "spec": {"clusterIP": "None", "selector": {names::LWS_NAME: "vllm"}}});
        let leaders = json!({"spec": {"selector": {names::LWS_NAME: "vllm", names::LWS_WORKER_INDEX: "0"}, "ports": [{"port": 81}]}});
        let ([environment, version, _], _) = manifests(&set, &[headless, leaders], &[], "e").unwrap();
        assert_eq!(environment["spec"], json!({"replicas": 2, "ports": [{"port": 81}]}));
        assert_eq!(version["spec"]["workloadRef"], json!({"kind": "LeaderWorkerSet", "name": "vllm"}));
        assert!(manifests(&set, &[], &[], "vllm").is_err());
    }

    #[test]
    fn a_workload_without_a_readiness_probe_gets_a_note() {
        let is_noted = |container: Value| {
            let mut workload = shop();
            workload["spec"]["template"]["spec"] = json!({"containers": [container]});
            manifests(&workload, &[], &[], "e").unwrap().1.concat().contains("shop has no readiness probe")
        };
        assert!(is_noted(json!({"livenessProbe": {"exec": {}}})) && !is_noted(json!({"readinessProbe": {"exec": {}}})));
    }

    #[test]
    fn a_workload_that_something_else_controls_is_refused() {
        let mut owned = shop();
        owned["metadata"]["ownerReferences"] = json!([{"kind": "Rollout", "name": "shop", "controller": true}]);
        assert!(manifests(&owned, &[], &[], "e").unwrap_err().to_string().contains("Rollout"));
        owned["metadata"]["ownerReferences"][0]["apiVersion"] = API_VERSION.into();
        assert!(manifests(&owned, &[], &[], "e").unwrap_err().to_string().contains("already"));
    }
}
