//! The names, labels and annotations that Rollway puts on objects. They are stored in clusters, so none may change.

use std::collections::BTreeMap;

use serde::Serialize;
use sha2::{Digest, Sha256};

/// Labels, annotations, or a selector.
pub type Labels = BTreeMap<String, String>;

pub const MANAGER: &str = "rollway";
pub const ENVIRONMENT: &str = "rollway.dev/environment";
pub const DEPLOYMENT: &str = "rollway.dev/deployment";
pub const MANAGED_BY: &str = "app.kubernetes.io/managed-by";
/// What a spec, or a workload's pod template, was rendered from.
pub const RENDERED_FROM: &str = "rollway.dev/rendered-from";
/// On a workload or a Service: changed to have Kubernetes' controllers look at it again.
pub const RETRIED_AT: &str = "rollway.dev/retried-at";

/// The keys of the labels, annotations and fields that the Environment's spec has added to an object.
pub const EXTRAS: &str = "rollway.dev/extras";
/// On a workload: the generation at which its template was last rolled in place.
pub const ROLLED_AT: &str = "rollway.dev/rolled-at-generation";
/// On a proxy: its Environment. Proxy pods have no other label of ours, so nothing takes them for a version.
pub const PROXY: &str = "rollway.dev/proxy";
/// On a job gate's pod: its Environment. Like a proxy, it must not be taken for a version's.
pub const GATE_OF: &str = "rollway.dev/gate-of";
/// On its Job: which gate that is, about which step, and when it was asked.
pub const GATE_CHECK: &str = "rollway.dev/gate-check";
/// On a pod that prefetches: its Environment. It must not be taken for a version's either.
pub const PREFETCH_OF: &str = "rollway.dev/prefetch-of";
/// On the same: the version and the node, with a space between.
pub const PREFETCHES: &str = "rollway.dev/prefetches";
/// How the names of its containers begin.
pub const PREFETCH_CONTAINER: &str = "image-";
/// On the InferencePool of an Environment that has changed its mode: that Environment's generation and, after a space,
/// since when no gateway is seen to use the pool.
pub const UNUSED_SINCE: &str = "rollway.dev/unused-since";
/// On a Secret: that Rollway may read it.
pub const CREDENTIALS: &str = "rollway.dev/credentials";
/// On an Environment: its settled allocation, for a restore without status.
pub const SETTLED: &str = "rollway.dev/settled";
/// On a Promotion: how it ended, for the same.
pub const ENDED: &str = "rollway.dev/ended";
/// Kubernetes' own: a ReplicaSet removes the pods with the lowest cost first.
pub const DELETION_COST: &str = "controller.kubernetes.io/pod-deletion-cost";
/// The costs of a pod that is draining, of one that is about to be freed, and of one that is.
pub const DRAINING_COST: i32 = -1_000_000;
pub const NEXT_COST: i32 = -2_000_000;
pub const FREED_COST: i32 = -3_000_000;
/// The cost of a pod whose node has the next version's images, where its ReplicaSet does the choosing.
pub const WARM_COST: i32 = -500_000;
/// On a pod: the Environment whose Service it is admitted to.
pub const ADMITTED: &str = "rollway.dev/admitted";
/// On a pod, while an adopted workload runs beside other versions: its version.
pub const COUNTED: &str = "rollway.dev/counted-as";
/// On a group's pods other than its leader.
pub const WORKER: &str = "rollway.dev/worker";
/// On a group's leader, while all its workers are ready.
pub const WORKERS_READY: &str = "rollway.dev/workers-ready";
/// LeaderWorkerSet's own, on a pod: its set, its group, its place in that, where the leader's is 0, and the group's size.
pub const LWS_NAME: &str = "leaderworkerset.sigs.k8s.io/name";
pub const LWS_GROUP_INDEX: &str = "leaderworkerset.sigs.k8s.io/group-index";
pub const LWS_WORKER_INDEX: &str = "leaderworkerset.sigs.k8s.io/worker-index";
pub const LWS_SIZE: &str = "leaderworkerset.sigs.k8s.io/size";
/// On a version's Service: the `workloadRef` that Rollway has taken over. It outlasts the Deployment object.
pub const WORKLOAD_REF: &str = "rollway.dev/workload-ref";
/// On a Promotion: the generation that carried the last action that was cleared.
pub const ACTION_CLEARED: &str = "rollway.dev/action-cleared";
/// On a Promotion: the plugin's action and the `runId` that it is meant for, with a space between. It is cleared with
/// the action.
pub const ACTION_FOR: &str = "rollway.dev/action-for";
/// On a Promotion that the plugin's `rollback` has edited: when the run began that it undoes.
pub const UNDOES: &str = "rollway.dev/undoes";
/// In a pod template that the plugin's `restart` has copied: when that was. It makes the copy another version.
pub const RESTARTED_AT: &str = "rollway.dev/restarted-at";

