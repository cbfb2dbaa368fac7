//! How far each version may shrink, for the traffic that it may still get and for the floor.

use super::{Census, Confirmation, Course, RunState, Snapshot, Wait, capacity::Sizes};
use crate::api::{Rollout, Step};

/// Three sizes for each version, from the lowest up. They meet once a change of weights has drained.
pub struct Surplus {
    /// What the newest weights need. Pods beyond it that are draining go on with that.
    pub planned: Sizes,
    /// What the weights need that the router has confirmed. Pods beyond it may be taken out of the traffic.
    pub confirmed: Sizes,
    /// What all weights need that requests may still follow. Pods beyond it may stop.
    pub drained: Sizes,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Planned,
    Confirmed,
    Drained,
}

impl Surplus {
    /// During a `freeze`, no further pod is taken out of the traffic and none stops.
    pub fn of(rollout: &Rollout, course: &Course, freeze: Option<&Wait>, census: &Census, snapshot: &Snapshot) -> Self {
        let may_give_up_pods = freeze.is_none() && may_shrink(rollout, course, census);
        let at = |stage| {
            let mut sizes: Sizes = census.iter().map(|(name, count)| (name.to_owned(), count.replicas)).collect();
            if may_give_up_pods || stage == Stage::Planned {
                shrink(&mut sizes, stage, rollout, course, census, snapshot);
            }
            sizes
        };
        Self { planned: at(Stage::Planned), confirmed: at(Stage::Confirmed), drained: at(Stage::Drained) }
    }
}

fn may_shrink(rollout: &Rollout, course: &Course, census: &Census) -> bool {
    match rollout.active_run() {
        // Nothing is given up for a version whose workload Kubernetes has not accepted.
        Some(_) => course
            .replicas
            .headed_for
            .keys()
            .map(|name| census.get(name))
            .all(|count| count.exists && !count.is_stopped()),
        // An Environment with no record knows nothing of the workloads that it finds.
        None => !rollout.is_blank(),
    }
}

/// Lowers each version to what it wants, as far as the router and the floor allow.
///
/// Take a demand of 10, so a floor of 10. v1 has 10 ready pods and v2 has 3 available ones, so there are 3 to spare.
/// The router has just confirmed 70/30, and v1 wants 7. While the earlier weights of 100/0 drain, the router still
/// needs all 10. Then it needs 7, the floor needs 10 − 3 = 7, and v1 goes to 7. Had a pod of v2 failed meanwhile, only
/// 2 would be to spare, and v1 would go to 8. It is the same if v1's 3 are draining by then: 7 stay, the floor lacks 1,
/// and so 1 comes back.
fn shrink(sizes: &mut Sizes, stage: Stage, rollout: &Rollout, course: &Course, census: &Census, snapshot: &Snapshot) {
    let available = census.iter().filter(|(name, _)| !course.is_shadow(name)).map(|(_, count)| count.available);
    let mut to_spare = i64::from(available.sum::<u32>()) - i64::from(course.floor);
    let weights_are_known = stage == Stage::Planned || weights_are_known(rollout, course, snapshot);
    let stand_ins_make_room = is_a_version_shut_out(rollout, course, census);
    for (name, size) in sizes {
        let (count, wanted) = (census.get(name), course.wants(name, &rollout.split));
        let cannot_withdraw = stage == Stage::Drained
            && course.state != RunState::Forced
            && snapshot.versions[name].failing_withdrawal.is_some();
        if *size <= wanted || cannot_withdraw {
            continue;
        }
        let most_at_present = if stand_ins_make_room { wanted.min(count.ready) } else { count.ready };
        let for_weights = needed_for_weights(name, most_at_present, stage, rollout, course).min(*size);
        let may_have_any_share = !weights_are_known && rollout.steps.iter().any(|step| step.weights.has(name));
        let for_router = if may_have_any_share { for_weights.max(count.ready) } else { for_weights };
        // At rest there is no floor, and a fall in demand must not leave unready groups in the place of ready ones.
        let for_demand = if course.state == RunState::Resting { wanted } else { 0 };
        // Pods that are not counted as available for a moment are not missed while the others fill the floor.
        if count.first_weight_waits && to_spare >= 0 {
            *size = wanted.max(count.size_to_keep(for_router.max(for_demand)));
            continue;
        }
        let counts_toward_floor = course.floor > 0 && !course.is_shadow(name);
        let staying = i64::from(count.staying());
        let for_floor = if counts_toward_floor { (staying - to_spare).clamp(0, count.ready.into()) as u32 } else { 0 };

        *size = wanted.max(count.size_to_keep(for_router.max(for_floor).max(for_demand)));
        to_spare -= staying - i64::from(count.ready_at(*size));
    }
}

/// Whether a version has a share, no pod, and no room for one. Those that stand in for it would keep that room for good.
fn is_a_version_shut_out(rollout: &Rollout, course: &Course, census: &Census) -> bool {
    let pods: u32 = census.iter().filter(|(name, _)| !course.is_shadow(name)).map(|(_, count)| count.replicas).sum();
    let lacks_its_first_pod = |name: &str| census.get(name).replicas == 0 && course.size(name) > 0;
    pods >= course.budget_with_overhead() && rollout.split.names().any(lacks_its_first_pod)
}

/// Whether the steps can be taken for what the router does. At rest they are, so that a fall in demand goes through.
fn weights_are_known(rollout: &Rollout, course: &Course, snapshot: &Snapshot) -> bool {
    let has_confirmed = rollout.steps.first().is_none_or(|step| step.confirmed_at.is_some());
    let accepts = matches!(snapshot.router.confirmation, Confirmation::UpTo(_) | Confirmation::Undated);
    (has_confirmed && accepts) || rollout.active_run().is_none() || course.goal.is_empty()
}

/// The pods that a version needs for the present weights, and for the earlier ones that count at this stage.
///
/// A ReplicaSet removes unready pods first, so those may go under the present weights. One may have turned ready
/// unseen, though, so the last pod stays, and so does all that earlier weights need until they drain.
fn needed_for_weights(name: &str, most_at_present: u32, stage: Stage, rollout: &Rollout, course: &Course) -> u32 {
    let Some((present, earlier)) = rollout.steps.split_last() else { return 0 };
    let needs = |step: &Step| course.capacity.needs_for(name, &step.weights);
    // A router of whole pods may have been given more of them than the weight needs.
    let had = |step: &Step| needs(step).max(step.pods.get(name).copied().unwrap_or(0));
    let most_needed = |steps: &[Step]| steps.iter().map(had).max().unwrap_or(0);
    let for_earlier = match stage {
        Stage::Planned => 0,
        Stage::Confirmed => {
            let followed = rollout.steps.iter().rposition(|step| step.confirmed_at.is_some()).unwrap_or(0);
            // A gateway's data plane may lag its word, and then needs an endpoint to send to.
            most_needed(&earlier[followed..]).max(most_needed(earlier).min(1))
        }
        Stage::Drained => most_needed(earlier),
    };
    needs(present).min(most_at_present.max(1)).max(for_earlier)
}
