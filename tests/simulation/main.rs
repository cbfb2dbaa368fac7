//! The real cache, controller, planner and routers, against a simulated cluster with seeded faults.
//!
//! SEEDS=n sets the number of runs, each of ten promotions. SEED=n repeats one, and TRACE=1 prints its writes.

mod api;
mod groups;
mod kubernetes;
mod operator;
mod prefetch;
mod proxies;
mod requests;
mod rules;
mod story;

use std::{
    collections::BTreeMap,
    panic::catch_unwind,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use parking_lot::Mutex;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Milliseconds of true time.
type Time = i64;
/// How often each thing happened.
type Tally = BTreeMap<&'static str, u64>;

const MOST_FAILURES: usize = 10;

#[test]
fn promotions_keep_the_rules_and_end_as_undisturbed_ones_do() {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let seeds = number("SEED").map_or(0..number("SEEDS").unwrap_or(24), |seed| seed..seed + 1);
    let (next, total, failed) = (AtomicU64::new(seeds.start), Mutex::new(Tally::new()), Mutex::new(Vec::new()));
    let work = || {
        let wanted = |seed: &u64| *seed < seeds.end && failed.lock().len() < MOST_FAILURES;
        for seed in std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(wanted) {
            match catch_unwind(|| story::run(seed)) {
                Ok(tally) => {
                    tally.into_iter().for_each(|(what, count)| *total.lock().entry(what).or_default() += count)
                }
                Err(_) => {
                    eprintln!("repeat with SEED={seed}");
                    failed.lock().push(seed);
                }
            }
        }
    };
    std::thread::scope(|scope| {
        (0..std::thread::available_parallelism().unwrap().get()).for_each(|_| drop(scope.spawn(work)))
    });
    let (total, failed) = (total.into_inner(), failed.into_inner());
    println!("{total:#?}");
    assert!(failed.is_empty(), "these seeds failed: {failed:?}");
    let faults = [
        "crashes",
        "failed writes",
        "lost replies",
        "outages of a webhook",
        "edits of labels",
        "conflicts",
        "stalled watches",
        "relists",
        "clock jumps",
        "dead pods",
        "undecided gates",
        "repeated notifications",
        "promotions with steps",
        "crowded passes",
        "failed scrapes",
        "pods stopped at their limit",
        "pods that keep crashing",
        "dropped updates of endpoints",
        "promotions with groups",
        "promotions through a pool",
        "prefetched nodes",
    ];
    assert!(
        seeds.count() < 10 || faults.iter().all(|fault| total.get(fault) > Some(&0)),
        "a kind of fault never happened"
    );
}
