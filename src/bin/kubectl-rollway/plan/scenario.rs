//! Works out, from the objects in the files, which moves to simulate.

use std::collections::BTreeMap;

use anyhow::{Context, ensure};
use kube::ResourceExt;
use rollway::{
    api::{Deployment, Environment, Promotion, Weights},
    cache::{DEFAULT_GRACE_SECONDS, PodNetwork, ReplicaShape, Templates},
};
use serde_json::{Value, from_value};

use crate::cli;

/// A split has 10. No schema limits a status in a file, and each pass compares each version with each.
const MOST_SETTLED: usize = 100;

/// The objects, in the order in which they would be applied.
#[derive(Default)]
pub struct Objects {
    pub environments: Vec<Environment>,
    pub deployments: Vec<Deployment>,
    pub promotions: Vec<Promotion>,
    /// Other kinds, among which a `workloadRef` may be.
    pub others: Vec<Value>,
}

pub struct Scenario {
    pub environment: Environment,
    pub promotion: Promotion,
    pub from: Weights,
    pub versions: BTreeMap<String, Shape>,
    pub assumptions: Vec<String>,
}

/// What the simulation needs of a version.
#[derive(Clone, Default)]
pub struct Shape {
    pub replica: ReplicaShape,
    pub min_ready_seconds: u32,
    pub own_size: Option<u32>,
    pub lacks_probe: bool,
    /// Unless they are only assumed.
    pub templates: Option<Templates>,
    grace_seconds: Option<u32>,
}

impl Shape {
    fn of(templates: &Templates) -> Self {
        let pod = PodNetwork::of(templates.serving());
        let (grace_seconds, lacks_probe) =
            (pod.as_ref().map(PodNetwork::grace_seconds), pod.is_some_and(|pod| pod.lacks_probe()));
        Self {
            replica: ReplicaShape::of(templates),
            grace_seconds,
            lacks_probe,
            templates: Some(templates.clone()),
            ..Self::default()
        }
    }

    pub fn grace_seconds(&self) -> u32 {
        self.grace_seconds.unwrap_or(DEFAULT_GRACE_SECONDS)
    }
}

/// An object with no namespace goes wherever it is applied.
fn near(a: &impl ResourceExt, b: &impl ResourceExt) -> bool {
    a.namespace().zip(b.namespace()).is_none_or(|(a, b)| a == b)
}

impl Objects {
    /// Takes one of Rollway's objects that the API server would store.
    pub fn add(&mut self, admitted: Value) -> serde_json::Result<()> {
        match admitted["kind"].as_str() {
            Some("Environment") => from_value(admitted).map(|typed| self.environments.push(typed)),
            Some("Deployment") => from_value(admitted).map(|typed| self.deployments.push(typed)),
            _ => from_value(admitted).map(|typed| self.promotions.push(typed)),
        }
    }

    /// One for the last Promotion of each Environment.
    pub fn scenarios(&self, from: Option<&str>) -> anyhow::Result<Vec<Scenario>> {
        let from = from.map(|from| match from {
            "nothing" => Ok(Weights::default()),
            _ if from.contains('=') => cli::shares(from.split(',')),
            _ => Ok(Weights::only(&cli::name(from)?)),
        });
        let from = from.transpose().context("--from")?;
        let is_last = |p: &&Promotion| self.siblings(p).next_back().is_some_and(|last| std::ptr::eq(last, *p));
        self.promotions.iter().filter(is_last).map(|promotion| self.scenario(promotion, from.clone())).collect()
    }

    fn siblings<'a>(&'a self, of: &'a Promotion) -> impl DoubleEndedIterator<Item = &'a Promotion> {
        self.promotions.iter().filter(|other| other.spec.environment == of.spec.environment && near(*other, of))
    }

    fn scenario(&self, promotion: &Promotion, from: Option<Weights>) -> anyhow::Result<Scenario> {
        let (name, target) = (&promotion.spec.environment, promotion.spec.target());
        let environment = self.environments.iter().rfind(|found| found.name_any() == *name && near(*found, promotion));
        let environment = environment.with_context(|| {
            format!(
                "the files have no Environment {name}: add its file, or the output of `kubectl get renv {name} -o yaml`"
            )
        })?;
        let mut assumptions = Vec::new();
        let settled = environment.status.as_ref().and_then(|status| Some(status.rollout.as_ref()?.settled.clone()));
        let earlier = || self.siblings(promotion).map(|earlier| earlier.spec.target()).rfind(|other| *other != target);
        let (from, made_up) = match from.or(settled).or_else(earlier) {
            Some(from) => (from, None),
            None => {
                let name = if target.has("previous") { "the-previous" } else { "previous" };
                assumptions.push("one previous version serves now, with the same pods; --from says otherwise".into());
                (Weights::only(name), Some(name))
            }
        };
        let serving = from.names().count();
        ensure!(serving <= MOST_SETTLED, "{name} would start from {serving} versions, and a plan takes {MOST_SETTLED}");
        let model = target.names().find_map(|version| self.shape(version, promotion)).unwrap_or_default();
        let shadows = environment.spec.shadows.iter().map(|shadow| shadow.deployment.as_str());
        let mut versions = BTreeMap::new();
        for version in from.names().chain(target.names()).chain(shadows) {
            versions.entry(version.to_owned()).or_insert_with(|| {
                self.shape(version, promotion).unwrap_or_else(|| {
                    if made_up != Some(version) {
                        assumptions.push(format!(
                            "Deployment {version}, which is not in the files, exists and has the same pods"
                        ));
                    }
                    Shape { own_size: None, lacks_probe: false, templates: None, ..model.clone() }
                })
            });
        }
        Ok(Scenario { environment: environment.clone(), promotion: promotion.clone(), from, versions, assumptions })
    }

    fn shape(&self, version: &str, promotion: &Promotion) -> Option<Shape> {
        if let Some(inline) = self.siblings(promotion).find(|p| p.spec.generated_name().as_deref() == Some(version)) {
            let templates = Templates { template: inline.spec.template.clone()?, group: inline.spec.group.clone() };
            return Some(Shape {
                min_ready_seconds: inline.spec.min_ready_seconds.unwrap_or(0),
                ..Shape::of(&templates)
            });
        }
        let spec = &self.deployments.iter().rfind(|found| found.name_any() == version && near(*found, promotion))?.spec;
        let referenced = spec.workload_ref.as_ref().and_then(|wanted| {
            let kind = format!("{:?}", wanted.kind);
            self.others.iter().rfind(|other| other["kind"] == kind && other["metadata"]["name"] == wanted.name)
        });
        let templates = Templates::of_version(spec).or_else(|| referenced.map(Templates::of_workload))?;
        Some(Shape { min_ready_seconds: spec.min_ready_seconds, own_size: spec.own_size(), ..Shape::of(&templates) })
    }
}
