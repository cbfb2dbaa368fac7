//! Runs the operator's planner against a cluster that always has room, and whose router follows at once.

use std::time::Duration;

use anyhow::{Context, bail};
use jiff::Timestamp;
use kube::ResourceExt;
use rollway::{
    api::{Action, Autoscaling, Phase, Settings},
    planner::{self, Confirmation, Health, Order, Plan, Promotion, Report, Reported, Snapshot, Unit, Version},
    router,
};

use super::{
    pods::{Pods, SLOW_ONE_IN},
    preview::{Preview, Saving},
    scenario::{Scenario, Shape},
};

/// Far more than 10,000 replicas take.
const MOST_PASSES: usize = 100_000;

/// How long things take, by the flags.
#[derive(Clone, Copy)]
pub struct Times {
    pub start: Duration,
    pub stop: Option<Duration>,
    pub slow_start: Option<Duration>,
    pub pull: Duration,
    pub answer: Duration,
}

/// The same as the defaults of the flags.
impl Default for Times {
    fn default() -> Self {
        Self {
            start: Duration::from_secs(60),
            stop: None,
            slow_start: None,
            pull: Duration::ZERO,
            answer: Duration::ZERO,
        }
    }
}

struct World {
    now: Timestamp,
    snapshot: Snapshot,
    pods: Pods,
}

pub fn simulate(scenario: &Scenario, times: Times) -> anyhow::Result<Preview> {
    if times.pull.is_zero() {
        return play(scenario, times, false);
    }
    let own = scenario.promotion.spec.settings.as_ref().and_then(|settings| settings.prefetch);
    let enabled = own.or(scenario.environment.spec.promotion_settings.prefetch) == Some(true);
    let (with, without) = (play(scenario, times, true)?, play(scenario, times, false)?);
    let time_of = |preview: &Preview| (preview.phase != Phase::Failed).then_some(preview.seconds);
    let saving = Saving {
        enabled,
        pull_seconds: times.pull.as_secs(),
        seconds_with: time_of(&with),
        seconds_without: time_of(&without),
    };
    let mut preview = Preview { prefetch: Some(saving), ..if enabled { with } else { without } };
    preview.assumptions.push("each replica has a node to itself, and no node has the new images".into());
    Ok(preview)
}

fn play(scenario: &Scenario, times: Times, prefetch: bool) -> anyhow::Result<Preview> {
    let Times { start, stop, slow_start, pull, answer } = times;
    let (spec, wanted) = (&scenario.environment.spec, &scenario.promotion.spec);
    let mut world = World::new(scenario);
    if !scenario.from.is_empty() {
        world.run(
            Promotion { id: "before".into(), target: scenario.from.clone(), ..Promotion::default() },
            |_, _, _| (),
        )?;
        // Long enough for any stabilization time to have passed.
        world.now += Duration::from_secs(3600);
    }
    let (pods, stop) = (&mut world.pods, stop.unwrap_or(Duration::from_secs(spec.traffic.pre_stop_seconds.into())));
    (pods.start, pods.stop, pods.slow_start, pods.answer, pods.started) = (start, stop, slow_start, answer, 0);
    pods.started_of.clear();
    pods.nodes.pull = pull;
    world.snapshot.settings = spec.promotion_settings.clone();

    let began = world.now;
    let mut preview = Preview {
        environment: scenario.environment.name_any(),
        from: scenario.from.clone(),
        to: wanted.target(),
        replicas: world.snapshot.demand,
        pod_start_seconds: start.as_secs(),
        pod_stop_seconds: stop.as_secs(),
        phase: Phase::Pending,
        message: String::new(),
        seconds: 0,
        prefetch: None,
        group_sizes: scenario
            .versions
            .iter()
            .filter_map(|(name, it)| Some((name.clone(), it.replica.group_size?)))
            .collect(),
        peak_replicas: 0,
        peak_pods: 0,
        pod_starts: 0,
        peak_gpus: 0,
        lowest_ready: u32::MAX,
        assumptions: scenario.assumptions.clone(),
        warning: None,
        probe_warning: None,
        deadline_warning: None,
        answer_warning: answer_warning(scenario, &world.snapshot, answer),
        hazards: Vec::new(),
        steps: Vec::new(),
    };
    let mut settings = Settings { prefetch: Some(prefetch), ..wanted.settings.clone().unwrap_or_default() };
    let gates = settings.gates.replace(Vec::new()).or(spec.promotion_settings.gates.clone()).unwrap_or_default();
    preview.assumptions.extend((!gates.is_empty()).then(|| "every gate passes at once".into()));
    let promotion = Promotion {
        id: "planned".into(),
        target: wanted.target(),
        settings: Some(settings),
        target_percent: wanted.target_percent,
        ..Promotion::default()
    };
    world.run(promotion, |now, plan, report| {
        preview.record(now.duration_since(began).as_secs(), plan, report, scenario)
    })?;
    let is_approved = preview.steps.iter().any(|step| step.stays_at_step.is_some() && step.phase == Phase::Paused);
    preview.assumptions.extend(is_approved.then(|| "each step that needs approval gets it at once".into()));
    let pods = |(name, replicas): (&String, &u32)| replicas.saturating_mul(scenario.versions[name].replica.pods());
    preview.pod_starts = world.pods.started_of.iter().map(pods).fold(0, u32::saturating_add);
    preview
        .assumptions
        .extend(slow_start.map(|slow| format!("one pod in {SLOW_ONE_IN} takes {}s to start", slow.as_secs())));
    let answers = format!("each old pod has an answer open that takes {}s", answer.as_secs());
    preview.assumptions.extend(Some(answers).filter(|_| !answer.is_zero()));
    Ok(preview)
}

