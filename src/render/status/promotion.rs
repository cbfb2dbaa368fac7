use jiff::Timestamp;

use super::{
    Pacing,
    conditions::{self, Conditions, new_lateness},
    notifications, shared,
};
use crate::{
    api::{Phase, PromotionStatus, Transition},
    cache::{Kind, Promotion},
    names,
    observe::promotions,
    planner::{Health, Plan, Report, UNTRIED},
    render::backup,
    view::View,
    write::{self, Effects, Event, EventType, Load, MergePatch, MetadataPatch, Notice, Precondition, SpecPatch, Write},
};

/// `view` is absent when the Environment is.
pub fn render(promotion: &Promotion, plan: &Plan, view: Option<&View>, pacing: Pacing, effects: &mut Effects) {
    let tagged = |message: &str| view.map_or_else(|| message.into(), |view| view.tagged(message));
    let report = plan.reports.get(&promotion.meta.name);
    let report = report.map(|report| Report { message: tagged(&report.message), ..report.clone() });
    let (old, report) = (&promotion.status, report.as_ref());
    let mut new = report.map_or_else(|| old.clone(), |report| reported(promotion, report, pacing.now));
    new.observed_generation = promotion.meta.generation;
    new.last_action = plan.answers.get(&promotion.meta.name).or(old.last_action.as_ref()).cloned();

    if let Some(view) = view {
        new.pending_notifications = notifications::pending(promotion, &new, plan, view);
        effects.deliveries.get_or_insert_default().extend(notifications::deliveries(promotion, &new, view));
    }

    let due = pacing.figures_due(Kind::Promotion, plan);
    if new != *old && (due.is_none() || !only_figures_differ(&new, old)) {
        let notices = events(old, &new, report, tagged).into_iter().map(|event| notice(event, pacing.load)).collect();
        effects.writes.push(Write { notices, ..write::replace_status(Kind::Promotion, promotion, &new) });
    } else if promotions::is_answered(promotion) {
        effects.writes.extend(clear_action(promotion));
    } else if new != *old {
        effects.wake_by(due);
    } else {
        effects.writes.extend(backup::note_ended(promotion));
    }
}

fn reported(promotion: &Promotion, report: &Report, now: Timestamp) -> PromotionStatus {
    let (old, run_id) = (&promotion.status, promotions::run_id(promotion));
    let percent = report.percent.unwrap_or(if old.run_id == run_id { old.percent_traffic_to_new_version } else { 0 });
    let (phase, target, message) = (report.phase, promotion.spec.target().to_string(), report.message.clone());
    let changed = old.run_id != run_id || old.phase != Some(phase);
    let transition =
        changed.then(|| Transition { at: now, phase, target: target.clone(), percent, message: message.clone() });
    let conditions = Conditions::after(&old.conditions, promotion.meta.generation, now);
    PromotionStatus {
        phase: Some(phase),
        percent_traffic_to_new_version: percent,
        conditions: conditions
            .health(report.health, &report.reason, &message)
            .lateness(report.lateness.as_deref())
            .done(),
        step: report.step.clone(),
        gates: if report.gates.is_empty() && report.phase.is_final() && !changed {
            old.gates.clone()
        } else {
            report.gates.clone()
        },
        prefetch: report
            .prefetch
            .clone()
            .or_else(|| old.prefetch.clone().filter(|_| report.phase.is_final() && !changed)),
        pending_notifications: old.pending_notifications.clone(),
        history: shared::extended(&old.history, transition),
        target,
        message,
        run_id,
        ..PromotionStatus::default()
    }
}

fn only_figures_differ(a: &PromotionStatus, b: &PromotionStatus) -> bool {
    (a.observed_generation, a.phase, &a.run_id, &a.last_action)
        == (b.observed_generation, b.phase, &b.run_id, &b.last_action)
        && conditions::agree(&a.conditions, &b.conditions)
}

fn clear_action(promotion: &Promotion) -> Option<Write> {
    let generation = promotion.status.last_action.as_ref()?.generation.to_string();
    let metadata = MetadataPatch {
        precondition: Some(Precondition::ResourceVersion(&promotion.resource_version)),
        annotations: [(names::ACTION_CLEARED, Some(generation)), (names::ACTION_FOR, None)].into(),
        ..Default::default()
    };
    Some(MergePatch { metadata, spec: Some(SpecPatch::Action(None)) }.of(Kind::Promotion, &promotion.meta.name))
}

fn notice(event: Event, load: Load) -> Notice {
    let is_routine = [Phase::Releasing, Phase::RampingUp].iter().any(|phase| phase.to_string() == event.reason);
    if is_routine && load == Load::Saturated { Notice::LogLine(event) } else { Notice::Event(event) }
}

fn events(
    old: &PromotionStatus,
    new: &PromotionStatus,
    report: Option<&Report>,
    tagged: impl Fn(&str) -> String,
) -> Vec<Event> {
    use EventType::{Normal, Warning};
    let mut events = Vec::new();
    if let Some(answer) = new.last_action.as_ref().filter(|_| new.last_action != old.last_action) {
        let (kind, reason) = if answer.accepted { (Normal, "ActionAccepted") } else { (Warning, "ActionRefused") };
        events.push(Event::new(kind, reason, format!("{:?}: {}", answer.action, answer.message)));
    }
    let Some(report) = report else { return events };
    let (is_new_run, message) = (old.run_id != new.run_id, tagged(&format!("{}: {}", new.target, report.message)));
    if is_new_run || old.phase != new.phase {
        let kind = if report.phase == Phase::Failed || report.reason == UNTRIED { Warning } else { Normal };
        events.push(Event::new(kind, &report.phase.to_string(), message));
    } else if report.health == Health::Stalled && old.conditions.iter().all(|one| one.kind != "Stalled") {
        events.push(Event::new(Warning, &report.reason, message));
    }
    let starts = is_new_run || old.phase.is_some_and(|phase| phase == Phase::Pending || phase.is_final());
    let warnings = report.warnings.iter().filter(|_| starts);
    events.extend(warnings.map(|warning| Event::new(Warning, warning.reason, &warning.message)));
    let prefetch_warning = |status: &PromotionStatus| status.prefetch.as_ref()?.warning.clone();
    let skipped = prefetch_warning(new).filter(|warning| is_new_run || prefetch_warning(old).as_ref() != Some(warning));
    events.extend(skipped.map(|warning| Event::new(Warning, "PrefetchSkipped", warning)));
    events.extend(new_lateness(old, new).map(|late| Event::new(Warning, &late.reason, &late.message)));
    events
}
