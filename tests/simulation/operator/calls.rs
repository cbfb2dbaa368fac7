//! The calls that a pass makes: to the API server, and to gates, pods and receivers.

use jiff::Timestamp;
use rollway::{
    api::{GateStatus, Verdict},
    apply::{self, Failure},
    cache::{Change, Key, Kind, Lookup, Object, Request},
    names,
    outbound::{Answer, Delivery, Figures, GateRequest, PortCheck, Scrape, Unread},
    planner::Check,
    view::Sources,
    write::{Notice, Op, Write},
};
use serde_json::{Value, json};

use super::{Simulation, World, key, uptime};
use crate::{
    Time,
    cluster::{Workload, stamp, weights_of},
    tally::Event,
};

pub enum Pending {
    /// With when it was asked.
    Gate(Time, Box<Check>),
    Port(PortCheck),
    /// With its start on the operator's clock, and what it found.
    Scrape(Scrape, Timestamp, Result<Figures, Unread>),
    Notification(Box<Delivery>),
}

fn no_answer() -> Failure {
    Failure::Unknown("no answer".into())
}

impl Simulation {
    pub(super) fn hear_from_outside(&mut self, now: Time) {
        let ended: Vec<_> = self.process.get_mut().pending.extract_if(.., |(end, _)| *end <= now).collect();
        for (_, call) in ended {
            let (at, world, sources) = (apply::Cluster::now(self), self.world.get_mut(), &self.sources);
            match call {
                Pending::Gate(asked, check) => {
                    let (verdict, Check { gate, step, .. }) = (verdict(world, &check.gate.name, asked), *check);
                    let reading = GateStatus { name: gate.name, verdict, at, step, ..GateStatus::default() };
                    sources.gate_readings.finish(&key(), reading);
                }
                Pending::Port(check) => {
                    let listens = world.cluster.ports[&check.version] == check.port;
                    let answer = if listens { Answer::Accepted } else { Answer::Refused };
                    sources.port_checks.finish(&key(), &check, answer, at);
                }
                Pending::Scrape(scrape, asked, figures) => {
                    sources.scrapes.finish(&key(), &scrape, asked, figures, at);
                }
                Pending::Notification(delivery) => {
                    let is_new = world.announced.insert(delivery.what.announcement.time);
                    if is_new { Event::Notification } else { Event::RepeatedNotification }.count();
                    sources.deliveries.finish(&delivery);
                }
            }
            self.process.get_mut().queue(Request::Environment(key()), now);
        }
    }

    /// Starts a call that takes up to this long.
    fn call(&self, longest: Time, call: Pending) {
        let cluster = &mut self.world.lock().cluster;
        self.process.lock().pending.push((cluster.now + cluster.rng.i64(0..longest), call));
    }

    fn is_alive(&self) -> Result<(), Failure> {
        if self.process.lock().has_crashed { Err(Failure::Unknown("crashed".into())) } else { Ok(()) }
    }
}

fn verdict(world: &mut World, gate: &str, asked: Time) -> Verdict {
    if world.happens(Event::UndecidedGate, 3.0) {
        Verdict::Waiting
    } else if world.cluster.troubles.gates_fail {
        world.cluster.troubles.failed_checks += 1;
        Verdict::Failed
    } else {
        world.rules.note_pass(gate, asked);
        Verdict::Passed
    }
}

/// What may keep a write from taking effect.
fn admit(world: &mut World, write: &Write) -> Result<(), Failure> {
    if world.rules.outage.is_some_and(|(kind, _)| kind == write.kind) {
        return Err(Failure::Unknown("failed calling webhook".into()));
    }
    if world.happens(Event::FailedWrite, 1.0) {
        return Err(no_answer());
    }
    let rejected = world.cluster.troubles.rejected.as_deref().filter(|_| Workload::KINDS.contains(&write.kind));
    match &write.op {
        Op::Create(new) if rejected.is_some_and(|version| new["metadata"]["labels"][names::DEPLOYMENT] == version) => {
            return Err(Failure::Invalid("its template is invalid".into()));
        }
        Op::Status(_)
            if world.cluster.api.get(write.kind, &write.name).is_object() && world.happens(Event::Conflict, 1.0) =>
        {
            let touch = json!({"metadata": {"labels": {"touched": world.cluster.rng.u32(..).to_string()}}});
            world.cluster.api.merge(write.kind, &write.name, &touch);
        }
        _ => {}
    }
    Ok(())
}

