//! The allow list. It compares parsed URLs: as text, `http://checks.ci` would also allow `http://checks.ci.example.com`.

use clap::{builder::TypedValueParser, error::ErrorKind};
use percent_encoding::percent_decode_str;
use url::Url;

/// Where a Prometheus takes instant queries.
pub const QUERY_PATH: &str = "/api/v1/query";

/// The paths at which a POST stops, reloads or erases a server that answers PromQL, whatever the body. An entry for a
/// whole server may be there for its queries alone, so these take an entry that names them.
const CONTROLS: &[&str] = &[
    // Prometheus, and Thanos
    "/-/quit/",
    "/-/reload/",
    "/api/v1/admin/",
    // Mimir and Cortex
    "/ingester/shutdown/",
    "/ingester/flush/",
    "/ingester/prepare-",
    "/ingester/unregister-on-shutdown/",
    "/store-gateway/prepare-shutdown/",
    "/compactor/delete_tenant/",
    "/purger/delete_tenant/",
    "/delete_tenant_config/",
    // VictoriaMetrics
    "/internal/force_merge/",
    "/internal/force_flush/",
    "/internal/resetrollupresultcache/",
    "/snapshot/create/",
    "/snapshot/delete/",
    "/snapshot/delete_all/",
];

/// What a call is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    /// A GET of [`QUERY_PATH`].
    Query,
    /// A webhook or a notification.
    Post,
}

/// An entry of the list. One that ends in [`QUERY_PATH`] allows nothing but queries.
#[derive(Clone, Debug)]
pub struct Prefix(Url);

impl std::str::FromStr for Prefix {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let url = Url::parse(text).map_err(|error| error.to_string())?;
        let plain = is_plain(&url) && url.query().is_none() && url.fragment().is_none();
        plain
            .then_some(Self(url))
            .ok_or("expected an http or https URL without credentials, a query or escaped slashes".into())
    }
}

/// clap's own parser would repeat a refused entry, password and all.
#[derive(Clone)]
pub struct PrefixParser;

impl TypedValueParser for PrefixParser {
    type Value = Prefix;

    fn parse_ref(
        &self,
        _: &clap::Command,
        _: Option<&clap::Arg>,
        text: &std::ffi::OsStr,
    ) -> Result<Prefix, clap::Error> {
        let refusal = |why| clap::Error::raw(ErrorKind::InvalidValue, format!("an --allowed-url is refused: {why}\n"));
        text.to_string_lossy().parse().map_err(refusal)
    }
}

impl Prefix {
    pub fn covers(&self, url: &Url) -> bool {
        let rest = url.path().strip_prefix(self.0.path().trim_end_matches('/'));
        is_plain(url)
            && url.origin() == self.0.origin()
            && rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }

    pub fn allows(&self, url: &Url, purpose: Purpose) -> bool {
        let (listed, called) = (as_routed(&self.0), as_routed(url));
        let is_for_queries = listed.trim_end_matches('/').ends_with(QUERY_PATH);
        let is_control = CONTROLS.iter().any(|control| called.contains(control) && !listed.contains(control));
        self.covers(url) && (purpose == Purpose::Query || !(is_for_queries || is_control))
    }
}

/// The path as the most lenient server would route it, with a slash at each end.
fn as_routed(url: &Url) -> String {
    let path = percent_decode_str(url.path()).decode_utf8_lossy().to_lowercase();
    let segments = path.split('/').filter_map(|segment| segment.split(';').next()).filter(|name| !name.is_empty());
    segments.fold("/".to_owned(), |path, segment| path + segment + "/")
}

/// Parsing has resolved `..`, but a server may decode more, and so find a way out of the prefix.
fn is_plain(url: &Url) -> bool {
    let path = url.path().to_ascii_lowercase();
    let escapes = ["%2f", "%5c", "%2e", "%25", "..;"].iter().any(|escape| path.contains(escape));
    // Such as `.;a` and `..%3B`, which are dots once a server has dropped their parameters.
    let has_dots = as_routed(url).split('/').any(|segment| matches!(segment, "." | ".."));
    let has_credentials = !url.username().is_empty() || url.password().is_some();
    matches!(url.scheme(), "http" | "https") && !has_credentials && !escapes && !has_dots
}

#[cfg(test)]
mod tests {
    use super::*;

    fn covers(prefix: &str, url: &str) -> bool {
        prefix.parse::<Prefix>().unwrap().covers(&url.parse().unwrap())
    }

    #[test]
    fn a_prefix_covers_its_own_origin_and_whole_segments() {
        for url in ["http://checks.test/ci", "http://CHECKS.test:80/ci/smoke?x=/../", "http://checks.test/other/../ci/"]
        {
            assert!(covers("http://checks.test/ci/", url), "{url}");
        }
        assert!(covers("https://checks.test", "https://checks.test/anything"));
    }

    #[test]
    fn look_alikes_are_not_covered() {
        let look_alikes = [
            "http://checks.test.other.test/ci",
            "http://checks.test@other.test/ci",
            "http://user@checks.test/ci",
            "http://checks.test:8080/ci",
            "https://checks.test/ci",
            "http://checks.test/cid",
            "http://checks.test/ci/../admin",
            "http://checks.test/ci/%2e%2e/admin",
            "http://checks.test/ci/..%2Fadmin",
            "http://checks.test/ci/..;/admin",
            "http://checks.test/ci\\..\\admin",
            "http://other.test/#http://checks.test/ci",
        ];
        for url in look_alikes {
            assert!(!covers("http://checks.test/ci", url), "{url}");
        }
        assert!("checks.test:9090".parse::<Prefix>().is_err());
    }

    fn allowed(prefix: &str, path: &str) -> [bool; 2] {
        let prefix: Prefix = format!("http://metrics.test{prefix}").parse().unwrap();
        let url = format!("http://metrics.test{path}").parse().unwrap();
        [Purpose::Query, Purpose::Post].map(|purpose| prefix.allows(&url, purpose))
    }

    #[test]
    fn an_entry_for_queries_allows_no_post() {
        assert_eq!(allowed("/api/v1/query", "/api/v1/query"), [true, false]);
        assert_eq!(allowed("/prometheus/api/v1/query/", "/prometheus/api/v1/query/more"), [true, false]);
        assert_eq!(allowed("/api/v1/query", "/hook"), [false, false]);
    }

    #[test]
    fn an_entry_for_a_whole_server_allows_queries_and_webhooks_and_none_of_its_controls() {
        assert!(
            allowed("", "/api/v1/query")[0] && allowed("", "/smoke/ingester")[1] && allowed("", "/group/-/hooks")[1]
        );
        for control in ["/-/quit", "/-/%71uit", "//-//QUIT/?a", "/a/-/reload", "/api/v1/admin/tsdb/delete_series"] {
            assert!(!allowed("", control)[1] && !allowed("/-", control)[1], "{control}");
        }
        assert!(allowed("/-/reload", "/-/reload")[1]);
    }
}
