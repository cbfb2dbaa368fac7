//! Frees the pods that no traffic needs, and requests new ones as the budget allows.

use super::{Census, Clock, Confirmation, Count, Course, RunState, Snapshot, Wait, capacity::Sizes, clock::later};
use crate::api::{Reservation, Rollout, Step};

/// The least time for which withdrawn pods that were never seen keep their room.
const RESERVATION_SECONDS: u32 = 2;

/// The size for every version in the census. During a `freeze`, sizes follow only a rise in demand.
pub fn resize(
    rollout: &mut Rollout,
    course: &Course,
    freeze: Option<&Wait>,
    census: &Census,
    snapshot: &Snapshot,
    clock: &Clock,
) -> Sizes {
    let mut sizes: Sizes = census.iter().map(|(name, count)| (name.to_owned(), count.replicas)).collect();
    if freeze.is_none() && may_shrink(rollout, course, census) {
        shrink(&mut sizes, rollout, course, census, snapshot);
    }
    reserve(rollout, &sizes, census, snapshot, clock);
    grow(&mut sizes, rollout, course, freeze, census);
    reserve_leavers(rollout, &sizes, census, clock);
    sizes
}

fn may_shrink(rollout: &Rollout, course: &Course, census: &Census) -> bool {
    match rollout.active_run() {
        // Nothing is given up for a version whose workload Kubernetes has not accepted.
        Some(_) => course.replicas.headed_for.keys().map(|name| census.get(name)).all(|count| {
            count.exists && !count.trouble.as_ref().is_some_and(|(trouble, _)| trouble.kind.stops_the_workload())
        }),
        // An Environment with no record knows nothing of the workloads that it finds.
        None => !rollout.is_blank(),
    }
}

/// Lowers each version to what it wants, as far as the router and the floor allow.
///
/// Take a demand of 10, so a floor of 10. v1 has 10 ready pods and v2 has 3 available ones, so there are 3 to spare.
/// The router has just confirmed 70/30, and v1 wants 7. While the earlier weights of 100/0 drain, the router still
/// needs all 10. Then it needs 7, the floor needs 10 − 3 = 7, and v1 goes to 7. Had a pod of v2 failed meanwhile, only
/// 2 would be to spare, and v1 would go to 8.
fn shrink(sizes: &mut Sizes, rollout: &Rollout, course: &Course, census: &Census, snapshot: &Snapshot) {
    let available = census.iter().filter(|(name, _)| !course.is_shadow(name)).map(|(_, count)| count.available);
    let mut to_spare = available.sum::<u32>().saturating_sub(course.floor);
    let weights_are_known = weights_are_known(rollout, course, snapshot);
    for (name, size) in sizes {
        let (count, wanted) = (census.get(name), course.wants(name, &rollout.split));
        if *size <= wanted {
            continue;
        }
        let for_weights = needed_for_weights(name, count, rollout, course).min(*size);
        let may_have_any_share = !weights_are_known && rollout.steps.iter().any(|step| step.weights.has(name));
        let for_router = if may_have_any_share { for_weights.max(count.ready) } else { for_weights };
        let counts_toward_floor = course.floor > 0 && !course.is_shadow(name);
        let for_floor = if counts_toward_floor { count.ready.saturating_sub(to_spare) } else { 0 };

        *size = wanted.max(for_router).max(for_floor);
        let ready_pods_removed = count.ready.saturating_sub(*size);
        to_spare = to_spare.saturating_sub(ready_pods_removed);
    }
}

/// Whether the steps can be taken for what the router does. At rest they are, so that a fall in demand goes through.
fn weights_are_known(rollout: &Rollout, course: &Course, snapshot: &Snapshot) -> bool {
    let has_confirmed = rollout.steps.first().is_none_or(|step| step.confirmed_at.is_some());
    let accepts = matches!(snapshot.router.confirmation, Confirmation::UpTo(_) | Confirmation::Undated);
    (has_confirmed && accepts) || rollout.active_run().is_none() || course.goal.is_empty()
}

/// The pods that a version needs for the weights that requests may still follow.
///
/// A ReplicaSet removes unready pods first, so those may go under the present weights. One may have turned ready
/// unseen, though, so the last pod stays, and so does all that earlier weights need until they drain.
fn needed_for_weights(name: &str, count: &Count, rollout: &Rollout, course: &Course) -> u32 {
    let Some((present, draining)) = rollout.steps.split_last() else { return 0 };
    let needs = |step: &Step| course.capacity.needs_for(name, &step.weights);
    let for_present = needs(present).min(count.ready.max(1));
    let for_draining = draining.iter().map(needs).max().unwrap_or(0);
    for_present.max(for_draining)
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
        rollout.reserved.insert(name.into(), Reservation { pods, until: later(clock.now, RESERVATION_SECONDS) });
    }
    // Once the workload's status has caught up, that counts them.
    rollout.reserved.retain(|name, held| {
        held.until = held.until.min(later(clock.now, RESERVATION_SECONDS));
        !clock.reached(held.until) || snapshot.versions.get(name).is_some_and(|version| version.status_lags)
    });
}

/// Pods that a scale-down is taking may still look live. Growing the same workload again must not hide them.
fn reserve_leavers(rollout: &mut Rollout, sizes: &Sizes, census: &Census, clock: &Clock) {
    for (name, count) in census.iter().filter(|(name, count)| sizes[*name] > count.replicas) {
        if let leaving @ 1.. = held(rollout, name, count).saturating_sub(count.replicas) {
            let until = later(clock.now, RESERVATION_SECONDS);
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
    let budget = course.budget + course.overhead.as_ref().map_or(0, |overhead| overhead.pods);
    let mut room = if course.state == RunState::Forced { u32::MAX } else { budget.saturating_sub(occupied.sum()) };
    let (capacity, split) = (&course.capacity, &rollout.split);
    let wants = |name: &str| course.wants(name, split);
    // Traffic that is already flowing comes first, then the overhead, then pods that will carry the most, since those
    // free the most.
    share_out(&mut room, sizes, |name| capacity.needs_for(name, split).min(wants(name)));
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
