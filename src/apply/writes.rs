//! Sends writes in order, and notes what came of each.

use jiff::Timestamp;

use super::{Cluster, Error, Failure, WEBHOOK_DENIAL};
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
        read(cluster, kind, Key::new(namespace, &name)).await.inspect_err(|_| memory.api_server_failed())?;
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
        let sent = cluster.now();
        match cluster.send(&owner.namespace, write).await {
            Ok(reply) => {
                if let Some(object) = &reply {
                    write.notices.iter().for_each(|notice| cluster.publish(write.kind, object, notice));
                }
                if !cluster.update_cache(write.kind, change(Key::new(&owner.namespace, &write.name), reply)) {
                    memory.changed_nothing(write);
                }
                if memory.succeeded(write, cluster.now()) {
                    replan = Replan::Afterwards;
                }
            }
            Err(Failure::NamespaceTerminating) => {
                cluster.cache().give_up_environments(&owner.namespace);
                return Ok(Replan::Now);
            }
            Err(failure) => {
                let (cause, message) = refusal(cluster, owner, write, failure, sent, memory).await?;
                let is_news = memory.refused(write, cause, message, cluster.now());
                if is_news || !memory.uncertain.is_empty() {
                    return Ok(Replan::Now);
                }
            }
        }
    }
    Ok(replan)
}

/// A refusal is an input to the next plan, and so is a failure that goes on. Any other is an error.
async fn refusal(
    cluster: &impl Cluster,
    owner: &Key,
    write: &Write,
    failure: Failure,
    sent: Timestamp,
    memory: &mut Memory,
) -> Result<(Cause, String), Error> {
    let (kind, name) = (write.kind, write.name.clone());
    // What follows a status write relies on it, so its refusal ends the pass.
    let may_be_refused = !matches!(write.op, Op::Status(_));
    let naming_it = |why: &str| one_line(&format!("cannot write {} {name}: {why}", kind.name()));
    // Kubernetes' own words name the object, and a webhook's need not.
    let in_words = |why: &str| if why.starts_with(WEBHOOK_DENIAL) { naming_it(why) } else { one_line(why) };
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
        Failure::Invalid(why) if may_be_refused => Ok((Cause::Invalid, in_words(&why))),
        Failure::Denied(why) if may_be_refused => Ok((Cause::Denied, in_words(&why))),
        failure => {
            memory.uncertain.insert((kind, name.clone()));
            if let (Failure::Unknown(why), true) = (&failure, may_be_refused)
                && let Some(cause) = memory.failed(write, sent, cluster.now())
            {
                return Ok((cause, naming_it(why)));
            }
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

async fn read(cluster: &impl Cluster, kind: Kind, key: Key) -> Result<Option<Meta>, Error> {
    Ok(fetch(cluster, kind, key).await?.map(|object| Meta::of(&object.metadata)))
}

/// Reads an object past the cache. Someone else's is not cached, since no watch would follow it.
pub async fn fetch(cluster: &impl Cluster, kind: Kind, key: Key) -> Result<Option<Object>, Error> {
    let failed = |failure| Error { verb: "read", kind, name: key.name.clone(), failure };
    let object = cluster.get(kind, &key).await.map_err(failed)?;
    let meta = object.as_ref().map(|object| Meta::of(&object.metadata));
    let needs_no_owner = kind.is_custom() || Kind::FOREIGN.contains(&kind) || kind == Kind::Pod;
    if needs_no_owner || meta.as_ref().is_none_or(|meta| meta.environment.is_some()) {
        cluster.update_cache(kind, change(key, object.clone()));
    }
    Ok(object)
}

fn change(key: Key, object: Option<Object>) -> Change {
    object.map_or(Change::Absent(key), Change::Fetched)
}
