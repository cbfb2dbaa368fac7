//! `status`: once, live, or until there is a verdict.

use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use console::Term;
use jiff::Timestamp;
use k8s_openapi::api::core::v1::Pod;
use rollway::names;
use serde_json::{Value, json};

use crate::{
    cli::{Format, Status},
    cluster::{Cluster, Unreachable, or_forever},
    estimate::{self, Start},
    output,
    state::State,
    view,
};

const REFRESH: Duration = Duration::from_secs(1);
/// Pods can be many, and only the estimate needs them.
const POD_REFRESH: Duration = Duration::from_secs(3);
/// A pipeline should outlast a restart of the API server.
const OUTAGE: Duration = Duration::from_secs(60);

pub async fn run(cluster: &Cluster, options: Status, format: Option<Format>) -> anyhow::Result<()> {
    let mut screen = Screen { format, follows: options.watch || options.wait, ..Screen::default() };
    let (name, timeout) = (&options.environment, or_forever(options.timeout.unwrap_or_default()));
    let mut state = State::read(cluster, name).await?;
    let (began, mut heard) = (Instant::now(), Instant::now());
    let (mut starts, mut listed) = (Vec::new(), None::<Instant>);
    loop {
        if estimate::moving(&state).is_some() && listed.is_none_or(|at| at.elapsed() >= POD_REFRESH) {
            // Someone who may not list pods still gets the rest of the view.
            let pods = cluster
                .list::<Pod>(&format!("{}={name},!{}", names::ENVIRONMENT, names::WORKER))
                .await
                .unwrap_or_default();
            (starts, listed) = (pods.iter().filter_map(Start::of).collect(), Some(Instant::now()));
        }
        screen.show(&state, estimate::seconds_left(&state, &starts, Timestamp::now()))?;
        match state.verdict().filter(|_| options.wait) {
            Some(verdict) => return verdict.map_err(|cause| anyhow!("{name}: {cause}")),
            None if !screen.follows => return Ok(()),
            None if began.elapsed() < timeout => tokio::time::sleep(REFRESH).await,
            None if options.wait => bail!("{name}: timed out after {timeout:?}: {}", state.message()),
            None => return Ok(()),
        }
        match State::read(cluster, name).await {
            Ok(new) => (state, heard, screen.trouble) = (new, Instant::now(), None),
            Err(error) if error.is::<Unreachable>() && heard.elapsed() < OUTAGE => {
                screen.trouble = Some("the cluster does not answer; trying again");
            }
            Err(error) => return Err(error),
        }
    }
}

#[derive(Default)]
struct Screen {
    format: Option<Format>,
    follows: bool,
    trouble: Option<&'static str>,
    /// The lines on the terminal, and its size when they were drawn.
    drawn: Option<(usize, (u16, u16))>,
    /// What a pipe got last.
    sent: Value,
}

impl Screen {
    fn show(&mut self, state: &State, left: Option<i64>) -> anyhow::Result<()> {
        let (terminal, now) = (Term::stdout(), Timestamp::now());
        let size = terminal.is_term().then(|| terminal.size());
        let can_redraw = std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        match (self.format, size) {
            (Some(format), _) if self.is_new(json!(state)) => {
                if self.follows && format == Format::Yaml {
                    output::say("---");
                }
                output::data(state, format)?;
            }
            (Some(_), _) => {}
            (None, _) if !self.follows => {
                output::print(&view::render(state, now, left, size.map(|size| size.1.into())))
            }
            // A full line would leave the cursor where erasing takes its last character.
            (None, Some(size)) if can_redraw => {
                self.redraw(view::render(state, now, left, Some(usize::from(size.1).max(2) - 1)), size);
            }
            (None, _) => {
                let line = self.trouble.map_or_else(|| view::line(state), Into::into);
                if self.is_new(json!(line)) {
                    let left = left.map(|left| format!(" ({})", view::time_left(left))).unwrap_or_default();
                    output::say(&format!("{} {line}{left}", now.strftime("%TZ")));
                }
            }
        }
        Ok(())
    }

    fn is_new(&mut self, content: Value) -> bool {
        std::mem::replace(&mut self.sent, content) != self.sent
    }

    /// Draws over the last frame in one write, so that nothing flickers and the scrollback stays.
    fn redraw(&mut self, mut lines: Vec<String>, size: (u16, u16)) {
        lines.extend(self.trouble.map(Into::into));
        // A command may be longer than a line, and a line that wraps would upset the count.
        let room = usize::from(size.1).max(2) - 1;
        lines = lines.into_iter().map(|line| output::cut(line, room)).collect();
        lines.truncate(usize::from(size.0).max(2) - 1);
        let back = match self.drawn.replace((lines.len(), size)) {
            Some((count, before)) if before == size => format!("\r\x1b[{count}A"),
            // A resized terminal has wrapped the old lines anew, so their number is unknown.
            Some(_) => "\x1b[H".into(),
            None => String::new(),
        };
        output::write(&format!("{back}{}\x1b[K\n\x1b[J", lines.join("\x1b[K\n")));
    }
}
