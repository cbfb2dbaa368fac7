use std::fmt;

use jiff::Timestamp;

use crate::{
    cache::{Cache, Change, Key, Kind, Lookup, Object},
    outbound::{Delivery, GateRequest, PortCheck, Scrape},
    view::Sources,
    write::{Notice, Write},
};

/// The calls that a pass makes.
pub trait Cluster: Sync {
    fn sources(&self) -> &Sources;

    fn cache(&self) -> &Cache {
        &self.sources().cache
    }

    fn now(&self) -> Timestamp;

    /// Puts a change in the cache and requests the passes that it calls for. Returns whether there are any.
    fn update_cache(&self, kind: Kind, change: Change) -> bool;

    fn get(&self, kind: Kind, key: &Key) -> impl Future<Output = Result<Option<Object>, Failure>> + Send;

    /// Returns the object as it is after the write, if it still exists.
    fn send(&self, namespace: &str, write: &Write) -> impl Future<Output = Result<Option<Object>, Failure>> + Send;

    fn publish(&self, kind: Kind, object: &Object, notice: &Notice);

    /// Starts a gate's check, unless it is under way. Its answer goes into the sources and brings another pass.
    fn ask_gate(&self, environment: &Key, request: GateRequest);

    /// The same for a notification.
    fn deliver(&self, delivery: Delivery);

    /// The same for a port.
    fn check_port(&self, environment: &Key, check: PortCheck);

    /// The same for a pod's metrics.
    fn scrape(&self, environment: &Key, scrape: Scrape);

    /// The same for a pod's Events.
    fn look_up(&self, environment: &Key, lookup: Lookup);
}

/// How the API server's message begins when a webhook has said no, with whichever code that chose.
pub const WEBHOOK_DENIAL: &str = "admission webhook";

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
    /// The namespace is being deleted, and takes no new object.
    NamespaceTerminating,
    /// No answer, or the server's own fault or load. The call may have taken effect.
    Unknown(String),
}

/// A failure that ended a pass.
#[derive(Debug)]
pub struct Error {
    pub verb: &'static str,
    pub kind: Kind,
    pub name: String,
    pub failure: Failure,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let why = match &self.failure {
            Failure::Stale => "the object has changed",
            Failure::Exists => "the object already exists",
            Failure::NamespaceTerminating => "its namespace is being deleted",
            Failure::Invalid(message) | Failure::Denied(message) | Failure::Unknown(message) => message,
        };
        write!(f, "cannot {} {} {}: {why}", self.verb, self.kind.name(), self.name)
    }
}

impl std::error::Error for Error {}
