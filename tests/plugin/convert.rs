//! `convert`, on the samples in examples/moving-in.

use serde_json::{Value, json};

use crate::{complaint, printed, run};

pub const DEPLOYMENT: &str = include_str!("../../examples/moving-in/deployment.yaml");
pub const ARGO_CANARY: &str = include_str!("../../examples/moving-in/argo-canary.yaml");
pub const ARGO_BLUE_GREEN: &str = include_str!("../../examples/moving-in/argo-blue-green.yaml");
pub const FLAGGER: &str = include_str!("../../examples/moving-in/flagger.yaml");
const SAMPLES: [&str; 4] = [DEPLOYMENT, ARGO_CANARY, ARGO_BLUE_GREEN, FLAGGER];

/// The manifests, which are seen to pass `plan`, and what was said of them.
#[track_caller]
pub fn converted(input: &str) -> (Vec<Value>, String) {
    let output = run("convert -f -", input);
    let (yaml, said) = (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
    assert!(output.status.success(), "{said}");
    printed("plan -f -", &yaml);
    (serde_saphyr::from_multiple(&yaml).unwrap(), said)
}

/// The fields that have a note, each as `Kind/name: path`.
fn noted(said: &str) -> Vec<String> {
    let field = |line: &str| {
        let (object, rest) =
            line.strip_prefix("note: ")?.split_once(": ").filter(|(object, _)| !object.contains(' '))?;
        Some(format!("{object}: {}", rest.split_once(": ")?.0))
    };
    let mut fields: Vec<_> = said.lines().filter_map(field).collect();
    fields.sort();
    fields
}

fn objects(sample: &str) -> Vec<Value> {
    serde_saphyr::from_multiple_with_options(sample, serde_saphyr::options! { legacy_octal_numbers: true }).unwrap()
}

/// The sample, with a merge patch on its first object.
pub fn edited(sample: &str, patch: Value) -> String {
    let mut objects = objects(sample);
    json_patch::merge(&mut objects[0], &patch);
    json!(objects).to_string()
}

#[test]
fn a_deployment_keeps_its_template_its_load_balancer_and_its_autoscaler() {
    let (manifests, said) = converted(DEPLOYMENT);
    let cpu = json!({"type": "Resource", "resource": {"name": "cpu", "target": {"type": "Utilization", "averageUtilization": 70}}});
    let annotations = json!({"service.beta.kubernetes.io/aws-load-balancer-scheme": "internal"});
    let expected = json!({
        "replicas": 6,
        "autoscaling": {"minReplicas": 6, "maxReplicas": 20, "metrics": [cpu]},
        "commonMetadata": {"labels": {"team": "checkout"}},
        "ports": [{"name": "http", "port": 80, "targetPort": "http", "nodePort": 30080}],
        "service": {"type": "LoadBalancer", "externalTrafficPolicy": "Local", "annotations": annotations},
        "promotionSettings": {"maxSurgePercent": 33},
    });
    assert_eq!(manifests[0]["spec"], expected);
    let template = &objects(DEPLOYMENT)[0]["spec"]["template"];
    assert_eq!(manifests[1]["spec"], json!({"environment": "shop", "minReadySeconds": 5, "template": template}));
    assert_eq!(template["spec"]["volumes"][0]["secret"]["defaultMode"], 0o440);
    assert_eq!(noted(&said), ["Deployment/shop: spec.revisionHistoryLimit", "Service/shop: spec.sessionAffinity"]);
    assert!(said.contains("Service/shop-metrics stays as it is") && !said.contains("warning"), "{said}");
}

#[test]
fn an_argo_canary_keeps_its_steps_its_route_and_its_checks() {
    let (manifests, said) = converted(ARGO_CANARY);
    let (spec, settings) = (&manifests[0]["spec"], &manifests[0]["spec"]["promotionSettings"]);
    assert_eq!(
        settings["steps"],
        json!([{"percent": 0}, {"percent": 10, "seconds": 330}, {"percent": 50, "approval": true}])
    );
    let rule = json!({"matches": [{"path": {"type": "PathPrefix", "value": "/api"}}], "timeouts": {"request": "30s"}});
    let gateway = json!({"parentRefs": [{"name": "web", "namespace": "gateways"}], "hostnames": ["search.example.com"], "rules": [rule]});
    assert_eq!(spec["traffic"], json!({"gateway": gateway}));

    let url = "http://$(ROLLWAY_ENVIRONMENT)-$(ROLLWAY_CANDIDATE)/api";
    let pod = json!({"restartPolicy": "Never", "containers": [{"name": "queries", "image": "example/smoke:3", "args": ["--url", url]}]});
    let query = r#"job:errors:ratio{version="{{deployment}}"}"#;
    let gates = json!([
        {"name": "queries", "failureLimit": 2, "job": {"template": {"spec": pod}, "timeoutSeconds": 120}},
        {"name": "sign-off", "failureLimit": 1, "webhook": {"url": "http://checks.ci/search"}},
        {"name": "error-rate", "failureLimit": 3, "intervalSeconds": 60, "prometheus": {"url": "http://prometheus.monitoring:9090", "query": query, "max": 0.01}},
    ]);
    assert_eq!(settings["gates"], gates);
    let expected = [
        "AnalysisTemplate/errors: spec.metrics[0].failureLimit",
        "AnalysisTemplate/errors: spec.metrics[0].provider.prometheus.query",
        "AnalysisTemplate/errors: spec.metrics[1]",
        "AnalysisTemplate/smoke: spec.metrics[0].provider",
        "AnalysisTemplate/smoke: spec.metrics[1].provider.web",
        "Rollout/search: spec.strategy.canary.antiAffinity",
        "Rollout/search: spec.strategy.canary.canaryService",
        "Rollout/search: spec.strategy.canary.steps[0].analysis",
    ];
    assert_eq!(noted(&said), expected);
    assert!(
        said.contains("allowedUrls: http://checks.ci/search, http://prometheus.monitoring:9090/api/v1/query"),
        "{said}"
    );
}

#[test]
fn an_argo_blue_green_holds_for_a_person_and_keda_gets_the_environment() {
    let (manifests, _) = converted(ARGO_BLUE_GREEN);
    let [environment, promotion, scaled_object] = &manifests[..] else { panic!("{manifests:?}") };
    let query = r#"job:latency:p99{namespace="finance",service="{{environment}}-{{deployment}}"}"#;
    let gate = json!({"name": "p99", "failureLimit": 1, "prometheus": {"url": "http://prometheus.monitoring:9090", "query": query, "max": 0.5}});
    assert_eq!(
        environment["spec"]["promotionSettings"],
        json!({"strategy": "BlueGreen", "trafficSteps": [1, 100], "gates": [gate]})
    );
    assert_eq!(environment["metadata"], json!({"name": "billing", "namespace": "finance"}));
    assert_eq!(
        (&environment["spec"]["replicas"], &environment["spec"]["traffic"]),
        (&json!(3), &json!({"drainSeconds": 60}))
    );
    assert_eq!(promotion["spec"]["targetPercent"], 0);
    assert_eq!(promotion["spec"]["template"], objects(ARGO_BLUE_GREEN)[1]["spec"]["template"]);
    let target = json!({"apiVersion": "rollway.dev/v1alpha1", "kind": "Environment", "name": "billing"});
    assert_eq!(
        (&scaled_object["spec"]["scaleTargetRef"], &scaled_object["spec"]["maxReplicaCount"]),
        (&target, &json!(12))
    );
}

#[test]
fn a_flagger_canary_keeps_its_weights_its_metrics_and_its_hooks() {
    let (manifests, said) = converted(FLAGGER);
    let (spec, settings) = (&manifests[0]["spec"], &manifests[0]["spec"]["promotionSettings"]);
    let steps = json!([{"percent": 0}, {"percent": 20, "seconds": 30}, {"percent": 40, "seconds": 30}, {"percent": 60, "approval": true}]);
    assert_eq!((&settings["steps"], &settings["progressDeadlineSeconds"]), (&steps, &json!(900)));
    let query = r#"avg_over_time(cache_hit_ratio{namespace="{{namespace}}",pod=~"{{environment}}-{{deployment}}-.*",cache="items"}[2m])"#;
    let gate = |name, kind: &str, body| json!({"name": name, "intervalSeconds": 30, "failureLimit": 3, kind: body});
    let gates = json!([
        gate("request-success-rate", "requests", json!({"maxErrorPercent": 0.1})),
        gate("request-duration", "requests", json!({"maxP99Milliseconds": 400})),
        gate(
            "cache-hits",
            "prometheus",
            json!({"url": "http://prometheus.monitoring:9090", "query": query, "min": 0.8})
        ),
        gate("contract", "webhook", json!({"url": "http://checks.ci/catalog"})),
    ]);
    assert_eq!(settings["gates"], gates);
    let proxy = json!({"parentRefs": [{"name": "web", "namespace": "gateways"}], "hostnames": ["catalog.example.com"], "timeouts": {"request": "20s"}});
    assert_eq!(
        (&spec["traffic"], &spec["service"]),
        (&json!({"proxy": proxy}), &json!({"labels": {"team": "catalog"}}))
    );
    let ports =
        json!([{"name": "http", "port": 80, "targetPort": 8080}, {"name": "metrics", "port": 9090, "protocol": "TCP"}]);
    assert_eq!((&spec["ports"], &spec["autoscaling"]["minReplicas"]), (&ports, &json!(4)));
    let paths = [
        "analysis.threshold",
        "analysis.webhooks[0].url",
        "analysis.webhooks[1]",
        "analysis.webhooks[2]",
        "service.retries",
    ];
    assert_eq!(noted(&said)[..5], paths.map(|path| format!("Canary/catalog: spec.{path}")));
}

#[test]
fn flaggers_other_strategies_and_rules_are_carried_over() {
    let spec = |patch| converted(&edited(FLAGGER, json!({"spec": patch}))).0.swap_remove(0)["spec"].take();
    let blue_green = spec(json!({"provider": "kubernetes", "analysis": {"iterations": 5}}));
    assert_eq!(blue_green["promotionSettings"]["strategy"], "BlueGreen");
    let by_header = spec(json!({"analysis": {"iterations": 4, "match": [{"headers": {}}], "webhooks": null}}));
    assert_eq!(by_header["promotionSettings"]["steps"], json!([{"percent": 0, "seconds": 120}]));

    let rewritten = spec(json!({"service": {"match": [{"uri": {"prefix": "/a"}}], "rewrite": {"uri": "/"}}}));
    let filter = json!({"type": "URLRewrite", "urlRewrite": {"path": {"type": "ReplacePrefixMatch", "replacePrefixMatch": "/"}}});
    let rule = json!({"matches": [{"path": {"type": "PathPrefix", "value": "/a"}}], "filters": [filter], "timeouts": {"request": "20s"}});
    assert_eq!(rewritten["traffic"]["gateway"]["rules"], json!([rule]));
}

/// The JSON pointer to each object and each leaf.
fn places(value: &Value, here: String, found: &mut Vec<String>) {
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, field)| places(field, format!("{here}/{}", key.replace('/', "~1")), found))
        }
        Value::Array(items) => {
            items.iter().enumerate().for_each(|(index, item)| places(item, format!("{here}/{index}"), found))
        }
        _ => {}
    }
    found.push(here);
}

