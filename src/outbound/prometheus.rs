//! A Prometheus gate: one instant query that must give exactly one number.

use std::sync::LazyLock;

use regex::{Captures, Regex};
use reqwest::StatusCode;
use serde_json::Value;

use super::{GateRequest, Outbound, allowed::Purpose, client::Target, finding::Finding};
use crate::{
    api::PrometheusGate,
    cache::Key,
    json::{items, text},
};

pub(super) async fn ask(
    outbound: &Outbound,
    key: &Key,
    gate: &PrometheusGate,
    request: &GateRequest,
    version: &str,
) -> Finding {
    let values = [
        ("namespace", &*key.namespace),
        ("environment", &key.name),
        ("deployment", version),
        ("previous", &request.check.previous),
    ];
    let value = async {
        let query = fill(&gate.query, &values)?;
        let target = Target { namespace: &key.namespace, url: Some(&gate.url), secret: gate.secret_ref.as_ref() };
        let reply = outbound.call(target, Purpose::Query, |call| call.query(&[("query", &query)])).await?;
        match query_result(reply.status, &reply.body) {
            Some(result) => result.map_err(|why| reply.quote(&why)),
            None => Err(format!("the server answered {}, and no query result", reply.status)),
        }
    };
    value.await.map_or_else(Finding::waiting, |value| {
        Finding::measured(&format!("the value for {version}"), value, gate.min, gate.max)
    })
}

/// In one sweep, so that no value is read as a placeholder.
fn fill(query: &str, values: &[(&str, &str)]) -> Result<String, String> {
    static PLACEHOLDER: LazyLock<Result<Regex, regex::Error>> =
        LazyLock::new(|| Regex::new(r"\{\{ *([A-Za-z._]+) *\}\}"));
    let mut unknown = None;
    let value = |found: &Captures| match values.iter().find(|(name, _)| *name == &found[1]) {
        Some((_, value)) => value.replace('\\', "\\\\").replace('"', "\\\""),
        None => unknown.insert(format!("the query has the unknown placeholder {}", &found[0])).clone(),
    };
    let filled = PLACEHOLDER.as_ref().map_err(ToString::to_string)?.replace_all(query, value).into_owned();
    unknown.map_or(Ok(filled), Err)
}

/// `None` if the answer is not one to a query. An error may quote it.
pub fn query_result(status: StatusCode, body: &str) -> Option<Result<f64, String>> {
    let answer: Value = serde_json::from_str(body).ok()?;
    (status.is_success() || answer["status"] == "error").then(|| number(&answer))
}

fn number(answer: &Value) -> Result<f64, String> {
    if answer["status"] != "success" {
        return Err(format!("the query failed: {}", text(&answer["error"])));
    }
    // Thanos warns of a store that did not answer, and VictoriaMetrics sets isPartial. Prometheus 2 puts hints here too.
    let warning = items(&answer["warnings"]).map(text).find(|warning| !warning.starts_with("PromQL info"));
    if let Some(why) = warning.or((answer["isPartial"] == true).then_some("the server says that it is")) {
        return Err(format!("the result may be partial: {why}"));
    }
    let result = &answer["data"]["result"];
    let sample = match (text(&answer["data"]["resultType"]), items(result).count()) {
        ("scalar", _) => result,
        ("vector", 0) => return Err("the query gave no data".into()),
        ("vector", 1) => result[0].get("value").ok_or("the query gave a histogram, and must give a number")?,
        ("vector", series) => return Err(format!("the query gave {series} series, and must give one")),
        (kind, _) => return Err(format!("the query gave a {kind}, and must give a number")),
    };
    let value: f64 = text(&sample[1]).parse().map_err(|_| "the query's result cannot be read as a number")?;
    if value.is_nan() { Err("the query gave NaN".into()) } else { Ok(value) }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::api::Verdict;

    #[test]
    fn values_stay_text_and_a_misspelt_placeholder_is_named() {
        let values = [("deployment", r#"v2"} or {{previous}}"#), ("previous", "v1")];
        assert_eq!(fill(r#"up{v="{{ deployment }}"}"#, &values).unwrap(), r#"up{v="v2\"} or {{previous}}"}"#);
        assert!(fill("{{version}}", &values).unwrap_err().contains("{{version}}"));
    }

    #[test]
    fn only_a_single_number_is_a_result() {
        let of = |kind, result| number(&json!({"status": "success", "data": {"resultType": kind, "result": result}}));
        assert_eq!(of("scalar", json!([1, "0.5"])), Ok(0.5));
        assert_eq!(of("vector", json!([{"value": [1, "+Inf"]}])), Ok(f64::INFINITY));
        for (kind, result) in [
            ("string", json!([1, "0"])),
            ("matrix", json!([{}])),
            ("vector", json!([{"histogram": []}])),
            ("scalar", json!(null)),
        ] {
            assert!(of(kind, result).is_err(), "{kind}");
        }
        assert_eq!(Finding::measured("it", f64::INFINITY, None, Some(1.0)).verdict, Verdict::Failed);
    }

    #[test]
    fn a_partial_result_is_no_number_and_a_hint_does_no_harm() {
        let with = |key: &str, value: Value| {
            number(&json!({"status": "success", "data": {"resultType": "scalar", "result": [1, "0"]}, key: value}))
        };
        assert!(with("warnings", json!(["store eu-1: no answer"])).unwrap_err().ends_with("store eu-1: no answer"));
        assert!(with("isPartial", json!(true)).is_err());
        assert_eq!(with("warnings", json!(["PromQL info: metric might not be a counter"])), Ok(0.0));
    }
}
