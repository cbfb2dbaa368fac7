//! A pass's effects, in order. Each function returns when the next pass is due if nothing changes.

use jiff::Timestamp;

use super::{
    Cluster, Error, templates,
    writes::{self, Replan},
};
use crate::{
    cache::{Key, Kind},
    write::{Effects, Memory, Op, Proxies, Write},
};

pub async fn environment(
    cluster: &impl Cluster,
    key: &Key,
    effects: Effects,
    memory: &mut Memory,
    now: Timestamp,
) -> Result<Option<Timestamp>, Error> {
    if templates::read(cluster, &key.namespace, &effects.templates, memory).await? == Replan::Now {
        return Ok(Some(now));
    }
    let sources = cluster.sources();
    let refusal_lapsed = memory.forget_all_but(&effects.writes, now);

    // The record has the proxies' table of slots, so they get nothing before it is stored.
    let is_record = |write: &Write| write.kind == Kind::Environment && matches!(write.op, Op::Status(_));
    let (up_to_record, rest) =
        effects.writes.split_at(effects.writes.iter().position(is_record).map_or(0, |at| at + 1));
    let first = writes::send(cluster, key, up_to_record, memory).await?;
    if first == Replan::Now {
        return Ok(Some(now));
    }
    let rerouted = match effects.proxies {
        Proxies::Unchanged => false,
        Proxies::None => {
            sources.proxies.forget(key);
            false
        }
        Proxies::Configured(config) => sources.proxies.configure(key, *config, now),
    };
    let second = writes::send(cluster, key, rest, memory).await?;
    if second == Replan::Now {
        return Ok(Some(now));
    }

    match effects.gates {
        Some(requests) => requests.into_iter().for_each(|request| cluster.ask_gate(key, request)),
        None => sources.forget_gates(key),
    }
    if let Some(pending) = effects.deliveries {
        sources.deliveries.schedule(key, pending).into_iter().for_each(|delivery| cluster.deliver(delivery));
    }
    let (due, next_check) = sources.port_checks.schedule(key, effects.port_checks, now);
    due.into_iter().for_each(|check| cluster.check_port(key, check));
    let (due, next_scrape) = sources.scrapes.schedule(key, effects.scrapes, now);
    due.into_iter().for_each(|scrape| cluster.scrape(key, scrape));
    let (due, next_lookup) = sources.pod_events.schedule(key, effects.lookups, now);
    due.into_iter().for_each(|lookup| cluster.look_up(key, lookup));
    let next_turn = if effects.needs_image_turn {
        sources.image_turns.ask(key, now)
    } else {
        sources.image_turns.end(key);
        None
    };
    (memory.unsaved, memory.checked_proxies) = (effects.unsaved.map(Box::new), effects.checked_proxies);

    let inputs_changed = refusal_lapsed || rerouted || first.max(second) == Replan::Afterwards;
    let next_reading = earliest([next_check, next_scrape, next_lookup]);
    Ok(earliest([effects.wake, next_reading, next_turn, memory.next_retry(), inputs_changed.then_some(now)]))
}

/// For a Promotion or a Deployment, which has no proxies, gates or ports.
pub async fn writes_only(
    cluster: &impl Cluster,
    key: &Key,
    effects: Effects,
    memory: &mut Memory,
    now: Timestamp,
) -> Result<Option<Timestamp>, Error> {
    memory.forget_all_but(&effects.writes, now);
    writes::send(cluster, key, &effects.writes, memory).await?;
    Ok(earliest([effects.wake, memory.next_retry()]))
}

fn earliest(moments: impl IntoIterator<Item = Option<Timestamp>>) -> Option<Timestamp> {
    moments.into_iter().flatten().min()
}
