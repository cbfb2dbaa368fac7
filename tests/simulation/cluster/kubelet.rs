//! The life of a replica: one pod, or a group of them.

use std::net::IpAddr;

use rollway::cache::Kind;
use serde_json::{Value, json};

use super::{Cluster, Flaw, rough_stamp};
use crate::{Time, tally::Event};

/// Kubernetes waits ever longer between two restarts. After this many, that outlasts the run.
const MOST_CRASHES: u32 = 6;

pub struct Replica {
    pub version: String,
    /// Of its pods: those of an adopted workload are foreign.
    pub kind: Kind,
    /// Of a group.
    pub index: Option<u32>,
    /// The leader first. It has the flaw only if it is alone, and otherwise the last worker has.
    pub pods: Vec<Pod>,
    pub flaw: Option<Flaw>,
    pub created: Time,
    /// When one of its pods last turned ready.
    pub steady_since: Time,
    /// Stands for the template that it was made of.
    pub template: u64,
    pub address: IpAddr,
    pub listed: Listed,
    /// Since when new requests can reach it without a break. A group that is ready may wait long for its label.
    pub reachable_since: Option<Time>,
    /// When a new request could last reach it, and when its last open one ends.
    pub reachable_until: Option<Time>,
    pub busy_until: Time,
}

/// Who has a replica among its endpoints.
#[derive(Default)]
pub struct Listed {
    pub by_environment: bool,
    pub by_version: bool,
    pub by_pool: bool,
    pub by_proxies: bool,
}

pub struct Pod {
    pub name: String,
    pub stage: Stage,
    /// When its kubelet next has news of it.
    pub next: Time,
    pub crashes: u32,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Stage {
    Unready,
    Ready,
    Terminating,
    Gone,
}

impl Replica {
    pub fn name(&self) -> &str {
        &self.pods[0].name
    }

    pub fn is_ready(&self) -> bool {
        self.pods.iter().all(|pod| pod.stage == Stage::Ready)
    }

    pub fn is_leaving(&self) -> bool {
        self.pods[0].stage >= Stage::Terminating
    }
}

impl Cluster {
    pub(super) fn run_kubelets(&mut self) {
        for at in 0..self.replicas.len() {
            for member in 0..self.replicas[at].pods.len() {
                if self.replicas[at].pods[member].next <= self.now {
                    self.run_pod(at, member);
                }
            }
        }
        self.replicas.retain(|replica| replica.pods.iter().any(|pod| pod.stage != Stage::Gone));
    }

    fn run_pod(&mut self, at: usize, member: usize) {
        let (now, replica) = (self.now, &mut self.replicas[at]);
        let (is_group, flaw) = (replica.index.is_some(), replica.flaw.filter(|_| member + 1 == replica.pods.len()));
        let pod = &mut replica.pods[member];
        pod.next = Time::MAX;
        if pod.stage == Stage::Terminating {
            pod.stage = Stage::Gone;
            self.api.delete(replica.kind, &pod.name);
            // The garbage collector takes a leader's workers after it.
            return self.terminate(at, usize::MAX);
        }
        let unready = |state: Value| json!({"phase": "Running", "containerStatuses": [state]});
        let status = match flaw {
            Some(Flaw::NeverReady) => return,
            Some(Flaw::CannotPull) => unready(json!({"name": "web", "state": {"waiting": {"reason": "ErrImagePull"}}})),
            Some(Flaw::Crashes) => {
                pod.crashes += 1;
                pod.next = if pod.crashes < MOST_CRASHES { now + 1000 * Time::from(pod.crashes) } else { Time::MAX };
                let exit = json!({"terminated": {"exitCode": 3, "reason": "Error"}});
                unready(
                    json!({"name": "web", "restartCount": pod.crashes, "lastState": exit, "state": {"running": {}}}),
                )
            }
            _ => {
                (pod.stage, replica.steady_since) = (Stage::Ready, now);
                let ready = json!({"type": "Ready", "status": "True", "lastTransitionTime": rough_stamp(now)});
                json!({"phase": "Running", "conditions": [ready], "podIP": (member == 0).then_some(replica.address)})
            }
        };
        self.api.put(replica.kind, &pod.name, json!({"status": status}));
        if is_group && flaw == Some(Flaw::Crashes) {
            self.terminate(at, usize::MAX);
        }
    }

    /// Has this many of a replica's pods terminate, from the leader on.
    pub(super) fn terminate(&mut self, at: usize, how_many: usize) {
        let replica = &mut self.replicas[at];
        for pod in replica.pods.iter_mut().take(how_many).filter(|pod| pod.stage < Stage::Terminating) {
            let grace_ends = self.now + 4000;
            (pod.stage, pod.next) = (Stage::Terminating, self.rng.i64(self.now..grace_ends));
            if std::mem::take(&mut self.troubles.a_pod_lingers) {
                Event::StuckPod.count();
                pod.next += 100_000;
            }
            let metadata = json!({"deletionTimestamp": rough_stamp(grace_ends), "deletionGracePeriodSeconds": 4});
            self.api.merge(replica.kind, &pod.name, &json!({"metadata": metadata}));
        }
    }

    /// The operator deletes a pod only to have its group made again.
    pub fn delete_pod(&mut self, name: &str) {
        if let Some(at) = self.replicas.iter().position(|replica| replica.name() == name) {
            self.terminate(at, 1);
        }
    }

    /// A pod vanishes with its node, or is drained from it.
    pub fn lose_a_replica(&mut self) {
        let Some(at) = self.rng.choice(0..self.replicas.len()) else { return };
        self.note_loss(at);
        if self.replicas[at].index.is_some() || self.rng.bool() {
            return self.terminate(at, usize::MAX);
        }
        let replica = self.replicas.remove(at);
        self.api.delete(replica.kind, replica.name());
    }

    /// A pod fails its readiness probe for up to 40 s.
    pub fn lapse_a_pod(&mut self) {
        let Some(at) = self.rng.choice(0..self.replicas.len()).filter(|at| self.replicas[*at].is_ready()) else {
            return;
        };
        self.note_loss(at);
        self.note_ailment(at);
        let replica = &mut self.replicas[at];
        let pod = &mut replica.pods[0];
        (pod.stage, pod.next) = (Stage::Unready, self.now + self.rng.i64(0..40_000));
        let unready = json!({
            "type": "Ready", "status": "False", "reason": "ContainersNotReady", "lastTransitionTime": rough_stamp(self.now),
        });
        let container =
            json!({"name": "web", "state": {"running": {"startedAt": rough_stamp(replica.created - 1000)}}});
        let status = json!({"conditions": [unready], "containerStatuses": [container]});
        self.api.merge(replica.kind, &pod.name, &json!({"status": status}));
    }
}
