//! A Canary's webhooks become gates, and those that wait for a person become approvals.

use rollway::api::CanaryStep;
use serde_json::json;

use super::pace::Pace;
use crate::translate::{draft::Draft, gates, ledger::Field};

/// Where the hooks have a promotion stop.
#[derive(Default)]
pub struct Stops {
    checked_first: bool,
    approved_first: bool,
    approved_each: bool,
    approved_last: bool,
}

impl Stops {
    pub fn needs_approval(&self) -> bool {
        self.approved_first || self.approved_each || self.approved_last
    }

    pub fn add_to(&self, steps: &mut Vec<CanaryStep>) {
        let stops_first = self.checked_first || self.approved_first || self.approved_each;
        let lacks_a_step = steps.is_empty() && self.approved_last;
        if (stops_first || lacks_a_step) && steps.first().is_none_or(|first| first.percent > 0) {
            steps.insert(0, CanaryStep { percent: 0, seconds: None, approval: false });
        }
        let last = steps.len().saturating_sub(1);
        for (index, step) in steps.iter_mut().enumerate() {
            if self.approved_each || (self.approved_first && index == 0) || (self.approved_last && index == last) {
                (step.approval, step.seconds) = (true, None);
            }
        }
    }
}

pub fn carry(draft: &mut Draft, webhooks: &Field, pace: Pace) -> Stops {
    let mut stops = Stops::default();
    for hook in webhooks.items() {
        let mut approve = |stop: fn(&mut Stops) -> &mut bool| {
            *stop(&mut stops) = true;
            hook.note("it becomes a wait for a person, who runs `kubectl rollway resume` or lifts the hold");
        };
        match hook.at("type").text().unwrap_or("rollout") {
            "confirm-rollout" => approve(|stops| &mut stops.approved_first),
            "confirm-traffic-increase" => approve(|stops| &mut stops.approved_each),
            "confirm-promotion" => approve(|stops| &mut stops.approved_last),
            "rollback" => hook.leave("run `kubectl rollway cancel`"),
            "post-rollout" | "event" => hook.leave("`notifications` can send it CloudEvents"),
            kind @ ("pre-rollout" | "rollout" | "") => {
                stops.checked_first |= gate(draft, &hook, pace) && kind == "pre-rollout"
            }
            _ => hook.leave("Rollway does not know its type"),
        }
    }
    stops
}

/// Whether it makes one.
fn gate(draft: &mut Draft, hook: &Field, pace: Pace) -> bool {
    let metadata = hook.at("metadata").peek();
    // The load tester only starts such a command, and passes whatever comes of it.
    if metadata.get("cmd").is_some() && metadata.get("type").is_none_or(|kind| kind == "cmd") {
        hook.leave("Rollway makes no load: on a quiet service, the gates that measure wait for real requests");
        return false;
    }
    if metadata.get("type").is_some() {
        hook.leave(
            "the load tester needs a command, and Rollway sends none, so this check is lost: run the command in a `job` \
             gate, against $(ROLLWAY_CANDIDATE_URL)",
        );
        return false;
    }
    let Some(url) = hook.at("url").text() else { return false };
    if let Err(why) = gates::add(draft, &pace.check(hook), "webhook", json!({"url": url})) {
        gates::lose(hook, why);
        return false;
    }
    hook.at("url").caution("it gets another body, and has to fail with a 4xx: on a 202 or a 5xx, a gate waits");
    true
}