/// Many edited copies of a sample, each in a namespace of its own, since one run is far quicker than one for each.
fn copies(sample: &str, edit: impl Fn(usize, &mut Value) -> bool) -> Vec<Value> {
    let (original, mut all, mut copies) = (json!(objects(sample)), Vec::new(), Vec::new());
    places(&original, String::new(), &mut all);
    for (number, place) in all.iter().enumerate().filter(|(_, place)| place.contains("/spec")) {
        let mut copy = original.clone();
        if edit(number, copy.pointer_mut(place).unwrap()) {
            for object in copy.as_array_mut().unwrap() {
                object["metadata"]["namespace"] = format!("n{number}").into();
                copies.push(object.take());
            }
        }
    }
    copies
}

#[test]
fn a_field_that_is_added_anywhere_is_carried_over_or_has_a_note() {
    for sample in SAMPLES {
        let (original, mut all) = (json!(objects(sample)), Vec::new());
        places(&original, String::new(), &mut all);
        let (mut marked, mut markers) = (original.clone(), Vec::new());
        // These are what Rollway has its own of, and what names another object.
        let is_replaced =
            |place: &str| ["elector", "Ref", "gatewayAPI", "templateVariables"].iter().any(|part| place.contains(part));
        for (number, place) in
            all.iter().enumerate().filter(|(_, place)| place.contains("/spec") && !is_replaced(place))
        {
            let is_read_by_schema = ["/timeouts", "/labels"].iter().any(|end| place.ends_with(end));
            if let Some(fields) = marked.pointer_mut(place).unwrap().as_object_mut().filter(|_| !is_read_by_schema) {
                fields.insert(format!("zz{number}x"), true.into());
                markers.push((format!("zz{number}x"), place));
            }
        }
        let output = run("convert -f -", marked.to_string());
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(output.status.success() && markers.len() > 10, "{said}");
        for (marker, place) in markers {
            let (index, path) = place[1..].split_once('/').unwrap();
            let object = &original[index.parse::<usize>().unwrap()];
            let title =
                format!("{}/{}", object["kind"].as_str().unwrap(), object["metadata"]["name"].as_str().unwrap());
            let as_pointer = |field: &String| field.replace(['.', '['], "/").replace(']', "");
            let is_in_a_noted_field = |field: &String| {
                let is_left = said.contains(&format!("{field}: not carried over"))
                    || said.contains(&format!("{field}: it becomes"));
                is_left && format!("{title}: {path}/").starts_with(&(as_pointer(field) + "/"))
            };
            let is_left_whole =
                said.contains(&format!("{title} stays")) || title.ends_with("-canary") || title.ends_with("-preview");
            assert!(
                said.contains(&marker) || is_left_whole || noted(&said).iter().any(is_in_a_noted_field),
                "{title} {path}\n{said}"
            );
        }
    }
}

