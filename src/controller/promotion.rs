//! A Promotion whose Environment does not exist is Pending, and can be canceled.

use std::sync::Arc;

use crate::{
    api::Rollout,
    cache::{Cache, Key, Promotion},
    observe::promotions,
    planner::{self, Snapshot},
    render::status::{self, Pacing},
    view::Inputs,
    write::{Effects, Load},
};

pub fn without_environment(cache: &Cache, key: &Key) -> Option<Arc<Promotion>> {
    let found = cache.promotions.get(&key.namespace, &key.name)?;
    cache.live_environment(&key.namespace, &found.spec.environment).is_none().then_some(found)
}

pub fn decide(Inputs { sources, key, memory, now }: Inputs, load: Load) -> Effects {
    let (mut effects, no_record) = (Effects::default(), Rollout::default());
    if let Some(found) =
        without_environment(&sources.cache, key).filter(|found| promotions::is_relevant(found, &no_record))
    {
        let obstacle = |_: &str| Some(format!("Environment {} does not exist", found.spec.environment));
        let promotions = vec![promotions::for_planner(&found, &no_record, obstacle)];
        let plan = planner::plan(&Snapshot { promotions, ..Snapshot::default() }, now);
        status::promotion::render(&found, &plan, None, Pacing { memory, load, now }, &mut effects);
    }
    effects
}
