//! What only Events say of a pod: why it has no volume or no network, that it is pulling, or why a probe fails.
//!
//! A cluster has too many to watch, so those of a pod are read only while it is waited on.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use serde_json::Value;

use super::{Key, Kind, Meta, meta::id_of, workload::failed_creation};
use crate::{
    json::{items, text, time},
    message::one_line,
    planner::{Stage, Symptoms, Trouble, TroubleKind},
};

/// The kubelet's reasons, while it cannot set a pod up.
const SETUP_FAILURES: [&str; 6] = [
    "FailedMount",
    "FailedAttachVolume",
    "FailedMapVolume",
    "FailedCreatePodSandBox",
    "FailedPrepareDynamicResources",
    "NetworkNotReady",
];
/// Its reasons to show that such a failure has passed.
const HEADWAY: [&str; 5] = ["SuccessfulAttachVolume", "Pulling", "Pulled", "Created", "Started"];
const PROBE_FAILURE: &str = "Unhealthy";
/// A Job's or a StatefulSet's, when its pod is refused, and a LeaderWorkerSet's for its StatefulSet.
const CREATE_FAILURE: &str = "FailedCreate";
/// Those of the last two, to show that this has passed.
const CREATIONS: [&str; 2] = ["SuccessfulCreate", "GroupsProgressing"];
const STOP_FAILURES: [&str; 2] = ["FailedKillPod", "FailedPreStopHook"];

/// A failure that lasts is reported again within this time. The kubelet may have dropped the Event that showed its end.
const REPEAT: SignedDuration = SignedDuration::from_mins(8);
/// A pod's are read again after a quarter of the time since its first reading, within these bounds.
const REREAD: std::ops::RangeInclusive<SignedDuration> = SignedDuration::from_secs(10)..=SignedDuration::from_secs(120);
/// For each Environment.
const MOST_AT_ONCE: usize = 4;

#[derive(Clone, Debug, PartialEq)]
pub struct PodEvent {
    reason: String,
    message: String,
}

impl PodEvent {
    /// The newest in a list that says what this pod is waiting for. An earlier pod may have had its name.
    pub fn latest(list: &Value, lookup: &Lookup, now: Timestamp) -> Option<Self> {
        let is_of_groups = matches!(lookup.kind, Kind::StatefulSet | Kind::LeaderWorkerSet);
        let creations = if is_of_groups { &CREATIONS[..] } else { &[] };
        let is_telling = |event: &&Value| {
            let reasons = [&SETUP_FAILURES[..], &HEADWAY, &[PROBE_FAILURE, CREATE_FAILURE], &STOP_FAILURES, creations];
            // No StatefulSet is cached, so its UID is not known.
            (lookup.kind == Kind::StatefulSet || id_of(text(&event["involvedObject"]["uid"])) == lookup.id)
                && reasons.iter().any(|reasons| reasons.contains(&text(&event["reason"])))
        };
        // The times are whole seconds. Within one, a pod's steps come in the order of that list, and a refusal last.
        let order = |event: &&Value| {
            let mut steps = SETUP_FAILURES.iter().chain(&HEADWAY).chain([&PROBE_FAILURE]).chain(&STOP_FAILURES);
            (last_seen(event), steps.position(|reason| event["reason"] == *reason), event["reason"] == CREATE_FAILURE)
        };
        let event = items(&list["items"]).filter(is_telling).max_by_key(order)?;
        let (reason, message) = (text(&event["reason"]), one_line(text(&event["message"])));
        let has_passed =
            SETUP_FAILURES.contains(&reason) && last_seen(event).is_some_and(|at| now.duration_since(at) > REPEAT);
        (!has_passed).then(|| Self { reason: reason.into(), message })
    }

    /// Its reason and its message.
    pub fn words(&self) -> String {
        format!("{}: {}", self.reason, self.message)
    }

    /// The trouble, if this says that something could not be created.
    pub fn failed_creation(&self) -> Option<Arc<Trouble>> {
        (self.reason == CREATE_FAILURE).then(|| failed_creation(&self.message))
    }

