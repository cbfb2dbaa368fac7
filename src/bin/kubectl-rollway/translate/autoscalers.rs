//! An HPA becomes the Environment's `autoscaling`. KEDA goes on scaling, with the Environment as its target.

use rollway::{api::API_VERSION, json::text};
use serde_json::{Value, json};

use super::{
    draft::{Draft, Origin},
    metadata,
    objects::{self, Kind, Objects, controller},
};

pub enum Autoscaler<'a> {
    Plain(&'a Value),
    /// A ScaledObject's name, and the object if it was read.
    Keda(&'a str, Option<&'a Value>),
}

impl<'a> Autoscaler<'a> {
    pub fn of(objects: &Objects<'a>, workload: &Value) -> Option<Self> {
        let scales_it = |scaler: &&Value| {
            let target = &scaler["spec"]["scaleTargetRef"];
            target["name"] == objects::name(workload)
                && workload["kind"] == target["kind"].as_str().unwrap_or("Deployment")
        };
        let find = |kind| objects.all(kind, objects::namespace(workload)).into_iter().find(scales_it);
        if let Some(scaled_object) = find(Kind::ScaledObject) {
            return Some(Self::Keda(objects::name(scaled_object), Some(scaled_object)));
        }
        let hpa = find(Kind::HorizontalPodAutoscaler)?;
        Some(match controller(hpa).filter(|owner| owner["kind"] == "ScaledObject") {
            Some(owner) => Self::Keda(text(&owner["name"]), None),
            None => Self::Plain(hpa),
        })
    }

    pub fn carry(&self, draft: &mut Draft) {
        match self {
            Self::Plain(hpa) => carry_hpa(draft, hpa),
            Self::Keda(name, scaled_object) => {
                let remark =
                    format!("KEDA goes on scaling: the ScaledObject {name} gets the Environment as its target");
                draft.ledger.remark(remark);
                if scaled_object.is_some_and(|found| found["spec"]["triggers"].to_string().contains("FromEnv")) {
                    draft.ledger.remark(format!(
                        "ScaledObject/{name}: spec.triggers: an Environment has no container for a FromEnv setting to \
                         read: use a TriggerAuthentication"
                    ));
                } else if scaled_object.is_none() && draft.origin == Origin::Files {
                    draft
                        .ledger
                        .remark(format!("the files lack the ScaledObject {name}: edit its scaleTargetRef yourself"));
                }
            }
        }
    }
}

pub fn scale_target(environment: &str) -> Value {
    json!({"apiVersion": API_VERSION, "kind": "Environment", "name": environment})
}

fn carry_hpa(draft: &mut Draft, hpa: &Value) {
    let root = draft.ledger.open(hpa);
    metadata::leave(&root.at("metadata"));
    let spec = root.at("spec");
    spec.at("scaleTargetRef").settle();
    let mut autoscaling = spec.pick(&["minReplicas", "maxReplicas", "metrics", "behavior"]);
    // With no metrics, an HPA goes by the CPU, and an Environment makes no HPA.
    if autoscaling["metrics"].as_array().is_none_or(Vec::is_empty) {
        let percent = spec.at("targetCPUUtilizationPercentage").count().unwrap_or(80);
        let target = json!({"type": "Utilization", "averageUtilization": percent});
        autoscaling["metrics"] = json!([{"type": "Resource", "resource": {"name": "cpu", "target": target}}]);
    }
    if hpa["apiVersion"] == "autoscaling/v2beta1" {
        spec.at("metrics").note("these are copied as they are, and need the form of autoscaling/v2");
    }
    draft.set("autoscaling", autoscaling);
}
