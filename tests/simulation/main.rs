//! The real cache, controllers, planner and routers, against a simulated cluster with seeded faults.
//!
//! Each seed is one Environment with ten promotions. SEEDS=n sets how many there are. SEED=n repeats one, and TRACE=1
//! prints what happens in it. With PARTS=folder, finished parts are kept there, and a later run goes on from them.

mod cluster;
mod operator;
mod parts;
mod rules;
mod tally;
mod user;

use tally::Tally;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Milliseconds of true time.
type Time = i64;

/// Without SEEDS, rounds of this many are played until everything has come up.
const ROUND: u64 = 10;
const MOST_ROUNDS: u64 = 30;

#[test]
fn promotions_keep_the_rules_and_end_as_they_should() {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    if let Some(seed) = number("SEED") {
        return user::play(seed);
    }
    let mut tally = parts::run(0..number("SEEDS").unwrap_or(ROUND), std::env::var_os("PARTS").map(Into::into));
    for round in (1..MOST_ROUNDS).filter(|_| number("SEEDS").is_none()) {
        if tally.failed_seeds.is_empty() && !missing(&tally).is_empty() {
            tally.add(parts::run(round * ROUND..(round + 1) * ROUND, None));
        }
    }
    tally.rows().for_each(|(words, count)| println!("| {words} | {count} |"));
    assert!(tally.failed_seeds.is_empty(), "repeat each of these with SEED=n: {:?}", tally.failed_seeds);
    assert!(missing(&tally).is_empty(), "these never came up: {:#?}", missing(&tally));
}

fn missing(tally: &Tally) -> Vec<String> {
    let events = tally.rows().filter(|(_, count)| *count == 0).map(|(words, _)| words.to_owned());
    events.chain(user::fields::all().into_iter().filter(|field| !tally.fields.contains(field))).collect()
}
