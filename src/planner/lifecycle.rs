//! Decides which run is in flight, and when it is over.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::{
    Census, Course, Health, Promotion, Report, Reported, RunState, Snapshot, Wait,
    actions::{self, Haste},
    canary,
    gates::AWAITING_GATE,
    goal, pod_on_node, prefetch,
    progress::AWAITING_IDLE,
    wait::PAUSED,
};
use crate::api::{Action, LastAction, Outcome, PastRun, Phase, Progress, Rollout, Run, Weights};

/// The reason of a run that succeeded without a ready pod of its new version.
pub const UNTRIED: &str = "Untried";

/// What there is to tell, besides the state of the present run.
#[derive(Default)]
pub struct Updates {
    pub reports: BTreeMap<String, Report>,
    pub answers: BTreeMap<String, LastAction>,
    pub ended: Vec<PastRun>,
}

/// Starts the newest Promotion that can start, and carries out orders.
pub fn choose(rollout: &mut Rollout, snapshot: &Snapshot, now: Timestamp) -> Updates {
    let mut updates = Updates::default();
    let mut requests: Vec<_> = snapshot.promotions.iter().filter(|p| asks_for_a_run(p, rollout)).collect();
    for restored in requests.extract_if(.., |promotion| {
        promotion.ended_before.is_some() && !matches!(promotion.reported, Reported::Finished(_))
    }) {
        updates
            .reports
            .extend(restored.ended_before.as_ref().map(|outcome| (restored.name.clone(), Report::ended(outcome))));
    }
    // An edit has no time stamp, but one that was not seen before is newer than all that were.
    requests.sort_by_key(|promotion| promotion.reported != Reported::Seen);

    while let Some(promotion) = requests.pop() {
        let (report, answer) = match &promotion.obstacle {
            Some(obstacle) => actions::while_pending(promotion, obstacle, now),
            None => {
                let superseded =
                    Outcome::new(Phase::Canceled, "Superseded", format!("superseded by {}", promotion.name));
                updates
                    .reports
                    .extend(requests.drain(..).map(|older| (older.name.clone(), Report::ended(&superseded))));
                replace_run(rollout, promotion, superseded, snapshot, &mut updates, now);
                continue;
            }
        };
        updates.reports.insert(promotion.name.clone(), report);
        updates.answers.extend(answer.map(|answer| (promotion.name.clone(), answer)));
    }
    follow_promotion(rollout, snapshot, &updates, now);
    for promotion in &snapshot.promotions {
        if let Some(answer) =
            actions::obey(promotion, rollout, now).filter(|_| !updates.answers.contains_key(&promotion.name))
        {
            updates.answers.insert(promotion.name.clone(), answer);
        }
    }
    updates
}

/// An edit of the target starts a new run, even back to one that the record or the status knows as finished.
fn asks_for_a_run(promotion: &Promotion, rollout: &Rollout) -> bool {
    let failed = |phase| matches!(phase, Phase::Failed | Phase::Canceled);
    let retry = promotion.valid_order().filter(|order| order.action == Action::Retry && promotion.obstacle.is_none());
    match (&rollout.run, promotion.reported) {
        (Some(run), reported) if run.id == promotion.id => {
            let was_away = reported == Reported::New && promotion.reported_generation > run.generation;
            let retried = retry.is_some_and(|order| actions::taken(run, order).is_none());
            (was_away && run.outcome.as_ref().or(run.returning.as_ref()).is_some())
                || (retried && run.outcome.as_ref().is_some_and(|outcome| failed(outcome.phase)))
        }
        (run, Reported::Finished(phase)) => {
            let ran_since = |run: &Run| run.uid == promotion.uid && run.generation > promotion.reported_generation;
            run.as_ref().is_some_and(ran_since) || (retry.is_some() && failed(phase))
        }
        _ => true,
    }
}

