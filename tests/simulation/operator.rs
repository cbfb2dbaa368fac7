//! The real operator's passes and cache, with everything that can go wrong between them and the API server.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use futures::FutureExt;
use jiff::Timestamp;
use parking_lot::Mutex;
use rollway::{
    api::{GateStatus, Verdict},
    apply::{Cluster, Failure},
    cache::{Change, Key, Kind, Lookup, Object, Request},
    controller,
    installation::Installation,
    operator::SteadyClock,
    outbound::{Answer, Delivery, Figures, GateRequest, PortCheck, Scrape, Unread},
    planner::Check,
    view::Sources,
    write::{Load, Memory, Notice, Op, Write},
};
use serde_json::json;

use crate::{
    Tally, Time,
    api::typed,
    kubernetes::{Kubernetes, stamp},
    proxies::{self, Streams},
    requests,
    rules::{Mode, Rules, has_recent_death},
};

/// The longest that a watch falls behind.
pub const MOST_LAG: Time = 6000;
const TICK: Time = 250;

/// What outlasts a crash.
pub struct World {
    pub kubernetes: Kubernetes,
    pub rules: Rules,
    /// In 1,000 writes, how many meet each kind of fault. The other faults scale with it.
    pub faults: u32,
    pub tally: Tally,
    /// The times of the changes of phase that the receiver has heard of.
    pub announced: BTreeSet<Timestamp>,
    /// The kind whose webhook is down, and until when.
    outage: Option<(Kind, Time)>,
    /// How far the operator's wall clock is off.
    skew: Time,
    trace: bool,
}

impl World {
    fn happens(&mut self, what: &'static str, weight: f64) -> bool {
        let happens = self.kubernetes.rng.f64() < f64::from(self.faults) * weight / 1000.0;
        if happens {
            *self.tally.entry(what).or_default() += 1;
        }
        happens
    }
}

/// What does not.
struct Process {
    /// In order of name, so that a run is the same every time.
    due: BTreeMap<Request, Time>,
    clock: SteadyClock,
    stalled_until: BTreeMap<Kind, Time>,
    streams: Streams,
    /// The gate's checks under way, each with its start and its end.
    checks: Vec<(Time, Time, Check)>,
    /// The checks of ports under way, each with its end.
    port_checks: Vec<(Time, PortCheck)>,
    /// The scrapes under way, each with its end, its start on the operator's clock, and what it found.
    scrapes: Vec<(Time, Scrape, Timestamp, Result<Figures, Unread>)>,
    /// The notifications on their way, each with its arrival.
    deliveries: Vec<(Time, Delivery)>,
    crashed: bool,
}

pub struct Simulation {
    pub world: Mutex<World>,
    process: Mutex<Process>,
    sources: Sources,
    memories: BTreeMap<Request, Memory>,
    down_until: Option<Time>,
}

fn uptime(now: Time) -> Duration {
    Duration::from_millis(now as u64)
}

fn empty_sources() -> Sources {
    Sources::new(Installation { xds_address: Some(("rollway".into(), 18000)), ..Installation::default() })
}

impl Process {
    fn start(now: Time, skew: Time) -> Mutex<Self> {
        let clock = SteadyClock::starting(stamp(now + skew), uptime(now));
        Mutex::new(Self {
            due: BTreeMap::new(),
            clock,
            stalled_until: BTreeMap::new(),
            streams: Streams::default(),
            checks: Vec::new(),
            port_checks: Vec::new(),
            scrapes: Vec::new(),
            deliveries: Vec::new(),
            crashed: false,
        })
    }

    fn queue(&mut self, request: Request, at: Time) {
        let due = self.due.entry(request).or_insert(at);
        *due = at.min(*due);
    }
}

impl Simulation {
    pub fn new(kubernetes: Kubernetes, rules: Rules) -> Self {
        let world = World {
            kubernetes,
            rules,
            faults: 0,
            tally: Tally::new(),
            announced: BTreeSet::new(),
            outage: None,
            skew: 0,
            trace: std::env::var_os("TRACE").is_some(),
        };
        Self {
            world: world.into(),
            process: Process::start(0, 0),
            sources: empty_sources(),
            memories: BTreeMap::new(),
            down_until: None,
        }
    }

