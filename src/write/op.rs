use serde_json::Value;

use crate::{
    api::PastRun,
    cache::{Kind, Meta},
};

#[derive(Clone, Debug, PartialEq)]
pub struct Write {
    pub kind: Kind,
    pub name: String,
    pub op: Op,
    pub part: Part,
    /// Whether it makes the Environment the owner of an object that exists.
    pub adopts: bool,
    /// Published once the write has succeeded.
    pub notices: Vec<Notice>,
}

/// Which of an object's writes it is. A pass has one of each at most, and each is refused by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Main,
    /// Labels, annotations and settings, on which no move depends.
    Extras,
    /// A touch, for Kubernetes' controllers to look at the object again.
    Prompt,
}

/// A request's verb, with its body as it is sent.
#[derive(Clone, Debug, PartialEq, Hash)]
pub enum Op {
    /// A plain create fails on a name that is taken, where an apply would take the object over.
    Create(Value),
    /// A JSON patch.
    Patch(Value),
    /// A merge patch.
    Merge(Value),
    /// A JSON patch of the scale subresource.
    Scale(Value),
    /// A JSON patch of the status subresource.
    Status(Value),
    Delete {
        uid: String,
    },
}

/// Something that has happened, and counts only once the write that records it has succeeded.
#[derive(Clone, Debug, PartialEq)]
pub enum Notice {
    /// About the object written.
    Event(Event),
    /// The same, for the log alone.
    LogLine(Event),
    RunEnded(PastRun),
}

/// A Kubernetes Event.
#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub kind: EventType,
    pub reason: String,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EventType {
    Normal,
    Warning,
}

impl Event {
    pub fn new(kind: EventType, reason: &str, message: impl Into<String>) -> Self {
        Self { kind, reason: reason.into(), message: message.into() }
    }
}

impl Write {
    pub(super) fn new(kind: Kind, name: &str, op: Op) -> Self {
        Self { kind, name: name.into(), op, part: Part::Main, adopts: false, notices: Vec::new() }
    }

    pub fn delete(kind: Kind, meta: &Meta) -> Self {
        Self::delete_by_uid(kind, &meta.name, &meta.uid)
    }

    pub fn delete_by_uid(kind: Kind, name: &str, uid: &str) -> Self {
        Self::new(kind, name, Op::Delete { uid: uid.into() })
    }
}
