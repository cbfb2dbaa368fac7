//! The steps of a hand-over, in the order in which no pod restarts and no request is lost.

use rollway::{
    cache::has_max_surge,
    json::{items, text},
    names,
};
use serde_json::{Value, json};

use super::running;
use crate::{
    cli::Global,
    translate::{
        self, Autoscaler, Replaced, Translation,
        objects::{self, Kind, Objects, name},
    },
};

pub struct Case<'a> {
    pub subject: &'a Value,
    /// What has the pods.
    pub workload: &'a Value,
    pub replaced: &'a Replaced<'a>,
    pub objects: &'a Objects<'a>,
    pub translation: &'a Translation,
}

/// What to do, and kubectl's arguments for each command that does it.
struct Step(String, Vec<String>);

fn step(what: impl Into<String>, commands: impl IntoIterator<Item = String>) -> Step {
    Step(what.into(), commands.into_iter().collect())
}

/// A numbered list, with each command on a line of its own.
pub fn lines(case: &Case, global: &Global) -> Vec<String> {
    let environment = &case.translation.name;
    let mut steps = match Kind::of(case.subject) {
        Some(Kind::Rollout) => leave_argo(case),
        Some(Kind::Canary) => leave_flagger(case),
        _ => Vec::from_iter(stop_surging(case)),
    };
    steps.extend(stop_autoscalers(case));
    steps.extend(hand_over_namesakes(case));
    steps.push(step(
        format!("Apply the manifests, saved as {environment}.yaml"),
        [format!("apply -f {environment}.yaml")],
    ));
    steps.extend(retarget_keda(case));
    steps.push(step("Wait until Rollway has the pods", [format!("rollway status {environment} --wait --timeout 5m")]));
    steps.extend(clean_up(case));

    let flags = flags(case, global);
    let mut lines = vec![String::new(), "The hand-over, in this order:".into()];
    for (number, Step(what, commands)) in (1..).zip(steps) {
        lines.push(format!("{number}. {what}{}", if commands.is_empty() { "." } else { ":" }));
        lines.extend(commands.iter().map(|command| format!("     kubectl {command}{flags}")));
    }
    lines
}

/// Where `adopt` looked. They go last, since kubectl takes none before the name of a plugin.
fn flags(case: &Case, Global { connection, .. }: &Global) -> String {
    let kubeconfig = connection.kubeconfig.as_ref().map(|path| path.display().to_string());
    let namespace = objects::namespace(case.subject).map(String::from);
    let given = [("-n", namespace), ("--context", connection.context.clone()), ("--kubeconfig", kubeconfig)];
    given.into_iter().filter_map(|(flag, value)| Some(format!(" {flag} {}", quoted(&value?)))).collect()
}

/// As one word for a shell.
fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:@".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// With its group, since `deployment` and `rollout` mean several kinds.
fn resource(kind: Kind, name: &str) -> String {
    let resource = kind.resource();
    quoted(&format!("{}/{name}", format!("{}.{}", resource.kind.to_lowercase(), resource.group).trim_end_matches('.')))
}

fn reference(object: &Value) -> String {
    Kind::of(object).map(|kind| resource(kind, name(object))).unwrap_or_default()
}

fn patch(resource: &str, patch: &Value) -> String {
    format!("patch {resource} --type merge -p {}", quoted(&patch.to_string()))
}

fn orphan(object: &Value) -> String {
    format!("delete {} --cascade=orphan", reference(object))
}

fn stop_syncing(case: &Case) -> Step {
    let kind = text(&case.subject["kind"]);
    step(
        format!("If Argo CD, Flux or Helm applies the {kind}, suspend that: it would make it again, or prune its pods"),
        [],
    )
}

fn leave_argo(case: &Case) -> Vec<Step> {
    let mut steps = vec![stop_syncing(case)];
    if !std::ptr::eq(case.replaced.pods, case.subject) {
        let what = "Delete the Deployment of its workloadRef, which would claim the ReplicaSet and scale it down";
        steps.push(step(what, [format!("delete {}", reference(case.replaced.pods))]));
    }
    steps.push(step(
        format!("Delete the Rollout, and keep its ReplicaSet {}", name(case.workload)),
        [orphan(case.subject)],
    ));
    steps
}

/// Flagger goes on writing while its Canary is being deleted, and its finalizer would point the Service at no pod.
fn leave_flagger(case: &Case) -> Vec<Step> {
    let kept: Vec<_> =
        items(&case.subject["metadata"]["finalizers"]).filter(|name| *name != "finalizer.flagger.app").collect();
    let stop = json!({"metadata": {"finalizers": kept}, "spec": {"suspend": true, "revertOnDeletion": false}});
    let what = format!("Stop Flagger, delete the Canary, and keep the Deployment {}", name(case.workload));
    vec![stop_syncing(case), step(what, [patch(&reference(case.subject), &stop), orphan(case.subject)])]
}

