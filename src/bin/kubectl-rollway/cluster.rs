//! The connection, with each way that it fails put as one line that says what to do.

use std::{cell::RefCell, fmt::Debug, rc::Rc, time::Duration};

use anyhow::{anyhow, ensure};
use k8s_openapi::NamespaceResourceScope;
use kube::{
    Api, Client, Resource, ResourceExt,
    api::{ApiResource, DynamicObject, ListParams, Patch, PatchParams, PostParams, TypeMeta},
    core::Status,
};
use rollway::{
    api::{Action, Promotion, Weights, WorkloadRef},
    cache::Kind,
    connection::{self, Flags, Settings},
    names,
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::{cli::Global, login};

const USER_AGENT: &str = "kubectl-rollway";
pub const NO_CRDS: &str =
    "this cluster has no Rollway CRDs: install the chart charts/rollway, or pass another --context";
/// For an edit that crosses others' edits of the annotations.
const MOST_ATTEMPTS: u32 = 5;

pub trait Object:
    Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + DeserializeOwned
{
}
impl<K: Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + DeserializeOwned> Object for K {}

/// Marks a failure that may pass by itself.
#[derive(Debug)]
pub struct Unreachable(String);

impl std::fmt::Display for Unreachable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Unreachable {}

/// Fields of a Promotion to set, each as a whole. Null removes one.
pub struct Edit {
    pub spec: Value,
    pub annotations: Value,
}

impl Edit {
    /// Gives an action, which the operator is to take only for `target`, or withdraws any that is there.
    pub fn action(promotion: &Promotion, action: Option<Action>, target: &Weights) -> Self {
        let run_id = names::run_id(&promotion.uid().unwrap_or_default(), target);
        let meant_for = action.map(|action| format!("{action:?} {run_id}"));
        Self { spec: json!({"action": action}), annotations: json!({names::ACTION_FOR: meant_for}) }
    }

    /// A patch that holds only for the spec in `seen` and for these annotations, which are null if it has none.
    fn as_patch(&self, seen: &Promotion, annotations: Value) -> anyhow::Result<Patch<()>> {
        let mut steps = vec![
            json!({"op": "test", "path": "/metadata/uid", "value": seen.metadata.uid}),
            json!({"op": "test", "path": "/metadata/generation", "value": seen.metadata.generation}),
            json!({"op": "test", "path": "/metadata/annotations", "value": annotations}),
        ];
        if annotations.is_null() {
            steps.push(json!({"op": "add", "path": "/metadata/annotations", "value": {}}));
        }
        for (parent, fields) in [("/spec", &self.spec), ("/metadata/annotations", &self.annotations)] {
            for (field, value) in fields.as_object().into_iter().flatten() {
                // A merge patch would blend two templates. Adding first lets the removal pass if the field is absent.
                let path = format!("{parent}/{}", field.replace('/', "~1"));
                steps.push(json!({"op": "add", "path": path, "value": value}));
                steps.extend(value.is_null().then(|| json!({"op": "remove", "path": path})));
            }
        }
        Ok(Patch::Json(serde_json::from_value(steps.into())?))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    Namespace,
    Cluster,
}

#[derive(Clone)]
pub struct Cluster {
    client: Rc<RefCell<Client>>,
    /// The flags by which to load the kubeconfig again, if its token can be renewed.
    renewal: Option<Flags>,
    route: String,
    timeout: Duration,
    pub namespace: String,
}

impl Cluster {
    pub async fn connect(global: &Global) -> anyhow::Result<Self> {
        let flags = &global.connection;
        let mut settings = Settings::load(flags).await?;
        if login::lacks_a_token(&settings.config) {
            settings = renewed(flags).await?;
        }
        Ok(Self {
            renewal: login::is_renewable(&settings.config).then(|| flags.clone()),
            route: settings.route(),
            timeout: global.request_timeout,
            namespace: global.namespace.clone().unwrap_or_else(|| settings.config.default_namespace.clone()),
            client: Rc::new(settings.client(USER_AGENT)?.into()),
        })
    }

    pub fn within(&self, namespace: &str) -> Self {
        Self { namespace: namespace.into(), ..self.clone() }
    }

    /// The API server's address.
    pub fn route(&self) -> &str {
        &self.route
    }

    fn client(&self) -> Client {
        self.client.borrow().clone()
    }

    fn api<K: Object>(&self) -> Api<K> {
        Api::namespaced(self.client(), &self.namespace)
    }

    async fn call<T>(&self, request: impl AsyncFn() -> kube::Result<T>) -> anyhow::Result<T> {
        let attempt = async || tokio::time::timeout(or_forever(self.timeout), request()).await;
        let mut outcome = attempt().await;
        let is_unknown = matches!(&outcome, Ok(Err(kube::Error::Api(status))) if status.code == 401);
        if let Some(flags) = self.renewal.as_ref().filter(|_| is_unknown) {
            self.client.replace(renewed(flags).await?.client(USER_AGENT)?);
            outcome = attempt().await;
        }
        let unreachable = |cause: String| {
            let advice = "check that it runs, and that --context or --kubeconfig names the right one";
            anyhow!(Unreachable(format!("cannot reach the cluster at {} ({cause}): {advice}", self.route)))
        };
        match outcome {
            Ok(Ok(answer)) => Ok(answer),
            Ok(Err(kube::Error::Api(status))) => Err(explain(&status)),
            Ok(Err(kube::Error::SerdeError(error))) => {
                Err(anyhow!("cannot read the cluster's answer ({error}): use the plugin of the operator's version"))
            }
            Ok(Err(error)) => Err(unreachable(connection::cause(&error))),
            Err(_) => Err(unreachable(format!("no answer in {:?}", self.timeout))),
        }
    }

    pub async fn find<K: Object>(&self, name: &str) -> anyhow::Result<Option<K>> {
        self.call(async || match self.api().get(name).await {
            Err(kube::Error::Api(status)) if status.code == 404 && names_an_object(&status) => Ok(None),
            answer => answer.map(Some),
        })
        .await
    }

    /// Like `find`, but a missing object is an error that names those that exist.
    pub async fn get<K: Object>(&self, name: &str) -> anyhow::Result<K> {
        if let Some(found) = self.find(name).await? {
            return Ok(found);
        }
        let others = self.list::<K>("").await.unwrap_or_default();
        let others: Vec<_> = others.iter().take(10).map(ResourceExt::name_any).collect();
        let choice = if others.is_empty() { "create it".into() } else { format!("choose from {}", others.join(", ")) };
        let kind = format!("{}.{}", K::kind(&()), K::group(&()));
        Err(anyhow!("namespace {} has no {kind} named {name}: {choice}, or name another with -n", self.namespace))
    }

    /// A workload, with the fields that are newer than this build.
    pub async fn workload(&self, WorkloadRef { kind, name }: &WorkloadRef) -> anyhow::Result<Value> {
        let resource = Kind::from(*kind).resource();
        let api = || Api::<DynamicObject>::namespaced_with(self.client(), &self.namespace, &resource);
        let found = self.call(async || api().get_opt(name).await).await?.map(|found| json!(found));
        found.ok_or_else(|| anyhow!("namespace {} has no {kind:?} named {name}: name another with -n", self.namespace))
    }

    pub async fn list<K: Object>(&self, labels: &str) -> anyhow::Result<Vec<K>> {
        Ok(self.call(async || self.api().list(&ListParams::default().labels(labels)).await).await?.items)
    }

    pub async fn list_everywhere<K: Object>(&self) -> anyhow::Result<Vec<K>> {
        Ok(self.call(async || Api::all(self.client()).list(&ListParams::default()).await).await?.items)
    }

    /// Objects of any kind, with whatever fields they have. `None` if the cluster lacks that kind.
    pub async fn list_any(&self, resource: &ApiResource, scope: Scope) -> anyhow::Result<Option<Vec<Value>>> {
        let api = || match scope {
            Scope::Namespace => Api::<DynamicObject>::namespaced_with(self.client(), &self.namespace, resource),
            Scope::Cluster => Api::all_with(self.client(), resource),
        };
        // The items of a list do not say their kind.
        let types = TypeMeta { api_version: resource.api_version.clone(), kind: resource.kind.clone() };
        let typed = |object| json!(DynamicObject { types: Some(types.clone()), ..object });
        self.call(async || match api().list(&ListParams::default()).await {
            Err(kube::Error::Api(status)) if status.code == 404 => Ok(None),
            answer => answer.map(|list| Some(list.items.into_iter().map(typed).collect())),
        })
        .await
    }

    pub async fn create(&self, promotion: &Promotion) -> anyhow::Result<Promotion> {
        let params = PostParams { field_manager: manager(), ..PostParams::default() };
        self.call(async || self.api().create(&params, promotion).await).await
    }

    /// Changes a Promotion, unless its spec is no longer as in `seen`: an order is for what its giver was looking at.
    pub async fn edit(&self, seen: &Promotion, edit: Edit) -> anyhow::Result<Promotion> {
        let params = PatchParams { field_manager: manager(), ..PatchParams::default() };
        let (name, mut annotations, mut attempts) = (seen.name_any(), seen.metadata.annotations.clone(), 1);
        loop {
            let patch = edit.as_patch(seen, json!(annotations))?;
            let written = self.call(async || self.api().patch(&name, &params, &patch).await).await;
            if !written.as_ref().is_err_and(|error| !error.is::<Unreachable>()) {
                return written;
            }
            let now = self.get::<Promotion>(&name).await?.metadata;
            ensure!((now.uid, now.generation) == (seen.uid(), seen.metadata.generation), changed_meanwhile(seen));
            // The operator's notes come and go with no new generation.
            if now.annotations == annotations || attempts == MOST_ATTEMPTS {
                return written;
            }
            (annotations, attempts) = (now.annotations, attempts + 1);
        }
    }
}

pub fn changed_meanwhile(promotion: &Promotion) -> String {
    format!("someone has just changed Promotion {}, so nothing was done: look at the status", promotion.name_any())
}

async fn renewed(flags: &Flags) -> anyhow::Result<Settings> {
    login::renew(flags).await;
    Settings::load(flags).await
}

/// As in kubectl, a time-out of 0 is none.
pub fn or_forever(timeout: Duration) -> Duration {
    if timeout.is_zero() { Duration::MAX } else { timeout }
}

/// Flux removes the fields of any manager whose name starts with kubectl.
fn manager() -> Option<String> {
    Some(names::MANAGER.into())
}

/// A 404 for a kind that the cluster does not have names none.
fn names_an_object(status: &Status) -> bool {
    status.details.as_ref().is_some_and(|details| !details.name.is_empty())
}

fn explain(status: &Status) -> anyhow::Error {
    let message = &status.message;
    match status.code {
        401 => anyhow!("the cluster does not accept your credentials: log in again"),
        403 if message.contains(" cannot ") => anyhow!("{message}: ask an administrator for a role that allows it"),
        404 if !names_an_object(status) => {
            anyhow!(NO_CRDS)
        }
        429 | 500.. => anyhow!(Unreachable(format!("the cluster answered {} ({message}): try again", status.code))),
        _ => anyhow!("{message}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_kind_is_told_from_a_missing_object() {
        let no_kind = Status::failure("404 page not found", "Failed to parse error data").with_code(404);
        assert!(explain(&no_kind).to_string().contains("install the chart"));
        let no_object = serde_json::json!({"code": 404, "message": "web not found", "details": {"name": "web"}});
        assert_eq!(explain(&serde_json::from_value(no_object).unwrap()).to_string(), "web not found");
    }
}
