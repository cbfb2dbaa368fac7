use super::{
    Pacing,
    conditions::{self, Conditions, Status},
    draining, footprint, holdups, shared,
};
use crate::{
    api::{
        EnvironmentState, EnvironmentStatus, InProgressPromotion, PastRun, Phase, Progress, Role, Rollout, Run,
        VersionStatus,
    },
    cache::Kind,
    observe,
    planner::{Health, Plan, Wait},
    render::scale_selector,
    router,
    view::View,
    write::{self, Effects, Event, EventType, Notice, Record, WRITE_REFUSED, Write},
};

pub fn render(view: &View, plan: &Plan, pacing: Pacing, effects: &mut Effects) {
    let (old, new) = (&view.environment.status, status(view, plan));
    let due = pacing.figures_due(Kind::Environment, plan);
    if new != *old && due.is_some() && can_wait(old, &new) {
        effects.wake_by(due);
        let record = || Record { stored_in: view.environment.clone(), current: plan.rollout.clone() };
        effects.unsaved = (new.rollout != old.rollout).then(record);
    } else if new != *old {
        let mut write = write::replace_status(Kind::Environment, &view.environment, &new);
        let stalled = |status: &EnvironmentStatus| status.conditions.iter().find(|c| c.kind == "Stalled").cloned();
        if let Some(now) = stalled(&new).filter(|now| stalled(old).is_none_or(|before| before.reason != now.reason)) {
            write.notices.push(Notice::Event(Event::new(EventType::Warning, &now.reason, now.message)));
        }
        write.notices.extend(draining::events(plan).map(Notice::Event));
        write.notices.extend(
            holdups::events(old.rollout.as_ref().unwrap_or(&Rollout::default()), plan).into_iter().map(Notice::Event),
        );
        write.notices.extend(plan.ended.iter().cloned().map(Notice::RunEnded));
        effects.writes.push(write);
    }
}

/// Says that the spec cannot be read, and leaves all else as it is.
pub fn unreadable(view: &View) -> Option<Write> {
    let (environment, generation) = (&view.environment, view.environment.meta.generation);
    let conditions = Conditions::after(&environment.status.conditions, generation, view.now);
    let status = EnvironmentStatus {
        observed_generation: generation,
        state: Some(EnvironmentState::Degraded),
        conditions: conditions.health(Health::Stalled, "Unreadable", environment.spec_error.as_ref()?).done(),
        ..environment.status.clone()
    };
    (status != environment.status).then(|| write::replace_status(Kind::Environment, environment, &status))
}

/// Whether the change is only in figures, and in facts whose loss would merely make a wait longer.
fn can_wait(old: &EnvironmentStatus, new: &EnvironmentStatus) -> bool {
    let decisions = |status: &EnvironmentStatus| {
        let Rollout { settled, split, slots, steps, run, listed_at: _, reserved, drains, recreations } =
            status.rollout.clone().unwrap_or_default();
        let run = run.map(|run| Run { progress: Progress::default(), ..run });
        let routed = steps.last().map(|step| (step.weights.clone(), step.pods.clone()));
        let phase = status.in_progress_promotion.as_ref().map(|promotion| promotion.phase);
        (
            status.observed_generation,
            status.state,
            phase,
            settled,
            split,
            slots,
            routed,
            run,
            reserved,
            drains,
            recreations,
        )
    };
    let steps = |status: &'_ EnvironmentStatus| {
        status.rollout.iter().flat_map(|rollout| &rollout.steps).map(|step| step.weights.clone()).collect::<Vec<_>>()
    };
    decisions(old) == decisions(new)
        && steps(old).ends_with(&steps(new))
        && conditions::agree(&old.conditions, &new.conditions)
}

