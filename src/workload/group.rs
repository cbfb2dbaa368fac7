//! A LeaderWorkerSet that Rollway makes of a version with `group`.

use serde_json::{Value, json};

use super::{
    Inventory,
    own::{Blueprint, Recipe},
    pod_template,
};
use crate::{
    api::{DeploymentSpec, Room, Template},
    cache::{Kind, Workload},
    names::{self, Labels},
    planner::{Unit, VersionPlan},
    view::{GroupSet, WorkloadState},
    write::Field,
};

pub struct LeaderWorkerSet;

impl Blueprint for LeaderWorkerSet {
    const KIND: Kind = Kind::LeaderWorkerSet;

    fn name(environment: &str, version: &str) -> String {
        names::leader_worker_set(environment, version)
    }

    fn suits(source: &DeploymentSpec) -> bool {
        source.group.is_some()
    }

    fn observe(version: &str, found: Option<&Workload>, inventory: &Inventory) -> WorkloadState {
        let mut leaders = names::pod_labels(&inventory.inputs.key.name, version);
        leaders.insert(names::LWS_WORKER_INDEX.into(), "0".into());
        WorkloadState {
            unit: Unit::Group,
            group_set: found.map(GroupSet::of),
            selector: Some(leaders),
            missing_api: missing_api(Self::KIND, inventory),
            ..WorkloadState::default()
        }
    }

    fn spec(recipe: &Recipe, replicas: u32) -> Value {
        json!({"replicas": replicas, "leaderWorkerTemplate": group_template(recipe), "rolloutStrategy": strategy(false)})
    }

    fn annotations(version: &str) -> Labels {
        names::labels([(names::DEPLOYMENT, version)])
    }

    /// It may surge only while it replaces its groups. With a surge, it also answers a smaller size by keeping a group
    /// for each that is not ready.
    fn settings(
        Recipe { view, .. }: &Recipe,
        workload: &Workload,
        _: &VersionPlan,
        starts_to_roll: bool,
    ) -> Vec<Field> {
        let has_room = matches!(view.spec().promotion_settings.room(), Room::Surge(_));
        let surges = has_room && (starts_to_roll || workload.rolling);
        let is_changed = workload.groups.is_some_and(|groups| groups.surges != surges);
        Vec::from_iter(is_changed.then(|| Field::GroupStrategy(strategy(surges))))
    }

    fn pods(recipe: &Recipe, _: &Workload) -> Field {
        Field::GroupTemplate(group_template(recipe))
    }
}

/// The message for a cluster that lacks the kind.
pub(super) fn missing_api(kind: Kind, inventory: &Inventory) -> Option<String> {
    let message = "the cluster has no LeaderWorkerSet, which groups need: install its CRD and its controller";
    (!inventory.inputs.sources.cache.serves(kind)).then(|| message.into())
}

/// One group at a time. A percentage that rounds down to 0 would have its webhook refuse a smaller size.
fn strategy(surges: bool) -> Value {
    let pace = json!({"maxSurge": u32::from(surges), "maxUnavailable": u32::from(!surges)});
    json!({"type": "RollingUpdate", "rollingUpdateConfiguration": pace})
}

fn group_template(Recipe { view, version, source, from }: &Recipe) -> Value {
    let of_leader = names::pod_labels(view.name(), version);
    let of_worker = of_leader.clone().into_iter().chain([(names::WORKER.into(), "true".into())]).collect();
    let render =
        |template: Option<&Template>, labels| template.map(|it| pod_template::render(it, version, labels, from));
    json!({
        "size": source.group.as_ref().map(|group| group.size),
        "leaderTemplate": render(source.serving_template(), &of_leader),
        "workerTemplate": render(source.template.as_ref(), &of_worker),
        // A model that is sharded over the pods does not survive the restart of one.
        "restartPolicy": "RecreateGroupOnPodRestart",
    })
}
