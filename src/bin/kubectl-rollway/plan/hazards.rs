//! What will hurt in a promotion, as far as the manifests tell.

use std::{collections::BTreeSet, time::Duration};

use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use kube::ResourceExt;
use rollway::{
    api::{EnvironmentSpec, Gate, Phase, Port, Room, Settings},
    cache::{Declared, PodNetwork},
    json::{items, text},
};
use serde_json::Value;

use super::{
    scenario::{Scenario, Shape},
    simulation::{self, Times},
};
use crate::output::span;

/// Parts of the image or the command of a server whose answers stream.
const MODEL_SERVERS: [&str; 7] =
    ["vllm", "sglang", "text-generation-inference", "tritonserver", "ollama", "llama.cpp", "nim/"];
/// A preStop sleep this long is taken to be meant as a drain.
const LONG_SLEEP: u32 = 60;

/// The versions to promote whose templates are known, with that of the pods that get the requests.
fn new_versions(scenario: &Scenario) -> Vec<(String, &Shape, Value)> {
    let (spec, target) = (&scenario.promotion.spec, scenario.promotion.spec.target());
    let known = |name: &str| {
        let shape = scenario.versions.get(name)?;
        let called = if spec.template.is_some() { &spec.environment } else { name };
        Some((called.to_owned(), shape, shape.templates.as_ref()?.serving().to_value()))
    };
    target.names().filter_map(known).collect()
}

/// `others` are the objects of other kinds.
pub fn of(scenario: &Scenario, others: &[Value]) -> Vec<String> {
    let environment = &scenario.environment.spec;
    let own = scenario.promotion.spec.settings.clone().unwrap_or_default();
    let settings = environment.promotion_settings.overridden_by(&own);
    let mut hazards = Vec::new();
    for (name, shape, template) in new_versions(scenario) {
        let pod = &template["spec"];
        let declared = PodNetwork::of(&template.clone().into()).unwrap_or_default().declared();
        hazards.extend(environment.ports.iter().filter_map(|port| missing_port(&name, port, &declared)));
        hazards.extend(undrained(&name, shape, pod, environment));
        if matches!(settings.room(), Room::Surge(_)) {
            hazards.extend(items(&pod["volumes"]).filter_map(|volume| unshared_volume(volume, scenario, others)));
        }
    }
    hazards.extend(slow_gate(&settings));
    hazards
}

fn missing_port(name: &str, port: &Port, declared: &Declared) -> Option<String> {
    let target = port.target_port.clone().unwrap_or(IntOrString::Int(port.port as i32));
    let numbers: BTreeSet<_> = declared.numbers().collect();
    let numbers: Vec<_> = numbers.iter().map(i32::to_string).collect();
    match &target {
        _ if declared.has(&target) => None,
        IntOrString::String(wanted) => {
            Some(format!("{name} has no port named {wanted}, so the Environment's port {} leads nowhere", port.port))
        }
        // A pod need not list its ports.
        IntOrString::Int(_) if numbers.is_empty() => None,
        IntOrString::Int(wanted) => Some(format!(
            "the Environment's port {} leads to port {wanted}, and {name} lists or probes only {}: check the targetPort",
            port.port,
            numbers.join(", ")
        )),
    }
}

fn undrained(name: &str, shape: &Shape, pod: &Value, environment: &EnvironmentSpec) -> Option<String> {
    let runs_a_model = |container: &Value| {
        let words = format!("{} {}", container["image"], container["command"]);
        MODEL_SERVERS.iter().any(|server| words.contains(server))
    };
    let is_model_server = shape.replica.gpus > 0 || items(&pod["containers"]).any(runs_a_model);
    let traffic = &environment.traffic;
    let drains = traffic.idle_limit(|| shape.grace_seconds()) > 0 || traffic.pre_stop_seconds >= LONG_SLEEP;
    (is_model_server && !drains).then(|| {
        format!("{name} looks like a model server, and nothing drains its pods, so long answers will be cut: set traffic.untilIdle")
    })
}

fn unshared_volume(volume: &Value, scenario: &Scenario, others: &[Value]) -> Option<String> {
    let name = volume["persistentVolumeClaim"]["claimName"].as_str()?;
    let is_it = |object: &&Value| {
        let namespaces = object["metadata"]["namespace"].as_str().zip(scenario.environment.namespace());
        let is_near = namespaces.is_none_or(|(own, wanted)| own == wanted);
        object["kind"] == "PersistentVolumeClaim" && object["metadata"]["name"] == name && is_near
    };
    let remedy = "a surge pod on another node cannot mount it, and will never start: set maxUnavailablePercent";
    match others.iter().rfind(is_it) {
        Some(claim) => {
            let is_shared = items(&claim["spec"]["accessModes"]).any(|mode| text(mode).ends_with("Many"));
            (!is_shared).then(|| format!("the volume claim {name} is ReadWriteOnce, so {remedy}"))
        }
        // Several replicas share it already.
        None => (scenario.environment.spec.replicas == 1)
            .then(|| format!("if the volume claim {name} is ReadWriteOnce, {remedy}")),
    }
}

fn slow_gate(settings: &Settings) -> Option<String> {
    let deadline = settings.progress_deadline_seconds?;
    let is_measured = |gate: &&Gate| gate.webhook.is_none() && gate.job.is_none();
    let gate = settings.gates.iter().flatten().filter(is_measured).find(|gate| gate.interval_seconds >= deadline)?;
    Some(format!(
        "the deadline is too short: gate {} is first asked after {}s, and progressDeadlineSeconds is {deadline}",
        gate.name, gate.interval_seconds
    ))
}

/// Plays the promotion with pods that take as long to start as their own probes expect.
pub fn of_slow_starts(scenario: &Scenario, times: Times) -> Option<String> {
    let allowances =
        new_versions(scenario).into_iter().map(|(name, _, template)| (longest_start(&template["spec"]), name));
    let (seconds, name) = allowances.max().filter(|(seconds, _)| *seconds > times.start.as_secs())?;
    let slow = simulation::simulate(scenario, Times { start: Duration::from_secs(seconds), ..times }).ok()?;
    (slow.phase == Phase::Failed).then(|| {
        format!(
            "the deadline is too short for pods that take the {} that the probes of {name} allow: set \
             progressDeadlineSeconds above that",
            span(seconds as i64)
        )
    })
}

/// A startup probe with a period of 10 s and a threshold of 180 allows 1,800 s. A readiness probe only sets a least time.
fn longest_start(pod: &Value) -> u64 {
    const WEEK: u64 = 7 * 24 * 3600;
    let of_container = |container: &Value| {
        let (startup, readiness) = (&container["startupProbe"], &container["readinessProbe"]);
        let number = |field: &Value, default: u64| field.as_u64().unwrap_or(default).min(WEEK);
        let tries = number(&startup["periodSeconds"], 10) * number(&startup["failureThreshold"], 3);
        (number(&startup["initialDelaySeconds"], 0) + tries).max(number(&readiness["initialDelaySeconds"], 0))
    };
    items(&pod["containers"]).map(of_container).max().unwrap_or(0).min(WEEK)
}
