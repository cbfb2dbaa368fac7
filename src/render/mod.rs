//! From a plan to writes, as values. This file has their order, of which every prefix is safe.

mod autoscalers;
mod backup;
mod extras;
mod gates;
mod generated;
mod job;
mod lookups;
mod prefetch;
mod scale_selector;
pub mod status;
mod version_services;

pub use self::generated::missing as missing_deployments;
use self::status::Pacing;
use crate::{
    cache::Promotion,
    observe::Observation,
    planner::{Plan, Snapshot},
    router::{
        self,
        services::{groups, prompt, withdrawal},
    },
    write::{Effects, Load},
};

pub fn environment(observation: &Observation, snapshot: &Snapshot, plan: &Plan, load: Load) -> Effects {
    let Observation { view, workloads, .. } = observation;
    let pacing = Pacing { memory: view.memory, load, now: view.now };
    let running = plan.rollout.run.as_ref().map(|run| &run.promotion);
    let (current, others): (Vec<_>, Vec<_>) = view.promotions.iter().partition(|p| Some(&p.meta.name) == running);
    let deployments = status::deployment::writes(view, plan, load);
    let promotion = |found: &Promotion, effects: &mut Effects| {
        status::promotion::render(found, plan, Some(view), pacing, effects);
    };
    let record = |effects: &mut Effects| status::environment::render(view, plan, pacing, effects);
    let traffic = |effects: &mut Effects| {
        effects.writes.extend(groups::labels(view));
        effects.writes.extend(withdrawal::marks(view, plan));
        version_services::render(view, workloads, plan, effects);
        router::render(view, plan, effects);
    };

    // A version is claimed before it runs, and a Promotion learns how it ended before the record forgets it.
    let mut effects =
        Effects { writes: deployments.claims, wake: plan.wake, deliveries: Some(Vec::new()), ..Effects::default() };
    others.into_iter().for_each(|found| promotion(found, &mut effects));
    // Traffic is what users wait for, so it goes first: weights that miss the record are found in the router. That
    // works for one set, so one that was found is stored before the next replaces it. It does not work for the labels
    // of Service mode, nor for a pod that goes back into service, which the old record would still have for idle. Pods
    // follow the record.
    let is_recorded = view.rollout.steps.last().is_none_or(|last| last.weights == snapshot.router.weights);
    let ends_a_drain = view.rollout.drains.keys().any(|pod| !plan.withdraws(pod));
    if is_recorded && !ends_a_drain && snapshot.router.splitting.has_weights() {
        traffic(&mut effects);
        record(&mut effects);
    } else {
        record(&mut effects);
        traffic(&mut effects);
    }
    workloads.render(view, plan, &mut effects);
    effects.writes.extend(version_services::removals(view, workloads, plan));
    current.into_iter().for_each(|found| promotion(found, &mut effects));

    effects.writes.extend(prefetch::writes(view, plan));
    effects.writes.extend(deployments.updates);
    effects.wake_by(deployments.due);
    effects.writes.extend(backup::note_settled(view, plan));
    effects.writes.extend(autoscalers::writes(view, plan));
    effects.writes.extend(generated::updates(view));
    effects.writes.extend(generated::surplus(view, plan));
    prompt::render(view, plan, load, &mut effects);
    effects.writes.extend(scale_selector::labels(view, plan));
    effects.writes.extend(extras::writes(view, &effects.writes));
    gates::render(view, plan, &mut effects);
    lookups::render(view, plan, &mut effects);
    let scrapes = router::of(&view.spec().traffic).scrapes(view, plan);
    Effects { scrapes, port_checks: view.ports.checks.clone(), ..effects }
}
