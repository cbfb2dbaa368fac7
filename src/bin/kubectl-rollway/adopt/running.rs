//! Which workload has the pods, and whether it can be taken over now.

use anyhow::{Context, bail, ensure};
use rollway::{
    api::API_VERSION,
    json::{items, text},
};
use serde_json::Value;

use crate::translate::{
    self,
    objects::{Kind, Objects, controller, name},
};

pub fn workload<'a>(subject: &'a Value, objects: &Objects<'a>) -> anyhow::Result<&'a Value> {
    let workload = match Kind::of(subject) {
        Some(Kind::Rollout) => of_rollout(subject, objects)?,
        Some(Kind::Canary) => of_canary(subject, objects)?,
        _ => subject,
    };
    if let Some(owner) = controller(subject) {
        ensure!(owner["apiVersion"] != API_VERSION, "Rollway runs it already: see `kubectl rollway list`");
        let (kind, name) = (text(&owner["kind"]), text(&owner["name"]));
        bail!("it is controlled by the {kind} {name}: adopt that, or delete it with --cascade=orphan");
    }
    let by_expression = items(&workload["spec"]["selector"]["matchExpressions"]).next().is_some();
    ensure!(!by_expression, "it selects by matchExpressions, which a Service cannot: promote a copy of its template");
    Ok(workload)
}

/// A Rollout's ReplicaSets, among them the idle ones.
pub fn replica_sets<'a>(rollout: &Value, objects: &Objects<'a>) -> Vec<&'a Value> {
    let is_its = |set: &&Value| controller(set).is_some_and(|owner| owner["uid"] == rollout["metadata"]["uid"]);
    objects.all(Kind::ReplicaSet, None).into_iter().filter(is_its).collect()
}

fn has_pods(workload: &Value) -> bool {
    [&workload["spec"], &workload["status"]].iter().any(|part| part["replicas"].as_u64() > Some(0))
}

/// Healthy is not enough: the old ReplicaSet stays for a while, and would run for ever once it is orphaned.
fn of_rollout<'a>(rollout: &Value, objects: &Objects<'a>) -> anyhow::Result<&'a Value> {
    let (status, sets) = (&rollout["status"], replica_sets(rollout, objects));
    let is_stable = |set: &&Value| set["metadata"]["labels"]["rollouts-pod-template-hash"] == status["stableRS"];
    let (stable, others): (Vec<&Value>, Vec<_>) = sets.into_iter().partition(is_stable);
    // Argo stores the generation as text.
    let is_seen = text(&status["observedGeneration"]).parse().ok() == rollout["metadata"]["generation"].as_i64();
    let is_at_rest = status["stableRS"] == status["currentPodHash"] || status["abort"] == true;
    ensure!(is_seen && is_at_rest, "it is in the middle of a release: promote or abort that first");
    if let Some(busy) = others.into_iter().find(|set| has_pods(set)) {
        bail!("its ReplicaSet {} still has pods: wait until Argo has scaled that down", name(busy));
    }
    if let Some(lender) = translate::referenced(rollout, objects)?.filter(|lender| has_pods(lender)) {
        bail!("the Deployment {} of its workloadRef still has pods: scale that to 0 first", name(lender));
    }
    stable.first().copied().context("it has no stable ReplicaSet: wait until it is Healthy")
}

fn primary_name(canary: &Value) -> String {
    format!("{}-primary", text(&canary["spec"]["targetRef"]["name"]))
}

fn of_canary<'a>(canary: &Value, objects: &Objects<'a>) -> anyhow::Result<&'a Value> {
    let phase = canary["status"]["phase"].as_str().unwrap_or("not initialized");
    ensure!(
        ["Initialized", "Succeeded", "Failed"].contains(&phase),
        "it is {phase}: wait until its analysis has ended"
    );
    let primary = primary_name(canary);
    objects
        .find(Kind::Deployment, &primary, None)
        .with_context(|| format!("there is no Deployment {primary}, which would have its pods"))
}

/// Flagger keeps a target at 0, so the size to carry over is that of its primary.
pub fn size_targets_as_their_primaries(found: &mut [Value]) {
    let objects = Objects::new(found.iter());
    let size = |canary: &Value| {
        let replicas = objects.find(Kind::Deployment, &primary_name(canary), None)?["spec"]["replicas"].clone();
        Some((canary["spec"]["targetRef"]["name"].clone(), replicas))
    };
    let sizes: Vec<_> = objects.all(Kind::Canary, None).into_iter().filter_map(size).collect();
    for workload in found.iter_mut().filter(|object| Kind::of(object) == Some(Kind::Deployment)) {
        if let Some((_, replicas)) = sizes.iter().find(|(target, _)| *target == name(workload)) {
            workload["spec"]["replicas"] = replicas.clone();
        }
    }
}

pub fn rejected_template(subject: &Value) -> Option<String> {
    let has_failed = subject["status"]["abort"] == true || subject["status"]["phase"] == "Failed";
    has_failed
        .then(|| "its last release failed, so its template is not what serves: mend that before you convert it".into())
}
