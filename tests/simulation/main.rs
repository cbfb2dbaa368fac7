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

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Milliseconds of true time.
type Time = i64;

/// Enough for everything to come up.
const DEFAULT_SEEDS: u64 = 150;

#[test]
fn promotions_keep_the_rules_and_end_as_they_should() {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    if let Some(seed) = number("SEED") {
        return user::play(seed);
    }
    let seeds = number("SEEDS").unwrap_or(DEFAULT_SEEDS);
    let tally = parts::run(seeds, std::env::var_os("PARTS").map(Into::into));
    tally.rows().for_each(|(words, count)| println!("| {words} | {count} |"));
    assert!(tally.failed_seeds.is_empty(), "repeat each of these with SEED=n: {:?}", tally.failed_seeds);

    let events = tally.rows().filter(|(_, count)| *count == 0).map(|(words, _)| words.to_owned());
    let fields = user::fields::all().into_iter().filter(|field| !tally.fields.contains(field));
    let missing: Vec<_> = events.chain(fields).collect();
    assert!(missing.is_empty(), "these never came up: {missing:#?}");
}
