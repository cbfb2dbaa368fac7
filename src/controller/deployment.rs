//! A Deployment that belongs to no Environment, or to one that is gone, is Inactive.

use std::sync::Arc;

use crate::{
    cache::{Cache, Deployment, Key},
    render::status,
    view::Inputs,
    write::Effects,
};

pub fn without_environment(cache: &Cache, key: &Key) -> Option<Arc<Deployment>> {
    let found = cache.deployments.get(&key.namespace, &key.name)?;
    let environment = found.environment().and_then(|name| cache.live_environment(&key.namespace, name));
    environment.is_none().then_some(found)
}

pub fn decide(Inputs { sources, key, now, .. }: Inputs) -> Effects {
    Effects::only(without_environment(&sources.cache, key).and_then(|found| status::deployment::inactive(&found, now)))
}
