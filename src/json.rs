//! Reading and building JSON of any shape, without a panic.

use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Map, Value, json};

/// A field, or its default if it is absent.
pub fn field<T: DeserializeOwned + Default>(body: &Value, pointer: &str) -> Result<T, serde_json::Error> {
    body.pointer(pointer).filter(|value| !value.is_null()).map_or_else(|| Ok(T::default()), T::deserialize)
}

/// The items of a JSON list; none if it is anything else.
pub fn items(list: &Value) -> impl Iterator<Item = &Value> + Clone {
    list.as_array().into_iter().flatten()
}

/// The text of a JSON string; empty if it is anything else.
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// The time in a JSON string.
pub fn time(value: &Value) -> Option<jiff::Timestamp> {
    value.as_str()?.parse().ok()
}

/// The condition of this type in a status.
pub fn condition<'a>(status: &'a Value, kind: &str) -> &'a Value {
    items(&status["conditions"]).find(|condition| condition["type"] == kind).unwrap_or(&Value::Null)
}

/// A value as JSON. That fails only for a map whose keys are no strings, and Rollway has none.
pub fn to_value(value: impl Serialize) -> Value {
    json!(value)
}

/// To Kubernetes, a null field is an absent one.
pub fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(fields) => fields.retain(|_, field| {
            drop_nulls(field);
            !field.is_null()
        }),
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        _ => {}
    }
}

/// The object at a path, made if it is absent.
pub fn object_at<'a>(value: &'a mut Value, path: &[&str]) -> Option<&'a mut Map<String, Value>> {
    if value.is_null() {
        *value = json!({});
    }
    let object = value.as_object_mut()?;
    match path.split_first() {
        Some((key, rest)) => object_at(object.entry(*key).or_insert(Value::Null), rest),
        None => Some(object),
    }
}
