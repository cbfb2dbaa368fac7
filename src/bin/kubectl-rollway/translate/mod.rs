//! The one translation of other people's objects into Rollway's, for `convert` and `adopt`. It knows no cluster.

mod allowance;
mod argo;
mod autoscalers;
mod draft;
mod flagger;
mod gates;
mod ledger;
mod metadata;
pub mod objects;
mod routes;
mod services;
mod workload;

use anyhow::{Context, bail, ensure};
use rollway::{api::Template, cache::Templates, json::text};
use serde_json::{Value, json};

pub use self::{
    autoscalers::{Autoscaler, scale_target},
    draft::Origin,
};
use self::{
    draft::{Draft, label},
    ledger::Ledger,
    objects::{Kind, Objects, name, namespace, title},
};

pub struct Translation {
    /// The Environment's.
    pub name: String,
    pub spec: Value,
    pub hold: Option<u32>,
    pub templates: Templates,
    pub min_ready_seconds: Option<u32>,
    /// The mesh or ingress that has split the traffic so far.
    pub other_router: Option<String>,
    pub notes: Vec<String>,
}

impl Translation {
    pub fn has_route(&self) -> bool {
        ["gateway", "proxy"].iter().any(|mode| self.spec["traffic"][mode]["parentRefs"].is_array())
    }
}

/// The objects that an Environment takes the place of.
pub struct Replaced<'a> {
    /// What has the pod template: the subject itself, or the Deployment that it refers to.
    pub pods: &'a Value,
    pub service: Option<&'a Value>,
    /// The Services that Argo or Flagger steers beside that one.
    pub steered_services: Vec<&'a Value>,
    pub route: Option<&'a Value>,
    pub autoscaler: Option<Autoscaler<'a>>,
    /// The keys of all that was read, among them the templates of checks.
    pub read: Vec<String>,
}

/// The Deployment that has the pod template of a Canary, or of a Rollout with a `workloadRef`.
pub fn referenced<'a>(subject: &Value, objects: &Objects<'a>) -> anyhow::Result<Option<&'a Value>> {
    let reference = match Kind::of(subject) {
        Some(Kind::Canary) => &subject["spec"]["targetRef"],
        Some(Kind::Rollout) if subject["spec"]["workloadRef"].is_object() => &subject["spec"]["workloadRef"],
        _ => return Ok(None),
    };
    let (kind, wanted) = (text(&reference["kind"]), text(&reference["name"]));
    ensure!(
        kind == "Deployment",
        "its target is of the kind {kind:?}, and Rollway can take the place of a Deployment only"
    );
    let found = objects.find(Kind::Deployment, wanted, namespace(subject));
    found.with_context(|| format!("its pod template is in the Deployment {wanted}, which was not found")).map(Some)
}

/// `environment` defaults to the name of the Service that clients call, so that they keep their address.
pub fn translate<'a>(
    subject: &'a Value,
    objects: &'a Objects<'a>,
    origin: Origin,
    environment: Option<&str>,
) -> anyhow::Result<(Translation, Replaced<'a>)> {
    let pods = referenced(subject, objects)?.unwrap_or(subject);
    let (kind, templates) = (Kind::of(subject), Templates::of_workload(pods));
    if !templates.template.to_value()["spec"].is_object() {
        bail!("{} has no pod template: a patch is converted as part of `kustomize build`", title(pods));
    }
    let (service, steered_services, other_services) = sort_services(subject, pods, objects, environment);
    let own_name = if kind == Some(Kind::Canary) { flagger::apex(subject) } else { name(subject) };
    let environment = environment.map_or_else(|| label(service.map_or(own_name, name), "app"), Into::into);

    let ledger = Ledger::default();
    let namespace = namespace(subject);
    let mut draft = Draft {
        ledger: &ledger,
        objects,
        origin,
        namespace,
        name: environment,
        spec: json!({}),
        hold: None,
        urls: Vec::new(),
        version_services: version_services(subject),
        other_router: None,
    };
    let min_ready_seconds = carry_size(&mut draft, subject, pods);
    let autoscaler = Autoscaler::of(objects, if kind == Some(Kind::Canary) { pods } else { subject });
    autoscaler.iter().for_each(|autoscaler| autoscaler.carry(&mut draft));
    service.iter().for_each(|service| services::carry(&mut draft, service));
    other_services.iter().for_each(|service| services::leave(&draft, service));

    let (root, backends) = (ledger.open(subject), service.iter().chain(&steered_services).map(|service| name(service)));
    let backends: Vec<_> = backends.chain(argo::services(subject).into_iter().flatten()).collect();
    let routes = routes::leading_to(objects, namespace, &backends);
    let route = match kind {
        Some(Kind::Canary) => routes.into_iter().find(|route| name(route) == flagger::apex(subject)),
        _ => routes::carry(&mut draft, &routes, &backends),
    };
    match kind {
        Some(Kind::Canary) => flagger::carry(&mut draft, &root, &templates),
        Some(Kind::Rollout) => argo::carry(&mut draft, &root),
        Some(Kind::LeaderWorkerSet) => workload::of_groups(&mut draft, &root.at("spec")),
        _ => {}
    }
    match (Kind::of(pods), kind) {
        (Some(Kind::Deployment), Some(Kind::Rollout)) => workload::settle_defaults(&ledger.open(pods).at("spec")),
        (Some(Kind::Deployment), _) => workload::of_deployment(&mut draft, &ledger.open(pods).at("spec")),
        _ => {}
    }
    workload::caution_on_template(&ledger.open(pods).at("spec.template"), kind);
    finish(&mut draft, &templates, own_name);

    let Draft { name, spec, hold, other_router, .. } = draft;
    let spec = Template::from(spec).to_value();
    let mut notes = ledger.close();
    notes.sort_by_key(|note| !note.contains("check is lost") && !note.contains("checks are lost"));
    let translation = Translation { name, spec, hold, templates, min_ready_seconds, other_router, notes };
    Ok((translation, Replaced { pods, service, steered_services, route, autoscaler, read: ledger.opened() }))
}

