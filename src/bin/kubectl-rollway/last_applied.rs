//! Keeps `kubectl apply` working after an order.
//!
//! It removes only the fields that it finds in its own note of the last apply. So if a rollback put a `deployment` in place
//! of a file's `template`, the next apply would leave both, which the API server refuses.

use kube::ResourceExt;
use rollway::{api::Promotion, json::object_at};
use serde_json::{Value, json};

pub const ANNOTATION: &str = "kubectl.kubernetes.io/last-applied-configuration";
/// All of an object's annotations may have 256 KiB.
const MOST_BYTES: usize = 200_000;

/// The note with those fields of `target` that it lacks. `None` if it is to stay as it is.
pub fn with(promotion: &Promotion, target: &Value) -> Option<String> {
    let before =
        promotion.annotations().get(ANNOTATION).map_or(Ok(json!({})), |text| serde_json::from_str(text)).ok()?;
    let mut after = before.clone();
    let spec = object_at(&mut after, &["spec"])?;
    for (field, value) in target.as_object()?.iter().filter(|(_, value)| !value.is_null()) {
        spec.entry(field).or_insert(value.clone());
    }
    Some(after.to_string()).filter(|text| after != before && text.len() <= MOST_BYTES)
}
