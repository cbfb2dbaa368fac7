use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    net::SocketAddr,
    sync::Arc,
};

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;

use super::{Ports, Shutdown, Sources, WorkloadState};
use crate::{
    api::{EnvironmentSpec, Port, Rollout},
    cache::{
        DEFAULT_GRACE_SECONDS, Deployment, Environment, Key, Kind, Pod, PodNetwork, Promotion, PullSpec, Route,
        Service, Slice, Templates,
    },
    json::to_value,
    names::{self, Labels},
    planner::Unit,
    write::{Memory, Owner},
};

pub struct View<'a> {
    /// For what only one stage reads, such as gateways and proxies.
    pub sources: &'a Sources,
    pub key: &'a Key,
    pub memory: &'a Memory,
    pub now: Timestamp,
    pub environment: Arc<Environment>,
    pub rollout: Rollout,
    /// Every version that has a workload or is named by the record or an unfinished Promotion.
    pub versions: BTreeMap<String, WorkloadState>,
    /// Those of them that exist, and any other that this Environment has claimed. One that is only kept lacks its
    /// template.
    pub deployments: BTreeMap<String, Arc<Deployment>>,
    /// Oldest first.
    pub promotions: Vec<Arc<Promotion>>,
    pub labelled_pods: Vec<Arc<Pod>>,
    pub services: Vec<Arc<Service>>,
    pub slices: Vec<Arc<Slice>>,
    pub routes: Vec<(Kind, Arc<Route>)>,
    pub ports: Ports,
    pub endpoints: Endpoints,
}

/// What the Services list as ready, with pods by [`Pod::id`].
#[derive(Default)]
pub struct Endpoints {
    /// The pods that their version's Service lists on the routed port.
    pub pods: HashSet<u64>,
    /// The versions that have any.
    pub versions: BTreeSet<String>,
    /// The pods that the Environment's own Service lists, on whichever port.
    pub of_own_service: HashSet<u64>,
}

/// A replica that Rollway answers for: a pod, or a group by its leader.
#[derive(Clone, Copy)]
pub struct VersionPod<'a> {
    pub version: &'a str,
    /// The kind to write it by.
    pub kind: Kind,
    pub pod: &'a Pod,
}

