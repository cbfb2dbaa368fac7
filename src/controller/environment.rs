//! The pass over one Environment: observe, plan, render.

use crate::{
    observe::{self, Observation},
    planner,
    render::{self, status},
    view::Inputs,
    write::{Effects, Load},
};

pub fn decide(inputs: Inputs, load: Load) -> Effects {
    // One that is being deleted takes its objects with it, by their owner references.
    let (cache, key) = (&inputs.sources.cache, inputs.key);
    let environment = cache.live_environment(&key.namespace, &key.name).filter(|found| !cache.is_given_up(key, found));
    let Some(observation) = environment.and_then(|environment| observe::gather(inputs, environment)) else {
        return Effects::default();
    };
    let templates = observation.templates.clone();
    let are_read = templates.iter().all(|deployment| inputs.memory.template_of(deployment).is_some());
    Effects { templates, ..if are_read { plan_and_render(&observation, load) } else { Effects::default() } }
}

fn plan_and_render(observation: &Observation, load: Load) -> Effects {
    let view = &observation.view;
    if view.environment.spec_error.is_some() {
        return Effects::only(status::environment::unreadable(view));
    }
    // Planning first would only report them as missing.
    let missing = render::missing_deployments(view);
    if missing.iter().any(|write| view.memory.refusal(write.kind, &write.name).is_none()) {
        return Effects::only(missing);
    }

    let snapshot = observe::snapshot(view);
    let plan = planner::plan(&snapshot, view.now);
    let mut effects = render::environment(observation, &snapshot, &plan, load);
    effects.writes.splice(..0, missing);
    effects
}