    pub fn tick(&mut self) {
        let world = self.world.get_mut();
        let now = world.kubernetes.now + TICK;
        if world.happens("dead pods", 0.05) {
            world.kubernetes.kill_a_pod();
        }
        if world.happens("clock jumps", 0.05) {
            world.skew = world.kubernetes.rng.i64(-7_200_000..7_200_000);
        }
        world.outage.take_if(|(_, until)| *until <= now || world.faults == 0);
        if world.outage.is_none() && world.happens("outages of a webhook", 0.05) {
            let workload = world.kubernetes.rng.choice([Kind::Workload, Kind::LeaderWorkerSet]).unwrap();
            let router = if world.rules.mode == Mode::Pool { Kind::InferencePool } else { Kind::HttpRoute };
            let kind = world.kubernetes.rng.choice([Kind::Service, workload, router, Kind::Pod, Kind::PrefetchPod]);
            world.outage = kind.zip(Some(now + world.kubernetes.rng.i64(0..90_000)));
        }
        if world.outage.is_some() && has_recent_death(&world.kubernetes) {
            world.kubernetes.failover_delayed_at = Some(now);
        }
        if matches!(world.outage, Some((Kind::Service | Kind::InferencePool, _))) {
            world.kubernetes.selector_delayed_at = Some(now);
        }
        world.kubernetes.advance(now);
        requests::arrive(&mut world.kubernetes, &world.rules);
        world.rules.check_cluster(&world.kubernetes);
        for cut in std::mem::take(&mut world.kubernetes.cuts) {
            world.rules.check_cut(&world.kubernetes, &cut);
            *world.tally.entry("pods stopped at their limit").or_default() += 1;
        }
        if self.process.get_mut().crashed && self.down_until.is_none() {
            self.down_until = Some(now + world.kubernetes.rng.i64(0..4000));
        }
        match self.down_until {
            Some(until) if now < until => return,
            Some(_) => self.restart(now),
            None => {}
        }
        self.watch(now);
        self.hear_from_outside(now);
        self.work(now);
    }

    /// The proxies acknowledge, and the gate and the pods answer.
    fn hear_from_outside(&mut self, now: Time) {
        let (at, world, process) = (self.now(), self.world.get_mut(), self.process.get_mut());
        let mut news = process.streams.acknowledge(&self.sources.proxies, now);
        for (asked, _, Check { gate, step, .. }) in process.checks.extract_if(.., |(_, end, _)| *end <= now) {
            let verdict = if world.happens("undecided gates", 3.0) { Verdict::Waiting } else { Verdict::Passed };
            if verdict == Verdict::Passed {
                world.rules.gate_passed = world.rules.gate_passed.max(Some(asked));
            }
            self.sources
                .gate_readings
                .finish(&proxies::key(), GateStatus { name: gate.name, verdict, at, step, ..GateStatus::default() });
            news = true;
        }
        for (_, check) in process.port_checks.extract_if(.., |(end, _)| *end <= now) {
            let listens = world.kubernetes.ports[check.version.as_str()] == check.port;
            let answer = if listens { Answer::Accepted } else { Answer::Refused };
            self.sources.port_checks.finish(&proxies::key(), &check, answer, at);
            news = true;
        }
        for (_, scrape, asked, figures) in process.scrapes.extract_if(.., |(end, ..)| *end <= now) {
            self.sources.scrapes.finish(&proxies::key(), &scrape, asked, figures, at);
            news = true;
        }
        for (_, delivery) in process.deliveries.extract_if(.., |(end, _)| *end <= now) {
            let is_new = world.announced.insert(delivery.what.announcement.time);
            *world.tally.entry(if is_new { "notifications" } else { "repeated notifications" }).or_default() += 1;
            self.sources.deliveries.finish(&delivery);
            news = true;
        }
        if news {
            process.queue(Request::Environment(proxies::key()), now);
        }
    }

