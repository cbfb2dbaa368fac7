//! The harness of the cluster suites and the demo. It knows Rollway only through the Kubernetes API.
//!
//! A [`Scene`] is one namespace with one Environment, watched by the [`observer`] from start to finish.

mod admission;
mod answers;
mod audit;
mod browser;
mod cluster;
mod edits;
mod egress;
mod failures;
mod footprint;
mod gateway;
mod leader;
mod manifests;
mod metrics_api;
pub mod observer;
mod picker;
mod plugin;
mod pods;
mod prometheus;
mod proxies;
mod receiver;
mod registry;
mod scene;
mod terminal;
mod tls;
mod traffic;
mod wait;
mod xds;

pub use admission::SilentServer;
pub use audit::{Audit, OPERATOR_ACCOUNT};
pub use browser::Browser;
pub use cluster::{Cluster, Kind, authority, items, setting, text};
pub use egress::EgressProxy;
pub use gateway::{Dialect, GONE_CONTROLLER, PLAYED_CONTROLLER, PlayedGateway, Reply};
pub use leader::Leader;
pub use manifests::{
    ENVIRONMENT, MODES, Manifest, Mode, credentials, deployment, job_gate, model, promotion, quota, service, shop,
    shop_service, split, under, validating_webhook,
};
pub use metrics_api::ExternalMetric;
pub use observer::{Limits, Report, Rule};
pub use plugin::{WAIT, fails, outcome, plugin, says};
pub use pods::simulated_address;
pub use prometheus::{Prometheus, dashboard_queries};
pub use proxies::PROXIES;
pub use receiver::Receiver;
pub use registry::Registry;
pub use scene::{RUNNING, Scene, condition};
pub use terminal::Terminal;
pub use tls::{certificate_of, self_signed_pem};
pub use traffic::{Caller, Load, Tally};
pub use wait::{eventually, throughout, until};
pub use xds::Xds;
