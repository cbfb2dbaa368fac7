//! Whether one more header could change which of two matches a request takes.
//!
//! The Gateway API ranks by path first, and then by method, headers and query. Traefik adds them up, and no order is
//! laid down for regular expressions. So only what holds on all of them counts as safe.

use serde_json::Value;

use super::types::Match;
use crate::{api::RouteKind, json::items};

/// The requests of one match, beside those of another.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    Apart,
    Same,
    Narrower,
    Wider,
    Unknown,
}

/// Whether a request that takes `other` might take `copied`, once that has a header more.
pub fn could_take(kind: RouteKind, copied: &Match, other: &Match) -> bool {
    let scope = match kind {
        RouteKind::Http => http_scope(copied, other),
        RouteKind::Grpc => grpc_scope(copied, other),
    };
    let has_conditions = |fields: &Match| {
        ["headers", "queryParams"].iter().any(|key| items(field(fields, key)).next().is_some())
            || field(fields, "method").is_string()
    };
    match scope {
        Scope::Apart => false,
        // These win without the header too.
        Scope::Narrower => has_conditions(other),
        Scope::Same => has_conditions(other) || !has_conditions(copied),
        // One header never makes up for a longer path.
        Scope::Wider => has_conditions(copied),
        Scope::Unknown => true,
    }
}

fn field<'a>(fields: &'a Match, key: &str) -> &'a Value {
    fields.get(key).unwrap_or(&Value::Null)
}

fn differ(a: &Value, b: &Value) -> bool {
    a.is_string() && b.is_string() && a != b
}

fn http_scope(a: &Match, b: &Match) -> Scope {
    if differ(field(a, "method"), field(b, "method")) {
        return Scope::Apart;
    }
    let path = |fields| {
        let path = field(fields, "path");
        let value = path["value"].as_str().unwrap_or("/");
        let segments: Vec<_> = value.split('/').filter(|segment| !segment.is_empty()).collect();
        (path["type"].as_str().unwrap_or("PathPrefix"), value, segments)
    };
    let ((a_kind, a_text, a), (b_kind, b_text, b)) = (path(a), path(b));
    // To Traefik a header is worth one character, so it takes /api past /api/, and /api/ as far as /api/x.
    let lengths_decide = a_kind != b_kind || (a != b && a_text.len().abs_diff(b_text.len()) > 1);
    let nested = |scope| if lengths_decide { scope } else { Scope::Unknown };
    match (a_kind, b_kind) {
        ("Exact", "Exact") | ("PathPrefix", "PathPrefix") if a_text == b_text => Scope::Same,
        ("Exact", "Exact") => Scope::Apart,
        ("Exact" | "PathPrefix", "PathPrefix") if a.starts_with(&b) => nested(Scope::Narrower),
        ("PathPrefix", "Exact" | "PathPrefix") if b.starts_with(&a) => nested(Scope::Wider),
        ("Exact" | "PathPrefix", "Exact" | "PathPrefix") => Scope::Apart,
        _ => Scope::Unknown,
    }
}

/// Traefik ranks these by the length of their text, so a header can make up for anything.
fn grpc_scope(a: &Match, b: &Match) -> Scope {
    let (a, b) = (field(a, "method"), field(b, "method"));
    let exact = [a, b].iter().all(|method| method["type"] != "RegularExpression");
    match (a.is_object(), b.is_object()) {
        _ if exact && (differ(&a["service"], &b["service"]) || differ(&a["method"], &b["method"])) => Scope::Apart,
        (true, false) if exact => Scope::Narrower,
        (false, false) => Scope::Same,
        _ => Scope::Unknown,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn takes(kind: RouteKind, copied: &Value, other: &Value) -> bool {
        could_take(kind, copied.as_object().unwrap(), other.as_object().unwrap())
    }

    #[test]
    fn a_header_changes_nothing_between_plain_paths_that_differ() {
        let path = |kind, value| json!({"path": {"type": kind, "value": value}});
        let paths = [json!({}), path("PathPrefix", "/api"), path("PathPrefix", "/api2"), path("Exact", "/api")];
        for (a, b) in paths.iter().flat_map(|a| paths.iter().map(move |b| (a, b))) {
            assert_eq!(takes(RouteKind::Http, a, b), a == b, "{a} {b}");
        }
        let beta = json!({"path": {"value": "/api"}, "headers": [{"name": "beta", "value": "1"}]});
        assert!(takes(RouteKind::Http, &beta, &path("PathPrefix", "/api/")));
        assert!(takes(RouteKind::Http, &path("PathPrefix", "/api/"), &path("PathPrefix", "/api/x")));
        assert!(takes(RouteKind::Http, &paths[0], &path("RegularExpression", "/a.*")));
    }

    #[test]
    fn a_header_may_outrank_a_query_a_method_or_another_header() {
        let one = json!([{"name": "a", "value": "b"}]);
        for other in [json!({"queryParams": one}), json!({"headers": one}), json!({"method": "POST"})] {
            assert!(takes(RouteKind::Http, &json!({}), &other) && !takes(RouteKind::Http, &other, &json!({})));
        }
        assert!(!takes(RouteKind::Http, &json!({"method": "GET"}), &json!({"method": "POST"})));
    }

    #[test]
    fn grpc_matches_are_safe_only_if_apart_or_beside_a_catch_all() {
        let service = |name| json!({"method": {"service": name}});
        assert!(!takes(RouteKind::Grpc, &service("a"), &service("b")));
        assert!(!takes(RouteKind::Grpc, &service("a"), &json!({})));
        assert!(takes(RouteKind::Grpc, &json!({}), &service("a")));
    }
}
