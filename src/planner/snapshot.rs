//! The planner's input.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use jiff::Timestamp;

use super::{
    Clock, Wait,
    pull::{PrefetchObstacle, Pull},
    symptoms::{Stage, Symptoms, Trouble, TroubleKind},
    unit::Unit,
};
use crate::api::{Action, Ailment, Fault, GateStatus, Outcome, Phase, Prefetch, Rollout, Settings, Weights};

/// A pod that is still there this long after its grace period will not go by itself.
const STUCK_SECONDS: u32 = 60;

/// One Environment as it was observed. Any part may lag the cluster, except what Rollway wrote itself.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Snapshot {
    pub demand: u32,
    pub settings: Settings,
    pub drain_seconds: u32,
    /// If the user has set it.
    pub warm_up_seconds: Option<u32>,
    /// The record from the last plan.
    pub rollout: Rollout,
    /// Every version that has a workload or is named by the record or a Promotion.
    pub versions: BTreeMap<String, Version>,
    pub router: RouterState,
    /// The latest answer of each gate.
    pub readings: Vec<GateStatus>,
    /// Why no job gate's Job can be started.
    pub job_obstacle: Option<Wait>,
    /// The pods that prefetch.
    pub pulls: Vec<Pull>,
    pub prefetch_obstacle: Option<PrefetchObstacle>,
    /// The versions to copy requests to, with the percent for each.
    pub shadows: BTreeMap<String, u32>,
    /// Oldest first.
    pub promotions: Vec<Promotion>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Version {
    /// The workload's size, if there is a workload.
    pub replicas: Option<u32>,
    /// Whether Kubernetes has yet to see that workload's template.
    pub is_unaccepted: bool,
    pub min_ready_seconds: u32,
    /// Its size inside a lasting split or as a shadow, in place of its share of the demand.
    pub own_size: Option<u32>,
    /// The most seconds for which a pod that is to go is waited for, to become idle.
    pub idle_limit: u32,
    /// Whether its pods may lack a preStop sleep, and then drop the requests that are still on their way.
    pub stops_at_once: bool,
    pub unit: Unit,
    /// What a node has to pull for it. They are only filled in while some settings ask for prefetch.
    pub images: BTreeSet<String>,
    /// Its replicas. A group is one of them.
    pub pods: Vec<Pod>,
    /// The pods that the kubelet has refused or evicted. They hold no room.
    pub ended: Vec<Pod>,
    /// Whether nothing tells Kubernetes when its pods are ready.
    pub lacks_probe: bool,
    /// How many pods, terminating ones included, the workload's status counts.
    pub pods_reported: u32,
    /// Whether that status is from before its present size.
    pub status_lags: bool,
    /// Whether its workload may remove another pod than the one that is marked, as in the middle of a restart.
    pub may_ignore_marks: bool,
    /// Why its pods cannot be taken out of the traffic or marked for now. Its workload would remove a busy one.
    pub failing_withdrawal: Option<Wait>,
    /// Whether its EndpointSlices list any pod as ready, be it none of `pods`.
    pub has_endpoints: bool,
    /// Whether the Environment's own Service lists a pod of it, which callers then reach whatever its weight.
    pub is_in_own_service: bool,
    /// Why the workload cannot be made, cannot make pods, or makes pods that requests cannot reach.
    pub trouble: Option<Arc<Trouble>>,
}

impl Version {
    /// Whether the plan takes its pods out of the traffic one by one. Otherwise its workload picks those that stop.
    ///
    /// A group always is: the last one stops first, and need not be the one that the weights have freed.
    pub fn is_drained(&self) -> bool {
        self.idle_limit > 0 || self.stops_at_once || self.unit == Unit::Group
    }

    /// The median time that its ready pods took to start, of those created from then on. `None` with too few of them.
    pub(super) fn usual_start_seconds(&self, fewest_pods: usize, created_from: Timestamp) -> Option<u32> {
        let start_time = |pod: &Pod| match pod.state {
            PodState::Ready { since } if pod.created >= created_from => {
                Some((since.as_second() - pod.created.as_second()).clamp(0, u32::MAX.into()) as u32)
            }
            _ => None,
        };
        let mut times: Vec<_> = self.pods.iter().filter_map(start_time).collect();
        let middle = times.len() / 2;
        (times.len() >= fewest_pods.max(1)).then(|| *times.select_nth_unstable(middle).1)
    }

