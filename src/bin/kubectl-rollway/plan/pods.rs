//! What workloads, kubelets and callers do to the pods of a preview.

use std::{collections::BTreeMap, time::Duration};

use jiff::Timestamp;
use rollway::planner::{Group, Plan, Pod, PodState, Reading, Snapshot, Unit};

pub const SLOW_ONE_IN: u32 = 10;

#[derive(Default)]
pub struct Pods {
    pub start: Duration,
    pub stop: Duration,
    pub slow_start: Option<Duration>,
    pub answer: Duration,
    /// How many were created.
    pub started: u32,
    /// The same by version.
    pub started_of: BTreeMap<String, u32>,
    lives: BTreeMap<String, Vec<Life>>,
}

#[derive(Default)]
struct Life {
    name: String,
    /// Of a group.
    index: Option<u32>,
    created: Timestamp,
    ready_at: Timestamp,
    gone_at: Option<Timestamp>,
    withdrawn_at: Option<Timestamp>,
    marked: bool,
    freed: bool,
}

impl Pods {
    /// Withdraws and marks the pods that the plan has chosen.
    pub fn follow(&mut self, plan: &Plan) {
        for (version, lives) in &mut self.lives {
            let leavers = plan.shedding(version).map_or(&[][..], |shedding| &shedding.pods);
            for life in lives {
                let drain = plan.rollout.drains.get(&life.name);
                (life.withdrawn_at, life.freed) =
                    (drain.map(|it| it.since), drain.is_some_and(|it| it.freed_at.is_some()));
                life.marked =
                    life.withdrawn_at.is_some() && leavers.iter().any(|one| one.pod == life.name && one.is_next);
            }
        }
    }

    /// The moments at which the planner would see something new.
    pub fn events(&self, drain_seconds: u32) -> impl Iterator<Item = Timestamp> {
        let drain = Duration::from_secs(drain_seconds.into());
        self.lives.values().flatten().flat_map(move |life| {
            let readings = [self.answer, drain.saturating_sub(Duration::from_secs(1)), drain]
                .map(|wait| Some(life.withdrawn_at? + wait));
            readings.into_iter().flatten().chain([life.gone_at.unwrap_or(life.ready_at)])
        })
    }

    /// Brings each version's pods to its size, and shows them in the snapshot.
    pub fn advance(&mut self, snapshot: &mut Snapshot, now: Timestamp) {
        for (name, version) in &mut snapshot.versions {
            let (lives, size) = (self.lives.entry(name.clone()).or_default(), version.replicas.unwrap_or(0) as usize);
            let live = lives.iter().filter(|life| life.gone_at.is_none()).count();
            let has_groups = version.unit == Unit::Group;
            // A LeaderWorkerSet takes its last group. A ReplicaSet takes unready pods first, then the freed ones, and of
            // equals the newest.
            lives.sort_by_key(|life| (life.index, life.ready_at > now, life.freed, life.created));
            let surplus = lives.iter_mut().filter(|life| life.gone_at.is_none()).skip(size);
            // Workers begin to stop when their leader is gone.
            surplus.for_each(|life| life.gone_at = Some(now + self.stop * if has_groups { 2 } else { 1 }));
            for index in live..size {
                self.started += 1;
                *self.started_of.entry(name.clone()).or_default() += 1;
                let slow_start = self.slow_start.filter(|_| self.started.is_multiple_of(SLOW_ONE_IN));
                let (name, ready_at) =
                    (format!("{name} {now} {}", self.started), now + slow_start.unwrap_or(self.start));
                lives.push(Life {
                    name,
                    index: has_groups.then_some(index as u32),
                    created: now,
                    ready_at,
                    ..Life::default()
                });
            }
            lives.retain(|life| life.gone_at.is_none_or(|gone| gone > now));
            version.pods = lives.iter().map(|life| life.observe(self.answer, now)).collect();
        }
    }
}

impl Life {
    fn observe(&self, answer: Duration, now: Timestamp) -> Pod {
        let is_busy = now < self.withdrawn_at.unwrap_or(now) + answer;
        Pod {
            name: self.name.clone(),
            group: self.index.map(|index| Group { index, ..Group::default() }),
            state: match self.gone_at {
                Some(_) => PodState::Terminating,
                None if self.ready_at > now => PodState::Starting,
                None => PodState::Ready { since: self.ready_at },
            },
            created: self.created,
            listed: self.ready_at <= now,
            node: None,
            symptoms: None,
            partly_up: false,
            withdrawn: Some(self.withdrawn_at.is_some()),
            marked: self.marked,
            reading: Some(Reading { at: now, open: Ok(is_busy.into()) }),
        }
    }
}
