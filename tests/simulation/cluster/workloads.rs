//! What the controllers of Deployments, ReplicaSets and LeaderWorkerSets do.

use std::{
    cmp::Reverse,
    hash::{DefaultHasher, Hash, Hasher},
    net::Ipv6Addr,
};

use rollway::{cache::Kind, json::text, names};
use serde_json::{Value, json};

use super::{
    Cluster, Flaw, Replica,
    kubelet::{Listed, Pod, Stage},
};
use crate::Time;

#[derive(Clone)]
pub struct Workload {
    pub kind: Kind,
    pub name: String,
    pub version: String,
    pub size: u32,
    /// Up to when the watches had shown the pods, as it got that size.
    pub sized_as_of: Time,
    /// Stands for its pods' templates.
    pub template: u64,
    /// What its status was last made of.
    reported: Option<(Value, [usize; 3])>,
}

impl Workload {
    pub const KINDS: [Kind; 5] = [
        Kind::Workload,
        Kind::LeaderWorkerSet,
        Kind::ForeignDeployment,
        Kind::ForeignReplicaSet,
        Kind::ForeignLeaderWorkerSet,
    ];

    pub fn of(kind: Kind, object: &Value) -> Self {
        let (metadata, spec) = (&object["metadata"], &object["spec"]);
        let (name, mut template) = (text(&metadata["name"]), DefaultHasher::new());
        (&spec["template"], &spec["leaderWorkerTemplate"]).hash(&mut template);
        let version = metadata["labels"][names::DEPLOYMENT].as_str().or(name.strip_prefix("shop-")).unwrap();
        let size = spec["replicas"].as_u64().unwrap() as u32;
        Self {
            kind,
            name: name.into(),
            version: version.into(),
            size,
            sized_as_of: 0,
            template: template.finish(),
            reported: None,
        }
    }

    pub fn is_adopted(&self) -> bool {
        Kind::FOREIGN.contains(&self.kind)
    }

    pub fn has_groups(&self) -> bool {
        matches!(self.kind, Kind::LeaderWorkerSet | Kind::ForeignLeaderWorkerSet)
    }
}

impl Cluster {
    pub(super) fn note_workload(&mut self, kind: Kind, name: &str) {
        let old = self.workloads.extract_if(.., |workload| workload.kind == kind && workload.name == name).next();
        let object = self.api.get(kind, name);
        if object.is_object() {
            let new = Workload::of(kind, object);
            let sized_as_of =
                old.filter(|old| old.size == new.size).map_or(self.pods_shown_until, |old| old.sized_as_of);
            self.workloads.push(Workload { sized_as_of, ..new });
        } else if let Some(deleted) = old {
            // The garbage collector takes its pods.
            self.places(&deleted.version).into_iter().for_each(|at| self.stop(at, &deleted));
        }
    }

    pub(super) fn run_workloads(&mut self) {
        let mut workloads = std::mem::take(&mut self.workloads);
        for workload in &mut workloads {
            let is_outdated = |replica: &Replica| replica.template != workload.template;
            if self.live(&workload.version).any(is_outdated) {
                self.roll(workload);
            } else if workload.has_groups() {
                self.scale_groups(workload);
            } else {
                self.scale_pods(workload);
            }
            self.report(workload);
        }
        self.workloads = workloads;
    }

    /// The places of a version's replicas that are not leaving.
    fn places(&self, version: &str) -> Vec<usize> {
        let is_live = |at: &usize| self.replicas[*at].version == version && !self.replicas[*at].is_leaving();
        (0..self.replicas.len()).filter(is_live).collect()
    }

    fn scale_pods(&mut self, workload: &Workload) {
        let (live, size) = (self.live(&workload.version).count(), workload.size as usize);
        (live..size).for_each(|_| self.create(workload, None));
        if live > size {
            let cost = |replica: &Replica| {
                let annotations = &self.api.get(replica.kind, replica.name())["metadata"]["annotations"];
                text(&annotations[names::DELETION_COST]).parse().unwrap_or(0)
            };
            let mut places = self.places(&workload.version);
            places.sort_by_cached_key(|at| (!self.replicas[*at].is_ready(), Reverse::<i32>(cost(&self.replicas[*at]))));
            places[size..].iter().for_each(|at| self.stop(*at, workload));
        }
    }

    /// A group's name is taken until its old pods are gone.
    fn scale_groups(&mut self, workload: &Workload) {
        for at in self.places(&workload.version) {
            if self.replicas[at].index >= Some(workload.size) {
                self.stop(at, workload);
            }
        }
        for index in (0..workload.size).map(Some) {
            if !self.replicas.iter().any(|replica| replica.index == index && replica.version == workload.version) {
                self.create(workload, index);
            }
        }
    }

