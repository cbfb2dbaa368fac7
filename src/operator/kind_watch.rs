//! The watch of one kind, feeding the cache.

use std::{sync::Arc, time::Duration};

use futures::StreamExt;
use kube::{
    Api,
    api::{ListParams, WatchParams},
    runtime::watcher::{self, Event},
};
use tokio::{sync::oneshot, time::Instant};

use super::{context::Context, metrics::Stage};
use crate::{
    apply::Cluster,
    cache::{Change, Kind, Object},
    connection,
};

/// How often a kind that the cluster lacks is looked for, and the longest wait after an error.
pub const RETRY: Duration = Duration::from_secs(3);
/// How often a trouble that lasts is logged again.
const REMIND: Duration = Duration::from_secs(300);

#[derive(Clone)]
pub struct KindWatch {
    pub context: Arc<Context>,
    pub kind: Kind,
    /// The namespace, or `None` for all.
    pub scope: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum WhenForbidden {
    Retry,
    End,
}

/// The API server's refusal of a watch.
pub struct Forbidden {
    pub watch: KindWatch,
    pub why: String,
}

impl KindWatch {
    fn api(&self) -> Api<Object> {
        let (client, resource) = (self.context.client.clone(), self.kind.resource());
        match &self.scope {
            Some(namespace) => Api::namespaced_with(client, namespace, &resource),
            None => Api::all_with(client, &resource),
        }
    }

    /// Tells `listed` once the kind is in the cache.
    pub async fn run(self, listed: oneshot::Sender<()>, when_forbidden: WhenForbidden) -> Forbidden {
        let Self { context, kind, scope } = self.clone();
        // A page is parsed whole, so its size sets the peak of memory at start-up.
        let config =
            watcher::Config { label_selector: kind.selector().map(Into::into), ..Default::default() }.page_size(50);
        let watch = || watcher::watcher(self.api(), config.clone()).boxed();
        let (mut events, mut listed, mut failures, mut troubles) = (watch(), Some(listed), 0, Troubles::default());
        let tell_listed = |listed: &mut Option<oneshot::Sender<()>>| listed.take().map(|listed| listed.send(()));
        loop {
            let changes = match context.passes.next_event(&mut events).await {
                Some(Ok(Event::Apply(object) | Event::InitApply(object))) => vec![Change::Seen(object)],
                Some(Ok(Event::Delete(object))) => vec![Change::Deleted(object)],
                Some(Ok(Event::Init)) => {
                    context.update_cache(kind, Change::Listing { scope: scope.clone() });
                    continue;
                }
                Some(Ok(Event::InitDone)) => {
                    tell_listed(&mut listed);
                    vec![Change::Listed { scope: scope.clone() }, Change::Served]
                }
                Some(Err(error)) if kind.is_optional() && code(&error) == Some(404) => {
                    context.update_cache(kind, Change::NotServed);
                    tell_listed(&mut listed);
                    tokio::time::sleep(RETRY).await;
                    events = watch();
                    continue;
                }
                Some(Err(error)) if when_forbidden == WhenForbidden::End && code(&error) == Some(403) => {
                    return Forbidden { why: connection::cause(&error), watch: self };
                }
                Some(Err(error)) => {
                    context.metrics.failed(Stage::Watch);
                    let hint = if code(&error) == Some(404) { "; are Rollway's CRDs installed?" } else { "" };
                    let error = connection::cause(&error);
                    if troubles.is_news(&error) {
                        tracing::warn!(namespace = scope, kind = kind.name(), error, "cannot watch{hint}");
                    }
                    tokio::time::sleep(RETRY.min(Duration::from_millis(100) * 2u32.pow(failures))).await;
                    failures = (failures + 1).min(8);
                    continue;
                }
                None => {
                    events = watch();
                    continue;
                }
            };
            (failures, troubles) = (0, Troubles::default());
            for change in changes {
                context.update_cache(kind, change);
            }
        }
    }

    /// Why the watch is forbidden, if it still is. This caches nothing.
    pub async fn refusal(&self) -> Option<String> {
        let api = self.api();
        let attempt = async {
            let version = api.list(&ListParams::default().limit(1)).await?.metadata.resource_version;
            api.watch(&WatchParams::default(), &version.unwrap_or_default()).await.map(drop)
        };
        match tokio::time::timeout(RETRY, attempt).await {
            Ok(Err(kube::Error::Api(status))) if status.is_forbidden() => Some(connection::cause(&*status)),
            _ => None,
        }
    }
}

/// Keeps a trouble that lasts from filling the log.
#[derive(Default)]
pub struct Troubles {
    last_logged: Option<(String, Instant)>,
}

impl Troubles {
    pub fn is_news(&mut self, trouble: &str) -> bool {
        let is_known = self.last_logged.as_ref().is_some_and(|(last, at)| last == trouble && at.elapsed() < REMIND);
        if !is_known {
            self.last_logged = Some((trouble.into(), Instant::now()));
        }
        !is_known
    }
}

fn code(error: &watcher::Error) -> Option<u16> {
    use watcher::Error::{InitialListFailed, WatchError, WatchFailed, WatchStartFailed};
    match error {
        InitialListFailed(kube::Error::Api(status))
        | WatchStartFailed(kube::Error::Api(status))
        | WatchFailed(kube::Error::Api(status))
        | WatchError(status) => Some(status.code),
        _ => None,
    }
}
