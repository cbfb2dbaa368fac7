use std::{borrow::Cow, net::IpAddr};

use serde::Deserialize;

use super::{Cached, Index, Object, label, meta::id_of};
use crate::{
    api::Port,
    json::{items, text},
    names,
};

/// An EndpointSlice. It has the labels of its Service.
#[derive(Debug, PartialEq)]
pub struct Slice {
    pub environment: String,
    /// `None` for the Environment's own Service.
    pub version: Option<String>,
    /// The pods that it lists as ready.
    pub ready: Vec<u64>,
    /// Those pods, each with its address. A dual-stack Service has a slice for each family.
    pub addresses: Vec<(u64, IpAddr)>,
    /// The pods' ports, by the name of the Service's.
    pub ports: Vec<(String, u32)>,
}

impl Slice {
    /// The pods' port for one of the Service's.
    pub fn number_of(&self, port: &Port) -> Option<u32> {
        let name = port.name.as_deref().unwrap_or_default();
        self.ports.iter().find(|(listed, _)| listed == name).map(|(_, number)| *number)
    }
}

/// A slice arrives whole when one of its 100 endpoints changes, so these borrow from its text.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Endpoint<'a> {
    #[serde(borrow)]
    addresses: Vec<&'a str>,
    conditions: EndpointConditions,
    #[serde(borrow)]
    target_ref: TargetRef<'a>,
}

impl Endpoint<'_> {
    fn pod_and_address(&self) -> Option<(u64, IpAddr)> {
        Some((id_of(&self.target_ref.uid), self.addresses.first()?.parse().ok()?))
    }
}

#[derive(Default, Deserialize)]
struct EndpointConditions {
    ready: Option<bool>,
}

#[derive(Default, Deserialize)]
struct TargetRef<'a> {
    #[serde(default, borrow)]
    uid: Cow<'a, str>,
}

impl Cached for Slice {
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let (endpoints, ports) = (object.endpoints.read::<Vec<Endpoint>>()?, object.ports.value()?);
        // A pod that lacks a named target port is listed in a slice without ports, and cannot be reached.
        let reachable = items(&ports).next().is_some();
        let ready = endpoints.iter().filter(|endpoint| reachable && endpoint.conditions.ready != Some(false));
        Ok(Self {
            environment: label(&object.metadata, names::ENVIRONMENT).unwrap_or_default().into(),
            version: label(&object.metadata, names::DEPLOYMENT).map(Into::into),
            addresses: ready.clone().filter_map(Endpoint::pod_and_address).collect(),
            ports: items(&ports)
                .filter_map(|port| Some((text(&port["name"]).into(), port["port"].as_u64()? as u32)))
                .collect(),
            ready: ready.map(|endpoint| id_of(&endpoint.target_ref.uid)).collect(),
        })
    }

    fn indexes(&self) -> Vec<Index> {
        vec![Index::Environment(self.environment.clone())]
    }

    fn is_blank(&self) -> bool {
        self.ready.is_empty()
    }
}