#[test]
fn whatever_a_field_holds_nothing_panics_and_what_is_printed_passes_plan() {
    let odd = [
        json!(null),
        json!("x"),
        json!(0),
        json!(-1),
        json!(4_000_000_000_u32),
        json!([]),
        json!([[]]),
        json!({}),
        json!(true),
    ];
    for sample in SAMPLES {
        let input = copies(sample, |number, field| {
            *field = odd[number % odd.len()].clone();
            true
        });
        let output = run("convert -f -", json!(input).to_string());
        assert!(matches!(output.status.code(), Some(0 | 1)), "{}", String::from_utf8_lossy(&output.stderr));
        assert!(printed("plan -f -", output.stdout).matches("Peak:").count() > 20);
    }
}

#[test]
fn a_file_converts_the_same_however_it_was_saved() {
    let utf16 = |text: &str, to_bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(to_bytes).collect::<Vec<_>>();
    for sample in [DEPLOYMENT, FLAGGER] {
        let (clean, windows) = (run("convert -f -", sample), format!("\u{feff}{}", sample.replace('\n', "\r\n")));
        let padded = format!("---\n---\n# nothing\n---\n{sample}---\n");
        for saved in [
            utf16(&windows, u16::to_le_bytes),
            utf16(&windows, u16::to_be_bytes),
            windows.clone().into(),
            padded.into(),
        ] {
            assert_eq!(run("convert -f -", saved), clean);
        }
    }
}

