//! A Canary's `service`: the ports, and the route that Flagger makes of Istio's words.

use rollway::{cache::Templates, json::text};
use serde_json::{Value, json};

use crate::translate::{
    draft::Draft,
    ledger::Field,
    metadata::{self, PLAIN},
    routes, services,
};

/// The name of the Service that clients call.
pub fn apex(canary: &Value) -> &str {
    canary["spec"]["service"]["name"].as_str().unwrap_or(text(&canary["spec"]["targetRef"]["name"]))
}

pub fn carry_ports(draft: &mut Draft, service: &Field, templates: &Templates) {
    service.at("name").settle();
    metadata::carry(draft, &service.at("apex"), "service", PLAIN);
    metadata::carry(draft, &service.at("primary"), "versionServices", PLAIN);
    metadata::carry(draft, &service.at("canary"), "versionServices", PLAIN);
    if service.at("primary").exists() || service.at("canary").exists() {
        service.caution("what `primary` and `canary` have goes on the Service of every version");
    }
    let mut first = service.pick(&["port", "targetPort", "appProtocol"]);
    first["name"] = service.at("portName").text().unwrap_or("http").into();
    first["nodePort"] = draft.get("ports")[0]["nodePort"].clone();
    let is_another = |port: &Value| {
        let own = [&port["port"], &port["name"]];
        ![&first["port"], &first["targetPort"], &first["name"]].iter().any(|taken| own.contains(taken))
    };
    let discovers = service.at("portDiscovery").is_true();
    let further: Vec<_> =
        services::of_containers(templates).into_iter().filter(|port| discovers && is_another(port)).collect();
    draft.set("ports", [vec![first], further].concat());
}

/// Only gateway mode takes rules, and only proxy mode counts requests. With both, the rules win.
pub fn carry_route(draft: &mut Draft, service: &Field, counts_requests: bool) {
    let parents = routes::parents(&service.at("gatewayRefs"));
    if parents.is_empty() {
        for key in
            ["gateways", "hosts", "match", "rewrite", "headers", "timeout", "retries", "corsPolicy", "trafficPolicy"]
        {
            service.at(key).leave(format!("put it in a route of your own to the Service {}", draft.name));
        }
        return;
    }
    let matches: Vec<_> = service.at("match").items().iter().map(a_match).collect();
    let filters = filters(service);
    let timeouts = service.at("timeout").text().map(|time| json!({"request": time}));
    let has_rules = !matches.is_empty() || !filters.is_empty();
    let mode = if counts_requests && !has_rules { "traffic.proxy" } else { "traffic.gateway" };
    draft.set(&format!("{mode}.parentRefs"), parents);
    let hosts = service.at("hosts").items();
    let hostnames: Vec<_> = hosts.iter().filter_map(Field::text).filter(|host| *host != "*").collect();
    draft.set(&format!("{mode}.hostnames"), hostnames);
    if mode == "traffic.proxy" {
        draft.set("traffic.proxy.timeouts", timeouts);
    } else if has_rules || timeouts.is_some() {
        let some = |list: Vec<Value>| Some(list).filter(|list| !list.is_empty());
        draft.push(
            "traffic.gateway.rules",
            json!({"matches": some(matches), "filters": some(filters), "timeouts": timeouts}),
        );
    }
}

fn a_match(source: &Field) -> Value {
    let compared = |kind: &str, value: &str| json!({"type": kind, "value": value});
    let pattern = |pattern: String| compared("RegularExpression", &pattern);
    let of_text = |field: &Field| {
        (field.at("exact").text().map(|text| compared("Exact", text)))
            .or_else(|| field.at("regex").text().map(|text| pattern(text.into())))
            .or_else(|| field.at("prefix").text().map(|text| pattern(format!("^{}.*", regex::escape(text)))))
            .or_else(|| field.at("suffix").text().map(|text| pattern(format!(".*{}$", regex::escape(text)))))
    };
    let or_widen = |field: &Field, carried: Option<Value>| {
        if carried.is_none() {
            field.leave("without it, the rule matches more requests");
        }
        carried
    };
    let named = |(name, field): (&str, Field)| {
        let mut found = or_widen(&field, of_text(&field))?;
        found["name"] = name.into();
        Some(found)
    };
    let carry = |(key, field): (&str, Field)| {
        let carried = match key {
            "uri" => field.at("prefix").text().map(|path| compared("PathPrefix", path)).or_else(|| of_text(&field)),
            "method" => field.at("exact").text().map(Into::into),
            "headers" | "queryParams" => Some(field.entries().into_iter().filter_map(named).collect()),
            "name" => return None,
            _ => None,
        };
        Some((if key == "uri" { "path" } else { key }.to_owned(), or_widen(&field, carried)?))
    };
    source.entries().into_iter().filter_map(carry).collect()
}

fn filters(service: &Field) -> Vec<Value> {
    let mut filters = Vec::new();
    let rewrite = service.at("rewrite");
    if rewrite.exists() {
        let path = rewrite.at("uri").text().map(|uri| match rewrite.at("type").text() {
            Some("ReplaceFullPath") => json!({"type": "ReplaceFullPath", "replaceFullPath": uri}),
            _ => json!({"type": "ReplacePrefixMatch", "replacePrefixMatch": uri}),
        });
        filters.push(
            json!({"type": "URLRewrite", "urlRewrite": {"path": path, "hostname": rewrite.at("authority").text()}}),
        );
    }
    let sides = [
        ("request", "RequestHeaderModifier", "requestHeaderModifier"),
        ("response", "ResponseHeaderModifier", "responseHeaderModifier"),
    ];
    for (side, kind, key) in sides {
        let changes = service.at("headers").at(side);
        let pairs = |verb| {
            let pair = |(name, value): (&str, Field)| json!({"name": name, "value": value.take()});
            changes.at(verb).exists().then(|| changes.at(verb).entries().into_iter().map(pair).collect::<Vec<_>>())
        };
        if changes.exists() {
            filters.push(json!({"type": kind, key: {"add": pairs("add"), "set": pairs("set"), "remove": changes.at("remove").take()}}));
        }
    }
    filters
}
