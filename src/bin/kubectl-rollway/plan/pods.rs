//! What workloads, kubelets and callers do to the pods of a preview.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use jiff::Timestamp;
use rollway::planner::{Group, Plan, Pod, PodState, Reading, Snapshot, Stage, Symptoms, Unit};

use super::nodes::Nodes;

pub const SLOW_ONE_IN: u32 = 10;

#[derive(Default)]
pub struct Pods {
    pub start: Duration,
    pub stop: Duration,
    pub slow_start: Option<Duration>,
    pub answer: Duration,
    pub nodes: Nodes,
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
    node: Arc<str>,
    created: Timestamp,
    pulled_at: Timestamp,
    ready_at: Timestamp,
    gone_at: Option<Timestamp>,
    withdrawn_at: Option<Timestamp>,
    marked: bool,
    freed: bool,
    /// Whether its node has the next version's images.
    is_warm: bool,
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
                life.is_warm = plan.is_warm(Some(&life.node));
                life.marked =
                    life.withdrawn_at.is_some() && leavers.iter().any(|one| one.pod == life.name && one.is_next);
            }
        }
    }

    /// The moments at which the planner would see something new.
    pub fn events(&self, drain_seconds: u32) -> impl Iterator<Item = Timestamp> {
        let drain = Duration::from_secs(drain_seconds.into());
        let of_pods = self.lives.values().flatten().flat_map(move |life| {
            let readings = [self.answer, drain.saturating_sub(Duration::from_secs(1)), drain]
                .map(|wait| Some(life.withdrawn_at? + wait));
            readings.into_iter().flatten().chain([life.gone_at.unwrap_or(life.ready_at)])
        });
        of_pods.chain(self.nodes.ends_of_pulls())
    }

    /// Brings each version's pods to its size, and shows them in the snapshot.
    pub fn advance(&mut self, snapshot: &mut Snapshot, now: Timestamp) {
        for lives in self.lives.values_mut() {
            let gone = lives.extract_if(.., |life| life.gone_at.is_some_and(|gone| gone <= now));
            gone.for_each(|life| self.nodes.release(life.node));
        }
        snapshot.pulls = snapshot.rollout.prefetch().map(|record| self.nodes.prefetch(record, now)).unwrap_or_default();
        for (name, version) in &mut snapshot.versions {
            let (lives, size) = (self.lives.entry(name.clone()).or_default(), version.replicas.unwrap_or(0) as usize);
            let live = lives.iter().filter(|life| life.gone_at.is_none()).count();
            let has_groups = version.unit == Unit::Group;
            // A LeaderWorkerSet takes its last group. A ReplicaSet takes unready pods first, then the freed ones, then
            // those on warm nodes, and of equals the newest.
            lives.sort_by_key(|life| (life.index, life.ready_at > now, life.freed, life.is_warm, life.created));
            let surplus = lives.iter_mut().filter(|life| life.gone_at.is_none()).skip(size);
            // Workers begin to stop when their leader is gone.
            surplus.for_each(|life| life.gone_at = Some(now + self.stop * if has_groups { 2 } else { 1 }));
            for index in live..size {
                self.started += 1;
                *self.started_of.entry(name.clone()).or_default() += 1;
                let slow_start = self.slow_start.filter(|_| self.started.is_multiple_of(SLOW_ONE_IN));
                let (node, pulled_at) = self.nodes.place(name, now);
                lives.push(Life {
                    name: format!("{name} {now} {}", self.started),
                    node,
                    pulled_at,
                    index: has_groups.then_some(index as u32),
                    created: now,
                    ready_at: pulled_at + slow_start.unwrap_or(self.start),
                    ..Life::default()
                });
            }
            version.pods = lives.iter().map(|life| life.observe(self.answer, now)).collect();
        }
    }
}

impl Life {
    fn observe(&self, answer: Duration, now: Timestamp) -> Pod {
        let is_busy = now < self.withdrawn_at.unwrap_or(now) + answer;
        Pod {
            name: self.name.clone(),
            group: self.index.map(|index| Group { index, nodes: [self.node.clone()].into(), ..Group::default() }),
            state: match self.gone_at {
                Some(_) => PodState::Terminating,
                None if self.ready_at > now => PodState::Starting,
                None => PodState::Ready { since: self.ready_at },
            },
            created: self.created,
            listed: self.ready_at <= now,
            node: Some(self.node.clone()),
            symptoms: (now < self.pulled_at)
                .then(|| Symptoms { stage: Stage::Pending, since: now, ..Symptoms::default() }.into()),
            partly_up: false,
            withdrawn: Some(self.withdrawn_at.is_some()),
            marked: self.marked,
            reading: Some(Reading { at: now, open: Ok(is_busy.into()) }),
        }
    }
}
