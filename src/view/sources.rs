use jiff::Timestamp;

use crate::{
    cache::{Cache, Key, PodEvents},
    installation::Installation,
    outbound::{Deliveries, PodHistograms, PortChecks, Readings, Scrapes},
    write::Memory,
    xds::{Hub, ImageTurns},
};

/// All that the operator has heard, from the API server and from elsewhere.
#[derive(Default)]
pub struct Sources {
    pub cache: Cache,
    /// What the proxies were told, and what they say.
    pub proxies: Hub,
    pub image_turns: ImageTurns,
    pub gate_readings: Readings,
    pub pod_histograms: PodHistograms,
    pub deliveries: Deliveries,
    pub port_checks: PortChecks,
    pub scrapes: Scrapes,
    pub pod_events: PodEvents,
    pub installation: Installation,
}

impl Sources {
    pub fn new(installation: Installation) -> Self {
        Self { installation, ..Self::default() }
    }

    /// Drops what was heard from elsewhere of an Environment that is gone.
    pub fn forget(&self, environment: &Key) {
        self.proxies.forget(environment);
        self.forget_gates(environment);
        self.deliveries.forget(environment);
        self.port_checks.forget(environment);
        self.scrapes.forget(environment);
        self.pod_events.forget(environment);
        self.image_turns.end(environment);
    }

    pub fn forget_gates(&self, environment: &Key) {
        self.gate_readings.forget(environment);
        self.pod_histograms.forget(environment);
    }
}

/// What a decision about one object may depend on.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub sources: &'a Sources,
    pub key: &'a Key,
    pub memory: &'a Memory,
    pub now: Timestamp,
}
