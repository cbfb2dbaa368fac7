//! Runs a pass: decides, then sends its writes in order.

use std::ops::ControlFlow;

use jiff::Timestamp;

use super::{Memory, Notice, Op, Proxies, Write, decide};
use crate::{
    cache::{Cache, Change, Key, Kind, Meta, Object, Topic},
    message::one_line,
    outbound::{PortCheck, Probe},
};

/// The calls that a pass makes.
pub trait Cluster: Sync {
    fn cache(&self) -> &Cache;
    fn now(&self) -> Timestamp;
    /// Puts a change in the cache and queues the work that it calls for. Returns whether there was any.
    fn learn(&self, kind: Kind, change: Change) -> bool;
    fn get(
        &self,
        kind: Kind,
        namespace: &str,
        name: &str,
    ) -> impl Future<Output = Result<Option<Object>, Failure>> + Send;
    /// Returns the object as it is after the write, if it still exists.
    fn send(&self, namespace: &str, write: &Write) -> impl Future<Output = Result<Option<Object>, Failure>> + Send;
    fn publish(&self, kind: Kind, object: &Object, notice: &Notice);
    /// Starts a check, unless it is under way. Its answer goes into the cache and brings another pass.
    fn ask(&self, key: &Key, probe: Probe);
    /// Starts a check of a port. Its answer goes into the cache and brings another pass.
    fn check_port(&self, key: &Key, check: PortCheck);
}

/// Why a call failed.
#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// The object is not as the cache had it.
    Stale,
    /// A create found the name taken.
    Exists,
    /// The object is at fault.
    Invalid(String),
    /// A permission, a quota or a policy is in the way.
    Denied(String),
    /// No answer, or the server's own fault. The call may have taken effect.
    Unknown(String),
}

impl std::fmt::Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Stale => f.write_str("the object has changed"),
            Self::Exists => f.write_str("the object already exists"),
            Self::Invalid(message) | Self::Denied(message) | Self::Unknown(message) => f.write_str(message),
        }
    }
}

impl std::error::Error for Failure {}

/// Runs one pass, and returns when the next is due if nothing changes.
pub async fn reconcile(cluster: &impl Cluster, key: &Key, memory: &mut Memory) -> anyhow::Result<Option<Timestamp>> {
    while let Some((kind, name)) = memory.uncertain.first().cloned() {
        refresh(cluster, key, kind, &name).await.map_err(|failure| failed("read", kind, &name, failure))?;
        memory.uncertain.pop_first();
    }
    let now = cluster.now();
    let pass = decide(cluster.cache(), key, memory, now);
    let mut again = memory.forget_all_but(&pass.writes, now);
    // The record has the proxies' table of slots, so they get nothing before it is stored.
    let record = pass
        .writes
        .iter()
        .position(|write| write.kind == Kind::Environment && matches!(write.op, Op::Status(_)))
        .map_or(0, |at| at + 1);
    let (first, rest) = pass.writes.split_at(record);
    if send(cluster, key, first, memory, &mut again).await?.is_break() {
        return Ok(Some(now));
    }
    again |= match pass.proxies {
        Proxies::Unchanged => false,
        Proxies::None => cluster.cache().proxies.configure(key, None, now),
        Proxies::Configured(config) => cluster.cache().proxies.configure(key, Some(*config), now),
    };
    if send(cluster, key, rest, memory, &mut again).await?.is_break() {
        return Ok(Some(now));
    }
    match pass.probes {
        Some(probes) => probes.into_iter().for_each(|probe| cluster.ask(key, probe)),
        None => cluster.cache().readings.forget(key),
    }
    let (due, next_check) = cluster.cache().port_checks.schedule(key, pass.port_checks, now);
    due.into_iter().for_each(|check| cluster.check_port(key, check));
    memory.remember(pass.rollout);
    Ok(pass.wake.into_iter().chain(next_check).chain(memory.next_retry()).chain(again.then_some(now)).min())
}

