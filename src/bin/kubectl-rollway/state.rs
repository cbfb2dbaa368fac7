//! An Environment with the Promotion that matters now, and whether a pipeline may go on.

use std::fmt::Display;

use kube::ResourceExt;
use rollway::{
    api::{Action, Condition, Environment, EnvironmentStatus, Phase, Promotion, Rollout, Run, Settings, Weights},
    planner, tags,
};
use serde::Serialize;

use crate::cluster::Cluster;

#[derive(Clone, Serialize)]
pub struct State {
    pub environment: Environment,
    pub promotion: Option<Promotion>,
    #[serde(skip)]
    pub status: EnvironmentStatus,
    #[serde(skip)]
    pub rollout: Rollout,
    /// All that name the Environment.
    #[serde(skip)]
    promotions: Vec<Promotion>,
}

/// Whether the status describes the present spec.
pub fn is_seen(promotion: &Promotion) -> bool {
    promotion.status.as_ref().map(|status| status.observed_generation) == promotion.metadata.generation
}

pub fn phase(promotion: &Promotion) -> Option<Phase> {
    promotion.status.as_ref().filter(|_| is_seen(promotion))?.phase
}

fn condition<'a>(conditions: &'a [Condition], kind: &str) -> Option<&'a Condition> {
    conditions.iter().find(|condition| condition.kind == kind)
}

impl State {
    pub async fn read(cluster: &Cluster, name: &str) -> anyhow::Result<Self> {
        // In this order, so that the Environment is never older than what a Promotion says of it.
        let promotions = cluster.list("").await?;
        Ok(Self::new(cluster.get(name).await?, &promotions))
    }

    pub fn new(environment: Environment, promotions: &[Promotion]) -> Self {
        let ours =
            |p: &&Promotion| p.spec.environment == environment.name_any() && p.namespace() == environment.namespace();
        let promotions: Vec<_> = promotions.iter().filter(ours).cloned().collect();
        let status = environment.status.clone().unwrap_or_default();
        let rollout = status.rollout.clone().unwrap_or_default();
        Self { promotion: newest(&promotions, rollout.run.as_ref()).cloned(), environment, status, rollout, promotions }
    }

    /// The Promotion of the run in flight, or of the last one.
    pub fn promotion_of_run(&self) -> Option<&Promotion> {
        let run = self.rollout.run.as_ref()?;
        self.promotions.iter().find(|promotion| promotion.name_any() == run.promotion)
    }

    /// As far as the status, the history or a Promotion's own template tells.
    pub fn tag(&self, version: &str) -> Option<String> {
        let running =
            self.status.versions.iter().find(|found| found.name == version).and_then(|found| found.tag.clone());
        let past =
            || self.status.history.iter().rev().filter(|run| run.target.has(version)).find_map(|run| run.tag.clone());
        let inline = || tags::of_template(&self.promotions.iter().find(|found| found.spec.target().has(version))?.spec);
        running.or_else(past).or_else(inline)
    }

    /// With each generated name's tag.
    pub fn tagged(&self, text: impl Display) -> String {
        tags::beside(&text.to_string(), |version| self.tag(version))
    }

    /// The Promotion that an action is for. A Pending one is newer than the run, but only Cancel applies to it, and only
    /// once nothing runs.
    pub fn promotion_to_steer(&self) -> Option<&Promotion> {
        self.promotion_of_run().filter(|_| self.rollout.active_run().is_some()).or(self.promotion.as_ref())
    }

    /// The actions that the operator would take now.
    pub fn fitting_actions(&self) -> Vec<Action> {
        use Action::{Cancel, ForceCancel, ForceRollForward, Pause, Resume, Retry};
        match (self.rollout.active_run(), self.promotion_to_steer().and_then(phase)) {
            (Some(run), Some(_)) => [Pause, Resume, Cancel, ForceCancel, ForceRollForward]
                .into_iter()
                .filter(|action| planner::would_accept(run, *action))
                .collect(),
            (None, Some(Phase::Pending)) => vec![Cancel, ForceCancel],
            (None, Some(Phase::Failed | Phase::Canceled)) => vec![Retry],
            _ => Vec::new(),
        }
    }