impl View<'_> {
    pub fn tag(&self, version: &str) -> Option<&str> {
        self.deployments.get(version)?.spec.tag.as_deref()
    }

    /// A message for people, with each generated name's tag.
    pub fn tagged(&self, message: &str) -> String {
        crate::tags::beside(message, |version| self.tag(version))
    }

    pub fn name(&self) -> &str {
        &self.key.name
    }

    pub fn spec(&self) -> &EnvironmentSpec {
        &self.environment.spec
    }

    pub fn owner(&self) -> Owner<'_> {
        Owner(&self.environment)
    }

    pub fn pods(&self) -> impl Iterator<Item = VersionPod<'_>> {
        let labelled = self.labelled_pods.iter().map(|pod| VersionPod { version: &pod.version, kind: Kind::Pod, pod });
        let unlabelled = self.versions.iter().flat_map(|(version, workload)| {
            workload.unlabelled_pods.iter().map(|pod| VersionPod { version, kind: Kind::ForeignPod, pod })
        });
        labelled.chain(unlabelled)
    }

    pub fn pods_of(&self, version: &str) -> impl Iterator<Item = &Pod> {
        self.pods().filter(move |found| found.version == version).map(|found| found.pod)
    }

    pub fn has_ready_pod(&self, version: &str) -> bool {
        self.pods_of(version).any(Pod::is_ready)
    }

    /// Whether the router was last given a weight for the version. One that Rollway would give may have reached the
    /// route and, for a crash, not the record.
    pub fn is_routed(&self, version: &str) -> bool {
        let is_in_route = |route: &Route| {
            let service = names::child(self.name(), version);
            route.meta.name == self.name()
                && route.backends.iter().any(|(name, weight)| *name == service && *weight > 0)
        };
        let may_be_ours = || self.rollout.is_headed_for_or_on(version) || self.rollout.settled.has(version);
        self.rollout.steps.last().is_some_and(|step| step.weights.has(version))
            || (may_be_ours() && self.routes.iter().any(|(_, route)| is_in_route(route)))
    }

    /// The host name of a version's own Service.
    pub fn host_of(&self, version: &str) -> String {
        format!("{}.{}.svc", names::child(self.name(), version), self.key.namespace)
    }

    /// Where a pod has its metrics, or why they cannot be read. The default is the routed port.
    pub fn metrics_address(&self, found: VersionPod, port: Option<&IntOrString>) -> Result<SocketAddr, String> {
        let (ports, pod) = (self.ports.of(found.version), found.pod);
        let named = |name: &String| ports.iter().find(|port| port.name.as_ref() == Some(name)).map(Port::target);
        let port = match port {
            None => ports.first().map(Port::target).unwrap_or_default(),
            Some(port @ IntOrString::String(name)) => named(name).unwrap_or(port.clone()),
            Some(number) => number.clone(),
        };
        let number = pod.declared.number_of(&port).and_then(|number| u16::try_from(number).ok());
        let number = number.ok_or_else(|| format!("it has no port {} for its metrics", to_value(&port)))?;
        Ok(SocketAddr::new(pod.own_address().ok_or("it is on the host's network")?, number))
    }

    /// `None` for a `workloadRef`, and for a version whose Deployment is gone or only kept.
    pub fn templates(&self, version: &str) -> Option<Templates> {
        Templates::of_version(&self.deployments.get(version)?.spec)
    }

    /// What a version's template says of the pods that get its requests.
    pub fn network_in_template(&self, version: &str) -> Option<PodNetwork> {
        PodNetwork::of(self.deployments.get(version)?.spec.serving_template()?)
    }

    /// The grace period that a version's owner gave its pods.
    pub fn grace_seconds(&self, version: &str) -> u32 {
        let of_template = self.network_in_template(version).map(|pod| pod.grace_seconds());
        let of_pods = || self.pods_of(version).map(|pod| pod.grace_seconds).max();
        of_template.or_else(of_pods).unwrap_or(DEFAULT_GRACE_SECONDS)
    }

    pub fn pull_spec(&self, version: &str) -> Option<Arc<PullSpec>> {
        let of_template = || Some(PullSpec::of(&self.templates(version)?).into());
        self.versions.get(version)?.pull_spec.clone().or_else(of_template)
    }

    pub fn service(&self, name: &str) -> Option<&Service> {
        self.services.iter().map(|service| &**service).find(|service| service.meta.name == name)
    }

    pub fn selector(&self, version: &str) -> Option<&Labels> {
        self.versions.get(version)?.selector.as_ref()
    }

    pub fn has_groups(&self, version: &str) -> bool {
        self.versions.get(version).is_some_and(|workload| workload.unit == Unit::Group)
    }

    /// The number that a port leads to on a version's pods, or on the oldest ready one if they differ.
    pub fn target_number(&self, version: &str, port: &Port) -> Option<i32> {
        let in_template = || self.network_in_template(version)?.declared().number_of(&port.target());
        let with_number = self.pods_of(version).filter_map(|pod| Some((pod, pod.declared.number_of(&port.target())?)));
        with_number.min_by_key(|(pod, _)| (!pod.is_ready(), pod.created)).map(|(_, number)| number).or_else(in_template)
    }

    /// Whether a selector for the Environment's label finds a version's pods.
    pub fn is_labelled(&self, version: &str) -> bool {
        self.selector(version).and_then(|selector| selector.get(names::ENVIRONMENT)) == Some(&self.key.name)
    }

    /// When Kubernetes' controllers will know of the last label that a pod was given, if they may not yet.
    pub fn labels_spread_at(&self) -> Option<Timestamp> {
        [Kind::Pod, Kind::ForeignPod].into_iter().filter_map(|kind| self.memory.spreads_until(kind, self.now)).max()
    }

    /// Whether the version's pods have to leave the Services before they are stopped.
    pub fn leaves_by_selector(&self, version: &str) -> bool {
        self.spec().traffic.until_idle.is_some()
            || self.has_groups(version)
            || self.versions.get(version).is_some_and(|workload| workload.shutdown == Shutdown::AtOnce)
    }
}
