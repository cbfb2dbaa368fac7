//! Reads the templates that the cache leaves out.

use super::{
    Cluster, Error, Failure,
    writes::{Replan, fetch},
};
use crate::{
    api::DeploymentSpec,
    cache::{Key, Kind, Meta},
    write::{Memory, ReadTemplate},
};

/// Leaves the templates of just these Deployments in the memory.
pub async fn read(
    cluster: &impl Cluster,
    namespace: &str,
    needed: &[Meta],
    memory: &mut Memory,
) -> Result<Replan, Error> {
    memory.templates.retain(|name, _| needed.iter().any(|deployment| deployment.name == *name));
    let Some(deployment) = needed.iter().find(|deployment| memory.template_of(deployment).is_none()) else {
        return Ok(Replan::No);
    };
    let name = deployment.name.clone();
    if let Some(object) = fetch(cluster, Kind::Deployment, Key::new(namespace, &name)).await?
        && let Ok(Some(DeploymentSpec { template: Some(template), .. })) = object.spec.read()
    {
        memory.templates.insert(name.clone(), ReadTemplate { meta: Meta::of(&object.metadata), template });
    }
    match memory.template_of(deployment) {
        Some(_) => Ok(Replan::Now),
        None => Err(Error { verb: "read", kind: Kind::Deployment, name, failure: Failure::Stale }),
    }
}