    /// After an edit of the template: one replica at a time, and without a look at its requests.
    fn roll(&mut self, workload: &Workload) {
        self.upset();
        let places = self.places(&workload.version);
        let are_all_ready = places.iter().all(|at| self.replicas[*at].is_ready());
        if are_all_ready && places.len() >= workload.size as usize {
            let outdated = places.into_iter().rfind(|at| self.replicas[*at].template != workload.template);
            self.terminate(outdated.unwrap(), 1);
        }
        if workload.has_groups() { self.scale_groups(workload) } else { self.scale_pods(workload) }
    }

    fn create(&mut self, workload: &Workload, index: Option<u32>) {
        self.started_replicas += 1;
        *self.troubles.starts.entry(workload.version.clone()).or_default() += 1;
        let kind = if workload.is_adopted() { Kind::ForeignPod } else { Kind::Pod };
        let leader = format!("{}-{}", workload.name, index.unwrap_or(self.started_replicas));
        let flaw = self.draw_flaw(&workload.version);
        let mut pods = Vec::new();
        for (place, mut pod) in
            manifests(workload, self.api.get(workload.kind, &workload.name), index).into_iter().enumerate()
        {
            let name = if place == 0 { leader.clone() } else { format!("{leader}-{place}") };
            (pod["spec"]["nodeName"], pod["status"]) = (json!(name), json!({"phase": "Running"}));
            self.api.put(kind, &name, pod);
            let delay: Time = if flaw == Some(Flaw::Slow) { 100_000 } else { 0 };
            pods.push(Pod {
                name,
                stage: Stage::Unready,
                next: self.now + delay + self.rng.i64(500..5000),
                crashes: 0,
            });
        }
        self.replicas.push(Replica {
            version: workload.version.clone(),
            kind,
            index,
            pods,
            flaw,
            created: self.now,
            steady_since: self.now,
            template: workload.template,
            // Of the range for documentation, which nothing calls.
            address: Ipv6Addr::from((0x2001_0db8_u128 << 96) + u128::from(self.started_replicas)).into(),
            listed: Listed::default(),
            reachable_since: None,
            reachable_until: None,
            busy_until: 0,
        });
        if matches!(flaw, Some(Flaw::Crashes | Flaw::CannotPull)) {
            self.note_ailment(self.replicas.len() - 1);
        }
    }

    fn report(&mut self, workload: &mut Workload) {
        let own = || self.replicas.iter().filter(|replica| replica.version == workload.version);
        let counts @ [live, updated, terminating] = [
            own().filter(|replica| !replica.is_leaving()).count(),
            own().filter(|replica| !replica.is_leaving() && replica.template == workload.template).count(),
            own().filter(|replica| replica.pods[0].stage == Stage::Terminating).count(),
        ];
        let generation = &self.api.get(workload.kind, &workload.name)["metadata"]["generation"];
        if workload.reported.as_ref().is_some_and(|(of, known)| of == generation && *known == counts) {
            return;
        }
        let mut status = if workload.has_groups() {
            let updating =
                Vec::from_iter((updated < live).then(|| json!({"type": "UpdateInProgress", "status": "True"})));
            json!({"replicas": live + terminating, "hpaPodSelector": "leaders", "conditions": updating})
        } else {
            json!({"replicas": live, "updatedReplicas": updated, "terminatingReplicas": terminating})
        };
        status["observedGeneration"] = generation.clone();
        workload.reported = Some((generation.clone(), counts));
        self.api.put(workload.kind, &workload.name, json!({"status": status}));
    }
}

/// The pods of one new replica, the leader first.
fn manifests(workload: &Workload, object: &Value, index: Option<u32>) -> Vec<Value> {
    let Some(index) = index else {
        let mut pod = object["spec"]["template"].clone();
        if workload.is_adopted() {
            let suffix = if workload.kind == Kind::ForeignDeployment { "-hash" } else { "" };
            let name = format!("{}{suffix}", workload.name);
            let owner =
                json!({"apiVersion": "apps/v1", "kind": "ReplicaSet", "name": name, "uid": "", "controller": true});
            pod["metadata"]["ownerReferences"] = json!([owner]);
            pod["metadata"]["labels"]["pod-template-hash"] = "hash".into();
        }
        return vec![pod];
    };
    let group = &object["spec"]["leaderWorkerTemplate"];
    let size = group["size"].as_u64().unwrap();
    let member = |place: u64| {
        let mut pod = group[if place == 0 { "leaderTemplate" } else { "workerTemplate" }].clone();
        let labels = json!({
            names::LWS_NAME: workload.name, names::LWS_GROUP_INDEX: index.to_string(), names::LWS_WORKER_INDEX: place.to_string(),
        });
        let metadata = json!({"labels": labels, "annotations": {names::LWS_SIZE: size.to_string()}});
        json_patch::merge(&mut pod["metadata"], &metadata);
        pod
    };
    (0..size).map(member).collect()
}
