//! `plan`: checks manifests and previews their promotions, with no cluster.

mod check;
mod hazards;
mod lines;
mod nodes;
mod pods;
mod preview;
mod scenario;
mod simulation;

use std::collections::BTreeMap;

use anyhow::{Context, anyhow, ensure};
use rollway::{api::Phase, json::text};
use serde_json::Value;

pub use self::check::Checker;
use self::{
    preview::Preview,
    scenario::{Objects, Scenario},
    simulation::Times,
};
use crate::{
    cli::{Format, Plan},
    input::{self, Document},
    output,
};

pub fn run(options: &Plan, format: Option<Format>) -> anyhow::Result<()> {
    let objects = admit(input::read(&options.files)?)?;
    let count = objects.environments.len() + objects.deployments.len() + objects.promotions.len();
    ensure!(count > 0, "the files have no object of {}: name those that do with -f", rollway::api::API_VERSION);
    let scenarios = objects.scenarios(options.from.as_deref())?;
    let times = Times {
        start: options.pod_start,
        stop: options.pod_stop,
        slow_start: options.slow_start,
        pull: options.pull.unwrap_or_default(),
        answer: options.answer,
    };
    let previews = scenarios.iter().map(|scenario| preview(scenario, &objects, times));
    let previews = previews.collect::<anyhow::Result<Vec<_>>>()?;
    match format {
        Some(format) => output::data(&previews, format)?,
        None if previews.is_empty() => {
            output::say("The objects are valid. There is no Promotion among them to preview.")
        }
        None => output::print(&previews.iter().map(lines::render).collect::<Vec<_>>().join(&String::new())),
    }
    previews.iter().try_for_each(|Preview { environment, phase, message, .. }| {
        ensure!(*phase != Phase::Failed, "the promotion of {environment} would fail: {message}");
        Ok(())
    })
}

fn preview(scenario: &Scenario, objects: &Objects, times: Times) -> anyhow::Result<Preview> {
    let preview = simulation::simulate(scenario, times)?;
    let is_late = preview.phase == Phase::Failed || preview.deadline_warning.is_some();
    let mut hazards = hazards::of(scenario, &objects.others);
    hazards.extend(hazards::of_slow_starts(scenario, times).filter(|_| !is_late));
    Ok(Preview { hazards, ..preview })
}

/// What `plan` makes of one Environment's manifests, with its default times.
pub struct Review {
    pub warnings: Vec<String>,
    pub misses_deadline: bool,
}

/// `others` are the objects that the manifests refer to. What the API server would refuse is an error.
pub fn review(checker: &Checker, manifests: &[Value], others: Vec<Value>) -> anyhow::Result<Review> {
    let mut objects = Objects { others, ..Objects::default() };
    for manifest in manifests {
        let admitted = checker.admit(manifest, None).map_err(|faults| {
            let faults: Vec<_> = faults.iter().map(|(field, fault)| format!("{field}: {fault}")).collect();
            anyhow!("the API would refuse its {}: {}", text(&manifest["kind"]), faults.join("; "))
        })?;
        objects.add(admitted)?;
    }
    let scenario = objects.scenarios(None)?.pop().context("there is no Promotion")?;
    let Preview { phase, warning, probe_warning, hazards, .. } = preview(&scenario, &objects, Times::default())?;
    // A generated name would mean nothing yet.
    let generated = scenario.promotion.spec.generated_name();
    let probe_warning = probe_warning.map(|warning| match &generated {
        Some(name) => warning.replace(name, &scenario.promotion.spec.environment),
        None => warning,
    });
    let warnings = [warning, probe_warning].into_iter().flatten().chain(hazards).collect();
    Ok(Review { warnings, misses_deadline: phase == Phase::Failed })
}

/// Takes the documents as the API server would, and reports every fault before it gives up.
fn admit(documents: Vec<Document>) -> anyhow::Result<Objects> {
    let (checker, mut objects, mut refused) = (Checker::new(), Objects::default(), 0);
    let mut stored = BTreeMap::<(String, String), Value>::new();
    for Document { file, object } in documents {
        if object["kind"].is_null() {
            output::note(&format!("note: {file}: a document with no `kind`, such as a patch, is passed over"));
        }
        if !check::is_ours(&object) {
            objects.others.push(object);
            continue;
        }
        let text = |pointer| object.pointer(pointer).and_then(Value::as_str).unwrap_or("?");
        let title = format!("{}/{}", text("/kind"), text("/metadata/name"));
        let key = (text("/metadata/namespace").to_owned(), title.clone());
        match checker.admit(&object, stored.get(&key)) {
            Ok(admitted) => {
                stored.insert(key, admitted.clone());
                objects.add(admitted).with_context(|| format!("{file}: {title}"))?;
            }
            Err(faults) => {
                refused += 1;
                faults.iter().for_each(|(field, fault)| output::note(&format!("{file}: {title}: {field}: {fault}")));
            }
        }
    }
    ensure!(refused == 0, "the API would refuse {refused} of the objects");
    Ok(objects)
}
