//! `rollback` undoes the last release, and no more. A script's comes a moment before or after that release has failed by
//! itself, and must end the same either way.

use anyhow::{Context, bail};
use kube::ResourceExt;
use rollway::{
    api::{Phase, Weights},
    names,
};

use crate::{
    cli::{Format, Order},
    cluster::Cluster,
    copies, output,
    state::State,
    targets,
};

enum Destination<'a> {
    /// What served before the last release, and when that release began.
    Before(&'a Weights, String),
    /// What is settled: the last release has not replaced it.
    Settled(&'a Weights),
}

pub async fn run(cluster: &Cluster, order: Order, to: Option<String>, format: Option<Format>) -> anyhow::Result<()> {
    let state = State::read(cluster, &order.environment).await?;
    let (target, undoes) = match to {
        Some(version) => (Weights::only(&version), None),
        None => match destination(&state)? {
            Destination::Before(target, release) => (target.clone(), Some(release)),
            Destination::Settled(target) => {
                output::note(
                    &state
                        .tagged(format!("note: the last promotion has not replaced {target}; --to goes further back")),
                );
                (target.clone(), None)
            }
        },
    };
    targets::retarget(cluster, &state, copies::spec_for(&target), undoes, &order, format).await
}

fn destination(state: &State) -> anyhow::Result<Destination<'_>> {
    const NOWHERE: &str = "the history has no earlier allocation: name a version with --to";
    let (settled, history) = (&state.rollout.settled, &state.status.history);
    let mut succeeded = history.iter().rev().filter(|run| run.phase == Phase::Succeeded);
    let release = succeeded.next().map(|run| run.started_at.to_string()).unwrap_or_default();
    let before = succeeded.next().map(|run| &run.served).filter(|before| !before.is_empty());

    // A rollback that is under way, or has failed, is no release to be undone in its turn.
    let marked = state.promotion.as_ref().filter(|newest| newest.annotations().get(names::UNDOES) == Some(&release));
    if let Some(before) = before.filter(|before| marked.is_some_and(|newest| newest.spec.target() == **before)) {
        return Ok(Destination::Before(before, release));
    }
    // A Promotion that is unseen or Pending, or was canceled then, is in no history.
    let newest_is_elsewhere = state.promotion.as_ref().is_some_and(|newest| newest.spec.target() != *settled);
    let last_fell_short = history.last().is_some_and(|run| run.phase != Phase::Succeeded && run.target != *settled);
    // A run that ended where it began is a revert of a release that did not complete.
    let changed_nothing = before == Some(settled);
    if state.rollout.active_run().is_some() || newest_is_elsewhere || last_fell_short || changed_nothing {
        return (!settled.is_empty()).then_some(Destination::Settled(settled)).context(NOWHERE);
    }
    let before = before.context(NOWHERE)?;
    // This fails a `status --wait` too, and is seldom the release's doing.
    if let Some(stalled) = state.stalled() {
        bail!(
            "the last promotion succeeded, and the Environment is Stalled ({}): to go back to {before} all the same, name it with --to",
            stalled.message
        );
    }
    Ok(Destination::Before(before, release))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::state::tests::{START, ramping};

    /// Where a rollback goes after these runs, when the Promotion names `wanted` and is in `phase`.
    fn after(runs: &[(&str, &str)], wanted: &str, phase: &str) -> Option<String> {
        after_edit(runs, wanted, phase, |_, _| ())
    }

    fn after_edit(
        runs: &[(&str, &str)],
        wanted: &str,
        phase: &str,
        edit: fn(&mut Value, &mut Value),
    ) -> Option<String> {
        let state = ramping(|environment, promotion| {
            let (mut settled, mut history) = ("", Vec::new());
            for (target, phase) in runs {
                settled = if *phase == "Succeeded" { target } else { settled };
                history.push(json!({
                    "promotion": "web", "target": {*target: 1}, "phase": phase, "reason": "", "message": "",
                    "startedAt": START, "endedAt": START, "peakPercent": 0, "served": {settled: 1},
                }));
            }
            let rollout = &mut environment["status"]["rollout"];
            rollout["settled"] = json!({settled: 1});
            if ["Pending", "Succeeded", "Failed", "Canceled"].contains(&phase) {
                rollout["run"]["outcome"] = json!({"phase": runs[runs.len() - 1].1, "reason": "", "message": ""});
            }
            environment["status"]["history"] = history.into();
            (promotion["spec"]["deployment"], promotion["status"]["phase"]) = (wanted.into(), phase.into());
            edit(environment, promotion);
        });
        destination(&state)
            .ok()
            .map(|(Destination::Before(target, _) | Destination::Settled(target))| target.to_string())
    }

    const RELEASED: [(&str, &str); 2] = [("v1", "Succeeded"), ("v2", "Succeeded")];

    #[test]
    fn until_a_release_has_succeeded_a_rollback_ends_on_what_served_before_it() {
        for phase in ["Pending", "Releasing", "RampingUp", "Paused", "RampingDown", "Canceled"] {
            assert_eq!(after(&RELEASED, "v3", phase).as_deref(), Some("v2"), "{phase}");
        }
        for phase in ["Failed", "Canceled", "Succeeded"] {
            assert_eq!(
                after(&[RELEASED[0], RELEASED[1], ("v3", phase)], "v3", phase).as_deref(),
                Some("v2"),
                "{phase}"
            );
        }
    }

    #[test]
    fn a_rollback_after_a_revert_stays_and_one_after_a_release_undoes_it() {
        let reverted = [RELEASED[0], RELEASED[1], ("v3", "Canceled"), ("v2", "Succeeded")];
        assert_eq!(after(&reverted, "v2", "Succeeded").as_deref(), Some("v2"));
        assert_eq!(after(&[RELEASED[0], ("v3", "Failed"), RELEASED[1]], "v2", "Succeeded").as_deref(), Some("v1"));
        assert_eq!(after(&RELEASED[..1], "v1", "Succeeded"), None);
    }

    #[test]
    fn a_rollback_that_is_given_again_goes_on_and_a_release_of_the_same_version_is_undone() {
        let marked =
            |_: &mut Value, promotion: &mut Value| promotion["metadata"]["annotations"] = json!({names::UNDOES: START});
        let failed = [RELEASED[0], RELEASED[1], ("v1", "Failed")];
        for (runs, phase) in [(&RELEASED[..], "RampingUp"), (&failed[..], "Failed")] {
            assert_eq!(after_edit(runs, "v1", phase, marked).as_deref(), Some("v1"), "{phase}");
            assert_eq!(after(runs, "v1", phase).as_deref(), Some("v2"), "{phase}");
        }
    }

    #[test]
    fn a_stalled_environment_is_no_reason_to_undo_a_release() {
        let stalled =
            |environment: &mut Value, _: &mut Value| environment["status"]["conditions"][0]["type"] = "Stalled".into();
        assert_eq!(after_edit(&RELEASED, "v2", "Succeeded", stalled), None);
    }
}
