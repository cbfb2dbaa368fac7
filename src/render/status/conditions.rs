//! Conditions as kstatus reads them.

use jiff::Timestamp;

use crate::{
    api::{Condition, PromotionStatus},
    planner::{Health, whole_second},
};

pub const ON_SCHEDULE: &str = "OnSchedule";
pub const DEADLINE_AT_RISK: &str = "DeadlineAtRisk";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    True,
    False,
}

/// Builds an object's conditions, keeping the transition times of those whose status stays.
pub struct Conditions<'a> {
    old: &'a [Condition],
    new: Vec<Condition>,
    generation: i64,
    now: Timestamp,
}

impl<'a> Conditions<'a> {
    pub fn after(old: &'a [Condition], generation: i64, now: Timestamp) -> Self {
        let now = whole_second(now);
        Self { old, new: Vec::new(), generation, now }
    }

    /// Ready is always there. Reconciling and Stalled are there only while true, and never together.
    pub fn health(self, health: Health, reason: &str, message: &str) -> Self {
        let ready = if health == Health::Ready { Status::True } else { Status::False };
        let with_ready = self.with("Ready", ready, reason, message);
        match health {
            Health::Ready => with_ready,
            Health::Reconciling => with_ready.with("Reconciling", Status::True, reason, message),
            Health::Stalled => with_ready.with("Stalled", Status::True, reason, message),
        }
    }

    /// OnSchedule is there only while false.
    pub fn lateness(self, why: Option<&str>) -> Self {
        match why {
            Some(why) => self.with(ON_SCHEDULE, Status::False, DEADLINE_AT_RISK, why),
            None => self,
        }
    }

    pub fn with(mut self, kind: &str, status: Status, reason: &str, message: &str) -> Self {
        let same = self.old.iter().find(|old| old.kind == kind && old.is_true() == (status == Status::True));
        self.new.push(Condition {
            kind: kind.into(),
            status: format!("{status:?}"),
            reason: reason.into(),
            message: message.into(),
            last_transition_time: same.map_or(self.now, |old| old.last_transition_time),
            observed_generation: self.generation,
        });
        self
    }

    pub fn done(self) -> Vec<Condition> {
        self.new
    }
}

/// Whether the two lists say the same to a program, whatever their words.
pub fn agree(a: &[Condition], b: &[Condition]) -> bool {
    a.iter().map(|c| (&c.kind, &c.status)).eq(b.iter().map(|c| (&c.kind, &c.status)))
}

/// The condition that says that the run will miss its deadline, if that is news.
pub fn new_lateness<'a>(old: &PromotionStatus, new: &'a PromotionStatus) -> Option<&'a Condition> {
    let was_late = old.run_id == new.run_id && old.conditions.iter().any(|one| one.kind == ON_SCHEDULE);
    new.conditions.iter().find(|one| one.kind == ON_SCHEDULE && !was_late)
}
