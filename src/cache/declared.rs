//! The ports that a pod's spec says it listens on.

use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use serde::{Deserialize, de::IgnoredAny};

use crate::api::Template;

pub const DEFAULT_GRACE_SECONDS: u32 = 30;

/// A pod may listen on others too.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Declared {
    /// What its containers list, which nothing checks.
    listed: Box<[ContainerPort]>,
    /// The kubelet has found these open on a ready pod.
    probed: Box<[i32]>,
}

/// As much of a pod's spec as concerns its requests.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct PodNetwork {
    pub host_network: bool,
    pub node_name: Option<String>,
    pub readiness_gates: Vec<IgnoredAny>,
    termination_grace_period_seconds: Option<i64>,
    containers: Vec<Container>,
    init_containers: Vec<Container>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Container {
    ports: Vec<ContainerPort>,
    readiness_probe: Option<Probe>,
    liveness_probe: Option<Probe>,
    startup_probe: Option<Probe>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct ContainerPort {
    name: Option<String>,
    container_port: i32,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Probe {
    http_get: Option<Probed>,
    tcp_socket: Option<Probed>,
    grpc: Option<Probed>,
}

#[derive(Deserialize)]
struct Probed {
    port: IntOrString,
}

impl PodNetwork {
    /// `None` for a template that Kubernetes would refuse.
    pub fn of(template: &Template) -> Option<Self> {
        #[derive(Deserialize)]
        struct PodTemplate {
            spec: PodNetwork,
        }
        Some(serde_json::from_str::<PodTemplate>(template.text()).ok()?.spec)
    }

    pub fn grace_seconds(&self) -> u32 {
        self.termination_grace_period_seconds.map_or(DEFAULT_GRACE_SECONDS, |own| own.clamp(0, u32::MAX.into()) as u32)
    }

    /// Whether its pods count as ready the moment that they run. A startup probe holds that back too.
    pub fn lacks_probe(&self) -> bool {
        let has_probe = |one: &Container| one.readiness_probe.is_some() || one.startup_probe.is_some();
        !self.containers.iter().any(has_probe)
    }

    pub fn declared(&self) -> Declared {
        let containers = || self.containers.iter().chain(&self.init_containers);
        let listed = containers().flat_map(|container| container.ports.iter().cloned()).collect();
        let declared = Declared { listed, probed: Box::default() };
        let probes =
            containers().flat_map(|one| [&one.readiness_probe, &one.liveness_probe, &one.startup_probe]).flatten();
        let probed = probes.flat_map(|probe| [&probe.http_get, &probe.tcp_socket, &probe.grpc]).flatten();
        Declared { probed: probed.filter_map(|probed| declared.number_of(&probed.port)).collect(), ..declared }
    }
}

impl Declared {
    /// `None` for a name that is not listed.
    pub fn number_of(&self, port: &IntOrString) -> Option<i32> {
        match port {
            IntOrString::Int(number) => Some(*number),
            IntOrString::String(name) => {
                Some(self.listed.iter().find(|listed| listed.name.as_ref() == Some(name))?.container_port)
            }
        }
    }

    pub fn has(&self, port: &IntOrString) -> bool {
        self.number_of(port).is_some_and(|number| self.numbers().any(|declared| declared == number))
    }

    pub fn is_probed_on(&self, number: i32) -> bool {
        self.probed.contains(&number)
    }

    /// Those that are likeliest to be open come first.
    pub fn numbers(&self) -> impl Iterator<Item = i32> {
        self.probed.iter().copied().chain(self.listed.iter().map(|listed| listed.container_port))
    }
}
