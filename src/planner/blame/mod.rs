//! Tells a bad pod from a bad version.
//!
//! [`faults`] keeps the record of the pods that failed. [`share`] and [`refusals`] say when so many have that it is the
//! version's fault. Until then it is those pods' own: they are given up, and `replacement` makes room for others.

mod faults;
mod refusals;
mod share;
mod suspect;

pub use self::suspect::Charge;
use self::suspect::Suspect;
use super::{Census, Clock, Snapshot, TroubleKind, goal, progress};
use crate::api::{Fault, Rollout};

/// A remembered rejection may be of an earlier template, which the write of the same pass puts right.
const REJECTION_SECONDS: u32 = 2;

/// Brings the run's faults up to date. Returns the most pressing charge against a version that it is headed for.
pub fn assess(rollout: &mut Rollout, census: &Census, snapshot: &Snapshot, clock: &Clock) -> Option<Charge> {
    let (run, settings) = (rollout.active_run()?, snapshot.settings_of(rollout));
    let (mut record, mut charges) = (run.faults.clone(), Vec::new());
    for name in goal::growing(run, rollout) {
        let Some(version) = snapshot.versions.get(name) else { continue };
        let suspect = Suspect::new(name, version, rollout, run, &settings, clock);
        faults::note(&mut record, &suspect);
        let charge = of_workload(&suspect, census)
            .into_iter()
            .chain(of_pods(&suspect, &record))
            .chain(refusals::charge(&suspect))
            .min_by_key(|charge| charge.grace_seconds);
        // A pause leaves the pods as they are, for whoever wants to look into them.
        if charge.is_none() && !run.paused {
            faults::give_up(&mut record, &suspect);
        }
        charges.extend(charge);
    }
    rollout.active_run_mut()?.faults = record;
    charges.into_iter().min_by_key(|charge| charge.grace_seconds)
}

/// Lack of room is nothing wrong with a version.
fn of_workload(suspect: &Suspect, census: &Census) -> Option<Charge> {
    let grace_seconds = match suspect.version.trouble.as_ref()?.kind {
        TroubleKind::Rejected => REJECTION_SECONDS,
        TroubleKind::CannotStart => suspect.unhealthy_after,
        _ => return None,
    };
    let cause = progress::trouble(suspect.name, census.get(suspect.name))?;
    Some(Charge { cause, grace_seconds, is_endless: false })
}

fn of_pods(suspect: &Suspect, record: &[Fault]) -> Option<Charge> {
    let (widespread, persistent) = (share::charge(suspect, record), faults::charge(suspect, record));
    widespread.into_iter().chain(persistent).min_by_key(|charge| charge.grace_seconds)
}