fn replace_run(
    rollout: &mut Rollout,
    next: &Promotion,
    superseded: Outcome,
    snapshot: &Snapshot,
    updates: &mut Updates,
    now: Timestamp,
) {
    let demand = rollout.active_run().map_or(0, |run| run.demand);
    let is_retry =
        matches!(next.reported, Reported::Finished(_)) || rollout.run.as_ref().is_some_and(|run| run.id == next.id);
    if let Some(run) = rollout.active_run() {
        // A Promotion that got a new target has not given way to another.
        let superseded = if run.promotion == next.name {
            Outcome { message: format!("superseded by a new run to {}", next.target), ..superseded }
        } else {
            superseded
        };
        // A run that had failed already is remembered for that.
        let outcome = run.returning.clone().filter(|outcome| outcome.phase == Phase::Failed).unwrap_or(superseded);
        updates.ended.extend(end(rollout, outcome, now));
    }
    if let Some(last) = rollout.run.as_ref().filter(|run| snapshot.promotion(&run.id).is_some()) {
        updates.reports.extend(last.outcome.as_ref().map(|outcome| (last.promotion.clone(), Report::ended(outcome))));
    }
    rollout.run = Some(Run {
        promotion: next.name.clone(),
        id: next.id.clone(),
        uid: next.uid.clone(),
        generation: next.generation,
        target: next.target.clone(),
        start: rollout.split.clone(),
        started_at: now,
        demand,
        last_action: next
            .valid_order()
            .filter(|order| is_retry && order.action == Action::Retry)
            .map(|order| actions::answer(order, Ok("started again"), now)),
        ..Run::default()
    });
}

/// Takes in what may be edited in flight, and cancels a run whose Promotion is gone.
fn follow_promotion(rollout: &mut Rollout, snapshot: &Snapshot, updates: &Updates, now: Timestamp) {
    let Some(run) = rollout.active_run_mut() else { return };
    run.demand = run.demand.max(snapshot.demand);
    let Some(promotion) = snapshot.promotion(&run.id) else {
        let successor = updates.reports.get(&run.promotion).filter(|report| report.phase == Phase::Pending);
        if successor.is_none() && run.returning.is_none() {
            let withdrawn = Outcome::new(Phase::Canceled, "Deleted", "the Promotion was withdrawn");
            actions::turn(run, Some(withdrawn), Haste::WithinBudget, now);
        }
        // Nothing is left to take a Resume.
        run.paused &= successor.is_some();
        return;
    };
    run.settings = promotion.settings.clone().map(Box::new);
    let hold = promotion.target_percent.filter(|percent| *percent < 100);
    if hold != run.hold {
        (run.hold, run.holding, run.progress.expected_seconds) = (hold, false, None);
    }
}