fn answer_warning(scenario: &Scenario, snapshot: &Snapshot, answer: Duration) -> Option<String> {
    let traffic = &scenario.environment.spec.traffic;
    let limit = scenario.from.names().map(|name| snapshot.versions[name].idle_limit).min()?;
    let (waited, remedy) = match limit {
        0 => (0, "set traffic.untilIdle"),
        _ => (limit.max(traffic.drain_seconds), "raise traffic.untilIdle.maxSeconds"),
    };
    let until_sigterm = waited + traffic.pre_stop_seconds;
    let warning =
        format!("a pod gets SIGTERM {until_sigterm}s after its last request, with that answer open: {remedy}");
    (answer.as_secs() > until_sigterm.into()).then_some(warning)
}

impl World {
    fn new(scenario: &Scenario) -> Self {
        let spec = &scenario.environment.spec;
        let mut snapshot = Snapshot {
            demand: Autoscaling::bound(spec.autoscaling.as_ref(), spec.replicas),
            drain_seconds: spec.traffic.drain_seconds,
            warm_up_seconds: spec.traffic.warm_up_seconds,
            ..Snapshot::default()
        };
        snapshot.router.name = "the router";
        snapshot.router.splitting = router::of(&spec.traffic).splitting();
        if snapshot.router.splitting.has_weights() {
            snapshot.shadows = spec.shadows.iter().map(|shadow| (shadow.deployment.clone(), shadow.percent)).collect();
        }
        for (name, shape) in &scenario.versions {
            let Shape { min_ready_seconds, own_size, lacks_probe, .. } = *shape;
            let idle_limit = spec.traffic.idle_limit(|| shape.grace_seconds());
            let unit = if shape.replica.group_size.is_some() { Unit::Group } else { Unit::Pod };
            let images = [name.clone()].into();
            let version =
                Version { min_ready_seconds, own_size, idle_limit, unit, images, lacks_probe, ..Version::default() };
            snapshot.versions.insert(name.clone(), version);
        }
        Self { now: Timestamp::UNIX_EPOCH, snapshot, pods: Pods::default() }
    }

    /// Plans from event to event, until the Promotion has ended or holds.
    fn run(&mut self, promotion: Promotion, mut see: impl FnMut(Timestamp, &Plan, &Report)) -> anyhow::Result<()> {
        self.snapshot.promotions = vec![promotion];
        for _ in 0..MOST_PASSES {
            let before = self.snapshot.clone();
            let plan = planner::plan(&self.snapshot, self.now);
            let report = plan.reports.values().next().context("the planner did not take the Promotion")?;
            see(self.now, &plan, report);
            self.apply(&plan);
            self.pods.advance(&mut self.snapshot, self.now);
            if self.snapshot != before {
                continue;
            }
            if report.phase.is_final() || report.health == Health::Ready {
                return Ok(());
            }
            let events = self.pods.events(self.snapshot.drain_seconds).chain(plan.wake);
            let next = events.filter(|at| *at > self.now).min();
            self.now = next.with_context(|| format!("the promotion would never end: {}", report.message))?;
            self.pods.advance(&mut self.snapshot, self.now);
        }
        bail!("the promotion takes more than {MOST_PASSES} steps")
    }

    fn apply(&mut self, plan: &Plan) {
        let Snapshot { router, versions, rollout, promotions, .. } = &mut self.snapshot;
        if router.weights != plan.weights {
            (router.weights, router.revision) = (plan.weights.clone(), router.revision + 1);
        }
        router.confirmation = Confirmation::UpTo(router.revision);
        for (name, version) in plan.versions.iter().filter(|(_, version)| version.wanted || version.count.exists) {
            versions.entry(name.clone()).or_default().replicas = Some(version.replicas);
        }
        rollout.clone_from(&plan.rollout);
        promotions[0].reported = Reported::Seen;
        let step = rollout.active_run().and_then(|run| run.step.as_ref());
        let approval = |number: u32| Order { action: Action::Resume, generation: number.into() };
        promotions[0].order = step.filter(|step| step.awaits_approval).map(|step| approval(step.number));
        self.pods.follow(plan);
    }
}