    /// Its pods that were given up and are not terminating yet.
    pub(super) fn given_up<'a>(&'a self, faults: &'a [Fault]) -> impl Iterator<Item = (&'a Fault, &'a Pod)> {
        let pod_of = |fault: &Fault| self.pods.iter().find(|pod| pod.has(fault) && !pod.state.is_leaving());
        faults.iter().filter(|fault| fault.given_up_at.is_some()).filter_map(move |fault| Some((fault, pod_of(fault)?)))
    }
}

/// One replica. A group has its leader's name and age, and the state of the pod that is worst off.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pod {
    pub name: String,
    pub group: Option<Group>,
    pub state: PodState,
    pub created: Timestamp,
    /// Whether the version's EndpointSlices list it as ready.
    pub listed: bool,
    pub node: Option<Arc<str>>,
    /// A ready pod has none.
    pub symptoms: Option<Arc<Symptoms>>,
    /// Whether a container of it serves although the pod is starting, as while another one restarts.
    pub partly_up: bool,
    /// Whether the router sends it no new request, if that is known.
    pub withdrawn: Option<bool>,
    /// Whether it is marked as one that its workload is to remove first, or cannot be.
    pub marked: bool,
    /// There is one only for as long as plans ask for it.
    pub reading: Option<Reading>,
}

/// What only a group has.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Group {
    /// Its place in its workload, which at a size of n keeps those below n.
    pub index: u32,
    /// The pod of it that its symptoms and its node are of.
    pub culprit: String,
    /// Those of all its pods.
    pub nodes: BTreeSet<Arc<str>>,
    /// The crash for which its workload recreates it, in Kubernetes' words.
    pub fatal_crash: Option<String>,
    /// Whether it has crashed lately, and so has to stay up for a while before a run counts on it.
    pub is_on_probation: bool,
    /// Whether its leader is stopping, to come back under the same name.
    pub is_being_recreated: bool,
}

/// A pod's open requests.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    /// When it was asked for.
    pub at: Timestamp,
    /// Or why they cannot be counted.
    pub open: Result<u32, String>,
}

impl Pod {
    pub(super) fn is_ready(&self) -> bool {
        matches!(self.state, PodState::Ready { .. })
    }

    pub fn open_requests(&self) -> Option<u32> {
        self.reading.as_ref()?.open.as_ref().ok().copied()
    }

    /// Those that it holds room on.
    pub(super) fn nodes(&self) -> impl Iterator<Item = &str> {
        let of_group = self.group.iter().flat_map(|group| &group.nodes);
        self.node.iter().filter(|_| self.group.is_none()).chain(of_group).map(|node| &**node)
    }

    /// Whether its successor would find the images where it is.
    pub(super) fn is_warm(&self, prefetch: &Prefetch) -> bool {
        self.nodes().all(|node| prefetch.is_warm(node))
    }

    pub(super) fn index(&self) -> Option<u32> {
        self.group.as_ref().map(|group| group.index)
    }

    pub(super) fn is_being_recreated(&self) -> bool {
        self.group.as_ref().is_some_and(|group| group.is_being_recreated)
    }

    /// The pod to name for its symptoms.
    pub(super) fn culprit(&self) -> &str {
        self.group.as_ref().map_or(&self.name, |group| &group.culprit)
    }

    /// Whether the fault is this replica's, and not that of an earlier one of its name.
    pub(super) fn has(&self, fault: &Fault) -> bool {
        self.name == fault.pod && fault.group.as_ref().is_none_or(|group| group.leader_created_at == self.created)
    }

    pub(super) fn trouble(&self, restart_limit: u32) -> Option<&Arc<Trouble>> {
        self.symptoms.as_ref()?.worst_trouble(restart_limit)
    }

    /// What is wrong with a live pod, if that may be its own fault or its version's.
    pub(super) fn ailment(&self, restart_limit: u32) -> Option<Ailment> {
        match self.trouble(restart_limit).map(|trouble| trouble.kind) {
            Some(TroubleKind::CrashLoop) => Some(Ailment::CrashLoop),
            Some(TroubleKind::CannotStart) => Some(Ailment::CannotStart),
            Some(TroubleKind::NodeSetup) => Some(Ailment::NodeSetup),
            Some(_) => None,
            None => (self.state == PodState::Lapsed).then_some(Ailment::Unready),
        }
    }

