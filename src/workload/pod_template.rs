//! What Rollway adds to a user's pod template. Anything malformed is left for Kubernetes to reject in its own words.

use k8s_openapi::api::core::v1::{EnvVar, LifecycleHandler, SleepAction};
use serde_json::{Map, Value};

use crate::{
    api::Template,
    cache::{DEFAULT_GRACE_SECONDS, RenderedFrom},
    json::{object_at, to_value},
    names::{self, Labels},
};

pub fn render(template: &Template, version: &str, labels: &Labels, from: &RenderedFrom) -> Value {
    let mut template = template.to_value();
    if let Some(own) = object_at(&mut template, &["metadata", "labels"]) {
        own.extend(labels.iter().map(|(key, value)| (key.clone(), value.as_str().into())));
    }
    let Some(pod) = template.get_mut("spec").and_then(Value::as_object_mut) else { return template };
    let variables = [
        ("ROLLWAY_VERSION_MESSAGE", from.message.as_deref()),
        ("ROLLWAY_VERSION_TAG", Some(from.tag.as_deref().unwrap_or_default())),
        ("ROLLWAY_VERSION", Some(version)),
    ];
    for (name, value) in variables.into_iter().filter_map(|(name, value)| Some((name, value?))) {
        for_each_container(pod, |container| set_variable(container, name, value));
    }
    if from.pre_stop_seconds > 0 {
        add_pre_stop(pod, from.pre_stop_seconds);
    }
    template
}

/// For a job gate. It has none of the labels by which it would get a version's traffic.
pub fn for_job(template: &Template, environment: &str, variables: &[(&str, String)]) -> Value {
    let mut template = template.to_value();
    if let Some(own) = object_at(&mut template, &["metadata", "labels"]) {
        own.retain(|key, _| !names::is_reserved(key));
        own.insert(names::GATE_OF.into(), environment.into());
    }
    let Some(pod) = template.get_mut("spec").and_then(Value::as_object_mut) else { return template };
    pod.insert("restartPolicy".into(), "Never".into());
    for_each_container(pod, |container| {
        variables.iter().rev().for_each(|(name, value)| set_variable(container, name, value));
        if container["terminationMessagePolicy"].is_null() {
            container["terminationMessagePolicy"] = "FallbackToLogsOnError".into();
        }
    });
    template
}

fn for_each_container(pod: &mut Map<String, Value>, mut change: impl FnMut(&mut Value)) {
    for list in ["initContainers", "containers"] {
        containers(pod, list).for_each(&mut change);
    }
}

/// Adds the annotations that others have put on a workload's template. The template's own take precedence.
pub fn keep_annotations(template: &mut Value, theirs: &Value) {
    if let Some((theirs, ours)) = theirs.as_object().zip(object_at(template, &["metadata", "annotations"])) {
        *ours = theirs.clone().into_iter().chain(ours.clone()).collect();
    }
}

fn containers<'a>(pod: &'a mut Map<String, Value>, list: &str) -> impl Iterator<Item = &'a mut Value> + use<'a> {
    pod.get_mut(list).and_then(Value::as_array_mut).into_iter().flatten().filter(|container| container.is_object())
}

/// Goes first, so that the user's own variables can refer to it, and gives way to one of the same name.
fn set_variable(container: &mut Value, name: &str, value: &str) {
    if container["env"].is_null() {
        container["env"] = Value::Array(Vec::new());
    }
    if let Some(env) = container["env"].as_array_mut().filter(|env| env.iter().all(|variable| variable["name"] != name))
    {
        // Kubernetes would expand $(NAME).
        let value = Some(value.replace('$', "$$"));
        env.insert(0, to_value(EnvVar { name: name.into(), value, value_from: None }));
    }
}

/// The sleep spends the grace period, so that grows by as much.
fn add_pre_stop(pod: &mut Map<String, Value>, seconds: u32) {
    let sleep = LifecycleHandler { sleep: Some(SleepAction { seconds: seconds.into() }), ..Default::default() };
    let mut added = false;
    for container in containers(pod, "containers").filter(|container| container["lifecycle"]["preStop"].is_null()) {
        if let Some(lifecycle) = object_at(container, &["lifecycle"]) {
            lifecycle.insert("preStop".into(), to_value(&sleep));
            added = true;
        }
    }
    let own = pod.get("terminationGracePeriodSeconds").filter(|grace| !grace.is_null());
    if let Some(grace) = own.map_or(Some(DEFAULT_GRACE_SECONDS.into()), Value::as_u64).filter(|_| added) {
        pod.insert("terminationGracePeriodSeconds".into(), grace.saturating_add(seconds.into()).into());
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn rendered(template: Value) -> Value {
        let from = RenderedFrom { pre_stop_seconds: 5, tag: Some("$(HOME)".into()), ..RenderedFrom::default() };
        render(&template.into(), "v2", &crate::names::labels([("ours", "yes")]), &from)
    }

    #[test]
    fn the_sleep_comes_on_top_of_the_grace_period_and_unknown_fields_stay() {
        let pod = json!({"terminationGracePeriodSeconds": 90, "future": 1, "containers": [{"name": "a"}]});
        let template = rendered(json!({"metadata": {"labels": {"app": "a"}}, "spec": pod}));
        assert_eq!(template["metadata"]["labels"], json!({"app": "a", "ours": "yes"}));
        assert_eq!(template["spec"]["terminationGracePeriodSeconds"], 95);
        assert_eq!(template["spec"]["future"], 1);
        assert_eq!(
            template["spec"]["containers"][0]["env"][1],
            json!({"name": "ROLLWAY_VERSION_TAG", "value": "$$(HOME)"})
        );
        assert_eq!(template["spec"]["containers"][0]["lifecycle"]["preStop"]["sleep"]["seconds"], 5);
    }

    #[test]
    fn a_hook_of_the_user_s_own_is_left_alone() {
        let hook = json!({"preStop": {"exec": {"command": ["drain"]}}});
        let template = rendered(json!({"spec": {"containers": [{"name": "a", "lifecycle": hook}]}}));
        assert_eq!(template["spec"]["containers"][0]["lifecycle"], hook);
        assert!(template["spec"]["terminationGracePeriodSeconds"].is_null());
    }

    #[test]
    fn malformed_parts_pass_through() {
        let template = rendered(json!({"metadata": 1, "spec": {"containers": ["x", {"env": 2, "lifecycle": []}]}}));
        assert_eq!(template, json!({"metadata": 1, "spec": {"containers": ["x", {"env": 2, "lifecycle": []}]}}));
    }
}
