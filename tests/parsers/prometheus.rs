//! The answer to a Prometheus gate's query.

use fastrand::Rng;
use reqwest::StatusCode;
use rollway::outbound::query_result;
use serde_json::{Value, json};

use crate::{
    damage::{self, odd_text},
    memory,
    seeds::{Outcome, for_seeds, one_in, pick},
};

/// An answer, with its number or with words that the error must have.
fn any_case(rng: &mut Rng) -> (Value, Result<f64, &'static str>) {
    let any_float = f64::from_bits(rng.u64(..));
    let number =
        pick(rng, &[any_float, any_float, 0.0, -1.5, 5e-324, f64::MAX, f64::INFINITY, -f64::INFINITY, f64::NAN]);
    let as_go_writes_it = match number {
        f64::INFINITY => "+Inf".into(),
        f64::NEG_INFINITY => "-Inf".into(),
        _ => pick(rng, &[format!("{number}"), format!("{number:e}")]),
    };
    let sample = json!([1_700_000_000.5, as_go_writes_it]);
    let series = json!({"metric": {"value": "7", odd_text(rng): odd_text(rng)}, "value": sample});
    let given = if number.is_nan() { Err("NaN") } else { Ok(number) };
    let no_number = pick(rng, &[json!([1, "many"]), json!([1, ""]), json!([1, 0.5]), json!([1]), json!(null)]);
    let (kind, result, mut expected) = match rng.u8(..12) {
        0 => ("vector", json!([]), Err("no data")),
        1 => ("vector", json!([series, series, series]), Err("3 series")),
        2 => ("vector", json!([{"metric": {}, "histogram": [1, {"count": "1"}]}]), Err("a histogram")),
        3 => ("matrix", json!([{"metric": {}, "values": [sample]}]), Err("a matrix")),
        4 => ("string", sample, Err("a string")),
        5 => ("scalar", no_number, Err("cannot be read as a number")),
        6..8 => ("scalar", sample, given),
        _ => ("vector", json!([series]), given),
    };
    let mut answer = json!({"status": "success", "data": {"resultType": kind, "result": result}});
    let hint = "PromQL info: metric might not be a counter";
    let (key, value, objection) = match rng.u8(..12) {
        0 => ("warnings", json!([hint, "a store is down"]), Some("partial: a store is down")),
        1 => ("isPartial", json!(true), Some("partial")),
        2 => ("status", json!("error"), Some("the query failed")),
        3 => ("warnings", json!([hint]), None),
        4 => ("isPartial", json!(false), None),
        _ => ("infos", json!([odd_text(rng)]), None),
    };
    answer[key] = value;
    expected = objection.map_or(expected, Err);
    (answer, expected)
}

#[test]
fn only_a_whole_answer_with_one_number_gives_that_number_and_any_other_its_cause() {
    for_seeds(2000, |rng, _| {
        let (answer, expected) = any_case(rng);
        let body = if rng.bool() { answer.to_string() } else { format!("{answer:#}\n").replace('\n', "\r\n") };
        let status = if one_in(rng, 8) { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK };
        let read = query_result(status, &body);
        match (&read, expected) {
            (read, _) if !status.is_success() && answer["status"] == "success" => assert_eq!(*read, None, "{body}"),
            (Some(Ok(number)), Ok(expected)) => assert_eq!(*number, expected, "{body}"),
            (Some(Err(error)), Err(cause)) => assert!(error.contains(cause), "{error} of {body}"),
            _ => panic!("{read:?} in place of {expected:?}, of {body}"),
        }
        Outcome::accepted_if(matches!(read, Some(Ok(_))))
    });
}

#[test]
fn a_damaged_answer_gives_no_number_but_one_that_it_has_as_its_result() {
    for_seeds(3000, |rng, _| {
        let (mut answer, _) = any_case(rng);
        let body = if rng.bool() {
            damage::text(rng, &answer.to_string())
        } else {
            damage::value(rng, &mut answer);
            answer.to_string()
        };
        // A map of one entry is 5 bytes of text and over 600 of memory. The client reads 1 MiB at most.
        let read = memory::within(10_000 + 150 * body.len(), || query_result(StatusCode::OK, &body));
        let Some(Ok(number)) = read else { return Outcome::Refused };
        let answer: Value = serde_json::from_str(&body).unwrap();
        let written = answer.pointer("/data/result/0/value/1").or(answer.pointer("/data/result/1"));
        assert_eq!(written.and_then(|text| text.as_str()?.parse().ok()), Some(number), "{body}");
        assert_eq!(answer["status"], "success", "{body}");
        Outcome::Accepted
    });
}
