//! The Environment as it takes shape, and what every part of the translation needs for that.

use rollway::api::CanaryStep;
use serde_json::{Value, json};

use super::{
    ledger::{Field, Ledger},
    objects::{Kind, Objects},
};

pub const MOST_STEPS: usize = 20;
pub const LONGEST_STEP: u32 = 2_592_000;
pub const HOUR: u32 = 3600;

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Files,
    /// The objects have the API server's defaults, and their names and ports are taken.
    Cluster,
}

pub struct Draft<'a> {
    pub ledger: &'a Ledger,
    pub objects: &'a Objects<'a>,
    pub origin: Origin,
    pub namespace: Option<&'a str>,
    /// The Environment's.
    pub name: String,
    pub spec: Value,
    /// The Promotion's `targetPercent`.
    pub hold: Option<u32>,
    /// What the chart's `allowedUrls` needs.
    pub urls: Vec<String>,
    /// The Services by which Argo or Flagger reaches one version. They go, and nothing takes their names.
    pub version_services: Vec<String>,
    /// The mesh or ingress that has split the traffic so far, and whose objects are the user's to change.
    pub other_router: Option<String>,
}

impl<'a> Draft<'a> {
    pub fn find(&self, kind: Kind, name: &str) -> Option<&'a Value> {
        self.objects.find(kind, name, self.namespace)
    }

    pub fn get(&self, path: &str) -> &Value {
        path.split('.').fold(&self.spec, |value, key| &value[key])
    }

    /// Sets a field such as `traffic.drainSeconds`, unless the value is null or empty.
    pub fn set(&mut self, path: &str, value: impl Into<Value>) {
        let value = value.into();
        if !value.is_null() && value != json!({}) && value != json!([]) {
            *self.slot(path) = value;
        }
    }

    pub fn slot(&mut self, path: &str) -> &mut Value {
        path.split('.').fold(&mut self.spec, |value, key| &mut value[key])
    }

    pub fn push(&mut self, path: &str, item: Value) {
        match self.slot(path) {
            Value::Array(items) => items.push(item),
            absent => *absent = json!([item]),
        }
    }

    /// The fewest replicas that it will have.
    pub fn replicas(&self) -> u32 {
        let number = |path| self.get(path).as_u64().and_then(|number| u32::try_from(number).ok());
        number("replicas").max(number("autoscaling.minReplicas")).unwrap_or(1).max(1)
    }

    pub fn set_steps(&mut self, mut steps: Vec<CanaryStep>, source: &Field) {
        // It goes on to 100 by itself.
        steps.pop_if(|last| last.percent == 100 && last.seconds.is_none() && !last.approval);
        if steps.len() > MOST_STEPS {
            source.caution(format!("Rollway takes {MOST_STEPS} steps, so of {} some join the one before", steps.len()));
        }
        while steps.len() > MOST_STEPS {
            // The one that leaves the smallest jump, of those that nobody has to approve.
            let jump = |index: &usize| (steps[*index].approval, steps[index + 1].percent - steps[index - 1].percent);
            let Some(least) = (1..steps.len() - 1).rev().min_by_key(jump) else { break };
            let (gone, before) = (steps.remove(least), &mut steps[least - 1]);
            before.approval |= gone.approval;
            let stay = [before.seconds, gone.seconds].into_iter().flatten().reduce(u32::saturating_add);
            before.seconds = stay.filter(|_| !before.approval).map(|seconds| seconds.min(LONGEST_STEP));
        }
        self.set("promotionSettings.steps", json!(steps));
    }
}

pub fn is_callable(url: &str) -> bool {
    let is_plain = |url: url::Url| url.username().is_empty() && url.password().is_none() && url.fragment().is_none();
    let has_scheme = url.starts_with("http://") || url.starts_with("https://");
    has_scheme && !url.contains(char::is_whitespace) && url::Url::parse(url).is_ok_and(is_plain)
}

/// Any text as a name that a Service could have. One that starts with no letter gets `prefix`.
pub fn label(text: &str, prefix: &str) -> String {
    let words: Vec<_> = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let is_kept = |name: &str| name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-');
    let mut name = if is_kept(text) { text.into() } else { words.join("-").to_lowercase() };
    if !name.starts_with(|c: char| c.is_ascii_lowercase()) {
        name = format!("{prefix}-{name}");
    }
    name.truncate(63);
    name.trim_end_matches('-').into()
}
