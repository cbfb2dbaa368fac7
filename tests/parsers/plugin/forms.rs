//! The ways in which the same objects may be saved.

use fastrand::Rng;
use serde_json::{Value, json};

use crate::seeds::{one_in, pick};

pub fn saved(rng: &mut Rng, objects: &[Value]) -> Vec<u8> {
    let text = match rng.u8(..6) {
        0 => objects.iter().map(|object| format!("{object:#}\n")).collect(),
        1 => json!({"apiVersion": "v1", "kind": "List", "items": objects}).to_string(),
        _ => objects.iter().map(|object| format!("--- # a: 1{}\n", yaml(rng, object, 0, &mut Vec::new()))).collect(),
    };
    let text = pick(rng, &["", "\u{feff}"]).to_owned() + &text.replace('\n', pick(rng, &["\n", "\r\n"]));
    match rng.u8(..6) {
        0 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        1 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into(),
    }
}

/// What follows a key's colon or an item's dash. `anchored` has the scalars that an alias may stand for.
fn yaml<'a>(rng: &mut Rng, value: &'a Value, depth: usize, anchored: &mut Vec<&'a Value>) -> String {
    let mut entries: Vec<_> = match value {
        Value::Object(fields) => fields.iter().map(|(key, field)| (format!("{key}:"), field)).collect(),
        Value::Array(items) => items.iter().map(|item| ("-".to_owned(), item)).collect(),
        _ => Vec::new(),
    };
    if let Some(anchor) = anchored.iter().position(|earlier| *earlier == value) {
        return format!(" *a{anchor}");
    } else if entries.is_empty() || (depth > 0 && one_in(rng, 5)) {
        anchored.push(value);
        // YAML takes JSON, but not these two as they are.
        let flow = value.to_string().replace('\u{feff}', "\\ufeff").replace('\u{2028}', "\\u2028");
        return format!(" &a{} {flow}{}", anchored.len() - 1, pick(rng, &["", " # b: 2", "\n"]));
    } else if value.is_object() {
        rng.shuffle(&mut entries);
    }
    let entry = |(start, inner)| format!("\n{}{start}{}", "  ".repeat(depth), yaml(rng, inner, depth + 1, anchored));
    entries.into_iter().map(entry).collect()
}
