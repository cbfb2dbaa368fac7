//! A pod stops when it is idle. [`choice`] picks the pods that are to go, the router withdraws them, [`verdict`] says
//! how far each has come, and its workload is made smaller for it once it may stop.
//!
//! A workload cannot be told which pod to remove. It takes its unready pods first and then those that are marked, so a
//! pod is marked ahead of the scale-down that is meant for it. Groups go from the last one down, whatever their marks.

mod choice;
mod verdict;

use std::collections::BTreeMap;

use jiff::Timestamp;

pub use self::verdict::MARK_SECONDS;
use self::{
    choice::Choice,
    verdict::{Terms, Verdict},
};
use super::{Census, Clock, Count, Course, Pod, RunState, Snapshot, Unit, Version, capacity::Sizes, surplus::Surplus};
use crate::api::{Drain, Rollout};

/// For each version. The record has an entry for each, and has to fit into an object.
const MOST_AT_ONCE: u32 = 500;
/// How long a workload's controller is given to act on a smaller size.
const REMOVAL_SECONDS: u32 = 2;

/// By version. One whose workload picks its own pods has no entry.
pub type Drains = BTreeMap<String, Shedding>;

/// How one version gives up pods.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Shedding {
    /// Whether it has pods to give up, now or later in the move.
    pub is_expected: bool,
    /// The pods that are to get no new request.
    pub pods: Vec<Leaver>,
    /// Whether its other pods' open requests are to be read as well, to choose among them.
    pub compares_pods: bool,
    /// Whether that choice waits for readings.
    pub is_choosing: bool,
    /// Those readings, by pod.
    pub open_requests: BTreeMap<String, u32>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Leaver {
    pub pod: String,
    /// Its open requests, or why they cannot be counted. `None` before the first reading.
    pub open: Option<Result<u32, String>>,
    /// When it stops even if it is not idle.
    pub until: Timestamp,
    /// Whether it is to be marked, for its workload to remove it before those that are not. A freed pod goes before all.
    pub is_next: bool,
    pub fate: Fate,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Draining,
    /// Its workload is smaller by it.
    Freed,
    /// This very plan frees it, at its limit, although it is not known to be idle.
    CutShort,
}

impl Shedding {
    /// The pods that are still waited for.
    pub fn draining(&self) -> impl Iterator<Item = &Leaver> {
        self.pods.iter().filter(|leaver| leaver.fate == Fate::Draining)
    }
}

impl Leaver {
    pub fn open_requests(&self) -> Option<u32> {
        self.open.as_ref()?.as_ref().ok().copied()
    }
}

/// Brings the record's drains up to date, and returns each version's size before any growth.
pub fn advance(
    rollout: &mut Rollout,
    surplus: &Surplus,
    course: &Course,
    census: &Census,
    snapshot: &Snapshot,
    clock: &Clock,
) -> (Sizes, Drains) {
    let (mut sizes, mut drains, mut record) = (surplus.drained.clone(), Drains::new(), BTreeMap::new());
    for (name, version) in snapshot.versions.iter().filter(|(_, version)| version.is_drained()) {
        let terms = Terms::of(name, version, rollout, course, snapshot);
        let shedder = Shedder { name, version, count: census.get(name), terms, rollout, surplus, course, clock };
        let (size, shedding) = shedder.run(&mut record);
        sizes.insert(name.clone(), size);
        drains.insert(name.clone(), shedding);
    }
    rollout.drains = record;
    (sizes, drains)
}

struct Shedder<'a> {
    name: &'a str,
    version: &'a Version,
    count: &'a Count,
    terms: Terms,
    rollout: &'a Rollout,
    surplus: &'a Surplus,
    course: &'a Course,
    clock: &'a Clock,
}

struct Chosen<'a> {
    pod: &'a Pod,
    drain: Drain,
    verdict: Verdict,
}

impl<'a> Shedder<'a> {
    fn run(&self, record: &mut BTreeMap<String, Drain>) -> (u32, Shedding) {
        let live: Vec<_> = self.version.pods.iter().filter(|pod| !pod.state.is_leaving()).collect();
        let how_many = self.how_many(&live);
        let counts_requests = self.version.idle_limit > 0 && !self.terms.is_forced;
        let choice = match self.version.unit {
            Unit::Pod => choice::choose(&live, how_many, self.to_admit(), self.rollout, counts_requests),
            Unit::Group => choice::last_groups(&live, how_many),
        };
        let judge = |pod: &&'a Pod| {
            let (mut drain, verdict) = verdict::judge(pod, self.rollout.drains.get(&pod.name), &self.terms, self.clock);
            // The record is written before the size. Until that has followed, a pod may still start and get requests.
            drain.freed_at.take_if(|_| !verdict.may_stop && !self.has_shrunk_for(pod));
            Chosen { pod, drain, verdict }
        };
        let mut chosen: Vec<_> = choice.pods.iter().map(judge).collect();
        let size = match self.version.unit {
            Unit::Pod => self.free(&mut chosen, &live),
            Unit::Group => self.free_last_groups(&mut chosen, &live),
        };

