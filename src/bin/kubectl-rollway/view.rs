//! The status view, as a pure function of what was read.

use console::{Style, measure_text_width, truncate_str};
use jiff::Timestamp;
use kube::ResourceExt;
use rollway::api::{
    DrainingPod, DrainingStatus, Footprint, Phase, PrefetchStatus, RequestSummary, Role, VersionState, VersionStatus,
};

use crate::{
    holdups,
    output::{self, clean, cut, row, since, span, table, wrap},
    state::State,
};

/// What the table has room for.
#[derive(Clone, Copy)]
struct Layout {
    bar: u32,
    role: bool,
    label: usize,
    requests: bool,
}

const PLAIN: Layout = Layout { bar: 0, role: true, label: 200, requests: true };

/// From the widest to the narrowest.
const LAYOUTS: [Layout; 7] = [
    Layout { bar: 20, role: true, label: 64, requests: true },
    Layout { bar: 10, role: true, label: 32, requests: true },
    Layout { bar: 20, role: true, label: 32, requests: false },
    Layout { bar: 10, role: true, label: 32, requests: false },
    Layout { bar: 10, role: false, label: 24, requests: false },
    Layout { bar: 5, role: false, label: 14, requests: false },
    Layout { bar: 0, role: false, label: 14, requests: false },
];

/// The whole view, for a terminal of that width or else as plain lines. `left` is in seconds.
pub fn render(state: &State, now: Timestamp, left: Option<i64>, width: Option<usize>) -> Vec<String> {
    let room = width.unwrap_or(usize::MAX);
    let fits = |layout: &Layout| versions(state, *layout).iter().all(|line| measure_text_width(line) <= room);
    let layout = width.map_or(PLAIN, |_| LAYOUTS.into_iter().find(fits).unwrap_or(LAYOUTS[LAYOUTS.len() - 1]));

    let mut lines = wrap(heading(state, now, left), "  ", room);
    if !state.status.versions.is_empty() {
        lines.push(String::new());
        lines.extend(versions(state, layout));
    }
    lines.push(String::new());
    let mut paragraph = |text: String| lines.extend(output::paragraph(&text, room));
    for version in &state.status.versions {
        if let Some(counts) = &version.footprint {
            paragraph(footprint(version, counts));
        }
        if let Some(summary) = version.requests.as_ref().filter(|_| !layout.requests) {
            paragraph(format!("{}: {}", version.name, requests(summary)));
        }
        if let Some(DrainingStatus { replicas, pods, .. }) = &version.draining {
            pods.iter().for_each(|pod| paragraph(draining(pod, now)));
            if let more @ 1.. = replicas.saturating_sub(pods.len() as u32) {
                paragraph(format!("{more} more {} pods are draining", version.name));
            }
        }
        if let Some(message) = &version.message {
            paragraph(format!("{}: {message}", version.name));
        }
    }
    if let Some(record) = state.rollout.prefetch() {
        paragraph(prefetch(&record.status));
    }
    for gate in state.rollout.run.iter().flat_map(|run| &run.gates) {
        paragraph(format!("gate {} {:?} {} ago: {}", gate.name, gate.verdict, since(gate.at, now), gate.message));
    }
    state.caveats().into_iter().for_each(&mut paragraph);
    paragraph(state.message());
    let mut lines: Vec<_> = lines.into_iter().map(|line| cut(line, room)).collect();
    lines.extend(holdups::render(state, now, room));
    lines
}

pub fn prefetch(PrefetchStatus { nodes, warm_nodes, pulling_nodes, warning }: &PrefetchStatus) -> String {
    let warning = warning.as_ref().map(|warning| format!("; {warning}")).unwrap_or_default();
    format!("prefetch: {warm_nodes} of {nodes} nodes are warm, {pulling_nodes} pulling{warning}")
}

/// The state in one line, for logs.
pub fn line(state: &State) -> String {
    let version = |v: &VersionStatus| format!("{} {}/{} ready {}%", v.name, v.ready_replicas, v.replicas, v.percent);
    let versions: Vec<_> = state.status.versions.iter().map(version).collect();
    clean(&format!("{} [{}] {}", phase(state), state.tagged(versions.join(", ")), state.message()))
}

pub fn time_left(seconds: i64) -> String {
    format!("about {} left", span(seconds))
}

