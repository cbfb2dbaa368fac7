//! What a Secret gives a call: its address, who it is from, and whom it trusts.

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::Secret;
use reqwest::{
    Certificate, RequestBuilder,
    header::{HeaderMap, HeaderName, HeaderValue},
};

const HEADER: &str = "header.";
const CA: &str = "ca.crt";
/// These would send the call elsewhere than `allowedUrls` lets it go, or garble it.
const OWN_HEADERS: [&str; 10] = [
    "host",
    "connection",
    "content-length",
    "content-type",
    "idempotency-key",
    "proxy-authorization",
    "te",
    "transfer-encoding",
    "upgrade",
    "x-http-method-override",
];

/// An error names a key, and never shows a value.
#[derive(Default)]
pub struct Credentials(BTreeMap<String, String>);

impl Credentials {
    /// A value is often a file, with a newline at its end and a byte-order mark at its start.
    pub fn of(secret: Secret) -> Self {
        let text = |bytes: &[u8]| encoding_rs::UTF_8.decode(bytes).0.trim().to_owned();
        Self(secret.data.into_iter().flatten().map(|(key, value)| (key, text(&value.0))).collect())
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    pub fn values(&self) -> impl Iterator<Item = &String> {
        self.0.values()
    }

    /// The key `url`, or the only one that means nothing else.
    pub fn url(&self) -> Option<&str> {
        let others: Vec<_> = self.0.iter().filter(|(key, _)| *key != CA && !key.starts_with(HEADER)).collect();
        self.get("url").or(others.first().filter(|_| others.len() == 1).map(|(_, value)| value.as_str()))
    }

    pub fn add_to(&self, request: RequestBuilder) -> Result<RequestBuilder, String> {
        let request = match (self.get("token"), self.get("username")) {
            (Some(token), _) => request.bearer_auth(token),
            (None, Some(user)) => request.basic_auth(user, self.get("password")),
            (None, None) => request,
        };
        Ok(request.headers(self.headers()?))
    }

    fn headers(&self) -> Result<HeaderMap, String> {
        let header = |(key, name, value): (&String, &str, &String)| {
            let refusal = |why| format!("the Secret's key {key} {why}");
            let name = HeaderName::try_from(name).map_err(|_| refusal("names no header"))?;
            if OWN_HEADERS.contains(&name.as_str()) {
                return Err(refusal("names a header that only Rollway may set"));
            }
            let mut value = HeaderValue::try_from(value).map_err(|_| refusal("is not one line of text"))?;
            value.set_sensitive(true);
            Ok((name, value))
        };
        self.0.iter().filter_map(|(key, value)| Some((key, key.strip_prefix(HEADER)?, value))).map(header).collect()
    }

    /// The CAs to trust in place of the system's.
    pub fn authorities(&self) -> Result<Option<Vec<Certificate>>, String> {
        let read = |pem: &str| Certificate::from_pem_bundle(pem.as_bytes()).ok().filter(|all| !all.is_empty());
        self.get(CA).map(|pem| read(pem).ok_or(format!("the Secret's key {CA} has no certificate in PEM"))).transpose()
    }
}

#[cfg(test)]
mod tests {
    use k8s_openapi::ByteString;

    use super::*;

    fn of(entries: &[(&str, &[u8])]) -> Credentials {
        let data = entries.iter().map(|(key, value)| (key.to_string(), ByteString(value.to_vec()))).collect();
        Credentials::of(Secret { data: Some(data), ..Secret::default() })
    }

    #[test]
    fn a_value_reads_the_same_however_its_file_was_saved() {
        for saved in [&b"a|b"[..], b"a|b\r\n", b"\xef\xbb\xbfa|b\n", b"\xff\xfea\0|\0b\0\r\0\n\0"] {
            assert_eq!(of(&[("header.X-Scope-OrgID", saved)]).headers().unwrap()["x-scope-orgid"], "a|b");
        }
    }

    #[test]
    fn a_key_that_cannot_be_used_is_named_without_its_value() {
        for (key, value) in [("header.Host", "hunter2"), ("header.", "hunter2"), ("header.A", "hunter2\nB: c")] {
            let error = of(&[(key, value.as_bytes())]).headers().unwrap_err();
            assert!(error.contains(key) && !error.contains("hunter2"), "{error}");
        }
        assert!(of(&[(CA, b"hunter2")]).authorities().is_err_and(|error| error.ends_with("no certificate in PEM")));
    }

    #[test]
    fn a_header_or_a_ca_is_never_taken_for_the_url() {
        assert_eq!(of(&[(CA, b"a"), ("header.A", b"b")]).url(), None);
        assert_eq!(of(&[(CA, b"a"), ("address", b"b")]).url(), Some("b"));
    }
}
