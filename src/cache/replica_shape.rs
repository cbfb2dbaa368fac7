//! How many pods and GPUs one replica takes.

use serde_json::Value;

use super::Templates;
use crate::{api::Group, json::items};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ReplicaShape {
    /// `None` for a single pod.
    pub group_size: Option<u32>,
    pub gpus: u32,
}

impl ReplicaShape {
    pub fn of(Templates { template, group }: &Templates) -> Self {
        let own = gpus(&template.to_value());
        let Some(Group { size, leader_template }) = group else { return Self { group_size: None, gpus: own } };
        let of_leader = leader_template.as_ref().map_or(own, |leader| gpus(&leader.to_value()));
        let of_workers = own.saturating_mul(size.saturating_sub(1));
        Self { group_size: Some(*size), gpus: of_leader.saturating_add(of_workers) }
    }

    pub fn pods(self) -> u32 {
        self.group_size.unwrap_or(1)
    }
}

/// As the scheduler counts them: sidecars add to the containers, and other init containers run alone.
fn gpus(template: &Value) -> u32 {
    let is_gpu =
        |name: &str| name.ends_with("/gpu") || name.starts_with("nvidia.com/mig-") || name == "gpu.intel.com/i915";
    let of = |container: &Value| -> u32 {
        let limits =
            container["resources"]["limits"].as_object().into_iter().flatten().filter(|(name, _)| is_gpu(name));
        limits.filter_map(|(_, count)| count.to_string().trim_matches('"').parse::<u16>().ok()).map(u32::from).sum()
    };
    let list = |name: &str| items(&template["spec"][name]);
    let (sidecars, first): (Vec<_>, Vec<_>) = list("initContainers").partition(|c| c["restartPolicy"] == "Always");
    first.into_iter().map(of).fold(list("containers").chain(sidecars).map(of).sum(), u32::max)
}
