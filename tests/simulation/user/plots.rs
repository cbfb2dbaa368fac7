//! What becomes of one promotion. Most plots know how it must end, and `meddled_with` draws anything at any moment.

use rollway::{
    api::Weights,
    cache::Kind,
    json::{condition, field},
};
use serde_json::{Value, json};

use super::{
    Story,
    manifests::{Draw, with},
    settings,
};
use crate::{
    cluster::{Flaw, Mode, WEB},
    rules::milliseconds,
    tally::Event,
};

impl Story {
    pub(super) fn one_promotion(&mut self) {
        let (before, demand) = (self.settled(), self.demand());
        let is_on_one_version = before.single().is_some() && demand > 0;
        match self.rng.u8(..20) {
            0 | 1 if is_on_one_version => self.with_one_bad_pod(),
            2 if is_on_one_version => self.with_a_slow_pod(),
            19 if is_on_one_version && demand > 3 => self.with_a_slow_pod(),
            3 if is_on_one_version => self.by_steps(),
            4 if is_on_one_version && self.world().rules.clocks_agree => self.on_a_blocked_return(),
            5 | 6 if demand > 0 => self.of_a_bad_version(),
            7 => self.canceled_and_retried(),
            8..12 => self.left_alone(),
            _ => self.meddled_with(),
        }
        self.count_its_kind(&before, demand);
    }

    fn count_its_kind(&mut self, before: &Weights, demand: u32) {
        let (target, spec) = (self.target.clone(), self.promotion()["spec"].clone());
        let world = self.simulation.world();
        let (cluster, limits) = (&world.cluster, world.rules.limits.as_ref().unwrap());
        let workloads_of = |end| cluster.workloads.iter().filter(move |it| Weights::has(end, &it.version));
        let kinds = [
            (Event::InGatewayMode, cluster.mode == Mode::Gateway),
            (Event::InServiceMode, cluster.mode == Mode::Service),
            (Event::InProxyMode, cluster.mode == Mode::Proxy),
            (Event::InPoolMode, cluster.mode == Mode::Pool),
            (Event::OfHundredReplicas, demand >= 100),
            (Event::OfNoReplicas, demand == 0),
            (Event::BlueGreen, limits.settings.strategy == Some(rollway::api::Strategy::BlueGreen)),
            (Event::ToSplit, target.single().is_none()),
            (Event::ToOwnSizes, target.single().is_none() && !limits.is_uniform()),
            (Event::ToGroups, workloads_of(&target).any(|it| it.has_groups())),
            (Event::ToOrFromAdopted, workloads_of(&target).chain(workloads_of(before)).any(|it| it.is_adopted())),
            (Event::ToTemplate, spec["template"].is_object()),
            (Event::BesideShadow, !limits.environment.spec.shadows.is_empty()),
        ];
        kinds.into_iter().filter(|(_, is_so)| *is_so).for_each(|(kind, _)| kind.count());
    }

    /// With any settings, on the Environment and in some cases on the Promotion too.
    fn promote_anything(&mut self) {
        let (target, demand) = (self.draw_target(), self.demand());
        let own = self.rng.maybe(3, |rng| settings::any(rng, demand));
        if self.rng.bool() {
            self.draw_settings();
        }
        self.promote(target, own);
    }

