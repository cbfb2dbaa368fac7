//! One version that a run is headed for, as far as blame goes.

use jiff::Timestamp;

use crate::{
    api::{Ailment, Fault, Rollout, Run, Settings},
    planner::{Clock, Pod, PodState, TroubleKind, Version, Wait, clock::whole_second, goal},
};

/// A pod that was replaced still counts for this long. In a hold of weeks, broken nodes must not add up.
pub const MEMORY_SECONDS: u32 = 7200;

/// What is wrong with a version.
pub struct Charge {
    pub cause: Wait,
    /// For how long that is tolerated.
    pub grace_seconds: u32,
    /// Whether the kubelet ends its pods, so that their workload starts new ones for ever.
    pub is_endless: bool,
}

pub struct Suspect<'a> {
    pub name: &'a str,
    pub version: &'a Version,
    /// Its pods that are not terminating, each with what ails it.
    pub live: Vec<(&'a Pod, Option<Ailment>)>,
    /// When the run began or turned round, as precise as Kubernetes' times are.
    pub on_trial_since: Timestamp,
    /// Whether the run is going back to it.
    pub has_served: bool,
    pub unhealthy_after: u32,
    pub clock: &'a Clock,
    restart_limit: u32,
}

impl<'a> Suspect<'a> {
    pub fn new(
        name: &'a str,
        version: &'a Version,
        rollout: &Rollout,
        run: &Run,
        settings: &Settings,
        clock: &'a Clock,
    ) -> Self {
        let restart_limit = settings.restarts_tolerated();
        let live = version.pods.iter().filter(|pod| !pod.state.is_leaving());
        Self {
            live: live.map(|pod| (pod, pod.ailment(restart_limit))).collect(),
            on_trial_since: whole_second(run.turned_at.unwrap_or(run.started_at)),
            has_served: goal::is_going_back(run, rollout),
            unhealthy_after: settings.unhealthy_after(),
            name,
            version,
            clock,
            restart_limit,
        }
    }

    /// The pods that the kubelet has ended during the trial, for trouble of this kind.
    pub fn ended_for(&self, kind: TroubleKind) -> impl Iterator<Item = &'a Pod> {
        let has_it = move |pod: &&Pod| self.trouble_kind(pod) == Some(kind) && pod.since() >= self.on_trial_since;
        self.version.ended.iter().filter(has_it)
    }

    pub fn trouble_kind(&self, pod: &Pod) -> Option<TroubleKind> {
        pod.trouble(self.restart_limit).map(|trouble| trouble.kind)
    }

    /// What ails a pod, in Kubernetes' words.
    pub fn detail(&self, pod: &Pod) -> String {
        let activity = || pod.symptoms.as_ref().map(|symptoms| symptoms.activity.clone()).unwrap_or_default();
        pod.trouble(self.restart_limit).map_or_else(activity, |trouble| trouble.detail.clone())
    }

    /// The same for a fault, whose pod may be gone.
    pub fn detail_of(&self, fault: &Fault) -> String {
        self.pod_of(fault).map_or_else(|| fault.message.clone(), |(pod, _)| self.detail(pod))
    }

    /// A fault's pod, unless that is gone or going.
    pub fn pod_of(&self, fault: &Fault) -> Option<(&'a Pod, Option<Ailment>)> {
        self.live.iter().find(|(pod, _)| pod.has(fault)).copied()
    }

    /// Since when each of its ready pods has been so.
    pub fn ready_since(&self) -> impl Iterator<Item = Timestamp> {
        self.live.iter().filter_map(|(pod, _)| match pod.state {
            PodState::Ready { since } => Some(since),
            _ => None,
        })
    }

    /// Whether a fault is still of the present: its pod is ailing, or was evicted and has not been made good.
    pub fn is_open(&self, fault: &Fault) -> bool {
        const FRESH_SECONDS: u32 = 60;
        let is_made_good = |at| self.clock.is_older(at, FRESH_SECONDS) && self.ready_since().any(|ready| ready >= at);
        match self.pod_of(fault) {
            Some((_, ailment)) => ailment.is_some(),
            None => is_eviction(fault.ailment) && fault.given_up_at.is_some_and(|at| !is_made_good(at)),
        }
    }

    pub fn charge(&self, ailment: Ailment, message: String, grace_seconds: u32) -> Charge {
        let reason = kind_of(ailment).map_or("Unready", TroubleKind::reason);
        Charge { cause: Wait::trouble(reason, message), grace_seconds, is_endless: is_eviction(ailment) }
    }
}

fn is_eviction(ailment: Ailment) -> bool {
    matches!(ailment, Ailment::Evicted | Ailment::NodePressure)
}

/// A loss of readiness is a state of the pod, and no trouble of its own.
pub fn kind_of(ailment: Ailment) -> Option<TroubleKind> {
    match ailment {
        Ailment::NodeSetup => Some(TroubleKind::NodeSetup),
        Ailment::NodePressure => Some(TroubleKind::NodePressure),
        Ailment::Unready => None,
        Ailment::CannotStart => Some(TroubleKind::CannotStart),
        Ailment::Evicted => Some(TroubleKind::Evicted),
        Ailment::CrashLoop => Some(TroubleKind::CrashLoop),
    }
}
