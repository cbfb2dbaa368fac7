//! Reads the metrics of pods and proxies over and over, for as long as passes ask for them.

use std::{
    collections::{BTreeMap, HashMap},
    net::SocketAddr,
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;

use super::{Answer, PodClient, ProxyCounts, Unread, gauges, proxy_counts::PROXY_PAGE};
use crate::cache::Key;

const INTERVAL: SignedDuration = SignedDuration::from_millis(500);
/// For each Environment, so that one whose pods do not answer holds up no other.
const MOST_AT_ONCE: usize = 16;
/// A server that is only overloaded answers now and then.
const LONGEST_SILENCE: SignedDuration = SignedDuration::from_secs(30);

#[derive(Clone, Debug, PartialEq)]
pub struct Scrape {
    pub pod: String,
    pub address: SocketAddr,
    pub subject: Subject,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Subject {
    /// With no gauge named, the known ones.
    Server {
        path: String,
        gauges: Vec<String>,
    },
    Proxy,
}

#[derive(Debug, PartialEq)]
pub enum Figures {
    /// Its open requests.
    Server(u32),
    Proxy(ProxyCounts),
}

#[derive(Debug, PartialEq)]
pub struct Scraped {
    /// When it was asked for.
    pub at: Timestamp,
    pub figures: Result<Figures, Unread>,
    /// Whether the server refuses connections, or has long been silent. That is a sign of its end only in a pod that is
    /// not ready: the port may be wrong, or closed to the operator.
    pub seems_gone: bool,
}

impl Scrape {
    pub async fn run(&self, client: &PodClient) -> Result<Figures, Unread> {
        Ok(match &self.subject {
            Subject::Server { path, gauges } => {
                Figures::Server(gauges::open_requests(&client.get(self.address, path).await?, gauges)?)
            }
            Subject::Proxy => Figures::Proxy(ProxyCounts::read(&client.get(self.address, PROXY_PAGE).await?)?),
        })
    }
}

/// By Environment and pod.
#[derive(Default)]
pub struct Scrapes(Mutex<HashMap<Key, BTreeMap<String, Slot>>>);

struct Slot {
    scrape: Scrape,
    last: Option<Arc<Scraped>>,
    /// When it last answered, or was first asked.
    heard_at: Timestamp,
    /// `None` while one is under way.
    due: Option<Timestamp>,
}

impl Scrapes {
    /// The latest of each pod.
    pub fn of(&self, key: &Key) -> HashMap<String, Arc<Scraped>> {
        let all = self.0.lock();
        all.get(key).into_iter().flatten().filter_map(|(pod, slot)| Some((pod.clone(), slot.last.clone()?))).collect()
    }

    /// Forgets all but the `wanted`. Returns those to run now, and when the next is due. Each end brings another pass.
    pub fn schedule(&self, key: &Key, wanted: Vec<Scrape>, now: Timestamp) -> (Vec<Scrape>, Option<Timestamp>) {
        let mut all = self.0.lock();
        let mut before = all.remove(key).unwrap_or_default();
        if wanted.is_empty() {
            return (wanted, None);
        }
        let slot = |scrape: Scrape| {
            let same = before.remove(&scrape.pod).filter(|slot| slot.scrape == scrape);
            (scrape.pod.clone(), same.unwrap_or(Slot { scrape, last: None, heard_at: now, due: Some(now) }))
        };
        let slots = all.entry(key.clone()).or_insert(wanted.into_iter().map(slot).collect());
        let under_way = slots.values().filter(|slot| slot.due.is_none()).count();
        let mut due: Vec<_> = slots.values_mut().filter(|slot| slot.due.is_some_and(|due| due <= now)).collect();
        due.sort_by_key(|slot| slot.due);
        due.truncate(MOST_AT_ONCE.saturating_sub(under_way));
        due.iter_mut().for_each(|slot| slot.due = None);
        let due = due.into_iter().map(|slot| slot.scrape.clone()).collect();
        (due, slots.values().filter_map(|slot| slot.due).filter(|due| now < *due).min())
    }

    /// `at` is when it was asked for.
    pub fn finish(&self, key: &Key, scrape: &Scrape, at: Timestamp, figures: Result<Figures, Unread>, now: Timestamp) {
        let mut all = self.0.lock();
        let slot = all.get_mut(key).and_then(|slots| slots.get_mut(&scrape.pod));
        if let Some(slot) = slot.filter(|slot| slot.scrape == *scrape) {
            let contact = figures.as_ref().err().map_or(Answer::Accepted, |unread| unread.contact);
            if contact == Answer::Accepted {
                slot.heard_at = now;
            }
            let seems_gone = contact == Answer::Refused || now.duration_since(slot.heard_at) >= LONGEST_SILENCE;
            (slot.last, slot.due) = (Some(Arc::new(Scraped { at, figures, seems_gone })), Some(now + INTERVAL));
        }
    }

    pub fn forget(&self, key: &Key) {
        self.0.lock().remove(key);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_few_run_at_once_and_those_never_read_go_first() {
        let (scrapes, key, now) = (Scrapes::default(), Key::new("shop", "web"), Timestamp::UNIX_EPOCH);
        let scrape =
            |pod| Scrape { pod: format!("{pod:02}"), address: ([127, 0, 0, 1], 1).into(), subject: Subject::Proxy };
        let due_at = |at| scrapes.schedule(&key, (0..=MOST_AT_ONCE).map(scrape).collect(), at).0;
        assert_eq!((due_at(now).len(), due_at(now).len()), (MOST_AT_ONCE, 0));

        scrapes.finish(&key, &scrape(0), now, Ok(Figures::Server(1)), now);
        assert_eq!(due_at(now + INTERVAL), [scrape(MOST_AT_ONCE)]);
    }

    #[test]
    fn one_time_out_or_a_wrong_page_is_no_sign_that_the_server_has_gone() {
        let (scrapes, key, start) = (Scrapes::default(), Key::new("shop", "web"), Timestamp::UNIX_EPOCH);
        let scrape = Scrape { pod: "a".into(), address: ([127, 0, 0, 1], 1).into(), subject: Subject::Proxy };
        scrapes.schedule(&key, vec![scrape.clone()], start);
        let seems_gone = |(seconds, contact)| {
            let now = start + SignedDuration::from_secs(seconds);
            scrapes.finish(&key, &scrape, now, Err(Unread { contact, why: String::new() }), now);
            scrapes.of(&key)["a"].seems_gone
        };
        let story = [(1, Answer::Refused), (40, Answer::Accepted), (69, Answer::Silent), (70, Answer::Silent)];
        assert_eq!(story.map(seems_gone), [true, false, false, true]);
    }
}
