use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::{Field, ProxyInputs, Record, Write};
use crate::{
    cache::{Lookup, Meta},
    names,
    outbound::{Delivery, GateRequest, PortCheck, Scrape},
    xds,
};

/// All that one pass is to do.
#[derive(Default)]
pub struct Effects {
    /// The inactive Deployments whose templates are needed. While one is yet to be read, there is nothing else.
    pub templates: Vec<Meta>,
    /// Any prefix of these leaves the Environment in a safe state.
    pub writes: Vec<Write>,
    pub unsaved: Option<Record>,
    /// Set if the proxies' Deployment needs no write.
    pub checked_proxies: Option<Arc<ProxyInputs>>,
    /// What to give the proxies, once the record is stored: it has their table of slots.
    pub proxies: Proxies,
    /// The gates to ask, once the step that they judge is stored. `None` while no run is in flight.
    pub gates: Option<Vec<GateRequest>>,
    /// The notifications to send, once the status that lists them is stored. `None` if the pass has not looked.
    pub deliveries: Option<Vec<Delivery>>,
    pub port_checks: Vec<PortCheck>,
    pub scrapes: Vec<Scrape>,
    /// The pods whose Events are wanted.
    pub lookups: Vec<Lookup>,
    /// Whether the proxies wait for their turn at a new image, or are still taking it.
    pub needs_image_turn: bool,
    /// When the next pass is due, if nothing changes before.
    pub wake: Option<Timestamp>,
}

#[derive(Default)]
pub enum Proxies {
    #[default]
    Unchanged,
    None,
    Configured(Box<xds::Config>),
}

impl Effects {
    pub fn only(writes: impl IntoIterator<Item = Write>) -> Self {
        Self { writes: writes.into_iter().collect(), ..Self::default() }
    }

    /// The change that has Kubernetes' controllers look at an object again, if the `last` is an `interval` ago.
    /// Otherwise the next pass is due when it will be.
    pub fn prompt(&mut self, last: Option<Timestamp>, interval: SignedDuration, now: Timestamp) -> Option<Field> {
        let next = last.filter(|at| *at <= now).and_then(|at| at.checked_add(interval).ok()).filter(|due| now < *due);
        self.wake_by(next);
        next.is_none().then(|| Field::Annotation(names::RETRIED_AT, now.to_string()))
    }

    pub fn wake_by(&mut self, moment: Option<Timestamp>) {
        self.wake = self.wake.into_iter().chain(moment).min();
    }
}
