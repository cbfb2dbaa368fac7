//! `convert`: Rollway's manifests for the workloads in some files. It needs no cluster.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, ensure};
use rollway::json::text;
use serde_json::Value;

use crate::{
    cli::{Convert, Format},
    input,
    manifests::{self, Manifests, Pods},
    output,
    plan::Checker,
    translate::{
        self, Autoscaler, Origin, Replaced,
        objects::{self, Kind, Objects, controller, name, namespace, title},
    },
};

const MOST_NAMED: usize = 20;

pub fn run(options: &Convert, format: Option<Format>) -> anyhow::Result<()> {
    let documents = input::read(&options.files)?;
    let all: Vec<_> = documents.iter().map(|document| &document.object).collect();
    let (objects, checker) = (Objects::new(all.iter().copied()), Checker::new());
    let subjects = subjects(&all, &objects);
    ensure!(!subjects.is_empty(), "the files have no Deployment, LeaderWorkerSet, Argo Rollout or Flagger Canary");
    ensure!(
        options.environment.is_none() || subjects.len() == 1,
        "--environment is for one workload, and the files have {}",
        subjects.len()
    );

    let (mut printed, mut used, mut taken, mut failures) = (Vec::new(), BTreeSet::new(), BTreeMap::new(), 0);
    for subject in &subjects {
        let converted =
            convert(subject, &objects, options.environment.as_deref(), &checker).and_then(|(manifests, sources)| {
                let environment = name(&manifests.objects[0]).to_owned();
                let first = taken.entry((namespace(subject), environment.clone())).or_insert(subject);
                ensure!(
                    std::ptr::eq(*first, subject),
                    "{} is the Environment {environment} already: convert this one alone, with --environment",
                    title(first)
                );
                used.extend(sources);
                Ok(manifests)
            });
        match converted.with_context(|| title(subject)) {
            Ok(manifests) => {
                manifests.tell();
                printed.extend(manifests.objects);
            }
            Err(error) => {
                failures += 1;
                output::note(&format!("error: {error:#}"));
            }
        }
    }
    tell_of_the_rest(&all, &used);
    manifests::print(&printed, format)?;
    ensure!(failures == 0, "{failures} of the {} workloads could not be converted", subjects.len());
    Ok(())
}

/// The workloads that no other object steers. Of several with one name, the last counts, as in `kubectl apply`.
fn subjects<'a>(all: &[&'a Value], objects: &Objects<'a>) -> Vec<&'a Value> {
    let steered: Vec<_> = all.iter().filter_map(|object| translate::referenced(object, objects).ok()?).collect();
    let is_subject = |object: &&Value| {
        use Kind::{Canary, Deployment, LeaderWorkerSet, ReplicaSet, Rollout};
        let Some(kind @ (Deployment | ReplicaSet | LeaderWorkerSet | Rollout | Canary)) = Kind::of(object) else {
            return false;
        };
        let is_it = |other: &&Value| std::ptr::eq(*other, *object);
        let is_namesake = |other: &&Value| (name(other), namespace(other)) == (name(object), namespace(object));
        let last_namesake = objects.all(kind, None).into_iter().rfind(is_namesake);
        controller(object).is_none() && !steered.iter().any(is_it) && last_namesake.as_ref().is_some_and(is_it)
    };
    all.iter().copied().filter(is_subject).collect()
}

/// With the keys of the objects that went into them.
fn convert(
    subject: &Value,
    objects: &Objects,
    environment: Option<&str>,
    checker: &Checker,
) -> anyhow::Result<(Manifests, Vec<String>)> {
    let (translation, replaced) = translate::translate(subject, objects, Origin::Files, environment)?;
    let environment = translation.name.clone();
    let mut manifests = Manifests::of(translation, subject, Pods::Template, objects, checker)?;
    if let Some(Autoscaler::Keda(_, Some(scaled_object))) = replaced.autoscaler {
        let mut retargeted = scaled_object.clone();
        retargeted["spec"]["scaleTargetRef"] = translate::scale_target(&environment);
        manifests.objects.push(retargeted);
    }
    let (kind, name, sources) =
        (text(&subject["kind"]).to_lowercase(), objects::name(subject), sources(subject, &replaced));
    let titles: Vec<_> = sources.iter().map(|source| title(source)).collect();
    manifests.notes.insert(
        0,
        format!(
            "the Environment {environment} takes the place of {}. If that runs already, hand it over first: \
         kubectl rollway adopt {kind}/{name} --environment {environment}",
            titles.join(", ")
        ),
    );
    Ok((manifests, sources.into_iter().map(objects::key).chain(replaced.read).collect()))
}

fn sources<'a>(subject: &'a Value, replaced: &Replaced<'a>) -> Vec<&'a Value> {
    let autoscaler = match replaced.autoscaler {
        Some(Autoscaler::Plain(object) | Autoscaler::Keda(_, Some(object))) => Some(object),
        _ => None,
    };
    let others = [replaced.service, replaced.route, autoscaler]
        .into_iter()
        .flatten()
        .chain(replaced.steered_services.iter().copied());
    let mut sources: Vec<_> = [subject, replaced.pods].into_iter().chain(others).collect();
    sources.dedup();
    sources
}

/// So that nobody takes the output for a replacement of the whole input.
fn tell_of_the_rest(all: &[&Value], used: &BTreeSet<String>) {
    let rest: Vec<_> = all.iter().filter(|object| !used.contains(&objects::key(object))).collect();
    let mut titles: Vec<_> = rest.iter().take(MOST_NAMED).map(|object| title(object)).collect();
    titles.extend(rest.len().checked_sub(MOST_NAMED).filter(|more| *more > 0).map(|more| format!("and {more} more")));
    if !titles.is_empty() {
        output::note(&format!("note: these stay as they are, and are not printed: {}", titles.join(", ")));
    }
}
