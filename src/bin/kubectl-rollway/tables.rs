//! `list` and `history`.

use jiff::Timestamp;
use kube::ResourceExt;
use rollway::{
    api::{Deployment, Environment, PastRun, Weights},
    tags,
};

use crate::{
    cli::Format,
    cluster::{Cluster, Scope},
    output::{self, row, since},
    state::State,
    view,
};

pub async fn list(cluster: &Cluster, scope: Scope, format: Option<Format>) -> anyhow::Result<()> {
    let everywhere = scope == Scope::Cluster;
    let environments: Vec<Environment> =
        if everywhere { cluster.list_everywhere().await? } else { cluster.list("").await? };
    if let Some(format) = format {
        return output::data(&output::list_of(&environments), format);
    }
    let promotions = if everywhere { cluster.list_everywhere().await? } else { cluster.list("").await? };
    let describe = |environment| {
        let state = State::new(environment, &promotions);
        let (environment, status) = (&state.environment, &state.status);
        let traffic: Weights = status.versions.iter().map(|version| (&version.name, version.percent.into())).collect();
        row([
            &environment.namespace().filter(|_| everywhere).unwrap_or_default(),
            &environment.name_any(),
            &view::phase(&state),
            &format!("{}/{}", status.ready_replicas, status.replicas),
            &state.tagged(traffic),
            &environment.creation_timestamp().map(|created| since(created.0, Timestamp::now())).unwrap_or_default(),
            &state.message(),
        ])
    };
    let place = if everywhere { "any namespace".into() } else { format!("namespace {}", cluster.namespace) };
    let heading = row(["NAMESPACE", "NAME", "PHASE", "READY", "TRAFFIC", "AGE", "MESSAGE"]);
    print(heading, environments.into_iter().map(describe).collect(), &format!("No Environments in {place}."));
    Ok(())
}

pub async fn history(cluster: &Cluster, name: &str, format: Option<Format>) -> anyhow::Result<()> {
    let state = State::new(cluster.get(name).await?, &[]);
    let runs = &state.status.history;
    if let Some(format) = format {
        return output::data(runs, format);
    }
    // For runs that were stored without a tag, and for splits.
    let versions = cluster.list::<Deployment>("").await.unwrap_or_default();
    let of_version = |name: &str| versions.iter().find(|found| found.name_any() == name)?.spec.tag.clone();
    let tagged =
        |weights: &Weights| tags::beside(&weights.to_string(), |name| state.tag(name).or_else(|| of_version(name)));
    let describe = |run: &PastRun| {
        row([
            &run.ended_at.strftime("%FT%TZ").to_string(),
            &tagged(&run.target),
            &run.phase.to_string(),
            &since(run.started_at, run.ended_at),
            &format!("{}%", run.peak_percent),
            &tagged(&run.served),
            &run.message,
        ])
    };
    let heading = row(["ENDED", "TARGET", "PHASE", "TOOK", "PEAK", "THEN SERVING", "MESSAGE"]);
    print(heading, runs.iter().map(describe).collect(), &format!("No run of {name} has ended yet."));
    Ok(())
}

fn print(heading: Vec<String>, mut rows: Vec<Vec<String>>, if_empty: &str) {
    if rows.is_empty() {
        return output::note(if_empty);
    }
    rows.insert(0, heading);
    output::print(&output::table(&rows));
}
