//! What users are told of the pods that are finishing their requests.

use std::cmp::Reverse;

use super::shared::PODS_SHOWN;
use crate::{
    api::{DrainingPod, DrainingStatus},
    planner::{Fate, Leaver, Plan, VersionPlan, whole_second},
    write::{Event, EventType},
};

pub fn status(version: &VersionPlan) -> Option<DrainingStatus> {
    let mut leavers: Vec<_> = version.draining().collect();
    leavers.sort_by_key(|leaver| Reverse(leaver.open_requests()));
    let show = |leaver: &&Leaver| DrainingPod {
        name: leaver.pod.clone(),
        open_requests: leaver.open_requests(),
        until: whole_second(leaver.until),
    };
    (!leavers.is_empty()).then(|| DrainingStatus {
        replicas: leavers.len() as u32,
        open_requests: leavers.iter().filter_map(|leaver| leaver.open_requests()).fold(0, u32::saturating_add),
        pods: leavers.iter().take(PODS_SHOWN).map(show).collect(),
    })
}

/// One for each version whose pods this plan stops at their limit.
pub fn events(plan: &Plan) -> impl Iterator<Item = Event> {
    plan.versions.values().filter_map(|version| {
        let cut: Vec<_> =
            version.shedding.as_ref()?.pods.iter().filter(|leaver| leaver.fate == Fate::CutShort).collect();
        let mut pods: Vec<_> = cut.iter().take(PODS_SHOWN).map(|leaver| describe(leaver)).collect();
        pods.extend(cut.get(PODS_SHOWN).map(|_| format!("and {} more", cut.len() - PODS_SHOWN)));
        let message = format!("stopped at untilIdle.maxSeconds: {}", pods.join("; "));
        (!cut.is_empty()).then(|| Event::new(EventType::Warning, "StoppedBeforeIdle", message))
    })
}

fn describe(Leaver { pod, open, .. }: &Leaver) -> String {
    match open {
        Some(Ok(open)) => format!("{pod} with {open} requests open"),
        Some(Err(why)) => format!("{pod}, whose requests could not be counted: {why}"),
        None => format!("{pod}, whose requests were not counted in time"),
    }
}
