//! Gives an action to a Promotion, and reports the operator's answer.

use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use kube::ResourceExt;
use rollway::api::{Action, LastAction, Phase, Promotion, PromotionSpec};

use crate::{
    cli::{Format, Order},
    cluster::{Cluster, Edit, changed_meanwhile, or_forever},
    dry_run, output,
    state::{self, State},
};

const POLL: Duration = Duration::from_millis(200);
/// Time for the operator to finish what it has begun: to clear an action, or to make a Deployment of a template.
pub const MOMENT: Duration = Duration::from_secs(5);

pub async fn give(cluster: &Cluster, action: Action, order: Order, format: Option<Format>) -> anyhow::Result<()> {
    let (name, state) = (&order.environment, State::read(cluster, &order.environment).await?);
    let promotion = state.promotion_to_steer().with_context(|| {
        format!(
            "{name} has no Promotion to give {action:?} to: start one with `kubectl rollway promote {name} VERSION`"
        )
    })?;
    if order.dry_run.is_some() {
        return dry_run::of_action(cluster, &state, promotion, action, format).await;
    }
    let (promotion, answer) = send(cluster, promotion, action, &order).await?;
    match format {
        Some(format) => output::data(&promotion, format),
        None => {
            output::say(&format!("{name}: {}", answer.message));
            Ok(())
        }
    }
}

/// Gives the action, and returns the answer. A refusal is an error.
pub async fn send(
    cluster: &Cluster,
    promotion: &Promotion,
    action: Action,
    order: &Order,
) -> anyhow::Result<(Promotion, LastAction)> {
    let promotion = make_way(cluster, promotion).await?;
    let written = cluster.edit(&promotion, Edit::action(&promotion, Some(action), &promotion.spec.target())).await?;
    answer(cluster, &written, action, order).await
}

/// Waits for an earlier order to be cleared. The same order written over it would be no edit, and get the old answer.
pub async fn make_way(cluster: &Cluster, promotion: &Promotion) -> anyhow::Result<Promotion> {
    if promotion.spec.action.is_none() {
        return Ok(promotion.clone());
    }
    let Some(cleared) = poll(cluster, promotion, MOMENT, |now| now.spec.action.is_none()).await? else {
        return Ok(promotion.clone());
    };
    ensure!(cleared.spec == PromotionSpec { action: None, ..promotion.spec.clone() }, changed_meanwhile(promotion));
    Ok(cleared)
}

/// The answer to the action in `written`. A refusal is an error.
pub async fn answer(
    cluster: &Cluster,
    written: &Promotion,
    action: Action,
    order: &Order,
) -> anyhow::Result<(Promotion, LastAction)> {
    let last = |promotion: &Promotion| {
        let last = promotion.status.as_ref()?.last_action.clone();
        last.filter(|last| Some(last.generation) >= written.metadata.generation)
    };
    let answered = poll(cluster, written, order.timeout, |now| last(now).is_some()).await?;
    let (answer, promotion) =
        answered.as_ref().and_then(last).zip(answered).with_context(|| silence(written, order))?;
    let name = &order.environment;
    ensure!(
        answer.action == action,
        "{name}: someone's {:?} came after your {action:?}: check the status",
        answer.action
    );
    ensure!(answer.accepted, "{name}: {action:?} was refused: {}", answer.message);
    Ok((promotion, answer))
}

/// The Promotion once the operator has seen `written`, and has had a moment to start it.
pub async fn seen(cluster: &Cluster, written: &Promotion, order: &Order) -> anyhow::Result<Promotion> {
    let seen = poll(cluster, written, order.timeout, state::is_seen).await?.with_context(|| silence(written, order))?;
    let started = |now: &Promotion| state::phase(now).is_some_and(|phase| phase != Phase::Pending);
    match poll(cluster, written, MOMENT, started).await? {
        Some(started) => Ok(started),
        None => Ok(seen),
    }
}

fn silence(written: &Promotion, order: &Order) -> String {
    format!(
        "the operator did not answer in {:?}: check that it runs. The order stays in Promotion {} until it does",
        order.timeout,
        written.name_any()
    )
}

async fn poll(
    cluster: &Cluster,
    promotion: &Promotion,
    timeout: Duration,
    done: impl Fn(&Promotion) -> bool,
) -> anyhow::Result<Option<Promotion>> {
    let began = Instant::now();
    loop {
        let now = cluster.get(&promotion.name_any()).await?;
        if done(&now) {
            return Ok(Some(now));
        }
        if began.elapsed() >= or_forever(timeout) {
            return Ok(None);
        }
        tokio::time::sleep(POLL).await;
    }
}
