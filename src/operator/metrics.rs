//! The operator's Prometheus metrics. Every label is a Kubernetes name or one of a fixed set of words.

use std::{sync::atomic::AtomicU64, time::Duration};

use prometheus_client::{
    encoding::text::{encode_eof, encode_registry},
    metrics::{
        counter::Counter,
        family::Family,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};

use crate::{
    api::{PastRun, Phase},
    apply::Failure,
    cache::{Cache, Environment, Kind},
};

type Labels = Vec<(&'static str, String)>;

pub struct Metrics {
    registry: Registry,
    pub leader: Gauge,
    promotions: Family<Labels, Counter>,
    promotion_seconds: Family<Labels, Histogram>,
    pass_seconds: Histogram,
    writes: Family<Labels, Counter>,
    errors: Family<Labels, Counter>,
}

/// What failed.
#[derive(Clone, Copy, Debug)]
pub enum Stage {
    Pass,
    Watch,
}

impl Metrics {
    pub fn new() -> Self {
        let mut metrics = Self {
            registry: Registry::with_prefix("rollway"),
            leader: Gauge::default(),
            promotions: Family::default(),
            promotion_seconds: Family::new_with_constructor(|| Histogram::new(exponential_buckets(5.0, 2.0, 12))),
            pass_seconds: Histogram::new(exponential_buckets(0.0005, 4.0, 8)),
            writes: Family::default(),
            errors: Family::default(),
        };
        let Self { registry, leader, promotions, promotion_seconds, pass_seconds, writes, errors } = &mut metrics;
        registry.register("leader", "Whether this replica is the one that acts", leader.clone());
        registry.register("promotions", "Runs that have ended, by outcome", promotions.clone());
        registry.register(
            "promotion_duration_seconds",
            "The time from the start of a run to its end",
            promotion_seconds.clone(),
        );
        registry.register("pass_duration_seconds", "The time of one pass, its writes included", pass_seconds.clone());
        registry.register("writes", "Writes to the API server, by kind and result", writes.clone());
        registry.register("errors", "Passes and watches that failed, other than on a stale read", errors.clone());
        // A counter that first appears at 1 has no increase.
        for phase in [Phase::Succeeded, Phase::Failed, Phase::Canceled] {
            promotions.get_or_create(&word("outcome", phase)).inc_by(0);
            drop(promotion_seconds.get_or_create(&word("outcome", phase)));
        }
        for stage in [Stage::Pass, Stage::Watch] {
            errors.get_or_create(&word("stage", stage)).inc_by(0);
        }
        metrics
    }

    pub fn run_ended(&self, run: &PastRun) {
        let labels = word("outcome", run.phase);
        self.promotions.get_or_create(&labels).inc();
        self.promotion_seconds
            .get_or_create(&labels)
            .observe(run.ended_at.duration_since(run.started_at).as_secs_f64());
    }

    pub fn passed(&self, took: Duration) {
        self.pass_seconds.observe(took.as_secs_f64());
    }

    pub fn wrote(&self, kind: Kind, failure: Option<&Failure>) {
        let result = match failure {
            None => "Done",
            Some(Failure::Stale | Failure::Exists) => "Conflict",
            Some(Failure::Invalid(_) | Failure::Denied(_) | Failure::NamespaceTerminating) => "Refused",
            Some(Failure::Unknown(_)) => "Error",
        };
        self.writes.get_or_create(&vec![("kind", format!("{kind:?}")), ("result", result.into())]).inc();
    }

    pub fn failed(&self, stage: Stage) {
        self.errors.get_or_create(&word("stage", stage)).inc();
    }

    /// The gauges of Environments are made afresh for each scrape, so no series outlives its object.
    pub fn render(&self, cache: &Cache) -> Result<String, std::fmt::Error> {
        let environments = cache.environments.all();
        let mut text = String::new();
        encode_registry(&mut text, &self.registry)?;
        for (name, help, samples) in GAUGES {
            let (family, mut registry) =
                (Family::<Labels, Gauge<f64, AtomicU64>>::default(), Registry::with_prefix("rollway"));
            for (namespace, environment) in &environments {
                for (mut labels, value) in samples(environment) {
                    labels
                        .extend([("namespace", namespace.to_string()), ("environment", environment.meta.name.clone())]);
                    family.get_or_create(&labels).set(value);
                }
            }
            registry.register(name, help, family);
            encode_registry(&mut text, &registry)?;
        }
        encode_eof(&mut text)?;
        Ok(text)
    }
}

fn word(label: &'static str, value: impl std::fmt::Debug) -> Labels {
    vec![(label, format!("{value:?}"))]
}

type Samples = Vec<(Labels, f64)>;
type Sampler = fn(&Environment) -> Samples;

const GAUGES: [(&str, &str, Sampler); 13] = [
    ("environment_state", "1 for the state that the Environment is in", |e| {
        e.status.state.iter().map(|state| (word("state", state), 1.0)).collect()
    }),
    ("environment_replicas", "The demand being served", |e| vec![(Labels::new(), e.status.replicas.into())]),
    ("promotion_phase", "1 for the phase of the run in flight, or of the last one", |e| {
        let running = e.status.in_progress_promotion.as_ref().map(|promotion| promotion.phase);
        running
            .or(e.status.history.last().map(|run| run.phase))
            .into_iter()
            .map(|phase| (word("phase", phase), 1.0))
            .collect()
    }),
    ("promotion_traffic_percent", "How much traffic the run in flight has moved", |e| {
        e.status
            .in_progress_promotion
            .iter()
            .map(|run| (Labels::new(), run.percent_traffic_to_new_version.into()))
            .collect()
    }),
    ("promotion_start_time_seconds", "When the run in flight started", |e| {
        let run = e.status.rollout.as_ref().and_then(|rollout| rollout.active_run());
        run.into_iter().map(|run| (Labels::new(), run.started_at.as_second() as f64)).collect()
    }),
    ("promotion_step_end_time_seconds", "When the step that the run stays at is over", |e| {
        let end = e.status.rollout.as_ref().and_then(|rollout| rollout.active_run()?.step.as_ref()?.until);
        end.into_iter().map(|end| (Labels::new(), end.as_second() as f64)).collect()
    }),
    ("gate_verdict", "1 for the gate's last verdict on the run in flight, or on the last one", |e| {
        gates(e)
            .map(|gate| ([word("verdict", gate.verdict), vec![("gate", plain(&gate.name))]].concat(), 1.0))
            .collect()
    }),
    ("gate_value", "What the gate measured last", |e| {
        gates(e).filter_map(|gate| Some((vec![("gate", plain(&gate.name))], gate.value?))).collect()
    }),
    ("version_traffic_percent", "The version's share of the traffic", |e| by_version(e, |version| version.percent)),
    ("version_replicas", "The pods requested for the version", |e| by_version(e, |version| version.replicas)),
    ("version_ready_replicas", "The version's ready pods", |e| by_version(e, |version| version.ready_replicas)),
    ("version_draining_replicas", "The version's pods that are finishing their requests before they stop", |e| {
        by_version(e, |version| version.draining.as_ref().map_or(0, |draining| draining.replicas))
    }),
    ("version_draining_requests", "The requests that those pods have open", |e| {
        by_version(e, |version| version.draining.as_ref().map_or(0, |draining| draining.open_requests))
    }),
];

fn by_version(environment: &Environment, value: fn(&crate::api::VersionStatus) -> u32) -> Samples {
    environment
        .status
        .versions
        .iter()
        .map(|version| (vec![("version", plain(&version.name))], value(version).into()))
        .collect()
}

fn gates(environment: &Environment) -> impl Iterator<Item = &crate::api::GateStatus> {
    environment.status.rollout.iter().flat_map(|rollout| &rollout.run).flat_map(|run| &run.gates)
}

/// The encoder escapes nothing, and a status can be written by hand.
fn plain(name: &str) -> String {
    name.replace(|c: char| !c.is_ascii_alphanumeric() && !"-.".contains(c), "_")
}
