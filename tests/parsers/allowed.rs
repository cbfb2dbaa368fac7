//! URLs against an entry of `allowedUrls`, by the rules in docs/security.md. No URL here is called.

use fastrand::Rng;
use percent_encoding::percent_decode_str;
use rollway::outbound::{Prefix, Purpose};
use url::Url;

use crate::{
    damage, memory,
    seeds::{Outcome, for_seeds, one_in, pick},
};

const HOSTS: &[&str] = &["checks.test", "checks.test.other.test", "a.checks.test", "xchecks.test", "[2001:db8::1]"];
const QUERIES: &str = "api/v1/query";
/// Those that the page names, and one for each other kind of server.
const CONTROLS: &[&str] = &["-/quit", "-/reload", "api/v1/admin", "ingester/shutdown", "snapshot/delete_all"];
const PLAIN: &[&str] = &["ci", "cid", "CI", "hooks", "-", "quit", "api/v1", "query", "a.b", "..."];
/// What one server or another takes for `.`, `..` or a slash.
#[rustfmt::skip]
const DETOURS: &[&str] = &[
    "", ".", "..", "%2e", "%2E%2e", ".%2e", ".;", ".;a", "..;", "..;a", "..%3B", ".%3b", "%2e%2e;", "..%2f", "..%5C", "..\\",
    "%252e%252e", ".\t.", ";a", "%2F",
];

#[derive(Clone, Debug)]
struct Address {
    scheme: &'static str,
    host: &'static str,
    port: u16,
    segments: Vec<&'static str>,
}

impl Address {
    fn any(rng: &mut Rng) -> Self {
        let (scheme, port) = (pick(rng, &["http", "https"]), pick(rng, &[80, 443, 9090, 909]));
        Self { scheme, host: pick(rng, HOSTS), port, segments: any_segments(rng) }
    }

    /// Under this one, or different from such an address in one part.
    fn near(&self, rng: &mut Rng) -> Self {
        let (mut near, other) = (self.clone(), Self::any(rng));
        match rng.u8(..10) {
            0 => near.scheme = other.scheme,
            1 => near.host = other.host,
            2 => near.port = other.port,
            3 => drop(near.segments.pop()),
            _ => {}
        }
        near.segments.extend(other.segments);
        near
    }

    fn origin(&self, rng: &mut Rng) -> String {
        let is_usual_port = [("http", 80), ("https", 443)].contains(&(self.scheme, self.port));
        let port = if is_usual_port && rng.bool() { String::new() } else { format!(":{}", self.port) };
        let origin = format!("{}://{}{port}", self.scheme, self.host);
        if one_in(rng, 4) { origin.to_uppercase() } else { origin }
    }

    fn spelled(&self, rng: &mut Rng) -> String {
        let path: String = self.segments.iter().map(|segment| format!("/{segment}")).collect();
        format!("{}{path}{}", self.origin(rng), pick(rng, &["", "/"]))
    }
}

fn any_segments(rng: &mut Rng) -> Vec<&'static str> {
    let any_part = |rng: &mut Rng| match rng.u8(..8) {
        0 => QUERIES,
        1 => pick(rng, CONTROLS),
        _ => pick(rng, PLAIN),
    };
    (0..rng.usize(..3)).flat_map(|_| any_part(rng).split('/')).collect()
}

/// The table on that page, for two paths of one server.
fn path_is_allowed(listed: &[&str], called: &[&str], purpose: Purpose) -> bool {
    let has = |path: &[&str], part: &str| {
        let part: Vec<_> = part.split('/').collect();
        path.windows(part.len()).any(|window| window == part)
    };
    let is_for_queries = listed.ends_with(&["api", "v1", "query"]);
    let is_unnamed_control = CONTROLS.iter().any(|control| has(called, control) && !has(listed, control));
    called.starts_with(listed) && (purpose == Purpose::Query || !(is_for_queries || is_unnamed_control))
}

