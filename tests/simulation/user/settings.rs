//! Promotion settings, drawn from all that a user can write. A null leaves its field out.

use fastrand::Rng;
use serde_json::{Value, json};

use super::manifests::{Draw, with};

/// The room alone. Many replicas get enough of it to end in a few rounds.
pub fn room(rng: &mut Rng, demand: u32) -> Value {
    let percent = rng.u32(if demand > 20 { 20 } else { 1 }..=50);
    if rng.one_in(3) { json!({"maxUnavailablePercent": percent}) } else { json!({"maxSurgePercent": percent}) }
}

pub fn any(rng: &mut Rng, demand: u32) -> Value {
    let strategy = if rng.one_in(6) {
        let traffic_steps = rng.maybe(2, |rng| json!([rng.u32(1..50), rng.u32(50..=100)]));
        json!({"strategy": "BlueGreen", "trafficSteps": traffic_steps})
    } else {
        with(json!({"strategy": rng.maybe(2, |_| "Rolling".into()), "steps": rng.maybe(6, steps)}), &room(rng, demand))
    };
    let others = json!({
        "stabilizationTimeSeconds": rng.maybe(4, |rng| rng.u32(0..8).into()),
        "replicaOverheadPercent": rng.maybe(8, |rng| rng.u32(1..=100).into()),
        "cleanupStrategy": rng.maybe(2, |rng| rng.pick(["ScaleToZero", "Keep", "Deactivate"]).into()),
        "rollback": rng.maybe(4, |rng| rng.pick(["Graceful", "Immediate"]).into()),
        "hedgeStragglers": rng.maybe(3, |rng| (!rng.one_in(4)).into()),
        "prefetch": rng.maybe(4, |rng| (!rng.one_in(4)).into()),
        "restartLimit": rng.maybe(4, |rng| rng.u32(..4).into()),
        "unhealthyAfterSeconds": rng.maybe(3, |rng| rng.u32(..20).into()),
        "deadlineSeconds": rng.maybe(20, |rng| rng.u32(5..200).into()),
        "progressDeadlineSeconds": rng.maybe(20, |rng| rng.u32(5..200).into()),
        "gates": rng.maybe(4, gates),
    });
    with(strategy, &others)
}

fn steps(rng: &mut Rng) -> Value {
    let mut percents: Vec<_> = (0..rng.u8(1..=3)).map(|_| rng.u32(..120).saturating_sub(10).min(100)).collect();
    percents.sort_unstable();
    percents.dedup();
    let step = |percent| match rng.u8(..3) {
        0 => json!({"percent": percent, "seconds": rng.u32(..20)}),
        1 => json!({"percent": percent, "approval": true}),
        _ => json!({"percent": percent}),
    };
    percents.into_iter().map(step).collect()
}

pub fn gates(rng: &mut Rng) -> Value {
    (0..rng.pick([1, 1, 2])).map(|number| gate(rng, &format!("gate-{number}"))).collect()
}

/// The verdicts are the simulation's own, so of a gate's fields only its kind, its interval and its limit matter.
fn gate(rng: &mut Rng, name: &str) -> Value {
    let secret = json!({"name": "token"});
    let kind = match rng.u8(..6) {
        0 => json!({"webhook": {"url": "http://smoke", "secretRef": secret}}),
        1 => {
            json!({"prometheus": {"url": "http://prometheus", "query": "up", "min": 0, "max": 1, "secretRef": secret}})
        }
        2 => json!({"requests": {"maxErrorPercent": 1, "maxP99Milliseconds": 500, "minRequests": 10}}),
        3 => json!({"compare": {"of": rng.pick(["Errors", "Latency"]), "tolerancePercent": 10, "minRequests": 10}}),
        4 => json!({"compare": {"histogram": "seconds", "path": "/stats", "port": "http", "warmUpSeconds": 5}}),
        _ => job(),
    };
    with(json!({"name": name, "intervalSeconds": rng.u32(2..6), "failureLimit": rng.u32(1..=3)}), &kind)
}

pub fn job() -> Value {
    json!({"job": {"template": {"spec": {"containers": [{"name": "test", "image": "test"}]}}, "timeoutSeconds": 600}})
}