    /// A pass configures the proxies between two writes, or after the last.
    fn tell_proxies(&self) {
        let world = &mut *self.world.lock();
        let sent = self.process.lock().streams.send(&self.sources.proxies, &mut world.kubernetes, &world.rules);
        if let Some((live, revision, weights)) = world.kubernetes.routes.back().filter(|_| sent && world.trace) {
            println!("{} Proxies {revision}: {weights}, live at {live}", world.kubernetes.now);
        }
    }

    fn restart(&mut self, now: Time) {
        // The next leader's clock may be behind the last one's. One that is ahead shortens a wait by as much.
        let world = self.world.get_mut();
        let last = self.process.get_mut().clock.read(stamp(now + world.skew), uptime(now));
        world.skew = world.skew.min(last.duration_since(stamp(now)).as_millis() as Time);
        (self.process, self.sources, self.memories, self.down_until) =
            (Process::start(now, world.skew), empty_sources(), BTreeMap::new(), None);
        Kind::WATCHED.iter().for_each(|kind| self.list(*kind));
    }

    fn list(&self, kind: Kind) {
        let objects: Vec<_> = {
            let api = &mut self.world.lock().kubernetes.api;
            api.unseen.remove(&kind);
            api.list(kind).map(|object| Change::Seen(typed(object))).collect()
        };
        for change in
            [Change::Listing { scope: None }].into_iter().chain(objects).chain([Change::Listed { scope: None }])
        {
            self.update_cache(kind, change);
        }
    }

    /// Each kind's watch delivers what it has, unless it stalls, between any two changes, or has fallen so far behind
    /// that it lists again.
    fn watch(&mut self, now: Time) {
        let waiting: Vec<_> = self.world.get_mut().kubernetes.api.unseen.keys().copied().collect();
        for kind in waiting {
            let (world, stalls) = (self.world.get_mut(), &mut self.process.get_mut().stalled_until);
            match stalls.get(&kind) {
                Some(until) if now < *until => continue,
                None if world.happens("stalled watches", 2.0) => {
                    stalls.insert(kind, now + world.kubernetes.rng.i64(0..MOST_LAG));
                    let unseen = world.kubernetes.api.unseen.entry(kind).or_default();
                    let delivered: Vec<_> = unseen.drain(..world.kubernetes.rng.usize(..=unseen.len())).collect();
                    for change in delivered {
                        self.update_cache(kind, change);
                    }
                    continue;
                }
                _ => stalls.remove(&kind),
            };
            if world.happens("relists", 0.3) {
                self.list(kind);
                continue;
            }
            for change in world.kubernetes.api.unseen.remove(&kind).unwrap_or_default() {
                self.update_cache(kind, change);
            }
        }
    }

    fn work(&mut self, now: Time) {
        for _ in 0..200 {
            let process = self.process.get_mut();
            let next = process.due.extract_if(.., |_, at| *at <= now).next();
            let Some((request, _)) = next.filter(|_| !process.crashed) else { return };
            let mut memory = self.memories.remove(&request).unwrap_or_default();
            if !controller::is_responsible(self.cache(), &request) {
                continue;
            }
            let is_crowded = self.world.get_mut().happens("crowded passes", 3.0);
            let crowded = self.world.get_mut().kubernetes.rng.choice([Load::Heavy, Load::Saturated]).unwrap();
            let load = if is_crowded { crowded } else { Load::Light };
            let wake = match controller::reconcile(self, &request, &mut memory, load).now_or_never().unwrap() {
                Ok(wake) => wake.map(|wake| (wake.duration_since(self.now()).as_micros() as Time + 999) / 1000),
                Err(_) => Some(TICK),
            };
            self.tell_proxies();
            wake.into_iter().for_each(|delay| self.process.get_mut().queue(request.clone(), now + delay.min(60_000)));
            self.memories.insert(request, memory);
        }
        panic!("the operator never rests");
    }

    fn gone(&self) -> Result<(), Failure> {
        if self.process.lock().crashed { Err(Failure::Unknown("crashed".into())) } else { Ok(()) }
    }
}

impl Cluster for Simulation {
    fn sources(&self) -> &Sources {
        &self.sources
    }

    fn now(&self) -> Timestamp {
        let world = self.world.lock();
        self.process.lock().clock.read(stamp(world.kubernetes.now + world.skew), uptime(world.kubernetes.now))
    }

