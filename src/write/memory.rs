//! What the operator remembers of an object between passes. Losing it costs a repeated call or a longer wait.

use std::{
    collections::{BTreeMap, BTreeSet},
    hash::{DefaultHasher, Hash, Hasher},
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};

use super::{MAX_INTERVAL, Op, Part, Write};
use crate::{
    api::{Rollout, Template},
    cache::{Environment, Kind, Meta, ProxyWorkload},
    planner::{WRITE_FAILING, Wait},
};

/// How long a refused write waits for its next try, at first. Its cause, such as a foreign object, is not watched.
const RETRY: SignedDuration = SignedDuration::from_secs(5);
/// A write that has failed for this long is put aside like a refused one, so that the others get their turn.
const FAILING: SignedDuration = SignedDuration::from_secs(5);
/// After this long it is not expected to pass by itself.
const LASTING: SignedDuration = SignedDuration::from_secs(60);
/// How long Kubernetes' controllers are given to learn of a write to a pod.
const SPREAD: SignedDuration = SignedDuration::from_secs(1);

/// The reason of a wait for a refused write, where the object has no word of its own.
pub const WRITE_REFUSED: &str = "WriteRefused";

/// What a write is to.
type Target = (Kind, String, Part);

#[derive(Debug, Default, PartialEq)]
pub struct Memory {
    /// Objects whose last write may or may not have happened. They are read before the next pass.
    pub uncertain: BTreeSet<(Kind, String)>,
    /// The templates that the cache lacks and passes need, by their Deployment's name.
    pub templates: BTreeMap<String, ReadTemplate>,
    refusals: BTreeMap<Target, Refusal>,
    /// Since when each write has failed with no verdict, while the API server answered reads.
    failing_since: BTreeMap<Target, Timestamp>,
    /// Writes that changed nothing, and would not the next time either.
    no_ops: BTreeMap<Target, u64>,
    /// When each custom kind, and pods, were last written.
    written: BTreeMap<Kind, Timestamp>,
    pub unsaved: Option<Box<Record>>,
    pub checked_proxies: Option<Arc<ProxyInputs>>,
}

/// All that decides whether the proxies' Deployment needs a write. Rendering it takes longer than the rest of a pass,
/// so one that was found right is not rendered again until one of these changes.
#[derive(Debug, PartialEq)]
pub struct ProxyInputs {
    /// Its UID and generation.
    pub environment: (String, i64),
    pub workloads: Vec<Arc<ProxyWorkload>>,
    pub image: Option<String>,
    pub has_ready_pod: bool,
}

#[derive(Debug, PartialEq)]
pub struct ReadTemplate {
    /// Of its Deployment, as it was read.
    pub meta: Meta,
    pub template: Template,
}

/// The planner's record, where it differs from the stored one by facts that are cheap to learn again.
#[derive(Debug, PartialEq)]
pub struct Record {
    /// The object that has the stored one.
    pub stored_in: Arc<Environment>,
    pub current: Rollout,
}

/// Why the API server refuses a write.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    /// Someone else's object has the name.
    NameClash,
    /// The object itself is at fault.
    Invalid,
    /// A permission, a quota or a policy is in the way.
    Denied,
    /// It keeps failing, as behind a webhook that is down. That may pass by itself.
    Failing,
    /// It has been failing for long.
    StillFailing,
}