    /// Those of the run, or else of the Environment.
    pub fn settings(&self) -> Settings {
        let own = self.rollout.run.as_ref().and_then(|run| run.settings.as_deref());
        self.environment.spec.promotion_settings.overridden_by(own.unwrap_or(&Settings::default()))
    }

    /// Whether the operator has seen every edit.
    fn is_seen(&self) -> bool {
        Some(self.status.observed_generation) == self.environment.metadata.generation
            && self.promotion.as_ref().is_none_or(is_seen)
    }

    /// The phase and its message. A run outlasts its Promotion.
    pub fn progress(&self) -> Option<(Phase, &str)> {
        if let Some(promotion) = &self.promotion {
            return Some((phase(promotion)?, &promotion.status.as_ref()?.message));
        }
        match &self.rollout.run.as_ref()?.outcome {
            Some(outcome) => Some((outcome.phase, &outcome.message)),
            None => Some((self.status.in_progress_promotion.as_ref()?.phase, self.health())),
        }
    }

    pub fn stalled(&self) -> Option<&Condition> {
        condition(&self.status.conditions, "Stalled")
    }

    /// What the Environment says of itself.
    pub fn health(&self) -> &str {
        condition(&self.status.conditions, "Ready").map_or("", |ready| &ready.message)
    }

    /// Whether the last run ended with no pod of its version, and none has been ready since.
    pub fn is_untried(&self) -> bool {
        let outcome = self.rollout.run.as_ref().and_then(|run| run.outcome.as_ref());
        outcome.is_some_and(|outcome| outcome.reason == rollway::planner::UNTRIED) && self.status.ready_replicas == 0
    }

    /// What is awaited, or how things ended.
    pub fn message(&self) -> String {
        match self.progress() {
            _ if !self.is_seen() => "waiting for the operator to see the last edit".into(),
            Some((Phase::Succeeded, message)) if self.is_untried() => message.into(),
            Some((Phase::Succeeded, _)) | None => self.health().into(),
            Some((phase, message)) if phase.is_final() => format!("{message}; {}", self.health()),
            Some((_, message)) => message.into(),
        }
    }

    /// What is wrong with the traffic, and not in the message.
    pub fn caveats(&self) -> Vec<String> {
        let is_about_traffic = |kind: &str| ["Shadowing", "Pinning", "PortsApplied", "Routed"].contains(&kind);
        let unmet = self.status.conditions.iter().filter(|one| is_about_traffic(&one.kind) && !one.is_true());
        unmet.map(|one| one.message.clone()).filter(|caveat| !self.message().contains(caveat)).collect()
    }

    /// What is settled, if that is something else, and the newest target.
    pub fn ends(&self) -> Option<(Option<&Weights>, Weights)> {
        let target = self.promotion.as_ref().map(|promotion| promotion.spec.target());
        let target = target.or_else(|| Some(self.rollout.run.as_ref()?.target.clone()))?;
        Some((Some(&self.rollout.settled).filter(|settled| !settled.is_empty() && **settled != target), target))
    }

    /// Nothing while a pipeline has to wait; then success, or the cause of failure.
    pub fn verdict(&self) -> Option<Result<(), String>> {
        if !self.is_seen() {
            return None;
        }
        let holds =
            |run: &Run| run.holding && condition(&self.status.conditions, "Ready").is_some_and(Condition::is_true);
        match (self.progress(), self.stalled()) {
            (Some((phase @ (Phase::Failed | Phase::Canceled), cause)), _) => Some(Err(format!("{phase}: {cause}"))),
            (_, Some(stalled)) => Some(Err(format!("Stalled: {}", stalled.message))),
            (None, _) => Some(Err("nothing is promoted: apply a Promotion, or run `kubectl rollway promote`".into())),
            (Some((Phase::Succeeded, _)), _) => self.rollout.active_run().is_none().then_some(Ok(())),
            (Some((Phase::Paused, _)), _) => self.rollout.active_run().is_some_and(holds).then_some(Ok(())),
            _ => None,
        }
    }
}

