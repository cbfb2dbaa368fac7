//! A translation as manifests that pass `plan`, for `convert` and `adopt`.

use anyhow::ensure;
use rollway::api::{API_VERSION, Template};
use serde_json::{Value, json};

use crate::{
    cli::Format,
    output,
    plan::{self, Checker},
    translate::{
        Translation,
        objects::{self, Kind, Objects},
    },
};

/// Tried in turn as `progressDeadlineSeconds`. The last covers the longest `minReadySeconds` and `drainSeconds` together.
const LONGER_DEADLINES: [u32; 2] = [600, 9000];

pub struct Manifests {
    pub objects: Vec<Value>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// Where the first version's pods come from.
#[derive(Clone, Copy)]
pub enum Pods<'a> {
    Template,
    Running(&'a Value),
}

impl Manifests {
    pub fn of(
        translation: Translation,
        subject: &Value,
        pods: Pods,
        objects: &Objects,
        checker: &Checker,
    ) -> anyhow::Result<Self> {
        let Translation { name, spec, hold, templates, min_ready_seconds, notes, .. } = translation;
        let namespace = objects::namespace(subject);
        let manifest = |kind: &str, name: &str, spec: Value| {
            let metadata = json!({"name": name, "namespace": namespace});
            Template::from(json!({"apiVersion": API_VERSION, "kind": kind, "metadata": metadata, "spec": spec}))
                .to_value()
        };
        let mut others: Vec<_> = objects.all(Kind::PersistentVolumeClaim, namespace).into_iter().cloned().collect();
        let mut manifests = vec![manifest("Environment", &name, spec)];
        let mut promotion = json!({"environment": name, "targetPercent": hold});
        let version = match pods {
            Pods::Template => {
                (promotion["template"], promotion["group"]) = (json!(templates.template), json!(templates.group));
                &mut promotion
            }
            Pods::Running(workload) => {
                let original = named_after(objects::name(subject), "original");
                let reference = json!({"kind": workload["kind"], "name": objects::name(workload)});
                manifests.push(manifest("Deployment", &original, json!({"workloadRef": reference})));
                others.push(workload.clone());
                promotion["deployment"] = original.into();
                &mut manifests[1]["spec"]
            }
        };
        if let Some(seconds) = min_ready_seconds {
            version["minReadySeconds"] = seconds.into();
        }
        manifests.push(manifest("Promotion", &name, promotion));
        let warnings = review(&mut manifests, &others, checker)?;
        Ok(Self { objects: manifests, notes, warnings })
    }

    pub fn tell(&self) {
        self.notes.iter().for_each(|note| output::note(&format!("note: {note}")));
        self.warnings.iter().for_each(|warning| output::note(&format!("warning: {warning}")));
    }
}

/// The warnings. A deadline that even quick pods would miss is made longer.
fn review(manifests: &mut [Value], others: &[Value], checker: &Checker) -> anyhow::Result<Vec<String>> {
    let own = manifests[0]["spec"]["promotionSettings"]["progressDeadlineSeconds"].as_u64();
    let own = own.map(|seconds| format!(" in place of {seconds}")).unwrap_or_default();
    let (mut review, mut change) = (plan::review(checker, manifests, others.into())?, None);
    for seconds in LONGER_DEADLINES {
        if review.misses_deadline {
            manifests[0]["spec"]["promotionSettings"]["progressDeadlineSeconds"] = seconds.into();
            (review, change) = (plan::review(checker, manifests, others.into())?, Some(seconds));
        }
    }
    ensure!(!review.misses_deadline, "its promotions would miss any deadline");
    let changed = |seconds| {
        format!(
            "the deadline is too short for pods that take a minute to start, so progressDeadlineSeconds is set to {seconds}{own}"
        )
    };
    Ok(review.warnings.into_iter().chain(change.map(changed)).collect())
}

/// A workload's name may be longer than a Service's, have dots, and start with a digit.
pub fn named_after(workload: &str, suffix: &str) -> String {
    let letter = if workload.starts_with(char::is_alphabetic) { "" } else { "app-" };
    rollway::names::child(&format!("{letter}{workload}"), suffix)
}

pub fn print(manifests: &[Value], format: Option<Format>) -> anyhow::Result<()> {
    if format == Some(Format::Json) {
        return output::data(&output::list_of(manifests), Format::Json);
    }
    manifests.iter().try_for_each(|manifest| {
        output::say("---");
        output::data(manifest, Format::Yaml)
    })
}
