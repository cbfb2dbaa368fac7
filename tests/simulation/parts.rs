//! Plays the seeds on all cores, in parts that a later run of the same program need not repeat.

use std::{
    fs,
    ops::Range,
    panic::catch_unwind,
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use parking_lot::Mutex;

use crate::{tally::Tally, user};

const PARTS: u64 = 500;
const MOST_FAILURES: usize = 20;

pub fn run(seeds: Range<u64>, folder: Option<PathBuf>) -> Tally {
    // Results say nothing of other code, so each build has a folder of its own.
    let build = || rollway::names::fingerprint(fs::read(std::env::current_exe().unwrap()).unwrap());
    let folder = folder.map(|folder| folder.join(build()));
    let (size, next, total) =
        ((seeds.end - seeds.start).div_ceil(PARTS), AtomicU64::new(seeds.start), Mutex::new(Tally::default()));
    let work = || {
        let is_wanted = |first: &u64| *first < seeds.end && total.lock().failed_seeds.len() < MOST_FAILURES;
        for first in std::iter::repeat_with(|| next.fetch_add(size, Relaxed)).take_while(is_wanted) {
            let part = first..seeds.end.min(first + size);
            let tally = folder.as_ref().map_or_else(|| play(part.clone()), |folder| resume(part.clone(), folder));
            total.lock().add(tally);
        }
    };
    let cores = std::thread::available_parallelism().unwrap().get();
    std::thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));
    total.into_inner()
}

fn play(seeds: Range<u64>) -> Tally {
    let fails =
        |seed: &u64| catch_unwind(|| user::play(*seed)).inspect_err(|_| eprintln!("repeat with SEED={seed}")).is_err();
    let failed_seeds = seeds.filter(fails).take(MOST_FAILURES).collect();
    let mut tally = Tally::take();
    tally.failed_seeds = failed_seeds;
    tally
}

/// A file that was cut short does not parse, and its part is played again.
fn resume(seeds: Range<u64>, folder: &Path) -> Tally {
    let file = folder.join(format!("{}-{}.json", seeds.start, seeds.end));
    if let Some(stored) = fs::read(&file).ok().and_then(|json| serde_json::from_slice(&json).ok()) {
        return stored;
    }
    let tally = play(seeds.clone());
    fs::create_dir_all(folder).and_then(|()| fs::write(&file, serde_json::to_vec(&tally)?)).unwrap();
    println!("seeds {seeds:?}: {} failed", tally.failed_seeds.len());
    tally
}
