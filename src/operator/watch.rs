//! One watch for each kind, feeding the cache.

use std::{collections::HashMap, sync::Arc, time::Duration};

use futures::StreamExt;
use kube::{
    Api,
    runtime::watcher::{self, Event},
};
use tokio::{sync::oneshot, task::JoinSet};

use super::{context::Context, metrics::Stage};
use crate::{
    apply::Cluster,
    cache::{Change, Kind, Object},
    connection,
};

/// How often a kind that the cluster lacks is looked for, and the longest wait after an error.
const RETRY: Duration = Duration::from_secs(3);

/// Starts the watches, and returns once each has listed its kind. They end when the result is dropped.
pub async fn start(context: &Arc<Context>, namespaces: &[String]) -> JoinSet<()> {
    let mut tasks = start_kinds(context, Kind::WATCHED, namespaces).await;
    tasks.spawn(watch_references(context.clone()));
    tasks
}

/// Keeps other people's workloads watched in just the namespaces that have a `workloadRef`.
async fn watch_references(context: Arc<Context>) {
    let mut watched = HashMap::<String, JoinSet<()>>::new();
    loop {
        let wanted = context.cache().referring_namespaces();
        for (namespace, _) in watched.extract_if(|namespace, _| !wanted.contains(namespace)) {
            context.cache().drop_foreign(&namespace);
        }
        for namespace in wanted {
            let context = context.clone();
            watched.entry(namespace.clone()).or_insert_with(|| {
                JoinSet::from_iter([async move {
                    let _watches = start_kinds(&context, Kind::FOREIGN, std::slice::from_ref(&namespace)).await;
                    context
                        .cache()
                        .mark_foreign_listed(&namespace)
                        .into_iter()
                        .for_each(|request| context.triggers.send(request));
                    std::future::pending().await
                }])
            });
        }
        context.references_changed.notified().await;
        // Finding the namespaces looks at each one, so a burst of changes is taken together.
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

/// With no namespace, in all. A route's Gateway may be in any namespace.
async fn start_kinds(context: &Arc<Context>, kinds: &[Kind], namespaces: &[String]) -> JoinSet<()> {
    let (mut tasks, mut lists) = (JoinSet::new(), Vec::new());
    let scopes = |kind: &Kind| {
        if namespaces.is_empty() || kind.is_shared() {
            vec![None]
        } else {
            namespaces.iter().cloned().map(Some).collect()
        }
    };
    for (kind, scope) in kinds.iter().flat_map(|kind| scopes(kind).into_iter().map(|scope| (*kind, scope))) {
        let (listed, list) = oneshot::channel();
        tasks.spawn(watch_kind(context.clone(), kind, scope, listed));
        lists.push(list);
    }
    futures::future::join_all(lists).await;
    tasks
}

async fn watch_kind(context: Arc<Context>, kind: Kind, scope: Option<String>, listed: oneshot::Sender<()>) {
    let api: Api<Object> = match &scope {
        Some(namespace) => Api::namespaced_with(context.client.clone(), namespace, &kind.resource()),
        None => Api::all_with(context.client.clone(), &kind.resource()),
    };
    // A page is parsed whole, so its size sets the peak of memory at start-up.
    let config =
        watcher::Config { label_selector: kind.selector().map(Into::into), ..Default::default() }.page_size(100);
    let watch = || watcher::watcher(api.clone(), config.clone()).boxed();
    let (mut events, mut listed, mut failures) = (watch(), Some(listed), 0);
    while let Some(event) = context.passes.next_event(&mut events).await {
        let changes = match event {
            Ok(Event::Apply(object) | Event::InitApply(object)) => vec![Change::Seen(object)],
            Ok(Event::Delete(object)) => vec![Change::Deleted(object)],
            Ok(Event::Init) => {
                context.update_cache(kind, Change::Listing { scope: scope.clone() });
                continue;
            }
            Ok(Event::InitDone) => {
                listed.take();
                vec![Change::Listed { scope: scope.clone() }, Change::Served]
            }
            Err(error) if kind.is_optional() && is_not_found(&error) => {
                context.update_cache(kind, Change::NotServed);
                listed.take();
                tokio::time::sleep(RETRY).await;
                events = watch();
                continue;
            }
            Err(error) => {
                context.metrics.failed(Stage::Watch);
                let hint = if is_not_found(&error) { "; are Rollway's CRDs installed?" } else { "" };
                tracing::warn!(kind = kind.name(), error = connection::cause(&error), "cannot watch{hint}");
                tokio::time::sleep(RETRY.min(Duration::from_millis(100) * 2u32.pow(failures))).await;
                failures = (failures + 1).min(8);
                continue;
            }
        };
        failures = 0;
        for change in changes {
            context.update_cache(kind, change);
        }
    }
}

fn is_not_found(error: &watcher::Error) -> bool {
    use watcher::Error::{InitialListFailed, WatchError, WatchStartFailed};
    matches!(error, InitialListFailed(kube::Error::Api(status)) | WatchStartFailed(kube::Error::Api(status)) | WatchError(status) if status.code == 404)
}
