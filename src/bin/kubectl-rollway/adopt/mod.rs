//! `adopt`: the manifests and the steps that take over what is running. It writes nothing to the cluster.

mod hand_over;
mod running;

use anyhow::{Context, bail, ensure};
use serde_json::Value;

use crate::{
    cli::{self, Adopt, Format, Global},
    cluster::{Cluster, Scope, Unreachable},
    manifests::{self, Manifests, Pods},
    output,
    plan::Checker,
    translate::{
        self, Origin,
        objects::{self, Kind, Objects, title},
    },
};

pub async fn run(cluster: &Cluster, global: &Global, options: Adopt, format: Option<Format>) -> anyhow::Result<()> {
    let (kind, name) = options.workload.split_once('/').unwrap_or(("deployment", &options.workload));
    let (kind, name) = (kind_called(kind)?, cli::name(name)?);
    let mut found = read(cluster, kind).await?;
    if kind == Kind::Canary {
        running::size_targets_as_their_primaries(&mut found);
    }
    let objects = Objects::new(&found);
    let subject = objects.find(kind, &name, None).with_context(|| {
        let others: Vec<_> = objects.all(kind, None).into_iter().take(10).map(objects::name).collect();
        let choice = if others.is_empty() { String::new() } else { format!("choose from {}, or ", others.join(", ")) };
        format!("namespace {} has no {kind:?} named {name}: {choice}name another with -n", cluster.namespace)
    })?;
    let (manifests, steps) = adopt(subject, &objects, options.environment, global).with_context(|| title(subject))?;
    manifests.tell();
    manifests::print(&manifests.objects, format)?;
    steps.iter().for_each(|line| output::note(line));
    Ok(())
}

fn adopt(
    subject: &Value,
    objects: &Objects,
    environment: Option<String>,
    global: &Global,
) -> anyhow::Result<(Manifests, Vec<String>)> {
    let (name, workload) = (objects::name(subject), running::workload(subject, objects)?);
    let is_its_own_workload = std::ptr::eq(subject, workload);
    let environment = environment.or_else(|| is_its_own_workload.then(|| manifests::named_after(name, "production")));
    let has_groups = Kind::of(subject) == Some(Kind::LeaderWorkerSet);
    ensure!(
        !has_groups || environment.as_deref() != Some(name),
        "it keeps the Service of its own name: choose another --environment"
    );

    let (mut translation, replaced) = translate::translate(subject, objects, Origin::Cluster, environment.as_deref())?;
    if is_its_own_workload {
        translation
            .notes
            .insert(0, format!("for as long as Git has {name}, take its replicas out there: Rollway will scale it"));
    }
    translation.notes.extend(running::rejected_template(subject));
    let case = hand_over::Case { subject, workload, replaced: &replaced, objects, translation: &translation };
    let steps = hand_over::lines(&case, global);
    Ok((Manifests::of(translation, subject, Pods::Running(workload), objects, &Checker::new())?, steps))
}

/// As kubectl takes it, with or without its group.
fn kind_called(word: &str) -> anyhow::Result<Kind> {
    let lower = word.to_lowercase();
    let (name, group) = lower.split_once('.').unzip();
    let kind = match name.unwrap_or(&lower) {
        "deployment" | "deployments" | "deploy" => Some(Kind::Deployment),
        "replicaset" | "replicasets" | "rs" => Some(Kind::ReplicaSet),
        "leaderworkerset" | "leaderworkersets" | "lws" => Some(Kind::LeaderWorkerSet),
        "rollout" | "rollouts" | "ro" => Some(Kind::Rollout),
        "canary" | "canaries" => Some(Kind::Canary),
        _ => None,
    };
    kind.filter(|kind| group.is_none_or(|group| group == kind.resource().group)).with_context(|| {
        format!("a {word} cannot be adopted: write deployment/, replicaset/, leaderworkerset/, rollout/ or canary/ and its name")
    })
}

/// All of that kind, and all that may go with one.
async fn read(cluster: &Cluster, kind: Kind) -> anyhow::Result<Vec<Value>> {
    use Kind::*;
    let Some(mut found) = cluster.list_any(&kind.resource(), Scope::Namespace).await? else {
        bail!("this cluster has no kind {kind:?}: pass another --context");
    };
    let (needed, wished): (&[Kind], &[Kind]) = match kind {
        Rollout => (&[Deployment, ReplicaSet], &[AnalysisTemplate, ClusterAnalysisTemplate]),
        Canary => (&[Deployment], &[MetricTemplate, AlertProvider]),
        _ => (&[], &[]),
    };
    for kind in needed.iter().chain(&[Service, HorizontalPodAutoscaler]) {
        found.extend(cluster.list_any(&kind.resource(), Scope::Namespace).await?.unwrap_or_default());
    }
    for kind in wished.iter().chain(&[PersistentVolumeClaim, ScaledObject, HttpRoute, GrpcRoute]) {
        // A Canary may name templates in other namespaces.
        let is_anywhere = matches!(kind, ClusterAnalysisTemplate | MetricTemplate | AlertProvider);
        let list = async |scope| cluster.list_any(&kind.resource(), scope).await;
        let mut listed = list(if is_anywhere { Scope::Cluster } else { Scope::Namespace }).await;
        if listed.is_err() && is_anywhere && *kind != ClusterAnalysisTemplate {
            listed = list(Scope::Namespace).await;
        }
        match listed {
            Ok(objects) => found.extend(objects.unwrap_or_default()),
            Err(error) if error.is::<Unreachable>() => return Err(error),
            Err(error) => output::note(&format!("note: no {} is carried over: {error}", kind.resource().kind)),
        }
    }
    Ok(found)
}

#[cfg(test)]
mod tests;
