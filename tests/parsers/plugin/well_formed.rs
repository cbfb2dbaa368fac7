//! Generated manifests, whose right result is known.

use fastrand::Rng;
use serde_json::{Value, json};

use super::{forms::saved, process::run};
use crate::{
    damage::odd_text,
    seeds::{Outcome, for_seeds, in_turn, pick},
};

fn any_template(rng: &mut Rng) -> Value {
    let like_other_types = ["yes", "null", "~", "0644", "1e3", "12:30", "2026-01-01", "a\n b\n\n", " a", "a #b"];
    let mut args: Vec<_> = (0..30).map(|_| odd_text(rng)).collect();
    args.extend(like_other_types.map(String::from));
    let container = json!({"name": "web", "image": "example/web:1", "args": args, "ports": [{"containerPort": 80}]});
    json!({"metadata": {"labels": {"app": "web"}}, "spec": {"containers": [container]}})
}

#[test]
fn a_plan_keeps_to_the_surge_however_the_objects_were_saved_and_names_one_that_is_too_large() {
    for_seeds(8, |rng, seed| {
        let is_valid = in_turn(seed, &[true, true, true, false]);
        let (replicas, percent) = (rng.u32(1..20), if is_valid { rng.u32(10..=50) } else { rng.u32(51..) });
        let ours = |kind: &str, spec: Value| json!({"apiVersion": "rollway.dev/v1alpha1", "kind": kind, "metadata": {"name": "web"}, "spec": spec});
        let (ports, settings) = (json!([{"name": "http", "port": 80}]), json!({"maxSurgePercent": percent}));
        let mut objects = [
            ours("Environment", json!({"replicas": replicas, "ports": ports, "promotionSettings": settings})),
            ours("Promotion", json!({"environment": "web", "template": any_template(rng)})),
            json!({"apiVersion": "v1", "kind": "ConfigMap", "data": {"replicas": odd_text(rng)}}),
        ];
        rng.shuffle(&mut objects);

        let plan = run("-o json plan", &saved(rng, &objects));
        assert_eq!(plan.outcome, Outcome::accepted_if(is_valid), "{}", plan.said);
        if is_valid {
            let preview = &serde_json::from_str::<Value>(&plan.printed).unwrap()[0];
            let figures = json!([preview["phase"], preview["replicas"], preview["lowestReady"], preview["peakPods"]]);
            let surge = (replicas * percent).div_ceil(100);
            assert_eq!(figures, json!(["Succeeded", replicas, replicas, replicas + surge]), "{percent}%");
        } else {
            assert!(plan.said.contains("maxSurgePercent: must be between 0 and 50"), "{}", plan.said);
        }
        plan.outcome
    });
}

#[test]
fn a_rollout_keeps_its_size_its_steps_and_each_character_of_its_template() {
    for_seeds(8, |rng, seed| {
        let is_valid = in_turn(seed, &[true, true, true, false]);
        let (replicas, template) = (if is_valid { rng.u32(2..12) } else { rng.u32(10_001..) }, any_template(rng));
        let (mut theirs, mut ours, mut percent) = (Vec::new(), Vec::new(), 0);
        for _ in 0..rng.usize(1..5) {
            percent += rng.u32(1..25);
            let seconds = rng.u32(1..200);
            let in_minutes = format!("{}m{}s", seconds / 60, seconds % 60);
            let duration = pick(rng, &[json!(seconds), json!(seconds.to_string()), json!(in_minutes)]);
            let (pause, step) = match rng.bool() {
                true => (json!({"duration": duration}), json!({"percent": percent, "seconds": seconds})),
                false => (json!({}), json!({"percent": percent, "approval": true})),
            };
            theirs.extend([json!({"setWeight": percent}), json!({"pause": pause})]);
            ours.push(step);
        }
        let spec = json!({"replicas": replicas, "template": template, "strategy": {"canary": {"steps": theirs}}});
        let rollout =
            json!({"apiVersion": "argoproj.io/v1alpha1", "kind": "Rollout", "metadata": {"name": "web"}, "spec": spec});

        let converted = run("convert", &saved(rng, &[rollout]));
        assert_eq!(converted.outcome, Outcome::accepted_if(is_valid), "{}", converted.said);
        if is_valid {
            let manifests: Vec<Value> = serde_saphyr::from_multiple(&converted.printed).unwrap();
            let (environment, promotion) = (&manifests[0]["spec"], &manifests[1]["spec"]);
            assert_eq!(environment["replicas"], replicas);
            assert_eq!(environment["promotionSettings"]["steps"], json!(ours));
            assert_eq!(promotion["template"], template, "{}", converted.printed);
        } else {
            assert!(converted.said.contains("spec.replicas: must be between 0 and 10000"), "{}", converted.said);
        }
        converted.outcome
    });
}
