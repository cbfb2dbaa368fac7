//! Brings every change of one kind into the record.

use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use kube::ResourceExt;
use kube::api::{DynamicObject, ListParams, ObjectList, VersionMatch, WatchEvent, WatchParams};
use parking_lot::Mutex;
use tokio::time::sleep;

use super::{Record, revision};
use crate::support::cluster::{Cluster, Kind};

/// None while the kind is not installed.
pub(super) async fn list(cluster: &Cluster, kind: Kind) -> Option<ObjectList<DynamicObject>> {
    try_list(cluster, kind).await.expect("a list")
}

async fn try_list(cluster: &Cluster, kind: Kind) -> kube::Result<Option<ObjectList<DynamicObject>>> {
    match cluster.api(kind).list(&ListParams::default()).await {
        Err(kube::Error::Api(status)) if status.code == 404 => Ok(None),
        list => list.map(Some),
    }
}

/// Unlike kube's watcher, this skips ahead to a new list only after a declared outage, since that loses changes.
pub(super) async fn watch(
    cluster: Cluster,
    kind: Kind,
    first: Option<ObjectList<DynamicObject>>,
    record: Arc<Mutex<Record>>,
) {
    let mut first = first;
    let first = loop {
        if let Some(list) = first {
            break list;
        }
        sleep(Duration::from_millis(200)).await;
        first = match try_list(&cluster, kind).await {
            Err(_) if record.lock().outage => None,
            list => list.expect("a list"),
        };
    };
    let mut version = record.lock().catch_up(kind, first);
    loop {
        let events = cluster.api(kind).watch(&WatchParams::default(), &version).await;
        let mut events = match events {
            Err(_) if record.lock().outage => futures::stream::empty().boxed(),
            events => events.expect("a watch").boxed(),
        };
        while let Some(Ok(event)) = events.next().await {
            let (object, exists) = match event {
                WatchEvent::Added(object) | WatchEvent::Modified(object) => (object, true),
                WatchEvent::Deleted(object) => (object, false),
                WatchEvent::Bookmark(bookmark) => {
                    version = bookmark.metadata.resource_version;
                    continue;
                }
                WatchEvent::Error(status) if status.code == 410 => {
                    if !record.lock().outage {
                        version = replay(&cluster, kind, version, &record).await;
                    } else if let Ok(list) = cluster.api(kind).list(&ListParams::default()).await {
                        version = record.lock().catch_up(kind, list);
                    }
                    break;
                }
                WatchEvent::Error(_) => break,
            };
            record.lock().add(kind, &object, exists);
            version = object.resource_version().expect("an object has a version");
        }
        sleep(Duration::from_millis(50)).await;
    }
}

/// Records the changes after `version` that a watch can no longer tell of, and returns the version to watch from.
///
/// The API server starts a kind's watch cache afresh when the CRD changes, and may do so just after it is installed.
/// etcd keeps each revision for some minutes more.
async fn replay(cluster: &Cluster, kind: Kind, version: String, record: &Mutex<Record>) -> String {
    let last_heard = revision(Some(version));
    let now = revision(list(cluster, kind).await.expect("the kind is installed").metadata.resource_version);
    for missed in last_heard + 1..=now {
        let exactly = ListParams::default().at(&missed.to_string()).matching(VersionMatch::Exact);
        let list = cluster.api(kind).list(&exactly).await;
        record.lock().catch_up(kind, list.unwrap_or_else(|error| panic!("changes to {kind:?} were lost: {error}")));
    }
    now.to_string()
}
