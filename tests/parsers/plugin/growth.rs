//! Small files that stand for much more. Each shape is tried at a harmless size and at one that no memory would hold.

use serde_json::{Value, json};

use super::process::run;
use crate::seeds::{Outcome, for_seeds, in_turn};

const INLINE: &str = include_str!("../../../examples/inline-template.yaml");

/// `shape` takes a size. At `huge` and above, the plugin has to name the `cause` of what it refuses or leaves out.
fn is_bounded(command: &str, huge: usize, cause: &str, shape: impl Fn(usize) -> String) {
    for_seeds(2, |rng, seed| {
        let is_huge = in_turn(seed, &[false, true]);
        let size = if is_huge { rng.usize(huge..huge + huge / 4) } else { rng.usize(1..4) };
        let result = run(command, shape(size).as_bytes());
        assert_eq!(result.said.contains(cause), is_huge, "at {size}: {:.2000}", result.said);
        assert!(is_huge || result.outcome == Outcome::Accepted, "at {size}: {:.2000}", result.said);
        Outcome::accepted_if(!is_huge)
    });
}

fn list(item: &str, length: usize) -> String {
    format!("[{}]", vec![item; length].join(","))
}

/// Each level has the one before it ten times.
fn levels_of_aliases(levels: usize) -> String {
    let level = |level: usize| format!("a{}: &a{0} {}\n", level + 1, list(&format!("*a{level}"), 10));
    format!("---\nkind: Other\na0: &a0 x\n{}", (0..levels).map(level).collect::<String>())
}

#[test]
fn aliases_of_aliases() {
    is_bounded("plan", 12, "aliases: write them out", |levels| INLINE.to_owned() + &levels_of_aliases(levels));
}

/// Each document stays below the parser's own limit.
#[test]
fn aliases_in_many_documents() {
    is_bounded("plan", 40, "aliases: write them out", |size| {
        let document = format!("---\nkind: Other\na: &a {}\nb: {}\n", list("1", 20 * size), list("*a", 20 * size));
        INLINE.to_owned() + &document.repeat(size)
    });
}

#[test]
fn aliases_of_a_long_text() {
    is_bounded("plan", 20_000, "aliases: write them out", |count| {
        format!("{INLINE}---\nkind: Other\na: &a {}\nb: {}\n", "x".repeat(100_000), list("*a", count))
    });
}

#[test]
fn deep_nesting() {
    is_bounded("plan", 100_000, "levels deep", |depth| {
        format!("{INLINE}---\nkind: Other\na: {}{}\n", "[".repeat(depth), "]".repeat(depth))
    });
}

fn object(api_version: &str, kind: &str, name: &str, spec: Value) -> Value {
    json!({"apiVersion": api_version, "kind": kind, "metadata": {"name": name}, "spec": spec})
}

fn template() -> Value {
    json!({"spec": {"containers": [{"name": "web", "image": "example/web:1"}]}})
}

/// A Rollout whose analysis has the first of these AnalysisTemplates, which are named t0, t1 and so on.
fn rollout_with(specs: impl IntoIterator<Item = Value>) -> String {
    let argo = |kind, name: &str, spec| object("argoproj.io/v1alpha1", kind, name, spec);
    let strategy = json!({"canary": {"analysis": {"templates": [{"templateName": "t0"}]}}});
    let rollout = argo("Rollout", "web", json!({"template": template(), "strategy": strategy}));
    let templates = specs.into_iter().enumerate().map(|(n, spec)| argo("AnalysisTemplate", &format!("t{n}"), spec));
    Value::from_iter(templates.chain([rollout])).to_string()
}

#[test]
fn a_long_argument_in_many_places() {
    is_bounded("convert", 20_000, "so this check is lost", |count| {
        let mut template = template();
        template["spec"]["containers"][0]["args"] = json!(vec!["{{args.a}}"; count]);
        let metric = json!({"name": "job", "provider": {"job": {"spec": {"template": template}}}});
        rollout_with([json!({"args": [{"name": "a", "value": "x".repeat(50_000)}], "metrics": [metric]})])
    });
}

#[test]
fn a_chain_of_analysis_templates() {
    is_bounded("convert", 20_000, "its checks are lost", |length| {
        let link = |next| json!({"templates": [{"templateName": format!("t{next}")}]});
        rollout_with((1..length).map(link).chain([json!({})]))
    });
}

#[test]
fn patterns_that_compile_to_much() {
    is_bounded("convert", 100, "dryRun[0].metricName: not carried over", |size| {
        rollout_with([json!({"dryRun": vec![json!({"metricName": format!("\\w{{{size}}}")}); size]})])
    });
}

fn canary_with(query: &str, variables: Value) -> String {
    let metric = json!({"name": "a", "query": query, "templateVariables": variables, "thresholdRange": {"max": 1}});
    let spec = json!({
        "targetRef": {"kind": "Deployment", "name": "web"}, "service": {"port": 80},
        "metricsServer": "http://metrics.test", "analysis": {"metrics": [metric]},
    });
    let deployment = object("apps/v1", "Deployment", "web", json!({"template": template()}));
    json!([object("flagger.app/v1beta1", "Canary", "web", spec), deployment]).to_string()
}

#[test]
fn a_long_variable_in_many_places() {
    is_bounded("convert", 20_000, "so this check is lost", |count| {
        canary_with(&"{{variables.a}}".repeat(count), json!({"a": "x".repeat(count * 3)}))
    });
}

#[test]
fn a_variable_with_many_dots() {
    is_bounded("convert", 40_000, "has no value", |dots| {
        canary_with(
            &format!("{{{{variables.a{}}}}}", ".a".repeat(dots)),
            json!({"a.a": "x", "a.a.a": "x", "a.a.a.a": "x"}),
        )
    });
}

/// Each note and each fault has the object's name.
#[test]
fn a_long_name_with_many_unknown_fields() {
    is_bounded("convert", 30_000, "is longer than", |size| {
        let mut spec = Value::from_iter((0..size).map(|field| (format!("f{field}"), 1)));
        spec["template"] = template();
        object("apps/v1", "Deployment", &"a".repeat(size), spec).to_string()
    });
}

/// Each note has the path to its field.
#[test]
fn a_long_key_above_many_unknown_fields() {
    is_bounded("convert", 30_000, "is longer than", |size| {
        let mut header = Value::from_iter((0..size).map(|field| (format!("f{field}"), 1)));
        header["exact"] = "a".into();
        let mut objects: Value = serde_json::from_str(&canary_with("up", json!({}))).unwrap();
        let matches = json!([{"headers": {"a".repeat(size): header}}]);
        objects[0]["spec"]["service"] = json!({"port": 80, "gatewayRefs": [{"name": "web"}], "match": matches});
        objects.to_string()
    });
}

#[test]
fn a_status_with_many_versions() {
    is_bounded("plan", 20_000, "versions, and", |count| {
        let mut objects: Vec<Value> = serde_saphyr::from_multiple(INLINE).unwrap();
        let settled = Value::from_iter((0..count).map(|version| (format!("v{version}"), 1)));
        objects[0]["status"] = json!({"rollout": {"settled": settled}});
        json!(objects).to_string()
    });
}