fn version_services(subject: &Value) -> Vec<String> {
    match Kind::of(subject) {
        Some(Kind::Canary) => ["primary", "canary"].map(|role| format!("{}-{role}", flagger::apex(subject))).into(),
        _ => Vec::from_iter(argo::services(subject)[1].map(Into::into)),
    }
}

/// The one that clients call, those that Argo or Flagger steers beside it, and the rest.
fn sort_services<'a>(
    subject: &Value,
    pods: &Value,
    objects: &Objects<'a>,
    environment: Option<&str>,
) -> (Option<&'a Value>, Vec<&'a Value>, Vec<&'a Value>) {
    let find = |name: &str| objects.find(Kind::Service, name, namespace(subject));
    let mut selecting = services::selecting(objects, pods);
    let main = if Kind::of(subject) == Some(Kind::Canary) {
        find(flagger::apex(subject))
    } else {
        let [stable, new] = argo::services(subject);
        selecting.retain(|service| Some(name(service)) != new);
        let preferred: Vec<_> = [environment, stable, Some(name(subject))].into_iter().flatten().collect();
        services::main(&selecting, &preferred)
    };
    let steered: Vec<_> = version_services(subject).iter().filter_map(|name| find(name)).collect();
    selecting.retain(|service| Some(*service) != main && !steered.contains(service));
    (main, steered, selecting)
}

/// The replicas and the metadata. Returns `minReadySeconds`.
fn carry_size<'a>(draft: &mut Draft<'a>, subject: &'a Value, pods: &'a Value) -> Option<u32> {
    let has_own_size = Kind::of(subject) != Some(Kind::Canary);
    let (of_pods, sized) = (draft.ledger.open(pods), draft.ledger.open(if has_own_size { subject } else { pods }));
    of_pods.at("spec").pick(&["template", "selector", "replicas"]);
    sized.at("spec.workloadRef").settle();
    for root in [&of_pods, &sized] {
        metadata::carry(draft, &root.at("metadata"), "commonMetadata", metadata::PLAIN);
    }
    workload::carry(draft, &sized.at("spec"))
}

fn finish(draft: &mut Draft, templates: &Templates, workload: &str) {
    if draft.get("ports").is_null() {
        draft.set("ports", services::of_containers(templates));
    }
    if draft.get("ports").is_null() {
        draft.ledger.remark(format!("{workload} has no Service and names no port: check the Environment's ports"));
        draft.set("ports", json!([{"name": "http", "port": 80, "targetPort": 8080}]));
    }
    gates::caution_on_router(draft);
    draft.urls.sort();
    draft.urls.dedup();
    if !draft.urls.is_empty() {
        draft.ledger.remark(format!("the gates need these in the chart's allowedUrls: {}", draft.urls.join(", ")));
    }
}
