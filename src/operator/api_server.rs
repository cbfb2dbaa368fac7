//! A pass's reads and writes, as requests to the API server.

use std::time::Duration;

use anyhow::Context;
use axum::http::{self, Request, header};
use k8s_openapi::api::core::v1::Event;
use kube::{
    Client, Resource,
    api::{DeleteParams, ListParams, Preconditions},
};
use serde_json::Value;
use tokio::{
    sync::{RwLock, Semaphore},
    time::{Instant, timeout},
};

use super::{
    lease::Term,
    slow_failures::SlowFailures,
    throttle::{Reach, Throttle},
};
use crate::{
    apply::{Failure, WEBHOOK_DENIAL},
    cache::{Key, Kind, Lookup, Object},
    connection::{self, Flags, Settings},
    json::to_value,
    names,
    write::{Op, Write},
};

const CALL_TIMEOUT: Duration = Duration::from_secs(10);
/// A webhook may take 30 seconds. After 34 the API server gives up by itself, and says why.
const WRITE_TIMEOUT: Duration = Duration::from_secs(36);
/// No cache of the API server has Events, so each list of them costs its database a scan of the namespace's.
const EVENT_LISTS_AT_ONCE: usize = 2;
/// The API server gives Services their addresses one at a time, and keeps a request in that queue after it was given up.
/// Once the queue is longer than [`WRITE_TIMEOUT`], each retry only adds to it, and no Service is created any more.
const SERVICE_CREATIONS_AT_ONCE: usize = 4;

pub async fn connect() -> anyhow::Result<Client> {
    let mut settings =
        Settings::load(&Flags::default()).await.context("cannot find a cluster: run in a pod, or set KUBECONFIG")?;
    // A repeat of an old write could arrive after the world has changed. The next pass decides afresh.
    settings.config.default_retry = false;
    settings.config.connect_timeout = Some(CALL_TIMEOUT);
    settings.client(names::MANAGER)
}

pub struct ApiServer {
    client: Client,
    pub throttle: Throttle,
    slow_failures: SlowFailures,
    term: Option<Term>,
    /// Held for reading by each write in flight.
    writing: RwLock<()>,
    event_lists: Semaphore,
    service_creations: Semaphore,
}

impl ApiServer {
    pub fn new(client: Client, term: Option<Term>) -> Self {
        let throttle = Throttle::default();
        Self {
            client: throttle.around(client, Reach::AllCalls),
            throttle,
            slow_failures: SlowFailures::default(),
            term,
            writing: RwLock::new(()),
            event_lists: Semaphore::new(EVENT_LISTS_AT_ONCE),
            service_creations: Semaphore::new(SERVICE_CREATIONS_AT_ONCE),
        }
    }

    /// Waits for the writes in flight and lets no other start, so that the next leader reads them all. It gives up after
    /// [`CALL_TIMEOUT`].
    pub async fn finish_writes(&self) {
        if let Ok(guard) = timeout(CALL_TIMEOUT, self.writing.write()).await {
            std::mem::forget(guard);
        }
    }

    pub async fn get(&self, kind: Kind, key: &Key) -> Result<Option<Object>, Failure> {
        self.heed_throttle()?;
        let url = format!("{}/{}", collection(kind, &key.namespace), key.name);
        call(self.client.clone(), Request::get(url).body(Vec::new()), CALL_TIMEOUT).await
    }

    /// A call that waited would act on an old plan.
    fn heed_throttle(&self) -> Result<(), Failure> {
        if self.throttle.stops_all() {
            Err(Failure::Unknown("the API server has asked to wait".into()))
        } else {
            Ok(())
        }
    }

    /// The list of the Events about an object.
    pub async fn events_of(&self, namespace: &str, Lookup { kind, name, .. }: &Lookup) -> Result<Value, String> {
        let _turn = self.event_lists.acquire().await;
        let about_it =
            ListParams::default().fields(&format!("involvedObject.kind={},involvedObject.name={name}", kind.name()));
        let request = kube::core::Request::new(Event::url_path(&(), Some(namespace))).list(&about_it);
        let reply = timeout(CALL_TIMEOUT, self.client.request(request.map_err(|error| error.to_string())?)).await;
        reply.map_err(|_| format!("no answer within {CALL_TIMEOUT:?}"))?.map_err(|error| connection::cause(&error))
    }

