use std::net::IpAddr;

use serde_json::{Value, json};

use super::{Digest, Meta, Object, Topic, annotation, custom::referring};
use crate::{
    api::{Port, WorkloadRef},
    json::{field, items, text},
    names,
};

#[derive(Debug, PartialEq)]
pub struct Service {
    pub meta: Meta,
    /// See [`Service::fingerprint`].
    pub spec: String,
    /// Whether it selects only pods that Rollway has admitted.
    pub admits: bool,
    /// Whether it selects the proxies.
    pub proxied: bool,
    pub ports: Vec<Port>,
    pub cluster_ip: Option<IpAddr>,
    pub workload_ref: Option<WorkloadRef>,
}

impl Service {
    /// Stands for the parts of a spec that Rollway sets.
    pub fn fingerprint(spec: &Value) -> String {
        let ports =
            items(&spec["ports"]).map(|p| ["name", "port", "targetPort", "protocol", "appProtocol"].map(|key| &p[key]));
        let mut ours = json!([ports.collect::<Vec<_>>(), spec["selector"]]);
        ours.sort_all_objects();
        names::fingerprint(ours.to_string())
    }
}

impl Digest for Service {
    fn digest(object: &Object) -> serde_json::Result<Self> {
        let (meta, spec) = (&object.metadata, &object.spec.value()?);
        Ok(Self {
            meta: Meta::of(meta),
            spec: Self::fingerprint(spec),
            proxied: spec["selector"].get(names::PROXY).is_some(),
            ports: field(spec, "/ports")?,
            cluster_ip: text(&spec["clusterIP"]).parse().ok(),
            admits: spec["selector"].get(names::ADMITTED).is_some(),
            workload_ref: annotation(meta, names::WORKLOAD_REF).and_then(|json| serde_json::from_str(json).ok()),
        })
    }

    fn topics(&self) -> Vec<Topic> {
        self.meta.topics().into_iter().chain(referring(self.workload_ref.as_ref())).collect()
    }
}
