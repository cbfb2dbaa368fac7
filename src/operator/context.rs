//! What the operator's tasks share. To a pass, it is the cluster.

use std::{
    sync::{Arc, Weak, atomic::AtomicBool},
    time::Duration,
};

use jiff::Timestamp;
use kube::{Client, Resource};
use reqwest::Proxy;
use tokio::{sync::Notify, time::Instant};

use super::{
    announcer::{self, Announcer},
    api_server::ApiServer,
    lease::Term,
    metrics::Metrics,
    passes::Passes,
    steady_clock::SteadyClock,
    throttle::Reach,
    triggers::Senders,
};
use crate::{
    apply::{Cluster, Failure},
    cache::{Change, Key, Kind, Lookup, Object, Request},
    installation::Installation,
    outbound::{self, Delivery, GateRequest, Outbound, PodClient, PortCheck, Scrape, Witnesses},
    view::Sources,
    write::{Notice, Write},
};

pub struct Context {
    pub client: Client,
    /// Signalled when a `workloadRef` may have come or gone.
    pub references_changed: Notify,
    /// A leader is ready once its caches are filled, and a standby once it has read the lease.
    pub ready: AtomicBool,
    pub metrics: Metrics,
    pub api_server: ApiServer,
    pub passes: Passes,
    pub triggers: Senders,
    sources: Sources,
    this: Weak<Self>,
    clock: parking_lot::Mutex<SteadyClock>,
    started: Instant,
    outbound: Arc<Outbound>,
    pod_client: PodClient,
    announcer: Announcer,
}

impl Context {
    pub fn new(
        client: Client,
        installation: Installation,
        egress: Option<Proxy>,
        triggers: Senders,
        term: Option<Term>,
    ) -> Arc<Self> {
        let api_server = ApiServer::new(client.clone(), term);
        let client = api_server.throttle.around(client, Reach::SamePath);
        let outbound = Arc::new(Outbound::new(client.clone(), installation.allowed_urls.clone(), egress));
        Arc::new_cyclic(|this| Self {
            this: this.clone(),
            clock: SteadyClock::starting(Timestamp::now(), Duration::ZERO).into(),
            started: Instant::now(),
            announcer: Announcer::new(client.clone(), outbound.clone()),
            references_changed: Notify::new(),
            ready: AtomicBool::new(false),
            metrics: Metrics::new(),
            passes: Passes::new(),
            sources: Sources::new(installation),
            api_server,
            pod_client: PodClient::default(),
            client,
            outbound,
            triggers,
        })
    }

    pub fn request_pass(&self, environment: Key) {
        self.triggers.send(Request::Environment(environment));
    }
}

impl Cluster for Context {
    fn sources(&self) -> &Sources {
        &self.sources
    }

    fn now(&self) -> Timestamp {
        self.clock.lock().read(Timestamp::now(), self.started.elapsed())
    }

    fn update_cache(&self, kind: Kind, change: Change) -> bool {
        let requests = self.cache().apply(kind, change);
        let any = !requests.is_empty();
        if any && matches!(kind, Kind::Deployment | Kind::Service) {
            self.references_changed.notify_one();
        }
        requests.into_iter().for_each(|request| self.triggers.send(request));
        any
    }

    async fn get(&self, kind: Kind, key: &Key) -> Result<Option<Object>, Failure> {
        self.api_server.get(kind, key).await
    }

    async fn send(&self, namespace: &str, write: &Write) -> Result<Option<Object>, Failure> {
        let reply = self.api_server.write(namespace, write).await;
        let outcome = reply.as_ref().map(|_| ());
        tracing::debug!(namespace, kind = write.kind.name(), name = write.name, ?outcome, op = ?write.op, "wrote");
        self.metrics.wrote(write.kind, reply.as_ref().err());
        self.passes.pace_reply().await;
        reply
    }

    fn publish(&self, kind: Kind, object: &Object, notice: &Notice) {
        let about = object.object_ref(&kind.resource());
        match notice {
            Notice::Event(event) => self.announcer.event(about, event),
            Notice::LogLine(event) => announcer::log(&about, event),
            Notice::RunEnded(run) => self.metrics.run_ended(run),
        }
    }

    fn ask_gate(&self, environment: &Key, request: GateRequest) {
        let is_due = self.sources.gate_readings.begin(environment, &request.check.gate.name, &request.check.step);
        let (Some(this), key) = (self.this.upgrade().filter(|_| is_due), environment.clone()) else { return };
        tokio::spawn(async move {
            let Sources { proxies, pod_histograms, .. } = &this.sources;
            let witnesses =
                Witnesses { outbound: &this.outbound, pod_client: &this.pod_client, proxies, pod_histograms };
            let reading = outbound::judge(witnesses, &key, &request, this.now()).await;
            this.sources.gate_readings.finish(&key, reading);
            this.request_pass(key);
        });
    }

    fn deliver(&self, delivery: Delivery) {
        let Some(this) = self.this.upgrade() else { return };
        let sending = self.announcer.notify(delivery.clone());
        tokio::spawn(async move {
            sending.await;
            this.sources.deliveries.finish(&delivery);
            this.request_pass(delivery.environment);
        });
    }

    fn check_port(&self, environment: &Key, check: PortCheck) {
        let (Some(this), key) = (self.this.upgrade(), environment.clone()) else { return };
        tokio::spawn(async move {
            let answer = check.run().await;
            this.sources.port_checks.finish(&key, &check, answer, this.now());
            this.request_pass(key);
        });
    }

    fn scrape(&self, environment: &Key, scrape: Scrape) {
        let (Some(this), key, at) = (self.this.upgrade(), environment.clone(), self.now()) else { return };
        tokio::spawn(async move {
            let figures = scrape.run(&this.pod_client).await;
            this.sources.scrapes.finish(&key, &scrape, at, figures, this.now());
            this.request_pass(key);
        });
    }

    fn look_up(&self, environment: &Key, lookup: Lookup) {
        let (Some(this), key) = (self.this.upgrade(), environment.clone()) else { return };
        tokio::spawn(async move {
            let list = this.api_server.events_of(&key.namespace, &lookup).await;
            if let Err(error) = &list {
                tracing::warn!(namespace = key.namespace, name = lookup.name, error, "cannot read an object's events");
            }
            this.sources.pod_events.finish(&key, &lookup, list.as_ref().ok(), this.now());
            this.request_pass(key);
        });
    }
}
