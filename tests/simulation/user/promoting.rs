//! The user's steps in one promotion: choosing a target, giving orders, and seeing the run through to its end.

use rollway::{
    api::{PromotionSpec, Weights},
    cache::Kind,
    json::{condition, items, text},
};
use serde_json::{Value, json};

use super::{
    Story,
    manifests::{self, Draw, Ports, with},
    setup::VERSIONS,
};
use crate::{cluster::WEB, tally::Event};

fn weights_of(target: &Value) -> Weights {
    let spec = with(json!({"environment": WEB}), target);
    serde_json::from_str::<PromotionSpec>(&spec.to_string()).unwrap().target()
}

impl Story {
    /// A version that has no traffic, if there is one.
    pub(super) fn draw_new_version(&mut self) -> &'static str {
        let settled = self.settled();
        self.rng.choice(Vec::from_iter(VERSIONS.into_iter().filter(|version| !settled.has(version)))).unwrap()
    }

    /// The fields of a Promotion that name its target.
    pub(super) fn draw_target(&mut self) -> Value {
        let shares_a_port = self.setup.ports != Ports::Numbered;
        match self.rng.u8(..10) {
            0 | 1 if shares_a_port => self.draw_split(),
            2 if shares_a_port => {
                let (image, min_ready_seconds) = (format!("web:{}", self.rng.u8(..2)), self.draw_min_ready_seconds());
                let template = self.template(&image, 8080);
                let group = self.setup.has_groups.then(|| manifests::group(&mut self.rng, &template));
                json!({"template": template, "group": group, "minReadySeconds": min_ready_seconds})
            }
            3 => json!({"deployment": self.rng.pick(VERSIONS)}),
            _ => json!({"deployment": self.draw_new_version()}),
        }
    }

    fn draw_split(&mut self) -> Value {
        let mut versions = VERSIONS;
        self.rng.shuffle(&mut versions);
        let first = self.rng.u32(1..=98);
        let second = if self.rng.bool() { 100 - first } else { self.rng.u32(1..100 - first) };
        let shares =
            versions.into_iter().zip([first, second, 100 - first - second]).filter(|(_, percent)| *percent > 0);
        json!({"split": Value::from_iter(shares.map(|(name, percent)| json!({"deployment": name, "percent": percent})))})
    }

    /// Edits the Promotion, or applies another. `settings` are its own.
    pub(super) fn promote(&mut self, target: Value, mut settings: Value) {
        Event::Promotion.count();
        let weights = weights_of(&target);
        // The operator may never see the edits in between, and the same target again would then be no new run.
        let status = &self.promotion()["status"];
        let has_had_it = status["target"] == weights.to_string() && status["phase"] != "Succeeded";
        if has_had_it || weights == self.target || self.rng.one_in(8) {
            // Kubernetes does not say which of two objects from one second is the newer.
            while self.promotion()["metadata"]["creationTimestamp"].clone() == json!(self.cluster().api.now) {
                self.simulation.tick();
            }
            self.promotion = format!("p{}", self.cluster().api.revision);
        }
        if let Some(version) = weights.single() {
            let port = *self.cluster().ports.entry(version.into()).or_insert(8080);
            if self.setup.ports == Ports::Numbered {
                self.set_target_port(port);
            }
        } else if settings.is_object() {
            settings["steps"] = Value::Null;
        }
        let spec = with(json!({"environment": WEB, "settings": settings}), &target);
        let earlier = ["deployment", "split", "template", "group", "minReadySeconds", "targetPercent", "settings"];
        self.replace(Kind::Promotion, &self.promotion.clone(), &earlier, spec);
        (self.target, self.endings) = (weights, &["Succeeded"]);
    }

    /// Edits the Promotion in flight.
    pub(super) fn steer(&mut self, patch: Value) {
        self.world().rules.is_steered = true;
        self.edit(Kind::Promotion, &self.promotion.clone(), patch);
    }

    /// Returns whether it was accepted.
    pub(super) fn order(&mut self, action: &str) -> bool {
        self.steer(json!({"action": action}));
        self.until("the action is cleared", |story| {
            story.promotion()["spec"]["action"].is_null() && !story.phase().is_empty()
        });
        let answer = &self.status()["lastAction"];
        assert_eq!(answer["action"], action);
        let (event, endings): (_, &[_]) = match action {
            _ if answer["accepted"] != true => (Event::RefusedOrder, self.endings),
            "Pause" => (Event::Pause, self.endings),
            "Cancel" => (Event::Cancel, &["Canceled"]),
            "ForceCancel" => (Event::ForceCancel, &["Canceled"]),
            "ForceRollForward" => (Event::ForceRollForward, &["Succeeded"]),
            "Retry" => (Event::Retry, &["Succeeded"]),
            _ => return true,
        };
        event.count();
        self.endings = endings;
        event != Event::RefusedOrder
    }

    /// The reason of the Promotion's condition Ready.
    pub(super) fn reason(&mut self) -> &str {
        text(&condition(self.status(), "Ready")["reason"])
    }

    pub(super) fn needs_the_user(&mut self) -> bool {
        self.has_ended() || ["Paused", "Holding", "NoRoomForStep", "StepsWithBlueGreen"].contains(&self.reason())
    }

    /// Gives the run whatever it asks of the user, until it has ended as it should.
    pub(super) fn see_it_through(&mut self) {
        loop {
            self.until("it ends or needs the user", Self::needs_the_user);
            let awaits_approval = self.status()["step"]["awaitsApproval"] == true;
            match self.reason() {
                "Paused" => {
                    if self.order("Resume") && awaits_approval {
                        Event::Approval.count();
                    }
                }
                "Holding" => {
                    Event::Hold.count();
                    self.steer(json!({"targetPercent": null}));
                }
                "NoRoomForStep" | "StepsWithBlueGreen" => {
                    self.steer(json!({"settings": {"steps": []}, "targetPercent": null}))
                }
                _ => break,
            }
        }
        let phase = self.phase().to_owned();
        assert!(
            phase == "Failed" || self.endings.contains(&&*phase),
            "it is {phase}, and should be {:?}",
            self.endings
        );
        if phase == "Succeeded" {
            assert_eq!(self.settled(), self.target);
        }
    }

    /// The phases of the runs that have ended, oldest first.
    pub(super) fn past_endings(&mut self) -> Vec<String> {
        items(&self.environment()["status"]["history"]).map(|run| text(&run["phase"]).into()).collect()
    }
}
