//! Frees the pods that no traffic needs, and requests new ones as the budget allows.

use jiff::Timestamp;

use super::{
    Census, Clock, Count, Course, RunState, Snapshot, Unit, Wait,
    capacity::Sizes,
    clock::later,
    drains::{self, Drains},
    outlook::Outlook,
    replacement::{self, Removals},
    surplus::Surplus,
};
use crate::api::{Reservation, Rollout};

/// The least time for which withdrawn pods that were never seen keep their room.
const RESERVATION_SECONDS: u32 = 2;
/// The same for groups. Their workload's status counts only leaders, so nothing but the pods' watch tells of workers.
const GROUP_RESERVATION_SECONDS: u32 = 10;

/// The size for every version in the census, and what becomes of the pods that are to go. During a `freeze`, sizes
/// follow only a rise in demand.
pub fn resize(
    rollout: &mut Rollout,
    course: &Course,
    freeze: Option<&Wait>,
    census: &Census,
    snapshot: &Snapshot,
    clock: &Clock,
) -> (Sizes, Drains, Removals) {
    let surplus = Surplus::of(rollout, course, freeze, census, snapshot);
    let (mut sizes, drains) = drains::advance(rollout, &surplus, course, census, snapshot, clock);
    reserve(rollout, &sizes, census, snapshot, clock);
    grow(&mut sizes, rollout, course, freeze, census);
    let mut removals = replacement::remove_given_up(&Outlook { rollout, course, census, snapshot, clock }, &mut sizes);
    if !removals.is_empty() {
        reserve(rollout, &sizes, census, snapshot, clock);
    }
    reserve_leavers(rollout, &sizes, census, clock);
    replacement::remove_overdue_groups(&mut removals, &sizes, snapshot);
    (sizes, drains, removals)
}

fn reservation_end(count: &Count, clock: &Clock) -> Timestamp {
    later(clock.now, if count.unit == Unit::Group { GROUP_RESERVATION_SECONDS } else { RESERVATION_SECONDS })
}

/// The pods for which a version holds room.
fn reserved(rollout: &Rollout, name: &str) -> u32 {
    rollout.reserved.get(name).map_or(0, |held| held.pods)
}

/// The pods that a version may have, by any account, besides those that are seen to terminate.
fn held(rollout: &Rollout, name: &str, count: &Count) -> u32 {
    (count.live + count.unseen).max(reserved(rollout, name))
}

/// A pod that was requested may exist before any cache shows it, so withdrawing it frees no room at once.
fn reserve(rollout: &mut Rollout, sizes: &Sizes, census: &Census, snapshot: &Snapshot, clock: &Clock) {
    for (name, count) in census.iter().filter(|(name, count)| count.replicas > count.live.max(sizes[*name])) {
        let pods = reserved(rollout, name).max(count.replicas);
        rollout.reserved.insert(name.into(), Reservation { pods, until: reservation_end(count, clock) });
    }
    // Once the workload's status has caught up, that counts them.
    rollout.reserved.retain(|name, held| {
        held.until = held.until.min(reservation_end(census.get(name), clock));
        !clock.reached(held.until) || snapshot.versions.get(name).is_some_and(|version| version.status_lags)
    });
}

/// Pods that a scale-down is taking may still look live. Growing the same workload again must not hide them.
fn reserve_leavers(rollout: &mut Rollout, sizes: &Sizes, census: &Census, clock: &Clock) {
    for (name, count) in census.iter().filter(|(name, count)| sizes[*name] > count.replicas) {
        if let leaving @ 1.. = held(rollout, name, count).saturating_sub(count.replicas) {
            let until = reservation_end(count, clock);
            rollout.reserved.insert(name.into(), Reservation { pods: sizes[name] + leaving, until });
        }
    }
}

fn grow(sizes: &mut Sizes, rollout: &Rollout, course: &Course, freeze: Option<&Wait>, census: &Census) {
    for (name, pods) in &course.replicas.shadows {
        sizes.entry(name.clone()).and_modify(|size| *size = (*size).max(*pods));
    }
    let occupied = census
        .iter()
        .filter(|(name, _)| !course.is_shadow(name))
        .map(|(name, count)| sizes[name].max(held(rollout, name, count)) + count.terminating);
    let budget = course.budget_with_overhead();
    let mut room = if course.state == RunState::Forced { u32::MAX } else { budget.saturating_sub(occupied.sum()) };
    let (capacity, split) = (&course.capacity, &rollout.split);
    let wants = |name: &str| course.wants(name, split);
    // Traffic that is already flowing comes first, then the overhead, then pods that will carry the most, since those
    // free the most.
    let for_traffic = |name: &str| capacity.needs_for(name, split).min(wants(name));
    // A pod for an earlier run's candidate could take the only room in which to replace it.
    let is_left_over = |name: &str| !course.aim.has(name) && !rollout.settled.has(name);
    share_out(&mut room, sizes, |name| if is_left_over(name) { 0 } else { for_traffic(name) });
    share_out(&mut room, sizes, for_traffic);
    if freeze.is_none() {
        let has_overhead = |name: &str| course.overhead.as_ref().is_some_and(|overhead| overhead.version == name);
        share_out(&mut room, sizes, |name| if has_overhead(name) { wants(name) } else { 0 });
        if capacity.has_own_sizes() {
            let per_pod = |name: &str| course.aim.share(name) / f64::from(course.size(name).max(1));
            let mut names: Vec<_> = course.aim.names().collect();
            names.sort_by(|a, b| per_pod(b).total_cmp(&per_pod(a)));
            for first in names {
                share_out(&mut room, sizes, |name| if name == first { course.size(name) } else { 0 });
            }
        }
        share_out(&mut room, sizes, |name| {
            capacity.needs_for(name, &course.aim).saturating_sub(1).min(course.size(name))
        });
        share_out(&mut room, sizes, wants);
    }
}

/// Raises sizes toward their limits, each in proportion to what it lacks.
fn share_out(room: &mut u32, sizes: &mut Sizes, limit: impl Fn(&str) -> u32) {
    let lacks: Vec<u64> = sizes.iter().map(|(name, size)| limit(name).saturating_sub(*size).into()).collect();
    let mut all: u64 = lacks.iter().sum();
    for (size, lack) in sizes.values_mut().zip(lacks).filter(|(_, lack)| *lack > 0) {
        let more = (u64::from(*room) * lack).div_ceil(all).min(lack) as u32;
        *size += more;
        *room -= more;
        all -= lack;
    }
}
