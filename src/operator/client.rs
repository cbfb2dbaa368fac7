//! The real cluster, as a pass sees it.

use std::{
    sync::{Arc, Weak, atomic::AtomicBool},
    time::Duration,
};

use anyhow::Context;
use axum::http::{Method, Request, header};
use jiff::Timestamp;
use kube::{Client, Resource};
use serde_json::{Value, json};
use tokio::{
    sync::{Notify, RwLock},
    time::{Instant, timeout},
};

use super::{announcer::Announcer, lease::Term, metrics::Metrics, queue::Queue};
use crate::{
    cache::{Cache, Change, Key, Kind, Object},
    connection::{self, Flags, Settings},
    controller::{Cluster, Failure, Notice, Op, SteadyClock, Write},
    installation::Installation,
    names,
    outbound::{self, Outbound, PortCheck, Probe},
};

const CALL_TIMEOUT: Duration = Duration::from_secs(10);

pub async fn connect() -> anyhow::Result<Client> {
    let mut settings =
        Settings::load(&Flags::default()).await.context("cannot find a cluster: run in a pod, or set KUBECONFIG")?;
    // A repeat of an old write could arrive after the world has changed. The next pass decides afresh.
    settings.config.default_retry = false;
    settings.config.connect_timeout = Some(CALL_TIMEOUT);
    settings.client(names::MANAGER)
}

pub struct Live {
    pub client: Client,
    /// Signalled when a `workloadRef` may have come or gone.
    pub references_changed: Notify,
    /// A leader is ready once its caches are filled, and a standby once it has read the lease.
    pub ready: AtomicBool,
    pub metrics: Metrics,
    cache: Cache,
    queue: Queue,
    this: Weak<Self>,
    clock: parking_lot::Mutex<SteadyClock>,
    started: Instant,
    outbound: Arc<Outbound>,
    announcer: Announcer,
    term: Option<Term>,
    /// Held for reading by each write in flight.
    writing: RwLock<()>,
}

impl Live {
    pub fn new(client: Client, installation: Installation, queue: Queue, term: Option<Term>) -> Arc<Self> {
        let outbound = Arc::new(Outbound::new(client.clone(), installation.allowed_urls.clone()));
        Arc::new_cyclic(|this| Self {
            this: this.clone(),
            clock: SteadyClock::starting(Timestamp::now(), Duration::ZERO).into(),
            started: Instant::now(),
            announcer: Announcer::new(client.clone(), outbound.clone()),
            references_changed: Notify::new(),
            ready: AtomicBool::new(false),
            metrics: Metrics::new(),
            cache: Cache::new(installation),
            writing: RwLock::new(()),
            client,
            outbound,
            queue,
            term,
        })
    }

    pub fn queue(&self) -> &Queue {
        &self.queue
    }

    /// Waits for the writes in flight and lets no other start, so that the next leader reads them all.
    pub async fn finish_writes(&self) {
        if let Ok(guard) = timeout(CALL_TIMEOUT, self.writing.write()).await {
            std::mem::forget(guard);
        }
    }

    async fn write(&self, namespace: &str, write: &Write) -> Result<Option<Object>, Failure> {
        let _writing = self.writing.read().await;
        if self.term.as_ref().is_some_and(|term| Instant::now() >= term.end()) {
            return Err(Failure::Unknown("the lease has run out".into()));
        }

        let all = collection(write.kind, namespace);
        let (one, manager) = (format!("{all}/{}", write.name), format!("fieldManager={}", names::MANAGER));
        // Without strict validation, a misspelt field in a template or a rule would be dropped in silence.
        let strict = format!("{manager}&fieldValidation=Strict");
        let reply = match &write.op {
            Op::Create(object) => self.call(Method::POST, format!("{all}?{strict}"), Some(object)).await,
            Op::Patch(patch) | Op::Merge(patch) => {
                self.call(Method::PATCH, format!("{one}?{strict}"), Some(patch)).await
            }
            Op::Status(patch) => self.call(Method::PATCH, format!("{one}/status?{manager}"), Some(patch)).await,
            Op::Delete { uid } => {
                let options = json!({"preconditions": {"uid": uid}, "propagationPolicy": "Background"});
                return match self.call(Method::DELETE, one, Some(&options)).await {
                    Err(Some(failure)) => Err(failure),
                    Ok(object) if object.metadata.finalizers.as_ref().is_some_and(|held| !held.is_empty()) => {
                        Ok(Some(object))
                    }
                    _ => Ok(None),
                };
            }
        };
        reply.map(Some).map_err(|failure| failure.unwrap_or(Failure::Stale))
    }

