//! Rule 14: with the version header, a request meets the same policies and filters as without.

use rollway::json::{items, text};
use serde_json::Value;

use super::Limits;
use crate::{cluster::WEB, tally::Event};

const PATHS: [&str; 4] = ["/", "/admin/users", "/api", "/api/internal"];

/// A policy attaches to a route, or to a rule by its name.
pub fn check(limits: &Limits, name: &str, route: &Value) {
    if limits.environment.spec.traffic.gateway.as_ref().is_none_or(|gateway| gateway.pin_all_rules) {
        return;
    }
    assert_eq!(name, WEB, "rule 14: a further route has none of the first one's policies");
    let rules = &route["spec"]["rules"];
    let matches = items(rules).flat_map(|rule| items(&rule["matches"]));
    for pin in matches.filter_map(|fields| fields["headers"][0]["value"].as_str()) {
        Event::Rule14.count();
        for path in PATHS {
            let [plain, pinned] = [None, Some(pin)].map(|header| guards(taking_rule(rules, path, header)));
            assert_eq!(plain, pinned, "rule 14: the pin {pin} changes what a request for {path} meets");
        }
    }
}

/// The Gateway API's choice: the longest prefix, then the most headers, then the first rule.
fn taking_rule<'a>(rules: &'a Value, path: &str, header: Option<&str>) -> &'a Value {
    let rank = |fields: &Value| {
        let (prefix, wanted) = (text(&fields["path"]["value"]), fields["headers"][0]["value"].as_str());
        (path.starts_with(prefix) && (wanted.is_none() || wanted == header)).then_some((prefix.len(), wanted.is_some()))
    };
    let best = |rule: &Value| match items(&rule["matches"]).next() {
        Some(_) => items(&rule["matches"]).filter_map(rank).max(),
        None => Some((0, false)),
    };
    let matching = items(rules).filter_map(|rule| Some((best(rule)?, rule)));
    matching.reduce(|first, other| if other.0 > first.0 { other } else { first }).map_or(&Value::Null, |(_, rule)| rule)
}

/// A rule's name, time-outs and the user's filters.
fn guards(rule: &Value) -> (&Value, &Value, Vec<&Value>) {
    let filters = items(&rule["filters"]).filter(|filter| filter["type"] != "RequestMirror");
    (&rule["name"], &rule["timeouts"], filters.collect())
}
