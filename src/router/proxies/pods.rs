//! The proxies' Deployment, service account and disruption budget.

use std::sync::Arc;

use k8s_openapi::{
    api::{
        apps::v1::{DeploymentSpec, DeploymentStrategy, RollingUpdateDeployment},
        core::v1::*,
        policy::v1::PodDisruptionBudgetSpec,
    },
    apimachinery::pkg::{
        api::resource::Quantity,
        apis::meta::v1::{LabelSelector, ObjectMeta},
        util::intstr::IntOrString,
    },
};
use serde::Serialize;
use serde_json::{Map, Value};

use super::revision::{self, Edition};
use crate::{
    api::{Proxy, Template},
    cache::Kind,
    json::to_value,
    names::{self, Labels},
    view::View,
    write::{self, Child, Effects, ProxyInputs, WithUserFields},
    xds::{self, AUDIENCE, SHUTDOWN_PORT, STATS_PORT, TOKEN_FOLDER},
};

const NON_ROOT: i64 = 65532;
const TOKEN_VOLUME: &str = "token";
const METRICS_PORT: &str = "metrics";
/// That sidecar is an Envoy too, and has the same ports for its admin interface and its statistics.
const NO_ISTIO_SIDECAR: (&str, &str) = ("sidecar.istio.io/inject", "false");

pub fn render(view: &View, effects: &mut Effects) {
    let (cache, owner, name) = (&view.sources.cache, view.owner(), names::proxy(view.name()));
    let wanted = view.spec().traffic.proxy.as_ref().zip(view.sources.installation.xds_address.as_ref());
    if wanted.is_none() && view.service(view.name()).is_some_and(|service| service.proxied) {
        return;
    }
    let account = Vec::from_iter(wanted.map(|_| Child::new(&name, ())));
    effects.writes.extend(owner.keep_exactly(Kind::ServiceAccount, &cache.service_accounts.of(view.key), account));
    render_deployment(view, &name, wanted, effects);
    let budget = Vec::from_iter(wanted.map(|_| Child::new(&name, disruption_budget(view))));
    effects.writes.extend(owner.keep_exactly(Kind::DisruptionBudget, &cache.disruption_budgets.of(view.key), budget));
}

fn render_deployment(view: &View, name: &str, wanted: Option<(&Proxy, &(String, u16))>, effects: &mut Effects) {
    let workloads = view.sources.cache.proxy_workloads.of(view.key);
    if wanted.is_none() && workloads.is_empty() {
        return;
    }
    let running = workloads.iter().find(|workload| workload.owned.meta.name == name).map(|workload| &**workload);
    let image = wanted.map(|(settings, _)| revision::image(view, settings, running));
    effects.needs_image_turn = image.as_ref().is_some_and(|image| image.needs_turn);
    let inputs = Arc::new(ProxyInputs {
        environment: (view.environment.meta.uid.clone(), view.environment.meta.generation),
        workloads: workloads.clone(),
        image: image.as_ref().map(|image| image.name.into()),
        has_ready_pod: view.sources.cache.proxy_pods.of(view.key).iter().any(|pod| pod.is_ready()),
    });
    if view.memory.checked_proxies.as_ref() == Some(&inputs) {
        effects.checked_proxies = Some(inputs);
        return;
    }
    let child = wanted.zip(image).map(|((settings, operator), image)| {
        let earlier = Recipe { settings, operator, image: image.name, edition: Edition::Earlier };
        let runs_earlier = running.is_some_and(|running| {
            running.owned.written == Some(write::fingerprint(&to_value(deployment(view, running.replicas, earlier))))
        });
        let edition = if runs_earlier && inputs.has_ready_pod { Edition::Earlier } else { Edition::Present };
        Child::new(name, deployment(view, settings.replicas, Recipe { edition, ..earlier }))
    });
    let owned: Vec<_> = workloads.iter().map(|workload| workload.owned.clone()).collect();
    let writes = view.owner().keep_exactly(Kind::ProxyWorkload, &owned, Vec::from_iter(child));
    effects.checked_proxies = writes.is_empty().then_some(inputs);
    effects.writes.extend(writes);
}

/// What a proxy's pod is made from.
#[derive(Clone, Copy)]
struct Recipe<'a> {
    settings: &'a Proxy,
    /// Its host and port.
    operator: &'a (String, u16),
    image: &'a str,
    edition: Edition,
}

