//! Writes the annotations that [`crate::observe::backup`] reads after a restore.

use crate::{
    api::Outcome,
    cache::{Custom, Kind, Promotion},
    json::to_value,
    names,
    observe::{
        backup::{Ended, Settled, about, is_noted},
        promotions,
    },
    planner::{Plan, Reported},
    view::View,
    write::{MetadataPatch, Precondition, Write},
};

pub fn note_settled(view: &View, plan: &Plan) -> Option<Write> {
    let rollout =
        Some(&plan.rollout).filter(|rollout| rollout.active_run().is_none() && rollout.split == rollout.settled)?;
    let settled =
        Settled { environment: view.name().into(), weights: rollout.settled.clone(), slots: rollout.slots.clone() };
    let value = (!settled.weights.is_empty()).then(|| to_value(settled).to_string());
    annotate(Kind::Environment, &view.environment, names::SETTLED, value)
}

pub fn note_ended(promotion: &Promotion) -> Option<Write> {
    let Reported::Finished(phase) = promotions::reported(promotion) else {
        return annotate(Kind::Promotion, promotion, names::ENDED, None).filter(|_| is_noted(promotion));
    };
    let status = &promotion.status;
    let outcome = Outcome {
        phase,
        reason: status.conditions.first().map(|ready| ready.reason.clone()).unwrap_or_default(),
        message: status.message.clone(),
    };
    let ended = Ended { uid: promotion.meta.uid.clone(), about: about(promotion), outcome };
    annotate(Kind::Promotion, promotion, names::ENDED, Some(to_value(ended).to_string()))
}

/// `None` removes the annotation.
fn annotate<Spec, Status>(
    kind: Kind,
    object: &Custom<Spec, Status>,
    key: &str,
    value: Option<String>,
) -> Option<Write> {
    if object.annotations.get(key) == value.as_ref() {
        return None;
    }
    let precondition = Some(Precondition::Uid(&object.meta.uid));
    let metadata = MetadataPatch { precondition, annotations: [(key, value)].into(), ..Default::default() };
    Some(metadata.of(kind, &object.meta.name))
}