/// An edit that the operator has not seen is newer than one that is Pending, and that is newer than the run.
fn newest<'a>(promotions: &'a [Promotion], run: Option<&Run>) -> Option<&'a Promotion> {
    let changed_at = |promotion: &Promotion| Some(promotion.status.as_ref()?.history.last()?.at);
    let is_open = |promotion: &Promotion| phase(promotion).is_none_or(|phase| !phase.is_final());
    let superseded = |p: &Promotion| p.status.iter().flat_map(|s| &s.conditions).any(|c| c.reason == "Superseded");
    let matters = |promotion: &&Promotion| {
        let since = |run: &Run| run.promotion == promotion.name_any() || changed_at(promotion) > Some(run.started_at);
        is_open(promotion) || (!superseded(promotion) && run.is_none_or(since))
    };
    let rank = |p: &&Promotion| (!is_seen(p), phase(p) == Some(Phase::Pending), is_open(p), changed_at(p));
    promotions.iter().filter(matters).max_by_key(rank)
}

#[cfg(test)]
pub mod tests {
    use serde_json::{Value, json};

    use super::*;

    pub const START: &str = "2026-01-01T00:00:00Z";

    fn ready(status: &str) -> Value {
        json!([{"type": "Ready", "status": status, "reason": "", "message": "serving v1", "lastTransitionTime": START}])
    }

    /// Ten replicas, 40% of the way from v1 to v2, with the changes that `edit` makes to the two objects.
    pub fn ramping(edit: impl FnOnce(&mut Value, &mut Value)) -> State {
        let version = |name, role, percent, replicas, ready| json!({"name": name, "role": role, "state": "Serving", "percent": percent, "replicas": replicas, "readyReplicas": ready});
        let metadata = json!({"name": "web", "generation": 1});
        let run = json!({"promotion": "web", "id": "a", "target": {"v2": 1}, "startedAt": START, "demand": 10});
        let mut environment = json!({
            "metadata": metadata,
            "spec": {"replicas": 10, "promotionSettings": {"maxSurgePercent": 20}},
            "status": {
                "observedGeneration": 1, "replicas": 10, "conditions": ready("False"),
                "versions": [version("v1", "Primary", 60, 6, 6), version("v2", "Canary", 40, 6, 4)],
                "rollout": {"settled": {"v1": 1}, "run": run},
            },
        });
        let mut promotion = json!({
            "metadata": metadata,
            "spec": {"environment": "web", "deployment": "v2"},
            "status": {"observedGeneration": 1, "phase": "RampingUp", "message": "waiting for 2 v2 pods to be ready"},
        });
        edit(&mut environment, &mut promotion);
        State::new(serde_json::from_value(environment).unwrap(), &[serde_json::from_value(promotion).unwrap()])
    }

    fn ended(phase: &str, generation: i64) -> State {
        ramping(|environment, promotion| {
            environment["status"]["rollout"]["run"]["outcome"] = json!({"phase": phase, "reason": "", "message": ""});
            promotion["status"] = json!({"observedGeneration": 1, "phase": phase, "message": "why"});
            promotion["metadata"]["generation"] = generation.into();
        })
    }

    #[test]
    fn a_wait_ends_with_the_run_and_names_the_cause_of_a_failure() {
        assert_eq!(ramping(|_, _| ()).verdict(), None);
        assert_eq!(ended("Succeeded", 1).verdict(), Some(Ok(())));
        assert_eq!(ended("Failed", 1).verdict(), Some(Err("Failed: why".into())));
    }

    #[test]
    fn a_status_from_before_an_edit_or_a_new_promotion_ends_no_wait() {
        assert_eq!(ended("Succeeded", 2).verdict(), None);
        assert_eq!(ended("Failed", 2).verdict(), None);
        let done = ended("Succeeded", 1);
        let mut new = Promotion::new("another", done.promotions[0].spec.clone());
        new.metadata.generation = Some(1);
        assert_eq!(State::new(done.environment, &[new, done.promotions[0].clone()]).verdict(), None);
    }

    #[test]
    fn a_hold_ends_a_wait_and_a_pause_does_not() {
        let paused = |healthy| {
            ramping(|environment, promotion| {
                environment["status"]["rollout"]["run"]["holding"] = true.into();
                environment["status"]["conditions"] = ready(healthy);
                promotion["status"]["phase"] = "Paused".into();
            })
        };
        assert_eq!(paused("True").verdict(), Some(Ok(())));
        assert_eq!(paused("False").verdict(), None);
    }
}
