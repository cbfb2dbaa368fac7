//! One pass over one Environment: observe, plan, and write. Deciding is pure, and yields the writes as values;
//! [`execute`] sends them in order.

mod autoscalers;
mod backup;
mod conditions;
mod execute;
mod generated;
mod memory;
mod observe;
mod owned;
mod pod_template;
mod ports;
mod probes;
mod reference;
mod status;
mod steady_clock;
mod view;
mod workloads;
mod write;

use jiff::Timestamp;

pub use self::{
    execute::{Cluster, Failure, reconcile},
    memory::Memory,
    reference::Reference,
    steady_clock::SteadyClock,
    view::View,
    write::*,
};
use crate::{
    api::Rollout,
    cache::{Cache, Key, Topic},
    outbound::{PortCheck, Probe},
    planner::{self, Snapshot},
    router, xds,
};

/// What one pass decided.
#[derive(Default)]
pub struct Pass {
    /// Any prefix of these leaves the Environment in a safe state.
    pub writes: Vec<Write>,
    /// The record as the API will hold it, and as it is. They differ by facts that are cheap to learn again.
    rollout: Option<(Rollout, Rollout)>,
    /// What to give the proxies, once the record is stored: it has their table of slots.
    pub proxies: Proxies,
    /// The gates to ask, once the step that they judge is stored. `None` while no run is in flight.
    probes: Option<Vec<Probe>>,
    port_checks: Vec<PortCheck>,
    wake: Option<Timestamp>,
}

#[derive(Default)]
pub enum Proxies {
    #[default]
    Unchanged,
    None,
    Configured(Box<xds::Config>),
}

impl Pass {
    pub fn wake_by(&mut self, moment: Option<Timestamp>) {
        self.wake = self.wake.into_iter().chain(moment).min();
    }
}

fn decide(cache: &Cache, key: &Key, memory: &Memory, now: Timestamp) -> Pass {
    match &key.topic {
        Topic::Environment(name) => match View::gather(cache, key, name, memory, now) {
            // The first list of those workloads brings the pass back.
            Some(view) if !view.references.is_empty() && !cache.follows(&key.namespace) => Pass::default(),
            Some(view) if view.environment.fault.is_some() => {
                Pass { writes: status::environment::unreadable(&view).into_iter().collect(), ..Pass::default() }
            }
            Some(view) => environment(&view),
            None => without_environment(cache, key, name, memory, now),
        },
        Topic::Deployment(name) => {
            // One that is generated is left to its Environment, which is about to claim it.
            let found = cache.deployments.get(&key.namespace, name);
            let unclaimed = found.filter(|d| d.status.environment.is_none() && d.meta.environment.is_none());
            Pass {
                writes: unclaimed.and_then(|d| status::deployment::idle(&d, now)).into_iter().collect(),
                ..Pass::default()
            }
        }
        _ => Pass::default(),
    }
}

fn environment(view: &View) -> Pass {
    // Planning first would only report them as missing.
    let generated = generated::missing(view);
    if generated.iter().any(|write| view.memory.refusal(write.kind, &write.name).is_none()) {
        return Pass { writes: generated, ..Pass::default() };
    }
    let snapshot = observe::snapshot(view);
    let plan = planner::plan(&snapshot, view.now);
    let mut pass = Pass { writes: generated, wake: plan.wake, ..Pass::default() };
    let running = plan.rollout.run.as_ref().map(|run| run.promotion.as_str());
    let (claims, deployments) = status::deployment::writes(view, &plan);

    // A version is claimed before it runs, and a Promotion learns how it ended before the record forgets it.
    pass.writes.extend(claims);
    let (current, others): (Vec<_>, Vec<_>) =
        view.promotions.iter().cloned().partition(|p| Some(p.meta.name.as_str()) == running);
    status::promotion::write(&others, &plan, Some(view), view.memory, view.now, &mut pass);
    // Traffic is what users wait for, so it goes first: weights that miss the record are found in the router. That
    // works for one set, so one that was found is stored before the next replaces it. It does not work for
    // the labels of Service mode. Pods follow the record.
    let is_recorded = view.rollout.steps.last().is_none_or(|last| last.weights == snapshot.router.weights);
    if is_recorded && !snapshot.router.by_whole_pods {
        router::write(view, &plan, &mut pass);
        status::environment::write(view, &plan, &mut pass);
    } else {
        status::environment::write(view, &plan, &mut pass);
        router::write(view, &plan, &mut pass);
    }
    workloads::write(view, &plan, &mut pass);
    status::promotion::write(&current, &plan, Some(view), view.memory, view.now, &mut pass);

    pass.writes.extend(deployments);
    pass.writes.extend(backup::note_settled(view, &plan));
    pass.probes = probes::of(view, &plan);
    pass.port_checks.clone_from(&view.ports.checks);
    pass.writes.extend(autoscalers::writes(view, &plan));
    pass.writes.extend(generated::surplus(view, &plan));
    pass
}

/// The Environment is missing or being deleted. Its own objects go with it, by their owner references.
fn without_environment(cache: &Cache, key: &Key, name: &str, memory: &Memory, now: Timestamp) -> Pass {
    let found = observe::relevant(cache.promotions.under(key), &Rollout::default());
    let missing = |_: &str| Some(format!("Environment {name} does not exist"));
    let promotions = found.iter().map(|promotion| observe::promotion(promotion, false, missing)).collect();
    let plan = planner::plan(&Snapshot { promotions, ..Snapshot::default() }, now);

    let mut pass = Pass { proxies: Proxies::None, ..Pass::default() };
    status::promotion::write(&found, &plan, None, memory, now, &mut pass);
    let deployments = cache.deployments.under(key).into_iter();
    let ours = deployments.filter(|found| found.status.environment.as_ref().is_none_or(|claim| claim == name));
    pass.writes.extend(ours.filter_map(|deployment| status::deployment::idle(&deployment, now)));
    pass
}
