//! Rollway's own kinds.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde_json::{json, value::RawValue};

use super::{Cached, Index, Meta, Object, shared_templates::share};
use crate::{api, message::one_line};

pub type Environment = Custom<api::EnvironmentSpec, api::EnvironmentStatus>;
pub type Deployment = Custom<api::DeploymentSpec, api::DeploymentStatus>;
pub type Promotion = Custom<api::PromotionSpec, api::PromotionStatus>;

#[derive(Clone, Debug, PartialEq)]
pub struct Custom<Spec, Status> {
    pub meta: Meta,
    pub resource_version: String,
    /// The annotations that Rollway itself has put on it.
    pub annotations: BTreeMap<String, String>,
    /// Why the spec cannot be read. `spec` is then a stand-in, on which nothing may act.
    pub spec_error: Option<String>,
    pub spec: Spec,
    pub status: Status,
    /// Whether it is an inactive Deployment whose template is left out. An Environment keeps up to nine of those for a
    /// rollback, and they would be a third of the cache. A pass that needs one reads it.
    pub lacks_template: bool,
}

impl Deployment {
    /// The Environment that writes its status: the one that has claimed it, or else the one that generated it, which is
    /// about to.
    pub fn environment(&self) -> Option<&str> {
        self.status.environment.as_deref().or(self.meta.environment.as_deref())
    }

    pub fn with_template(&self, template: api::Template) -> Self {
        let spec = api::DeploymentSpec { template: Some(template), ..self.spec.clone() };
        Self { spec, lacks_template: false, ..self.clone() }
    }
}

/// What the three kinds differ in.
pub trait Indexed {
    fn indexes(&self) -> Vec<Index>;

    /// Makes it take less memory.
    fn slim(&mut self) {}
}

impl<Spec, Status> Cached for Custom<Spec, Status>
where
    Self: Indexed + PartialEq + Send + Sync + 'static,
    Spec: DeserializeOwned + Clone,
    Status: DeserializeOwned + Clone + Default,
{
    fn trim(object: &Object) -> serde_json::Result<Self> {
        let (spec, spec_error) = match serde_json::from_str(object.spec.text()) {
            Ok(spec) => (spec, None),
            Err(error) => {
                let parts = object.spec.read::<BTreeMap<String, &RawValue>>()?;
                // A position in the server's JSON means nothing to the reader.
                let why =
                    error.to_string().replace(&format!(" at line {} column {}", error.line(), error.column()), "");
                let stand_in = Spec::deserialize(json!({"environment": parts.get("environment")}))?;
                (stand_in, Some(one_line(&format!("its spec cannot be read: {why}"))))
            }
        };
        let annotations =
            object.metadata.annotations.iter().flatten().filter(|(key, _)| key.starts_with("rollway.dev/"));
        // One that cannot be read is as good as lost, and is made again.
        let status: Status = object.status.read().unwrap_or_default();
        let mut trimmed = Self {
            meta: Meta::of(&object.metadata),
            // A list that was parsed has room for up to four times its items, and its copy has none to spare.
            spec: Spec::clone(&spec),
            status: status.clone(),
            spec_error,
            lacks_template: false,
            annotations: annotations.map(|(key, value)| (key.clone(), value.clone())).collect(),
            resource_version: object.metadata.resource_version.clone().unwrap_or_default(),
        };
        trimmed.slim();
        Ok(trimmed)
    }

    fn indexes(&self) -> Vec<Index> {
        Indexed::indexes(self)
    }
}

impl Indexed for Environment {
    fn indexes(&self) -> Vec<Index> {
        let shadows = self.spec.shadows.iter().map(|shadow| Index::Deployment(shadow.deployment.clone()));
        shadows.chain([Index::Environment(self.meta.name.clone())]).collect()
    }
}

impl Indexed for Deployment {
    fn indexes(&self) -> Vec<Index> {
        // The Environment that has claimed it, and the one that generated it.
        let environments =
            self.status.environment.iter().chain(&self.meta.environment).cloned().map(Index::Environment);
        // A change of that workload leads by way of this to whatever names the version.
        let as_version = self.spec.workload_ref.as_ref().map(|_| Index::Deployment(self.meta.name.clone()));
        environments.chain(as_version).chain(Index::of_reference(self.spec.workload_ref.as_ref())).collect()
    }

    fn slim(&mut self) {
        let is_inactive = self.status.state == Some(api::VersionState::Inactive);
        self.lacks_template = self.spec.template.take_if(|_| is_inactive).is_some();
        self.spec.template = self.spec.template.take().map(share);
    }
}

impl Indexed for Promotion {
    fn indexes(&self) -> Vec<Index> {
        let target = self.spec.target();
        let versions = target.names().map(|name| Index::Deployment(name.into()));
        versions.chain([Index::Environment(self.spec.environment.clone())]).collect()
    }

    fn slim(&mut self) {
        self.spec.template = self.spec.template.take().map(share);
    }
}
