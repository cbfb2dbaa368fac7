//! A notification is stored in the same write as the change that it tells of, and stays there until it is delivered.

use jiff::Timestamp;

use super::conditions::new_lateness;
use crate::{
    api::{Announcement, Condition, Notification, PendingNotification, Phase, PromotionStatus},
    cache::Promotion,
    names,
    outbound::{Delivery, receiver_id},
    planner::Plan,
    view::View,
};

/// Those that are still on their way, and those that the `new` status calls for.
pub fn pending(promotion: &Promotion, new: &PromotionStatus, plan: &Plan, view: &View) -> Vec<PendingNotification> {
    let mut pending = promotion.status.pending_notifications.clone();
    pending.extend(announcements(promotion, new, plan, view));
    pending.retain_mut(|PendingNotification { receivers, announcement, .. }| {
        let is_listed = |receiver: &str| view.spec().notifications.iter().any(|to| receiver_id(to) == receiver);
        receivers.retain(|to| is_listed(to) && !view.sources.deliveries.is_over(view.key, &announcement.id, to));
        !receivers.is_empty()
    });
    pending
}

/// Those of the stored status count too, so that one that is over is remembered until its removal is stored.
pub fn deliveries(promotion: &Promotion, new: &PromotionStatus, view: &View) -> Vec<Delivery> {
    let to_each = |what: &PendingNotification| {
        let receivers = view.spec().notifications.iter().enumerate();
        let awaited = receivers.filter(|(_, to)| what.receivers.contains(&receiver_id(to)));
        let delivery = |(index, to): (usize, &Notification)| Delivery {
            environment: view.key.clone(),
            what: what.clone(),
            to: to.clone(),
            index,
            promotion_uid: promotion.meta.uid.clone(),
        };
        awaited.map(delivery).collect::<Vec<_>>()
    };
    promotion.status.pending_notifications.iter().chain(&new.pending_notifications).flat_map(to_each).collect()
}

fn announcements(promotion: &Promotion, new: &PromotionStatus, plan: &Plan, view: &View) -> Vec<PendingNotification> {
    let Some((phase, ready)) = new.phase.zip(new.conditions.first()).filter(|_| !view.spec().notifications.is_empty())
    else {
        return Vec::new();
    };
    let runs = [plan.rollout.run.as_ref(), view.rollout.run.as_ref()].into_iter().flatten();
    let from = runs.into_iter().find(|run| run.id == new.run_id).map_or(&plan.rollout.settled, |run| &run.start);
    let announce = |time: Timestamp, id: String, cause: &Condition| Announcement {
        id: format!("{}-{}", new.run_id, names::fingerprint(id)),
        namespace: view.key.namespace.clone(),
        environment: view.name().into(),
        promotion: promotion.meta.name.clone(),
        from: from.to_string(),
        to: new.target.clone(),
        from_tag: from.single().and_then(|version| view.tag(version)).map(Into::into),
        tag: view.tag(&new.target).map(Into::into),
        percent_traffic_to_new_version: new.percent_traffic_to_new_version,
        reason: cause.reason.clone(),
        message: cause.message.clone(),
        time,
        phase,
    };
    let address = |announcement, is_warning| {
        let topic = if is_warning { Phase::Failed } else { phase };
        let receivers =
            view.spec().notifications.iter().filter(|to| to.phases.is_empty() || to.phases.contains(&topic));
        PendingNotification { receivers: receivers.map(receiver_id).collect(), is_warning, announcement }
    };
    let change = new.history.last().filter(|last| Some(*last) != promotion.status.history.last());
    let change = change.map(|change| address(announce(change.at, change.at.to_string(), ready), false));
    let warning = new_lateness(&promotion.status, new).map(|late| {
        let at = late.last_transition_time;
        address(announce(at, format!("{at} {}", late.reason), late), true)
    });
    change.into_iter().chain(warning).collect()
}