/// Ends the run in flight if it has nothing left to wait for, or notes that it rests. The router has the `weights`, and
/// requests really get the `shares`.
pub fn conclude(
    rollout: &mut Rollout,
    wait: &mut Option<Wait>,
    course: &Course,
    [weights, shares]: [&Weights; 2],
    census: &Census,
    now: Timestamp,
) -> Option<PastRun> {
    let untried = untried(rollout, course, census);
    let hold = goal::hold(rollout.active_run()?, rollout);
    let at_aim = rollout.split == course.aim;
    let run = rollout.active_run_mut()?;
    run.peak_percent = run.peak_percent.max(goal::percent(run, weights));
    run.holding |= hold.is_some()
        && goal::step(run).is_none()
        && at_aim
        && wait.as_ref().is_none_or(|wait| ["Stabilizing", AWAITING_GATE].contains(&wait.reason));
    let awaits_idle = wait.as_ref().is_some_and(|wait| wait.reason == AWAITING_IDLE);
    let stays_at_a_step = goal::step(run).is_some_and(|step| step.is_staying());
    if run.holding || stays_at_a_step || course.state == RunState::Paused || awaits_idle {
        run.clock_stopped_at.get_or_insert(now);
    } else {
        run_the_clock(run, now);
    }

    let percent = goal::percent(run, weights);
    if let Some(obstacle) = &course.obstacle {
        *wait = Some(obstacle.clone());
    } else if course.state == RunState::Paused {
        let trouble = wait.take().filter(|wait| wait.is_trouble).map(|wait| format!("; {}", wait.message));
        *wait = Some(Wait::on(PAUSED, format!("paused at {percent}% until Resume{}", trouble.unwrap_or_default())));
    } else if goal::step(run).is_some() {
        *wait = canary::wait(run, shares, wait.take());
    } else if let (Some(hold), None) = (hold, &wait) {
        let caveat = untried.map(|why| format!("; {why}")).unwrap_or_default();
        let message = format!("holding at {hold}% until targetPercent changes{caveat}");
        *wait = Some(Wait { health: Health::Ready, ..Wait::on("Holding", message) });
    } else if wait.is_none() && !at_aim {
        *wait = Some(Wait::on("MovingTraffic", format!("moving traffic to {}", course.aim)));
    } else if wait.is_none() {
        let promoted = || match untried {
            Some(why) => Outcome::new(Phase::Succeeded, UNTRIED, format!("switched to {}, but {why}", run.target)),
            None => Outcome::new(Phase::Succeeded, "Succeeded", format!("promoted {}{}", run.target, replaced(run))),
        };
        let outcome = run.returning.clone().unwrap_or_else(promoted);
        rollout.settled = course.aim.clone();
        return end(rollout, outcome, now);
    }
    None
}

/// The end of a message that names the pods that were given up, if there were any.
fn replaced(run: &Run) -> String {
    const NAMED: usize = 3;
    let given_up = run.faults.iter().filter(|fault| fault.given_up_at.is_some());
    let mut pods: Vec<_> = given_up.map(|fault| pod_on_node(fault.culprit(), fault.node.as_deref())).collect();
    if pods.len() > NAMED {
        let more = pods.drain(NAMED..).count();
        pods.push(format!("and {more} more"));
    }
    if pods.is_empty() { String::new() } else { format!(", having given up {}", pods.join(", ")) }
}

/// Says so if a version that the run is trying out has no pod to show for it, as at 0 replicas or after a forced move.
fn untried(rollout: &Rollout, course: &Course, census: &Census) -> Option<String> {
    let name = goal::candidates(rollout.active_run()?, rollout).find(|name| census.get(name).serving == 0)?;
    Some(if course.demand == 0 {
        format!("{name} is untried: at 0 replicas no pod of it ran, and no gate was asked")
    } else {
        format!("{name} is untried: it has no pod that can serve")
    })
}

/// The deadline's clock goes on from where a rest stopped it. One that a leader with a fast clock started ahead starts
/// now.
fn run_the_clock(run: &mut Run, now: Timestamp) {
    if let Some(stopped) = run.clock_stopped_at.take() {
        run.clock_from = run.clock_start().checked_add(now.duration_since(stopped)).ok();
    } else if run.clock_start() > now {
        run.clock_from = Some(now);
    }
}

fn end(rollout: &mut Rollout, outcome: Outcome, now: Timestamp) -> Option<PastRun> {
    let served = rollout.split.clone();
    let run = rollout.active_run_mut()?;
    (run.outcome, run.faults, run.progress) = (Some(outcome.clone()), Vec::new(), Progress::default());
    prefetch::end(run);
    run.gates.iter_mut().for_each(|gate| gate.evidence = None);
    let Outcome { phase, reason, message } = outcome;
    let (promotion, target, peak_percent) = (run.promotion.clone(), run.target.clone(), run.peak_percent);
    Some(PastRun {
        promotion,
        target,
        tag: None,
        phase,
        reason,
        message,
        started_at: run.started_at,
        ended_at: now,
        peak_percent,
        served,
    })
}
