use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::schema::{between, opaque_items, rule};

/// Bounds on the replicas and, with metrics, a HorizontalPodAutoscaler that Rollway keeps.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = rule("self.minReplicas <= self.maxReplicas", "minReplicas cannot be above maxReplicas"))]
pub struct Autoscaling {
    /// The fewest replicas, whoever asks for fewer. 0-10000.
    #[serde(default = "super::defaults::one")]
    #[schemars(transform = between(0, 10_000))]
    pub min_replicas: u32,
    /// The most replicas, whoever asks for more. Surge and overhead come on top. 1-10000.
    #[schemars(transform = between(1, 10_000))]
    pub max_replicas: u32,
    /// As in an autoscaling/v2 HorizontalPodAutoscaler. With none, bring your own autoscaler.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 20), transform = opaque_items)]
    pub metrics: Vec<Map<String, Value>>,
    /// As in an autoscaling/v2 HorizontalPodAutoscaler.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub behavior: Option<super::Template>,
}

impl Autoscaling {
    /// `replicas`, within the bounds if there are any.
    pub fn bound(autoscaling: Option<&Self>, replicas: u32) -> u32 {
        autoscaling.map_or(replicas, |bounds| replicas.max(bounds.min_replicas).min(bounds.max_replicas))
    }
}
