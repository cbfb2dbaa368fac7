//! The real operator's passes and cache, with everything that can go wrong between them and the API server.

mod calls;
mod proxies;
mod watches;
mod world;

use std::{collections::BTreeMap, time::Duration};

use futures::FutureExt;
use parking_lot::Mutex;
use rollway::{
    apply::Cluster as _,
    cache::{Key, Kind, Request},
    controller,
    installation::Installation,
    operator::SteadyClock,
    view::Sources,
    write::{Load, Memory},
};

use self::{calls::Pending, proxies::Streams};
pub use self::{watches::MOST_LAG, world::World};
use crate::{
    Time,
    cluster::{WEB, api::NAMESPACE, stamp},
    tally::Event,
};

pub const TICK: Time = 250;

/// What a crash ends.
struct Process {
    /// In order of name, so that a run is the same every time.
    due: BTreeMap<Request, Time>,
    clock: SteadyClock,
    stalled_until: BTreeMap<Kind, Time>,
    streams: Option<Streams>,
    /// The calls to others that are under way, each with its end.
    pending: Vec<(Time, Pending)>,
    has_crashed: bool,
    /// Whether the cache has something new of what the user wrote, or of the record.
    has_news_for_rules: bool,
}

pub struct Simulation {
    world: Mutex<World>,
    process: Mutex<Process>,
    sources: Sources,
    memories: BTreeMap<Request, Memory>,
    down_until: Option<Time>,
}

fn key() -> Key {
    Key::new(NAMESPACE, WEB)
}

fn uptime(now: Time) -> Duration {
    Duration::from_millis(now as u64)
}

fn empty_sources() -> Sources {
    Sources::new(Installation { xds_address: Some(("rollway".into(), 18000)), ..Installation::default() })
}

impl Process {
    fn start(now: Time, skew: Time) -> Mutex<Self> {
        Mutex::new(Self {
            due: BTreeMap::new(),
            clock: SteadyClock::starting(stamp(now + skew), uptime(now)),
            stalled_until: BTreeMap::new(),
            streams: None,
            pending: Vec::new(),
            has_crashed: false,
            has_news_for_rules: false,
        })
    }

    fn queue(&mut self, request: Request, at: Time) {
        let due = self.due.entry(request).or_insert(at);
        *due = at.min(*due);
    }
}

impl Simulation {
    /// The operator starts with the first tick.
    pub fn new(world: World) -> Self {
        let (process, sources) = (Process::start(0, 0), empty_sources());
        Self { world: world.into(), process, sources, memories: BTreeMap::new(), down_until: Some(0) }
    }

    pub fn world(&mut self) -> &mut World {
        self.world.get_mut()
    }

    pub fn stop_operator(&mut self) {
        self.down_until = Some(Time::MAX);
    }

    pub fn start_operator(&mut self) {
        self.down_until = Some(0);
    }

    pub fn tick(&mut self) {
        let world = self.world.get_mut();
        world.strike();
        let now = world.cluster.now + TICK;
        world.cluster.advance(now);
        world.rules.check_cluster(&mut world.cluster);
        if self.process.get_mut().has_crashed && self.down_until.is_none() {
            self.down_until = Some(now + world.cluster.rng.i64(0..4000));
        }
        match self.down_until {
            Some(until) if now < until => return,
            Some(_) => self.restart(now),
            None => {}
        }
        self.watch(now);
        self.hear_from_proxies(now);
        self.hear_from_outside(now);
        self.work(now);
    }

    fn restart(&mut self, now: Time) {
        // The next leader's clock may be behind the last one's. One that is ahead shortens a wait by as much.
        let world = self.world.get_mut();
        let last = self.process.get_mut().clock.read(stamp(now + world.skew), uptime(now));
        world.skew = world.skew.min(last.duration_since(stamp(now)).as_millis() as Time);
        (self.process, self.sources) = (Process::start(now, world.skew), empty_sources());
        (self.memories, self.down_until) = (BTreeMap::new(), None);
        Kind::WATCHED.iter().for_each(|kind| self.list(*kind));
    }

    fn hear_from_proxies(&mut self, now: Time) {
        let (hub, process) = (&self.sources.proxies, self.process.get_mut());
        let has_proxies = self.world.get_mut().cluster.has_proxies();
        process.streams.take_if(|streams| !has_proxies || streams.have_ended());
        if has_proxies {
            let streams = process.streams.get_or_insert_with(|| Streams::connect(hub));
            streams.receive(self.world.get_mut());
            if streams.acknowledge(hub, now) {
                process.queue(Request::Environment(key()), now);
            }
        }
    }

    /// A pass tells the proxies between two writes, or after the last. By then, the rules must know what the pass knew.
    fn pass_on_news(&self, world: &mut World) {
        let process = &mut *self.process.lock();
        if std::mem::take(&mut process.has_news_for_rules) {
            world.rules.learn(self.cache());
        }
        process.streams.iter_mut().for_each(|streams| streams.receive(world));
    }

    fn work(&mut self, now: Time) {
        for _ in 0..500 {
            let (process, world) = (self.process.get_mut(), self.world.get_mut());
            let next = process.due.extract_if(.., |_, at| *at <= now).next();
            let Some((request, _)) = next.filter(|_| !process.has_crashed) else { return };
            let mut memory = self.memories.remove(&request).unwrap_or_default();
            if !controller::is_responsible(&self.sources.cache, &request) {
                continue;
            }
            Event::Pass.count();
            let crowded = world.cluster.rng.choice([Load::Heavy, Load::Saturated]).unwrap();
            let load = if world.happens(Event::CrowdedPass, 3.0) { crowded } else { Load::Light };
            let wake = match controller::reconcile(self, &request, &mut memory, load).now_or_never().unwrap() {
                Ok(wake) => wake.map(|wake| (wake.duration_since(self.now()).as_micros() as Time + 999) / 1000),
                Err(_) => Some(TICK),
            };
            self.pass_on_news(&mut self.world.lock());
            wake.into_iter().for_each(|delay| self.process.get_mut().queue(request.clone(), now + delay.min(60_000)));
            self.memories.insert(request, memory);
        }
        panic!("the operator never rests");
    }
}
