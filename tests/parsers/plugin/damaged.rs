//! The examples, with faults in their bytes or their values.

use std::{fs, path::Path};

use fastrand::Rng;
use serde_json::{Value, json};

use super::process::run;
use crate::{
    damage,
    seeds::{Outcome, for_seeds, in_turn, one_in, pick},
};

/// The texts of the manifests in a folder.
fn examples(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "yaml"));
    paths.sort();
    paths.iter().map(|path| fs::read_to_string(path).unwrap()).collect()
}

fn plannable() -> Vec<String> {
    examples("examples").into_iter().filter(|text| text.contains("\nkind: Environment")).collect()
}

fn convertible() -> Vec<String> {
    ["examples/moving-in", "tests/parsers/plugin/samples"].map(examples).concat()
}

fn objects(text: &str) -> Vec<Value> {
    serde_saphyr::from_multiple_with_options(text, serde_saphyr::options! { legacy_octal_numbers: true }).unwrap()
}

/// Most faults go into a `spec`, since an object of no known kind is only passed over.
fn damage_one(rng: &mut Rng, objects: &mut [Value]) {
    let object = &mut objects[if rng.bool() { 0 } else { rng.usize(..objects.len()) }];
    match object.get_mut("spec").filter(|_| !one_in(rng, 6)) {
        Some(spec) => damage::value(rng, spec),
        None => damage::value(rng, object),
    }
}

#[test]
fn damaged_bytes_give_a_result_or_an_error() {
    let (ours, theirs) = (plannable(), convertible());
    for_seeds(24, |rng, seed| {
        let (command, samples) = in_turn(seed, &[("plan", &ours), ("convert", &theirs)]);
        let sample = pick(rng, samples);
        run(command, &damage::bytes(rng, &sample)).outcome
    });
}

#[test]
fn damaged_values_give_a_plan_or_an_error() {
    let samples: Vec<_> = plannable().iter().map(|text| objects(text)).collect();
    for_seeds(16, |rng, _| {
        let mut objects = pick(rng, &samples);
        rng.shuffle(&mut objects);
        damage_one(rng, &mut objects);
        run(pick(rng, &["plan", "-o yaml plan", "plan --pull 1m"]), json!(objects).to_string().as_bytes()).outcome
    });
}

/// No schema stands between these fields and the simulation.
#[test]
fn extremes_in_a_status_or_a_template_give_a_plan_or_an_error() {
    let sample = objects(include_str!("../../../examples/inline-template.yaml"));
    for_seeds(10, |rng, _| {
        let probe =
            json!({"httpGet": {"port": 80}, "initialDelaySeconds": 5, "periodSeconds": 9, "failureThreshold": 9});
        let container = json!({
            "name": "web", "image": "example/web:1", "ports": [{"containerPort": 80}], "startupProbe": probe,
            "resources": {"limits": {"nvidia.com/gpu": 8, "amd.com/gpu": "2"}},
        });
        let mut pod = json!({"terminationGracePeriodSeconds": 30, "containers": [container, container]});
        let mut settled = json!({"v1": 3, "v2": 1, "v3": 1});
        (0..rng.usize(..6)).for_each(|_| damage::value(rng, &mut pod));
        (0..rng.usize(..3)).for_each(|_| damage::value(rng, &mut settled));

        let mut objects = sample.clone();
        objects[0]["status"] = json!({"rollout": {"settled": settled}});
        objects[0]["spec"]["traffic"] = pick(rng, &[json!({}), json!({"untilIdle": {}}), json!({"proxy": {}})]);
        objects[1]["spec"]["template"]["spec"] = pod;
        objects[1]["spec"]["group"] = pick(rng, &[json!(null), json!({"size": 8})]);
        run("plan", json!(objects).to_string().as_bytes()).outcome
    });
}

#[test]
fn what_is_converted_of_damaged_values_passes_plan() {
    let samples: Vec<_> = convertible().iter().map(|text| objects(text)).collect();
    for_seeds(6, |rng, _| {
        // One workload's error does not stop the others, so one process takes all the samples.
        let mut all = Vec::new();
        for mut objects in samples.iter().cloned() {
            (0..rng.usize(1..=3)).for_each(|_| damage_one(rng, &mut objects));
            all.extend(objects);
        }
        let input = json!(all).to_string();
        let converted = run("convert", input.as_bytes());
        if !converted.printed.is_empty() {
            let plan = run("plan", converted.printed.as_bytes());
            assert_eq!(plan.outcome, Outcome::Accepted, "{}\nof {input}", plan.said);
        }
        converted.outcome
    });
}
