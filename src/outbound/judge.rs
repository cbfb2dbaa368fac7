//! Asks one gate for its verdict.

use jiff::Timestamp;
use reqwest::StatusCode;

use super::{GateRequest, Outbound, allowed::Purpose, client::Target, finding::Finding, prometheus};
use crate::{
    api::{GateStatus, RequestsGate, Verdict, WebhookGate},
    cache::Key,
    planner::Check,
    xds::{Counts, Hub},
};

/// With several new versions, the worst finding counts.
pub async fn judge(outbound: &Outbound, proxies: &Hub, key: &Key, request: &GateRequest, at: Timestamp) -> GateStatus {
    let Check { gate, step, candidates, .. } = &request.check;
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
    GateStatus { name: gate.name.clone(), verdict, value, bound, message, at, failures: 0, step: step.clone() }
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
        StatusCode::OK => Verdict::Passed,
        status if status.is_client_error() => Verdict::Failed,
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
