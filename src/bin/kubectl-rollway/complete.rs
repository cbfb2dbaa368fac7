//! Completions, for shells and for kubectl's own.

use std::time::Duration;

use clap::{Arg, CommandFactory, FromArgMatches};
use kube::ResourceExt;
use rollway::api::{Deployment, Environment};

use crate::{
    cli::{Cli, Global},
    cluster::{Cluster, Object},
    output,
};

const PROGRAM: &str = "kubectl-rollway";

pub fn script(shell: clap_complete::Shell) {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), PROGRAM, &mut script);
    output::write(&String::from_utf8_lossy(&script));
}

/// Prints the candidates for the last word, then the directive that kubectl expects: 4 for no file names, 0 for them.
pub async fn for_kubectl(words: &[String]) {
    let (partial, before) = words.split_last().map_or(("", words), |(last, before)| (last, before));
    let candidates = candidates(before, partial).await;
    candidates.iter().flatten().filter(|word| word.starts_with(partial)).for_each(|word| output::say(word));
    output::say(if candidates.is_some() { ":4" } else { ":0" });
}

async fn candidates(before: &[String], partial: &str) -> Option<Vec<String>> {
    let mut root = Cli::command().ignore_errors(true);
    root.build();
    let words = [PROGRAM].into_iter().chain(before.iter().map(String::as_str));
    let matches = root.clone().try_get_matches_from(words).ok()?;
    let chosen = matches.subcommand().and_then(|(name, given)| Some((root.find_subcommand(name)?, given)));
    let (command, given) = chosen.unwrap_or((&root, &matches));
    let flags = |arg: &Arg| [arg.get_long().map(|long| format!("--{long}")), arg.get_short().map(|c| format!("-{c}"))];
    let awaits_value = |arg: &&Arg| {
        arg.get_action().takes_values() && flags(arg).into_iter().flatten().any(|flag| before.last() == Some(&flag))
    };
    let arg = match command.get_arguments().find(awaits_value) {
        Some(arg) => arg,
        None if partial.starts_with('-') => {
            return Some(command.get_arguments().filter(|arg| !arg.is_hide_set()).flat_map(flags).flatten().collect());
        }
        None if chosen.is_none() => {
            return Some(root.get_subcommands().filter(|c| !c.is_hide_set()).map(|c| c.get_name().into()).collect());
        }
        None => command.get_positionals().find(|arg| !given.contains_id(arg.get_id().as_str()))?,
    };
    Some(match arg.get_id().as_str() {
        "filename" | "kubeconfig" | "certificate_authority" | "client_certificate" | "client_key" => return None,
        "environment" => names::<Environment>(given).await.unwrap_or_default(),
        "version" | "to" => names::<Deployment>(given).await.unwrap_or_default(),
        _ => arg.get_possible_values().iter().map(|value| value.get_name().into()).collect(),
    })
}

async fn names<K: Object>(given: &clap::ArgMatches) -> anyhow::Result<Vec<String>> {
    let global = Global { request_timeout: Duration::from_secs(2), ..Global::from_arg_matches(given)? };
    Ok(Cluster::connect(&global).await?.list::<K>("").await?.iter().map(ResourceExt::name_any).collect())
}