fn status(view: &View, plan: &Plan) -> EnvironmentStatus {
    let (rollout, generation) = (&plan.rollout, view.environment.meta.generation);
    let run = rollout.active_run();
    // Where the Service named after the Environment takes the traffic, the router reports its refusal.
    let refused = view.memory.any_refusal_but(Kind::Service, view.name());
    let refused = refused.map(|refusal| refusal.wait(WRITE_REFUSED));
    let missing_api = view.versions.values().find_map(|workload| workload.missing_api.as_ref());
    let missing_api = missing_api.map(|message| Wait::stalled("LeaderWorkerSetMissing", message));
    let stalled = missing_api.as_ref().or(plan.wait.as_ref().filter(|wait| wait.health == Health::Stalled));
    let wait = stalled.or(refused.as_ref()).or(plan.wait.as_ref());
    let not_routed = router::of(&view.spec().traffic).not_routed(view);
    let (state, health, reason, message) = match wait {
        Some(wait) if wait.health == Health::Stalled => {
            (EnvironmentState::Degraded, Health::Stalled, wait.reason, wait.message.clone())
        }
        Some(wait) => {
            let state = if run.is_some() { EnvironmentState::Promoting } else { EnvironmentState::Scaling };
            (state, wait.health, wait.reason, wait.message.clone())
        }
        None if rollout.settled.is_empty() => {
            (EnvironmentState::Empty, Health::Ready, "Empty", "nothing is promoted".into())
        }
        None => {
            let caveat = not_routed.as_ref().map(|why| format!(", but requests may not get there: {why}"));
            let message = format!("serving {}{}", rollout.settled, caveat.unwrap_or_default());
            (EnvironmentState::Ready, Health::Ready, "Serving", message)
        }
    };
    let in_progress_promotion = run.map(|run| {
        // A deleted Promotion gets no report, and its run is on its way back.
        let report = plan.reports.get(&run.promotion);
        InProgressPromotion {
            name: run.promotion.clone(),
            phase: report.map_or(Phase::RampingDown, |report| report.phase),
            percent_traffic_to_new_version: report
                .and_then(|report| report.percent)
                .unwrap_or_else(|| run.target.names().map(|name| plan.shares.percent(name)).sum()),
            budget: Some(plan.budget),
            floor: Some(plan.floor),
        }
    });
    let (versions, message) = (versions(view, plan), view.tagged(&message));
    let tagged = |run: &PastRun| PastRun {
        tag: run.target.single().and_then(|version| view.tag(version)).map(Into::into),
        message: view.tagged(&run.message),
        ..run.clone()
    };
    let mut conditions =
        Conditions::after(&view.environment.status.conditions, generation, view.now).health(health, reason, &message);
    let report = run.and_then(|run| plan.reports.get(&run.promotion));
    conditions = conditions.lateness(report.and_then(|report| report.lateness.as_deref()));
    conditions = match shadow_problem(view, plan) {
        Some((reason, message)) => conditions.with("Shadowing", Status::False, reason, &message),
        None if view.spec().shadows.is_empty() => conditions,
        None => conditions.with("Shadowing", Status::True, "Mirroring", "every shadow gets copies"),
    };
    if let Some(message) = router::of(&view.spec().traffic).pins_left_out(view, plan) {
        conditions = conditions.with("Pinning", Status::False, "PinsLeftOut", &message);
    }
    if let Some(message) = not_routed {
        conditions = conditions.with("Routed", Status::False, "NotServedByGateway", &message);
    }
    if let Some(message) = kept_ports(view, plan) {
        conditions = conditions.with("PortsApplied", Status::False, "PortKept", &message);
    }
    EnvironmentStatus {
        observed_generation: generation,
        state: Some(state),
        active_deployment: rollout.settled.heaviest().map(Into::into),
        replicas: if rollout.split.is_empty() { 0 } else { plan.demand },
        ready_replicas: versions.iter().map(|version| version.ready_replicas).sum(),
        selector: scale_selector::of_environment(view, plan),
        url: router::url(view),
        versions,
        in_progress_promotion,
        conditions: conditions.done(),
        history: shared::extended(&view.environment.status.history, plan.ended.iter().map(tagged)),
        rollout: Some(rollout.clone()),
    }
}

fn kept_ports(view: &View, plan: &Plan) -> Option<String> {
    let kept = plan.in_use().into_iter().filter_map(|name| view.ports.versions.get(name)?.kept.as_ref());
    let reasons: Vec<_> = kept.map(|kept| kept.why.as_str()).collect();
    (!reasons.is_empty()).then(|| reasons.join("; "))
}

/// The reason and the message for the first shadow that gets no copies.
fn shadow_problem(view: &View, plan: &Plan) -> Option<(&'static str, String)> {
    let problem = |name: &str| match (observe::shadow_obstacle(view, name), plan.versions.get(name)) {
        (Some(obstacle), _) => {
            Some((if router::cannot_mirror(view).is_some() { "Unsupported" } else { "Pending" }, obstacle))
        }
        (_, Some(version)) if version.copies.is_none() => {
            Some(("Promoted", format!("{name} is promoted, so it gets no copies")))
        }
        (_, Some(version)) if version.count.serving > 0 => None,
        (_, version) => match version.and_then(|version| version.count.trouble.as_ref()) {
            Some((trouble, _)) => Some(("AwaitingPods", format!("{name} gets no copies: {}", trouble.detail))),
            None => Some(("AwaitingPods", format!("{name} has no ready pod"))),
        },
    };
    view.spec().shadows.iter().find_map(|shadow| problem(&shadow.deployment))
}

fn versions(view: &View, plan: &Plan) -> Vec<VersionStatus> {
    let rollout = &plan.rollout;
    let describe = |name: &str| {
        let (version, deployment) = (&plan.versions[name], view.deployments.get(name));
        let role = if rollout.settled.has(name) {
            Role::Primary
        } else if rollout.active_run().is_some_and(|run| run.target.has(name)) {
            Role::Canary
        } else if version.copies.is_some() {
            Role::Shadow
        } else {
            Role::Previous
        };
        VersionStatus {
            name: name.into(),
            role,
            state: shared::version_state(plan, name, version),
            percent: plan.shares.percent(name),
            replicas: version.replicas,
            ready_replicas: version.count.staying(),
            footprint: footprint::of(view, plan, name),
            draining: draining::status(version),
            holdups: holdups::status(version),
            requests: view.sources.proxies.summary(view.key, name),
            tag: view.tag(name).map(Into::into),
            message: deployment.and_then(|deployment| deployment.spec.message.clone()),
            created_at: deployment.and_then(|deployment| deployment.meta.created),
        }
    };
    plan.in_use().into_iter().map(describe).collect()
}
