//! What became of each request.
//!
//! Envoy counts a request by its status as soon as the headers arrive, and times only the answers that end well, and
//! after their request did. So the proxies also count each request at its end, and those without a whole answer by their
//! outcome. That is set up over xDS, since a change of the bootstrap would restart them.

use envoy_types::pb::envoy::config::core::v3::{Node, node::UserAgentVersionType};
use serde_json::{Value, json};

use super::proto::named;

/// The bootstrap lets through the statistics with `upstream_rq_` in their name.
const ENDED: &str = "upstream_rq_ended";
const UNFINISHED: &str = "upstream_rq_unfinished";
/// It gives the histograms with `upstream_rq_time` in their name its buckets.
const FIRST_BYTE: &str = "upstream_rq_time_to_first_byte";
const NO_FIRST_BYTE: &str = "upstream_rq_without_first_byte";
const VERSION_TAG: &str = "envoy.cluster_name";
const OUTCOME_TAG: &str = "outcome";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    /// Each request, whichever of the others it is too.
    Ended,
    /// A 5xx, such as the proxy's own when no pod answers.
    Error,
    /// The server broke off its answer.
    Cut,
    /// The caller gave up on a server that had fallen silent.
    Hung,
    /// An answer other than a 5xx has begun. This one is a histogram of how long that took.
    FirstByte,
    /// One of those that hung, before that.
    HungAtStart,
}

/// The labels that Envoy gives its own statistics, and not those of a logger.
pub struct Labels {
    pub namespace: String,
    pub environment: String,
}

/// An older Envoy might reject the counter, and with it the whole listener.
pub fn can_count(node: &Node) -> bool {
    let Some(UserAgentVersionType::UserAgentBuildVersion(build)) = &node.user_agent_version_type else { return false };
    build.version.is_some_and(|version| (version.major_number, version.minor_number) >= (1, 40))
}

/// A filter that notes when the request last moved, when the answer did, and whether that is whole. It also times the
/// first byte of the body: a model server sends its headers at once, and its first token later.
pub fn stopwatch() -> Value {
    let script = "
        local function note(stream, key, value)
          stream:streamInfo():dynamicMetadata():set('rollway', key, value or stream:timestampString() .. 'ms')
        end
        local function now(stream) return tonumber(stream:timestampString()) end
        local function note_first_byte(answer)
          local notes = answer:streamInfo():dynamicMetadata():get('rollway')
          if notes and notes.began then note(answer, 'first', math.max(now(answer) - notes.began, 0)) end
        end
        function envoy_on_request(request)
          note(request, 'began', now(request))
          local has_body = false
          for _ in request:bodyChunks() do has_body = true note(request, 'sent') end
          if has_body then note(request, 'sent', '0ms') end
        end
        function envoy_on_response(answer)
          note(answer, 'heard')
          local has_body = false
          for _ in answer:bodyChunks() do
            if not has_body then has_body = true note_first_byte(answer) end
            note(answer, 'heard')
          end
          if not has_body then note_first_byte(answer) end
          note(answer, 'whole', true)
        end";
    named("stopwatch", "filters.http.lua.v3.Lua", json!({"default_source_code": {"inline_string": script}}))
}

