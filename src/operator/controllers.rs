//! One kube-runtime `Controller` for each of the three kinds.
//!
//! They share the watches and the trimmed cache, so none has a watch of its own. Each is triggered by what the cache
//! makes of a change, and its store has only the names of the objects that it is responsible for.

use std::{collections::HashMap, fmt::Debug, sync::Arc, time::Duration};

use futures::{
    Stream, StreamExt,
    future::{OptionFuture, ready},
};
use kube::{
    Resource,
    api::{ObjectMeta, PartialObjectMeta, PartialObjectMetaExt},
    runtime::{
        Config, Controller,
        controller::{self as runtime, Action},
        reflector::{self, ObjectRef, store::Writer},
        watcher::{self, Event},
    },
};
use parking_lot::Mutex;
use tokio::time::Instant;

use super::{context::Context, metrics::Stage, namespaces::Namespaces, passes, triggers::Receivers};
use crate::{
    api,
    apply::{self, Cluster, Failure},
    cache::{Key, Request},
    controller,
    write::Memory,
};

/// One `kubectl apply` often brings an Environment just after the objects that name it.
const AWAIT_ENVIRONMENT: Duration = Duration::from_millis(20);
const MAX_BACKOFF: Duration = Duration::from_secs(10);
/// Waits are planned by the wall clock and slept by the monotonic one, so a long one is checked now and then.
const MAX_SLEEP: Duration = Duration::from_secs(60);

pub async fn run(context: &Arc<Context>, namespaces: &Arc<Namespaces>, triggers: Receivers) {
    let of = |request| Reconciler {
        context: context.clone(),
        namespaces: namespaces.clone(),
        request,
        objects: Mutex::default(),
    };
    // No debounce: traffic waits for these passes, and kube-runtime starts that wait afresh at each event.
    let at_once = Config::default().concurrency(passes::MOST_AT_ONCE);
    let debounced = Config::default().concurrency(4).debounce(AWAIT_ENVIRONMENT);
    tokio::join!(
        run_one::<api::Environment>(of(Request::Environment), triggers.environments, at_once),
        run_one::<api::Promotion>(of(Request::Promotion), triggers.promotions, debounced.clone()),
        run_one::<api::Deployment>(of(Request::Deployment), triggers.deployments, debounced),
    );
}