fn labels(view: &View) -> Labels {
    names::labels([(names::PROXY, view.name())])
}

fn selector(view: &View) -> LabelSelector {
    LabelSelector { match_labels: Some(labels(view)), match_expressions: None }
}

fn disruption_budget(view: &View) -> PodDisruptionBudgetSpec {
    let (max_unavailable, selector) = (Some(IntOrString::Int(1)), Some(selector(view)));
    PodDisruptionBudgetSpec { max_unavailable, selector, ..Default::default() }
}

fn deployment(view: &View, replicas: u32, recipe: Recipe) -> impl Serialize {
    #[derive(Serialize)]
    struct UserFields<Spec> {
        template: PodTemplate<Spec>,
    }
    #[derive(Serialize)]
    struct PodTemplate<Spec> {
        metadata: ObjectMeta,
        spec: Spec,
    }
    let pace = RollingUpdateDeployment {
        max_unavailable: Some(IntOrString::Int(0)),
        max_surge: Some(IntOrString::String("25%".into())),
    };
    let typed = DeploymentSpec {
        replicas: Some(replicas as i32),
        revision_history_limit: Some(2),
        strategy: Some(DeploymentStrategy { type_: Some("RollingUpdate".into()), rolling_update: Some(pace) }),
        selector: selector(view),
        ..Default::default()
    };
    let template = PodTemplate { metadata: pod_metadata(view, recipe), spec: pod(view, recipe) };
    WithUserFields { typed, user: UserFields { template } }
}

fn pod_metadata(view: &View, Recipe { settings, edition, .. }: Recipe) -> ObjectMeta {
    let users = |all: &Labels| all.clone().into_iter().filter(|(key, _)| !names::is_reserved(key));
    let no_sidecar = names::labels((edition == Edition::Present).then_some(NO_ISTIO_SIDECAR));
    let scrape = names::labels([
        ("prometheus.io/scrape", "true"),
        ("prometheus.io/port", &STATS_PORT.to_string()),
        ("prometheus.io/path", "/stats/prometheus"),
    ]);
    ObjectMeta {
        labels: Some(users(&settings.pod_labels).chain(no_sidecar).chain(labels(view)).collect()),
        annotations: Some(scrape.into_iter().chain(users(&settings.pod_annotations)).collect()),
        ..Default::default()
    }
}

fn pod(view: &View, recipe: Recipe) -> impl Serialize {
    #[derive(Serialize)]
    #[serde(rename_all = "camelCase")]
    struct UserFields<'a, Container> {
        containers: [Container; 1],
        tolerations: &'a [Map<String, Value>],
        #[serde(skip_serializing_if = "Option::is_none")]
        affinity: Option<&'a Template>,
        #[serde(skip_serializing_if = "<[_]>::is_empty")]
        topology_spread_constraints: &'a [Map<String, Value>],
        image_pull_secrets: &'a [Map<String, Value>],
    }
    let settings = recipe.settings;
    let longest_hook = recipe.edition.longest_hook(&view.spec().traffic, settings);
    let separate_nodes = TopologySpreadConstraint {
        max_skew: 1,
        topology_key: "kubernetes.io/hostname".into(),
        when_unsatisfiable: "ScheduleAnyway".into(),
        label_selector: Some(selector(view)),
        ..Default::default()
    };
    let user_id = (!view.sources.installation.proxy_any_user).then_some(NON_ROOT);
    let typed = PodSpec {
        service_account_name: Some(names::proxy(view.name())),
        automount_service_account_token: Some(false),
        enable_service_links: Some(false),
        termination_grace_period_seconds: Some(i64::from(longest_hook) + 5),
        security_context: Some(PodSecurityContext {
            run_as_non_root: Some(true),
            run_as_user: user_id,
            run_as_group: user_id,
            seccomp_profile: Some(SeccompProfile { type_: "RuntimeDefault".into(), localhost_profile: None }),
            ..Default::default()
        }),
        volumes: Some(vec![token_volume()]),
        node_selector: Some(settings.node_selector.clone()),
        topology_spread_constraints: Some(vec![separate_nodes]),
        priority_class_name: settings.priority_class_name.clone(),
        ..Default::default()
    };
    let user = UserFields {
        containers: [container(view, recipe)],
        tolerations: &settings.tolerations,
        affinity: settings.pod_affinity.as_ref(),
        topology_spread_constraints: &settings.topology_spread_constraints,
        image_pull_secrets: &settings.image_pull_secrets,
    };
    WithUserFields { typed, user }
}

