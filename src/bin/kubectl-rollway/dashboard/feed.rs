//! Reads the cluster again and again, for all open pages at once. Like `list`, it needs no right to watch.

use std::{
    cell::RefCell,
    collections::BTreeMap,
    time::{Duration, Instant},
};

use anyhow::Context;
use jiff::Timestamp;
use kube::api::ApiResource;
use rollway::{
    api::{Environment, Promotion},
    json::text,
};
use serde::Deserialize;
use serde_json::Value;

use super::timeline::Timeline;
use crate::{
    cluster::{Cluster, NO_CRDS, Object, Scope},
    state::State,
};

const REFRESH: Duration = Duration::from_secs(1);
/// A read that takes long is of a large fleet, and is followed by a rest of this many times as long.
const REST_PER_READ: u32 = 4;
const LONGEST_REST: Duration = Duration::from_secs(15);
/// A read that has taken this long counts as a lost cluster, even before it times out.
const OVERDUE: Duration = Duration::from_secs(10);

/// A namespace and a name.
pub type Key = (String, String);

pub struct Entry {
    /// Or why this build cannot read it.
    pub state: Result<State, String>,
    pub timeline: Timeline,
}

pub struct Feed {
    pub cluster: Cluster,
    pub scope: Scope,
    pub seen: RefCell<Seen>,
}

#[derive(Default)]
pub struct Seen {
    pub entries: BTreeMap<Key, Entry>,
    /// When the cluster last answered.
    pub at: Timestamp,
    failure: Option<String>,
    reading_since: Option<Instant>,
}

impl Seen {
    /// Why what is shown may be out of date.
    pub fn trouble(&self) -> Option<&str> {
        let is_overdue = self.reading_since.is_some_and(|since| since.elapsed() > OVERDUE);
        self.failure.as_deref().or(is_overdue.then_some("the cluster does not answer"))
    }
}

impl Feed {
    /// Fails as any other command would, if the first read does.
    pub async fn start(cluster: Cluster, scope: Scope) -> anyhow::Result<Self> {
        let feed = Self { cluster, scope, seen: RefCell::default() };
        feed.read().await?;
        Ok(feed)
    }

    pub async fn follow(&self) {
        let mut rest = REFRESH;
        loop {
            tokio::time::sleep(rest).await;
            let began = Instant::now();
            self.seen.borrow_mut().reading_since = Some(began);
            let failure = self.read().await.err().map(|error| format!("{error:#}"));
            let seen = &mut *self.seen.borrow_mut();
            rest = (began.elapsed() * REST_PER_READ).clamp(REFRESH, LONGEST_REST);
            if failure.is_some() {
                seen.entries.values_mut().for_each(|entry| entry.timeline.record(None, seen.at));
                rest = REFRESH;
            }
            (seen.failure, seen.reading_since) = (failure, None);
        }
    }

    async fn list<K: Object>(&self) -> anyhow::Result<Vec<Value>> {
        self.cluster.list_any(&ApiResource::erase::<K>(&()), self.scope).await?.context(NO_CRDS)
    }

    /// One object that cannot be read hides no other.
    async fn read(&self) -> anyhow::Result<()> {
        // In this order, so that an Environment is never older than what a Promotion says of it.
        let (promotions, environments) = (self.list::<Promotion>().await?, self.list::<Environment>().await?);
        let key =
            |object: &Value, name: &Value| (text(&object["metadata"]["namespace"]).to_owned(), text(name).to_owned());
        let mut promotions_of = BTreeMap::<Key, Vec<_>>::new();
        for object in &promotions {
            promotions_of
                .entry(key(object, &object["spec"]["environment"]))
                .or_default()
                .extend(Promotion::deserialize(object));
        }
        let seen = &mut *self.seen.borrow_mut();
        let mut before = std::mem::take(&mut seen.entries);
        seen.at = Timestamp::now();
        for object in &environments {
            let key = key(object, &object["metadata"]["name"]);
            let promotions = promotions_of.remove(&key).unwrap_or_default();
            let state = Environment::deserialize(object).map(|environment| State::new(environment, &promotions));
            let state =
                state.map_err(|error| format!("cannot be read ({error}): use the plugin of the operator's version"));
            let mut timeline = before.remove(&key).map(|entry| entry.timeline).unwrap_or_default();
            timeline.record(state.as_ref().ok(), seen.at);
            seen.entries.insert(key, Entry { state, timeline });
        }
        Ok(())
    }
}
