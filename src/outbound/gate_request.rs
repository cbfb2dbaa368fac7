//! A gate that is due, with what it is told.

use std::collections::BTreeMap;

use serde::Serialize;

use super::HistogramSource;
use crate::{api::Phase, planner::Check};

#[derive(Clone, Debug)]
pub struct GateRequest {
    pub check: Check,
    pub state: PromotionState,
    /// For a gate that compares one.
    pub histogram: Option<HistogramSource>,
}

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PromotionState {
    pub namespace: String,
    pub environment: String,
    pub promotion: String,
    pub phase: Option<Phase>,
    pub percent_traffic_to_new_version: Option<u32>,
    /// The host name of each version in the target.
    pub services: BTreeMap<String, String>,
    pub url: Option<String>,
}

#[derive(Serialize)]
pub struct WebhookBody<'a> {
    #[serde(flatten)]
    state: &'a PromotionState,
    gate: &'a str,
    step: &'a str,
    deployment: Option<&'a String>,
    deployments: &'a [String],
    previous: &'a str,
}

impl GateRequest {
    pub fn webhook_body(&self) -> WebhookBody<'_> {
        let Check { gate, step, candidates, previous, .. } = &self.check;
        let (deployment, deployments) = (candidates.first(), candidates);
        WebhookBody { state: &self.state, gate: &gate.name, step, deployment, deployments, previous }
    }
}
