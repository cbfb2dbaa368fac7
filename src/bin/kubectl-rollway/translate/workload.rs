//! What a Deployment and its kin say of their size and their pace.

use serde_json::{Value, json};

use super::{
    draft::{Draft, HOUR, LONGEST_STEP, Origin},
    ledger::Field,
    objects::Kind,
};

const MOST_PERCENT: u32 = 50;
/// The default of a Deployment and of a Rollout, for surge and for unavailable pods.
const USUAL_PERCENT: u32 = 25;
const NEEDS_A_SURGE: &str = "a step needs a pod of each version, so the one replica gets a surge";

/// The fields that all kinds share. Returns `minReadySeconds`.
pub fn carry(draft: &mut Draft, spec: &Field) -> Option<u32> {
    draft.set("replicas", spec.at("replicas").count());
    // Rollway selects by labels of its own.
    spec.at("selector").settle();
    spec.at("revisionHistoryLimit").settle_if(10);
    spec.at("paused").settle_if(false);
    if spec.at("paused").peek() == true {
        spec.at("paused").leave("to pause a promotion, run `kubectl rollway pause`");
    }
    let min_ready = spec.at("minReadySeconds");
    min_ready.count().filter(|seconds| *seconds > 0).map(|seconds| min_ready.at_most(seconds, HOUR))
}

/// `aborts` is whether a run that misses this deadline has been rolled back so far, as it will be from now on.
pub fn deadline(draft: &mut Draft, field: &Field, aborts: bool) {
    let Some(seconds) = field.count() else { return };
    if draft.origin == Origin::Cluster && seconds == 600 && !aborts {
        return; // The API server's default, which did no harm and would now.
    }
    draft.set("promotionSettings.progressDeadlineSeconds", field.at_most(seconds.max(1), LONGEST_STEP));
    if !aborts {
        field.note("a promotion that misses it is now rolled back");
    }
}

/// The pace of an apps/v1 Deployment, where a Canary has not set it.
pub fn of_deployment(draft: &mut Draft, spec: &Field) {
    let (strategy, own_deadline) = (spec.at("strategy"), spec.at("progressDeadlineSeconds"));
    if draft.get("promotionSettings.progressDeadlineSeconds").is_null() {
        deadline(draft, &own_deadline, false);
    } else if own_deadline.peek() != 600 {
        own_deadline.leave("the Canary's own counts");
    }
    own_deadline.settle_if(600);
    if draft.get("promotionSettings.strategy") == "BlueGreen" {
        return strategy.leave("BlueGreen starts a full copy");
    }
    let kind = strategy.at("type");
    if kind.peek() != "Recreate" {
        kind.settle_if("RollingUpdate");
        return rolling(draft, &strategy.at("rollingUpdate"));
    }
    if needs_a_surge(draft) {
        return kind.leave(NEEDS_A_SURGE);
    }
    draft.set("promotionSettings.maxUnavailablePercent", MOST_PERCENT);
    kind.note(match draft.replicas() {
        1 => "Recreate becomes unavailable mode: the old pod goes first, which leaves a gap until the new one is ready",
        _ => "Recreate becomes unavailable mode, with half the pods at a time: the gap goes, and two versions run at once",
    });
}

/// Of a Deployment that only lends its template to a Rollout, what the API server has filled in.
pub fn settle_defaults(spec: &Field) {
    let usual = format!("{USUAL_PERCENT}%");
    let strategy = json!({"type": "RollingUpdate", "rollingUpdate": {"maxSurge": usual, "maxUnavailable": usual}});
    spec.at("strategy").settle_if(strategy);
    spec.at("progressDeadlineSeconds").settle_if(600);
    spec.at("revisionHistoryLimit").settle_if(10);
}

/// The template is copied as it is, though parts of it may count on the controller of this kind.
pub fn caution_on_template(template: &Field, kind: Option<Kind>) {
    let text = template.peek().to_string();
    let has_key = |key: &&str| text.contains(&format!("\"{key}\":"));
    let reads_settings = ["configMap", "configMapRef", "configMapKeyRef", "secret", "secretRef", "secretKeyRef"];
    if kind == Some(Kind::Rollout) && text.contains("rollouts-pod-template-hash") {
        template
            .caution("the label rollouts-pod-template-hash goes with Argo: write rollway.dev/deployment in its place");
    } else if kind == Some(Kind::Canary) && reads_settings.iter().any(has_key) {
        template.caution("a changed ConfigMap or Secret starts no release any more: run `kubectl rollway restart`");
    }
}

