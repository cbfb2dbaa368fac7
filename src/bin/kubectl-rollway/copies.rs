//! Targets that are made of what runs already: a version's template, for this Environment or another.

use std::collections::BTreeSet;

use anyhow::{Context, bail, ensure};
use jiff::Timestamp;
use kube::ResourceExt;
use rollway::{
    api::{Deployment, DeploymentSpec, Phase, PromotionSpec, Share, Template, Weights},
    cache::Templates,
    json::object_at,
    names,
};
use serde_json::{Value, json};

use crate::{cluster::Cluster, output, state::State};

pub fn spec_for(target: &Weights) -> PromotionSpec {
    let share = |(name, percent): (&str, u64)| Share { deployment: name.into(), percent: percent as u32 };
    let split = target.single().is_none().then(|| target.scaled(100).into_iter().map(share).collect());
    PromotionSpec { deployment: target.single().map(Into::into), split, ..PromotionSpec::default() }
}

/// A version's own, or those of the workload that it refers to.
pub async fn templates(cluster: &Cluster, version: &DeploymentSpec) -> anyhow::Result<Templates> {
    let Some(workload) = &version.workload_ref else {
        return Templates::of_version(version).context("the version's Deployment has no template");
    };
    let Templates { template, group } = Templates::of_workload(&cluster.workload(workload).await?);
    let mut template = template.to_value();
    if let Some(labels) = template.pointer_mut("/metadata/labels").and_then(Value::as_object_mut) {
        labels.retain(|key, _| !key.ends_with("pod-template-hash"));
    }
    Ok(Templates { template: template.into(), group })
}

/// A version as an inline template.
pub async fn inline(cluster: &Cluster, version: &DeploymentSpec) -> anyhow::Result<PromotionSpec> {
    let Templates { template, group } = templates(cluster, version).await?;
    let min_ready_seconds = Some(version.min_ready_seconds).filter(|seconds| *seconds > 0);
    Ok(PromotionSpec { template: Some(template), group, min_ready_seconds, ..PromotionSpec::default() })
}

/// The one version that the last successful promotion left.
async fn settled(cluster: &Cluster, state: &State) -> anyhow::Result<PromotionSpec> {
    let (name, settled) = (state.environment.name_any(), &state.rollout.settled);
    ensure!(!settled.is_empty(), "nothing has succeeded in {name} yet");
    let Some(version) = settled.single() else {
        bail!(
            "{name} serves a split ({}), and a template is one version: promote one of them first",
            state.tagged(settled)
        );
    };
    inline(cluster, &cluster.get::<Deployment>(version).await?.spec).await
}

/// What serves, as a new version.
pub async fn restarted(cluster: &Cluster, state: &State, now: Timestamp) -> anyhow::Result<PromotionSpec> {
    let is_waiting = state.progress().is_some_and(|(phase, _)| phase == Phase::Pending);
    ensure!(
        state.rollout.active_run().is_none() && !is_waiting,
        "{} has a promotion under way, which a restart would call off: wait for its end, or cancel it",
        state.environment.name_any()
    );
    let mut spec = settled(cluster, state).await?;
    let mut template = spec.template.as_ref().map(Template::to_value).unwrap_or_default();
    let annotations = object_at(&mut template, &["metadata", "annotations"]);
    annotations
        .context("its template's metadata is no object")?
        .insert(names::RESTARTED_AT.into(), format!("{now:.3}").into());
    spec.template = Some(template.into());
    Ok(spec)
}

/// What has succeeded in `source`. `here` is the Environment that it is to go to.
pub async fn succeeded_in(
    source: &Cluster,
    name: &str,
    cluster: &Cluster,
    here: &State,
) -> anyhow::Result<PromotionSpec> {
    let there = State::read(source, name).await?;
    ensure!(
        there.environment.uid() != here.environment.uid(),
        "--from names {name} itself: `restart` replaces its pods"
    );
    let (spec, name) = (settled(source, &there).await?, format!("{}/{name}", source.namespace));
    if let Some((Some(settled), target)) = there.ends() {
        output::note(
            &there.tagged(format!("warning: {target} has not succeeded in {name}, so this takes {settled}, which has")),
        );
    } else if there.is_untried() {
        output::note(&format!("warning: {name} has had no ready pod of this version"));
    }
    // A copy also brings what belongs to the other Environment alone, such as the address of its database.
    if let (Ok(PromotionSpec { template: Some(old), .. }), Some(new)) = (settled(cluster, here).await, &spec.template) {
        let changed = differences(&old.to_value(), &new.to_value(), "");
        let changed: Vec<_> = changed
            .into_iter()
            .filter(|path| !path.ends_with(".image") && !path.ends_with(names::RESTARTED_AT))
            .collect();
        if !changed.is_empty() {
            output::note(&format!("note: besides the images, this changes {}", changed.join(", ")));
        }
    }
    Ok(spec)
}

/// Whether the API server fills that in, as it has in the template of an adopted workload.
fn is_default(path: &str, value: &Value) -> bool {
    let defaults = json!({
        "dnsPolicy": "ClusterFirst", "restartPolicy": "Always", "schedulerName": "default-scheduler",
        "terminationGracePeriodSeconds": 30, "imagePullPolicy": "IfNotPresent", "protocol": "TCP", "defaultMode": 0o644,
        "terminationMessagePath": "/dev/termination-log", "terminationMessagePolicy": "File", "apiVersion": "v1",
        "scheme": "HTTP", "periodSeconds": 10, "timeoutSeconds": 1, "successThreshold": 1, "failureThreshold": 3,
    });
    value.is_null() || defaults[path.rsplit('.').next().unwrap_or(path)] == *value
}

/// The paths at which two templates differ.
fn differences(old: &Value, new: &Value, path: &str) -> Vec<String> {
    match (old, new) {
        _ if old == new || (is_default(path, old) && is_default(path, new)) => Vec::new(),
        (Value::Object(_) | Value::Null, Value::Object(_) | Value::Null) => {
            let keys: BTreeSet<_> =
                [old, new].into_iter().filter_map(Value::as_object).flat_map(|fields| fields.keys()).collect();
            let dot = if path.is_empty() { "" } else { "." };
            keys.into_iter().flat_map(|key| differences(&old[key], &new[key], &format!("{path}{dot}{key}"))).collect()
        }
        (Value::Array(olds), Value::Array(news)) if olds.len() == news.len() => (0..olds.len())
            .flat_map(|index| differences(&old[index], &new[index], &format!("{path}[{index}]")))
            .collect(),
        _ => vec![path.into()],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_the_api_server_fills_in_is_no_difference() {
        let stored = json!({"spec": {"dnsPolicy": "ClusterFirst", "restartPolicy": "Always", "hostPID": true}});
        let written = json!({"spec": {"dnsPolicy": "None"}});
        assert_eq!(differences(&stored, &written, ""), ["spec.dnsPolicy", "spec.hostPID"]);
    }

    #[test]
    fn a_ratio_from_the_history_becomes_percents_again() {
        let split = spec_for(&Weights::from_iter([("a", 1), ("b", 3)])).split.unwrap();
        assert_eq!(split.iter().map(|share| share.percent).collect::<Vec<_>>(), [25, 75]);
    }
}