/// Whether only Rollway may set a label or an annotation on its objects.
pub fn is_reserved(key: &str) -> bool {
    key.starts_with("rollway.dev/") || key == MANAGED_BY
}

pub fn labels<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Labels {
    pairs.into_iter().map(|(key, value)| (key.into(), value.into())).collect()
}

/// The labels of the pods that Rollway starts for a version.
pub fn pod_labels(environment: &str, version: &str) -> Labels {
    labels([(ENVIRONMENT, environment), (DEPLOYMENT, version)])
}

/// Stands for a Promotion and its target.
pub fn run_id(uid: &str, target: &impl Serialize) -> String {
    fingerprint(format!("{uid} {}", serde_json::json!(target)))
}

/// Ten hexadecimal characters that stand for `content`.
pub fn fingerprint(content: impl AsRef<[u8]>) -> String {
    format!("{:.10x}", Sha256::digest(content))
}

/// The name of a version's workload and Service: `<environment>-<version>`, shortened where a Service's name needs it.
pub fn child(environment: &str, version: &str) -> String {
    fitted(format!("{environment}-{version}"), 63)
}

/// The name of a version's LeaderWorkerSet, and so of the headless Service that comes with it.
///
/// Each group's workers are a StatefulSet named `<this>-<index>`, and a StatefulSet makes no pod if its name is longer
/// than 52 characters. That leaves 46 for this name, with room for an index of 5 digits.
pub fn leader_worker_set(environment: &str, version: &str) -> String {
    fitted(format!("{environment}-{version}"), 40) + "-group"
}

/// A name without dots and of at most this length, which ends in a fingerprint if it had to be changed.
fn fitted(plain: String, length: usize) -> String {
    if plain.len() <= length && !plain.contains('.') {
        return plain;
    }
    let stem: String = plain.replace('.', "-").chars().take(length - 11).collect();
    format!("{stem}-{}", fingerprint(&plain))
}

/// The name of an Environment's proxy Deployment, service account and disruption budget.
pub fn proxy(environment: &str) -> String {
    child(environment, "rollway-proxy")
}

/// The name of the Job of an Environment's job gates. With only one name, no two can run at once.
pub fn gate_job(environment: &str) -> String {
    child(environment, "rollway-gate")
}

/// The name of the pod that pulls these images onto a node. With only one name, a crash cannot lead to two.
pub fn prefetch_pod<'a>(environment: &str, node: &str, images: impl Iterator<Item = &'a String>) -> String {
    let content = serde_json::json!([node, Vec::from_iter(images)]).to_string();
    child(environment, &format!("prefetch-{}", fingerprint(content)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fingerprint_is_the_start_of_the_sha_256() {
        assert_eq!(fingerprint("abc"), "ba7816bf8f");
    }

    #[test]
    fn names_that_a_service_cannot_have_are_shortened_and_stay_distinct() {
        assert_eq!(child("production", "v2"), "production-v2");
        assert_ne!(child("a", "1.2"), child("a", "1-2"));
        assert!(!child("a", "1.2").contains('.'));
        let long = "e".repeat(63);
        assert_eq!(child(&long, "v1").len(), 63);
        assert_ne!(child(&long, "v1"), child(&long, "v2"));
        assert_eq!(leader_worker_set("chat", "v2"), "chat-v2-group");
        assert_eq!(leader_worker_set(&long, "v1").len(), 46);
        assert_ne!(leader_worker_set(&long, "v1"), leader_worker_set(&long, "v2"));
    }
}