/// The loggers that count.
pub fn counters(labels: &Labels) -> [Value; 4] {
    let stat = |name: &str, outcome: Option<String>| {
        let tags = [
            (VERSION_TAG, Some("%UPSTREAM_CLUSTER%".to_owned())),
            (OUTCOME_TAG, outcome),
            ("rollway_namespace", Some(labels.namespace.clone())),
            ("rollway_environment", Some(labels.environment.clone())),
        ];
        let tags: Vec<_> =
            tags.into_iter().filter_map(|(name, value)| Some(json!({"name": name, "value_format": value?}))).collect();
        json!({"name": name, "tags": tags})
    };
    let logger = |name: &str, kind: &str, metric: Value, filter: Value| {
        let config = json!({"stats_scope": {"prefix": "cluster"}, kind: [metric]});
        let mut logger = named(name, "access_loggers.stats.v3.Config", config);
        logger["filter"] = filter;
        logger
    };
    let counter = |name, outcome, filter| {
        logger(name, "counters", json!({"stat": stat(name, outcome), "value_fixed": 1}), filter)
    };
    let status = |op, code| json!({"status_code_filter": {"comparison": {"op": op, "value": {"default_value": code}}}});
    // An upgraded connection may last for hours and has no end but a close, so it counts by its status.
    let not_upgraded = status("NE", 101);
    // A response flag is Envoy's mark for a request that went amiss.
    let amiss = json!({"and_filter": {"filters": [{"response_flag_filter": {}}, not_upgraded]}});
    let first_byte = |value: Value, if_absent: bool| {
        let matcher = json!({"filter": "rollway", "path": [{"key": "first"}], "value": value});
        json!({"metadata_filter": {"matcher": matcher, "match_if_key_not_found": if_absent}})
    };
    let was_timed = first_byte(json!({"present_match": true}), false);
    // No time is a boolean.
    let never_began = json!({"and_filter": {"filters": [amiss, first_byte(json!({"bool_match": true}), true)]}});
    let by_outcome = Some(format!("%CEL({})%", outcome()));
    // An error is often quick, and must not make a version look so.
    let answered = json!({"and_filter": {"filters": [status("GE", 200), status("LE", 499), was_timed]}});
    let time = json!({"stat": stat(FIRST_BYTE, None), "unit": "Milliseconds", "value_format": "%DYNAMIC_METADATA(rollway:first)%"});
    [
        counter(ENDED, None, not_upgraded),
        counter(UNFINISHED, by_outcome.clone(), amiss),
        counter(NO_FIRST_BYTE, by_outcome, never_began),
        logger(FIRST_BYTE, "histograms", time, answered),
    ]
}

/// The outcome of a request that went amiss, in CEL. If its caller left, it has hung if nothing had moved for the last 10
/// seconds or for most of its time: one that is given up after 3 s has hung if it last moved at 1 s, and not if at 2 s.
/// Otherwise it is `left`, as at a stop button, which is no fault of the version.
fn outcome() -> String {
    let details = |start: &str| format!("response.code_details.startsWith('{start}')");
    let server_error = "(has(response.code) && response.code >= 500)";
    let cut = details("upstream_reset_after_response_started");
    // To a gRPC caller, the proxy's own errors have the status 200.
    let own_error = format!("({} || {})", details("upstream_"), details("no_healthy_upstream"));

    let notes = "metadata.filter_metadata.rollway";
    // A request that is all sent and has no answer yet counts as having moved in 1970.
    let moved =
        format!("(timestamp('1970-01-01T00:00:00Z') + duration('heard' in {notes} ? {notes}.heard : {notes}.sent))");
    let silence = format!("(request.time + request.duration - {moved})");
    let mostly_silent = format!("({silence} > duration('100ms') && {silence} + {silence} > request.duration)");
    let stalled = format!("(!('whole' in {notes}) && ({silence} > duration('10s') || {mostly_silent}))");
    let is_noted = format!("('rollway' in metadata.filter_metadata && ('heard' in {notes} || 'sent' in {notes}))");
    let hung = format!("(!{is_noted} || {stalled})");
    format!("{server_error} ? 'error' : {cut} ? 'cut' : {own_error} ? 'error' : {hung} ? 'hung' : 'left'")
}

/// The version and the outcome in a name such as `upstream_rq_unfinished.envoy.cluster_name.v2.outcome.cut.…`.
pub fn read(name: &str) -> Option<(&str, Outcome)> {
    let after = |text, word| str::strip_prefix(text, word)?.strip_prefix('.');
    let (counter, tags) = name.split_once('.')?;
    let (version, tags) = after(tags, VERSION_TAG)?.split_once('.')?;
    let outcome = match (counter, after(tags, OUTCOME_TAG).and_then(|rest| rest.split('.').next())) {
        (ENDED, _) => Outcome::Ended,
        (FIRST_BYTE, _) => Outcome::FirstByte,
        (UNFINISHED, Some("error")) => Outcome::Error,
        (UNFINISHED, Some("cut")) => Outcome::Cut,
        (UNFINISHED, Some("hung")) => Outcome::Hung,
        (NO_FIRST_BYTE, Some("hung")) => Outcome::HungAtStart,
        _ => return None,
    };
    Some((version, outcome))
}
