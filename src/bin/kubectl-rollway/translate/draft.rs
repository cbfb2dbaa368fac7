//! The Environment as it takes shape, and what every part of the translation needs for that.

use rollway::{api::CanaryStep, names};
use serde_json::{Value, json};

use super::{
    ledger::{Field, Ledger},
    objects::{Kind, Objects},
};

const MOST_GATES: usize = 10;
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
}

/// A gate, without what it judges by.
pub struct Check<'a> {
    pub source: &'a Field<'a>,
    pub name: &'a str,
    pub interval_seconds: Option<u32>,
    pub failure_limit: u32,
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
            source.caution(format!("Rollway takes {MOST_STEPS} steps, so of {} some are left out", steps.len()));
        }
        while steps.len() > MOST_STEPS {
            // The one that adds the least, of those that nobody has to approve.
            let rise = |index: &usize| (steps[*index].approval, steps[*index].percent - steps[index - 1].percent);
            let Some(least) = (1..steps.len() - 1).rev().min_by_key(rise) else { break };
            steps.remove(least);
        }
        self.set("promotionSettings.steps", json!(steps));
    }

    /// In BlueGreen the first move needs no verdict, so checks that are to come before the switch need a small one.
    pub fn check_before_the_switch(&mut self, source: &Field) {
        if self.get("promotionSettings.gates").is_array() {
            self.set("promotionSettings.trafficSteps", json!([1, 100]));
            source.caution("the checks run while the new version has 1% of the traffic, or one pod's share, not none");
        }
    }

    /// `kind` is such as `prometheus`, and `body` what goes under that.
    pub fn add_gate(&mut self, check: &Check, kind: &str, body: Value) {
        let gates = self.get("promotionSettings.gates").as_array().cloned().unwrap_or_default();
        if gates.iter().any(|gate| gate[kind] == body) {
            return;
        }
        if gates.len() == MOST_GATES {
            return check.source.leave(format!("Rollway takes {MOST_GATES} gates, so this check is lost"));
        }
        if let Some(url) = body["url"].as_str() {
            if !is_callable(url) {
                return check.source.leave("its address is no plain http or https URL, so this check is lost");
            }
            let base = url.split('?').next().unwrap_or(url).trim_end_matches('/');
            self.urls.push(if kind == "prometheus" { format!("{base}/api/v1/query") } else { base.into() });
        }
        let mut name = label(check.name, "check");
        if gates.iter().any(|gate| gate["name"] == name) {
            name = names::child(&name, &(gates.len() + 1).to_string());
        }
        let mut gate = json!({"name": name, "failureLimit": check.failure_limit.clamp(1, 100), kind: body});
        if let Some(seconds) = check.interval_seconds {
            gate["intervalSeconds"] = seconds.clamp(1, HOUR).into();
        }
        if check.failure_limit > 100 || check.interval_seconds > Some(HOUR) {
            check.source.caution("a gate takes at most 100 failures, and an hour between two checks");
        }
        self.push("promotionSettings.gates", gate);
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