    /// With these settings and no others. Returns the version.
    fn promote_a_new_version(&mut self, settings: Value) -> &'static str {
        let version = self.draw_new_version();
        self.replace(Kind::Environment, WEB, &["promotionSettings"], json!({"promotionSettings": settings}));
        self.until("the settings are known", |story| {
            let environment = story.environment();
            environment["status"]["observedGeneration"] == environment["metadata"]["generation"]
        });
        self.promote(json!({"deployment": version}), Value::Null);
        version
    }

    fn draw_room(&mut self) -> Value {
        let demand = self.demand();
        settings::room(&mut self.rng, demand)
    }

    fn left_alone(&mut self) {
        self.promote_anything();
        let (a_pod_lingers, the_gateway_stalls) = (self.rng.one_in(8), self.rng.one_in(8));
        let troubles = &mut self.cluster().troubles;
        (troubles.a_pod_lingers, troubles.the_gateway_stalls) = (a_pod_lingers, the_gateway_stalls);
        if self.rng.one_in(10) {
            self.until("it has begun", |story| !story.phase().is_empty());
            self.wait_a_while();
            self.edit_in_place();
        }
        self.see_it_through();
    }

    /// Sees a run through in which one pod has a flaw. Returns how many pods beyond the demand it has started, unless
    /// some ran already or were lost.
    fn extra_starts_for(&mut self, version: &str, flaw: Flaw, after: u32) -> Option<u32> {
        let (demand, cluster) = (self.demand(), self.cluster());
        let had_none = cluster.size(version) == 0 && cluster.live(version).next().is_none();
        cluster.troubles.one_bad_pod = Some((version.into(), flaw, after));
        self.see_it_through();
        let troubles = &self.cluster().troubles;
        (had_none && troubles.losses.is_empty()).then(|| troubles.starts[version] - demand)
    }

    /// That costs one more start, and nothing else.
    fn with_one_bad_pod(&mut self) {
        let (room, flaw) = (self.draw_room(), self.rng.pick([Flaw::Crashes, Flaw::CannotPull]));
        let version = self.promote_a_new_version(room);
        self.cluster().troubles.an_update_is_dropped = self.rng.bool();
        if let Some(extra) = self.extra_starts_for(version, flaw, 1) {
            let bad_pods = u32::from(self.cluster().troubles.one_bad_pod.is_none());
            assert_eq!((self.phase(), extra), ("Succeeded", bad_pods), "rule 12: a bad pod is replaced once");
        }
    }

    fn with_a_slow_pod(&mut self) {
        let (hedges, room, demand) = (!self.rng.one_in(3), self.draw_room(), self.demand());
        let version = self.promote_a_new_version(with(room, &json!({"hedgeStragglers": hedges})));
        // A spare takes three ready siblings, and room that no other pod needs.
        let after = if self.rng.bool() { demand - 1 } else { self.rng.u32(..demand) }.min(3);
        if let Some(spares @ 1..) = self.extra_starts_for(version, Flaw::Slow, after) {
            Event::Rule10.count();
            assert!(hedges, "rule 10: {spares} spares were started without hedgeStragglers");
        }
    }

    /// 10% for a while, then 60% until it is approved, with a Job at each.
    fn by_steps(&mut self) {
        const SECONDS: u32 = 20;
        let steps = json!([{"percent": 10, "seconds": SECONDS}, {"percent": 60, "approval": true}]);
        let gate = with(json!({"name": "evaluation"}), &settings::job());
        let room = if self.demand() > 1 { self.draw_room() } else { json!({}) };
        let version = self.promote_a_new_version(with(room, &json!({"steps": steps, "gates": [gate]})));
        let percent =
            |story: &mut Self| field::<Weights>(story.environment(), "/status/rollout/split").unwrap().percent(version);
        let goes_on = |story: &mut Self| !story.has_ended() && story.phase() != "RampingDown";
        let jobs_before = self.cluster().finished_jobs;

        self.until("it has traffic", |story| percent(story) > 0 || !goes_on(story));
        let began = self.cluster().now;
        self.until("it is past the first step", |story| percent(story) > 10 || !goes_on(story));
        let (now, jobs) = (self.cluster().now, self.cluster().finished_jobs - jobs_before);
        assert!(
            !goes_on(self) || (now - began >= milliseconds(SECONDS) && jobs == 1),
            "it left the first step at {now}"
        );
        self.until("it awaits approval", Self::needs_the_user);
        self.wait_a_while();
        let stayed_at = percent(self);
        self.see_it_through();
        if self.phase() == "Succeeded" {
            assert_eq!((stayed_at, self.cluster().finished_jobs - jobs_before), (60, 2), "each step has one Job");
        }
    }

    /// It must fail, for the right reason, and succeed once it is mended.
    fn of_a_bad_version(&mut self) {
        let (demand, kind) = (self.demand(), self.rng.u8(..6));
        let cause = match kind {
            0 => json!({"gates": settings::gates(&mut self.rng)}),
            1 => json!({self.rng.pick(["deadlineSeconds", "progressDeadlineSeconds"]): self.rng.u32(20..150)}),
            _ => json!({}),
        };
        let others = json!({"steps": null, "deadlineSeconds": null, "progressDeadlineSeconds": null});
        let settings = with(with(settings::any(&mut self.rng, demand), &others), &cause);
        let version = self.promote_a_new_version(settings);
        let cluster = &mut self.simulation.world().cluster;
        let (is_new, has_no_pod) =
            (cluster.workloads.iter().all(|it| it.version != version), cluster.size(version) == 0);
        let troubles = &mut cluster.troubles;
        let (event, reasons): (_, &[_]) = match kind {
            0 => {
                troubles.gates_fail = true;
                (Event::FailedGate, &["GateFailed"])
            }
            _ if !has_no_pod => return self.see_it_through(),
            1 => {
                troubles.broken = Some((version.into(), Flaw::NeverReady));
                (Event::MissedDeadline, &["DeadlineExceeded"])
            }
            2 if is_new => {
                troubles.rejected = Some(version.into());
                (Event::RejectedVersion, &["TemplateRejected"])
            }
            _ => {
                troubles.broken = Some((version.into(), self.rng.pick([Flaw::Crashes, Flaw::CannotPull])));
                (Event::BrokenVersion, &["CrashLoop", "CannotStart"])
            }
        };
        self.endings = &[];
        self.see_it_through();
        let (reason, is_undisturbed) = (self.reason().to_owned(), self.cluster().troubles.losses.is_empty());
        assert!(
            reasons.contains(&&*reason) || !is_undisturbed,
            "it has failed with {reason}, and should with {reasons:?}"
        );
        event.count();
        if self.rng.one_in(3) {
            self.comes_to_rest();
            assert!(self.order("Retry"));
            self.see_it_through();
        }
    }

    /// The previous version has given up pods, and cannot start them again.
    fn on_a_blocked_return(&mut self) {
        let (previous, room) = (self.settled().single().unwrap().to_owned(), self.draw_room());
        self.promote_a_new_version(with(room, &json!({"unhealthyAfterSeconds": 2})));
        let demand = self.demand();
        self.until("an old pod is gone", |story| story.cluster().size(&previous) < demand || story.has_ended());
        self.wait_a_while();
        self.cluster().troubles.broken = Some((previous.clone(), Flaw::CannotPull));
        if self.order("Cancel") {
            let is_stalled = |story: &mut Self| condition(story.status(), "Stalled").is_object();
            let cancel = self.cluster().now;
            self.until("it is Stalled, or back", |story| is_stalled(story) || story.has_ended());
            if is_stalled(self) && !self.has_ended() {
                Event::BlockedReturn.count();
            }
            let took = self.cluster().now - cancel;
            assert!(took < 1_000_000, "rule 15: a return was blocked for {took} ms, and not Stalled");
        }
        self.cluster().mend();
        self.see_it_through();
    }

    fn canceled_and_retried(&mut self) {
        self.promote_anything();
        self.wait_a_while();
        let action = self.rng.pick(["Cancel", "Cancel", "ForceCancel"]);
        let is_canceled = self.order(action);
        self.see_it_through();
        if is_canceled {
            let first = self.phase().to_owned();
            assert!(self.order("Retry"));
            self.see_it_through();
            let (second, endings) = (self.phase().to_owned(), self.past_endings());
            assert!(endings.ends_with(&[first, second]), "an order took effect twice: {endings:?}");
        }
    }

    fn meddled_with(&mut self) {
        self.promote_anything();
        if self.target.single().is_some() && self.rng.one_in(4) {
            self.draw_hold();
        }
        for _ in 0..self.rng.pick([1, 1, 2, 3, 6]) {
            self.wait_a_while();
            self.world().rules.is_steered = true;
            match self.rng.u8(..14) {
                0..5 => {
                    let actions =
                        ["Pause", "Pause", "Resume", "Cancel", "Cancel", "ForceCancel", "ForceRollForward", "Retry"];
                    let action = self.rng.pick(actions);
                    self.order(action);
                }
                5 if self.target.single().is_some() => self.draw_hold(),
                6 | 7 => {
                    Event::NewTarget.count();
                    self.cluster().troubles.has_floor_changed = true;
                    self.promote_anything();
                }
                8 => {
                    Event::SettingsEdit.count();
                    self.cluster().troubles.has_floor_changed = true;
                    self.draw_settings();
                }
                9 => self.break_a_version(),
                10 if self.rng.bool() => return self.delete_promotion(),
                _ => self.edit_at_any_time(),
            }
        }
        self.wait_a_while();
        self.cluster().mend();
        self.see_it_through();
    }

    fn draw_hold(&mut self) {
        let percent = self.rng.u32(..110).saturating_sub(10);
        self.steer(json!({"targetPercent": percent}));
    }

    fn break_a_version(&mut self) {
        let flaw = self.rng.pick([Flaw::Crashes, Flaw::CannotPull, Flaw::NeverReady, Flaw::Slow]);
        let cluster = &mut self.simulation.world().cluster;
        if cluster.troubles.broken.is_none() {
            cluster.troubles.broken =
                self.rng.choice(&cluster.workloads).map(|workload| (workload.version.clone(), flaw));
        }
    }

    /// That cancels its run, unless the run ends before the operator hears of it.
    fn delete_promotion(&mut self) {
        Event::Deletion.count();
        self.until("it has begun", |story| !story.phase().is_empty());
        let (name, world) = (self.promotion.clone(), self.world());
        world.trace(|| format!("> Promotion {name} is deleted"));

        world.cluster.api.delete(Kind::Promotion, &name);
        world.cluster.mend();
        self.promotion = format!("p{}", self.cluster().api.revision);
        self.until("its run has ended", |story| story.environment()["status"]["rollout"]["run"]["outcome"].is_object());
    }
}
