//! An Argo Rollout's strategy.

mod analysis;
mod arguments;
mod conditions;

use rollway::api::CanaryStep;

use super::{
    draft::{Draft, HOUR, LONGEST_STEP},
    gates,
    ledger::Field,
    routes, workload,
};

/// The Services that a Rollout steers: that of the stable version, and that of the new one.
pub fn services(rollout: &serde_json::Value) -> [Option<&str>; 2] {
    let (canary, blue_green) = (&rollout["spec"]["strategy"]["canary"], &rollout["spec"]["strategy"]["blueGreen"]);
    [("stableService", "activeService"), ("canaryService", "previewService")]
        .map(|(of_canary, of_blue_green)| canary[of_canary].as_str().or(blue_green[of_blue_green].as_str()))
}

pub fn carry<'a>(draft: &mut Draft<'a>, rollout: &Field<'a>) {
    let spec = rollout.at("spec");
    let aborts = spec.at("progressDeadlineAbort").is_true();
    workload::deadline(draft, &spec.at("progressDeadlineSeconds"), aborts);
    spec.at("restartAt").leave("run `kubectl rollway restart`");
    let (blue_green, canary) = (spec.at("strategy.blueGreen"), spec.at("strategy.canary"));
    let strategy = if blue_green.exists() { &blue_green } else { &canary };
    let delay = strategy.at("scaleDownDelaySeconds");
    draft.set("traffic.drainSeconds", delay.count().map(|seconds| delay.at_most(seconds, HOUR)));
    strategy.pick(&["stableService", "activeService"]);
    for new in ["canaryService", "previewService"] {
        strategy.at(new).leave(format!("each version has a Service of its own, named {}-VERSION", draft.name));
    }
    for role in ["canaryMetadata", "stableMetadata", "previewMetadata", "activeMetadata"] {
        strategy
            .at(role)
            .leave("pods have their version in the label rollway.dev/deployment, and no label for its role");
    }
    if blue_green.exists() {
        carry_blue_green(draft, rollout, &blue_green)
    } else {
        carry_canary(draft, rollout, &canary)
    }
}

fn carry_blue_green<'a>(draft: &mut Draft<'a>, rollout: &Field<'a>, strategy: &Field<'a>) {
    draft.set("promotionSettings.strategy", "BlueGreen");
    let automatic = strategy.at("autoPromotionEnabled");
    automatic.settle_if(true);
    if automatic.peek() == false {
        draft.hold = Some(0);
        automatic.note(format!(
            "a Promotion with `targetPercent: 0` holds each release before the switch: lift that in Git, or with \
             `kubectl rollway promote {} --percent 100`",
            draft.name
        ));
    }
    strategy.at("autoPromotionSeconds").leave("the traffic moves once the new pods are ready");
    strategy.at("previewReplicaCount").leave("BlueGreen starts a full copy, also for a hold");
    analysis::carry(draft, rollout, &strategy.at("prePromotionAnalysis"));
    gates::check_before_the_switch(draft, &strategy.at("prePromotionAnalysis"));
    analysis::carry(draft, rollout, &strategy.at("postPromotionAnalysis"));
}

fn carry_canary<'a>(draft: &mut Draft<'a>, rollout: &Field<'a>, strategy: &Field<'a>) {
    let routing = strategy.at("trafficRouting");
    let whole = routing.at("maxTrafficWeight").count().filter(|whole| *whole > 0).unwrap_or(100);
    let mut steps = Vec::new();
    for step in strategy.at("steps").items() {
        add_step(&mut steps, &step, whole);
        let check = step.at("analysis");
        if check.exists() {
            // With no step yet, it is to run before any traffic.
            let has_traffic = current(&mut steps).percent > 0;
            analysis::carry(draft, rollout, &check);
            let late = if has_traffic { "" } else { "; one that asks Prometheus starts only with the first traffic" };
            check.caution(format!("a gate judges every step, and not this one alone{late}"));
        }
        step.at("setHeaderRoute").leave("the header `X-Rollway-Version: canary` reaches the new version");
        step.at("setMirrorRoute").leave("the Environment's `shadows` get copies of requests");
        step.at("setCanaryScale").leave("a version has the pods that its share needs, and one at 0%");
        step.at("experiment")
            .leave("a `compare` gate judges the new version against the old, so far this check is lost");
    }
    draft.set_steps(steps, &strategy.at("steps"));
    strategy.at("analysis.startingStep").leave("gates judge from the first step on");
    analysis::carry(draft, rollout, &strategy.at("analysis"));
    workload::rolling(draft, strategy);
    strategy.at("dynamicStableScale").settle_if(true);
    if routing.exists() {
        carry_routing(draft, &routing);
    }
}

/// The step that the Rollout is at. Before the first weight, that is 0%.
fn current(steps: &mut Vec<CanaryStep>) -> &mut CanaryStep {
    if steps.is_empty() {
        steps.push(CanaryStep { percent: 0, seconds: None, approval: false });
    }
    let last = steps.len() - 1;
    &mut steps[last]
}

/// A weight begins a step, and the pauses after it add up to its stay.
fn add_step(steps: &mut Vec<CanaryStep>, source: &Field, whole: u32) {
    let (weight, pause) = (source.at("setWeight"), source.at("pause"));
    if let Some(part) = weight.count() {
        let hundredfold = u64::from(part.min(whole)) * 100;
        let percent = hundredfold.div_ceil(whole.into()) as u32;
        match steps.last().map(|last| last.percent) {
            Some(last) if percent < last => weight.leave(format!("steps only rise, so it stays at {last}%")),
            Some(last) if percent == last => {}
            _ => steps.push(CanaryStep { percent, seconds: None, approval: false }),
        }
        if hundredfold % u64::from(whole) != 0 {
            weight.note(format!("rounded up to {percent}%"));
        }
    }
    if !pause.exists() {
        return;
    }
    let (step, duration) = (current(steps), pause.at("duration"));
    match duration.seconds() {
        Some(seconds) => {
            let stay = step.seconds.unwrap_or(0).saturating_add(seconds);
            step.seconds = Some(duration.at_most(stay, LONGEST_STEP));
        }
        None => {
            duration.leave("it is no time, so the step waits for approval");
            step.approval = true;
        }
    }
    if step.approval && step.seconds.take().is_some() {
        pause.caution("a step has a time or an approval, so this one waits for approval alone");
    }
}

fn carry_routing(draft: &mut Draft, routing: &Field) {
    let (has_route, mut others) = (draft.get("traffic.gateway").is_object(), Vec::new());
    for (router, field) in routing.entries().into_iter().filter(|(key, _)| *key != "maxTrafficWeight") {
        match router {
            "plugins" if has_route => {
                let of_gateway_api = field.entries().into_iter().filter(|(name, _)| name.ends_with("/gatewayAPI"));
                of_gateway_api.for_each(|(_, plugin)| plugin.settle());
            }
            "managedRoutes" => {}
            _ => {
                field.leave(format!("have it send all its traffic to the Service {}", draft.name));
                others.push(if router == "plugins" { "the router of Argo's plugin" } else { router });
            }
        }
    }
    routes::take_over_from(draft, &others);
}