async fn run_one<K>(reconciler: Reconciler, triggers: impl Stream<Item = Key> + Send + 'static, config: Config)
where
    K: Resource<DynamicType = ()> + Clone + Debug + Send + Sync + 'static,
{
    let reconciler = Arc::new(reconciler);
    let (store, writer) = reflector::store();
    Controller::for_stream(reflect::<K>(writer, triggers, reconciler.clone()), store)
        .with_config(config)
        .run(
            |object, reconciler| reconcile(key_of(&object.metadata), reconciler),
            |object, error, reconciler| error_policy(&key_of(&object.metadata), error, &reconciler),
            reconciler.clone(),
        )
        .for_each(|result| {
            // This comes after the object's last pass has ended.
            if let Err(runtime::Error::ObjectNotFound(gone)) = result {
                reconciler.forget(Key::new(gone.namespace.as_deref().unwrap_or_default(), &gone.name));
            }
            ready(())
        })
        .await;
}

/// Keeps a controller's store in step with the cache. As with a label selector, an object that stops being the
/// controller's looks deleted.
fn reflect<K>(
    mut writer: Writer<PartialObjectMeta<K>>,
    triggers: impl Stream<Item = Key>,
    reconciler: Arc<Reconciler>,
) -> impl Stream<Item = watcher::Result<PartialObjectMeta<K>>>
where
    K: Resource<DynamicType = ()> + Clone + 'static,
{
    // Every object comes as a trigger, so there is no first list to wait for.
    writer.apply_watcher_event(&Event::InitDone);
    let store = writer.as_reader();
    triggers.filter_map(move |key| {
        let (name, namespace) = (Some(key.name.clone()), Some(key.namespace.clone()));
        let object = ObjectMeta { name, namespace, ..Default::default() }.into_response_partial::<K>();
        let was_responsible = store.get(&ObjectRef::from_obj(&object)).is_some();
        let request = (reconciler.request)(key);
        match (was_responsible, controller::is_responsible(reconciler.context.cache(), &request)) {
            (false, true) => writer.apply_watcher_event(&Event::Apply(object.clone())),
            (true, false) => writer.apply_watcher_event(&Event::Delete(object.clone())),
            (true, true) => {}
            (false, false) => {
                // A proxy may connect after its Environment has gone.
                reconciler.forget_sources(&request);
                return ready(None);
            }
        }
        ready(Some(Ok(object)))
    })
}

/// One controller's context.
struct Reconciler {
    context: Arc<Context>,
    namespaces: Arc<Namespaces>,
    request: fn(Key) -> Request,
    objects: Mutex<Objects>,
}

#[derive(Default)]
struct Objects {
    /// Of those that are between two passes.
    memories: HashMap<Key, Memory>,
    /// Failed passes in a row.
    failures: HashMap<Key, u32>,
}

#[derive(Debug, thiserror::Error)]
enum Error {
    #[error(transparent)]
    Call(#[from] apply::Error),
    #[error(transparent)]
    Panic(#[from] tokio::task::JoinError),
}

async fn reconcile(key: Key, reconciler: Arc<Reconciler>) -> Result<Action, Error> {
    let (context, request) = (reconciler.context.clone(), (reconciler.request)(key.clone()));
    let namespaces = reconciler.namespaces.clone();
    let mut memory = reconciler.objects.lock().memories.remove(&key).unwrap_or_default();
    // kube-runtime cancels its tasks when it is dropped, and passes their panics on. A task of our own lets a write
    // finish before the lease is released, and confines a panic to one pass.
    let pass = tokio::spawn(async move {
        context.api_server.throttle.wait().await;
        let Some(_served) = namespaces.hold(&request.key().namespace).await else { return (Ok(None), memory) };
        let (load, environment) = (context.passes.load(), controller::environment_of(context.cache(), &request));
        let _turn = OptionFuture::from(environment.map(|environment| context.passes.turn(environment))).await;
        let started = Instant::now();
        let result = controller::reconcile(&*context, &request, &mut memory, load).await;
        context.metrics.passed(started.elapsed());
        (result, memory)
    });
    let (result, memory) = pass.await?;

    let (objects, now) = (&mut *reconciler.objects.lock(), reconciler.context.now());
    if !memory.is_disposable(now) {
        objects.memories.insert(key.clone(), memory);
    }
    let wake = result?;
    objects.failures.remove(&key);
    let delay = wake.map(|wake| Duration::try_from(wake.duration_since(now)).unwrap_or_default().min(MAX_SLEEP));
    Ok(delay.map_or(Action::await_change(), Action::requeue))
}

/// Backs off from 10 ms. A few stale reads in a row are the usual course of things.
fn error_policy(key: &Key, error: &Error, reconciler: &Reconciler) -> Action {
    let mut objects = reconciler.objects.lock();
    let failures = objects.failures.entry(key.clone()).or_default();
    *failures = (*failures + 1).min(16);

    let (namespace, cause) = (&key.namespace, error.to_string());
    let about = (reconciler.request)(key.clone()).to_string();
    if matches!(error, Error::Call(apply::Error { failure: Failure::Stale, .. })) && *failures <= 5 {
        tracing::debug!(namespace, %about, cause, "planning again");
    } else {
        reconciler.context.metrics.failed(Stage::Pass);
        tracing::warn!(namespace, %about, cause, "pass failed");
    }
    Action::requeue(match error {
        Error::Call(_) => MAX_BACKOFF.min(Duration::from_millis(5) * 2u32.pow(*failures)),
        Error::Panic(_) => MAX_BACKOFF,
    })
}

impl Reconciler {
    fn forget(&self, key: Key) {
        let mut objects = self.objects.lock();
        objects.memories.remove(&key);
        objects.failures.remove(&key);
        self.forget_sources(&(self.request)(key));
    }

    fn forget_sources(&self, request: &Request) {
        if let Request::Environment(key) = request {
            self.context.sources().forget(key);
        }
    }
}

fn key_of(meta: &ObjectMeta) -> Key {
    Key::new(meta.namespace.as_deref().unwrap_or_default(), meta.name.as_deref().unwrap_or_default())
}