pub fn phase(state: &State) -> String {
    match (state.progress(), state.status.state) {
        (Some((phase, _)), _) => phase.to_string(),
        (None, Some(own)) if state.promotion.is_none() => format!("{own:?}"),
        _ => "Unobserved".into(),
    }
}

fn heading(state: &State, now: Timestamp, left: Option<i64>) -> Vec<String> {
    let colour = match state.progress().map(|(phase, _)| phase) {
        Some(Phase::Succeeded) => Style::new().green(),
        Some(Phase::Failed) => Style::new().red(),
        Some(Phase::Releasing | Phase::RampingUp) => Style::new().cyan(),
        _ => Style::new().yellow(),
    };
    let name = Style::new().bold().apply_to(state.environment.name_any());
    let mut parts = vec![name.to_string(), colour.bold().apply_to(phase(state)).to_string()];
    let Some((from, target)) = state.ends() else { return parts };
    let from = from.map(|from| format!("{from} -> ")).unwrap_or_default();
    parts.push(clean(&state.tagged(format!("{from}{target}"))));
    let ended = state.status.history.last().filter(|run| run.target == target);
    match state.rollout.active_run() {
        Some(run) if run.target == target => parts.push(since(run.started_at, now)),
        None => parts.extend(ended.map(|run| format!("{} ago", since(run.ended_at, now)))),
        _ => {}
    }
    let step_ends = state.rollout.active_run().and_then(|run| run.step.as_ref()?.until).filter(|until| now < *until);
    parts.extend(step_ends.map(|until| format!("{} more at this step", span(until.duration_since(now).as_secs()))));
    parts.extend(left.map(time_left));
    parts
}

fn versions(state: &State, layout: Layout) -> Vec<String> {
    let versions = &state.status.versions;
    let most = versions.iter().map(|version| version.replicas).fold(state.status.replicas, u32::max);
    let digits = most.to_string().len();
    let short = |text: &str| truncate_str(&clean(text), layout.label, "…").into_owned();
    let cells = |version: &VersionStatus| {
        let colour = match version.role {
            _ if version.state == VersionState::Unhealthy => Style::new().red(),
            Role::Primary => Style::new().green(),
            Role::Canary => Style::new().cyan(),
            Role::Shadow | Role::Previous => Style::new().yellow(),
        };
        let (ready, replicas, percent) = (version.ready_replicas, version.replicas, version.percent);
        let wide = |text: String| if layout.role { text } else { String::new() };
        vec![
            short(&version.name),
            if layout.label > 14 { short(version.tag.as_deref().unwrap_or_default()) } else { String::new() },
            wide(format!("{:?}", version.role)),
            wide(format!("{:?}", version.state)),
            format!("{}{ready:>digits$}/{replicas}", bar(ready, replicas, most, layout.bar, &colour)),
            format!("{}{percent:>3}%", bar(percent, percent, 100, layout.bar, &colour)),
            version.requests.as_ref().filter(|_| layout.requests).map(requests).unwrap_or_default(),
        ]
    };
    let unit = if versions.iter().any(|version| version.footprint.is_some()) { "REPLICAS" } else { "PODS" };
    let heading = row(["VERSION", "TAG", "ROLE", "STATE", unit, "TRAFFIC", "REQUESTS"]);
    table(&[heading].into_iter().chain(versions.iter().map(cells)).collect::<Vec<_>>())
}

pub fn footprint(version: &VersionStatus, Footprint { group_size, pods, ready_pods, gpus }: &Footprint) -> String {
    let VersionStatus { name, replicas, ready_replicas, .. } = version;
    let groups = group_size.map(|size| format!("{ready_replicas}/{replicas} groups of {size}, ")).unwrap_or_default();
    let gpus = if *gpus > 0 { format!(", {gpus} GPUs") } else { String::new() };
    format!("{name}: {groups}{ready_pods}/{pods} pods{gpus}")
}

fn draining(DrainingPod { name, open_requests, until }: &DrainingPod, now: Timestamp) -> String {
    let open = open_requests.map_or("no count of its requests".into(), |open| format!("{open} open"));
    format!("draining {name}: {open}, at most {} more", span(until.duration_since(now).as_secs().max(0)))
}

pub fn requests(summary: &RequestSummary) -> String {
    let RequestSummary { per_second, error_percent, p50_milliseconds: p50, p99_milliseconds: p99 } = summary;
    let times = if *p99 > 0.0 { format!("p50 {p50:.0}ms, p99 {p99:.0}ms") } else { "no whole answer".into() };
    format!("{per_second:.1}/s, {error_percent:.1}% errors, {times}")
}

