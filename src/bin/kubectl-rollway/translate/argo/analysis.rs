//! The metrics of AnalysisTemplates become gates.

use regex::{Regex, RegexBuilder};
use rollway::json::text;
use serde_json::{Value, json};

use super::{
    arguments::{Arguments, QUERY},
    conditions::{self, Bounds, Meaning},
};
use crate::translate::{
    draft::Draft,
    gates::{self, Check, Lost},
    ledger::{self, Field},
    metadata,
    objects::Kind,
};

const DAY: u32 = 86_400;
/// Of one analysis. Each is far more than its 10 gates can use.
const MOST_TEMPLATES: usize = 100;
const MOST_DRY_RUNS: usize = 100;
/// Compiled, a pattern of a few characters can take megabytes.
const LARGEST_PATTERN: usize = 512 << 10;

/// What the templates of one analysis share.
#[derive(Default)]
struct Analysis<'a> {
    arguments: Arguments,
    /// Patterns for the metrics that never fail a run.
    dry_runs: Vec<Regex>,
    templates: Vec<Field<'a>>,
}

pub fn carry<'a>(draft: &mut Draft<'a>, rollout: &Field<'a>, source: &Field<'a>) {
    let mut analysis = Analysis::default();
    analysis.arguments.new_service = draft.version_services.first().cloned();
    gather(draft, rollout.peek(), source, &mut analysis);
    for metric in analysis.templates.iter().flat_map(|template| template.at("metrics").items()) {
        if let Err(why) = carry_metric(draft, &metric, &analysis) {
            gates::lose(&metric, why);
        }
    }
}

/// A template may name further ones, and itself.
fn gather<'a>(draft: &Draft<'a>, rollout: &Value, source: &Field<'a>, analysis: &mut Analysis<'a>) {
    analysis.arguments.add(&source.at("args"), rollout);
    for entry in source.at("dryRun").items() {
        let name = entry.at("metricName");
        let compile = |name: &Value| RegexBuilder::new(name.as_str()?).size_limit(LARGEST_PATTERN).build().ok();
        if analysis.dry_runs.len() == MOST_DRY_RUNS {
            name.leave(format!("the analysis has more than {MOST_DRY_RUNS} dry runs"));
        } else if let Some(pattern) = name.read(compile) {
            analysis.dry_runs.push(pattern);
        } else {
            name.leave("it is no pattern, or too large a one");
        }
    }
    for reference in source.at("templates").items() {
        let name = reference.at("templateName").text().unwrap_or_default();
        let kind =
            if reference.at("clusterScope").is_true() { Kind::ClusterAnalysisTemplate } else { Kind::AnalysisTemplate };
        let Some(template) = draft.find(kind, name) else {
            reference.leave(format!("the {kind:?} {name} was not found, so its checks are lost"));
            continue;
        };
        if analysis.templates.iter().any(|seen| std::ptr::eq(seen.peek(), &template["spec"])) {
            continue;
        }
        if analysis.templates.len() == MOST_TEMPLATES {
            reference.leave(format!("the analysis has more than {MOST_TEMPLATES} templates, so its checks are lost"));
            continue;
        }
        let root = draft.ledger.open(template);
        metadata::leave(&root.at("metadata"));
        analysis.templates.push(root.at("spec"));
        gather(draft, rollout, &root.at("spec"), analysis);
    }
}

fn carry_metric<'a>(draft: &mut Draft<'a>, metric: &Field<'a>, analysis: &Analysis) -> Result<(), Lost> {
    let (name, arguments) = (metric.at("name").text().unwrap_or_default(), &analysis.arguments);
    if analysis.dry_runs.iter().any(|pattern| pattern.is_match(name)) {
        metric.leave("it is a dry run, and a gate would fail the promotion");
        return Ok(());
    }
    let (kind, body) = match metric.at("provider").entries().first() {
        Some(("prometheus", provider)) => ("prometheus", prometheus(metric, provider, arguments)?),
        Some(("web", provider)) => ("webhook", webhook(metric, provider, arguments)?),
        Some(("job", provider)) => ("job", job(provider, arguments)?),
        Some((other, _)) => {
            return Err(format!("Rollway cannot ask {other}, except through a webhook or a Job of yours"));
        }
        None => return Err("it has no provider".into()),
    };
    let (interval, limit) = (metric.at("interval"), metric.at("failureLimit"));
    let interval_seconds =
        arguments.plain(&interval)?.map(|time| ledger::seconds(&time).ok_or("its interval is no time"));
    // Argo fails once the limit is passed, and Rollway once it is reached.
    let tolerated: u32 = match arguments.plain(&limit)? {
        Some(text) => text.parse().map_err(|_| "its failureLimit lets it fail for ever")?,
        None => 0,
    };
    if tolerated > 0 {
        limit.note("a gate counts failures in a row, and a pass resets them");
    }
    metric.at("count").leave("a gate is asked until the promotion ends, and each step needs one pass");
    metric.at("initialDelay").leave("a gate that measures is first asked one interval after each step");
    let retries = metric.at("provider.job.spec.backoffLimit").count().unwrap_or(0);
    let failure_limit = tolerated.saturating_add(retries).saturating_add(1);
    let check = Check { source: metric, name, interval_seconds: interval_seconds.transpose()?, failure_limit };
    if let Some(service) = arguments.renamed_service(&body) {
        let warning = format!("each word `{service}` in it is taken for that Service, and names the new version's now");
        metric.at("provider").caution(warning);
    }
    gates::add(draft, &check, kind, body)
}

