//! The command line.

use std::{collections::BTreeSet, path::PathBuf, time::Duration};

use anyhow::{Context, ensure};
use clap::{ArgGroup, Args, Parser, Subcommand, ValueEnum};
use rollway::{api::Weights, connection::Flags};

/// Watch, steer and preview Rollway's promotions.
#[derive(Parser)]
#[command(name = "kubectl-rollway", bin_name = "kubectl rollway", version)]
pub struct Cli {
    #[command(flatten)]
    pub global: Global,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "As in kubectl")]
pub struct Global {
    /// The namespace [default: the context's]
    #[arg(short, long, global = true, value_parser = name)]
    pub namespace: Option<String>,
    /// List or show every namespace
    #[arg(short = 'A', long, global = true)]
    pub all_namespaces: bool,
    #[command(flatten)]
    pub connection: Flags,
    /// How long one request may take; 0 for no limit
    #[arg(long, global = true, default_value = "15s", value_parser = duration, value_name = "DURATION")]
    pub request_timeout: Duration,
    /// Print data for programs
    #[arg(short, long, global = true, value_name = "FORMAT")]
    pub output: Option<Format>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Json,
    Yaml,
}

#[derive(Subcommand)]
pub enum Command {
    /// Show the phase, each version's pods and traffic, and what is awaited
    Status(Status),
    /// List the Environments
    #[command(visible_alias = "ls")]
    List,
    /// Show the runs that have ended
    History {
        /// The Environment's name
        #[arg(value_parser = environment)]
        environment: String,
    },
    /// Serve a live page of the Environments, to this user on this machine
    Dashboard(Dashboard),
    /// Move to a version, an image or what another Environment serves, or change a hold
    Promote(Promote),
    /// Replace all pods by promoting the same template, as after a change to a Secret or a ConfigMap
    Restart(Order),
    /// Share the traffic between versions
    Split {
        #[command(flatten)]
        order: Order,
        /// The shares, which sum to 100, such as v1=30 v2=70
        #[arg(required = true, value_name = "VERSION=PERCENT", value_delimiter = ',')]
        shares: Vec<String>,
    },
    /// Freeze the split where it is
    Pause(Order),
    /// Go on after a pause
    Resume(Order),
    /// Ramp back to what served before, within the budget
    Cancel {
        #[command(flatten)]
        order: Order,
        /// Ignore the budget, and return all traffic at the first ready pod
        #[arg(long)]
        force: bool,
    },
    /// Ignore the budget, and move all traffic forward at the first ready pod
    Forward(Order),
    /// Run a Failed or Canceled promotion again
    Retry(Order),
    /// Undo the last release; if that did not complete, stay on what serves
    Rollback {
        #[command(flatten)]
        order: Order,
        /// Go to this version instead
        #[arg(long, value_name = "VERSION", value_parser = name)]
        to: Option<String>,
    },
    /// Check manifests and preview their promotion, with no cluster
    Plan(Plan),
    /// Turn a Deployment, an Argo Rollout or a Flagger Canary into Rollway's manifests, with no cluster
    Convert(Convert),
    /// Print the manifests and the steps that take over a running workload, Rollout or Canary
    Adopt(Adopt),
    /// Print a shell's completion script for kubectl-rollway
    Completion { shell: clap_complete::Shell },
    #[command(name = "__complete", hide = true)]
    Complete {
        #[arg(last = true)]
        words: Vec<String>,
    },
}

#[derive(Args)]
pub struct Status {
    /// The Environment's name
    #[arg(value_parser = environment)]
    pub environment: String,
    /// Keep the view up to date, until interrupted
    #[arg(short, long)]
    pub watch: bool,
    /// Watch until the promotion succeeds or reaches its hold (exit 0), or fails (exit 1)
    #[arg(long)]
    pub wait: bool,
    /// Give up watching or waiting after this long, such as 10m [default: never]
    #[arg(long, value_parser = duration, value_name = "DURATION")]
    pub timeout: Option<Duration>,
}

/// What every command that changes something takes.
#[derive(Args)]
pub struct Order {
    /// The Environment's name
    #[arg(value_parser = environment)]
    pub environment: String,
    /// How long to wait for the operator's answer
    #[arg(long, default_value = "30s", value_parser = duration, value_name = "DURATION")]
    pub timeout: Duration,
    /// Change nothing, and print the Promotion for Git
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "client", value_name = "client", hide_possible_values = true)]
    pub dry_run: Option<DryRun>,
}

/// As kubectl spells it.
#[derive(Clone, Copy, ValueEnum)]
pub enum DryRun {
    Client,
}

#[derive(Args)]
#[command(group(ArgGroup::new("change").required(true).multiple(true)))]
pub struct Promote {
    #[command(flatten)]
    pub order: Order,
    /// The name of a Rollway Deployment
    #[arg(group = "change", value_parser = name)]
    pub version: Option<String>,
    /// Promote the active version's template with this image; repeat it for several containers
    #[arg(long, group = "change", conflicts_with = "version", value_name = "[CONTAINER=]IMAGE")]
    pub image: Vec<String>,
    /// Promote the template of the version that has succeeded in that Environment
    #[arg(long, group = "change", conflicts_with_all = ["version", "image"], value_parser = elsewhere, value_name = "[NAMESPACE/]ENVIRONMENT")]
    pub from: Option<Elsewhere>,
    /// The kubeconfig's context in which to look for that Environment
    #[arg(long, requires = "from", value_name = "CONTEXT")]
    pub from_context: Option<String>,
    /// Hold at this share of the traffic; alone, it moves the hold of the running promotion
    #[arg(long, group = "change", value_parser = clap::value_parser!(u32).range(0..=100))]
    pub percent: Option<u32>,
}