/// Solid up to `have`, shaded up to `want`. Only none looks empty, and only all looks full.
fn bar(have: u32, want: u32, whole: u32, width: u32, colour: &Style) -> String {
    if width == 0 {
        return String::new();
    }
    let cells = |part: u32| match part {
        0 => 0,
        _ if part >= whole => width as usize,
        _ => ((part * width + whole / 2) / whole).clamp(1, width - 1) as usize,
    };
    let (solid, wanted) = (cells(have), cells(want.max(have)));
    let filled = colour.apply_to("█".repeat(solid) + &"░".repeat(wanted - solid));
    format!("{filled}{} ", Style::new().dim().apply_to("·".repeat(width as usize - wanted)))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::state::tests::ramping;

    fn drawn(state: &State, width: Option<usize>) -> Vec<String> {
        console::set_colors_enabled(false);
        render(state, "2026-01-01T00:02:05Z".parse().unwrap(), Some(190), width)
    }

    fn busy() -> State {
        ramping(|environment, _| {
            let version = &mut environment["status"]["versions"][1];
            version["tag"] = "\u{1b}[2J新しい".into();
            version["message"] = "one\r\ntwo\u{9b}31m\u{202e}".into();
            version["requests"] =
                json!({"perSecond": 12, "errorPercent": 0.5, "p50Milliseconds": 3, "p99Milliseconds": 40});
        })
    }

    #[test]
    fn the_view_has_the_phase_the_bars_and_what_is_awaited() {
        let expected = [
            "web  RampingUp  v1 -> v2  2m05s  about 3m10s left",
            "",
            "VERSION  ROLE     STATE    PODS             TRAFFIC",
            "v1       Primary  Serving  ██████····  6/6  ██████····  60%",
            "v2       Canary   Serving  ████░░····  4/6  ████······  40%",
            "",
            "waiting for 2 v2 pods to be ready",
        ];
        assert_eq!(drawn(&ramping(|_, _| ()), Some(70)), expected);
    }

    #[test]
    fn every_width_fits_and_a_narrow_one_keeps_the_figures() {
        for width in 1..160 {
            let lines = drawn(&busy(), Some(width));
            assert!(lines.iter().all(|line| measure_text_width(line) <= width), "{width}: {lines:#?}");
            let text = lines.join(" ");
            assert!(width < 24 || ["4/6", "40%", "p99 40ms"].iter().all(|figure| text.contains(figure)), "{lines:#?}");
        }
    }

    #[test]
    fn each_gate_has_a_line() {
        let gate = json!({"name": "errors", "verdict": "Failed", "message": "too many", "at": "2026-01-01T00:02:00Z", "step": ""});
        let state = ramping(|environment, _| environment["status"]["rollout"]["run"]["gates"] = json!([gate]));
        assert!(drawn(&state, None).contains(&"gate errors Failed 5s ago: too many".into()));
    }

    #[test]
    fn each_draining_pod_has_a_line() {
        let pods = json!([{"name": "v1-a", "openRequests": 3, "until": "2026-01-01T00:03:35Z"}]);
        let draining = json!({"replicas": 3, "openRequests": 4, "pods": pods});
        let lines = drawn(&ramping(|environment, _| environment["status"]["versions"][0]["draining"] = draining), None);
        assert_eq!(lines[6..8], ["draining v1-a: 3 open, at most 1m30s more", "2 more v1 pods are draining"]);
    }

    #[test]
    fn groups_are_counted_with_their_pods_and_gpus() {
        let footprint = json!({"groupSize": 3, "pods": 18, "readyPods": 14, "gpus": 144});
        let lines =
            drawn(&ramping(|environment, _| environment["status"]["versions"][1]["footprint"] = footprint), None);
        assert!(lines[2].contains("REPLICAS"), "{lines:#?}");
        assert_eq!(lines[6], "v2: 4/6 groups of 3, 14/18 pods, 144 GPUs");
    }

    #[test]
    fn plain_lines_have_no_bars_and_nothing_that_a_terminal_obeys() {
        let text = drawn(&busy(), None).concat();
        assert!(text.contains("?[2J新しい") && text.contains("one  two?31m?") && !text.contains('█'), "{text}");
    }
}
