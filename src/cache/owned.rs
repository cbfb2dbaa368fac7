use serde_json::Value;

use super::{Cached, Index, Meta, Object, annotation};
use crate::names;

/// An object that Rollway keeps as it wants it, and otherwise does not read.
#[derive(Debug, PartialEq)]
pub struct Owned {
    pub meta: Meta,
    /// The fingerprint of the spec that was last written, unless someone else has changed the spec since.
    pub written: Option<String>,
}

impl Cached for Owned {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let meta = &object.metadata;
        // `kubectl rollout restart` only annotates the pod template, and must not be undone.
        let only =
            |fields: &Value, key: &str| fields.as_object().is_some_and(|all| all.keys().all(|k| k == key || k == "."));
        let restart = |spec: &Value| {
            only(spec, "f:template")
                && only(&spec["f:template"], "f:metadata")
                && only(&spec["f:template"]["f:metadata"], "f:annotations")
        };
        let edited = !meta.foreign_spec_fields()?.iter().all(restart);
        Ok(Self {
            meta: Meta::of(meta),
            written: annotation(meta, names::RENDERED_FROM).filter(|_| !edited).map(Into::into),
        })
    }

    fn indexes(&self) -> Vec<Index> {
        self.meta.indexes()
    }
}
