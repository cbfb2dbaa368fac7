//! A preview as a person reads it.

use super::preview::{Preview, Saving, Step};
use crate::output::{self, clean, row, span};

/// Of a longer plan, the text shows this many steps at each end.
const STEPS_AT_EACH_END: usize = 15;

pub fn render(preview: &Preview) -> Vec<String> {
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
