//! Why pods are not ready, or not gone.

use std::sync::Arc;

use jiff::Timestamp;

use super::unit::Unit;

/// What Kubernetes says of a pod that is not ready.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Symptoms {
    pub stage: Stage,
    /// Since when it has been unready, terminating or ended.
    pub since: Timestamp,
    /// When a terminating pod should be gone.
    pub grace_ends: Option<Timestamp>,
    /// Other than crashes.
    pub trouble: Option<Arc<Trouble>>,
    pub crashes: Option<Crashes>,
    /// What it is doing, in case nothing is wrong.
    pub activity: String,
    pub log: Option<Log>,
}

/// Those of the container that has the most. Only a run's settings say how many make a loop.
#[derive(Clone, Debug, PartialEq)]
pub struct Crashes {
    pub count: u32,
    pub as_loop: Arc<Trouble>,
}

/// The log that may say more.
#[derive(Clone, Debug, PartialEq)]
pub struct Log {
    pub container: String,
    pub is_of_previous_run: bool,
}

/// How far a pod has come. A ReplicaSet removes those of an earlier stage first, whatever their marks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Unscheduled,
    Pending,
    #[default]
    Running,
}

impl Symptoms {
    pub fn worst_trouble(&self, restart_limit: u32) -> Option<&Arc<Trouble>> {
        let looping = self.crashes.as_ref().filter(|crashes| crashes.count > restart_limit);
        looping.map(|crashes| &crashes.as_loop).or(self.trouble.as_ref())
    }
}

/// Something that is wrong, in the platform's own words.
#[derive(Clone, Debug, PartialEq)]
pub struct Trouble {
    pub kind: TroubleKind,
    pub detail: String,
}

/// From the mildest to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TroubleKind {
    /// The pod's node is silent or shutting down.
    NodeLost,
    /// Its node cannot give it a volume, a device or a network.
    NodeSetup,
    Unschedulable,
    Quota,
    /// The writes of the workload or its Service keep failing, as behind a webhook that is down.
    WriteFailing,
    /// The pods are ready, and do not listen on the routed port.
    Unreachable,
    /// The router cannot lead to this version's port and to that of the one that serves.
    PortConflict,
    /// Someone else's object has the name of the workload or its Service.
    Clash,
    /// The workload cannot be written for now, as when a policy forbids it.
    Blocked,
    /// The kubelet has ended the pod, because its node ran short of memory or disk.
    NodePressure,
    /// The kubelet has ended the pod before it ran.
    Refused,
    /// The kubelet has ended the pod, for going over a limit of its own.
    Evicted,
    /// An image or configuration error, or a pod that admission refuses.
    CannotStart,
    CrashLoop,
    /// The API server refuses the pod template.
    Rejected,
}

impl TroubleKind {
    pub(super) fn stops_the_workload(self) -> bool {
        matches!(self, Self::WriteFailing | Self::PortConflict | Self::Clash | Self::Blocked | Self::Rejected)
    }

    /// The word for it in conditions.
    pub(super) fn reason(self) -> &'static str {
        match self {
            Self::NodeLost => "NodeLost",
            Self::NodeSetup => "NodeSetup",
            Self::Unschedulable => "Unschedulable",
            Self::Quota => "QuotaExceeded",
            Self::WriteFailing => super::wait::WRITE_FAILING,
            Self::Unreachable => "PortUnreachable",
            Self::PortConflict => "PortConflict",
            Self::Clash => "NameClash",
            Self::Blocked => "WorkloadBlocked",
            Self::NodePressure => "NodePressure",
            Self::Refused => "RefusedByKubelet",
            Self::Evicted => "Evicted",
            Self::CannotStart => "CannotStart",
            Self::CrashLoop => "CrashLoop",
            Self::Rejected => "TemplateRejected",
        }
    }
}

impl Trouble {
    pub fn new(kind: TroubleKind, detail: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { kind, detail: detail.into() })
    }

    /// The message for when `affected` of a version's `pods` have it.
    pub(super) fn describe(&self, version: &str, unit: Unit, affected: u32, pods: u32) -> String {
        let (some, detail) = (format!("{affected} of {} {version} {unit}s", pods.max(affected)), &self.detail);
        match self.kind {
            TroubleKind::NodeLost => format!("{some} are on a lost node: {detail}"),
            TroubleKind::NodeSetup => format!("{some} cannot be set up: {detail}"),
            TroubleKind::Unschedulable => format!("{some} unschedulable: {detail}"),
            TroubleKind::Quota => format!("{some} cannot be created: {detail}"),
            TroubleKind::Unreachable | TroubleKind::PortConflict => format!("{version} gets no traffic: {detail}"),
            TroubleKind::WriteFailing => format!("{version} has to wait: {detail}"),
            TroubleKind::Clash | TroubleKind::Blocked => format!("{version} cannot run: {detail}"),
            TroubleKind::Refused => format!("the kubelet has refused {affected} {version} pods: {detail}"),
            TroubleKind::NodePressure | TroubleKind::Evicted => format!("{some} were evicted: {detail}"),
            TroubleKind::CannotStart => format!("{some} cannot start: {detail}"),
            TroubleKind::CrashLoop => format!("{some} keep crashing: {detail}"),
            TroubleKind::Rejected => format!("Kubernetes rejected {version}: {detail}"),
        }
    }
}

/// A pod as messages name it.
pub fn pod_on_node(pod: &str, node: Option<&str>) -> String {
    node.map_or_else(|| format!("pod {pod}"), |node| format!("pod {pod} on node {node}"))
}
