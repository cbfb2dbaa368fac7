//! What can be wrong with a pod of the simulated cluster, and how Kubernetes shows it.

use std::sync::Arc;

use rollway::planner::{Crashes, Stage, Symptoms, Trouble, TroubleKind};

use crate::world::{Pod, Time, stamp};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    /// It exits each time that it has run for this long, and never serves.
    Crashes(Time),
    /// It exits this many times, a second apart, and then starts as usual.
    CrashesAtFirst(u32),
    /// It serves for this long, exits, and is down for as long, over and over.
    CrashesLate(Time),
    /// It has that trouble, and does not start.
    Has(TroubleKind),
    /// The kubelet ends it after this long, for that trouble.
    Ends(TroubleKind, Time),
}

impl Flaw {
    pub fn prevents_a_start(self) -> bool {
        matches!(self, Self::Crashes(_) | Self::Has(_) | Self::Ends(TroubleKind::Refused, _))
    }
}

/// When a container first exits, or the kubelet ends the pod.
pub fn first_crash(pod: &Pod) -> Option<Time> {
    match pod.flaw? {
        Flaw::Crashes(after) | Flaw::Ends(_, after) => Some(pod.created + after),
        Flaw::CrashesLate(after) => Some(pod.ready_at + after),
        Flaw::CrashesAtFirst(_) | Flaw::Has(_) => None,
    }
}

/// Those of a pod that is not ready, or has ended.
pub fn symptoms(pod: &Pod, flaw: Option<Flaw>, now: Time) -> Arc<Symptoms> {
    let age = now - pod.created;
    let crashes = match flaw {
        Some(Flaw::Crashes(_)) if pod.index.is_some() => 0,
        Some(Flaw::Crashes(every)) => (age / every) as u32,
        Some(Flaw::CrashesAtFirst(times)) => times.min((age / 1000) as u32),
        Some(Flaw::CrashesLate(_)) => pod.late_crashes,
        Some(Flaw::Has(TroubleKind::CrashLoop)) => u32::MAX,
        _ => 0,
    };
    let kind = match flaw {
        Some(Flaw::Has(kind)) if kind != TroubleKind::CrashLoop => Some(kind),
        Some(Flaw::Ends(kind, after)) if age >= after => Some(kind),
        _ => None,
    };
    let is_live = pod.gone_at.is_none();
    let as_loop = Trouble::new(TroubleKind::CrashLoop, "why");
    Arc::new(Symptoms {
        stage: stage(pod, flaw, now),
        since: stamp(pod.changed_at.max(pod.created)),
        grace_ends: (!is_live).then(|| stamp(pod.changed_at + 30_000)),
        trouble: kind.filter(|_| is_live).map(|kind| Trouble::new(kind, "why")),
        crashes: (is_live && crashes > 0).then_some(Crashes { count: crashes, as_loop }),
        activity: "its state".into(),
        log: None,
    })
}

pub fn stage(pod: &Pod, flaw: Option<Flaw>, now: Time) -> Stage {
    match flaw {
        _ if pod.ready_at <= now || pod.lapsed => Stage::Running,
        Some(Flaw::Has(TroubleKind::Unschedulable)) => Stage::Unscheduled,
        Some(Flaw::Has(TroubleKind::CannotStart | TroubleKind::NodeSetup)) => Stage::Pending,
        _ if now < pod.pulled_at => Stage::Pending,
        _ => Stage::Running,
    }
}
