//! The pods that pull a version's images ahead of its own.
//!
//! Kubernetes has no call that only pulls. So each image gets a container whose command cannot exist: the kubelet pulls
//! the image, and then fails to start it.

use std::collections::BTreeMap;

use k8s_openapi::{
    api::core::v1::{
        Capabilities, Container, EnvVar, ImageVolumeSource, PodSecurityContext, PodSpec, ResourceRequirements,
        SeccompProfile, SecurityContext, Toleration, Volume, VolumeMount,
    },
    apimachinery::pkg::api::resource::Quantity,
};
use serde_json::{Value, json};

use crate::{
    api::Template,
    cache::{Image, Kind, PullSpec},
    json::{items, to_value},
    names,
    planner::Plan,
    view::View,
    write::{Child, WithUserFields, Write},
};

/// The runtime mounts its own /dev, so no image can have a program here.
const NO_COMMAND: &str = "/dev/null/rollway-prefetch";

/// Makes the pods exactly those that the record asks for. It goes after the record, so no result is lost with its pod.
pub fn writes(view: &View, plan: &Plan) -> Vec<Write> {
    let record = plan.rollout.prefetch().filter(|record| record.pulling().next().is_some());
    let record = record.and_then(|record| Some((record, view.pull_spec(&record.version)?)));
    let mut missing = BTreeMap::new();
    if let Some((record, spec)) = &record {
        let name = |node| names::prefetch_pod(view.name(), node, spec.images.keys());
        missing.extend(record.pulling().map(|node| (name(node), (record.version.as_str(), node, &**spec))));
    }
    let mut writes = Vec::new();
    for pod in view.sources.cache.prefetch_pods.of(view.key) {
        let is_wanted = missing.remove(&pod.meta.name).is_some_and(|(version, ..)| version == pod.pull.version);
        writes.extend((!is_wanted && !pod.meta.deleting).then(|| Write::delete(Kind::PrefetchPod, &pod.meta)));
    }
    for (name, (version, node, spec)) in missing {
        // A mesh's proxy would start, and would have its own image to pull.
        let labels = names::labels([("sidecar.istio.io/inject", "false")]);
        let note = format!("{version} {node}");
        let annotations = names::labels([(names::PREFETCHES, &*note), ("linkerd.io/inject", "disabled")]);
        let child = Child::new(&name, pod_spec(spec, node)).labelled(labels).annotated(annotations);
        writes.push(view.owner().create(Kind::PrefetchPod, child));
    }
    writes
}

fn pod_spec(spec: &PullSpec, node: &str) -> Value {
    let (mounted, run): (Vec<_>, Vec<_>) = spec.images.iter().partition(|(_, image)| image.is_volume);
    let volumes: Vec<_> = mounted.into_iter().enumerate().map(volume).collect();
    let containers = run.into_iter().enumerate().map(|image| container(image, &volumes, spec)).collect();
    let typed = PodSpec {
        containers,
        volumes: Some(volumes),
        restart_policy: Some("Never".into()),
        // So that a lost node cannot keep it.
        termination_grace_period_seconds: Some(0),
        automount_service_account_token: Some(false),
        enable_service_links: Some(false),
        // An image that would run as root is refused by the kubelet, which is as good: that too comes after the pull.
        security_context: Some(PodSecurityContext {
            run_as_non_root: Some(true),
            run_as_user: spec.user,
            seccomp_profile: Some(SeccompProfile { type_: "RuntimeDefault".into(), localhost_profile: None }),
            ..PodSecurityContext::default()
        }),
        ..PodSpec::default()
    };
    to_value(WithUserFields { typed, user: placement(spec, node) })
}

/// The template's own, narrowed to one node. With `nodeName` the pod would get past the scheduler, and so past taints.
fn placement(spec: &PullSpec, node: &str) -> Value {
    let mut placement = spec.placement.to_value();
    // An admission plugin gives these to the pods that ask for the resource, so the template need not have them.
    let as_if_it_asked = spec.extended_resources.iter().map(|resource| Toleration {
        key: Some(resource.clone()),
        operator: Some("Exists".into()),
        effect: Some("NoSchedule".into()),
        ..Toleration::default()
    });
    placement["tolerations"] = items(&placement["tolerations"]).cloned().chain(as_if_it_asked.map(to_value)).collect();

    let narrowed = |term: Value| {
        let this_node = json!({"key": "metadata.name", "operator": "In", "values": [node]});
        let fields: Value = items(&term["matchFields"]).cloned().chain([this_node]).collect();
        json!({"matchExpressions": term["matchExpressions"], "matchFields": fields})
    };
    let own = spec.node_selector_terms.iter().map(Template::to_value);
    let terms: Value = own.chain(spec.node_selector_terms.is_empty().then_some(Value::Null)).map(narrowed).collect();
    placement["affinity"] =
        json!({"nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": terms}}});
    placement
}

fn volume((number, (reference, image)): (usize, (&String, &Image))) -> Volume {
    let image = ImageVolumeSource { reference: Some(reference.clone()), pull_policy: image.pull_policy.clone() };
    Volume { name: format!("volume-{number}"), image: Some(image), ..Volume::default() }
}

