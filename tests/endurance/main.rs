//! Random promotions, cancels and changes of demand in each traffic mode at once, under load, while the operator is
//! killed again and again. Run through `make endurance`.

#[path = "../support/mod.rs"]
pub mod support;

mod counts;
mod kills;
mod story;

use std::time::{Duration, Instant};

use fastrand::Rng;
use futures::future::join_all;

use counts::Counts;
use kills::Kills;
use story::Story;
use support::*;

const FEWEST_REQUESTS_IN_30_MINUTES: u64 = 500_000;

fn number(name: &str) -> Option<u64> {
    let value = std::env::var(name).ok().filter(|value| !value.is_empty())?;
    Some(value.parse().unwrap_or_else(|_| panic!("{name} is {value:?}, and not a whole number")))
}

#[tokio::test(flavor = "multi_thread")]
async fn no_request_fails_and_no_rule_is_broken() {
    let minutes = number("MINUTES").expect("MINUTES is not set: run this through `make endurance`");
    let seed = number("SEED").unwrap_or_else(|| fastrand::u64(..1_000_000));
    println!("SEED={seed} MINUTES={minutes}");
    let mut random = Rng::with_seed(seed);
    let mut stories = join_all(MODES.map(|mode| Story::begin(mode, random.fork()))).await;
    let namespaces: Vec<_> = stories.iter().map(|story| story.scene.namespace.clone()).collect();

    let (start, mut kills) = (Instant::now(), Kills::default());
    let length = Duration::from_secs(60 * minutes);
    tokio::select! {
        _ = join_all(stories.iter_mut().map(|story| story.play(start, length))) => {}
        () = kills.repeat(start, random, &namespaces) => {}
    }
    let elapsed = start.elapsed().as_secs();

    let mut reports = Vec::new();
    println!("\nSEED={seed}, {} min {} s\n{}", elapsed / 60, elapsed % 60, Counts::HEADING);
    for story in &mut stories {
        let report = story.scene.judge().await;
        println!("{}", story.counts.row(&format!("{:?}", story.mode), report.violations.len()));
        reports.push(report);
    }
    let total: Counts = stories.iter().map(|story| &story.counts).sum();
    println!("{}\n{kills}", total.row("All", reports.iter().map(|report| report.violations.len()).sum()));

    for (Story { mode, counts, .. }, report) in stories.iter().zip(reports) {
        assert!(counts.failures.is_empty(), "{mode:?}: requests failed: {:#?}", counts.failures);
        assert!(report.violations.is_empty(), "{mode:?}: rules were broken: {:#?}", report.violations);
        assert!(counts.has_each_event(), "{mode:?}: a kind of event never happened");
    }
    assert!(kills.in_flight > 0, "the operator was never killed during a promotion");
    let fewest = FEWEST_REQUESTS_IN_30_MINUTES * minutes / 30;
    assert!(total.requests as u64 >= fewest, "{} requests are fewer than {fewest}", total.requests);
}
