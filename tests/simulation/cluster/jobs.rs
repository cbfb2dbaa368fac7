//! A job gate's Job. It ends after 5 s or more, and its pod has its name.

use rollway::{cache::Kind, json::time, names};
use serde_json::json;

use super::{Cluster, WEB, api::name, stamp};
use crate::tally::Event;

const JOB_UID: &str = "batch.kubernetes.io/controller-uid";

impl Cluster {
    pub(super) fn run_jobs(&mut self) {
        let Some(found) = self.api.list(Kind::Job).chain(self.api.list(Kind::JobPod)).next() else { return };
        let job = name(found).to_owned();
        let (uid, pod) = (&self.api.get(Kind::Job, &job)["metadata"]["uid"], self.api.get(Kind::JobPod, &job));
        let has_run = || time(&pod["metadata"]["creationTimestamp"]) <= Some(stamp(self.now - 5000));
        if pod.is_null() {
            let pod =
                json!({"metadata": {"labels": {names::GATE_OF: WEB, JOB_UID: uid}}, "status": {"phase": "Running"}});
            self.api.put(Kind::JobPod, &job, pod);
        } else if pod["metadata"]["labels"][JOB_UID] != *uid {
            self.api.delete(Kind::JobPod, &job);
        } else if self.rng.u8(..10) == 0 && pod["status"]["phase"] == "Running" && has_run() {
            Event::Job.count();
            self.finished_jobs += 1;
            self.troubles.failed_checks += u32::from(self.troubles.gates_fail);
            let (phase, end) = if self.troubles.gates_fail { ("Failed", "Failed") } else { ("Succeeded", "Complete") };
            self.api.put(Kind::JobPod, &job, json!({"status": {"phase": phase}}));
            self.api.put(Kind::Job, &job, json!({"status": {"conditions": [{"type": end, "status": "True"}]}}));
        }
    }
}
