//! `plan`: checks manifests and previews their promotions, with no cluster.

mod check;
mod hazards;
mod nodes;
mod pods;
mod scenario;
mod simulation;

use std::collections::BTreeMap;

use anyhow::{Context, anyhow, ensure};
use rollway::{api::Phase, json::text};
use serde_json::Value;

pub use self::check::Checker;
use self::{
    scenario::{Objects, Scenario},
    simulation::{Preview, Saving, Step, Times},
};
use crate::{
    cli::{Format, Plan},
    input::{self, Document},
    output::{self, clean, row, span},
};

/// Of a longer plan, the text shows this many steps at each end.
const STEPS_AT_EACH_END: usize = 15;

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
        None => output::print(&previews.iter().map(render).collect::<Vec<_>>().join(&String::new())),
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

fn render(preview: &Preview) -> Vec<String> {
    let Preview { environment, from, to, replicas, peak_pods, peak_gpus, lowest_ready, phase, steps, .. } = preview;
    let mut names: Vec<_> = steps.iter().take(1).flat_map(|step| step.versions.keys()).collect();
    names.sort_by_key(|name| to.has(name));
    let cells = |step: &Step| {
        let figures = names.iter().map(|name| &step.versions[*name]);
        let figures = figures.map(|v| format!("{}/{} {}%", v.ready_replicas, v.replicas, v.percent));
        [span(step.seconds), step.phase.to_string()].into_iter().chain(figures).chain([clean(&step.message)]).collect()
    };
    let heading = [row(["TIME", "PHASE"]), names.iter().map(|name| clean(name)).collect(), row(["THEN"])].concat();
    let mut table = output::table(&[heading].into_iter().chain(steps.iter().map(cells)).collect::<Vec<_>>());
    if let Some(hidden @ 2..) = steps.len().checked_sub(2 * STEPS_AT_EACH_END) {
        let first = 1 + STEPS_AT_EACH_END;
        table.splice(first..first + hidden, [format!("... {hidden} more steps, which -o yaml shows")]);
    }
    let gpus = if *peak_gpus > 0 { format!(", {peak_gpus} GPUs") } else { String::new() };
    let (start, stop) = (span(preview.pod_start_seconds as i64), span(preview.pod_stop_seconds as i64));
    let mut lines = vec![format!("{environment}: {from} -> {to}, {replicas} replicas"), String::new()];
    lines.extend(table);
    lines.push(String::new());
    let sizes: Vec<_> =
        preview.group_sizes.iter().map(|(name, size)| format!("of {size} pods in {}", clean(name))).collect();
    let (unit, peak_replicas) = match sizes.len() {
        0 => ("pods", String::new()),
        some if some == names.len() => ("groups", format!("{} groups, ", preview.peak_replicas)),
        _ => ("replicas", format!("{} replicas, ", preview.peak_replicas)),
    };
    lines.extend((!sizes.is_empty()).then(|| format!("Groups:   {}", sizes.join(", "))));
    lines.extend([
        format!("Peak:     {peak_replicas}{peak_pods} pods{gpus}"),
        format!("Lowest:   {lowest_ready} ready {unit}, for a demand of {replicas}"),
        format!("Time:     {} until {phase}, if a pod starts in {start} and stops in {stop}", span(preview.seconds)),
    ]);
    lines.extend(
        Some(preview.pod_starts).filter(|starts| starts > replicas).map(|starts| format!("Starts:   {starts} pods")),
    );
    lines.extend(preview.prefetch.as_ref().map(saving));
    lines.extend(preview.assumptions.iter().map(|assumption| format!("Assumed:  {assumption}")));
    let warnings = [&preview.warning, &preview.probe_warning, &preview.deadline_warning, &preview.answer_warning];
    lines.extend(
        warnings.into_iter().flatten().chain(&preview.hazards).map(|warning| format!("Warning:  {}", clean(warning))),
    );
    lines
}

fn saving(&Saving { enabled, pull_seconds, seconds_with, seconds_without }: &Saving) -> String {
    let verb = if enabled { "saves" } else { "would save" };
    let effect = match (seconds_with, seconds_without) {
        (None, _) => "is not enough to meet the deadline".into(),
        (Some(_), None) => "is needed to meet the deadline".into(),
        (Some(with), Some(without)) if with >= without => format!("{verb} no time"),
        (Some(with), Some(without)) => format!("{verb} {} of {}", span(without - with), span(without)),
    };
    format!("Prefetch: {effect}, if a node pulls for {}", span(pull_seconds as i64))
}
