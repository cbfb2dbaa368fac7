//! The EndpointSlice controller, and the pool's picker. A Service's one slice has its name, and two fields that are
//! only for the simulation.

use rollway::{
    cache::Kind,
    json::{items, text},
    names,
};
use serde_json::{Map, Value, json};

use super::{Cluster, WEB, api::name, kubelet::Stage};
use crate::tally::Event;

/// A pod that is ready by itself, be it a worker.
struct Candidate<'a> {
    /// Its replica's place.
    at: usize,
    is_leader: bool,
    object: &'a Value,
    labels: &'a Map<String, Value>,
}

impl Cluster {
    pub(super) fn run_endpoints(&mut self) {
        let candidates = self.candidates();
        let in_pool = select(&candidates, &self.api.get(Kind::InferencePool, WEB)["spec"]["selector"]["matchLabels"]);
        let in_pool: Vec<_> = in_pool.map(|found| found.at).collect();
        let outdated: Vec<_> =
            self.api.list(Kind::Service).filter_map(|service| self.slice(service, &candidates)).collect();

        self.replicas.iter_mut().for_each(|replica| replica.listed.by_pool = false);
        in_pool.into_iter().for_each(|at| self.replicas[at].listed.by_pool = true);
        for (service, slice, places) in outdated {
            if !self.is_dropped(&service, &slice) {
                self.note_endpoints(slice["metadata"]["labels"][names::DEPLOYMENT].as_str(), &places);
                self.api.merge(Kind::Slice, &service, &slice);
            }
        }
    }

    fn candidates(&self) -> Vec<Candidate<'_>> {
        let mut candidates = Vec::new();
        for (at, replica) in self.replicas.iter().enumerate() {
            for (member, pod) in replica.pods.iter().enumerate().filter(|(_, pod)| pod.stage == Stage::Ready) {
                let object = self.api.get(replica.kind, &pod.name);
                let labels = object["metadata"]["labels"].as_object().unwrap();
                candidates.push(Candidate { at, is_leader: member == 0, object, labels });
            }
        }
        candidates
    }

    /// The Service's name, its slice and the places of the replicas in that, unless the slice is so already.
    fn slice(&self, service: &Value, candidates: &[Candidate]) -> Option<(String, Value, Vec<usize>)> {
        let old = self.api.get(Kind::Slice, name(service));
        let selected: Vec<_> = select(candidates, &service["spec"]["selector"]).collect();
        let has_them = (items(&old["endpoints"]).map(|endpoint| &endpoint["targetRef"]["uid"]))
            .eq(selected.iter().map(|found| &found.object["metadata"]["uid"]));
        let generation = &service["metadata"]["generation"];
        if has_them && old["serviceGeneration"] == *generation {
            return None;
        }
        let endpoint = |found: &&Candidate| {
            let target = json!({"uid": found.object["metadata"]["uid"], "name": name(found.object)});
            json!({"addresses": [self.replicas[found.at].address], "targetRef": target})
        };
        let number = |port: &Value| match (&port["targetPort"], selected.first()) {
            (Value::String(_), first) => json!(first.map(|found| self.ports[&self.replicas[found.at].version])),
            (number, _) => number.clone(),
        };
        let ports = items(&service["spec"]["ports"]).map(|port| json!({"name": port["name"], "port": number(port)}));
        let slice = json!({
            "metadata": {"labels": service["metadata"]["labels"]},
            "serviceGeneration": generation,
            "listsProxies": service["spec"]["selector"][names::PROXY].is_string(),
            "ports": Value::from_iter(ports),
            "endpoints": Value::from_iter(selected.iter().map(endpoint)),
        });
        Some((name(service).into(), slice, selected.iter().map(|found| found.at).collect()))
    }

    fn note_endpoints(&mut self, version: Option<&str>, places: &[usize]) {
        for (at, replica) in self.replicas.iter_mut().enumerate() {
            match version {
                None => replica.listed.by_environment = places.contains(&at),
                Some(version) if version == replica.version => replica.listed.by_version = places.contains(&at),
                Some(_) => {}
            }
        }
    }

    /// An update that only adds to a version's endpoints may be lost. They then stay as they are until the Service or
    /// its pods change again.
    fn is_dropped(&mut self, service: &str, new: &Value) -> bool {
        let version = text(&self.api.get(Kind::Service, service)["metadata"]["resourceVersion"]);
        let dropped = &mut self.routing.dropped_update;
        if let Some((_, of_version, update)) = dropped.as_ref().filter(|(of, ..)| of == service) {
            let is_the_same = of_version == version && update == new;
            dropped.take_if(|_| !is_the_same);
            return is_the_same;
        }
        let old = self.api.get(Kind::Slice, service);
        let stays = |kept: &Value| items(&new["endpoints"]).any(|endpoint| endpoint == kept);
        let only_adds = || old["serviceGeneration"] == new["serviceGeneration"] && items(&old["endpoints"]).all(stays);
        let is_dropped = self.troubles.an_update_is_dropped && service != WEB && only_adds();
        if is_dropped {
            Event::DroppedUpdate.count();
            (self.troubles.an_update_is_dropped, *dropped) =
                (false, Some((service.into(), version.into(), new.clone())));
        }
        is_dropped
    }
}

fn select<'a>(candidates: &'a [Candidate], selector: &'a Value) -> impl Iterator<Item = &'a Candidate<'a>> {
    let matches = |found: &&Candidate| {
        selector
            .as_object()
            .is_some_and(|wanted| wanted.iter().all(|(key, value)| found.labels.get(key) == Some(value)))
    };
    let selected = candidates.iter().filter(matches);
    selected.inspect(move |found| assert!(found.is_leader, "{selector} selects the worker {}", name(found.object)))
}
