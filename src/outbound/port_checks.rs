//! Whether a version's pods accept connections on a port. A check opens a connection, sends
//! nothing, and closes it.

use std::{
    collections::{BTreeMap, HashMap},
    io::ErrorKind,
    net::IpAddr,
    time::Duration,
};

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use tokio::{net::TcpStream, time::timeout};

use crate::cache::Key;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);
/// A refusal is checked again, since the server may still be starting: at first soon, and then ever more seldom.
const RECHECK: std::ops::RangeInclusive<SignedDuration> = SignedDuration::from_secs(1)..=SignedDuration::from_secs(30);

#[derive(Clone, Debug, PartialEq)]
pub struct PortCheck {
    pub version: String,
    pub port: u16,
    /// A few of its ready pods.
    pub addresses: Vec<IpAddr>,
}

/// Of several pods' answers, the first in this order counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Answer {
    Accepted,
    Refused,
    /// As behind a network policy.
    Silent,
}

impl PortCheck {
    pub async fn run(&self) -> Answer {
        let connect =
            async |address: &IpAddr| match timeout(CONNECT_TIMEOUT, TcpStream::connect((*address, self.port))).await {
                Ok(Ok(_)) => Answer::Accepted,
                Ok(Err(error)) if error.kind() == ErrorKind::ConnectionRefused => Answer::Refused,
                _ => Answer::Silent,
            };
        let answers = futures::future::join_all(self.addresses.iter().map(connect)).await;
        answers.into_iter().min().unwrap_or(Answer::Silent)
    }

    fn subject(&self) -> Subject {
        (self.version.clone(), self.port)
    }
}

type Subject = (String, u16);

/// The answers, for as long as passes ask for them.
#[derive(Default)]
pub struct PortChecks(Mutex<HashMap<Key, BTreeMap<Subject, Slot>>>);

struct Slot {
    answer: Option<Answer>,
    since: Timestamp,
    /// `None` while a check is under way, and after an answer that stands.
    due: Option<Timestamp>,
}

impl PortChecks {
    pub fn answer(&self, key: &Key, version: &str, port: u16) -> Option<Answer> {
        self.0.lock().get(key)?.get(&(version.into(), port))?.answer
    }

    /// Forgets all but the `wanted`. Returns those to run now, and when the next is due.
    pub fn schedule(
        &self,
        key: &Key,
        mut wanted: Vec<PortCheck>,
        now: Timestamp,
    ) -> (Vec<PortCheck>, Option<Timestamp>) {
        let mut all = self.0.lock();
        if wanted.is_empty() {
            all.remove(key);
            return (wanted, None);
        }
        let slots = all.entry(key.clone()).or_default();
        slots.retain(|subject, _| wanted.iter().any(|check| check.subject() == *subject));
        wanted.retain(|check| {
            let slot = slots.entry(check.subject()).or_insert(Slot { answer: None, since: now, due: Some(now) });
            slot.due.take_if(|due| *due <= now).is_some()
        });
        (wanted, slots.values().filter_map(|slot| slot.due).min())
    }

    pub fn forget(&self, key: &Key) {
        self.0.lock().remove(key);
    }

    pub fn finish(&self, key: &Key, check: &PortCheck, answer: Answer, now: Timestamp) {
        if let Some(slot) = self.0.lock().get_mut(key).and_then(|slots| slots.get_mut(&check.subject())) {
            let wait = (now.duration_since(slot.since) / 20).clamp(*RECHECK.start(), *RECHECK.end());
            (slot.answer, slot.due) = (Some(answer), (answer == Answer::Refused).then(|| now + wait));
        }
    }
}
