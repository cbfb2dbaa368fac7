//! Key affinity. A key hashes to one of a fixed number of slots, and each slot belongs to a version. When shares
//! change, only slots that must move do.

use std::collections::BTreeMap;

use crate::api::{Slots, Weights};

pub const SLOTS: u32 = 10_000;

/// The table for the shares `to`, given the table for the shares `from`.
pub fn assign(table: &[Slots], from: &Weights, to: &Weights) -> Vec<Slots> {
    if to.is_empty() || table.iter().map(|run| u64::from(run.count)).sum::<u64>() != u64::from(SLOTS) {
        let fresh = to.scaled(SLOTS.into()).into_iter().filter(|(_, count)| *count > 0);
        return fresh.map(|(version, count)| Slots { version: version.into(), count: count as u32 }).collect();
    }
    let mut owed = balances(table, from, to);
    let mut table = table.to_vec();
    while let Some(Transfer { at, taker, count, from_front }) = best_transfer(&table, &owed) {
        let taken = Slots { version: taker.clone(), count };
        owed.entry(taker).and_modify(|owed| *owed -= i64::from(count));
        owed.entry(table[at].version.clone()).and_modify(|owed| *owed += i64::from(count));
        table[at].count -= count;
        table.insert(if from_front { at } else { at + 1 }, taken);
        table.retain(|run| run.count > 0);
        table.dedup_by(|next, run| {
            let same = next.version == run.version;
            run.count += if same { next.count } else { 0 };
            same
        });
    }
    table
}

/// The slots that each version is to gain or, if negative, to lose. Rounding never costs a slot to a version whose
/// share did not shrink, nor gives one to a version whose share did not grow.
fn balances(table: &[Slots], from: &Weights, to: &Weights) -> BTreeMap<String, i64> {
    let mut owed: BTreeMap<String, i64> =
        to.scaled(SLOTS.into()).into_iter().map(|(name, count)| (name.into(), count as i64)).collect();
    for run in table {
        *owed.entry(run.version.clone()).or_default() -= i64::from(run.count);
    }
    let held = |name: &str| table.iter().any(|run| run.version == name);
    for (name, owed) in owed.iter_mut().filter(|(name, _)| to.has(name) && held(name)) {
        let change = (to.get(name) * from.total()).cmp(&(from.get(name) * to.total()));
        if owed.abs() <= 10 && (*owed).cmp(&0) != change {
            *owed = 0;
        }
    }
    // What that leaves over is made up by the largest mover in the other direction.
    loop {
        let excess = owed.values().sum::<i64>().signum();
        let adjustable = owed.iter_mut().filter(|(name, owed)| owed.signum() == excess && to.has(name));
        match adjustable.max_by_key(|(_, owed)| owed.abs()) {
            Some((_, owed)) if excess != 0 => *owed -= excess,
            // A version that is dropped gives up every slot, so someone has to take them.
            None if excess < 0 => {
                owed.iter_mut().filter(|(name, _)| to.heaviest() == Some(name)).for_each(|(_, owed)| *owed += 1)
            }
            _ => return owed,
        }
    }
}

struct Transfer {
    at: usize,
    taker: String,
    count: u32,
    from_front: bool,
}