impl Cause {
    /// Whether the API server has given no verdict on the write.
    pub fn is_failure(self) -> bool {
        matches!(self, Self::Failing | Self::StillFailing)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Refusal {
    pub cause: Cause,
    pub message: String,
    write: u64,
    pub since: Timestamp,
    retry_at: Timestamp,
}

impl Refusal {
    /// What it means for whatever needs the write. `reason` is the word for a cause that has none of its own.
    pub fn wait(&self, reason: &'static str) -> Wait {
        match self.cause {
            Cause::Failing => Wait::trouble(WRITE_FAILING, self.message.clone()),
            Cause::NameClash => Wait::stalled("NameClash", &self.message),
            Cause::Invalid | Cause::Denied | Cause::StillFailing => Wait::stalled(reason, &self.message),
        }
    }
}

fn target(write: &Write) -> Target {
    (write.kind, write.name.clone(), write.part)
}

fn is_main_part_of((of_kind, of_name, part): &Target, kind: Kind, name: &str) -> bool {
    *of_kind == kind && of_name == name && *part == Part::Main
}

fn is_paced(kind: Kind) -> bool {
    kind.is_custom() || matches!(kind, Kind::Pod | Kind::ForeignPod)
}

fn hash(write: &Write) -> u64 {
    let mut hasher = DefaultHasher::new();
    write.op.hash(&mut hasher);
    hasher.finish()
}

impl Memory {
    /// The template that was read, if the Deployment has not been edited since.
    pub fn template_of(&self, deployment: &Meta) -> Option<&Template> {
        let read = self.templates.get(&deployment.name)?;
        (read.meta.uid == deployment.uid && read.meta.generation == deployment.generation).then_some(&read.template)
    }

    pub fn refusal(&self, kind: Kind, name: &str) -> Option<&Refusal> {
        self.refusals.iter().find(|(target, _)| is_main_part_of(target, kind, name)).map(|(_, refusal)| refusal)
    }

    /// The refusal of a write to any object of this kind.
    pub fn refusal_of_any(&self, kind: Kind) -> Option<&Refusal> {
        self.refusals.iter().find(|((of_kind, ..), _)| *of_kind == kind).map(|(_, refusal)| refusal)
    }

    /// Any write that is being refused, other than the main one to this object. A run does well without its prefetch.
    pub fn any_refusal_but(&self, kind: Kind, name: &str) -> Option<&Refusal> {
        let counts = |target: &Target| target.0 != Kind::PrefetchPod && !is_main_part_of(target, kind, name);
        self.refusals.iter().find(|(target, _)| counts(target)).map(|(_, refusal)| refusal)
    }

    /// Notes a refusal, and returns whether it is news to the planner.
    pub fn refused(&mut self, write: &Write, cause: Cause, message: String, now: Timestamp) -> bool {
        let since = self.refusals.get(&target(write)).map_or(now, |earlier| earlier.since);
        let retry_at = now + (now.duration_since(since) / 10).clamp(RETRY, RETRY * 12);
        let refusal = Refusal { cause, message, write: hash(write), since, retry_at };
        self.refusals.insert(target(write), refusal).is_none()
    }

    /// Notes that a write that was `sent` then has failed with no verdict. Returns the cause, once that counts as a
    /// refusal.
    pub fn failed(&mut self, write: &Write, sent: Timestamp, now: Timestamp) -> Option<Cause> {
        // A webhook is for a whole kind. Ten pods must not each hold the pass up for as long as the first did.
        let of_its_kind = self.failing_since.iter().filter(|((kind, ..), _)| *kind == write.kind);
        let first = of_its_kind.map(|(_, since)| *since).fold(sent, Ord::min);
        let lasted = now.duration_since(*self.failing_since.entry(target(write)).or_insert(first));
        (lasted >= FAILING).then_some(if lasted >= LASTING { Cause::StillFailing } else { Cause::Failing })
    }

    /// Notes that a read has failed too, so that the failures say nothing of the single writes.
    pub fn api_server_failed(&mut self) {
        self.failing_since.clear();
        self.refusals.retain(|_, refusal| !refusal.cause.is_failure());
    }

    /// Notes a success, and returns whether it ends a refusal.
    pub fn succeeded(&mut self, write: &Write, now: Timestamp) -> bool {
        if is_paced(write.kind) {
            self.written.insert(write.kind, now);
        }
        self.failing_since.remove(&target(write));
        self.refusals.remove(&target(write)).is_some()
    }

    /// Notes that a write left its object as it was cached.
    pub fn changed_nothing(&mut self, write: &Write) {
        if write.part == Part::Extras || (matches!(write.op, Op::Patch(_)) && !is_paced(write.kind)) {
            self.no_ops.insert(target(write), hash(write));
        }
    }

    pub fn is_worth_sending(&self, write: &Write, now: Timestamp) -> bool {
        let target = target(write);
        let waiting = self.refusals.get(&target).filter(|refusal| now < refusal.retry_at);
        // Another body may overcome a refusal. A failure is not about the body.
        if waiting.is_some_and(|refusal| refusal.cause.is_failure()) {
            return false;
        }
        let refused = waiting.map(|refusal| &refusal.write);
        refused.into_iter().chain(self.no_ops.get(&target)).all(|earlier| *earlier != hash(write))
    }

    /// Forgets what concerns writes that are no longer wanted, and returns whether the planner would care.
    pub fn forget_all_but(&mut self, writes: &[Write], now: Timestamp) -> bool {
        let wanted = |(kind, name, part): &Target| {
            writes.iter().any(|write| write.kind == *kind && write.name == *name && write.part == *part)
        };
        // A plan may leave out a write because it is refused, and want it again once that has lapsed.
        self.failing_since.retain(|target, _| wanted(target) || self.refusals.contains_key(target));
        let before = self.refusals.len();
        self.refusals.retain(|target, refusal| wanted(target) || now < refusal.retry_at);
        self.no_ops.retain(|target, _| wanted(target));
        self.refusals.len() < before
    }

    pub fn next_retry(&self) -> Option<Timestamp> {
        self.refusals.values().map(|refusal| refusal.retry_at).min()
    }

    /// When the last write to a pod of this kind will have reached Kubernetes' controllers, if that is still to come.
    pub fn spreads_until(&self, kind: Kind, now: Timestamp) -> Option<Timestamp> {
        self.after_last_write(kind, SPREAD, now)
    }

    /// The end of an `interval` from the last write of this kind, if that is still to come.
    pub fn after_last_write(&self, kind: Kind, interval: SignedDuration, now: Timestamp) -> Option<Timestamp> {
        let written = *self.written.get(&kind)?;
        Some(written + interval).filter(|due| written <= now && now < *due)
    }

    /// The record: the stored one, or what was made of that same one since.
    pub fn rollout(&self, stored: Option<&Rollout>) -> Rollout {
        let newer = self
            .unsaved
            .as_deref()
            .filter(|record| record.stored_in.status.rollout.as_ref() == stored)
            .map(|record| &record.current);
        newer.or(stored).cloned().unwrap_or_default()
    }

    /// Whether there is nothing in it that a later pass could use.
    pub fn is_disposable(&self, now: Timestamp) -> bool {
        let recent = self.written.keys().any(|kind| self.after_last_write(*kind, MAX_INTERVAL, now).is_some());
        let (written, checked_proxies) = (self.written.clone(), self.checked_proxies.clone());
        !recent && *self == Self { written, checked_proxies, ..Self::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn second(second: i64) -> Timestamp {
        Timestamp::UNIX_EPOCH + SignedDuration::from_secs(second)
    }

    fn write(body: u32) -> Write {
        Write::new(Kind::Service, "web", Op::Patch(body.into()))
    }

    #[test]
    fn a_write_that_keeps_failing_is_put_aside_whatever_its_body() {
        let mut memory = Memory::default();
        let mut fail_at = |at| memory.failed(&write(1), second(at), second(at));
        assert_eq!([0, 4, 5, 60].map(&mut fail_at), [None, None, Some(Cause::Failing), Some(Cause::StillFailing)]);
        memory.refused(&write(1), Cause::StillFailing, String::new(), second(60));
        assert_eq!([64, 65].map(|at| memory.is_worth_sending(&write(2), second(at))), [false, true]);
    }

    #[test]
    fn once_one_write_of_a_kind_is_put_aside_so_is_the_next_that_fails() {
        let mut memory = Memory::default();
        memory.failed(&write(1), second(0), second(0));
        let mut other = |kind| memory.failed(&Write::new(kind, "other", Op::Patch(1.into())), second(5), second(5));
        assert_eq!([Kind::Service, Kind::Pod].map(&mut other), [Some(Cause::Failing), None]);
    }

    #[test]
    fn an_outage_of_the_whole_api_server_is_held_against_no_write() {
        let mut memory = Memory::default();
        memory.failed(&write(1), second(0), second(0));
        memory.api_server_failed();
        assert_eq!(memory.failed(&write(1), second(90), second(90)), None);
    }
}
