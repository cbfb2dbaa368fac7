//! The `kubectl rollway` plugin.

mod adopt;
mod cli;
mod cluster;
mod complete;
mod convert;
mod copies;
mod dashboard;
mod dry_run;
mod estimate;
mod holdups;
mod images;
mod input;
mod last_applied;
mod login;
mod manifests;
mod orders;
mod output;
mod plan;
mod rollback;
mod state;
mod status;
mod tables;
mod targets;
mod translate;
mod view;

use std::process::ExitCode;

use anyhow::ensure;
use clap::Parser;
use rollway::api::Action;

use self::{
    cli::{Cli, Command},
    cluster::{Cluster, Scope},
};

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match run(Cli::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output::note(&format!("error: {error:#}"));
            ExitCode::FAILURE
        }
    }
}

async fn run(Cli { global, command }: Cli) -> anyhow::Result<()> {
    let can_list_all = matches!(command, Command::List | Command::Dashboard(_));
    ensure!(!global.all_namespaces || can_list_all, "-A is for list and dashboard only: use -n NAMESPACE");
    let scope = if global.all_namespaces { Scope::Cluster } else { Scope::Namespace };
    let (connect, format) = (async || Cluster::connect(&global).await, global.output);
    let give = async |action, order| orders::give(&connect().await?, action, order, format).await;
    match command {
        Command::Status(options) => status::run(&connect().await?, options, format).await,
        Command::List => tables::list(&connect().await?, scope, format).await,
        Command::Dashboard(options) => dashboard::run(connect().await?, scope, options).await,
        Command::Restart(order) => targets::restart(&connect().await?, order, format).await,
        Command::History { environment } => tables::history(&connect().await?, &environment, format).await,
        Command::Promote(options) => targets::promote(&connect().await?, &global, options, format).await,
        Command::Split { order, shares } => targets::split(&connect().await?, order, &shares, format).await,
        Command::Rollback { order, to } => rollback::run(&connect().await?, order, to, format).await,
        Command::Pause(order) => give(Action::Pause, order).await,
        Command::Resume(order) => give(Action::Resume, order).await,
        Command::Cancel { order, force: false } => give(Action::Cancel, order).await,
        Command::Cancel { order, force: true } => give(Action::ForceCancel, order).await,
        Command::Forward(order) => give(Action::ForceRollForward, order).await,
        Command::Retry(order) => give(Action::Retry, order).await,
        Command::Plan(options) => plan::run(&options, format),
        Command::Convert(options) => convert::run(&options, format),
        Command::Adopt(options) => adopt::run(&connect().await?, &global, options, format).await,
        Command::Completion { shell } => {
            complete::script(shell);
            Ok(())
        }
        Command::Complete { words } => {
            complete::for_kubectl(&words).await;
            Ok(())
        }
    }
}
