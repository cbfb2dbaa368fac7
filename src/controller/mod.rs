//! What each of the three controllers does with one object. They know the cluster only as a [`Cluster`], so the
//! simulation runs them as they are. `operator/controllers.rs` hands them to kube-runtime.
//!
//! An Environment's pass writes its Promotions and Deployments too. The other two controllers have only the objects
//! that no Environment has taken.

mod deployment;
mod environment;
mod promotion;

use jiff::Timestamp;

use crate::{
    apply::{self, Cluster, Error},
    cache::{Cache, Key, Request},
    view::Inputs,
    write::{Load, Memory},
};

/// Whether the object exists, and is for the controller of its kind to reconcile.
pub fn is_responsible(cache: &Cache, request: &Request) -> bool {
    match request {
        Request::Environment(key) => cache.live_environment(&key.namespace, &key.name).is_some(),
        Request::Promotion(key) => promotion::without_environment(cache, key).is_some(),
        Request::Deployment(key) => deployment::without_environment(cache, key).is_some(),
    }
}

/// The Environment that the object belongs to, whether or not that exists. Two passes for it must not overlap.
pub fn environment_of(cache: &Cache, request: &Request) -> Option<Key> {
    let Key { namespace, name } = request.key();
    Some(match request {
        Request::Environment(key) => key.clone(),
        Request::Promotion(_) => Key::new(namespace, &cache.promotions.get(namespace, name)?.spec.environment),
        Request::Deployment(_) => Key::new(namespace, cache.deployments.get(namespace, name)?.environment()?),
    })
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

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::{
        api::API_VERSION,
        cache::{Change, Kind, Object},
    };

    fn object(name: &str, version: u32, mut fields: Value) -> Object {
        let metadata = &mut fields["metadata"];
        (metadata["namespace"], metadata["name"]) = ("shop".into(), name.into());
        metadata["resourceVersion"] = version.to_string().into();
        serde_json::from_value(fields).unwrap()
    }

    /// The passes that a change leads to.
    fn passes(cache: &Cache, kind: Kind, change: Change) -> Vec<Request> {
        cache.apply(kind, change).into_iter().filter(|request| is_responsible(cache, request)).collect()
    }

    #[test]
    fn a_promotion_goes_to_its_environment_when_that_appears_and_comes_back_when_it_is_being_deleted() {
        let (cache, [web, next]) = (Cache::default(), ["web", "next"].map(|name| Key::new("shop", name)));
        let promotion = object("next", 1, json!({"spec": {"environment": "web", "deployment": "v1"}}));
        assert_eq!(passes(&cache, Kind::Promotion, Change::Seen(promotion)), [Request::Promotion(next.clone())]);

        let created = object("web", 1, json!({"spec": {}}));
        assert_eq!(passes(&cache, Kind::Environment, Change::Seen(created)), [Request::Environment(web)]);

        let deleting = object("web", 2, json!({"metadata": {"deletionTimestamp": "2026-01-01T00:00:00Z"}, "spec": {}}));
        assert_eq!(passes(&cache, Kind::Environment, Change::Seen(deleting)), [Request::Promotion(next)]);
    }

    /// Otherwise it would be written as Inactive just before it is claimed.
    #[test]
    fn a_generated_deployment_is_left_to_its_environment_until_a_list_shows_that_gone() {
        let (cache, [web, v1]) = (Cache::default(), ["web", "v1"].map(|name| Key::new("shop", name)));
        cache.apply(Kind::Environment, Change::Seen(object("web", 1, json!({"spec": {}}))));
        let owner =
            json!({"apiVersion": API_VERSION, "kind": "Environment", "name": "web", "uid": "1", "controller": true});
        let generated = object("v1", 1, json!({"metadata": {"ownerReferences": [owner]}, "spec": {}}));
        assert_eq!(passes(&cache, Kind::Deployment, Change::Seen(generated)), [Request::Environment(web)]);

        cache.apply(Kind::Environment, Change::Listing { scope: None });
        assert_eq!(passes(&cache, Kind::Environment, Change::Listed { scope: None }), [Request::Deployment(v1)]);
    }
}
