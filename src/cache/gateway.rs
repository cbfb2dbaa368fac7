//! Gateways and their classes: where they listen, and what they can do.

use serde::Deserialize;

use super::{Cached, Object};
use crate::json::{field, items, text};

#[derive(Debug, PartialEq)]
pub struct Gateway {
    pub class: String,
    pub listeners: Vec<Listener>,
    pub address: Option<String>,
}

#[derive(Debug, PartialEq, Deserialize)]
pub struct Listener {
    pub name: String,
    pub protocol: String,
    pub port: u32,
    pub hostname: Option<String>,
}

impl Cached for Gateway {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let spec = object.spec.value()?;
        Ok(Self {
            class: field(&spec, "/gatewayClassName")?,
            listeners: field(&spec, "/listeners")?,
            address: field(&object.status.value()?, "/addresses/0/value")?,
        })
    }
}

#[derive(Debug, PartialEq)]
pub struct GatewayClass {
    pub features: Vec<String>,
}

impl Cached for GatewayClass {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let status = object.status.value()?;
        let features = items(&status["supportedFeatures"]);
        Ok(Self { features: features.map(|feature| text(feature.get("name").unwrap_or(feature)).into()).collect() })
    }
}
