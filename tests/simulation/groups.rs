//! What LeaderWorkerSet does. A group is one [`Pod`] here, under its leader's name, and several in the API.

use rollway::{
    cache::Kind,
    json::{condition, text},
    names,
};
use serde_json::{Value, json};

use crate::{
    Time,
    api::name,
    kubernetes::{Kubernetes, Pod, stamp},
    requests::{self, Cut},
};

pub struct Group {
    pub index: u32,
    /// The leader first, each with when it turns ready or, once it is terminating, vanishes.
    members: Vec<(String, Time)>,
    /// When its last worker crashes.
    crashes_at: Option<Time>,
}

impl Kubernetes {
    pub fn run_group_sets(&mut self) {
        for set in self.api.list(Kind::LeaderWorkerSet).cloned().collect::<Vec<_>>() {
            let (version, size) = (text(&set["metadata"]["labels"][names::DEPLOYMENT]), &set["spec"]["replicas"]);
            let size = size.as_u64().unwrap() as u32;
            let is_surplus = |pod: &Pod| pod.version == version && !pod.leaving && pod.index() >= Some(size);
            for leader in
                self.pods.iter().filter(|(_, pod)| is_surplus(pod)).map(|(name, _)| name.clone()).collect::<Vec<_>>()
            {
                let pod = &self.pods[&leader];
                if pod.busy_until > self.now {
                    self.cuts.push(Cut { pod: leader.clone(), quiet_for: self.now - pod.reachable_until });
                }
                self.stop_members(&leader, 1);
            }
            for index in (0..size)
                .filter(|index| !self.pods.contains_key(&format!("{}-{index}", name(&set))))
                .collect::<Vec<_>>()
            {
                self.create_group(&set, index);
            }
            let leaders = self
                .pods
                .iter()
                .filter(|(name, pod)| pod.version == version && self.api.get(Kind::Pod, name).is_object());
            let status = json!({"observedGeneration": set["metadata"]["generation"], "replicas": leaders.count(), "hpaPodSelector": "leaders"});
            self.api.merge(Kind::LeaderWorkerSet, name(&set), &json!({"status": status}));
        }
    }

    fn create_group(&mut self, set: &Value, index: u32) {
        let (version, pods) =
            (text(&set["metadata"]["labels"][names::DEPLOYMENT]), &set["spec"]["leaderWorkerTemplate"]);
        let (leader, size) = (format!("{}-{index}", name(set)), pods["size"].as_u64().unwrap());
        let has_ready_group = self.ready(version) > 0;
        let is_bad = self.bad_pod_for.take_if(|wanted| wanted == version && has_ready_group).is_some();
        let crashes = self.rng.bool();
        let mut members = Vec::new();
        for worker in 0..size {
            let member = if worker == 0 { leader.clone() } else { format!("{leader}-{worker}") };
            let mut pod = pods[if worker == 0 { "leaderTemplate" } else { "workerTemplate" }].clone();
            let labels = json!({names::LWS_NAME: name(set), names::LWS_GROUP_INDEX: index.to_string(), names::LWS_WORKER_INDEX: worker.to_string()});
            let metadata = json!({"labels": labels, "annotations": {names::LWS_SIZE: size.to_string()}, "creationTimestamp": stamp(self.now)});
            json_patch::merge(
                &mut pod,
                &json!({"metadata": metadata, "spec": {"nodeName": member}, "status": {"phase": "Running"}}),
            );
            let fails = is_bad && worker == size - 1;
            if fails && !crashes {
                pod["status"]["containerStatuses"] =
                    json!([{"name": "web", "state": {"waiting": {"reason": "RunContainerError"}}}]);
            }
            self.api.merge(Kind::Pod, &member, &pod);
            members.push((member, if fails { Time::MAX } else { self.now + self.rng.i64(500..5000) }));
        }
        self.made += 1;
        let group = Group { index, members, crashes_at: (is_bad && crashes).then_some(self.now + 2000) };
        self.pods
            .insert(leader, Pod { group: Some(group), ..Pod::new(version, requests::address(self.made), Time::MAX) });
    }

    /// Has this many of a group's pods terminate, from the leader on. The workers follow once the leader is gone.
    pub fn stop_members(&mut self, leader: &str, how_many: usize) {
        let pod = self.pods.get_mut(leader).unwrap();
        pod.leaving = true;
        for (member, next) in pod.group.iter_mut().flat_map(|group| &mut group.members).take(how_many) {
            let found = self.api.get(Kind::Pod, member);
            if found.is_object() && found["metadata"]["deletionTimestamp"].is_null() {
                *next = self.now + self.rng.i64(0..4000);
                self.api.merge(Kind::Pod, member, &json!({"metadata": {"deletionTimestamp": stamp(*next)}}));
            }
        }
    }

    /// What the kubelets and the garbage collector do.
    pub fn run_groups(&mut self) {
        let leaders = self.pods.iter().filter(|(_, pod)| pod.group.is_some()).map(|(name, _)| name.clone());
        for leader in leaders.collect::<Vec<_>>() {
            let (now, pod) = (self.now, self.pods.get_mut(&leader).unwrap());
            let group = pod.group.as_mut().unwrap();
            let has_crashed = group.crashes_at.take_if(|at| *at <= now && !pod.leaving).is_some();
            if has_crashed {
                let container = json!({"name": "web", "restartCount": 1, "lastState": {"terminated": {"exitCode": 3}}});
                let (worker, _) = group.members.last().unwrap();
                self.api.merge(Kind::Pod, worker, &json!({"status": {"containerStatuses": [container]}}));
            }
            for (member, _) in group.members.iter().filter(|(_, next)| *next <= now) {
                let found = self.api.get(Kind::Pod, member);
                if found["metadata"]["deletionTimestamp"].is_string() {
                    self.api.delete(Kind::Pod, member);
                } else if found.is_object() && condition(&found["status"], "Ready").is_null() {
                    let ready = json!({"type": "Ready", "status": "True", "lastTransitionTime": stamp(now)});
                    let address = if *member == leader { pod.address } else { requests::address(0) };
                    self.api.merge(Kind::Pod, member, &json!({"status": {"conditions": [ready], "podIP": address}}));
                }
            }
            pod.ready |= !pod.leaving && group.members.iter().all(|(_, next)| *next <= now);
            if group.members.iter().all(|(member, _)| self.api.get(Kind::Pod, member).is_null()) {
                self.pods.remove(&leader);
                self.api.dirty = true;
            } else if has_crashed || self.api.get(Kind::Pod, &leader).is_null() {
                self.stop_members(&leader, usize::MAX);
            }
        }
    }
}
