//! The beginning of a story: its Environment, its versions, and the first promotion.

use fastrand::Rng;
use rollway::{api::Weights, cache::Kind};
use serde_json::{Value, json};

use super::{
    Story,
    manifests::{self, Draw, Ports, with},
};
use crate::{
    cluster::{Cluster, Mode, WEB},
    operator::{Simulation, World},
    rules::Rules,
};

pub const VERSIONS: [&str; 4] = ["v1", "v2", "v3", "v4"];
/// One story in this many has 100 replicas. It has only two promotions, and takes as long as twenty others.
const LARGE_EVERY: u64 = 200;

/// What stays as it is throughout.
pub struct Setup {
    /// The usual demand.
    pub replicas: u32,
    pub ports: Ports,
    pub declares_ports: bool,
    pub has_groups: bool,
    /// Whether it has the fields that Rollway only passes on.
    pub is_ornate: bool,
    /// Whether each write of the user's is held against the definitions, which is slow.
    pub is_validated: bool,
}

impl Setup {
    pub fn allows(&self, mode: Mode) -> bool {
        match self.ports {
            Ports::Same => true,
            // A pool has one number for all versions, and a Service one targetPort.
            Ports::Named => mode != Mode::Pool,
            Ports::Numbered => mode.has_weights(),
        }
    }

    pub fn draw_mode(&self, rng: &mut Rng) -> Mode {
        let draw = || rng.pick([Mode::Gateway, Mode::Service, Mode::Proxy, Mode::Pool]);
        std::iter::repeat_with(draw).find(|mode| self.allows(*mode)).unwrap()
    }
}

impl Story {
    pub(super) fn begin(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let ports = rng.pick([Ports::Same, Ports::Same, Ports::Same, Ports::Same, Ports::Named, Ports::Numbered]);
        let most_replicas = rng.pick([2, 3, 3, 4, 5, 5, 6, 12]);
        let setup = Setup {
            replicas: if seed % LARGE_EVERY == 10 { 100 } else { rng.u32(1..=most_replicas) },
            ports,
            declares_ports: ports == Ports::Named || rng.bool(),
            has_groups: rng.one_in(4),
            is_ornate: rng.one_in(4),
            is_validated: seed < 2,
        };
        let mut rules = Rules::default();
        (rules.clocks_agree, rules.ports_are_declared) = (!rng.one_in(4), setup.declares_ports);
        let mode = setup.draw_mode(&mut rng);
        let simulation = Simulation::new(World::new(Cluster::new(rng.fork(), mode), rules));
        let mut story =
            Self { simulation, rng, setup, promotion: "p0".into(), target: Weights::default(), endings: &[] };

        story.create_environment(mode);
        let adopts = story.rng.one_in(4);
        for (version, own_port) in VERSIONS.into_iter().zip(8081..) {
            story.cluster().ports.insert(version.into(), if ports == Ports::Same { 8080 } else { own_port });
            if adopts && (version == "v1" || story.rng.one_in(4)) {
                story.adopt(version)
            } else {
                story.create_version(version)
            }
        }
        story.draw_faults();
        story.promote(json!({"deployment": "v1"}), Value::Null);
        story.see_it_through();
        // Its only pod may have lost its readiness.
        while story.settled().is_empty() {
            assert!(story.order("Retry"));
            story.see_it_through();
        }
        story.comes_to_rest();
        story
    }

    fn create_environment(&mut self, mode: Mode) {
        let (rng, replicas) = (&mut self.rng, self.setup.replicas);
        let spec = json!({
            "replicas": replicas,
            "autoscaling": rng.maybe(8, |rng| manifests::autoscaling(rng.u32(..=replicas), replicas + 2)),
            "notifications": rng.maybe(3, manifests::notifications),
        });
        let ornaments = if self.setup.is_ornate { manifests::ornaments(rng) } else { Value::Null };
        self.edit(Kind::Environment, WEB, with(spec, &ornaments));
        self.set_target_port(8080);
        self.set_traffic(mode);
    }

    pub(super) fn set_traffic(&mut self, mode: Mode) {
        let traffic = manifests::traffic(&mut self.rng, mode, self.setup.is_ornate);
        let limit = &traffic["untilIdle"];
        let has_long_answers = limit["maxSeconds"] != 0 && (mode == Mode::Proxy || limit.is_object());
        (self.cluster().mode, self.cluster().has_long_answers) = (mode, has_long_answers);
        self.replace(Kind::Environment, WEB, &["traffic"], json!({"traffic": traffic}));
    }

    pub(super) fn set_target_port(&mut self, number: u16) {
        let target = if self.setup.ports == Ports::Named { json!("http") } else { json!(number) };
        let has_node_port = self.environment()["spec"]["service"]["type"] == "NodePort";
        let ornaments = json!({"protocol": "TCP", "appProtocol": "http", "nodePort": has_node_port.then_some(30080)});
        let port = json!({"name": "http", "port": 80, "targetPort": target});
        let port = if self.setup.is_ornate { with(port, &ornaments) } else { port };
        self.edit(Kind::Environment, WEB, json!({"ports": [port]}));
    }

    pub(super) fn template(&mut self, image: &str, port: u16) -> Value {
        manifests::template(image, self.setup.declares_ports.then_some(port))
    }

    /// A pod's readiness has the time of its node.
    pub(super) fn draw_min_ready_seconds(&mut self) -> Value {
        if self.world().rules.clocks_agree { self.rng.maybe(6, |rng| rng.u32(1..10).into()) } else { Value::Null }
    }

    fn create_version(&mut self, version: &str) {
        let port = self.cluster().ports[version];
        let template = self.template(version, port);
        let group = (self.setup.has_groups && !self.rng.one_in(4)).then(|| manifests::group(&mut self.rng, &template));
        let spec = json!({
            "template": template,
            "group": group,
            "minReadySeconds": self.draw_min_ready_seconds(),
            "updatePolicy": self.rng.pick(["Immutable", "InPlace"]),
        });
        let ornaments = json!({"tag": "1.0", "message": "faster", "selector": {"matchLabels": {"app": "shop"}}});
        self.edit(Kind::Deployment, version, if self.setup.is_ornate { with(spec, &ornaments) } else { spec });
    }

    /// The first version runs already.
    fn adopt(&mut self, version: &str) {
        let kind = self.rng.pick([Kind::ForeignDeployment, Kind::ForeignReplicaSet, Kind::ForeignLeaderWorkerSet]);
        let (name, port) = (format!("shop-{version}"), self.cluster().ports[version]);
        let replicas = if version == "v1" { self.setup.replicas } else { 0 };
        let workload = manifests::foreign_workload(kind, version, &self.template(version, port), replicas);
        self.cluster().api.put(kind, &name, workload);
        self.cluster().note(kind, &name);
        self.edit(Kind::Deployment, version, json!({"workloadRef": {"kind": kind.name(), "name": name}}));
    }
}