    /// `Err(None)` stands for "not found".
    async fn call(&self, method: Method, url: String, body: Option<&Value>) -> Result<Object, Option<Failure>> {
        let format = match body {
            Some(Value::Array(_)) => "application/json-patch+json",
            _ if method == Method::PATCH => "application/merge-patch+json",
            _ => "application/json",
        };
        let body = body.map(|body| body.to_string().into_bytes()).unwrap_or_default();
        let request = Request::builder().method(method).uri(url).header(header::CONTENT_TYPE, format).body(body);
        let request = request.map_err(|error| Failure::Invalid(error.to_string()))?;
        match timeout(CALL_TIMEOUT, self.client.request(request)).await {
            Ok(Ok(object)) => Ok(object),
            Ok(Err(kube::Error::Api(status))) => Err(classify(&status)),
            Ok(Err(error)) => Err(Some(Failure::Unknown(connection::cause(&error)))),
            Err(_) => Err(Some(Failure::Unknown(format!("no answer within {CALL_TIMEOUT:?}")))),
        }
    }
}

/// `None` stands for "not found".
fn classify(status: &kube::core::Status) -> Option<Failure> {
    // The refusal of an unknown field in a patch quotes the whole object first.
    let message = &status.message[status.message.find("strict decoding error").unwrap_or(0)..];
    let has_causes = status.details.as_ref().is_some_and(|details| !details.causes.is_empty());
    Some(match status.code {
        404 => return None,
        409 if status.is_already_exists() => Failure::Exists,
        409 => Failure::Stale,
        // A patch whose test failed.
        422 if !has_causes => Failure::Stale,
        400 | 413 | 422 => Failure::Invalid(message.into()),
        403 => Failure::Denied(message.into()),
        _ => Failure::Unknown(message.into()),
    })
}

fn collection(kind: Kind, namespace: &str) -> String {
    Object::url_path(&kind.resource(), Some(namespace))
}

impl Cluster for Live {
    fn cache(&self) -> &Cache {
        &self.cache
    }

    fn now(&self) -> Timestamp {
        self.clock.lock().read(Timestamp::now(), self.started.elapsed())
    }

    fn learn(&self, kind: Kind, change: Change) -> bool {
        let keys = self.cache.apply(kind, change);
        let any = !keys.is_empty();
        if any && matches!(kind, Kind::Deployment | Kind::Service) {
            self.references_changed.notify_one();
        }
        keys.into_iter().for_each(|key| self.queue.push(key, Duration::ZERO));
        any
    }

    async fn get(&self, kind: Kind, namespace: &str, name: &str) -> Result<Option<Object>, Failure> {
        match self.call(Method::GET, format!("{}/{name}", collection(kind, namespace)), None).await {
            Ok(object) => Ok(Some(object)),
            Err(failure) => failure.map_or(Ok(None), Err),
        }
    }

    async fn send(&self, namespace: &str, write: &Write) -> Result<Option<Object>, Failure> {
        let reply = self.write(namespace, write).await;
        let outcome = reply.as_ref().map(|_| ());
        tracing::debug!(namespace, kind = write.kind.name(), name = write.name, ?outcome, op = ?write.op, "wrote");
        self.metrics.wrote(write.kind, reply.as_ref().err());
        reply
    }

    fn publish(&self, kind: Kind, object: &Object, notice: &Notice) {
        let about = object.object_ref(&kind.resource());
        match notice {
            Notice::Event { warning, reason, message } => self.announcer.event(about, *warning, reason, message),
            Notice::RunEnded(run) => self.metrics.run_ended(run),
            Notice::PhaseChanged(what) => {
                let environment = self.cache.environments.get(&what.namespace, &what.environment);
                self.announcer.notify(environment.iter().flat_map(|found| &found.spec.notifications), what, &about);
            }
        }
    }

    fn ask(&self, key: &Key, probe: Probe) {
        let Some(live) =
            self.this.upgrade().filter(|_| self.cache.readings.begin(key, &probe.check.gate.name, &probe.check.step))
        else {
            return;
        };
        let key = key.clone();
        tokio::spawn(async move {
            let reading = outbound::judge(&live.outbound, &live.cache.proxies, &key, &probe, live.now()).await;
            live.cache.readings.finish(&key, reading);
            live.queue.push(key, Duration::ZERO);
        });
    }

    fn check_port(&self, key: &Key, check: PortCheck) {
        let (Some(live), key) = (self.this.upgrade(), key.clone()) else { return };
        tokio::spawn(async move {
            let answer = check.run().await;
            live.cache.port_checks.finish(&key, &check, answer, live.now());
            live.queue.push(key, Duration::ZERO);
        });
    }
}