#[test]
fn a_workload_that_cannot_be_converted_is_named_and_stops_no_other() {
    let lost_target = edited(FLAGGER, json!({"spec": {"targetRef": {"kind": "DaemonSet"}}}));
    let too_many = edited(ARGO_CANARY, json!({"spec": {"replicas": 20_000}}));
    let output = run("convert -f -", [lost_target, too_many, edited(DEPLOYMENT, json!({}))].concat());
    let (out, said) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(!output.status.success() && out.contains("environment: shop"), "{said}");
    for cause in [
        "error: Canary/catalog: its target is of the kind \"DaemonSet\"",
        "error: Rollout/search: the API would refuse its Environment: spec.replicas",
    ] {
        assert!(said.contains(cause), "{said}");
    }
    assert!(complaint("convert -f examples/inline-template.yaml", "").contains("the files have no Deployment"));
    assert!(complaint("convert -f examples/moving-in --environment a", "").contains("the files have 4"));
}

#[test]
fn the_manifests_of_a_whole_cluster_are_read_and_a_limit_far_above_is_refused_in_plain_words() {
    let settings: String = (0..60).map(|key| format!("  key{key}: value\n")).collect();
    let document =
        |number| format!("---\napiVersion: v1\nkind: ConfigMap\nmetadata: {{name: c{number}}}\ndata:\n{settings}");
    let others: String = (0..5000).map(document).collect();
    assert!(printed("plan -f -", format!("{}{others}", crate::INLINE)).contains("Succeeded"));
    assert!(converted(&format!("{DEPLOYMENT}{others}")).1.contains("and 4981 more"));
    let refusal = complaint("plan -f -", "---\na: b\n".repeat(100_001));
    assert!(refusal.contains("it has more than 100000 documents: split it"), "{refusal}");
}
