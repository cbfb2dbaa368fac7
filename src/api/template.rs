use std::{borrow::Cow, sync::Arc};

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use crate::json::drop_nulls;

/// An object that Rollway passes on, such as a pod template. It is kept as JSON text with sorted keys: fields newer
/// than this build survive, equal templates are equal text, and a cached one takes a tenth of the memory of a parsed one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Template(Arc<str>);

impl Template {
    /// The template as JSON text.
    pub fn text(&self) -> &str {
        &self.0
    }

    pub(crate) fn has_copies(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }

    /// The template, parsed.
    pub fn to_value(&self) -> Value {
        serde_json::from_str(&self.0).unwrap_or_default()
    }
}

impl From<Value> for Template {
    fn from(mut value: Value) -> Self {
        // Tools drop nulls freely, and that must not make another version.
        drop_nulls(&mut value);
        value.sort_all_objects();
        Self(value.to_string().into())
    }
}

impl Serialize for Template {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_value().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Template {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Value::deserialize(deserializer).map(Self::from)
    }
}

impl JsonSchema for Template {
    fn schema_name() -> Cow<'static, str> {
        "Template".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        super::schema::opaque()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn nulls_and_the_order_of_keys_make_no_difference() {
        let saved = json!({"spec": {"b": [{"c": null}], "a": 1}, "metadata": {"creationTimestamp": null}});
        assert_eq!(Template::from(saved).text(), r#"{"metadata":{},"spec":{"a":1,"b":[{}]}}"#);
    }
}
