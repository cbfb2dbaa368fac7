use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How far the new version's images have got ahead of its pods.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct PrefetchStatus {
    /// The nodes that the run frees.
    pub nodes: u32,
    /// Those of them that have the images.
    pub warm_nodes: u32,
    /// Those that are pulling them now.
    pub pulling_nodes: u32,
    /// Why a node goes without. Of several, this is the first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warning: Option<String>,
}

/// A run's record of its prefetch.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Prefetch {
    /// The version whose images are pulled.
    pub version: String,
    /// Stands for those images.
    pub images: String,
    /// What the Promotion is told.
    pub status: PrefetchStatus,
    /// Whether no further pull may start, as after a refusal.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub stopped: bool,
    /// The nodes that have had their turn and are yet to be freed. At most 500.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub nodes: BTreeMap<String, NodeImages>,
}

/// Whether a node has the images.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum NodeImages {
    Pulling,
    Warm,
    Skipped,
}

impl Prefetch {
    /// Whether the node is known to have the images.
    pub fn is_warm(&self, node: &str) -> bool {
        self.nodes.get(node) == Some(&NodeImages::Warm)
    }

    /// The nodes that are to have a pod that pulls.
    pub fn pulling(&self) -> impl Iterator<Item = &str> {
        self.nodes.iter().filter(|(_, images)| **images == NodeImages::Pulling).map(|(node, _)| node.as_str())
    }
}
