//! One run: an Environment, and ten promotions with what a user might do during each.

use fastrand::Rng;
use rollway::{
    api::Weights,
    cache::Kind,
    json::{field, items, text, time},
};
use serde_json::{Value, json};

use crate::{
    Tally,
    kubernetes::Kubernetes,
    operator::{Simulation, World},
    proxies,
    rules::{Mode, Rules, milliseconds},
};

const VERSIONS: [&str; 3] = ["v1", "v2", "v3"];

struct Story {
    simulation: Simulation,
    rng: Rng,
    demand: u32,
}

pub fn run(seed: u64) -> Tally {
    let mut story = Story::begin(Rng::with_seed(seed));
    let mut serving = "v1";
    story.promote(serving, None);
    story.expect("Succeeded", serving);
    story.simulation.world.get_mut().rules.in_force = true;
    for _ in 0..10 {
        story.simulation.world.get_mut().faults = story.rng.choice([0, 10, 30, 100]).unwrap();
        serving = story.one_promotion(serving);
        if story.rng.u8(..4) == 0 {
            story.dip(serving);
        }
        let World { kubernetes, rules, tally, .. } = story.simulation.world.get_mut();
        let has_groups = kubernetes.pods.values().any(|pod| pod.group.is_some());
        *tally.entry("prefetched nodes").or_default() += u64::from(std::mem::take(&mut kubernetes.finished_pulls));
        *tally.entry("promotions").or_default() += 1;
        *tally.entry("promotions with groups").or_default() += u64::from(has_groups);
        *tally.entry("promotions through a pool").or_default() += u64::from(rules.mode == Mode::Pool);
    }
    story.simulation.world.into_inner().tally
}

impl Story {
    fn begin(mut rng: Rng) -> Self {
        let (demand, percent, surges, gated) = (rng.u32(1..=5), rng.u32(1..=50), rng.u8(..3) > 0, rng.u8(..4) == 0);
        let mode = rng.choice([Mode::Gateway, Mode::Service, Mode::Proxy, Mode::Pool]).unwrap();
        let (drain_seconds, stabilization_seconds) = (rng.u32(0..4), rng.choice([0, 0, 5]).unwrap());
        // A Service has one targetPort for all versions.
        let (ports_differ, declares_ports) = (mode.has_weights() && rng.bool(), rng.bool());
        let idle_limit = if rng.bool() { 40 } else { 0 };
        let warm_up_seconds = (rng.u8(..3) == 0).then(|| rng.u32(1..15));
        let rules = Rules {
            idle_limit,
            warm_up_seconds: warm_up_seconds.unwrap_or(0),
            budget: demand + if surges { (demand * percent).div_ceil(100) } else { 0 },
            floor: demand - if surges { 0 } else { (demand * percent / 100).max(1) },
            in_force: false,
            plain_since: None,
            drain_seconds,
            stabilization_seconds,
            surges,
            mode,
            declares_ports,
            gate_passed: gated.then_some(0),
        };
        let mut kubernetes = Kubernetes::new(rng.fork());
        if mode == Mode::Proxy {
            proxies::start_pods(&mut kubernetes);
        }
        let gates = Vec::from_iter(
            gated.then(|| json!({"name": "smoke", "intervalSeconds": 2, "webhook": {"url": "http://smoke"}})),
        );
        let room = if surges { "maxSurgePercent" } else { "maxUnavailablePercent" };
        let spec = json!({
            "replicas": demand,
            "traffic": {
                "drainSeconds": drain_seconds,
                "warmUpSeconds": warm_up_seconds,
                "untilIdle": {"maxSeconds": idle_limit},
                "gateway": (mode == Mode::Gateway).then(|| json!({"parentRefs": [{"name": "gateway"}]})),
                "inferencePool": (mode == Mode::Pool).then(|| json!({"endpointPickerRef": {"name": "picker", "port": {"number": 9002}}})),
                "proxy": (mode == Mode::Proxy).then(|| json!({})),
            },
            "notifications": Vec::from_iter(rng.bool().then(|| json!({"format": "Slack", "url": "http://slack"}))),
            "promotionSettings": {room: percent, "gates": gates, "stabilizationTimeSeconds": stabilization_seconds},
        });
        kubernetes.api.merge(Kind::Environment, "web", &json!({"spec": spec}));
        let has_groups = rng.u8(..5) < 2;
        kubernetes.api.merge(
            Kind::Environment,
            "web",
            &json!({"spec": {"promotionSettings": {"prefetch": rng.bool()}}}),
        );
        for (version, own_port) in VERSIONS.into_iter().zip(8081..) {
            let port = if ports_differ { own_port } else { 8080 };
            kubernetes.ports.insert(version, port);
            let declared = Vec::from_iter(declares_ports.then(|| json!({"containerPort": port})));
            let template = json!({"spec": {"containers": [{"name": "web", "image": version, "ports": declared}]}});
            let group = (has_groups && rng.u8(..4) > 0).then(|| json!({"size": rng.u8(1..=3)}));
            kubernetes.api.merge(Kind::Deployment, version, &json!({"spec": {"template": template, "group": group}}));
        }
        Self { simulation: Simulation::new(kubernetes, rules), rng, demand }
    }

