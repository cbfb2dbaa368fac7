//! Which of the pending notifications this process has taken on. A new leader has none, and so sends them all.

use std::collections::HashMap;

use parking_lot::Mutex;
use serde_json::json;

use crate::{
    api::{Notification, PendingNotification},
    cache::Key,
    names,
};

/// One notification to one receiver.
#[derive(Clone, Debug)]
pub struct Delivery {
    pub environment: Key,
    pub what: PendingNotification,
    pub to: Notification,
    /// The receiver's place in the Environment's list.
    pub index: usize,
    /// The UID of the Promotion, for Events.
    pub promotion_uid: String,
}

/// Stands for a receiver, wherever in the list it is.
pub fn receiver_id(receiver: &Notification) -> String {
    names::fingerprint(json!([receiver.format, receiver.url, receiver.secret_ref]).to_string())
}

impl Delivery {
    fn id(&self) -> Ids {
        (self.what.announcement.id.clone(), receiver_id(&self.to))
    }
}

/// Those of the announcement and the receiver.
type Ids = (String, String);

/// For each Environment, whether each is over.
#[derive(Default)]
pub struct Deliveries(Mutex<HashMap<Key, HashMap<Ids, bool>>>);

impl Deliveries {
    /// Whether the receiver has taken it or refused it, or it was given up.
    pub fn is_over(&self, key: &Key, announcement: &str, receiver: &str) -> bool {
        self.0.lock().get(key).and_then(|all| all.get(&(announcement.into(), receiver.into()))) == Some(&true)
    }

    /// Forgets all but the `pending`, and returns those of them to start, oldest first.
    pub fn schedule(&self, key: &Key, mut pending: Vec<Delivery>) -> Vec<Delivery> {
        let mut all = self.0.lock();
        let (before, mut now) = (all.remove(key).unwrap_or_default(), HashMap::new());
        pending.retain(|delivery| {
            let known = before.get(&delivery.id()).copied();
            now.insert(delivery.id(), known.unwrap_or(false)).or(known).is_none()
        });
        all.extend((!now.is_empty()).then(|| (key.clone(), now)));
        pending.sort_by_key(|delivery| delivery.what.announcement.time);
        pending
    }

    pub fn finish(&self, delivery: &Delivery) {
        if let Some(is_over) = self.0.lock().get_mut(&delivery.environment).and_then(|all| all.get_mut(&delivery.id()))
        {
            *is_over = true;
        }
    }

    pub fn forget(&self, key: &Key) {
        self.0.lock().remove(key);
    }
}
