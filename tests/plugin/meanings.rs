//! Where `convert` could keep a field and change what it means.

use serde_json::{Value, json};

use crate::{
    complaint,
    convert::{ARGO_CANARY, DEPLOYMENT, FLAGGER, converted, edited},
    printed,
};

/// The Environment's spec, and the notes.
fn environment(input: &str) -> (Value, String) {
    let (mut manifests, said) = converted(input);
    (manifests[0]["spec"].take(), said)
}

fn canary(spec: Value) -> (Value, String) {
    environment(&edited(FLAGGER, json!({"spec": spec})))
}

/// The gates of a Rollout whose only analysis has these metrics.
fn gates(metrics: Value) -> (Value, String) {
    let strategy = json!({"analysis": {"templates": [{"templateName": "own"}]}, "steps": [{"setWeight": 10}]});
    let template = json!({
        "apiVersion": "argoproj.io/v1alpha1", "kind": "AnalysisTemplate", "metadata": {"name": "own"}, "spec": {"metrics": metrics},
    });
    let rollout = edited(ARGO_CANARY, json!({"spec": {"strategy": {"canary": strategy}}}));
    let (mut spec, said) = environment(&format!("{rollout}{template}"));
    (spec["promotionSettings"]["gates"].take(), said)
}

fn measuring(query: &str, mut metric: Value) -> Value {
    metric["name"] = "m".into();
    metric["provider"] = json!({"prometheus": {"address": "http://prometheus", "query": query}});
    metric
}

#[test]
fn a_count_that_failed_a_metric_fails_its_gate() {
    let (gates, said) = gates(json!([
        measuring("crashes", json!({"successCondition": "result[0] < 1"})),
        measuring("sales", json!({"failureCondition": "result[0] <= 0"})),
        measuring("load", json!({"successCondition": "result[0] >= 1", "failureCondition": "result[0] > 5"})),
        measuring("odd", json!({"successCondition": "result[0] >= 1", "failureCondition": "result[1] > 5"})),
    ]));
    let bounds = |index: usize| json!([gates[index]["prometheus"]["min"], gates[index]["prometheus"]["max"]]);
    assert_eq!([0, 1, 2].map(bounds), [json!([null, 0.999999999]), json!([1e-9, null]), json!([1.0, 5.0])]);
    let loss = said.lines().find(|line| line.contains("metrics[3].failureCondition"));
    assert!(loss.is_some_and(|line| line.contains("this check is lost")), "{said}");
}

#[test]
fn a_check_that_comes_twice_keeps_its_stricter_settings() {
    let twice = [("5m", 0), ("1m", 4)].map(|(interval, limit)| {
        measuring("up", json!({"successCondition": "result[0] >= 1", "interval": interval, "failureLimit": limit}))
    });
    for metrics in [json!([twice[0], twice[1]]), json!([twice[1], twice[0]])] {
        let gates = gates(metrics).0;
        assert_eq!(json!([gates[0]["intervalSeconds"], gates[0]["failureLimit"], gates[1]]), json!([60, 1, null]));
    }
}

#[test]
fn a_check_that_names_a_service_which_goes_says_so() {
    let web = |url: &str| json!({"name": "w", "provider": {"web": {"url": url}}});
    let (gates, said) = gates(json!([
        web("http://search-canary.shop.svc/health"),
        web("http://checks/run?service=search-canary"),
        measuring("up{role=\"search-canary\"}", json!({"successCondition": "result[0] >= 1"})),
    ]));
    assert_eq!(gates.as_array().unwrap().len(), 2, "{gates}");
    for note in [
        "metrics[0]: not carried over: it calls the Service search-canary",
        "metrics[1]: its URL names the Service search-canary",
        "metrics[2].provider: each word `search-canary` in it",
    ] {
        assert!(said.contains(note), "{note}\n{said}");
    }
    let said = canary(json!({"analysis": {"webhooks": [{"name": "w", "url": "http://catalog-canary/health"}]}})).1;
    assert!(said.contains("webhooks[0]: not carried over: it calls the Service catalog-canary"), "{said}");
}

#[test]
fn what_a_mesh_steers_gets_no_proxies_whose_plain_text_it_may_refuse() {
    let routed_by = |router: &str| {
        let routing = json!({"trafficRouting": {"plugins": null, router: {}}});
        let without_route = ARGO_CANARY.replace("kind: HTTPRoute", "kind: Other");
        environment(&edited(&without_route, json!({"spec": {"strategy": {"canary": routing}}})))
    };
    let provided_by = |provider: Value| canary(json!({"provider": provider, "service": {"gatewayRefs": null}}));
    for (spec, said) in [routed_by("istio"), provided_by("linkerd".into()), provided_by(Value::Null)] {
        assert!(spec["traffic"].is_null() && said.contains("shares are whole pods"), "{said}");
    }
    for (spec, said) in [routed_by("nginx"), provided_by("contour".into())] {
        assert!(spec["traffic"]["proxy"].is_object() && said.contains("mutual TLS"), "{said}");
    }
}

