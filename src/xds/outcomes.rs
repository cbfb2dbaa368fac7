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

/// A filter that notes when the request last moved, when the answer did, and whether that is whole.
pub fn stopwatch() -> Value {
    let script = "
        local function note(stream, key, value)
          stream:streamInfo():dynamicMetadata():set('rollway', key, value or stream:timestampString() .. 'ms')
        end
        function envoy_on_request(request)
          local has_body = false
          for _ in request:bodyChunks() do has_body = true note(request, 'sent') end
          if has_body then note(request, 'sent', '0ms') end
        end
        function envoy_on_response(answer)
          note(answer, 'heard')
          for _ in answer:bodyChunks() do note(answer, 'heard') end
          note(answer, 'whole', true)
        end";
    named("stopwatch", "filters.http.lua.v3.Lua", json!({"default_source_code": {"inline_string": script}}))
}

/// The loggers that count.
pub fn counters(labels: &Labels) -> [Value; 2] {
    let counter = |name: &str, outcome: Option<String>, filter: Value| {
        let tags = [
            (VERSION_TAG, Some("%UPSTREAM_CLUSTER%".to_owned())),
            (OUTCOME_TAG, outcome),
            ("rollway_namespace", Some(labels.namespace.clone())),
            ("rollway_environment", Some(labels.environment.clone())),
        ];
        let tags: Vec<_> =
            tags.into_iter().filter_map(|(name, value)| Some(json!({"name": name, "value_format": value?}))).collect();
        let counters = json!([{"stat": {"name": name, "tags": tags}, "value_fixed": 1}]);
        let config = json!({"stats_scope": {"prefix": "cluster"}, "counters": counters});
        let mut logger = named(name, "access_loggers.stats.v3.Config", config);
        logger["filter"] = filter;
        logger
    };
    // An upgraded connection may last for hours and has no end but a close, so it counts by its status.
    let not_upgraded = json!({"status_code_filter": {"comparison": {"op": "NE", "value": {"default_value": 101}}}});
    // A response flag is Envoy's mark for a request that went amiss.
    let amiss = json!({"and_filter": {"filters": [{"response_flag_filter": {}}, not_upgraded]}});
    [counter(ENDED, None, not_upgraded), counter(UNFINISHED, Some(format!("%CEL({})%", outcome())), amiss)]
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
    let hung = format!("(!('rollway' in metadata.filter_metadata) || {stalled})");
    format!("{server_error} ? 'error' : {cut} ? 'cut' : {own_error} ? 'error' : {hung} ? 'hung' : 'left'")
}

/// The version and the outcome in a name such as `upstream_rq_unfinished.envoy.cluster_name.v2.outcome.cut.…`.
pub fn read(name: &str) -> Option<(&str, Outcome)> {
    let after = |text, word| str::strip_prefix(text, word)?.strip_prefix('.');
    let (counter, tags) = name.split_once('.')?;
    let (version, tags) = after(tags, VERSION_TAG)?.split_once('.')?;
    let outcome = match (counter, after(tags, OUTCOME_TAG).and_then(|rest| rest.split('.').next())) {
        (ENDED, _) => Outcome::Ended,
        (UNFINISHED, Some("error")) => Outcome::Error,
        (UNFINISHED, Some("cut")) => Outcome::Cut,
        (UNFINISHED, Some("hung")) => Outcome::Hung,
        _ => return None,
    };
    Some((version, outcome))
}