    pub async fn write(&self, namespace: &str, write: &Write) -> Result<Option<Object>, Failure> {
        let target = (write.kind, Key::new(namespace, &write.name));
        let send = |is_dry_run| call(self.client.clone(), request(namespace, write, is_dry_run), WRITE_TIMEOUT);
        if let Some(failure) = self.slow_failures.repeat(&target, || send(true)) {
            return Err(failure);
        }
        let _turn = match (write.kind, &write.op) {
            (Kind::Service, Op::Create(_)) => Some(self.service_creations.acquire().await),
            _ => None,
        };
        let _writing = self.writing.read().await;
        if self.term.as_ref().is_some_and(|term| Instant::now() >= term.end()) {
            return Err(Failure::Unknown("the lease has run out".into()));
        }
        self.heed_throttle()?;

        let reply = self.slow_failures.watch(target, send(false)).await?;
        let is_held = |object: &Object| object.metadata.finalizers.as_ref().is_some_and(|held| !held.is_empty());
        match write.op {
            Op::Delete { .. } => Ok(reply.filter(is_held)),
            // That reply is not the object.
            Op::Scale(_) => self.get(write.kind, &Key::new(namespace, &write.name)).await,
            _ => reply.map(Some).ok_or(Failure::Stale),
        }
    }
}

fn request(namespace: &str, write: &Write, is_dry_run: bool) -> http::Result<Request<Vec<u8>>> {
    let all = collection(write.kind, namespace);
    let one = format!("{all}/{}", write.name);
    let query = format!("fieldManager={}{}", names::MANAGER, if is_dry_run { "&dryRun=All" } else { "" });
    // Without strict validation, a misspelt field in a template or a rule would be dropped in silence.
    let strict = format!("{query}&fieldValidation=Strict");
    let (request, format, body) = match &write.op {
        Op::Create(object) => (Request::post(format!("{all}?{strict}")), "json", object),
        Op::Patch(patch) => (Request::patch(format!("{one}?{strict}")), "json-patch+json", patch),
        Op::Merge(patch) => (Request::patch(format!("{one}?{strict}")), "merge-patch+json", patch),
        Op::Scale(patch) => (Request::patch(format!("{one}/scale?{query}")), "json-patch+json", patch),
        Op::Status(patch) => (Request::patch(format!("{one}/status?{query}")), "json-patch+json", patch),
        Op::Delete { uid } => {
            let preconditions = Preconditions { uid: Some(uid.clone()), resource_version: None };
            // A Job stays until its pods are gone, and a leader until its workers are, so that the next one cannot run
            // beside them.
            let outlasts_its_pods = matches!(write.kind, Kind::Job | Kind::Pod | Kind::ForeignPod);
            let policy = if outlasts_its_pods { DeleteParams::foreground() } else { DeleteParams::background() };
            let options = DeleteParams { dry_run: is_dry_run, ..policy };
            (Request::delete(one), "json", &to_value(options.preconditions(preconditions)))
        }
    };
    request.header(header::CONTENT_TYPE, format!("application/{format}")).body(body.to_string().into_bytes())
}

/// `None` stands for "not found".
async fn call(
    client: Client,
    request: http::Result<Request<Vec<u8>>>,
    limit: Duration,
) -> Result<Option<Object>, Failure> {
    let request = request.map_err(|error| Failure::Invalid(error.to_string()))?;
    match timeout(limit, client.request(request)).await {
        Ok(Ok(object)) => Ok(Some(object)),
        Ok(Err(kube::Error::Api(status))) => classify(&status).map_or(Ok(None), Err),
        Ok(Err(error)) => Err(Failure::Unknown(connection::cause(&error))),
        Err(_) => Err(Failure::Unknown(format!("no answer within {limit:?}"))),
    }
}

/// `None` stands for "not found".
fn classify(status: &kube::core::Status) -> Option<Failure> {
    // The refusal of an unknown field in a patch quotes the whole object first.
    let message = &status.message[status.message.find("strict decoding error").unwrap_or(0)..];
    let mut causes = status.details.iter().flat_map(|details| &details.causes);
    Some(match status.code {
        // A webhook picks its own code, and gives no causes.
        400 | 422 if message.starts_with(WEBHOOK_DENIAL) => Failure::Invalid(message.into()),
        _ if message.starts_with(WEBHOOK_DENIAL) => Failure::Denied(message.into()),
        404 => return None,
        409 if status.is_already_exists() => Failure::Exists,
        409 => Failure::Stale,
        // A patch whose test failed.
        422 if causes.next().is_none() => Failure::Stale,
        400 | 413 | 422 => Failure::Invalid(message.into()),
        403 if causes.any(|cause| cause.reason == "NamespaceTerminating") => Failure::NamespaceTerminating,
        403 => Failure::Denied(message.into()),
        _ => Failure::Unknown(message.into()),
    })
}

fn collection(kind: Kind, namespace: &str) -> String {
    Object::url_path(&kind.resource(), Some(namespace))
}