    /// Returns the version that must serve afterwards.
    fn one_promotion(&mut self, serving: &'static str) -> &'static str {
        let mut others = VERSIONS.into_iter().filter(|version| *version != serving).collect::<Vec<_>>();
        self.rng.shuffle(&mut others);
        let (target, kind) = (others[0], self.rng.u8(..7));
        let world = self.simulation.world.get_mut();
        world.rules.plain_since = (kind == 0).then_some(world.kubernetes.now);
        if kind == 6 && world.rules.budget > 1 {
            self.canary(target);
            return target;
        }
        let (made, deaths) = (world.kubernetes.made, world.kubernetes.deaths.len());
        if kind == 0 {
            (world.kubernetes.bad_pod_for, world.kubernetes.drops_an_update) = (Some(target.into()), self.rng.bool());
        }
        let drops_an_update = world.kubernetes.drops_an_update;
        // Half of an odd number of pods would raise the budget.
        let hold = (kind == 1 && self.demand.is_multiple_of(2)).then_some(50);
        self.promote(target, hold);
        self.wait_a_while();
        if self.rng.u8(..4) == 0 {
            self.edit_labels();
        }
        match kind {
            0 => {
                self.until("it has ended", |story| ["Succeeded", "Failed"].contains(&story.phase()));
                let World { kubernetes, tally, .. } = self.simulation.world.get_mut();
                let bad_pods = u32::from(kubernetes.bad_pod_for.take().is_none());
                let is_dropped = drops_an_update && !std::mem::take(&mut kubernetes.drops_an_update);
                *tally.entry("pods that keep crashing").or_default() += u64::from(bad_pods);
                *tally.entry("dropped updates of endpoints").or_default() += u64::from(is_dropped);
                let (started, has_deaths) = (kubernetes.made - made, kubernetes.deaths.len() > deaths);
                assert!(has_deaths || started == self.demand + bad_pods, "{started} pods were started");
            }
            1 if hold.is_some() => {
                self.until("it holds", |story| story.phase() == "Paused");
                self.promote(target, None);
            }
            2 if self.order("Pause") => {
                self.wait_a_while();
                assert!(self.phase() == "Paused" && self.order("Resume"));
            }
            3 if self.order("Cancel") => {
                self.expect("Canceled", serving);
                assert!(self.order("Retry"));
                self.expect("Succeeded", target);
                let history = &self.object(Kind::Environment)["status"]["history"];
                let ends: Vec<_> = items(history).map(|run| text(&run["phase"])).collect();
                assert!(ends.ends_with(&["Canceled", "Succeeded"]), "an order took effect twice: {ends:?}");
            }
            4 => {
                self.promote(others[1], None);
                self.expect("Succeeded", others[1]);
                return others[1];
            }
            5 => {
                self.promote(serving, None);
                self.expect("Succeeded", serving);
                return serving;
            }
            _ => {}
        }
        self.expect("Succeeded", target);
        target
    }

    /// 10% for a while, then 60% until it is approved, with a Job at each.
    fn canary(&mut self, target: &str) {
        const SECONDS: u32 = 20;
        let steps = json!([{"percent": 10, "seconds": SECONDS}, {"percent": 60, "approval": true}]);
        let job = json!({"name": "evaluation", "job": {"template": {"spec": {"containers": [{"name": "test"}]}}}});
        self.promote(target, None);
        self.edit(json!({"settings": {"steps": steps, "gates": [job]}}));
        let percent = |story: &mut Self| {
            field::<Weights>(story.object(Kind::Environment), "/status/rollout/split").unwrap().percent(target)
        };
        let progress = |story: &mut Self| {
            let kubernetes = &story.simulation.world.get_mut().kubernetes;
            (kubernetes.now, kubernetes.finished_jobs)
        };
        let (_, jobs_before) = progress(self);
        self.until("it has traffic", |story| percent(story) > 0);
        let (began, _) = progress(self);
        self.until("it is past the first step", |story| percent(story) > 10);
        let (now, jobs) = progress(self);
        assert!(now - began >= milliseconds(SECONDS) && jobs == jobs_before + 1, "left the first step at {now}");

        self.until("it awaits approval", |story| story.phase() == "Paused");
        self.wait_a_while();
        assert!(percent(self) == 60 && self.order("Resume"));
        self.expect("Succeeded", target);
        assert_eq!(progress(self).1, jobs_before + 2, "each step has one Job");
        self.edit(json!({"settings": null}));
        *self.simulation.world.get_mut().tally.entry("promotions with steps").or_default() += 1;
    }

    fn edit_labels(&mut self) {
        let (team, world) = (self.rng.choice([None, Some("search"), Some("ads")]), self.simulation.world.get_mut());
        let spec = json!({"commonMetadata": {"labels": {"team": team}}});
        world.kubernetes.api.merge(Kind::Environment, "web", &json!({"spec": spec}));
        *world.tally.entry("edits of labels").or_default() += 1;
    }

    /// The demand falls by one for a while, as under an autoscaler.
    fn dip(&mut self, serving: &str) {
        if self.demand == 1 {
            return;
        }
        for demand in [self.demand - 1, self.demand] {
            let world = self.simulation.world.get_mut();
            // The rules of a move are not those of a change in demand. That no request is cut holds for both.
            world.rules.in_force = false;
            world.kubernetes.api.merge(Kind::Environment, "web", &json!({"spec": {"replicas": demand}}));
            self.wait_a_while();
        }
        self.expect("Succeeded", serving);
        self.simulation.world.get_mut().rules.in_force = true;
    }

    fn object(&mut self, kind: Kind) -> &Value {
        self.simulation.world.get_mut().kubernetes.api.get(kind, "web")
    }

    fn edit(&mut self, spec: Value) {
        self.simulation.world.get_mut().kubernetes.api.merge(Kind::Promotion, "web", &json!({"spec": spec}));
    }

    /// One apply, which also sets `targetPort` to the version's.
    fn promote(&mut self, version: &str, hold: Option<u32>) {
        let kubernetes = &mut self.simulation.world.get_mut().kubernetes;
        let port = json!({"name": "http", "port": 80, "targetPort": kubernetes.ports[version]});
        kubernetes.api.merge(Kind::Environment, "web", &json!({"spec": {"ports": [port]}}));
        self.edit(json!({"environment": "web", "deployment": version, "targetPercent": hold}));
    }

    fn phase(&mut self) -> &str {
        let promotion = self.object(Kind::Promotion);
        if promotion["status"]["observedGeneration"] == promotion["metadata"]["generation"] {
            text(&promotion["status"]["phase"])
        } else {
            ""
        }
    }

    fn order(&mut self, action: &str) -> bool {
        self.edit(json!({"action": action}));
        self.until("the action is cleared", |story| {
            story.object(Kind::Promotion)["spec"]["action"].is_null() && !story.phase().is_empty()
        });
        let answer = &self.object(Kind::Promotion)["status"]["lastAction"];
        assert_eq!(answer["action"], action);
        answer["accepted"] == true
    }

    fn wait_a_while(&mut self) {
        (0..self.rng.u32(..60)).for_each(|_| self.simulation.tick());
    }

    fn until(&mut self, what: &str, done: impl Fn(&mut Self) -> bool) {
        for _ in 0..20_000 {
            if done(self) {
                return;
            }
            self.simulation.tick();
        }
        let status = self.object(Kind::Environment)["status"].clone();
        panic!("waited in vain until {what}: {status}\n{}", self.object(Kind::Promotion));
    }

    /// Waits for the end, which must be that of an undisturbed run, and stay so without another write.
    fn expect(&mut self, phase: &str, version: &str) {
        self.until(&format!("it is {phase}"), |story| ["Succeeded", "Failed", "Canceled"].contains(&story.phase()));
        assert_eq!(self.phase(), phase);
        let faults = std::mem::take(&mut self.simulation.world.get_mut().faults);
        let (demand, mut writes, mut quiet) = (self.demand, 0, 0);
        for _ in 0..1000 {
            self.simulation.tick();
            let now = self.simulation.world.get_mut().tally["writes"];
            (quiet, writes) = (if now == writes { quiet + 1 } else { 0 }, now);
            if quiet > 60 {
                break;
            }
        }
        assert!(quiet > 60, "an idle Environment is written to");
        assert_eq!(self.object(Kind::Environment)["status"]["state"], "Ready");
        let world = self.simulation.world.get_mut();
        let kubernetes = &world.kubernetes;
        assert_eq!((kubernetes.ready(version), kubernetes.pods.len()), (demand, demand as usize));
        assert_eq!(kubernetes.api.list(Kind::Job).chain(kubernetes.api.list(Kind::PrefetchPod)).count(), 0);
        for pod in kubernetes.api.list(Kind::Pod) {
            let cost = text(&pod["metadata"]["annotations"][rollway::names::DELETION_COST]);
            assert!(!cost.starts_with('-'), "a mark is left on {pod}");
        }
        if kubernetes.api.get(Kind::Environment, "web")["spec"]["notifications"][0].is_object() {
            let status = &kubernetes.api.get(Kind::Promotion, "web")["status"];
            let is_announced = |change: &Value| world.announced.contains(&time(&change["at"]).unwrap());
            assert!(
                items(&status["history"]).all(is_announced) && status["pendingNotifications"].is_null(),
                "{status}"
            );
        }
        let team = &kubernetes.api.get(Kind::Environment, "web")["spec"]["commonMetadata"]["labels"]["team"];
        let made = [
            Kind::Workload,
            Kind::LeaderWorkerSet,
            Kind::Service,
            Kind::HttpRoute,
            Kind::InferencePool,
            Kind::ProxyWorkload,
        ];
        for object in made.into_iter().flat_map(|kind| kubernetes.api.list(kind)) {
            assert_eq!(object["metadata"]["labels"]["team"], *team, "{object}");
        }
        if world.rules.mode.has_weights() {
            assert_eq!(kubernetes.routes.back().and_then(|(.., weights)| weights.single()), Some(version));
        }
        if world.rules.mode != Mode::Proxy {
            assert_eq!(kubernetes.endpoints.len(), demand as usize);
            let selector = &kubernetes.api.get(Kind::Service, "web")["spec"]["selector"];
            assert_eq!(
                selector[rollway::names::DEPLOYMENT],
                version,
                "at rest, a new pod must serve without the operator"
            );
            assert!(selector[rollway::names::WORKERS_READY].is_null(), "and so must a new group");
            let pool = kubernetes.api.get(Kind::InferencePool, "web");
            assert_eq!(pool["spec"]["selector"]["matchLabels"] == *selector, world.rules.mode == Mode::Pool);
        }
        world.faults = faults;
    }
}
