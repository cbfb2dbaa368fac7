use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use super::{Template, schema::between};

/// A replica of several pods, run by a LeaderWorkerSet. Every count of replicas is then one of groups.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Group {
    /// The pods in each group, its leader included. 1-1000.
    #[schemars(transform = between(1, 1000))]
    pub size: u32,
    /// The pod template of the leader, which gets the requests. The default is `template`, which the workers have.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "unless_empty")]
    pub leader_template: Option<Template>,
}

fn unless_empty<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Template>, D::Error> {
    Ok(Option::<Template>::deserialize(deserializer)?.filter(|template| template.text() != "{}"))
}

impl Group {
    /// The text that tells one version's pods from another's.
    pub(crate) fn text_with(group: Option<&Self>, template: &Template) -> String {
        let Some(Self { size, leader_template }) = group else { return template.text().into() };
        format!("{} {size} {}", template.text(), leader_template.as_ref().map_or("", Template::text))
    }
}

/// What a version's replicas are made of.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Footprint {
    /// The pods in one replica. Absent if its replicas are no groups.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group_size: Option<u32>,
    /// The pods of the replicas requested.
    pub pods: u32,
    /// The pods that are ready, be their group whole or not.
    pub ready_pods: u32,
    /// The GPUs of the replicas requested.
    pub gpus: u32,
}

/// How often a LeaderWorkerSet has recreated one group for a crash. Its pods' own restart counts never rise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Recreations {
    /// Its version.
    pub version: String,
    /// Its index.
    pub index: u32,
    /// How many times.
    pub count: u32,
    /// When the leader was created whose group crashed last.
    pub leader_created_at: jiff::Timestamp,
    /// Since when it is seen to be ready again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ready_since: Option<jiff::Timestamp>,
    /// That crash, in Kubernetes' words.
    pub message: String,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_empty_leader_template_is_none() {
        let group: Group = serde_json::from_str(r#"{"size": 2, "leaderTemplate": {}}"#).unwrap();
        assert_eq!(group, Group { size: 2, leader_template: None });
    }
}
