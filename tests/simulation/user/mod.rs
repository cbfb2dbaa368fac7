//! One story: an Environment, and ten promotions with what a user might do during and between them.

mod edits;
pub mod fields;
mod manifests;
mod plots;
mod promoting;
mod rest;
mod settings;
mod setup;

use fastrand::Rng;
use rollway::{
    api::Weights,
    cache::Kind,
    json::{field, text},
};
use serde_json::{Value, json};

use self::{manifests::Draw, setup::Setup};
use crate::{
    Time,
    cluster::{Cluster, WEB},
    operator::{Simulation, TICK, World},
};

/// Longer than the default deadline.
const PATIENCE: Time = 8_000_000;

struct Story {
    simulation: Simulation,
    rng: Rng,
    setup: Setup,
    /// The newest Promotion's name and target.
    promotion: String,
    target: Weights,
    /// How its run may end, besides by a failure that it deserves.
    endings: &'static [&'static str],
}

pub fn play(seed: u64) {
    let mut story = Story::begin(seed);
    for _ in 0..if story.setup.replicas < 100 { 10 } else { 2 } {
        story.draw_faults();
        story.one_promotion();
        story.comes_to_rest();
        if story.rng.one_in(3) {
            story.edit_at_rest();
            story.comes_to_rest();
        }
        if story.rng.one_in(10) {
            story.rests_without_operator();
        }
    }
}

impl Story {
    fn world(&mut self) -> &mut World {
        self.simulation.world()
    }

    /// A restart repeats a write for each draining pod, so an operator that crashed every ten writes would never get
    /// through many replicas.
    fn draw_faults(&mut self) {
        self.world().faults = self.rng.pick([0, 10, 10, 30, 30, 100]).min(600 / self.setup.replicas);
    }

    fn cluster(&mut self) -> &mut Cluster {
        &mut self.world().cluster
    }

    fn environment(&mut self) -> &Value {
        self.cluster().api.get(Kind::Environment, WEB)
    }

    fn promotion(&mut self) -> &Value {
        self.simulation.world().cluster.api.get(Kind::Promotion, &self.promotion)
    }

    fn settled(&mut self) -> Weights {
        field(self.environment(), "/status/rollout/settled").unwrap()
    }

    /// Merges these fields into an object's spec, or creates it.
    fn edit(&mut self, kind: Kind, name: &str, patch: Value) {
        self.replace(kind, name, &[], patch);
    }

    /// The same in one write with the removal of some fields, which the patch may then set anew.
    fn replace(&mut self, kind: Kind, name: &str, removed: &[&str], patch: Value) {
        fields::note(kind, &patch);
        let world = self.simulation.world();
        world.trace(|| format!("> {kind:?} {name} {}", manifests::with(json!({}), &patch)));
        let mut spec = world.cluster.api.get(kind, name)["spec"].as_object().cloned().unwrap_or_default();
        spec.retain(|field, _| !removed.contains(&field.as_str()));
        let mut parts = json!({});
        parts["spec"] = manifests::with(spec.into(), &patch);
        world.cluster.api.put(kind, name, parts);
        world.cluster.stirred_at = world.cluster.now;
        if self.setup.is_validated {
            fields::validate(kind, world.cluster.api.get(kind, name));
        }
    }

    /// The Promotion's status, once it describes the spec.
    fn status(&mut self) -> &Value {
        let promotion = self.promotion();
        let is_current = promotion["status"]["observedGeneration"] == promotion["metadata"]["generation"];
        if is_current { &promotion["status"] } else { &Value::Null }
    }

    fn phase(&mut self) -> &str {
        text(&self.status()["phase"])
    }

    fn has_ended(&mut self) -> bool {
        ["Succeeded", "Failed", "Canceled"].contains(&self.phase())
    }

    fn wait_a_while(&mut self) {
        let longest = self.rng.pick([4000, 15_000, 15_000, 30_000]);
        (0..self.rng.i64(0..longest / TICK)).for_each(|_| self.simulation.tick());
    }

    /// For a condition on objects.
    fn until(&mut self, what: &str, holds: impl Fn(&mut Self) -> bool) {
        let mut looked_at = None;
        self.until_any_moment(what, |story| {
            let revision = Some(story.cluster().api.revision);
            std::mem::replace(&mut looked_at, revision) != revision && holds(story)
        });
    }

    fn until_any_moment(&mut self, what: &str, mut holds: impl FnMut(&mut Self) -> bool) {
        for _ in 0..PATIENCE / TICK {
            if holds(self) {
                return;
            }
            self.simulation.tick();
        }
        let status = self.environment()["status"]["conditions"][0].clone();
        panic!("waited in vain until {what}: {} {}", status["message"], self.status()["message"]);
    }
}