#[test]
fn a_route_matches_no_more_than_it_did_or_says_so() {
    let matches = json!([{"headers": {"x-tenant": {"prefix": "a.b"}}, "sourceLabels": {"app": "front"}}]);
    let (spec, said) = canary(json!({"service": {"match": matches}}));
    let header = json!({"name": "x-tenant", "type": "RegularExpression", "value": r"^a\.b.*"});
    assert_eq!(spec["traffic"]["gateway"]["rules"][0]["matches"], json!([{"headers": [header]}]));
    assert!(said.contains("match[0].sourceLabels: not carried over: without it, the rule matches more"), "{said}");
}

#[test]
fn a_hook_that_confirms_each_rise_confirms_the_last_one_too() {
    let hook = json!({"name": "ask", "type": "confirm-traffic-increase", "url": "http://checks/"});
    let spec = canary(json!({"analysis": {"webhooks": [hook]}})).0;
    let expected = [0, 20, 40, 60].map(|percent| json!({"percent": percent, "approval": true}));
    assert_eq!(spec["promotionSettings"]["steps"], json!(expected));
}

#[test]
fn too_many_steps_are_thinned_evenly_and_keep_their_time() {
    let spec = canary(json!({"analysis": {"stepWeight": 1, "webhooks": null}})).0;
    let column = |key: &str| -> Vec<u64> {
        spec["promotionSettings"]["steps"].as_array().unwrap().iter().map(|step| step[key].as_u64().unwrap()).collect()
    };
    let percents = column("percent");
    assert_eq!((percents.len(), percents[0], percents[19]), (20, 1, 50));
    assert!(percents.windows(2).all(|pair| pair[1] - pair[0] <= 4), "{percents:?}");
    assert_eq!(column("seconds").iter().sum::<u64>(), 50 * 30);
}

#[test]
fn any_text_in_a_template_is_printed_so_that_it_reads_back_the_same() {
    let texts = ["\tmake\nall\n", "\n\tmake", " a\nb", "a\u{202e}b", "a\n\u{2066}b\n", "a\u{2028}b", "plain\nlines\n"];
    let annotations: Value = texts.iter().enumerate().map(|(number, text)| (format!("a{number}"), *text)).collect();
    let input = edited(DEPLOYMENT, json!({"spec": {"template": {"metadata": {"annotations": annotations}}}}));
    assert_eq!(converted(&input).0[1]["spec"]["template"]["metadata"]["annotations"], annotations);
    // kubectl refuses a block whose first line starts with a tab.
    let yaml = printed("convert -f -", &input);
    assert!(!yaml.contains('\t') && yaml.contains("a6: |"), "{yaml}");
}

#[test]
fn a_key_that_comes_twice_has_its_last_value_as_in_kubectl_and_an_endless_number_is_refused() {
    let with_team = |teams: &str| DEPLOYMENT.replace("{team: checkout}", teams);
    assert_eq!(environment(&with_team("{team: a, team: b}")).0["commonMetadata"]["labels"], json!({"team": "b"}));
    assert!(complaint("convert -f -", with_team("{team: 1234e567}")).contains("put it in quotes"));
}

#[test]
fn what_counts_on_argo_or_flagger_has_a_note_and_lost_checks_come_first() {
    let spread = json!({"topologySpreadConstraints": [{"matchLabelKeys": ["rollouts-pod-template-hash"]}]});
    let patch = json!({
        "metadata": {"annotations": {"notifications.argoproj.io/subscribe.on-rollout-aborted.slack": "ops"}},
        "spec": {"template": {"spec": spread}, "strategy": {"canary": {"trafficRouting": {"nginx": {}}}}},
    });
    let (spec, said) = environment(&edited(&ARGO_CANARY.replace("{version=", "{rollouts_pod_template_hash="), patch));
    assert!(spec["commonMetadata"].is_null(), "{spec}");
    assert!(said.lines().skip(1).take(2).all(|line| line.contains("this check is lost")), "{said}");
    for note in ["spec.template: the label rollouts-pod", "Environment's `notifications`", "nginx will see one Service"]
    {
        assert!(said.contains(note), "{note}\n{said}");
    }
    let said = environment(&FLAGGER.replace("image: ", "envFrom: [{configMapRef: {name: c}}]\n          image: ")).1;
    assert!(said.contains("starts no release any more") && said.contains("Rollway makes no load"), "{said}");
}
