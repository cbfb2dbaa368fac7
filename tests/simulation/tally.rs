//! How often each thing has come up. A simulation in which one never does has not tested it, and fails.

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
};

use serde::{Deserialize, Serialize};

macro_rules! events {
    ($($name:ident: $words:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum Event { $($name),* }

        const WORDS: &[&str] = &[$($words),*];
    };
}

events! {
    Promotion: "Promotions",
    Run: "Runs, with retries and new targets",
    Pass: "Passes",
    Write: "Writes",

    InGatewayMode: "Promotions in gateway mode",
    InServiceMode: "Promotions in Service mode",
    InProxyMode: "Promotions in proxy mode",
    InPoolMode: "Promotions through a pool",
    OfHundredReplicas: "Promotions of 100 replicas",
    OfNoReplicas: "Promotions at 0 replicas",
    BlueGreen: "Promotions with BlueGreen",
    ToSplit: "Promotions to a split",
    ToOwnSizes: "Promotions to a split with sizes of its own",
    ToGroups: "Promotions to groups",
    ToOrFromAdopted: "Promotions to or from an adopted workload",
    ToTemplate: "Promotions to an inline template",
    BesideShadow: "Promotions beside a shadow",
    Hold: "Holds",
    Approval: "Steps that were approved",
    NewTarget: "New targets in flight",
    Deletion: "Promotions deleted in flight",
    Pause: "Pauses",
    Cancel: "Cancels",
    ForceCancel: "Forced cancels",
    ForceRollForward: "Forced moves forward",
    Retry: "Retries",
    RefusedOrder: "Orders that did not fit",
    DemandChange: "Changes of demand",
    SettingsEdit: "Edits of settings in flight",
    InPlaceEdit: "Edits in place",
    ModeChange: "Changes of mode",
    Job: "Jobs of gates",
    PrefetchedNode: "Nodes that prefetched",
    Notification: "Notifications",

    BrokenVersion: "Versions that failed by their pods",
    RejectedVersion: "Versions that failed by their template",
    FailedGate: "Versions that failed a gate",
    MissedDeadline: "Versions that missed a deadline",
    BlockedReturn: "Returns that were blocked",
    BadPod: "Single pods that crash or cannot pull",
    SlowPod: "Pods that take 100 s to start",
    StuckPod: "Pods that take 100 s to stop",
    LostPod: "Pods that vanish or are drained",
    LapsedPod: "Pods that lose their readiness",
    PodStoppedAtLimit: "Pods stopped at their limit, with a request open",
    DroppedUpdate: "Updates of endpoints that Kubernetes drops",
    StalledRouter: "Routers that stall for 90 s",
    Crash: "Crashes after a write",
    FailedWrite: "Writes that fail",
    LostReply: "Writes whose reply is lost",
    Conflict: "Conflicts",
    Outage: "Outages of a webhook on one kind, for up to 90 s",
    FailedRead: "Reads that fail",
    StalledWatch: "One kind's watch stalling, for up to 6 s",
    Relist: "One kind's watch listing again",
    ClockJump: "Jumps of the clock, by up to 2 hours",
    CrowdedPass: "Passes under load",
    UndecidedGate: "Gates that do not decide",
    FailedScrape: "Readings of open requests that fail",
    RepeatedNotification: "Notifications that are repeated",

    Rule1: "Checks of rule 1",
    Rule2: "Checks of rule 2",
    Rule3: "Checks of rule 3",
    Rule4: "Checks of rule 4",
    Rule5: "Checks of rule 5",
    Rule6: "Checks of rule 6",
    Rule7: "Checks of rule 7",
    Rule8: "Checks of rule 8",
    Rule9: "Checks of rule 9",
    Rule10: "Checks of rule 10",
    Rule11: "Checks of rule 11",
    Rule12: "Checks of rule 12",
    Rule13: "Checks of rule 13",
    Rule14: "Checks of rule 14",
    Rule15: "Checks of rule 15",
}

thread_local! {
    static COUNTS: RefCell<[u64; WORDS.len()]> = const { RefCell::new([0; WORDS.len()]) };
    static FIELDS: RefCell<BTreeSet<String>> = const { RefCell::new(BTreeSet::new()) };
}

impl Event {
    pub fn count(self) {
        COUNTS.with_borrow_mut(|counts| counts[self as usize] += 1);
    }
}

/// Notes that the user has written this field, or this value of it.
pub fn note_field(path: &str) {
    FIELDS.with_borrow_mut(|fields| fields.contains(path) || fields.insert(path.into()));
}

#[derive(Default, Serialize, Deserialize)]
pub struct Tally {
    counts: BTreeMap<String, u64>,
    pub fields: BTreeSet<String>,
    pub failed_seeds: BTreeSet<u64>,
}

impl Tally {
    /// Takes what has come up on this thread.
    pub fn take() -> Self {
        let counts = WORDS.iter().map(|words| words.to_string()).zip(COUNTS.replace([0; WORDS.len()])).collect();
        Self { counts, fields: FIELDS.take(), failed_seeds: BTreeSet::new() }
    }

    pub fn add(&mut self, other: Self) {
        other.counts.into_iter().for_each(|(words, count)| *self.counts.entry(words).or_default() += count);
        self.fields.extend(other.fields);
        self.failed_seeds.extend(other.failed_seeds);
    }

    pub fn rows(&self) -> impl Iterator<Item = (&'static str, u64)> {
        WORDS.iter().map(|words| (*words, self.counts.get(*words).copied().unwrap_or(0)))
    }
}
