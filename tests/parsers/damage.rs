//! Ways to spoil a text or a JSON value.

use fastrand::Rng;
use serde_json::{Value, json};

use crate::seeds::{one_in, pick};

#[rustfmt::skip]
const ODD_NUMBERS: &[&str] = &[
    "0", "-0", "-1", "0.5", "1e-320", "1e308", "1e999", "-1e999", "NaN", "-NaN", "+Inf", "-Inf", ".inf", ".nan", "0x10",
    "0777", "1_000", "2147483648", "4294967295", "4294967296", "18446744073709551615", "18446744073709551616",
    "-9223372036854775809",
];
/// What means something in one of the formats.
#[rustfmt::skip]
const MARKS: &[&str] = &[
    "\"", "'", "\\", "{", "}", "[", "]", ",", ":", ": ", "=", "#", " ", "\t", "\n", "\r", "\0", "%", "/", "..", ";", "@", "?",
    "- ", "&a ", "*a", "<<: ", "!!binary ", "|", "\n---\n", "\u{feff}", "\u{2028}", "\u{1b}[2J", "é", "🙂",
];

/// A short text that is full of marks.
pub fn odd_text(rng: &mut Rng) -> String {
    let piece = |rng: &mut Rng| match rng.u8(..4) {
        0 => rng.alphanumeric().to_string(),
        1 => pick(rng, ODD_NUMBERS).to_owned(),
        _ => pick(rng, MARKS).to_owned(),
    };
    (0..rng.usize(..6)).map(|_| piece(rng)).collect()
}

/// With one to three faults. The result need not be UTF-8.
pub fn bytes(rng: &mut Rng, text: &str) -> Vec<u8> {
    let mut bytes = text.as_bytes().to_vec();
    for _ in 0..rng.usize(1..=3) {
        let start = rng.usize(..=bytes.len());
        let end = bytes.len().min(start + rng.usize(1..40));
        let (replaced, replacement) = match rng.u8(..9) {
            0 => {
                let flipped = bytes.get(start).map(|byte| byte ^ (1 << rng.u8(..8)));
                (start..end.min(start + 1), Vec::from_iter(flipped))
            }
            1 => (start..bytes.len(), Vec::new()),
            2 => (start..end, Vec::new()),
            3 => (start..end, bytes[start..end].repeat(pick(rng, &[2, 3, 200]))),
            4 => {
                let elsewhere = rng.usize(..=bytes.len());
                (elsewhere..elsewhere, bytes[start..end].to_vec())
            }
            5 => (start..start, pick(rng, MARKS).into()),
            6 => (start..start, pick(rng, &["[", "{", "{\"a\":", "- ", "\\"]).repeat(pick(rng, &[120, 3000])).into()),
            _ => {
                let is_digit = |at: &usize| bytes[*at].is_ascii_digit();
                let first = (start..bytes.len()).find(is_digit).unwrap_or(start);
                let digits = (first..bytes.len()).take_while(is_digit).count();
                (first..first + digits, pick(rng, ODD_NUMBERS).into())
            }
        };
        bytes.splice(replaced, replacement);
    }
    bytes
}

/// As the operator decodes an answer.
pub fn text(rng: &mut Rng, text: &str) -> String {
    String::from_utf8_lossy(&bytes(rng, text)).into_owned()
}

/// Changes one part: to an extreme of its own type, to another type, or to a copy of another part.
pub fn value(rng: &mut Rng, whole: &mut Value) {
    let mut places = Vec::new();
    list_places(whole, "", &mut places);
    // Numbers are few among the fields, and are what arithmetic is done on.
    let numbers: Vec<_> = places.iter().filter(|place| whole.pointer(place).unwrap().is_number()).cloned().collect();
    let place = if !numbers.is_empty() && one_in(rng, 3) { pick(rng, &numbers) } else { pick(rng, &places) };
    let other_part = whole.pointer(&pick(rng, &places)).unwrap().clone();
    let part = whole.pointer_mut(&place).unwrap();
    *part = match rng.u8(..8) {
        0 => other_part,
        1 | 2 => of_any_type(rng),
        _ => extreme_of(rng, part),
    };
}

fn list_places(value: &Value, pointer: &str, places: &mut Vec<String>) {
    places.push(pointer.into());
    for (index, item) in value.as_array().into_iter().flatten().enumerate() {
        list_places(item, &format!("{pointer}/{index}"), places);
    }
    for (key, field) in value.as_object().into_iter().flatten() {
        list_places(field, &format!("{pointer}/{}", key.replace('~', "~0").replace('/', "~1")), places);
    }
}

fn of_any_type(rng: &mut Rng) -> Value {
    let nested = (0..40).fold(json!(1), |inner, _| json!({"a": [inner]}));
    let (number, text) = (extreme_number(rng), odd_text(rng).into());
    pick(rng, &[json!(null), json!(true), json!([]), json!({}), json!([null]), json!([[], {}]), nested, number, text])
}

fn extreme_number(rng: &mut Rng) -> Value {
    let whole = json!([0, 1, -1, 100, 101, 3600, 65_536, 2_592_000, i32::MAX, u32::MAX, i64::MAX, i64::MIN, u64::MAX]);
    let choices = if one_in(rng, 5) { json!([0.5, -0.0, 5e-324, f64::MAX, f64::MIN]) } else { whole };
    pick(rng, choices.as_array().unwrap())
}

fn extreme_of(rng: &mut Rng, value: &Value) -> Value {
    match value {
        Value::Null => of_any_type(rng),
        Value::Bool(flag) => json!(!flag),
        Value::Number(_) => extreme_number(rng),
        Value::String(own) => match rng.u8(..4) {
            0 => json!(odd_text(rng)),
            1 => json!(pick(rng, ODD_NUMBERS).to_owned() + pick(rng, &["", "%", "s", "h"])),
            2 => json!(own.chars().chain(['é']).cycle().take(pick(rng, &[64, 254, 5000])).collect::<String>()),
            _ => json!(text(rng, own)),
        },
        Value::Array(items) => items.iter().cycle().take(pick(rng, &[0, 2 * items.len(), 30])).cloned().collect(),
        Value::Object(fields) => {
            let mut fields = fields.clone();
            if let Some(lost) = rng.choice(fields.keys().cloned().collect::<Vec<_>>()) {
                let field = fields.remove(&lost).unwrap();
                fields.extend(rng.bool().then(|| (odd_text(rng), field)));
            }
            fields.into()
        }
    }
}
