//! What the checks of Argo and of Flagger share on their way to being gates.

use rollway::{json::items, names};
use serde_json::{Value, json};

use super::{
    draft::{Draft, HOUR, is_callable, label},
    ledger::Field,
};

const MOST_GATES: usize = 10;
const USUAL_INTERVAL: u64 = 10;
const GATES: &str = "promotionSettings.gates";

/// Why a check makes no gate.
pub type Lost = String;

/// A gate, without what it judges by.
pub struct Check<'a> {
    pub source: &'a Field<'a>,
    pub name: &'a str,
    pub interval_seconds: Option<u32>,
    pub failure_limit: u32,
}

pub fn lose(source: &Field, why: Lost) {
    source.leave(format!("{why}, so this check is lost"));
}

/// `kind` is such as `prometheus`, and `body` what goes under that.
pub fn add(draft: &mut Draft, check: &Check, kind: &str, body: Value) -> Result<(), Lost> {
    if check.failure_limit > 100 || check.interval_seconds > Some(HOUR) {
        check.source.caution("a gate takes at most 100 failures, and an hour between two checks");
    }
    let mut gate = json!({"name": label(check.name, "check"), "failureLimit": check.failure_limit.clamp(1, 100)});
    gate["intervalSeconds"] = check.interval_seconds.map(|seconds| seconds.clamp(1, HOUR)).into();
    let twin = items(draft.get(GATES)).position(|other| other[kind] == body);
    if let Some(twin) = twin {
        keep_the_stricter(&mut draft.slot(GATES)[twin], &gate);
        return Ok(());
    }
    let count = items(draft.get(GATES)).count();
    if count == MOST_GATES {
        return Err(format!("Rollway takes {MOST_GATES} gates"));
    }
    if let Some(url) = body["url"].as_str() {
        vet(draft, check.source, url)?;
        let base = url.split('?').next().unwrap_or(url).trim_end_matches('/');
        draft.urls.push(if kind == "prometheus" { format!("{base}/api/v1/query") } else { base.into() });
    }
    if items(draft.get(GATES)).any(|other| other["name"] == gate["name"]) {
        gate["name"] = names::child(&label(check.name, "check"), &(count + 1).to_string()).into();
    }
    gate[kind] = body;
    draft.push(GATES, gate);
    Ok(())
}

fn keep_the_stricter(gate: &mut Value, twin: &Value) {
    for key in ["failureLimit", "intervalSeconds"] {
        let number = |gate: &Value| gate[key].as_u64().unwrap_or(USUAL_INTERVAL);
        if number(twin) < number(gate) {
            gate[key] = twin[key].clone();
        }
    }
}

fn vet(draft: &Draft, source: &Field, url: &str) -> Result<(), Lost> {
    if !is_callable(url) {
        return Err("its address is no plain http or https URL".into());
    }
    // The scheme comes first, and then the host's first label.
    let words = url.split(|c: char| !c.is_alphanumeric() && c != '-').filter(|word| !word.is_empty());
    match words.enumerate().find(|(_, word)| draft.version_services.iter().any(|service| service == word)) {
        Some((1, service)) => {
            return Err(format!("it calls the Service {service}, and only a `job` gate can call the new version"));
        }
        Some((_, service)) => source.caution(format!(
            "its URL names the Service {service}, which goes: a webhook is told the new version's in `services`"
        )),
        None => {}
    }
    Ok(())
}

/// Says whether a query, as it is now, tells the new version from the old.
pub fn caution_on_version(source: &Field, query: &str) {
    source.caution(if query.contains("rollouts_pod_template_hash") {
        "the label rollouts_pod_template_hash goes with Argo, so this check is lost until it selects by one that your \
         scrape configuration copies from rollway.dev/deployment"
    } else if query.contains("{{deployment}}") {
        "it now selects by Rollway's name for the version, which is in a pod's name and its label rollway.dev/deployment. \
         If that metric label has something else, the gate gets no data, and the promotion waits"
    } else {
        "it does not name the new version: have it select by {{deployment}}, or it judges all versions together"
    });
}

/// A mesh or an ingress used to count the requests of each version.
pub fn caution_on_router(draft: &Draft) {
    let asks_prometheus = items(draft.get(GATES)).any(|gate| gate["prometheus"].is_object());
    if let Some(router) = draft.other_router.as_ref().filter(|_| asks_prometheus) {
        draft.ledger.remark(format!(
            "{router} will see one Service, so a query that tells the versions apart by its Services gets no data: ask for \
             the pods' own metrics, or in proxy mode use a `requests` gate"
        ));
    }
}

/// In BlueGreen the first move needs no verdict, so checks that are to come before the switch need a small one.
pub fn check_before_the_switch(draft: &mut Draft, source: &Field) {
    if draft.get(GATES).is_array() {
        draft.set("promotionSettings.trafficSteps", json!([1, 100]));
        source.caution("the checks run while the new version has 1% of the traffic, or one pod's share, not none");
    }
}
