//! Runs a property for many seeds, and names the one at which it fails or hangs.

use std::{
    io::Write,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::mpsc::{self, Receiver, RecvTimeoutError},
    thread,
    time::Duration,
};

use fastrand::Rng;

/// For one seed. It tells a hang from a busy machine, and says nothing of speed.
const PATIENCE: Duration = Duration::from_secs(600);

/// What the parser made of a case.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Accepted,
    Refused,
}

impl Outcome {
    pub fn accepted_if(is_accepted: bool) -> Self {
        if is_accepted { Self::Accepted } else { Self::Refused }
    }
}

/// Also fails if all cases had one outcome, since the generator then misses half of what there is to test.
pub fn for_seeds(default: u64, property: impl Fn(&mut Rng, u64) -> Outcome) {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let seeds = number("SEED").map_or(0..number("SEEDS").unwrap_or(default), |seed| seed..seed + 1);
    let test = thread::current().name().unwrap_or_default().to_owned();
    let (begun, watched) = mpsc::channel();
    thread::spawn(move || watch(&test, &watched));

    let (mut accepted, mut refused) = (0, 0);
    for seed in seeds {
        begun.send(seed).unwrap();
        match catch_unwind(AssertUnwindSafe(|| property(&mut Rng::with_seed(seed), seed))) {
            Ok(Outcome::Accepted) => accepted += 1,
            Ok(Outcome::Refused) => refused += 1,
            Err(panic) => {
                eprintln!("repeat with SEED={seed}");
                resume_unwind(panic);
            }
        }
    }
    println!("{accepted} accepted, {refused} refused");
    assert!(number("SEED").is_some() || (accepted > 0 && refused > 0), "the generator reaches only one outcome");
}

/// A thread cannot be stopped, so a hang ends the process.
fn watch(test: &str, begun: &Receiver<u64>) {
    let mut current = 0;
    loop {
        match begun.recv_timeout(PATIENCE) {
            Ok(seed) => current = seed,
            Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => {
                // The harness would keep what `eprintln!` writes, and never get to show it.
                let _ = writeln!(std::io::stderr(), "{test} hangs: repeat with SEED={current}");
                std::process::exit(1);
            }
        }
    }
}

pub fn pick<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())].clone()
}

/// Each in turn, so that few seeds cover all.
pub fn in_turn<T: Clone>(seed: u64, choices: &[T]) -> T {
    choices[seed as usize % choices.len()].clone()
}

pub fn one_in(rng: &mut Rng, times: u32) -> bool {
    rng.u32(..times) == 0
}