fn container(
    (number, (reference, image)): (usize, (&String, &Image)),
    volumes: &[Volume],
    spec: &PullSpec,
) -> Container {
    let amounts = |cpu: &str, memory: &str| {
        // Left out, these could get a LimitRange's default.
        let no_devices = spec.extended_resources.iter().map(|name| (name.as_str(), "0"));
        let all = no_devices.chain([("cpu", cpu), ("memory", memory)]);
        Some(all.map(|(name, amount)| (name.into(), Quantity(amount.into()))).collect())
    };
    let mount = |Volume { name, .. }: &Volume| VolumeMount {
        name: name.clone(),
        mount_path: format!("/{name}"),
        ..Default::default()
    };
    // CUDA images ask for all of the node's GPUs with this, and NVIDIA's runtime would oblige.
    let no_gpu = EnvVar { name: "NVIDIA_VISIBLE_DEVICES".into(), value: Some("void".into()), value_from: None };
    Container {
        name: format!("{}{number}", names::PREFETCH_CONTAINER),
        image: Some(reference.clone()),
        image_pull_policy: image.pull_policy.clone(),
        command: Some(vec![NO_COMMAND.into()]),
        env: Some(vec![no_gpu]),
        volume_mounts: Some(volumes.iter().map(mount).collect()),
        // It has to fit on a full node, and a quota wants every figure stated.
        resources: Some(ResourceRequirements {
            requests: amounts("0", "0"),
            limits: amounts("250m", "64Mi"),
            claims: None,
        }),
        security_context: Some(SecurityContext {
            allow_privilege_escalation: Some(false),
            capabilities: Some(Capabilities { drop: Some(vec!["ALL".into()]), add: None }),
            read_only_root_filesystem: Some(true),
            ..SecurityContext::default()
        }),
        ..Container::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{api::Group, cache::Templates};

    fn rendered(spec: Value, group: Option<&Group>) -> Value {
        pod_spec(&PullSpec::of(&Templates { template: json!({"spec": spec}).into(), group: group.cloned() }), "gpu-7")
    }

    fn images(pod: &Value) -> Value {
        items(&pod["containers"]).map(|container| container["image"].clone()).collect()
    }

    #[test]
    fn each_image_is_pulled_once_by_its_own_policy_and_a_volume_s_is_mounted() {
        let spec = json!({
            "initContainers": [{"image": "server:2"}, {"image": "local:1", "imagePullPolicy": "Never"}],
            "containers": [{"image": "server:2", "imagePullPolicy": "Always"}],
            "volumes": [{"image": {"reference": "weights:2"}}, {"persistentVolumeClaim": {"claimName": "cache"}}],
            "imagePullSecrets": [{"name": "registry"}],
        });
        let with_leader = |secret| {
            let leader =
                json!({"spec": {"containers": [{"image": "router:2"}], "imagePullSecrets": [{"name": secret}]}});
            rendered(spec.clone(), Some(&Group { size: 2, leader_template: Some(leader.into()) }))
        };
        assert_eq!(images(&with_leader("another")), json!(["server:2"]));
        let pod = with_leader("registry");
        assert_eq!(images(&pod), json!(["router:2", "server:2"]));
        assert_eq!(pod["containers"][1]["imagePullPolicy"], "Always");
        assert_eq!(pod["volumes"], json!([{"name": "volume-0", "image": {"reference": "weights:2"}}]));
        assert_eq!(pod["containers"][0]["volumeMounts"][0]["name"], "volume-0");
        assert_eq!(pod["imagePullSecrets"], json!([{"name": "registry"}]));
    }

    #[test]
    fn it_goes_where_the_template_s_pods_may_and_takes_none_of_their_gpus() {
        let term = |zone| json!({"matchExpressions": [{"key": "zone", "operator": "In", "values": [zone]}]});
        let required =
            json!({"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": [term("a"), term("b")]}});
        let spec = json!({
            "containers": [{"image": "server:2", "resources": {"limits": {"nvidia.com/gpu": 8, "memory": "1Ti"}}}],
            "affinity": {"nodeAffinity": required, "podAntiAffinity": {}},
            "tolerations": [{"key": "spot"}],
            "priorityClassName": "high",
        });
        let pod = rendered(spec, None);
        let terms =
            &pod["affinity"]["nodeAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"]["nodeSelectorTerms"];
        for (found, zone) in [(&terms[0], "a"), (&terms[1], "b")] {
            assert_eq!(found["matchExpressions"], term(zone)["matchExpressions"]);
            assert_eq!(found["matchFields"][0]["values"], json!(["gpu-7"]));
        }
        assert_eq!([0, 1].map(|at| pod["tolerations"][at]["key"].clone()), ["spot", "nvidia.com/gpu"]);
        assert_eq!(
            pod["containers"][0]["resources"]["limits"],
            json!({"cpu": "250m", "memory": "64Mi", "nvidia.com/gpu": "0"})
        );
        assert!(pod["affinity"]["podAntiAffinity"].is_null() && pod["priorityClassName"].is_null());
    }

    #[test]
    fn a_malformed_template_gives_a_pod_for_kubernetes_to_refuse() {
        for spec in [json!(1), json!({"containers": ["x"], "tolerations": 1, "affinity": [], "volumes": [2]})] {
            assert_eq!(images(&rendered(spec, None)), json!([]));
        }
    }
}