fn summary(kind: Kind, parts: &Value) -> String {
    let (metadata, spec, status) = (&parts["metadata"], &parts["spec"], &parts["status"]);
    match kind {
        _ if Workload::KINDS.contains(&kind) => spec["replicas"].to_string(),
        Kind::HttpRoute | Kind::GrpcRoute => weights_of(parts).to_string(),
        Kind::Environment => status["rollout"].to_string(),
        Kind::Promotion => format!("{} {}", status["phase"], status["message"]),
        Kind::Service | Kind::InferencePool => spec["selector"].to_string(),
        _ => format!("{} {}", metadata["labels"], metadata["annotations"][names::DELETION_COST]),
    }
}

impl apply::Cluster for Simulation {
    fn sources(&self) -> &Sources {
        &self.sources
    }

    fn now(&self) -> Timestamp {
        let world = self.world.lock();
        self.process.lock().clock.read(stamp(world.cluster.now + world.skew), uptime(world.cluster.now))
    }

    fn update_cache(&self, kind: Kind, change: Change) -> bool {
        let (requests, process) = (self.cache().apply(kind, change), &mut *self.process.lock());
        let is_news = !requests.is_empty();
        requests.into_iter().for_each(|request| process.queue(request, 0));
        process.has_news_for_rules |= is_news && kind.is_custom();
        is_news
    }

    async fn get(&self, kind: Kind, key: &Key) -> Result<Option<Object>, Failure> {
        self.is_alive()?;
        let mut world = self.world.lock();
        if world.happens(Event::FailedRead, 1.0) {
            Err(no_answer())
        } else {
            Ok(world.cluster.api.sent(kind, &key.name))
        }
    }

    async fn send(&self, _: &str, write: &Write) -> Result<Option<Object>, Failure> {
        self.is_alive()?;
        let (world, Write { kind, name, .. }) = (&mut *self.world.lock(), write);
        self.pass_on_news(world);
        admit(world, write)?;
        let parts = world.cluster.api.result_of(write)?;
        world.trace(|| format!("{kind:?} {name} {}", summary(*kind, &parts)));
        world.rules.check_write(&world.cluster, *kind, name, &parts);
        Event::Write.count();
        world.written_at = world.cluster.now;
        match kind {
            _ if parts.is_object() => world.cluster.api.put(*kind, name, parts),
            Kind::Pod | Kind::ForeignPod => world.cluster.delete_pod(name),
            _ => world.cluster.api.delete(*kind, name),
        }
        world.cluster.note(*kind, name);
        self.process.lock().has_crashed = world.happens(Event::Crash, 1.0);
        self.is_alive()?;
        if world.happens(Event::LostReply, 1.0) { Err(no_answer()) } else { Ok(world.cluster.api.sent(*kind, name)) }
    }

    fn publish(&self, _: Kind, _: &Object, _: &Notice) {}

    fn ask_gate(&self, key: &Key, GateRequest { check, .. }: GateRequest) {
        if self.sources.gate_readings.begin(key, &check.gate.name, &check.step) {
            let now = self.world.lock().cluster.now;
            self.call(3000, Pending::Gate(now, check.into()));
        }
    }

    fn deliver(&self, delivery: Delivery) {
        self.call(5000, Pending::Notification(delivery.into()));
    }

    fn check_port(&self, _: &Key, check: PortCheck) {
        self.call(1000, Pending::Port(check));
    }

    fn scrape(&self, _: &Key, scrape: Scrape) {
        let figures = {
            let world = &mut *self.world.lock();
            if world.happens(Event::FailedScrape, 1.0) {
                Err("no answer".into())
            } else {
                world.cluster.scrape(&scrape)
            }
        };
        self.call(1500, Pending::Scrape(scrape, self.now(), figures.map_err(Unread::from)));
    }

    fn look_up(&self, key: &Key, lookup: Lookup) {
        self.sources.pod_events.finish(key, &lookup, Some(&json!({"items": []})), self.now());
        self.process.lock().queue(Request::Environment(key.clone()), 0);
    }
}