#[derive(Args)]
pub struct Files {
    /// A file, a folder, or - for standard input; repeat it for several
    #[arg(short, long, required = true, value_name = "FILE")]
    pub filename: Vec<PathBuf>,
    /// Read the folders inside folders too
    #[arg(short = 'R', long)]
    pub recursive: bool,
}

#[derive(Args)]
pub struct Plan {
    #[command(flatten)]
    pub files: Files,
    /// How long a pod takes from its creation until it is ready
    #[arg(long, default_value = "1m", value_parser = duration, value_name = "DURATION")]
    pub pod_start: Duration,
    /// How long a pod takes to exit [default: the Environment's preStopSeconds]
    #[arg(long, value_parser = duration, value_name = "DURATION")]
    pub pod_stop: Option<Duration>,
    /// The time that one pod in ten takes to start instead. It shows what hedgeStragglers would save.
    #[arg(long, value_parser = duration, value_name = "DURATION")]
    pub slow_start: Option<Duration>,
    /// How long a node takes to pull the new images, before a pod's own start. It shows what prefetch saves.
    #[arg(long, value_parser = duration, value_name = "DURATION")]
    pub pull: Option<Duration>,
    /// How long the last answer on each old pod still runs when the pod gets no more requests
    #[arg(long, default_value = "0s", value_parser = duration, value_name = "DURATION")]
    pub answer: Duration,
    /// What serves now: a version, shares such as v1=30,v2=70, or nothing
    #[arg(long, value_name = "VERSION")]
    pub from: Option<String>,
}

#[derive(Args)]
pub struct Adopt {
    /// deployment/NAME, replicaset/NAME, leaderworkerset/NAME, rollout/NAME or canary/NAME
    pub workload: String,
    /// The new Environment's name. With its Service's name, clients keep their address [default: that name for a
    /// Rollout or a Canary, and else NAME-production]
    #[arg(long, value_name = "NAME", value_parser = name)]
    pub environment: Option<String>,
}

#[derive(Args)]
pub struct Convert {
    #[command(flatten)]
    pub files: Files,
    /// The Environment's name, if the files have one workload [default: its Service's]
    #[arg(long, value_name = "NAME", value_parser = name)]
    pub environment: Option<String>,
}

#[derive(Args)]
pub struct Dashboard {
    /// The Environment to open [default: the list]
    #[arg(value_parser = environment)]
    pub environment: Option<String>,
    /// The port on 127.0.0.1 [default: a free one]
    #[arg(long, default_value_t = 0, hide_default_value = true)]
    pub port: u16,
}

/// An Environment, perhaps in another namespace.
#[derive(Clone)]
pub struct Elsewhere {
    pub namespace: Option<String>,
    pub environment: String,
}

fn elsewhere(text: &str) -> anyhow::Result<Elsewhere> {
    let (namespace, environment) = text.split_once('/').map_or((None, text), |(first, rest)| (Some(first), rest));
    Ok(Elsewhere { namespace: namespace.map(name).transpose()?, environment: name(environment)? })
}

/// Names become part of a URL, so nothing else may pass as one.
pub fn name(text: &str) -> anyhow::Result<String> {
    let allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "-.".contains(c);
    let valid = text.len() <= 253 && text.chars().all(allowed) && text.starts_with(char::is_alphanumeric);
    ensure!(valid && text.ends_with(char::is_alphanumeric), "a name has lower-case letters, digits, dashes and dots");
    Ok(text.into())
}

/// Also takes what `kubectl get -o name` prints.
fn environment(text: &str) -> anyhow::Result<String> {
    let kinds = ["renv/", "environment/", "environments/", "environment.rollway.dev/"];
    name(kinds.iter().find_map(|kind| text.strip_prefix(kind)).unwrap_or(text))
}

fn duration(text: &str) -> anyhow::Result<Duration> {
    const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);
    let with_unit = || Duration::try_from(text.parse::<jiff::SignedDuration>().ok()?).ok();
    let parsed = text.parse().map(Duration::from_secs).ok().or_else(with_unit);
    parsed.filter(|duration| *duration <= YEAR).context("write a time of up to a year, such as 90s, 10m or 1h30m")
}

/// Reads entries such as `v1=30`.
pub fn shares<'a>(entries: impl IntoIterator<Item = &'a str>) -> anyhow::Result<Weights> {
    let share = |entry: &str| {
        let (version, percent) = entry.split_once('=')?;
        Some((name(version).ok()?, percent.trim_end_matches('%').parse::<u64>().ok().filter(|p| *p <= 100)?))
    };
    let read = |entry| share(entry).with_context(|| format!("{entry} is no share: write VERSION=PERCENT, as in v1=30"));
    let shares = entries.into_iter().map(read).collect::<anyhow::Result<Vec<_>>>()?;
    let versions: BTreeSet<_> = shares.iter().map(|(version, _)| version).collect();
    ensure!(versions.len() == shares.len(), "the shares name a version twice");
    let sum: u64 = shares.iter().map(|(_, percent)| percent).sum();
    ensure!(sum == 100, "the percents must sum to 100, not {sum}");
    Ok(shares.into_iter().collect())
}