        let mut pods: Vec<_> = chosen.iter().map(|chosen| self.leaver(chosen)).collect();
        pods.sort_by(|a, b| a.pod.cmp(&b.pod));
        record.extend(chosen.into_iter().map(|chosen| (chosen.pod.name.clone(), chosen.drain)));
        let will_shrink = self.count.replicas > self.course.wants(self.name, &self.course.aim);
        let is_expected = !pods.is_empty() || (will_shrink && self.course.state != RunState::Resting);
        let Choice { compares_pods, is_pending: is_choosing, .. } = choice;
        let compared = live.iter().filter(|_| compares_pods);
        let open_requests = compared.filter_map(|pod| Some((pod.name.clone(), pod.open_requests()?))).collect();
        (size, Shedding { is_expected, pods, compares_pods, is_choosing, open_requests })
    }

    fn has_shrunk_for(&self, pod: &Pod) -> bool {
        let Count { live, replicas, .. } = *self.count;
        pod.index().map_or(live > replicas, |index| index >= replicas)
    }

    /// How many pods are to be on their way out.
    fn how_many(&self, live: &[&Pod]) -> u32 {
        let drains = || live.iter().filter_map(|pod| self.rollout.drains.get(&pod.name));
        let beyond = |sizes: &Sizes| match self.version.unit {
            Unit::Pod => self.count.live.saturating_sub(sizes[self.name]),
            Unit::Group => live.iter().filter(|pod| pod.index() >= Some(sizes[self.name])).count() as u32,
        };
        let going_on = beyond(&self.surplus.planned).min(drains().count() as u32);
        // Pods beyond the workload's size that Rollway did not choose are the workload's own affair, as in a restart.
        let shrinks = self.surplus.confirmed[self.name] < self.count.replicas;
        let starting = if shrinks { beyond(&self.surplus.confirmed).min(MOST_AT_ONCE) } else { 0 };
        // A pod that came back into service now might be removed a moment later.
        let is_fresh = |at: &Timestamp| !self.clock.passed(self.clock.now.min(*at), REMOVAL_SECONDS);
        let being_removed = drains().filter_map(|drain| drain.freed_at).filter(is_fresh).count() as u32;
        going_on.max(starting).max(being_removed)
    }

    /// How many of its pods a router of whole pods is to keep, while a run moves traffic by them.
    fn to_admit(&self) -> Option<u32> {
        self.rollout.step_in_flight()?.pods.get(self.name).copied()
    }

    /// Frees the pods that may stop and that the workload would take, and returns its size without them.
    fn free(&self, chosen: &mut [Chosen], live: &[&Pod]) -> u32 {
        let lowest = self.surplus.drained[self.name];
        let all_go = lowest == 0 && chosen.len() == live.len() && chosen.iter().all(|one| one.verdict.may_stop);
        let can_go = |one: &Chosen| one.drain.freed_at.is_some() || all_go || one.verdict.may_stop_alone();
        // While an unready pod has to stay, the workload would take it in place of a ready one.
        let unready_staying = live.iter().filter(|pod| !pod.is_ready()).count()
            - chosen.iter().filter(|one| !one.pod.is_ready() && can_go(one)).count();

        let mut left = self.count.live + self.count.unseen;
        left -= chosen.iter().filter(|one| one.drain.freed_at.is_some()).count() as u32;
        for one in chosen.iter_mut().filter(|one| one.drain.freed_at.is_none()) {
            if left > lowest && can_go(one) && (unready_staying == 0 || !one.pod.is_ready()) {
                one.drain.freed_at = Some(self.clock.now);
                left -= 1;
            }
        }
        if self.terms.is_forced { lowest } else { left.min(self.count.replicas).max(lowest) }
    }

    /// The same for groups, of which one can stop only with all that come after it.
    fn free_last_groups(&self, chosen: &mut [Chosen], live: &[&Pod]) -> u32 {
        let lowest = self.surplus.drained[self.name];
        let can_go = |pod: &Pod| {
            let found = chosen.iter().find(|one| one.pod.name == pod.name);
            found.is_some_and(|one| one.drain.freed_at.is_some() || one.verdict.may_stop)
        };
        let last_staying = live.iter().filter(|pod| !can_go(pod)).filter_map(|pod| pod.index()).max();
        let size = last_staying.map_or(0, |index| index + 1).min(self.count.replicas).max(lowest);
        let size = if self.terms.is_forced { lowest } else { size };
        for one in chosen.iter_mut().filter(|one| one.pod.index() >= Some(size)) {
            one.drain.freed_at.get_or_insert(self.clock.now);
        }
        size
    }

    fn leaver(&self, Chosen { pod, drain, verdict }: &Chosen) -> Leaver {
        let was_freed = self.rollout.drains.get(&pod.name).is_some_and(|before| before.freed_at.is_some());
        Leaver {
            pod: pod.name.clone(),
            open: pod.reading.as_ref().map(|reading| reading.open.clone()),
            until: verdict.until,
            is_next: verdict.is_next,
            fate: match drain.freed_at {
                None => Fate::Draining,
                Some(_) if verdict.is_cut_short && !was_freed => Fate::CutShort,
                Some(_) => Fate::Freed,
            },
        }
    }
}
