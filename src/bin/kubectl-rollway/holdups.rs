//! The part of the status view that lists the pods that hold a run up.

use jiff::Timestamp;
use kube::ResourceExt;
use rollway::api::{Holdup, HoldupStatus};

use crate::{
    output::{clean, paragraph, since, wrap},
    state::State,
};

const INDENT: &str = "  ";

/// A command stays on one line however long it is, so that it can be copied.
pub fn render(state: &State, now: Timestamp, room: usize) -> Vec<String> {
    let namespace = state.environment.namespace();
    let mut lines = Vec::new();
    for version in &state.status.versions {
        let Some(HoldupStatus { replicas, pods }) = &version.holdups else { continue };
        lines.push(String::new());
        for pod in pods {
            let node = pod.node.as_ref().map_or("no node".into(), |node| format!("node {node}"));
            let heading = [pod.name.clone(), node, format!("age {}", since(pod.created_at, now)), pod.reason.clone()];
            lines.extend(wrap(heading.iter().map(|part| clean(part)).collect(), "  ", room));
            let cause = paragraph(&pod.message, room.saturating_sub(INDENT.len()));
            let details = cause.into_iter().chain([command(pod, namespace.as_deref())]);
            lines.extend(details.map(|line| format!("{INDENT}{line}")));
        }
        if let more @ 1.. = replicas.saturating_sub(pods.len() as u32) {
            lines.extend(paragraph(&format!("and {more} more {} pods", version.name), room));
        }
    }
    lines
}

/// A pod that has run no container has no log, only its Events.
pub fn command(Holdup { name, container, previous, .. }: &Holdup, namespace: Option<&str>) -> String {
    let namespace = namespace.map(|namespace| format!(" -n {}", word(namespace))).unwrap_or_default();
    let previous = if *previous { " --previous" } else { "" };
    match container {
        Some(container) => format!("kubectl logs{namespace} {} -c {}{previous}", word(name), word(container)),
        None => format!("kubectl describe pod{namespace} {}", word(name)),
    }
}

/// A name, without anything that a shell would obey. Kubernetes allows no such name, but a status can be edited.
fn word(name: &str) -> String {
    name.trim_start_matches('-').chars().filter(|c| c.is_ascii_alphanumeric() || "-.".contains(*c)).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::state::tests::{START, ramping};

    #[test]
    fn each_pod_has_its_node_its_age_its_cause_and_a_command() {
        let pods = json!([
            {"name": "v2-a", "node": "gpu-7", "createdAt": START, "reason": "CrashLoop", "message": "exit code 1 (Error): no CUDA device", "container": "model", "previous": true},
            {"name": "v2-b; rm x", "createdAt": START, "reason": "Unschedulable", "message": "no free \u{1b}gpu"},
        ]);
        let state = ramping(|environment, _| {
            environment["metadata"]["namespace"] = "shop".into();
            environment["status"]["versions"][1]["holdups"] = json!({"replicas": 3, "pods": pods});
        });
        let expected = [
            "",
            "v2-a  node gpu-7  age 2m05s",
            "CrashLoop",
            "  exit code 1 (Error): no CUDA",
            "  device",
            "  kubectl logs -n shop v2-a -c model --previous",
            "v2-b; rm x  no node  age 2m05s",
            "Unschedulable",
            "  no free ?gpu",
            "  kubectl describe pod -n shop v2-brmx",
            "and 1 more v2 pods",
        ];
        assert_eq!(render(&state, "2026-01-01T00:02:05Z".parse().unwrap(), 32), expected);
    }
}
