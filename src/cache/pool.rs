//! An InferencePool, and what the gateways say of it.

use std::sync::Arc;

use serde_json::Value;

use super::{Cached, Index, Object, Owned, annotation, route::in_words};
use crate::{
    json::{condition, field, items, text},
    names::{self, Labels},
};

#[derive(Debug, PartialEq)]
pub struct Pool {
    pub owned: Arc<Owned>,
    pub selector: Labels,
    /// The pods' port.
    pub port: Option<i32>,
    /// Why a gateway does not serve it.
    pub complaint: Option<String>,
    /// See [`names::UNUSED_SINCE`].
    pub unused_since: Option<(i64, jiff::Timestamp)>,
}

impl Cached for Pool {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let (spec, status) = (object.spec.value()?, object.status.value()?);
        let note = annotation(&object.metadata, names::UNUSED_SINCE).and_then(|note| note.split_once(' '));
        Ok(Self {
            unused_since: note.and_then(|(generation, since)| generation.parse().ok().zip(since.parse().ok())),
            owned: Owned::trim(object)?.into(),
            selector: field(&spec, "/selector/matchLabels")?,
            port: field(&spec, "/targetPorts/0/number")?,
            complaint: items(&status["parents"]).find_map(complaint),
        })
    }

    fn indexes(&self) -> Vec<Index> {
        self.owned.indexes()
    }
}

fn complaint(parent: &Value) -> Option<String> {
    let mut conditions = ["Accepted", "ResolvedRefs"].into_iter().map(|kind| condition(parent, kind));
    let unmet = conditions.find(|found| found["status"] == "False")?;
    Some(format!(
        "Gateway {} does not serve the InferencePool: {}",
        text(&parent["parentRef"]["name"]),
        in_words(unmet)
    ))
}
