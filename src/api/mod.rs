//! The `rollway.dev/v1alpha1` API. The CRDs are generated from these types, and their comments are what
//! `kubectl explain` shows.

mod autoscaling;
mod canary;
mod comparison;
mod condition;
mod defaults;
mod deployment;
mod environment;
mod fault;
mod gate;
mod group;
mod idle;
mod metadata;
mod notification;
mod phase;
mod pool;
mod prefetch;
mod promotion;
mod proxy;
mod rollout;
mod route;
mod schema;
mod service;
mod settings;
mod template;
mod traffic;
mod weights;

pub use autoscaling::*;
pub use canary::*;
pub use comparison::*;
pub use condition::*;
pub use deployment::*;
pub use environment::*;
pub use fault::*;
pub use gate::*;
pub use group::*;
pub use idle::*;
use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::CustomResourceDefinition;
use kube::{CustomResourceExt, ResourceExt};
pub use metadata::*;
pub use notification::*;
pub use phase::*;
pub use pool::*;
pub use prefetch::*;
pub use promotion::*;
pub use proxy::*;
pub use rollout::*;
pub use route::*;
pub use service::*;
pub use settings::*;
pub use template::*;
pub use traffic::*;
pub use weights::*;

/// The `apiVersion` of all three kinds.
pub const API_VERSION: &str = "rollway.dev/v1alpha1";

/// How many entries a history keeps.
pub const HISTORY_LIMIT: usize = 20;

/// The definitions of all three kinds.
pub fn crds() -> [CustomResourceDefinition; 3] {
    [Environment::crd(), Deployment::crd(), Promotion::crd()].map(schema::finish)
}

/// Each definition as a file name and its YAML.
pub fn crd_files() -> anyhow::Result<Vec<(String, String)>> {
    crds().iter().map(|crd| Ok((format!("{}.yaml", crd.name_any()), serde_saphyr::to_string(crd)?))).collect()
}