fn prometheus(metric: &Field, provider: &Field, arguments: &Arguments) -> Result<Value, Lost> {
    if provider.at("rangeQuery").exists() {
        return Err("a gate takes no range query".into());
    }
    let url = arguments.plain(&provider.at("address"))?.ok_or("it has no address of its own")?;
    let query = arguments.fill(provider.at("query").text().ok_or("it has no query")?, Some(&QUERY))?;
    let bounds = bounds(metric, arguments)?;
    gates::caution_on_version(&provider.at("query"), &query);
    for secret in ["headers", "authentication", "insecure"] {
        provider.at(secret).leave("a gate takes headers, a token and a CA from its `secretRef`");
    }
    Ok(json!({"url": url, "query": query, "min": bounds.min, "max": bounds.max}))
}

/// A value passes if it meets the condition for success, and not the one for failure.
fn bounds(metric: &Field, arguments: &Arguments) -> Result<Bounds, Lost> {
    let of = |source: &Field, meaning| {
        let condition = arguments.plain(source)?.ok_or("it has no condition")?;
        let bounds =
            conditions::bounds(&condition, meaning).ok_or(format!("`{condition}` is no range of one number"))?;
        if bounds.were_strict {
            source.note("a value at a gate's bound passes, so the bound is moved by a billionth");
        }
        if bounds.had_guard {
            source.note("with no data or NaN, a gate waits");
        }
        Ok::<_, Lost>(bounds)
    };
    let (success, failure) = (metric.at("successCondition"), metric.at("failureCondition"));
    if !success.exists() {
        return of(&failure, Meaning::Failure);
    }
    let passing = of(&success, Meaning::Success)?;
    if !failure.exists() {
        return Ok(passing);
    }
    success.note("a value that meets neither condition now fails, where Argo paused");
    let both = of(&failure, Meaning::Failure).and_then(|other| passing.and(other).ok_or("nothing would pass".into()));
    Ok(both.map_err(|why| gates::lose(&failure, why)).unwrap_or(passing))
}

fn webhook(metric: &Field, provider: &Field, arguments: &Arguments) -> Result<Value, Lost> {
    let url = arguments.plain(&provider.at("url"))?.ok_or("it has no URL")?;
    provider.at("method").settle_if("POST");
    provider.caution("Rollway POSTs the promotion's state, and judges by the status of the answer");
    provider.at("headers").leave("a gate takes headers from its `secretRef`");
    for condition in ["successCondition", "failureCondition"] {
        metric.at(condition).leave("the server has to answer with a 4xx to fail the check, whatever its body says");
    }
    Ok(json!({"url": url}))
}

fn job(provider: &Field, arguments: &Arguments) -> Result<Value, Lost> {
    let mut template = provider.at("spec.template").take();
    if !template["spec"].is_object() {
        return Err("its Job has no pod template".into());
    }
    arguments.fill_all(&mut template, None)?;
    if text(&template["spec"]["restartPolicy"]) == "OnFailure" {
        provider.at("spec.template.spec.restartPolicy").leave("a gate's pod is never restarted");
    }
    let deadline = provider.at("spec.activeDeadlineSeconds");
    let timeout = deadline.count().map(|seconds| deadline.at_most(seconds.max(1), DAY));
    if timeout.is_none() {
        provider.caution("the Job fails after 10 minutes, unless you raise the gate's timeoutSeconds");
    }
    Ok(json!({"template": template, "timeoutSeconds": timeout}))
}
