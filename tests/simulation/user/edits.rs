//! Edits of the Environment and its versions.

use rollway::cache::Kind;
use serde_json::{Value, json};

use super::{
    Story,
    manifests::{self, Draw, Ports},
    settings,
    setup::VERSIONS,
};
use crate::{
    cluster::{Mode, Routing, WEB},
    tally::Event,
};

impl Story {
    pub(super) fn demand(&mut self) -> u32 {
        self.world().rules.limits.as_ref().unwrap().asked
    }

    pub(super) fn draw_settings(&mut self) {
        let demand = self.demand();
        let settings = settings::any(&mut self.rng, demand);
        self.replace(Kind::Environment, WEB, &["promotionSettings"], json!({"promotionSettings": settings}));
    }

    pub(super) fn edit_at_any_time(&mut self) {
        match self.rng.u8(..8) {
            0 => self.edit_labels(),
            1 => self.edit_own_size(),
            2 | 3 if self.cluster().mode.has_weights() && self.setup.ports != Ports::Numbered => self.edit_shadows(),
            _ => self.edit_demand(),
        }
    }

    pub(super) fn edit_at_rest(&mut self) {
        match self.rng.u8(..10) {
            0 => self.edit_in_place(),
            1 => self.change_mode(),
            _ => self.edit_at_any_time(),
        }
    }

    fn edit_demand(&mut self) {
        Event::DemandChange.count();
        let usual = self.setup.replicas;
        let replicas = if self.rng.one_in(12) { 0 } else { self.rng.u32(usual.div_ceil(2)..=usual + 2) };
        self.cluster().troubles.has_floor_changed = true;
        self.edit(Kind::Environment, WEB, json!({"replicas": replicas}));
    }

    fn edit_labels(&mut self) {
        let team = self.rng.pick([None, Some("search"), Some("ads")]);
        self.edit(Kind::Environment, WEB, json!({"commonMetadata": {"labels": {"team": team}}}));
    }

    fn edit_own_size(&mut self) {
        let (version, most) = (self.rng.pick(VERSIONS), self.setup.replicas + 1);
        let replicas = (!self.rng.one_in(4)).then(|| self.rng.u32(..=most));
        let autoscaling = self.rng.maybe(3, |_| replicas.map_or(Value::Null, |_| manifests::autoscaling(1, most)));
        self.replace(
            Kind::Deployment,
            version,
            &["autoscaling"],
            json!({"replicas": replicas, "autoscaling": autoscaling}),
        );
    }

    fn edit_shadows(&mut self) {
        let shadow = json!({"deployment": self.rng.pick(VERSIONS), "percent": self.rng.u32(1..=100)});
        let has_one = self.environment()["spec"]["shadows"][0].is_object();
        self.edit(Kind::Environment, WEB, json!({"shadows": (!has_one).then_some([shadow])}));
    }

    /// Of a version that serves, or is to.
    pub(super) fn edit_in_place(&mut self) {
        let version = self.target.heaviest().unwrap().to_owned();
        let spec = &self.cluster().api.get(Kind::Deployment, &version)["spec"];
        if spec["updatePolicy"] == "InPlace" {
            Event::InPlaceEdit.count();
            let edit = self.cluster().api.revision.to_string();
            self.edit(Kind::Deployment, &version, json!({"template": {"metadata": {"annotations": {"edit": edit}}}}));
        }
    }

    fn change_mode(&mut self) {
        self.edit(Kind::Environment, WEB, json!({"shadows": null}));
        self.comes_to_rest();
        let mode = self.setup.draw_mode(&mut self.rng);
        // The picker's time to start is counted from the API server's stamp on the pool.
        if mode == Mode::Pool && !self.world().rules.clocks_agree {
            return;
        }
        Event::ModeChange.count();
        self.world().rules.is_mode_changing = true;
        let cluster = self.cluster();
        if mode != cluster.mode {
            cluster.routing = Routing::default();
        }
        cluster.replicas.iter_mut().for_each(|replica| replica.busy_until = 0);
        self.set_traffic(mode);
        for _ in 0..4 {
            self.wait_a_while();
        }
    }
}
