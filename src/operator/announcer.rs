//! Events and notifications. They go out in the background, so that no pass waits for them.

use std::{collections::HashMap, sync::Arc, time::Duration};

use futures::future::OptionFuture;
use k8s_openapi::{
    api::{core::v1::ObjectReference, events::v1 as events},
    apimachinery::pkg::apis::meta::v1::MicroTime,
};
use kube::{Api, api::ObjectMeta};
use parking_lot::Mutex;
use tokio::{sync::oneshot, time::timeout};

use crate::{
    cache::{Key, Kind},
    connection, names,
    outbound::{self, Delivery, Outbound, receiver_id},
    write::{Event, EventType},
};

/// The most notifications that may wait for one receiver.
const BACKLOG: usize = 32;

pub struct Announcer {
    client: kube::Client,
    outbound: Arc<Outbound>,
    /// For each Environment and receiver, so that it hears of things in order.
    queues: Mutex<HashMap<(Key, String), Queue>>,
}

#[derive(Default)]
struct Queue {
    /// Each notification in it holds a clone.
    places: Arc<()>,
    /// Closes when the last of them is over.
    end: Option<oneshot::Receiver<()>>,
}

impl Announcer {
    pub fn new(client: kube::Client, outbound: Arc<Outbound>) -> Self {
        Self { client, outbound, queues: Mutex::default() }
    }

    pub fn event(&self, about: ObjectReference, event: &Event) {
        record(self.client.clone(), about, event);
    }

    /// Takes a place in the receiver's queue at once. The result sends it, and ends when it is taken or given up.
    pub fn notify(&self, delivery: Delivery) -> impl Future<Output = ()> + use<> {
        let mut queues = self.queues.lock();
        queues.retain(|_, queue| Arc::strong_count(&queue.places) > 1);
        let queue = queues.entry((delivery.environment.clone(), receiver_id(&delivery.to))).or_default();
        let turn = (Arc::strong_count(&queue.places) <= BACKLOG).then(|| {
            let (over, end) = oneshot::channel();
            (queue.end.replace(end), (queue.places.clone(), over))
        });
        let (client, outbound) = (self.client.clone(), self.outbound.clone());
        async move {
            let failed = |why: String| {
                let message = format!("notifications[{}]: {why}", delivery.index);
                record(
                    client.clone(),
                    promotion_of(&delivery),
                    &Event::new(EventType::Warning, "NotificationFailed", message),
                );
            };
            let Some((earlier, _place)) = turn else {
                return failed("too many are waiting, so this one is dropped".into());
            };
            OptionFuture::from(earlier).await;
            outbound::deliver(&outbound, &delivery, failed).await;
        }
    }
}

fn promotion_of(delivery: &Delivery) -> ObjectReference {
    ObjectReference {
        api_version: Some(Kind::Promotion.api_version()),
        kind: Some(Kind::Promotion.name().into()),
        namespace: Some(delivery.environment.namespace.clone()),
        name: Some(delivery.what.announcement.promotion.clone()),
        uid: Some(delivery.promotion_uid.clone()),
        ..ObjectReference::default()
    }
}

pub fn log(about: &ObjectReference, Event { reason, message, .. }: &Event) {
    tracing::info!(namespace = about.namespace, kind = about.kind, name = about.name, reason, "{message}");
}

/// kube's Recorder would keep every recent Event in memory, and scan them all for each new one.
fn record(client: kube::Client, about: ObjectReference, event @ Event { kind, reason, message }: &Event) {
    log(&about, event);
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