fn needs_a_surge(draft: &Draft) -> bool {
    draft.replicas() == 1 && draft.get("promotionSettings.steps").is_array()
}

/// `maxSurge` and `maxUnavailable`, of which Rollway uses one.
pub fn rolling(draft: &mut Draft, pace: &Field) {
    let (surge, unavailable, replicas) = (pace.at("maxSurge"), pace.at("maxUnavailable"), draft.replicas());
    let amount = |field: &Field| field.read(Amount::of).unwrap_or(Amount::Percent(USUAL_PERCENT));
    let (extra, missing) = (amount(&surge), amount(&unavailable));
    if extra.is_none() && needs_a_surge(draft) {
        return surge.leave(NEEDS_A_SURGE);
    }
    let (field, setting, percent) = match extra.is_none() {
        false => (&surge, "maxSurgePercent", extra.as_surge(replicas)),
        true => (&unavailable, "maxUnavailablePercent", missing.as_unavailable(replicas)),
    };
    draft.set(&format!("promotionSettings.{setting}"), percent.clamp(1, MOST_PERCENT));
    if percent > MOST_PERCENT && replicas > 1 {
        field.note(format!(
            "cut to {MOST_PERCENT}%, the most that Rollway takes; `strategy: BlueGreen` starts a full copy"
        ));
    }
    if !extra.is_none() && !missing.is_none() {
        unavailable.leave("Rollway adds pods or goes without some, never both, and the surge is kept");
    }
}

/// The settings of a LeaderWorkerSet, whose defaults are the other way round.
pub fn of_groups(draft: &mut Draft, spec: &Field) {
    let (pace, replicas) = (spec.at("rolloutStrategy.rollingUpdateConfiguration"), draft.replicas());
    spec.at("rolloutStrategy.type").settle_if("RollingUpdate");
    pace.at("partition").settle_if(0);
    spec.at("startupPolicy").settle_if("LeaderCreated");
    spec.at("networkConfig").settle_if(json!({"subdomainPolicy": "Shared"}));
    let pods = spec.at("leaderWorkerTemplate");
    pods.pick(&["size", "leaderTemplate", "workerTemplate"]);
    pods.at("restartPolicy").settle_if("RecreateGroupOnPodRestart");
    if pace.at("maxSurge").read(Amount::of).is_some_and(|surge| !surge.is_none()) {
        return rolling(draft, &pace);
    }
    let missing = pace.at("maxUnavailable").read(Amount::of).unwrap_or(Amount::Pods(1));
    draft.set("promotionSettings.maxUnavailablePercent", missing.as_unavailable(replicas).clamp(1, MOST_PERCENT));
}

#[derive(Clone, Copy)]
enum Amount {
    Pods(u32),
    Percent(u32),
}

impl Amount {
    fn of(value: &Value) -> Option<Self> {
        match value.as_str() {
            Some(text) => text.trim_end_matches('%').parse().ok().map(Self::Percent),
            None => value.as_u64()?.try_into().ok().map(Self::Pods),
        }
    }

    fn is_none(self) -> bool {
        matches!(self, Self::Pods(0) | Self::Percent(0))
    }

    /// A surge is rounded up, so its percent is rounded down: 1 of 3 pods is 33%, since 34% would be 2.
    fn as_surge(self, replicas: u32) -> u32 {
        match self {
            Self::Pods(pods) => pods.saturating_mul(100) / replicas,
            Self::Percent(percent) => percent,
        }
    }

    /// Unavailable pods are rounded down, so their percent is rounded up: 2 of 7 pods is 29%, since 28% would be 1.
    fn as_unavailable(self, replicas: u32) -> u32 {
        match self {
            Self::Pods(pods) => pods.saturating_mul(100).div_ceil(replicas),
            Self::Percent(percent) => percent,
        }
    }
}
