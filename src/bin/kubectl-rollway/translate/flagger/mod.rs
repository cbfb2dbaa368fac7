//! A Flagger Canary's strategy.

mod metrics;
mod pace;
mod service;
mod webhooks;

use rollway::{api::CanaryStep, cache::Templates, json::text};
use serde_json::json;

use self::pace::Pace;
pub use self::service::apex;
use super::{
    draft::{Draft, LONGEST_STEP, is_callable},
    gates,
    ledger::Field,
    metadata,
    objects::Kind,
    routes, workload,
};

pub fn carry<'a>(draft: &mut Draft<'a>, canary: &Field<'a>, templates: &Templates) {
    let spec = canary.at("spec");
    metadata::leave(&canary.at("metadata"));
    spec.pick(&["targetRef", "revertOnDeletion"]);
    spec.at("suspend").settle_if(false);
    spec.at("autoscalerRef").pick(&["apiVersion", "kind", "name"]);
    if draft.get("autoscaling").is_object() {
        let bounds = spec.at("autoscalerRef.primaryScalerReplicas");
        draft.set("autoscaling.minReplicas", bounds.at("minReplicas").count());
        draft.set("autoscaling.maxReplicas", bounds.at("maxReplicas").count());
    }
    workload::deadline(draft, &spec.at("progressDeadlineSeconds"), true);
    spec.at("ingressRef").leave(format!("the Ingress stays, and has to lead to the Service {}", draft.name));
    service::carry_ports(draft, &spec.at("service"), templates);

    let analysis = if spec.at("canaryAnalysis").exists() { spec.at("canaryAnalysis") } else { spec.at("analysis") };
    let provider = provider(&spec);
    let has_router = provider != "kubernetes";
    let is_skipped = spec.at("skipAnalysis").is_true();
    let counts_requests = !is_skipped && metrics::counts_requests(&analysis);
    service::carry_route(draft, &spec.at("service"), counts_requests);
    let has_other_router = has_router && !spec.at("service.gatewayRefs").exists();
    if is_skipped {
        draft.other_router = has_other_router.then(|| provider.into());
        return analysis.leave("skipAnalysis is set");
    }
    if has_other_router {
        routes::take_over_from(draft, &[provider]);
    } else if counts_requests && draft.get("traffic.gateway").is_null() {
        routes::use_proxies(draft, "Flagger's built-in metrics become gates on the proxies' counts");
    }

    let pace = Pace::of(&analysis);
    metrics::carry(draft, canary, &analysis, pace);
    let hooks = webhooks::carry(draft, &analysis.at("webhooks"), pace);
    carry_strategy(draft, &analysis, has_router, pace, &hooks);
    analysis.at("alerts").items().iter().for_each(|alert| carry_alert(draft, alert));
}

/// A Canary that names none has the one that Flagger was installed with, by default Istio.
fn provider<'a>(spec: &Field<'a>) -> &'a str {
    let likely = if spec.at("ingressRef").exists() { "the Ingress" } else { "istio" };
    spec.at("provider").text().unwrap_or(likely)
}

fn carry_strategy(draft: &mut Draft, analysis: &Field, has_router: bool, pace: Pace, hooks: &webhooks::Stops) {
    let (iterations, by_header) = (analysis.at("iterations"), analysis.at("match"));
    let rounds = iterations.count().unwrap_or(0);
    analysis.at("mirror").settle_if(false);
    if analysis.at("mirror").peek() == true {
        analysis.at("mirror").leave("the Environment's `shadows` get copies of requests");
    }
    analysis.at("sessionAffinity").leave("in proxy mode, `affinity` keeps a cookie of yours on one version");
    let stay =
        |percent, seconds: u32| CanaryStep { percent, seconds: Some(seconds.min(LONGEST_STEP)), approval: false };
    let mut steps: Vec<_> = if has_router && rounds > 0 && by_header.exists() {
        by_header.leave(
            "the new version waits at 0%, where the header `X-Rollway-Version: canary` reaches it. The metrics are not \
             judged there, but on everyone's traffic after it",
        );
        vec![stay(0, rounds.saturating_mul(pace.interval_seconds))]
    } else if has_router && rounds == 0 {
        weights(analysis).into_iter().map(|percent| stay(percent, pace.interval_seconds)).collect()
    } else {
        draft.set("promotionSettings.strategy", "BlueGreen");
        iterations.note("it becomes BlueGreen, whose switch needs one pass of each gate");
        gates::check_before_the_switch(draft, analysis);
        draft.hold = hooks.needs_approval().then_some(0);
        return;
    };
    hooks.add_to(&mut steps);
    draft.set_steps(steps, analysis);
}

/// Flagger rises while it is below `maxWeight`, so 20 and 50 give 20, 40 and 60.
fn weights(analysis: &Field) -> Vec<u32> {
    let mut weights = Vec::new();
    for weight in analysis.at("stepWeights").items() {
        match weight.count().map(|percent| percent.min(100)) {
            Some(percent) if weights.last() < Some(&percent) => weights.push(percent),
            _ => weight.leave("steps only rise"),
        }
    }
    if weights.is_empty() {
        let rise = analysis.at("stepWeight").count().unwrap_or(0).min(100);
        let most = analysis.at("maxWeight").count().filter(|most| *most > 0).unwrap_or(100).min(100);
        weights.extend((1..=most.div_ceil(rise.max(1))).map(|step| (step * rise).min(100)).filter(|_| rise > 0));
    }
    weights
}

fn carry_alert<'a>(draft: &mut Draft<'a>, alert: &Field<'a>) {
    let (name, within) =
        (text(&alert.peek()["providerRef"]["name"]), alert.peek()["providerRef"]["namespace"].as_str());
    let provider = draft.objects.find(Kind::AlertProvider, name, within.or(draft.namespace));
    let Some(provider) = provider.filter(|provider| provider["spec"]["type"] == "slack") else {
        return alert
            .leave(format!("`notifications` go to Slack or as CloudEvents, and no Slack provider {name} was found"));
    };
    let root = draft.ledger.open(provider);
    let (secret, address) = (root.at("spec.secretRef.name"), root.at("spec.address"));
    let mut notification = json!({"format": "Slack"});
    if let Some(name) = secret.text() {
        notification["secretRef"] = json!({"name": name});
        secret.caution(
            "it has to be in the Environment's namespace, with the key `url` and the label rollway.dev/credentials=true",
        );
    } else if let Some(url) = address.read(|url| url.as_str().filter(|url| is_callable(url))) {
        notification["url"] = url.into();
    } else {
        return alert.leave("its provider has no address");
    }
    metadata::leave(&root.at("metadata"));
    root.at("spec.type").settle();
    alert.pick(&["name", "providerRef"]);
    if alert.at("severity").text().is_some_and(|severity| severity != "info") {
        notification["phases"] = json!(["Failed"]);
    }
    alert.caution("the chart's allowedUrls has to cover Slack's address");
    draft.push("notifications", notification);
}
