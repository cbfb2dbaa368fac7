//! `promote`, `split` and `restart`, and how a Promotion is given another target.

use anyhow::{Context, bail, ensure};
use jiff::Timestamp;
use kube::ResourceExt;
use rollway::{
    api::{Action, Deployment, Phase, Promotion, PromotionSpec, Weights},
    cache::Templates,
    names, tags,
};
use serde_json::json;

use crate::{
    cli::{self, Elsewhere, Format, Global, Order, Promote},
    cluster::{Cluster, Edit},
    copies, dry_run, images, last_applied, orders, output,
    state::{self, State},
};

pub async fn promote(
    cluster: &Cluster,
    global: &Global,
    options: Promote,
    format: Option<Format>,
) -> anyhow::Result<()> {
    let Promote { order, version, image, from, from_context, percent } = options;
    let state = State::read(cluster, &order.environment).await?;
    let mut spec = PromotionSpec { deployment: version, ..PromotionSpec::default() };
    if let Some(Elsewhere { namespace, environment }) = from {
        let source = match from_context {
            Some(context) => {
                Cluster::connect(&Global { connection: global.connection.for_context(&context), ..global.clone() })
                    .await?
            }
            None => cluster.clone(),
        };
        let source = source.within(namespace.as_ref().unwrap_or(&source.namespace));
        spec = copies::succeeded_in(&source, &environment, cluster, &state).await?;
    } else if !image.is_empty() {
        let Templates { template, group } = images::set(images::active(cluster, &state).await?, &image)?;
        (spec.template, spec.group) = (Some(template), group);
        spec.min_ready_seconds = state.promotion_of_run().and_then(|last| last.spec.min_ready_seconds);
    } else if spec.deployment.is_none() {
        let running = state.promotion_of_run().filter(|_| state.rollout.active_run().is_some());
        spec = running.context("no promotion is running, so there is no hold to move: name a version")?.spec.clone();
    }
    spec.target_percent = percent.filter(|percent| *percent < 100);
    retarget(cluster, &state, spec, None, &order, format).await
}

pub async fn split(cluster: &Cluster, order: Order, shares: &[String], format: Option<Format>) -> anyhow::Result<()> {
    let spec = copies::spec_for(&cli::shares(shares.iter().map(String::as_str))?);
    retarget(cluster, &State::read(cluster, &order.environment).await?, spec, None, &order, format).await
}

pub async fn restart(cluster: &Cluster, order: Order, format: Option<Format>) -> anyhow::Result<()> {
    let state = State::read(cluster, &order.environment).await?;
    let spec = copies::restarted(cluster, &state, Timestamp::now()).await?;
    retarget(cluster, &state, spec, None, &order, format).await
}

