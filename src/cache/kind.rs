use kube::api::ApiResource;

use crate::api::{RouteKind, WorkloadKind};

/// The kinds that the operator reads or writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    Environment,
    Deployment,
    Promotion,
    /// An apps/v1 Deployment.
    Workload,
    LeaderWorkerSet,
    /// A part of a LeaderWorkerSet. Only its Events are read.
    StatefulSet,
    Pod,
    Service,
    Slice,
    HttpRoute,
    GrpcRoute,
    InferencePool,
    Autoscaler,
    Gateway,
    GatewayClass,
    ProxyWorkload,
    ProxyPod,
    ServiceAccount,
    DisruptionBudget,
    Job,
    JobPod,
    PrefetchPod,
    ForeignDeployment,
    ForeignReplicaSet,
    ForeignLeaderWorkerSet,
    ForeignPod,
    ForeignAutoscaler,
}

const GATEWAY_API: &str = "gateway.networking.k8s.io";
const LEADER_WORKER_SET: &str = "leaderworkerset.x-k8s.io";
pub const INFERENCE_API: &str = "inference.networking.k8s.io";

impl Kind {
    /// Watched at all times.
    pub const WATCHED: &[Self] = &[
        Self::Environment,
        Self::Deployment,
        Self::Promotion,
        Self::Workload,
        Self::LeaderWorkerSet,
        Self::Pod,
        Self::Service,
        Self::Slice,
        Self::HttpRoute,
        Self::GrpcRoute,
        Self::InferencePool,
        Self::Autoscaler,
        Self::Gateway,
        Self::GatewayClass,
        Self::ProxyWorkload,
        Self::ProxyPod,
        Self::ServiceAccount,
        Self::DisruptionBudget,
        Self::Job,
        Self::JobPod,
        Self::PrefetchPod,
    ];
    /// Other people's objects, watched only in the namespaces that have a `workloadRef`.
    pub const FOREIGN: &[Self] = &[
        Self::ForeignDeployment,
        Self::ForeignReplicaSet,
        Self::ForeignLeaderWorkerSet,
        Self::ForeignPod,
        Self::ForeignAutoscaler,
    ];

    /// Group, version, kind and plural.
    const fn parts(self) -> [&'static str; 4] {
        match self {
            Self::Environment => ["rollway.dev", "v1alpha1", "Environment", "environments"],
            Self::Deployment => ["rollway.dev", "v1alpha1", "Deployment", "deployments"],
            Self::Promotion => ["rollway.dev", "v1alpha1", "Promotion", "promotions"],
            Self::ServiceAccount => ["", "v1", "ServiceAccount", "serviceaccounts"],
            Self::DisruptionBudget => ["policy", "v1", "PodDisruptionBudget", "poddisruptionbudgets"],
            Self::ProxyWorkload | Self::Workload | Self::ForeignDeployment => {
                ["apps", "v1", "Deployment", "deployments"]
            }
            Self::ForeignReplicaSet => ["apps", "v1", "ReplicaSet", "replicasets"],
            Self::LeaderWorkerSet | Self::ForeignLeaderWorkerSet => {
                [LEADER_WORKER_SET, "v1", "LeaderWorkerSet", "leaderworkersets"]
            }
            Self::StatefulSet => ["apps", "v1", "StatefulSet", "statefulsets"],
            Self::InferencePool => [INFERENCE_API, "v1", "InferencePool", "inferencepools"],
            Self::Autoscaler | Self::ForeignAutoscaler => {
                ["autoscaling", "v2", "HorizontalPodAutoscaler", "horizontalpodautoscalers"]
            }
            Self::Pod | Self::ForeignPod | Self::ProxyPod | Self::JobPod | Self::PrefetchPod => {
                ["", "v1", "Pod", "pods"]
            }
            Self::Job => ["batch", "v1", "Job", "jobs"],
            Self::Service => ["", "v1", "Service", "services"],
            Self::Slice => ["discovery.k8s.io", "v1", "EndpointSlice", "endpointslices"],
            Self::HttpRoute => [GATEWAY_API, "v1", "HTTPRoute", "httproutes"],
            Self::GrpcRoute => [GATEWAY_API, "v1", "GRPCRoute", "grpcroutes"],
            Self::Gateway => [GATEWAY_API, "v1", "Gateway", "gateways"],
            Self::GatewayClass => [GATEWAY_API, "v1", "GatewayClass", "gatewayclasses"],
        }
    }

    pub const fn name(self) -> &'static str {
        self.parts()[2]
    }

    pub fn api_version(self) -> String {
        match self.parts() {
            ["", version, ..] => version.into(),
            [group, version, ..] => format!("{group}/{version}"),
        }
    }

    pub fn resource(self) -> ApiResource {
        let [group, version, kind, plural] = self.parts().map(String::from);
        ApiResource { group, version, api_version: self.api_version(), kind, plural }
    }

    /// Whether users write this kind, and Rollway its status.
    pub fn is_custom(self) -> bool {
        matches!(self, Self::Environment | Self::Deployment | Self::Promotion)
    }

    /// Whether a cluster may lack it.
    pub fn is_optional(self) -> bool {
        [GATEWAY_API, LEADER_WORKER_SET, INFERENCE_API].contains(&self.parts()[0])
    }

    /// Whether it is the gateways' own set-up, which any Environment may depend on.
    pub fn is_shared(self) -> bool {
        matches!(self, Self::Gateway | Self::GatewayClass)
    }

    /// The label selector that keeps unrelated objects out of the cache.
    pub fn selector(self) -> Option<&'static str> {
        match self {
            Self::Workload => Some("rollway.dev/environment,!rollway.dev/proxy"),
            Self::ProxyWorkload | Self::ProxyPod => Some(crate::names::PROXY),
            Self::JobPod => Some(crate::names::GATE_OF),
            Self::PrefetchPod => Some(crate::names::PREFETCH_OF),
            _ if Self::FOREIGN.contains(&self) => Some("!rollway.dev/environment"),
            _ if self.is_custom() || self.is_shared() => None,
            _ => Some(crate::names::ENVIRONMENT),
        }
    }
}

impl From<RouteKind> for Kind {
    fn from(kind: RouteKind) -> Self {
        match kind {
            RouteKind::Http => Self::HttpRoute,
            RouteKind::Grpc => Self::GrpcRoute,
        }
    }
}

impl From<WorkloadKind> for Kind {
    fn from(kind: WorkloadKind) -> Self {
        match kind {
            WorkloadKind::Deployment => Self::ForeignDeployment,
            WorkloadKind::ReplicaSet => Self::ForeignReplicaSet,
            WorkloadKind::LeaderWorkerSet => Self::ForeignLeaderWorkerSet,
        }
    }
}