    /// A pod's symptoms with what this adds, if it fits the pod's present state.
    pub fn added_to(&self, symptoms: &Symptoms) -> Option<Symptoms> {
        let (reason, words) = (self.reason.as_str(), self.words());
        let is_terminating = symptoms.grace_ends.is_some();
        let is_being_set_up = !is_terminating && symptoms.stage == Stage::Pending && symptoms.log.is_none();
        if SETUP_FAILURES.contains(&reason) && is_being_set_up && symptoms.trouble.is_none() {
            let kind = if self.is_of_missing_object() { TroubleKind::CannotStart } else { TroubleKind::NodeSetup };
            return Some(Symptoms { trouble: Some(Trouble::new(kind, words)), ..symptoms.clone() });
        }
        let fits = match reason {
            "Pulling" => !is_terminating && symptoms.stage == Stage::Pending,
            PROBE_FAILURE => !is_terminating && symptoms.log.is_some(),
            _ => is_terminating && STOP_FAILURES.contains(&reason),
        };
        fits.then(|| Symptoms { activity: format!("{}; {words}", symptoms.activity), ..symptoms.clone() })
    }

    /// Whether a volume names a Secret or a ConfigMap, or a key of one, that does not exist. That is so on every node.
    fn is_of_missing_object(&self) -> bool {
        let Some((_, cause)) = self.message.split_once("\" : ") else { return false };
        let names_an_object =
            ["secret \"", "configmap \""].iter().any(|kind| cause.trim_start_matches('[').starts_with(kind));
        (names_an_object && cause.contains("not found")) || cause.contains("references non-existent")
    }
}

fn last_seen(event: &Value) -> Option<Timestamp> {
    [&event["lastTimestamp"], &event["series"]["lastObservedTime"], &event["eventTime"]]
        .into_iter()
        .filter_map(time)
        .max()
}

/// A pod whose Events are wanted, or what should have made one.
#[derive(Clone, Debug, PartialEq)]
pub struct Lookup {
    pub kind: Kind,
    pub name: String,
    /// [`Pod::id`](super::Pod::id).
    pub id: u64,
}

impl Lookup {
    pub fn of_stateful_set(name: &str) -> Self {
        Self { kind: Kind::StatefulSet, name: name.into(), id: id_of(name) }
    }

    pub fn of(kind: Kind, meta: &Meta) -> Self {
        Self { kind, name: meta.name.clone(), id: id_of(&meta.uid) }
    }
}

/// The latest of each pod, for as long as passes ask for it.
#[derive(Default)]
pub struct PodEvents(Mutex<HashMap<Key, BTreeMap<u64, Slot>>>);

struct Slot {
    latest: Option<Arc<PodEvent>>,
    since: Timestamp,
    /// `None` while they are being read.
    due: Option<Timestamp>,
}

impl PodEvents {
    /// By [`Pod::id`](super::Pod::id).
    pub fn of(&self, key: &Key) -> BTreeMap<u64, Arc<PodEvent>> {
        let all = self.0.lock();
        all.get(key).into_iter().flatten().filter_map(|(id, slot)| Some((*id, slot.latest.clone()?))).collect()
    }

    /// Forgets all but the `wanted`. Returns those to read now, and when the next is due.
    pub fn schedule(&self, key: &Key, mut wanted: Vec<Lookup>, now: Timestamp) -> (Vec<Lookup>, Option<Timestamp>) {
        let mut all = self.0.lock();
        let mut before = all.remove(key).unwrap_or_default();
        let slot = |lookup: &Lookup| {
            (lookup.id, before.remove(&lookup.id).unwrap_or(Slot { latest: None, since: now, due: Some(now) }))
        };
        let mut slots: BTreeMap<_, _> = wanted.iter().map(slot).collect();
        let free_turns = MOST_AT_ONCE.saturating_sub(slots.values().filter(|slot| slot.due.is_none()).count());
        wanted.retain(|lookup| slots[&lookup.id].due.is_some_and(|due| due <= now));
        wanted.sort_by_key(|lookup| slots[&lookup.id].due);
        wanted.truncate(free_turns);
        for lookup in &wanted {
            slots.entry(lookup.id).and_modify(|slot| slot.due = None);
        }
        // Those that wait for a turn get it in the pass that the end of a reading brings.
        let next = slots.values().filter_map(|slot| slot.due).filter(|due| *due > now).min();
        all.extend((!slots.is_empty()).then(|| (key.clone(), slots)));
        (wanted, next)
    }