    fn update_cache(&self, kind: Kind, change: Change) -> bool {
        let requests = self.cache().apply(kind, change);
        requests.iter().for_each(|request| self.process.lock().queue(request.clone(), 0));
        !requests.is_empty()
    }

    async fn get(&self, kind: Kind, key: &Key) -> Result<Option<Object>, Failure> {
        self.gone()?;
        let mut world = self.world.lock();
        if world.happens("failed reads", 1.0) {
            return Err(Failure::Unknown("no answer".into()));
        }
        Ok(Some(world.kubernetes.api.get(kind, &key.name)).filter(|object| object.is_object()).map(typed))
    }

    async fn send(&self, _: &str, write: &Write) -> Result<Option<Object>, Failure> {
        self.gone()?;
        self.tell_proxies();
        let world = &mut *self.world.lock();
        if world.outage.is_some_and(|(kind, _)| kind == write.kind) {
            return Err(Failure::Unknown("failed calling webhook".into()));
        }
        if world.happens("failed writes", 1.0) {
            return Err(Failure::Unknown("no answer".into()));
        }
        if matches!(write.op, Op::Status(_))
            && world.kubernetes.api.get(write.kind, &write.name).is_object()
            && world.happens("conflicts", 1.0)
        {
            let touch = json!({"metadata": {"labels": {"touched": world.kubernetes.rng.u32(..).to_string()}}});
            world.kubernetes.api.merge(write.kind, &write.name, &touch);
        }
        let object = world.kubernetes.api.result_of(write)?;
        if world.trace {
            println!(
                "{} {:?} {} {}",
                world.kubernetes.now,
                write.kind,
                write.name,
                crate::rules::summary(write.kind, &object)
            );
        }
        world.rules.check_write(&world.kubernetes, write.kind, &object);
        *world.tally.entry("writes").or_default() += 1;
        let exists = object.is_object();
        if exists {
            world.kubernetes.api.put(write.kind, object)
        } else {
            world.kubernetes.api.delete(write.kind, &write.name)
        }
        if write.kind == Kind::HttpRoute {
            world.kubernetes.note_route();
        }
        self.process.lock().crashed = world.happens("crashes", 1.0);
        self.gone()?;
        if world.happens("lost replies", 1.0) {
            return Err(Failure::Unknown("no answer".into()));
        }
        Ok(exists.then(|| typed(world.kubernetes.api.get(write.kind, &write.name))))
    }

    fn publish(&self, _: Kind, _: &Object, _: &Notice) {}

    fn ask_gate(&self, key: &Key, GateRequest { check, .. }: GateRequest) {
        if self.sources.gate_readings.begin(key, &check.gate.name, &check.step) {
            let Kubernetes { now, rng, .. } = &mut self.world.lock().kubernetes;
            self.process.lock().checks.push((*now, *now + rng.i64(0..3000), check));
        }
    }

    fn deliver(&self, delivery: Delivery) {
        let Kubernetes { now, rng, .. } = &mut self.world.lock().kubernetes;
        self.process.lock().deliveries.push((*now + rng.i64(0..5000), delivery));
    }

    fn check_port(&self, _: &Key, check: PortCheck) {
        let Kubernetes { now, rng, .. } = &mut self.world.lock().kubernetes;
        self.process.lock().port_checks.push((*now + rng.i64(0..1000), check));
    }

    fn scrape(&self, _: &Key, scrape: Scrape) {
        let (at, world) = (self.now(), &mut *self.world.lock());
        let fails = world.happens("failed scrapes", 1.0);
        let figures = if fails { Err("no answer".into()) } else { requests::read(&world.kubernetes, &scrape) };
        let end = world.kubernetes.now + world.kubernetes.rng.i64(0..1500);
        self.process.lock().scrapes.push((end, scrape, at, figures.map_err(Unread::from)));
    }

    fn look_up(&self, key: &Key, lookup: Lookup) {
        self.sources.pod_events.finish(key, &lookup, Some(&json!({"items": []})), self.now());
        self.process.lock().queue(Request::Environment(key.clone()), 0);
    }
}