#[test]
fn a_url_is_allowed_exactly_if_its_scheme_host_port_and_segments_are_under_the_entry() {
    for_seeds(5000, |rng, _| {
        let (listed, purpose) = (Address::any(rng), pick(rng, &[Purpose::Query, Purpose::Post]));
        let (called, entry) = (listed.near(rng), listed.spelled(rng));
        let mut url = called.spelled(rng) + pick(rng, &["", "", "?a=/../-/quit", &format!("#{entry}")]);
        let has_credentials = one_in(rng, 10);
        if has_credentials {
            url = url.replacen("://", pick(rng, &["://user@", "://:secret@", "://checks.test:80@"]), 1);
        }
        let is_same_server = (listed.scheme, listed.host, listed.port) == (called.scheme, called.host, called.port);
        let expected =
            is_same_server && !has_credentials && path_is_allowed(&listed.segments, &called.segments, purpose);
        let is_allowed = entry.parse::<Prefix>().unwrap().allows(&url.parse().unwrap(), purpose);
        assert_eq!(is_allowed, expected, "{purpose:?} of {url} under {entry}");
        Outcome::accepted_if(is_allowed)
    });
}

/// The segments for a server that decodes that many times, and may drop each segment's `;parameters`.
fn as_routed(path: &str, decodings: usize, drops_parameters: bool) -> Vec<String> {
    let decode = |path: String, _| percent_decode_str(&path).decode_utf8_lossy().into_owned();
    let mut segments = Vec::new();
    for segment in (0..decodings).fold(path.to_owned(), decode).split(['/', '\\']) {
        match segment.split_once(';').filter(|_| drops_parameters).map_or(segment, |(name, _)| name) {
            "" | "." => {}
            ".." => drop(segments.pop()),
            name => segments.push(name.to_owned()),
        }
    }
    segments
}

#[test]
fn no_server_routes_an_allowed_url_out_of_its_entry_or_to_a_control() {
    for_seeds(10_000, |rng, _| {
        let (listed, purpose) = (Address::any(rng), pick(rng, &[Purpose::Query, Purpose::Post]));
        let (mut called, entry) = (listed.near(rng), listed.spelled(rng));
        for _ in 0..rng.usize(..3) {
            called.segments.insert(rng.usize(..=called.segments.len()), pick(rng, DETOURS));
        }
        let text = called.spelled(rng);
        let text = if rng.bool() { damage::text(rng, &text) } else { text };
        let prefix: Prefix = entry.parse().unwrap();
        let allowed = || Url::parse(&text).ok().filter(|url| prefix.allows(url, purpose));
        let Some(url) = memory::within(10_000 + 50 * text.len(), allowed) else { return Outcome::Refused };

        let server = (url.scheme(), url.host_str(), url.port_or_known_default(), url.username(), url.password());
        assert_eq!(server, (listed.scheme, Some(listed.host), Some(listed.port), "", None), "{url} under {entry}");
        for (decodings, drops_parameters) in (0..3).flat_map(|times| [(times, false), (times, true)]) {
            let routed = as_routed(url.path(), decodings, drops_parameters);
            let routed: Vec<_> = routed.iter().map(String::as_str).collect();
            let is_allowed = path_is_allowed(&listed.segments, &routed, purpose);
            assert!(is_allowed, "{purpose:?} of {url} under {entry} may reach {routed:?}");
        }
        Outcome::Accepted
    });
}

#[test]
fn a_damaged_entry_is_refused_without_its_password_or_allows_its_own_server_alone() {
    for_seeds(3000, |rng, _| {
        let entry = Address::any(rng).spelled(rng).replacen("://", pick(rng, &["://", "://", "://user:secret@"]), 1);
        let entry = damage::text(rng, &entry);
        let prefix = match memory::within(100_000 + 50 * entry.len(), || entry.parse::<Prefix>()) {
            Ok(prefix) => prefix,
            Err(error) => {
                assert!(!error.is_empty() && !error.contains("secret"), "{error}");
                return Outcome::Refused;
            }
        };
        let own = Url::parse(&entry).unwrap();
        let mut elsewhere = own.clone();
        elsewhere.set_host(Some("elsewhere.test")).unwrap();
        assert!(prefix.allows(&own, Purpose::Query) && !prefix.allows(&elsewhere, Purpose::Query), "{entry}");
        Outcome::Accepted
    });
}
