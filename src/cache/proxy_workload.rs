use std::sync::Arc;

use super::{Cached, Index, Object, Owned, workload::Spec};
use crate::json::text;

/// The apps/v1 Deployment of an Environment's proxies.
#[derive(Debug, PartialEq)]
pub struct ProxyWorkload {
    pub owned: Arc<Owned>,
    pub replicas: u32,
    pub image: String,
    /// Whether all its pods are of its present template, and ready.
    pub is_rolled_out: bool,
    /// Whether its status counts one.
    pub has_ready_pod: bool,
}

impl Cached for ProxyWorkload {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let (spec, status) = (object.spec.read::<Spec>()?, object.status.value()?);
        let has_all = |count: &str| status[count] == spec.replicas;
        Ok(Self {
            owned: Arc::new(Owned::trim(object)?),
            replicas: spec.replicas,
            image: text(&spec.template.value()?["spec"]["containers"][0]["image"]).into(),
            is_rolled_out: status["observedGeneration"].as_i64() == object.metadata.generation
                && ["replicas", "updatedReplicas", "readyReplicas"].into_iter().all(has_all),
            has_ready_pod: status["readyReplicas"].as_u64() > Some(0),
        })
    }

    fn indexes(&self) -> Vec<Index> {
        self.owned.indexes()
    }
}