/// `undoes` marks a rollback.
pub async fn retarget(
    cluster: &Cluster,
    state: &State,
    mut spec: PromotionSpec,
    undoes: Option<String>,
    order: &Order,
    format: Option<Format>,
) -> anyhow::Result<()> {
    let name = &order.environment;
    spec.environment.clone_from(name);
    let target = spec.target();
    for version in target.names().filter(|_| spec.template.is_none()) {
        cluster.get::<Deployment>(version).await?;
    }
    let own_tag = tags::of_template(&spec);
    let in_words = tags::beside(&target.to_string(), |version| own_tag.clone().or_else(|| state.tag(version)));
    let in_flight = state.rollout.active_run();
    if in_flight.is_some_and(|run| run.target == target && run.returning.is_some()) {
        bail!("{name} is on its way back from {in_words}: wait for that and `retry`, or turn it round with `forward`");
    }
    let serves = in_flight.is_none() && state.rollout.settled == target;

    // A new run supersedes a Promotion that waits to start. With nothing to run, that one has to be called off itself.
    let waiting =
        state.promotion.as_ref().filter(|newest| serves && state::phase(newest).is_none_or(|phase| !phase.is_final()));
    let found = match waiting.or(state.promotion_of_run()) {
        Some(promotion) => Some(promotion.clone()),
        None => cluster.find::<Promotion>(name).await?,
    };
    let ended = found.as_ref().and_then(|promotion| ended_on(promotion, &target, state));
    // One that has Succeeded never acts on that target again, so going back to it takes another.
    let usable = |found: &&Promotion| found.spec.environment == *name && (serves || ended != Some(Phase::Succeeded));
    let fell_short = ended.filter(|phase| *phase != Phase::Succeeded);
    if order.dry_run.is_some() {
        let mut promotion = found
            .clone()
            .filter(|found| found.spec.environment == *name)
            .unwrap_or_else(|| Promotion::new(name, spec.clone()));
        // An unchanged Promotion would start no run.
        let is_spent = |found: &&Promotion| !usable(found) || (fell_short.is_some() && found.spec.target() == target);
        if let Some(spent) = found.as_ref().filter(is_spent) {
            output::note(&format!(
                "note: Promotion {} will not run this, so here is one of a new name",
                spent.name_any()
            ));
            promotion.metadata.name = Some(dry_run::successor(name, spent));
        }
        return dry_run::print(cluster, &promotion, spec, format).await;
    }
    let fields = json!({
        "deployment": spec.deployment, "split": spec.split,
        "template": spec.template, "group": spec.group, "minReadySeconds": spec.min_ready_seconds,
    });
    let written = if let Some(promotion) = found.as_ref().filter(usable) {
        if let Some(tool) = managed_by(promotion) {
            output::note(&managed_warning(tool, promotion, &spec));
        }
        let promotion = orders::make_way(cluster, promotion).await?;
        if let Some(phase) = fell_short {
            output::note(&format!("warning: the last promotion of {in_words} ended {phase}, and runs again"));
        }
        let retry = fell_short.map(|_| Action::Retry);
        let mut edit = Edit::action(&promotion, retry, &target);
        fields.as_object().into_iter().flatten().for_each(|(field, value)| edit.spec[field] = value.clone());
        edit.spec["targetPercent"] = json!(spec.target_percent);
        edit.annotations[names::UNDOES] = json!(undoes);
        if let Some(note) = last_applied::with(&promotion, &fields).filter(|_| managed_by(&promotion).is_none()) {
            edit.annotations[last_applied::ANNOTATION] = note.into();
        }
        let written = cluster.edit(&promotion, edit).await?;
        if let Some(retry) = retry {
            orders::answer(cluster, &written, retry, order).await?;
        }
        written
    } else {
        let mut promotion = Promotion::new(name, spec);
        let note = last_applied::with(&promotion, &fields).map(|note| (last_applied::ANNOTATION.into(), note));
        promotion.annotations_mut().extend(undoes.map(|run| (names::UNDOES.into(), run)).into_iter().chain(note));
        if found.is_some() {
            promotion.metadata.generate_name = promotion.metadata.name.take().map(|name| name + "-");
        }
        cluster.create(&promotion).await?
    };
    let remark = serves.then(|| format!("{name}: {in_words} serves already"));
    report(&orders::seen(cluster, &written, order).await?, &in_words, remark, format)
}

/// `remark` is said in place of the phase, unless the promotion has fallen short.
fn report(promotion: &Promotion, target: &str, remark: Option<String>, format: Option<Format>) -> anyhow::Result<()> {
    let name = &promotion.spec.environment;
    let status = promotion.status.clone().unwrap_or_default();
    let phase = status.phase.unwrap_or(Phase::Pending);
    let line = format!("{name}: the promotion of {target} is {phase}: {}", status.message);
    ensure!(!matches!(phase, Phase::Failed | Phase::Canceled), line);
    match format {
        Some(format) => output::data(promotion, format)?,
        None => output::say(&remark.unwrap_or(line)),
    }
    Ok(())
}

/// How this Promotion's run to this target ended, if the operator still remembers one.
fn ended_on(promotion: &Promotion, target: &Weights, state: &State) -> Option<Phase> {
    match state.rollout.run.as_ref().filter(|run| run.promotion == promotion.name_any() && run.target == *target) {
        Some(run) => Some(run.outcome.as_ref()?.phase),
        None => state::phase(promotion).filter(|phase| phase.is_final() && promotion.spec.target() == *target),
    }
}

/// A tool that applies its own kind of target again leaves two, which the API server refuses.
fn managed_warning(tool: &str, promotion: &Promotion, new: &PromotionSpec) -> String {
    let field = |spec: &PromotionSpec| match (&spec.template, &spec.split) {
        (Some(_), _) => "template",
        (_, Some(_)) => "split",
        _ => "deployment",
    };
    let (name, old, new) = (promotion.name_any(), field(&promotion.spec), field(new));
    let warning = format!("warning: {tool} manages Promotion {name} and may undo this: change its source too");
    if old == new {
        return warning;
    }
    format!("{warning}. A source with `{old}` cannot be synced over this `{new}` until the Promotion is deleted")
}

fn managed_by(promotion: &Promotion) -> Option<&'static str> {
    let keys = promotion.labels().keys().chain(promotion.annotations().keys());
    let marks: Vec<_> =
        keys.chain(promotion.managed_fields().iter().filter_map(|entry| entry.manager.as_ref())).collect();
    let tools = [("argocd", "Argo CD"), ("toolkit.fluxcd.io/", "Flux"), ("meta.helm.sh/", "Helm")];
    tools.into_iter().find(|(sign, _)| marks.iter().any(|mark| mark.contains(sign))).map(|(_, tool)| tool)
}
