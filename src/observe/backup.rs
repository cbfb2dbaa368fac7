//! What has to outlast a status. A backup is restored with new UIDs and without status, so the settled allocation and
//! the end of each Promotion are also kept in annotations.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::{
    api::{Outcome, Rollout, Slots, Step, Weights},
    cache::{Custom, Environment, Promotion, Workload},
    json::to_value,
    names,
};

#[derive(Serialize, Deserialize)]
pub struct Settled {
    /// A copy under another name is another Environment.
    pub environment: String,
    pub weights: Weights,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub slots: Vec<Slots>,
}

#[derive(Serialize, Deserialize)]
pub struct Ended {
    pub uid: String,
    /// Stands for the Promotion's name, Environment and target.
    pub about: String,
    #[serde(flatten)]
    pub outcome: Outcome,
}

fn read<T: serde::de::DeserializeOwned, Spec, Status>(object: &Custom<Spec, Status>, key: &str) -> Option<T> {
    serde_json::from_str(object.annotations.get(key)?).ok()
}

/// A record for an Environment that has none, from its annotation and from what is running. `routed` is what its route
/// holds, and `awaited` says whether an unfinished Promotion names a version.
pub fn recover(
    environment: &Environment,
    workloads: &BTreeMap<String, Arc<Workload>>,
    routed: Weights,
    awaited: impl Fn(&str) -> bool,
) -> Rollout {
    let noted =
        read::<Settled, _, _>(environment, names::SETTLED).filter(|noted| noted.environment == environment.meta.name);
    let (settled, slots) = noted.map(|noted| (noted.weights, noted.slots)).unwrap_or_default();
    // A record that is there and blank says that nothing was promoted, whatever runs.
    if let Some(blank) = environment.status.rollout.as_ref().filter(|_| settled.is_empty()) {
        return blank.clone();
    }
    let is_shadow = |name: &str| environment.spec.shadows.iter().any(|shadow| shadow.deployment == name);
    let serves = |name: &str| if settled.is_empty() { !is_shadow(name) } else { settled.has(name) || awaited(name) };
    let by_pods: Weights =
        workloads.iter().filter(|(name, _)| serves(name)).map(|(name, found)| (name, found.replicas.into())).collect();
    let was_in_flight = by_pods.names().any(|name| !settled.has(name));
    let split = if !routed.is_empty() {
        routed.clone()
    } else if was_in_flight {
        by_pods
    } else {
        settled.clone()
    };
    let step = Step {
        weights: routed,
        pods: BTreeMap::new(),
        at: environment.meta.created.unwrap_or_default(),
        revision: None,
        confirmed_at: None,
    };
    Rollout {
        settled: if settled.is_empty() { split.clone() } else { settled },
        steps: Some(step).filter(|step| !step.weights.is_empty()).into_iter().collect(),
        split,
        slots,
        ..Rollout::default()
    }
}

pub fn about(promotion: &Promotion) -> String {
    let Promotion { meta, spec, .. } = promotion;
    names::fingerprint(to_value((&meta.name, &spec.environment, spec.target())).to_string())
}

/// How the Promotion that this one is a restored copy of had ended.
pub fn ended_before(promotion: &Promotion) -> Option<Outcome> {
    let ended: Ended = read(promotion, names::ENDED)?;
    (ended.uid != promotion.meta.uid && ended.about == about(promotion)).then_some(ended.outcome)
}

/// Whether the annotation says of this very object, with its present target, that it has ended. One about an earlier
/// target misleads nobody, and can stay until it is replaced.
pub fn is_noted(promotion: &Promotion) -> bool {
    let note = promotion.annotations.get(names::ENDED);
    note.is_some_and(|ended| ended.contains(&promotion.meta.uid) && ended.contains(&about(promotion)))
}
