//! Sends writes in order, and notes what came of each.

use super::{Cluster, Error, Failure};
use crate::{
    cache::{Change, Key, Kind, Meta, Object},
    message::one_line,
    names,
    write::{Cause, Memory, Op, Write},
};

/// Whether sending has changed what the plan was made from, in a way that no watch will tell.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Replan {
    No,
    /// A refusal has ended.
    Afterwards,
    /// The remaining writes were planned without knowing of something, and are not sent.
    Now,
}

/// Reads the objects whose last write may or may not have happened.
pub async fn reread_uncertain(cluster: &impl Cluster, namespace: &str, memory: &mut Memory) -> Result<(), Error> {
    while let Some((kind, name)) = memory.uncertain.first().cloned() {
        read(cluster, kind, Key::new(namespace, &name)).await?;
        memory.uncertain.pop_first();
    }
    Ok(())
}

/// `owner` is the object that is being reconciled.
pub async fn send(cluster: &impl Cluster, owner: &Key, writes: &[Write], memory: &mut Memory) -> Result<Replan, Error> {
    let (now, mut replan) = (cluster.now(), Replan::No);
    for write in writes {
        if !memory.is_worth_sending(write, now) {
            continue;
        }
        if write.adopts && !is_still_there(cluster, owner).await? {
            return Ok(Replan::Now);
        }
        match cluster.send(&owner.namespace, write).await {
            Ok(reply) => {
                if let Some(object) = &reply {
                    write.notices.iter().for_each(|notice| cluster.publish(write.kind, object, notice));
                }
                if !cluster.update_cache(write.kind, change(Key::new(&owner.namespace, &write.name), reply)) {
                    memory.changed_nothing(write);
                }
                if memory.succeeded(write, now) {
                    replan = Replan::Afterwards;
                }
            }
            Err(failure) => {
                let (cause, message) = refusal(cluster, owner, write, failure, memory).await?;
                if memory.refused(write, cause, message, now) {
                    return Ok(Replan::Now);
                }
            }
        }
    }
    Ok(replan)
}

/// A refusal is an input to the next plan. Any other failure is an error.
async fn refusal(
    cluster: &impl Cluster,
    owner: &Key,
    write: &Write,
    failure: Failure,
    memory: &mut Memory,
) -> Result<(Cause, String), Error> {
    let (kind, name) = (write.kind, write.name.clone());
    // What follows a status write relies on it, so its refusal ends the pass.
    let may_be_refused = !matches!(write.op, Op::Status(_));
    match failure {
        Failure::Exists => match read(cluster, kind, Key::new(&owner.namespace, &name)).await? {
            Some(found) if !is_ours(&found, owner, write) => {
                let what = format!("{} {name}", kind.name());
                Ok((
                    Cause::NameClash,
                    format!("{what} exists and does not belong to this Environment: rename or remove it"),
                ))
            }
            _ => Err(Error { verb: "create", kind, name, failure: Failure::Stale }),
        },
        Failure::Invalid(why) if may_be_refused => Ok((Cause::Invalid, one_line(&why))),
        Failure::Denied(why) if may_be_refused => Ok((Cause::Denied, one_line(&why))),
        failure => {
            memory.uncertain.insert((kind, name.clone()));
            Err(Error { verb: "write", kind, name, failure })
        }
    }
}

/// An orphaning delete strips the owner from each object. Putting it back, on a cache that has not seen the delete yet,
/// would have them all collected.
async fn is_still_there(cluster: &impl Cluster, environment: &Key) -> Result<bool, Error> {
    let cached = cluster.cache().environments.get(&environment.namespace, &environment.name);
    let live = read(cluster, Kind::Environment, environment.clone()).await?;
    Ok(live.zip(cached).is_some_and(|(live, cached)| !live.deleting && live.uid == cached.meta.uid))
}

fn is_ours(found: &Meta, environment: &Key, write: &Write) -> bool {
    let Op::Create(wanted) = &write.op else { return false };
    let version = wanted["metadata"]["labels"][names::DEPLOYMENT].as_str();
    found.environment.as_ref() == Some(&environment.name)
        && (found.version.is_none() || found.version.as_deref() == version)
}

/// Reads an object past the cache. Someone else's is not cached, since no watch would follow it.
async fn read(cluster: &impl Cluster, kind: Kind, key: Key) -> Result<Option<Meta>, Error> {
    let failed = |failure| Error { verb: "read", kind, name: key.name.clone(), failure };
    let object = cluster.get(kind, &key).await.map_err(failed)?;
    let meta = object.as_ref().map(|object| Meta::of(&object.metadata));
    let needs_no_owner = kind.is_custom() || Kind::FOREIGN.contains(&kind) || kind == Kind::Pod;
    if needs_no_owner || meta.as_ref().is_none_or(|meta| meta.environment.is_some()) {
        cluster.update_cache(kind, change(key, object));
    }
    Ok(meta)
}

fn change(key: Key, object: Option<Object>) -> Change {
    object.map_or(Change::Absent(key), Change::Fetched)
}
