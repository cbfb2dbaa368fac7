//! The weights that requests follow, and the gateway that takes them from a route.

use std::collections::BTreeMap;

use rollway::{
    api::Weights,
    cache::Kind,
    json::{items, text},
};
use serde_json::{Value, json};

use super::{Cluster, Mode, WEB};
use crate::{Time, tally::Event};

#[derive(Default)]
pub struct Routing {
    /// Each set of weights, oldest first, with the time from which the router follows it.
    pub history: Vec<(Time, Weights)>,
    /// From when the gateway follows a route that names each version.
    pub named_since: BTreeMap<String, Time>,
    pub(super) proxies_serve_until: Time,
    /// The generations of routes that the gateway has yet to accept, each with when it will.
    unaccepted: Vec<(Time, Kind, String, Value)>,
    /// An update of endpoints that was lost: the Service, its resourceVersion, and the slice.
    pub dropped_update: Option<(String, String, Value)>,
}

impl Routing {
    /// The weights that were followed at that time, and all later ones.
    pub fn since(&self, time: Time) -> impl Iterator<Item = &Weights> {
        let first = self.history.iter().rposition(|(live, _)| *live <= time).unwrap_or(0);
        self.history[first..].iter().map(|(_, weights)| weights)
    }

    pub fn newest(&self) -> Option<&Weights> {
        self.history.last().map(|(_, weights)| weights)
    }

    /// From when the router follows the last change of weights.
    pub fn changed_at(&self) -> Option<Time> {
        self.history.windows(2).rfind(|pair| pair[0].1 != pair[1].1).map(|pair| pair[1].0)
    }
}

/// The versions that a route's first rule names, each with its weight.
fn backends(route: &Value) -> impl Iterator<Item = (&str, u64)> {
    items(&route["spec"]["rules"][0]["backendRefs"])
        .filter_map(|backend| Some((text(&backend["name"]).strip_prefix("web-")?, backend["weight"].as_u64()?)))
}

pub fn weights_of(route: &Value) -> Weights {
    backends(route).collect()
}

impl Cluster {
    pub(super) fn note_route(&mut self, kind: Kind, name: &str) {
        let route = self.api.get(kind, name);
        let (generation, weights) = (route["metadata"]["generation"].clone(), weights_of(route));
        let named: Vec<_> = backends(route).map(|(version, _)| version.to_owned()).collect();
        if route.is_null() {
            return self.routing.unaccepted.retain(|(_, of_kind, of_name, _)| *of_kind != kind || of_name != name);
        }
        let mut live = self.now + self.rng.i64(0..3000);
        if name == WEB && self.mode == Mode::Gateway && !weights.is_empty() {
            live = self.route(weights);
            let since = |version: String| {
                let since = self.routing.named_since.get(&version).copied().unwrap_or(live);
                (version, since)
            };
            self.routing.named_since = named.into_iter().map(since).collect();
        }
        let after_earlier_ones = self.routing.unaccepted.last().map_or(0, |last| last.0);
        self.routing.unaccepted.push((live.max(after_earlier_ones), kind, name.into(), generation));
    }

    /// Gives the router new weights, and returns when it will follow them.
    pub fn route(&mut self, weights: Weights) -> Time {
        let mut delay = self.rng.i64(0..3000);
        if std::mem::take(&mut self.troubles.the_gateway_stalls) {
            Event::StalledRouter.count();
            delay += 90_000;
        }
        let live = self.routing.history.last().map_or(0, |last| last.0).max(self.now + delay);
        self.routing.history.push((live, weights));
        self.stirred_at = self.now;
        live
    }

    pub(super) fn run_gateway(&mut self) {
        for (_, kind, name, generation) in self.routing.unaccepted.extract_if(.., |(live, ..)| *live <= self.now) {
            let accepted = json!({"type": "Accepted", "status": "True", "observedGeneration": generation});
            let parent =
                json!({"parentRef": self.api.get(kind, &name)["spec"]["parentRefs"][0], "conditions": [accepted]});
            self.api.put(kind, &name, json!({"status": {"parents": [parent]}}));
        }
    }
}
