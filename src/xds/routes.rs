//! The route table: pins first, then keys, then plain weights.

use envoy_types::{
    pb::{
        envoy::{
            config::{
                core::v3::{
                    HeaderValue, HeaderValueOption, RuntimeFractionalPercent, header_value_option::HeaderAppendAction,
                },
                route::v3::{
                    DirectResponseAction, HeaderMatcher, RetryPolicy, Route, RouteAction, RouteConfiguration,
                    RouteMatch, VirtualHost, WeightedCluster,
                    header_matcher::HeaderMatchSpecifier,
                    retry_policy::{RetryHostPredicate, RetryPriority, retry_host_predicate, retry_priority},
                    route::Action,
                    route_action::{
                        ClusterSpecifier, HashPolicy, RequestMirrorPolicy,
                        hash_policy::{self, PolicySpecifier},
                    },
                    route_match::PathSpecifier,
                    weighted_cluster::{ClusterWeight, RandomValueSpecifier},
                },
            },
            r#type::{
                matcher::v3::{RegexMatchAndSubstitute, RegexMatcher, StringMatcher, string_matcher::MatchPattern},
                v3::FractionalPercent,
            },
        },
        google::protobuf::{Any, BoolValue},
    },
    util::pack_any,
};
use serde_json::json;

use super::{
    Routing,
    names::{self, PATH_HEADER, ROUTES},
    proto::{extension, millis, uint},
};
use crate::api::{Affinity, Traffic};

pub fn routes(routing: &Routing) -> Vec<Any> {
    let everything = || RouteMatch { path_specifier: Some(PathSpecifier::Prefix("/".into())), ..Default::default() };
    let route = |matching, action| Route { r#match: Some(matching), action: Some(action), ..Default::default() };
    let mut routes = Vec::new();
    for (value, version) in &routing.pins {
        let exact = StringMatcher { match_pattern: Some(MatchPattern::Exact(value.clone())), ..Default::default() };
        let header = HeaderMatcher {
            name: routing.header.clone(),
            header_match_specifier: Some(HeaderMatchSpecifier::StringMatch(exact)),
            ..Default::default()
        };
        let action = forward(routing, [(version.as_str(), 1)].into_iter(), None);
        routes.push(route(RouteMatch { headers: vec![header], ..everything() }, Action::Route(action)));
    }
    let mirrored = |action| {
        Action::Route(RouteAction { request_mirror_policies: routing.mirrors.iter().map(mirror).collect(), ..action })
    };
    if let Some(affinity) = routing.affinity.as_ref().filter(|_| !routing.slots.is_empty()) {
        // A path that does not match would be hashed whole, so it must not take this route.
        let path = affinity.path_regex.as_deref().map(|regex| PathSpecifier::SafeRegex(whole_path(regex)));
        let slots = routing.slots.iter().map(|run| (run.version.as_str(), run.count));
        let matching =
            path.map_or_else(everything, |path| RouteMatch { path_specifier: Some(path), ..Default::default() });
        routes.push(route(matching, mirrored(forward(routing, slots, key(affinity)))));
    }
    let rest = if routing.weights.is_empty() {
        Action::DirectResponse(DirectResponseAction { status: 503, ..Default::default() })
    } else {
        mirrored(forward(routing, routing.weights.iter().map(|(name, weight)| (name, weight as u32)), None))
    };
    routes.push(route(everything(), rest));

    let host = VirtualHost {
        name: ROUTES.into(),
        domains: vec!["*".into()],
        routes,
        retry_policy: Some(retries()),
        request_headers_to_remove: vec![PATH_HEADER.into()],
        ..Default::default()
    };
    vec![pack_any(RouteConfiguration { name: ROUTES.into(), virtual_hosts: vec![host], ..Default::default() })]
}

fn forward<'a>(
    routing: &Routing,
    weights: impl Iterator<Item = (&'a str, u32)>,
    key: Option<PolicySpecifier>,
) -> RouteAction {
    let header =
        Some(routing.header.clone()).filter(|name| !name.is_empty()).unwrap_or(Traffic::default().version_header);
    let cluster = |(version, weight): (&str, u32)| ClusterWeight {
        name: version.into(),
        weight: uint(weight),
        response_headers_to_add: vec![HeaderValueOption {
            header: Some(HeaderValue { key: header.clone(), value: version.into(), ..Default::default() }),
            append_action: HeaderAppendAction::OverwriteIfExistsOrAdd.into(),
            ..Default::default()
        }],
        ..Default::default()
    };
    let clusters = WeightedCluster {
        clusters: weights.map(cluster).collect(),
        random_value_specifier: key.is_some().then_some(RandomValueSpecifier::UseHashPolicy(BoolValue { value: true })),
        ..Default::default()
    };
    RouteAction {
        cluster_specifier: Some(ClusterSpecifier::WeightedClusters(clusters)),
        hash_policy: key.map(|key| HashPolicy { policy_specifier: Some(key), terminal: true }).into_iter().collect(),
        // The default of 15 seconds would cut a model's stream.
        timeout: millis(0),
        ..Default::default()
    }
}

fn whole_path(regex: &str) -> RegexMatcher {
    RegexMatcher { regex: format!("^.*?(?:{regex}).*$"), ..Default::default() }
}

fn key(affinity: &Affinity) -> Option<PolicySpecifier> {
    let header = |name: &str, regex_rewrite| {
        PolicySpecifier::Header(hash_policy::Header { header_name: name.into(), regex_rewrite })
    };
    let capture =
        |regex: &str| RegexMatchAndSubstitute { pattern: Some(whole_path(regex)), substitution: r"\1".into() };
    let Affinity { header: name, cookie, query_parameter, path_regex } = affinity.clone();
    name.map(|name| header(&name, None))
        .or(cookie.map(|name| PolicySpecifier::Cookie(hash_policy::Cookie { name, ..Default::default() })))
        .or(query_parameter.map(|name| PolicySpecifier::QueryParameter(hash_policy::QueryParameter { name })))
        .or(path_regex.map(|regex| header(PATH_HEADER, Some(capture(&regex)))))
}

fn mirror((version, percent): &(String, u32)) -> RequestMirrorPolicy {
    let share = FractionalPercent { numerator: *percent, ..Default::default() };
    RequestMirrorPolicy {
        cluster: names::copies(version),
        runtime_fraction: Some(RuntimeFractionalPercent { default_value: Some(share), ..Default::default() }),
        disable_shadow_host_suffix_append: true,
        ..Default::default()
    }
}

/// Repeats only requests that never reached a pod: on another pod of the version, and then through its Service.
fn retries() -> RetryPolicy {
    let other_host = extension("retry.host.previous_hosts.v3.PreviousHostsPredicate", &json!({}));
    let then_service =
        extension("retry.priority.previous_priorities.v3.PreviousPrioritiesConfig", &json!({"update_frequency": 2}));
    RetryPolicy {
        retry_on: "connect-failure,refused-stream,reset-before-request".into(),
        num_retries: uint(3),
        host_selection_retry_max_attempts: 3,
        retry_host_predicate: vec![RetryHostPredicate {
            name: "envoy.retry_host_predicates.previous_hosts".into(),
            config_type: Some(retry_host_predicate::ConfigType::TypedConfig(other_host)),
        }],
        retry_priority: Some(RetryPriority {
            name: "envoy.retry_priorities.previous_priorities".into(),
            config_type: Some(retry_priority::ConfigType::TypedConfig(then_service)),
        }),
        ..Default::default()
    }
}