fn token_volume() -> Volume {
    let token = ServiceAccountTokenProjection {
        path: "token".into(),
        audience: Some(AUDIENCE.into()),
        expiration_seconds: Some(3600),
    };
    let sources = Some(vec![VolumeProjection { service_account_token: Some(token), ..Default::default() }]);
    let projected = Some(ProjectedVolumeSource { sources, default_mode: None });
    Volume { name: TOKEN_VOLUME.into(), projected, ..Default::default() }
}

fn container(view: &View, Recipe { settings, operator, image, edition }: Recipe) -> impl Serialize {
    #[derive(Serialize)]
    struct UserFields<'a> {
        #[serde(skip_serializing_if = "Option::is_none")]
        resources: Option<&'a Template>,
    }
    let port = |name: &str, number: u16| ContainerPort {
        name: Some(name.into()),
        container_port: number.into(),
        ..Default::default()
    };
    let ready = HTTPGetAction {
        path: Some("/ready".into()),
        port: IntOrString::String(METRICS_PORT.into()),
        ..Default::default()
    };
    let requests = [("cpu", "100m"), ("memory", "64Mi")].map(|(name, amount)| (name.into(), Quantity(amount.into())));
    let typed = Container {
        name: "envoy".into(),
        image: Some(image.into()),
        args: Some(arguments(view, settings, operator)),
        env: Some(vec![from_pod("POD_NAME", "metadata.name"), from_pod("POD_IP", "status.podIP")]),
        ports: Some(vec![port("http", xds::listener_port(0)), port(METRICS_PORT, STATS_PORT)]),
        readiness_probe: Some(Probe {
            http_get: Some(ready),
            period_seconds: Some(2),
            timeout_seconds: Some(3),
            ..Default::default()
        }),
        lifecycle: Some(Lifecycle { pre_stop: Some(pre_stop(edition, settings)), ..Default::default() }),
        resources: Some(ResourceRequirements { requests: Some(requests.into()), ..Default::default() }),
        security_context: Some(SecurityContext {
            allow_privilege_escalation: Some(false),
            read_only_root_filesystem: Some(true),
            capabilities: Some(Capabilities { drop: Some(vec!["ALL".into()]), add: None }),
            ..Default::default()
        }),
        volume_mounts: Some(vec![VolumeMount {
            name: TOKEN_VOLUME.into(),
            mount_path: TOKEN_FOLDER.into(),
            read_only: Some(true),
            ..Default::default()
        }]),
        ..Default::default()
    };
    WithUserFields { typed, user: UserFields { resources: settings.resources.as_ref() } }
}

fn pre_stop(edition: Edition, settings: &Proxy) -> LifecycleHandler {
    let until_idle = HTTPGetAction { port: IntOrString::Int(SHUTDOWN_PORT.into()), ..Default::default() };
    let sleep = SleepAction { seconds: settings.shutdown_seconds.into() };
    match edition {
        Edition::Present => LifecycleHandler { http_get: Some(until_idle), ..Default::default() },
        Edition::Earlier => LifecycleHandler { sleep: Some(sleep), ..Default::default() },
    }
}

fn arguments(view: &View, settings: &Proxy, operator: &(String, u16)) -> Vec<String> {
    let arguments = [
        "--config-yaml",
        &xds::bootstrap(&view.key.namespace, view.name(), operator).to_string(),
        "--concurrency",
        &settings.concurrency.to_string(),
        "--log-level",
        "warn",
        "--disable-hot-restart",
        // When a listener is replaced, its connections are asked to close at once, and none is cut for a day.
        "--drain-strategy",
        "immediate",
        "--drain-time-s",
        "86400",
    ];
    arguments.map(String::from).into()
}

fn from_pod(variable: &str, field: &str) -> EnvVar {
    let field_ref = Some(ObjectFieldSelector { field_path: field.into(), api_version: None });
    EnvVar { name: variable.into(), value: None, value_from: Some(EnvVarSource { field_ref, ..Default::default() }) }
}
