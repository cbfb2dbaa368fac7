//! Events and notifications. They go out in the background, so that no pass waits for them.

use std::{collections::HashMap, sync::Arc, time::Duration};

use k8s_openapi::{
    api::{core::v1::ObjectReference, events::v1 as events},
    apimachinery::pkg::apis::meta::v1::MicroTime,
};
use kube::{Api, api::ObjectMeta};
use parking_lot::Mutex;
use tokio::{sync::Semaphore, time::timeout};

use crate::{
    api::Notification,
    connection, names,
    outbound::{self, Announcement, Outbound},
    write::{Event, EventType},
};

/// The most notifications that may wait for one receiver.
const BACKLOG: usize = 32;

pub struct Announcer {
    client: kube::Client,
    outbound: Arc<Outbound>,
    /// One turn for each receiver, by namespace, Environment and index, so that it hears of things in order.
    turns: Mutex<HashMap<(String, String, usize), Arc<Semaphore>>>,
}

impl Announcer {
    pub fn new(client: kube::Client, outbound: Arc<Outbound>) -> Self {
        Self { client, outbound, turns: Mutex::default() }
    }

    pub fn event(&self, about: ObjectReference, event: &Event) {
        record(self.client.clone(), about, event);
    }

    pub fn notify<'a>(
        &self,
        receivers: impl Iterator<Item = &'a Notification>,
        what: &Announcement,
        about: &ObjectReference,
    ) {
        let mut turns = self.turns.lock();
        turns.retain(|_, turn| Arc::strong_count(turn) > 1);
        for (index, to) in receivers.enumerate().filter(|(_, to)| what.is_for(to)) {
            let key = (what.namespace.clone(), what.environment.clone(), index);
            let turn = turns.entry(key).or_insert_with(|| Arc::new(Semaphore::new(1))).clone();
            let (client, about, outbound, to, what) =
                (self.client.clone(), about.clone(), self.outbound.clone(), to.clone(), what.clone());
            let failed = move |why: String| {
                let event =
                    Event::new(EventType::Warning, "NotificationFailed", format!("notifications[{index}]: {why}"));
                record(client.clone(), about.clone(), &event);
            };
            if Arc::strong_count(&turn) > BACKLOG {
                failed("too many are waiting, so this one is dropped".into());
                continue;
            }
            tokio::spawn(async move {
                let _turn = turn.acquire().await;
                outbound::deliver(&outbound, &to, &what, failed).await;
            });
        }
    }
}

/// kube's Recorder would keep every recent Event in memory, and scan them all for each new one.
fn record(client: kube::Client, about: ObjectReference, Event { kind, reason, message }: &Event) {
    tracing::info!(namespace = about.namespace, kind = about.kind, name = about.name, reason, "{message}");
    let api = Api::<events::Event>::namespaced(client, about.namespace.as_deref().unwrap_or_default());
    let stem: String = about.name.iter().flat_map(|name| name.chars()).take(40).collect();
    let event = events::Event {
        metadata: ObjectMeta {
            generate_name: Some(format!("{}-", stem.trim_end_matches(['.', '-']))),
            ..ObjectMeta::default()
        },
        type_: Some(format!("{kind:?}")),
        reason: Some(reason.into()),
        note: Some(message[..message.floor_char_boundary(1000)].into()),
        action: Some("Reconcile".into()),
        event_time: Some(MicroTime(jiff::Timestamp::now())),
        reporting_controller: Some(names::MANAGER.into()),
        reporting_instance: Some(names::MANAGER.into()),
        regarding: Some(about),
        ..Default::default()
    };
    tokio::spawn(async move {
        if let Ok(Err(error)) = timeout(Duration::from_secs(10), api.create(&Default::default(), &event)).await {
            tracing::debug!(error = connection::cause(&error), "cannot publish an event");
        }
    });
}
