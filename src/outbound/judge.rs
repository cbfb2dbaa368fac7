//! Asks one gate for its verdict.

use jiff::Timestamp;
use reqwest::StatusCode;

use super::{
    GateRequest, Outbound, PodClient, PodHistograms, allowed::Purpose, client::Target, finding::Finding, prometheus,
};
use crate::{
    api::{CompareGate, GateStatus, Measure, RequestsGate, Verdict, WebhookGate},
    cache::Key,
    comparison::{self, Interval},
    planner::Check,
    xds::{Counts, Hub},
};

/// All that a gate may ask.
#[derive(Clone, Copy)]
pub struct Witnesses<'a> {
    pub outbound: &'a Outbound,
    pub proxies: &'a Hub,
    pub pod_client: &'a PodClient,
    pub pod_histograms: &'a PodHistograms,
}

/// With several new versions, the worst finding counts.
pub async fn judge(witnesses: Witnesses<'_>, key: &Key, request: &GateRequest, at: Timestamp) -> GateStatus {
    let (Witnesses { outbound, proxies, .. }, Check { gate, step, candidates, .. }) = (witnesses, &request.check);
    if let Some(settings) = &gate.compare {
        return comparison::look(settings, &request.check, interval(witnesses, key, settings, request).await, at);
    }
    let mut findings = Vec::new();
    if let Some(settings) = &gate.webhook {
        findings.push(webhook(outbound, key, settings, request).await.unwrap_or_else(Finding::waiting));
    }
    if let Some(settings) = &gate.prometheus {
        let asked = candidates.iter().map(|version| prometheus::ask(outbound, key, settings, request, version));
        findings.extend(futures::future::join_all(asked).await);
    }
    if let Some(settings) = &gate.requests {
        findings.extend(requests(proxies, key, settings, &request.check));
    }
    let worst = findings.into_iter().rev().max_by_key(|finding| finding.verdict);
    let Finding { verdict, value, bound, message } =
        worst.unwrap_or(Finding::waiting("there is nothing to judge".into()));
    GateStatus {
        name: gate.name.clone(),
        verdict,
        value,
        bound,
        message,
        at,
        step: step.clone(),
        ..GateStatus::default()
    }
}

async fn interval(
    witnesses: Witnesses<'_>,
    key: &Key,
    settings: &CompareGate,
    GateRequest { check, histogram, .. }: &GateRequest,
) -> Result<Interval, String> {
    if let Some(source) = histogram {
        return witnesses.pod_histograms.interval(witnesses.pod_client, key, check, source).await;
    }
    let versions: Vec<_> = check.versions().cloned().collect();
    let counts = witnesses.proxies.take_counts(key, &check.gate.name, &versions, Counts::requests, 0);
    let counts = counts.and_then(Result::ok).ok_or("compare.of needs proxy mode (traffic.proxy): use a histogram")?;
    let measured = if settings.of == Some(Measure::Errors) { Counts::errors } else { Counts::first_bytes };
    Ok(versions.into_iter().zip(counts.iter().map(measured)).collect())
}

async fn webhook(
    outbound: &Outbound,
    key: &Key,
    settings: &WebhookGate,
    request: &GateRequest,
) -> Result<Finding, String> {
    let body = request.webhook_body();
    let target = Target { namespace: &key.namespace, url: Some(&settings.url), secret: settings.secret_ref.as_ref() };
    let reply = outbound.call(target, Purpose::Post, |call| call.json(&body)).await?;
    let verdict = match reply.status {
        status if status.is_success() && status != StatusCode::ACCEPTED => Verdict::Passed,
        _ if reply.is_refusal() => Verdict::Failed,
        _ => Verdict::Waiting,
    };
    let message = format!("the webhook answered {}: {}", reply.status, reply.quote(&reply.body));
    Ok(Finding::said(verdict, message.trim_end_matches([':', ' ']).into()))
}

fn requests(proxies: &Hub, key: &Key, settings: &RequestsGate, check: &Check) -> Vec<Finding> {
    let needed = u64::from(settings.min_requests);
    let (evidence, of_what): (fn(&Counts) -> u64, _) = match settings.max_p99_milliseconds {
        Some(_) => (Counts::requests_to_time, "requests that have ended and can be timed"),
        None => (Counts::requests, "requests that have ended"),
    };
    let counts = match proxies.take_counts(key, &check.gate.name, &check.candidates, evidence, needed) {
        None => return vec![Finding::waiting("a requests gate needs proxy mode (traffic.proxy)".into())],
        Some(Err((version, had))) => {
            return vec![Finding::waiting(format!("{version} has had {had} of {needed} {of_what}"))];
        }
        Some(Ok(counts)) => counts,
    };
    let judge = |(version, counts): (&String, Counts)| {
        let errors = settings.max_error_percent.map(|max| {
            let what = format!("the error percent of {version} over {} requests", counts.requests());
            Finding::measured(&what, counts.error_percent(), None, Some(max))
        });
        errors.into_iter().chain(settings.max_p99_milliseconds.map(|max| latency(version, &counts, max)))
    };
    check.candidates.iter().zip(counts).flat_map(judge).collect()
}

fn latency(version: &str, counts: &Counts, max: u32) -> Finding {
    let (requests, unanswered) = (counts.requests_to_time(), counts.unanswered());
    let what = format!("the 99th percentile in ms of {version} over {requests} requests");
    let measured = |milliseconds| Finding::measured(&what, milliseconds, None, Some(max.into()));
    match counts.milliseconds_of_all(0.99) {
        Some(milliseconds) => measured(milliseconds),
        None if unanswered == 0 => Finding::waiting(format!("no answer of {version} has been timed")),
        None => Finding {
            message: format!(
                "{unanswered} of {requests} requests to {version} got no whole answer, so the 99th percentile is above {max} ms"
            ),
            ..measured(f64::INFINITY)
        },
    }
}
