//! Labels and annotations.

use rollway::names;

use super::{draft::Draft, ledger::Field};

/// What controllers and kubectl note down for themselves.
const BOOKKEEPING: [&str; 9] = [
    "kubectl.kubernetes.io/last-applied-configuration",
    "deployment.kubernetes.io/",
    "rollout.argoproj.io/",
    "argo-rollouts.argoproj.io/",
    "rollouts.argoproj.io/",
    "leaderworkerset.sigs.k8s.io/",
    "flagger.kubernetes.io/",
    "pod-template-hash",
    "rollouts-pod-template-hash",
];
/// On an object that Rollway makes, these would have a tool claim or prune it.
const OF_DEPLOY_TOOLS: [&str; 6] = [
    "argocd.argoproj.io/",
    "helm.sh/hook",
    "helm.sh/resource-policy",
    "meta.helm.sh/",
    "toolkit.fluxcd.io/",
    "kapp.k14s.io/",
];
/// Argo CD before version 3 takes whatever has this label for its own.
const INSTANCE: &str = "app.kubernetes.io/instance";

/// The names of the fields that take the labels and the annotations.
pub const PLAIN: [&str; 2] = ["labels", "annotations"];

/// Copies the labels and annotations in `metadata` to the fields `to` of the Environment's field at `path`.
pub fn carry(draft: &mut Draft, metadata: &Field, path: &str, to: [&str; 2]) {
    for (from, to) in PLAIN.into_iter().zip(to) {
        for (key, field) in metadata.at(from).entries() {
            if BOOKKEEPING.iter().any(|start| key.starts_with(start)) {
                field.settle();
            } else if names::is_reserved(key) {
                field.leave("Rollway sets this itself");
            } else if key.starts_with("notifications.argoproj.io/") {
                field.leave("the Environment's `notifications` go to Slack or as CloudEvents");
            } else if OF_DEPLOY_TOOLS.iter().any(|part| key.contains(part)) {
                field.leave("it is for the tool that applies the object, and so belongs in the Environment's metadata");
            } else if let Some(value) = field.text() {
                draft.slot(path)[to][key] = value.into();
                if key == INSTANCE {
                    field.caution("take it out if Argo CD tracks its objects by this label");
                } else if key.contains("reloader.stakater.com/") {
                    field.caution("Reloader needs --reload-strategy=annotations to work with Rollway");
                }
            }
        }
    }
}

/// For an object that has no counterpart to take them.
pub fn leave(metadata: &Field) {
    for (key, field) in PLAIN.into_iter().flat_map(|map| metadata.at(map).entries()) {
        if BOOKKEEPING.iter().any(|start| key.starts_with(start)) {
            field.settle();
        }
    }
}
