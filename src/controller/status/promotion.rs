use std::sync::Arc;

use jiff::Timestamp;
use serde_json::json;

use crate::{
    api::{Phase, PromotionStatus, Transition},
    cache::{Kind, Promotion},
    controller::{
        Memory, Notice, Op, Pass, View, Write, backup,
        conditions::{self, Conditions},
        observe,
    },
    names,
    outbound::Announcement,
    planner::{Health, Plan, Report, UNTRIED},
};

/// `view` is absent when the Environment is.
pub fn write(
    promotions: &[Arc<Promotion>],
    plan: &Plan,
    view: Option<&View>,
    memory: &Memory,
    now: Timestamp,
    pass: &mut Pass,
) {
    for promotion in promotions {
        let (old, report) = (&promotion.status, plan.reports.get(&promotion.meta.name));
        let mut new = report.map_or_else(|| old.clone(), |report| reported(promotion, report, now));
        new.observed_generation = promotion.meta.generation;
        new.last_action = plan.answers.get(&promotion.meta.name).or(old.last_action.as_ref()).cloned();

        let due = memory.figures_due(Kind::Promotion, now);
        if new != *old && (due.is_none() || !only_figures_differ(&new, old)) {
            let mut notices = notices(old, &new, report);
            notices.extend(announcement(promotion, &new, plan, view).map(|what| Notice::PhaseChanged(Box::new(what))));
            pass.writes.push(Write { notices, ..Write::status(Kind::Promotion, promotion, &new) });
        } else if observe::is_answered(promotion) {
            pass.writes.extend(clear_action(promotion));
        } else if new != *old {
            pass.wake_by(due);
        } else {
            pass.writes.extend(backup::note_ended(promotion));
        }
    }
}

fn reported(promotion: &Promotion, report: &Report, now: Timestamp) -> PromotionStatus {
    let (old, run_id) = (&promotion.status, observe::run_id(promotion));
    let percent = report.percent.unwrap_or(if old.run_id == run_id { old.percent_traffic_to_new_version } else { 0 });
    let (phase, target, message) = (report.phase, promotion.spec.target().to_string(), report.message.clone());
    let changed = old.run_id != run_id || old.phase != Some(phase);
    let transition =
        changed.then(|| Transition { at: now, phase, target: target.clone(), percent, message: message.clone() });
    let conditions = Conditions::after(&old.conditions, promotion.meta.generation, now);
    PromotionStatus {
        phase: Some(phase),
        percent_traffic_to_new_version: percent,
        conditions: conditions.health(report.health, &report.reason, &message).done(),
        gates: if report.gates.is_empty() && report.phase.is_final() && !changed {
            old.gates.clone()
        } else {
            report.gates.clone()
        },
        history: super::extended(&old.history, transition),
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

fn announcement(
    promotion: &Promotion,
    new: &PromotionStatus,
    plan: &Plan,
    view: Option<&View>,
) -> Option<Announcement> {
    let view = view.filter(|view| !view.spec().notifications.is_empty())?;
    let change = new.history.last().filter(|last| Some(*last) != promotion.status.history.last())?;
    let runs = [plan.rollout.run.as_ref(), view.rollout.run.as_ref()].into_iter().flatten();
    let from = runs.into_iter().find(|run| run.id == new.run_id).map_or(&plan.rollout.settled, |run| &run.start);
    Some(Announcement {
        id: format!("{}-{}", new.run_id, names::fingerprint(change.at.to_string())),
        time: change.at,
        namespace: view.namespace.clone(),
        environment: view.name().into(),
        promotion: promotion.meta.name.clone(),
        phase: change.phase,
        from: from.to_string(),
        to: change.target.clone(),
        tag: view.deployments.get(&change.target).and_then(|deployment| deployment.spec.tag.clone()),
        percent_traffic_to_new_version: change.percent,
        reason: new.conditions.first()?.reason.clone(),
        message: change.message.clone(),
    })
}

fn clear_action(promotion: &Promotion) -> Option<Write> {
    let generation = promotion.status.last_action.as_ref()?.generation.to_string();
    let cleared = json!({names::ACTION_CLEARED: generation, names::ACTION_FOR: null});
    let metadata = json!({"resourceVersion": promotion.resource_version, "annotations": cleared});
    Some(Write::new(
        Kind::Promotion,
        &promotion.meta.name,
        Op::Merge(json!({"metadata": metadata, "spec": {"action": null}})),
    ))
}

fn notices(old: &PromotionStatus, new: &PromotionStatus, report: Option<&Report>) -> Vec<Notice> {
    let mut notices = Vec::new();
    let mut notice = |warning, reason: &str, message: String| {
        notices.push(Notice::Event { warning, reason: reason.into(), message })
    };
    if let Some(answer) = new.last_action.as_ref().filter(|_| new.last_action != old.last_action) {
        let reason = if answer.accepted { "ActionAccepted" } else { "ActionRefused" };
        notice(!answer.accepted, reason, format!("{:?}: {}", answer.action, answer.message));
    }
    let Some(report) = report else { return notices };
    let (new_run, message) = (old.run_id != new.run_id, format!("{}: {}", new.target, report.message));
    if new_run || old.phase != new.phase {
        notice(report.phase == Phase::Failed || report.reason == UNTRIED, &report.phase.to_string(), message);
    } else if report.health == Health::Stalled && !conditions::agree(&old.conditions, &new.conditions) {
        notice(true, &report.reason, message);
    }
    if let Some(warning) =
        report.warning.filter(|_| new_run || old.phase.is_some_and(|p| p == Phase::Pending || p.is_final()))
    {
        notice(true, "ServiceGap", warning.into());
    }
    notices
}