    /// A list that could not be read leaves what was known.
    pub fn finish(&self, key: &Key, lookup: &Lookup, list: Option<&Value>, now: Timestamp) {
        if let Some(slot) = self.0.lock().get_mut(key).and_then(|slots| slots.get_mut(&lookup.id)) {
            if let Some(list) = list {
                slot.latest = PodEvent::latest(list, lookup, now).map(Arc::new);
            }
            slot.due = Some(now + (now.duration_since(slot.since) / 4).clamp(*REREAD.start(), *REREAD.end()));
        }
    }

    pub fn forget(&self, key: &Key) {
        self.0.lock().remove(key);
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::planner::Log;

    const NOW: Timestamp = Timestamp::constant(1000, 0);
    const MOUNT: &str = r#"MountVolume.SetUp failed for volume "keys" : "#;

    fn lookup(number: u32) -> Lookup {
        Lookup { kind: Kind::Pod, name: number.to_string(), id: id_of(&number.to_string()) }
    }

    /// What these Events, each with its second, make of these symptoms.
    fn with(events: &[(i64, &str, &str)], symptoms: Symptoms) -> Option<Symptoms> {
        let event = |(second, reason, message): &(i64, &str, &str)| {
            let time = Timestamp::constant(*second, 0);
            json!({"involvedObject": {"uid": "1"}, "reason": reason, "message": message, "lastTimestamp": time})
        };
        let mut items: Vec<_> = events.iter().map(event).collect();
        items.push(json!({"involvedObject": {"uid": "a namesake"}, "reason": "FailedMount", "lastTimestamp": NOW}));
        PodEvent::latest(&json!({"items": items}), &lookup(1), NOW)?.added_to(&symptoms)
    }

    fn trouble(events: &[(i64, &str, &str)]) -> Option<TroubleKind> {
        Some(with(events, Symptoms { stage: Stage::Pending, ..Symptoms::default() })?.trouble?.kind)
    }

    #[test]
    fn a_missing_object_is_the_version_s_fault_and_any_other_failure_of_setup_the_node_s() {
        let mount = |cause: &str| trouble(&[(990, "FailedMount", &format!("{MOUNT}{cause}"))]);
        for cause in
            [r#"secret "a" not found"#, r#"[configmap "a" not found, x]"#, "references non-existent secret key: a"]
        {
            assert_eq!(mount(cause), Some(TroubleKind::CannotStart), "{cause}");
        }
        for cause in ["failed to sync secret cache: timed out", "rpc error: volume not found"] {
            assert_eq!(mount(cause), Some(TroubleKind::NodeSetup), "{cause}");
        }
        assert_eq!(
            trouble(&[(990, "FailedCreatePodSandBox", "no address"), (995, "DNSConfigForming", "")]),
            Some(TroubleKind::NodeSetup)
        );
    }

    #[test]
    fn a_failure_that_has_passed_is_none() {
        assert_eq!(trouble(&[(990, "Pulling", ""), (990, "FailedMount", "")]), None);
        assert_eq!(trouble(&[(100, "NetworkNotReady", "")]), None);
        let log = Some(Log { container: "download".into(), is_of_previous_run: false });
        assert_eq!(
            with(&[(990, "FailedMount", "")], Symptoms { stage: Stage::Pending, log, ..Symptoms::default() }),
            None
        );
    }

    #[test]
    fn a_pull_and_a_failure_to_stop_are_added_to_what_the_pod_is_doing() {
        let pending = Symptoms { stage: Stage::Pending, activity: "waiting".into(), ..Symptoms::default() };
        let terminating = Symptoms { grace_ends: Some(NOW), ..pending.clone() };
        assert_eq!(with(&[(100, "Pulling", "vllm")], pending).unwrap().activity, "waiting; Pulling: vllm");
        assert_eq!(
            with(&[(990, "FailedKillPod", "busy")], terminating).unwrap().activity,
            "waiting; FailedKillPod: busy"
        );
    }

    #[test]
    fn pods_take_turns_and_are_read_again_later() {
        let (events, key, wanted) = (PodEvents::default(), Key::new("shop", "web"), || (0..6).map(lookup).collect());
        let (first, _) = events.schedule(&key, wanted(), NOW);
        assert_eq!((first.len(), events.schedule(&key, wanted(), NOW).0.len()), (4, 0));
        first.iter().for_each(|lookup| events.finish(&key, lookup, None, NOW));
        assert_eq!(events.schedule(&key, wanted(), NOW), (vec![lookup(4), lookup(5)], Some(NOW + *REREAD.start())));
    }
}
