use std::hash::{DefaultHasher, Hash, Hasher};

use jiff::Timestamp;
use kube::api::ObjectMeta;

use super::{Extras, Index};
use crate::{api::API_VERSION, names};

/// The metadata that a pass reads.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Meta {
    pub name: String,
    pub uid: String,
    pub generation: i64,
    pub created: Option<Timestamp>,
    pub deleting: bool,
    /// The Environment that the object belongs to, by name.
    pub environment: Option<String>,
    /// The version that it is labelled with.
    pub version: Option<String>,
    /// Stands for the UID in its reference to that Environment, which is absent or outdated after an orphaning delete or
    /// a restore.
    pub owner_id: Option<u64>,
    /// Whether the labels that the watches select on are there.
    pub labelled: bool,
    /// Whether it has any label, and any annotation, so that a patch can add one.
    pub has_any_label: bool,
    pub has_any_annotation: bool,
    /// What the Environment's spec has added to it, as that is now.
    pub extras: Option<Box<Extras>>,
}

impl Meta {
    pub fn of(meta: &ObjectMeta) -> Self {
        let controller = meta.owner_references.iter().flatten().find(|owner| owner.controller == Some(true));
        let ours = controller.filter(|owner| owner.kind == "Environment" && owner.api_version == API_VERSION);
        let orphan = controller.is_none() && label(meta, names::MANAGED_BY) == Some(names::MANAGER);
        let environment = ours.map(|owner| owner.name.as_str()).or(label(meta, names::ENVIRONMENT).filter(|_| orphan));
        let version = label(meta, names::DEPLOYMENT);
        let is_proxy = |environment| version.is_none() && meta.name == Some(names::proxy(environment));
        let has = |key| label(meta, key) == environment;
        let has_its_labels =
            |name| has(names::PREFETCH_OF) || (has(names::ENVIRONMENT) && (has(names::PROXY) || !is_proxy(name)));
        Self {
            name: meta.name.clone().unwrap_or_default(),
            uid: meta.uid.clone().unwrap_or_default(),
            generation: meta.generation.unwrap_or_default(),
            created: meta.creation_timestamp.as_ref().map(|time| time.0),
            deleting: meta.deletion_timestamp.is_some(),
            labelled: environment.is_some_and(has_its_labels),
            environment: environment.map(Into::into),
            version: version.map(Into::into),
            has_any_label: meta.labels.as_ref().is_some_and(|all| !all.is_empty()),
            extras: Extras::of(meta),
            has_any_annotation: meta.annotations.as_ref().is_some_and(|all| !all.is_empty()),
            owner_id: ours.map(|owner| id_of(&owner.uid)),
        }
    }

    pub fn is_owned_by(&self, environment: &Self) -> bool {
        self.owner_id == Some(id_of(&environment.uid))
    }

    pub(super) fn indexes(&self) -> Vec<Index> {
        self.environment.iter().cloned().map(Index::Environment).collect()
    }
}

/// A number that stands for a UID.
pub(super) fn id_of(uid: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    uid.hash(&mut hasher);
    hasher.finish()
}

pub fn label<'a>(meta: &'a ObjectMeta, key: &str) -> Option<&'a str> {
    meta.labels.as_ref()?.get(key).map(String::as_str)
}

pub fn annotation<'a>(meta: &'a ObjectMeta, key: &str) -> Option<&'a str> {
    meta.annotations.as_ref()?.get(key).map(String::as_str)
}