    pub(super) fn stage(&self) -> Stage {
        self.symptoms.as_ref().map(|symptoms| symptoms.stage).unwrap_or_default()
    }

    /// Since when it has been in its state.
    pub(super) fn since(&self) -> Timestamp {
        match self.state {
            PodState::Ready { since } => since,
            _ => self.symptoms.as_ref().map_or(self.created, |symptoms| symptoms.since),
        }
    }

    pub(super) fn is_stuck(&self, clock: &Clock) -> bool {
        let grace_ends = self.symptoms.as_ref().and_then(|symptoms| symptoms.grace_ends);
        self.state == PodState::Terminating && grace_ends.is_some_and(|end| clock.passed(end, STUCK_SECONDS))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum PodState {
    #[default]
    Starting,
    Ready {
        since: Timestamp,
    },
    /// It was ready, and is not any more.
    Lapsed,
    Terminating,
    /// Terminating on a lost node, where nothing will confirm its end. It holds no room once its grace period is over.
    Abandoned {
        until: Timestamp,
    },
}

impl PodState {
    pub fn is_leaving(self) -> bool {
        matches!(self, Self::Terminating | Self::Abandoned { .. })
    }
}

/// What the router was told, and what it says.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RouterState {
    /// For messages, such as "the gateway".
    pub name: &'static str,
    /// The weights that it holds now, whoever wrote them.
    pub weights: Weights,
    /// The versions that it has as backends, at any weight. `None` if it need not be told of one before its first weight.
    pub backends: Option<BTreeSet<String>>,
    /// Its own number for them.
    pub revision: i64,
    pub confirmation: Confirmation,
    /// For messages: which object is behind, for as long as it has not confirmed them and gives no reason.
    pub silence: String,
    pub splitting: Splitting,
}

/// How a router divides the requests.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Splitting {
    #[default]
    ByWeight,
    /// It keeps keys on versions, and so needs a table of slots.
    ByKey,
    /// It has no weights, only the pods that it is given.
    ByWholePods,
}

impl Splitting {
    pub fn has_weights(self) -> bool {
        self != Self::ByWholePods
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Confirmation {
    /// It follows every revision up to this one.
    UpTo(i64),
    /// It accepts the route, without saying which revision.
    #[default]
    Undated,
    /// It has said nothing yet, or something that may pass by itself.
    Pending(String),
    /// It accepts the route, and has failed to put it into effect.
    Broken(String),
    /// It refuses the route.
    Refused(String),
    /// Rollway cannot give it weights.
    Unwritable(Wait),
}

impl Confirmation {
    /// Whether it takes back what the router has confirmed before.
    pub(super) fn is_retraction(&self) -> bool {
        matches!(self, Self::Broken(_) | Self::Refused(_))
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Promotion {
    pub name: String,
    /// Stands for the object and its target, so an edit of the target gives a new one.
    pub id: String,
    pub target: Weights,
    pub reported: Reported,
    pub uid: String,
    pub generation: i64,
    /// The generation for which its status was last given a phase.
    pub reported_generation: i64,
    /// Why it cannot start yet.
    pub obstacle: Option<String>,
    pub settings: Option<Settings>,
    pub target_percent: Option<u32>,
    /// How it had ended before it was restored from a backup.
    pub ended_before: Option<Outcome>,
    /// An order that its status has not recorded yet.
    pub order: Option<Order>,
    /// Whether that order was given for a target that the Promotion no longer has.
    pub order_is_stale: bool,
}

impl Promotion {
    /// The order, if it is for the present target.
    pub(super) fn valid_order(&self) -> Option<Order> {
        self.order.filter(|_| !self.order_is_stale)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Order {
    pub action: Action,
    /// Tells it from an earlier order of the same kind.
    pub generation: i64,
}

/// What a Promotion's status says of its present target.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Reported {
    Finished(Phase),
    Seen,
    #[default]
    New,
}

impl Snapshot {
    /// The settings of the run in flight, or of the last one.
    pub fn settings_of(&self, rollout: &Rollout) -> Settings {
        let own = rollout.run.as_ref().and_then(|run| run.settings.as_deref());
        own.map_or_else(|| self.settings.clone(), |own| self.settings.overridden_by(own))
    }

    /// The Promotion that a run belongs to, if it still exists and still has that target.
    pub(super) fn promotion(&self, id: &str) -> Option<&Promotion> {
        self.promotions.iter().find(|promotion| promotion.id == id)
    }
}
