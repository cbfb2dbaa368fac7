//! What each of the three controllers does with one object. They know the cluster only as a [`Cluster`], so the
//! simulation runs them as they are. `operator/controllers.rs` hands them to kube-runtime.
//!
//! An Environment's pass writes its Promotions and Deployments too. The other two controllers have only the objects that
//! no Environment has taken, so each object has one writer.

mod deployment;
mod environment;
mod promotion;

use jiff::Timestamp;

use crate::{
    apply::{self, Cluster, Error},
    cache::{Cache, Request},
    view::Inputs,
    write::{Load, Memory},
};

/// Whether the object exists, and is for the controller of its kind to reconcile.
pub fn is_responsible(cache: &Cache, request: &Request) -> bool {
    match request {
        Request::Environment(key) => cache.live_environment(&key.namespace, &key.name).is_some(),
        Request::Promotion(key) => promotion::untaken(cache, key).is_some(),
        Request::Deployment(key) => deployment::untaken(cache, key).is_some(),
    }
}

/// Runs one pass, and returns when the next is due if nothing changes.
pub async fn reconcile(
    cluster: &impl Cluster,
    request: &Request,
    memory: &mut Memory,
    load: Load,
) -> Result<Option<Timestamp>, Error> {
    let key = request.key();
    apply::reread_uncertain(cluster, &key.namespace, memory).await?;
    let now = cluster.now();
    let inputs = Inputs { sources: cluster.sources(), key, memory, now };
    match request {
        Request::Environment(_) => {
            apply::environment(cluster, key, environment::decide(inputs, load), memory, now).await
        }
        Request::Promotion(_) => apply::writes_only(cluster, key, promotion::decide(inputs, load), memory, now).await,
        Request::Deployment(_) => apply::writes_only(cluster, key, deployment::decide(inputs), memory, now).await,
    }
}
