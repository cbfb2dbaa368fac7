//! Reads the metrics of pods and proxies over and over, for as long as passes ask for them.

use std::{
    collections::{BTreeMap, HashMap},
    net::SocketAddr,
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;

use super::{PodClient, ProxyCounts, gauges, proxy_counts::PROXY_PAGE};
use crate::cache::Key;

const INTERVAL: SignedDuration = SignedDuration::from_millis(500);
/// For each Environment, so that one whose pods do not answer holds up no other.
const MOST_AT_ONCE: usize = 16;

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
    pub figures: Result<Figures, String>,
}

impl Scrape {
    pub async fn run(&self, client: &PodClient) -> Result<Figures, String> {
        match &self.subject {
            Subject::Server { path, gauges } => {
                gauges::open_requests(&client.get(self.address, path).await?, gauges).map(Figures::Server)
            }
            Subject::Proxy => ProxyCounts::read(&client.get(self.address, PROXY_PAGE).await?).map(Figures::Proxy),
        }
    }
}

/// By Environment and pod.
#[derive(Default)]
pub struct Scrapes(Mutex<HashMap<Key, BTreeMap<String, Slot>>>);

struct Slot {
    scrape: Scrape,
    last: Option<Arc<Scraped>>,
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
            (scrape.pod.clone(), same.unwrap_or(Slot { scrape, last: None, due: Some(now) }))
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

    pub fn finish(&self, key: &Key, scrape: &Scrape, scraped: Scraped, now: Timestamp) {
        let mut all = self.0.lock();
        let slot = all.get_mut(key).and_then(|slots| slots.get_mut(&scrape.pod));
        if let Some(slot) = slot.filter(|slot| slot.scrape == *scrape) {
            (slot.last, slot.due) = (Some(Arc::new(scraped)), Some(now + INTERVAL));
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

        scrapes.finish(&key, &scrape(0), Scraped { at: now, figures: Ok(Figures::Server(1)) }, now);
        assert_eq!(due_at(now + INTERVAL), [scrape(MOST_AT_ONCE)]);
    }
}