/// Breaks at a new refusal, since the rest of the pass was planned without knowing of it.
async fn send(
    cluster: &impl Cluster,
    key: &Key,
    writes: &[Write],
    memory: &mut Memory,
    again: &mut bool,
) -> anyhow::Result<ControlFlow<()>> {
    let now = cluster.now();
    for write in writes {
        if !memory.is_worth_sending(write, now) {
            continue;
        }
        if write.adopts && !environment_is_live(cluster, key).await? {
            return Ok(ControlFlow::Break(()));
        }
        let (message, clash, invalid) = match cluster.send(&key.namespace, write).await {
            Ok(object) => {
                if let Some(object) = &object {
                    write.notices.iter().for_each(|notice| cluster.publish(write.kind, object, notice));
                }
                let changed = cluster.learn(write.kind, change(key, &write.name, object));
                *again |= memory.succeeded(write, changed || !matches!(write.op, Op::Patch(_)), now);
                continue;
            }
            Err(Failure::Exists) => match refresh(cluster, key, write.kind, &write.name).await {
                Ok(Some(meta)) if !is_ours(&meta, key, write) => {
                    let what = format!("{} {}", write.kind.name(), write.name);
                    (format!("{what} exists and does not belong to this Environment: rename or remove it"), true, false)
                }
                Ok(_) => return Err(failed("create", write.kind, &write.name, Failure::Stale)),
                Err(failure) => return Err(failed("read", write.kind, &write.name, failure)),
            },
            // What follows a status write relies on it, so its refusal ends the pass.
            Err(Failure::Invalid(why)) if !matches!(write.op, Op::Status(_)) => (one_line(&why), false, true),
            Err(Failure::Denied(why)) if !matches!(write.op, Op::Status(_)) => (one_line(&why), false, false),
            Err(failure) => {
                memory.uncertain.insert((write.kind, write.name.clone()));
                return Err(failed("write", write.kind, &write.name, failure));
            }
        };
        if memory.refused(write, message, clash, invalid, now) {
            return Ok(ControlFlow::Break(()));
        }
    }
    Ok(ControlFlow::Continue(()))
}

/// An orphaning delete strips the owner from each object. Putting it back, on a cache that has not seen the delete yet,
/// would have them all collected.
async fn environment_is_live(cluster: &impl Cluster, key: &Key) -> anyhow::Result<bool> {
    let Topic::Environment(name) = &key.topic else { return Ok(false) };
    let cached = cluster.cache().environments.get(&key.namespace, name);
    let live = refresh(cluster, key, Kind::Environment, name)
        .await
        .map_err(|failure| failed("read", Kind::Environment, name, failure))?;
    Ok(live.zip(cached).is_some_and(|(live, cached)| !live.deleting && live.uid == cached.meta.uid))
}

fn is_ours(found: &Meta, key: &Key, write: &Write) -> bool {
    let Op::Create(wanted) = &write.op else { return false };
    let version = wanted["metadata"]["labels"][crate::names::DEPLOYMENT].as_str();
    found.environment.clone().map(Topic::Environment).as_ref() == Some(&key.topic)
        && (found.version.is_none() || found.version.as_deref() == version)
}

/// Reads an object past the cache. Someone else's is not cached, since no watch would follow it.
async fn refresh(cluster: &impl Cluster, key: &Key, kind: Kind, name: &str) -> Result<Option<Meta>, Failure> {
    let object = cluster.get(kind, &key.namespace, name).await?;
    let meta = object.as_ref().map(|object| Meta::of(&object.metadata));
    if kind.is_custom()
        || Kind::FOREIGN.contains(&kind)
        || kind == Kind::Pod
        || meta.as_ref().is_none_or(|meta| meta.environment.is_some())
    {
        cluster.learn(kind, change(key, name, object));
    }
    Ok(meta)
}

fn change(key: &Key, name: &str, object: Option<Object>) -> Change {
    object.map_or_else(|| Change::Absent { namespace: key.namespace.clone(), name: name.into() }, Change::Fetched)
}

fn failed(action: &str, kind: Kind, name: &str, failure: Failure) -> anyhow::Error {
    anyhow::Error::new(failure).context(format!("cannot {action} {} {name}", kind.name()))
}
