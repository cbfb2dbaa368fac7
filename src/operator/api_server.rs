//! A pass's reads and writes, as requests to the API server.

use std::time::Duration;

use anyhow::Context;
use axum::http::{Method, Request, header};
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

use super::lease::Term;
use crate::{
    apply::Failure,
    cache::{Key, Kind, Object},
    connection::{self, Flags, Settings},
    json::to_value,
    names,
    write::{Op, Write},
};

const CALL_TIMEOUT: Duration = Duration::from_secs(10);
/// No cache of the API server has Events, so each list of them costs its database a scan of the namespace's.
const EVENT_LISTS_AT_ONCE: usize = 2;
/// The API server gives Services their addresses one at a time, and keeps a request in that queue after it was given up.
/// Once the queue is longer than [`CALL_TIMEOUT`], each retry only adds to it, and no Service is created any more.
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
    term: Option<Term>,
    /// Held for reading by each write in flight.
    writing: RwLock<()>,
    event_lists: Semaphore,
    service_creations: Semaphore,
}

impl ApiServer {
    pub fn new(client: Client, term: Option<Term>) -> Self {
        Self {
            client,
            term,
            writing: RwLock::new(()),
            event_lists: Semaphore::new(EVENT_LISTS_AT_ONCE),
            service_creations: Semaphore::new(SERVICE_CREATIONS_AT_ONCE),
        }
    }

    /// Waits for the writes in flight and lets no other start, so that the next leader reads them all.
    pub async fn finish_writes(&self) {
        if let Ok(guard) = timeout(CALL_TIMEOUT, self.writing.write()).await {
            std::mem::forget(guard);
        }
    }

    pub async fn get(&self, kind: Kind, key: &Key) -> Result<Option<Object>, Failure> {
        match self.call(Method::GET, format!("{}/{}", collection(kind, &key.namespace), key.name), None).await {
            Ok(object) => Ok(Some(object)),
            Err(failure) => failure.map_or(Ok(None), Err),
        }
    }

    /// The list of the Events about a pod.
    pub async fn events_of(&self, namespace: &str, pod: &str) -> Result<Value, String> {
        let _turn = self.event_lists.acquire().await;
        let about_it = ListParams::default().fields(&format!("involvedObject.kind=Pod,involvedObject.name={pod}"));
        let request = kube::core::Request::new(Event::url_path(&(), Some(namespace))).list(&about_it);
        let reply = timeout(CALL_TIMEOUT, self.client.request(request.map_err(|error| error.to_string())?)).await;
        reply.map_err(|_| format!("no answer within {CALL_TIMEOUT:?}"))?.map_err(|error| connection::cause(&error))
    }

    pub async fn write(&self, namespace: &str, write: &Write) -> Result<Option<Object>, Failure> {
        let _turn = match (write.kind, &write.op) {
            (Kind::Service, Op::Create(_)) => Some(self.service_creations.acquire().await),
            _ => None,
        };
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
                let preconditions = Preconditions { uid: Some(uid.clone()), resource_version: None };
                let options = to_value(DeleteParams::background().preconditions(preconditions));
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
