//! A Canary's metrics become gates.

use std::sync::LazyLock;

use regex::{Captures, Regex};
use rollway::json::{items, text};
use serde_json::{Value, json};

use super::{pace::Pace, service::apex};
use crate::translate::{
    allowance::Allowance,
    draft::Draft,
    gates::{self, Lost},
    ledger::Field,
    metadata,
    objects::{self, Kind},
};

const SUCCESS_RATE: &str = "request-success-rate";
const DURATION: &str = "request-duration";

/// Flagger's other workload and Services are named by a suffix.
static VARIABLE: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\{\{-?\s*(.*?)\s*-?\}\}(-primary|-canary)?").expect("a pattern"));

fn is_built_in(metric: &Value) -> bool {
    [SUCCESS_RATE, DURATION].contains(&text(&metric["name"])) && metric["templateRef"].is_null()
}

/// Whether it uses the metrics that Flagger takes from its mesh or gateway.
pub fn counts_requests(analysis: &Field) -> bool {
    items(&analysis.peek()["metrics"]).any(is_built_in)
}

pub fn carry<'a>(draft: &mut Draft<'a>, canary: &Field<'a>, analysis: &Field<'a>, pace: Pace) {
    for metric in analysis.at("metrics").items() {
        let gate = match is_built_in(metric.peek()) {
            true => requests(draft, &metric).map(|body| ("requests", body)),
            false => prometheus(draft, canary, &metric).map(|body| ("prometheus", body)),
        };
        if let Err(why) = gate.and_then(|(kind, body)| gates::add(draft, &pace.check(&metric), kind, body)) {
            gates::lose(&metric, why);
        }
    }
}

fn requests(draft: &Draft, metric: &Field) -> Result<Value, Lost> {
    if draft.get("traffic.proxy").is_null() {
        return Err("only proxy mode counts requests, and it suits neither a route's rules nor a mesh".into());
    }
    let bound = |side| {
        metric.at("thresholdRange").at(side).read(Value::as_f64).or_else(|| metric.at("threshold").read(Value::as_f64))
    };
    metric.at("interval").leave("each verdict is on 100 or more new requests, whenever they came");
    if metric.peek()["name"] == DURATION {
        let milliseconds = bound("max").ok_or("it has no upper bound")?;
        return Ok(json!({"maxP99Milliseconds": milliseconds.clamp(1.0, 1_800_000.0) as u32}));
    }
    let error_percent = 100.0 - bound("min").ok_or("it has no lower bound")?.clamp(0.0, 100.0);
    // Otherwise 99.9 would leave 0.09999999999999432.
    Ok(json!({"maxErrorPercent": (error_percent * 1e9).round() / 1e9}))
}

fn prometheus<'a>(draft: &Draft<'a>, canary: &Field<'a>, metric: &Field<'a>) -> Result<Value, Lost> {
    let range = metric.at("thresholdRange");
    let min = range.at("min").read(Value::as_f64);
    let max = range.at("max").read(Value::as_f64).or_else(|| metric.at("threshold").read(Value::as_f64));
    if min.or(max).is_none() || min.zip(max).is_some_and(|(min, max)| min > max) {
        return Err("it has no range that can pass".into());
    }
    let mut gate = json!({"min": min, "max": max});
    let reference = metric.at("templateRef");
    let query = if let Some(name) = reference.at("name").text() {
        let within = reference.at("namespace").text().or(draft.namespace);
        let template = draft.objects.find(Kind::MetricTemplate, name, within);
        let template = template.ok_or(format!("the MetricTemplate {name} was not found"))?;
        let kind = text(&template["spec"]["provider"]["type"]);
        if !["prometheus", ""].contains(&kind) {
            return Err(format!("Rollway cannot ask {kind}, except through a webhook or a Job of yours"));
        }
        let root = draft.ledger.open(template);
        metadata::leave(&root.at("metadata"));
        let provider = root.at("spec.provider");
        provider.at("type").settle();
        gate["url"] = provider.at("address").take();
        if let Some(secret) = provider.at("secretRef.name").text() {
            gate["secretRef"] = json!({"name": secret});
            provider
                .at("secretRef")
                .caution("it has to be in the Environment's namespace, with the label rollway.dev/credentials=true");
        }
        root.at("spec.query")
    } else {
        gate["url"] = canary.at("spec.metricsServer").take();
        metric.at("query")
    };
    let filled = fill(query.text().ok_or("it has no query")?, canary.peek(), metric)?;
    gates::caution_on_version(&query, &filled);
    gate["query"] = filled.into();
    if gate["url"].is_string() { Ok(gate) } else { Err("it has no address of its own".into()) }
}

/// A version's workload and Service are named `<environment>-<version>`, and its pods start with that.
fn fill(query: &str, canary: &Value, metric: &Field) -> Result<String, Lost> {
    let (mut unknown, allowance) = (None, Allowance::default());
    let filled = VARIABLE.replace_all(query, |found: &Captures| {
        let suffix = found.get(2).map_or("", |suffix| suffix.as_str());
        let plain = match (&found[1], suffix) {
            ("target" | "service" | "name", "-primary") => return "{{environment}}-{{previous}}".into(),
            ("target", _) | ("service" | "name", "-canary") => return "{{environment}}-{{deployment}}".into(),
            ("namespace", _) => Some("{{namespace}}"),
            ("service" | "route", _) => Some("{{environment}}"),
            ("name", _) => Some(objects::name(canary)),
            ("ingress", _) => canary["spec"]["ingressRef"]["name"].as_str().or(Some(apex(canary))),
            ("interval", _) => metric.at("interval").text().or(Some("1m")),
            (other, _) => {
                other.strip_prefix("variables.").and_then(|key| metric.at("templateVariables").get(key).text())
            }
        };
        format!("{}{suffix}", allowance.spend(plain.unwrap_or_else(|| unknown.insert(found[1].to_owned()))))
    });
    allowance.check()?;
    metric.at("interval").settle();
    match unknown {
        Some(variable) => Err(format!("{{{{ {variable} }}}} in its query has no value")),
        None => Ok(filled.into()),
    }
}
