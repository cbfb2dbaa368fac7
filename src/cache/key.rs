//! How objects are named, found, and asked to be reconciled.

use crate::api::WorkloadRef;

/// An object's namespace and name.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Key {
    pub namespace: String,
    pub name: String,
}

impl Key {
    pub fn new(namespace: &str, name: &str) -> Self {
        Self { namespace: namespace.into(), name: name.into() }
    }
}

/// An object that is due to be reconciled, by the controller of its kind.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Request {
    Deployment(Key),
    Environment(Key),
    Promotion(Key),
}

impl Request {
    pub fn key(&self) -> &Key {
        let (Self::Deployment(key) | Self::Environment(key) | Self::Promotion(key)) = self;
        key
    }
}

/// As the log has it, beside the namespace.
impl std::fmt::Display for Request {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let kind = match self {
            Self::Deployment(_) => "Deployment",
            Self::Environment(_) => "Environment",
            Self::Promotion(_) => "Promotion",
        };
        write!(f, "{kind}({:?})", self.key().name)
    }
}

/// What an object can be looked up by, within its namespace.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Index {
    /// The Environment that it belongs to.
    Environment(String),
    /// A version that it is, or names.
    Deployment(String),
    /// Someone else's workload, as `Kind/name`.
    Workload(String),
    /// Whatever has a `workloadRef`.
    References,
}

impl Index {
    pub(super) fn of_reference(workload: Option<&WorkloadRef>) -> impl Iterator<Item = Self> {
        workload.into_iter().flat_map(|workload| [Self::References, Self::Workload(workload.to_string())])
    }
}
