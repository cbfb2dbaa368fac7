//! `--dry-run`: an order as the Promotion to commit. No action belongs in Git, so each becomes its lasting form.

use anyhow::{Context, bail};
use kube::ResourceExt;
use rollway::{
    api::{API_VERSION, Action, Deployment, Promotion, PromotionSpec},
    tags,
};
use serde_json::json;

use crate::{cli::Format, cluster::Cluster, copies, last_applied, output, state::State};

/// Labels and annotations that are written on the way to the cluster, or there.
const NOT_FROM_GIT: [&str; 8] = [
    "rollway.dev/",
    last_applied::ANNOTATION,
    "argocd.argoproj.io/tracking-id",
    "kustomize.toolkit.fluxcd.io/name",
    "helm.toolkit.fluxcd.io/name",
    "meta.helm.sh/",
    "app.kubernetes.io/managed-by",
    "kapp.k14s.io/",
];

/// Prints `promotion` with the target and the hold of `spec`.
pub async fn print(
    cluster: &Cluster,
    promotion: &Promotion,
    mut spec: PromotionSpec,
    format: Option<Format>,
) -> anyhow::Result<()> {
    // Rollway makes and removes these itself, so Git has to have the template. It gives the same name again.
    if let Some(name) = spec.deployment.as_ref().filter(|name| tags::is_generated(name)) {
        let version = cluster.get::<Deployment>(name).await?.spec;
        let inline =
            PromotionSpec { environment: spec.environment.clone(), ..copies::inline(cluster, &version).await? };
        if inline.generated_name() == spec.deployment {
            spec = PromotionSpec { target_percent: spec.target_percent, settings: spec.settings, ..inline };
        }
    }
    let settings = spec.settings.take().or_else(|| promotion.spec.settings.clone());
    let mut metadata = json!({"name": promotion.name_any(), "namespace": cluster.namespace});
    for (map, entries) in [("labels", promotion.labels()), ("annotations", promotion.annotations())] {
        let own = entries.iter().filter(|(key, _)| !NOT_FROM_GIT.iter().any(|start| key.starts_with(start)));
        own.for_each(|(key, value)| metadata[map][key] = value.as_str().into());
    }
    let spec = PromotionSpec { action: None, settings, ..spec };
    let manifest = json!({"apiVersion": API_VERSION, "kind": "Promotion", "metadata": metadata, "spec": spec});
    output::data(&manifest, format.unwrap_or(Format::Yaml))
}

pub async fn of_action(
    cluster: &Cluster,
    state: &State,
    promotion: &Promotion,
    action: Action,
    format: Option<Format>,
) -> anyhow::Result<()> {
    let name = state.environment.name_any();
    let fitting = state.fitting_actions();
    if !fitting.contains(&action) {
        let way_on = match (action, promotion.spec.target_percent) {
            (Action::Resume, Some(..100)) => format!("`promote {name} --percent 100` lifts the hold"),
            _ if fitting.is_empty() => "no promotion is under way".into(),
            _ => format!("it takes only {fitting:?} now"),
        };
        bail!("{name}: {action:?} would be refused: {way_on}");
    }
    let (mut promotion, run) = (promotion.clone(), state.rollout.active_run());
    let mut spec = promotion.spec.clone();
    let remark = match action {
        Action::Pause if run.is_some_and(|run| run.returning.is_some()) || spec.split.is_some() => {
            bail!("{name}: Git has no form for a pause of a split or of a way back: give it without --dry-run")
        }
        Action::Pause => {
            spec.target_percent =
                Some(promotion.status.as_ref().map_or(0, |status| status.percent_traffic_to_new_version));
            "in Git, a pause is a hold at the present share"
        }
        Action::Resume if run.is_some_and(|run| run.paused) => {
            "this pause was given by an action, so no commit ends it: give it without --dry-run"
        }
        Action::Resume => {
            let (mut steps, reached) =
                (state.settings().steps.unwrap_or_default(), run.and_then(|run| run.step.as_ref()));
            steps
                .iter_mut()
                .filter(|step| Some(step.percent) == reached.map(|at| at.percent))
                .for_each(|step| step.approval = false);
            spec.settings.get_or_insert_default().steps = Some(steps);
            "in Git, an approval is these steps without it: take them out before the next release"
        }
        Action::Cancel | Action::ForceCancel => {
            let settled = Some(&state.rollout.settled).filter(|settled| !settled.is_empty());
            let settled =
                settled.with_context(|| format!("{name}: nothing served before, so there is nothing to revert to"))?;
            spec = PromotionSpec { environment: name, ..copies::spec_for(settled) };
            "in Git, a cancel is a revert, which keeps the budget"
        }
        Action::ForceRollForward => {
            let settings = spec.settings.get_or_insert_default();
            (settings.steps, settings.gates, spec.target_percent) = (Some(Vec::new()), Some(Vec::new()), None);
            "in Git, this keeps the budget, and skips steps and gates until you take those settings out"
        }
        Action::Retry => {
            promotion.metadata.name = Some(successor(&name, &promotion));
            "in Git, a retry is a Promotion of a new name, in place of the old one"
        }
    };
    output::note(&format!("note: {remark}"));
    print(cluster, &promotion, spec, format).await
}

/// A name for the Promotion that runs a target again which this one has ended on.
pub fn successor(environment: &str, promotion: &Promotion) -> String {
    let run = rollway::names::fingerprint(promotion.uid().unwrap_or_default());
    format!("{environment}-{run:.5}")
}