/// Prefers what keeps the table short: a neighbour takes a whole run or moves a boundary, and only as a last resort
/// is a run cut in two.
fn best_transfer(table: &[Slots], owed: &BTreeMap<String, i64>) -> Option<Transfer> {
    let givers = table.iter().enumerate().filter(|(_, run)| owed[&run.version] < 0);
    let options = givers.flat_map(|(at, run)| {
        owed.iter().filter(|(_, owed)| **owed > 0).map(move |(taker, wanted)| {
            let count = i64::from(run.count).min(*wanted).min(-owed[&run.version]) as u32;
            let borders =
                |other: Option<usize>| other.and_then(|at| table.get(at)).is_some_and(|run| run.version == *taker);
            let (front, back, whole) = (borders(at.checked_sub(1)), borders(Some(at + 1)), count == run.count);
            let added = if whole { -(i32::from(front) + i32::from(back)) } else { i32::from(!front && !back) };
            ((added, run.count), Transfer { at, taker: taker.clone(), count, from_front: front })
        })
    });
    options.min_by_key(|(cost, _)| *cost).map(|(_, transfer)| transfer)
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    fn owners(table: &[Slots]) -> Vec<&str> {
        table.iter().flat_map(|run| std::iter::repeat_n(run.version.as_str(), run.count as usize)).collect()
    }

    /// Either a new split of up to 10 versions, or the last one with one pod's worth moved.
    fn next_shares(rng: &mut Rng, last: &Weights) -> Weights {
        let name = |rng: &mut Rng| format!("v{}", rng.u8(..10));
        if rng.bool() || last.is_empty() {
            return (0..rng.u8(1..=20)).map(|_| (name(rng), rng.u64(1..40))).collect();
        }
        last.toward(&Weights::only(&name(rng)), rng.u32(1..4))
    }

    #[test]
    fn the_fewest_slots_move_and_none_leaves_a_version_that_grew() {
        for seed in 0..4 {
            let (mut rng, mut from, mut table) = (Rng::with_seed(seed), Weights::default(), Vec::new());
            for step in 0..300 {
                let to = next_shares(&mut rng, &from);
                let next = assign(&table, &from, &to);
                let count = |table: &[Slots], name: &str| {
                    table.iter().filter(|run| run.version == name).map(|run| run.count).sum::<u32>()
                };
                let moved: Vec<_> =
                    owners(&table).into_iter().zip(owners(&next)).filter(|(old, new)| old != new).collect();
                let fewest: u32 = from.names().map(|name| count(&table, name).saturating_sub(count(&next, name))).sum();

                assert_eq!(
                    (moved.len(), owners(&next).len()),
                    (fewest as usize, SLOTS as usize),
                    "seed {seed}, step {step}"
                );
                assert!(moved.iter().all(|(old, _)| to.share(old) < from.share(old)), "seed {seed}, step {step}");
                assert!(next.iter().all(|run| to.has(&run.version)));
                assert!(
                    to.names()
                        .all(|name| (f64::from(count(&next, name)) - to.share(name) * f64::from(SLOTS)).abs() <= 12.0)
                );
                assert!(next.len() <= 100, "{} runs at seed {seed}, step {step}", next.len());
                assert_eq!(assign(&next, &to, &to), next);
                (from, table) = (to, next);
            }
        }
    }

    #[test]
    fn what_rounding_leaves_over_is_made_up_by_another_version() {
        let shares = |parts: &[u64]| ["a", "b", "c"].into_iter().zip(parts.iter().copied()).collect::<Weights>();
        let after = |slots: &[u64], from: &[u64], to: &[u64]| {
            let table = assign(&assign(&[], &shares(slots), &shares(slots)), &shares(from), &shares(to));
            ["a", "b", "c"].map(|name| owners(&table).into_iter().filter(|owner| *owner == name).count())
        };
        // a's share stays as it is, and so do its slots, be they 5 too many or too few.
        assert_eq!(after(&[5005, 2995, 2000], &[5, 3, 2], &[5, 4, 1]), [5005, 3995, 1000]);
        assert_eq!(after(&[4995, 3005, 2000], &[5, 3, 2], &[5, 4, 1]), [4995, 4000, 1005]);
        // b has no share and gives up its slots, although no other share grows.
        assert_eq!(after(&[9997, 3], &[1], &[1]), [10_000, 0, 0]);
        assert_eq!(after(&[1], &[1], &[]), [0; 3]);
    }

    #[test]
    fn a_share_too_small_for_a_slot_has_no_place_in_the_table() {
        let shares = Weights::from_iter([("a", 1_000_000), ("b", 1)]);
        assert_eq!(assign(&[], &shares, &shares), [Slots { version: "a".into(), count: SLOTS }]);
    }

    #[test]
    fn going_back_gives_each_key_its_version_back() {
        let at = |percent| Weights::only("v1").toward(&Weights::only("v2"), percent);
        let ten = assign(&assign(&[], &at(0), &at(0)), &at(0), &at(10));
        assert_eq!(assign(&assign(&ten, &at(10), &at(50)), &at(50), &at(10)), ten);
    }
}