fn stop_surging(case: &Case) -> Option<Step> {
    let pace =
        json!({"spec": {"rolloutStrategy": {"rollingUpdateConfiguration": {"maxSurge": 0, "maxUnavailable": 1}}}});
    let what = format!(
        "Set maxSurge to 0 and maxUnavailable to 1 in {}, in Git too, which restarts no pod",
        name(case.subject)
    );
    has_max_surge(&case.subject["spec"]["rolloutStrategy"])
        .then(|| step(what, [patch(&reference(case.subject), &pace)]))
}

fn stop_autoscalers(case: &Case) -> Vec<Step> {
    let of_primary =
        Autoscaler::of(case.objects, case.workload).filter(|_| Kind::of(case.subject) == Some(Kind::Canary));
    let copy = of_primary.map(|copy| match copy {
        Autoscaler::Plain(hpa) => reference(hpa),
        Autoscaler::Keda(name, _) => resource(Kind::ScaledObject, name),
    });
    let mut steps =
        Vec::from_iter(copy.map(|copy| step("Delete Flagger's copy of the autoscaler", [format!("delete {copy}")])));
    if let Some(Autoscaler::Plain(hpa)) = case.replaced.autoscaler {
        let what =
            format!("Delete the HorizontalPodAutoscaler {}, in Git too: the Environment has its settings", name(hpa));
        steps.push(step(what, [format!("delete {}", reference(hpa))]));
    }
    steps
}

/// Deleting KEDA's own HPA would only have it made again.
fn retarget_keda(case: &Case) -> Option<Step> {
    let Some(Autoscaler::Keda(name, _)) = case.replaced.autoscaler else { return None };
    let mut change = json!({"spec": {"scaleTargetRef": translate::scale_target(&case.translation.name)}});
    if Kind::of(case.subject) == Some(Kind::Canary) {
        change["metadata"] = json!({"annotations": {"autoscaling.keda.sh/paused-replicas": null}});
    }
    let what = format!("Point KEDA's ScaledObject {name} at the Environment, in Git too. Its HPA follows");
    Some(step(what, [patch(&resource(Kind::ScaledObject, name), &change)]))
}

/// The Service and the route that have the Environment's name, and so are to be its own.
fn namesakes<'a>(case: &Case<'a>) -> impl Iterator<Item = &'a Value> {
    let route = case.replaced.route.filter(|_| case.translation.has_route());
    [case.replaced.service, route].into_iter().flatten().filter(|object| name(object) == case.translation.name)
}

fn hand_over_namesakes(case: &Case) -> Option<Step> {
    let labels = format!("{}={} {}={}", names::MANAGED_BY, names::MANAGER, names::ENVIRONMENT, case.translation.name);
    let commands: Vec<_> =
        namesakes(case).map(|object| format!("label {} {labels} --overwrite", reference(object))).collect();
    let kinds: Vec<_> = namesakes(case).map(|object| text(&object["kind"])).collect();
    let what = format!(
        "Hand the {} over. If Git has that, take it out in a way that does not delete it",
        kinds.join(" and the ")
    );
    (!commands.is_empty()).then(|| step(what, commands))
}

fn clean_up(case: &Case) -> Vec<Step> {
    let (Replaced { service, steered_services, route, .. }, environment) = (case.replaced, &case.translation.name);
    let is_left = |object: &&Value| !namesakes(case).any(|namesake| std::ptr::eq(namesake, *object));
    let mut steps = Vec::new();
    if let Some(router) = &case.translation.other_router {
        let what = format!(
            "Before the next promotion, have {router} send all traffic to the Service {environment}: take the weights, \
             subsets and canary copies out of its objects"
        );
        steps.push(step(what, []));
    }
    let called: Vec<_> =
        service.filter(is_left).into_iter().chain(steered_services.iter().copied()).map(name).collect();
    if !called.is_empty() {
        let what = format!(
            "Before the next promotion, move any clients and routes of the Service {} to {environment}",
            called.join(" and ")
        );
        steps.push(step(what, []));
    }
    if let Some(route) = route.filter(is_left).filter(|_| case.translation.has_route()) {
        steps.push(step(
            "Delete the old route, in Git too, once its policies cover the new one",
            [format!("delete {}", reference(route))],
        ));
    }
    let idle_sets =
        running::replica_sets(case.subject, case.objects).into_iter().filter(|set| !std::ptr::eq(*set, case.workload));
    let target = Some(case.replaced.pods).filter(|_| Kind::of(case.subject) == Some(Kind::Canary));
    let unused: Vec<_> = idle_sets.chain(target).map(reference).collect();
    if !unused.is_empty() {
        steps.push(step("Delete the workloads that have no pods", [format!("delete {}", unused.join(" "))]));
    }
    let copies = if target.is_some() { ", with Flagger's copies of its ConfigMaps and Secrets" } else { "" };
    steps.push(step(
        format!(
            "Commit what `kubectl rollway convert --environment {environment}` makes of your files. Applying that is a \
             promotion, after which {} is at 0 and yours to delete{copies}",
            name(case.workload)
        ),
        [],
    ));
    steps
}
