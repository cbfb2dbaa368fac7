//! Crashes of the leading operator, at random moments.

use std::fmt;
use std::ops::Range;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::Value;
use tokio::time::sleep;

use crate::support::*;

/// From one recovery to the next kill.
const LIFE_MILLISECONDS: Range<u64> = 0..45_000;
const EXIT_CODE_OF_SIGKILL: i32 = 128 + 9;

#[derive(Default)]
pub struct Kills {
    /// The kubelet started the container again.
    restarts: usize,
    /// The pod went too, so the standby had to wait for the lease to run out.
    takeovers: usize,
    /// Of both kinds, those that interrupted a promotion or a cancel.
    pub in_flight: usize,
}

impl Kills {
    /// Goes on until it is dropped.
    pub async fn repeat(&mut self, start: Instant, mut random: Rng, namespaces: &[String]) {
        let operator = Cluster::connect("rollway-system").await;
        loop {
            until("two operators are ready", async || {
                let pods = operator.list(Kind::Pod, "").await;
                pods.len() == 2 && pods.iter().all(|pod| condition(pod, "Ready")["status"] == "True")
            })
            .await;
            sleep(Duration::from_millis(random.u64(LIFE_MILLISECONDS))).await;

            let (leader, in_flight) = (Leader::find().await, usize::from(is_any_in_flight(namespaces).await));
            // After a pod's first crash, the kubelet waits longer each time, up to five minutes.
            let keeps_its_pod = random.bool() && leader.container()["restartCount"] == 0;
            if !keeps_its_pod {
                // Frozen first, it cannot release the lease when its pod is deleted.
                leader.signal("SIGSTOP").await;
                leader.delete().await;
            }
            leader.signal("SIGKILL").await;
            println!("{:7.1}s killed {}", start.elapsed().as_secs_f64(), leader.name());
            self.in_flight += in_flight;

            if keeps_its_pod {
                self.restarts += 1;
                until("it runs again", async || has_restarted(&operator.get(Kind::Pod, leader.name()).await)).await;
            } else {
                self.takeovers += 1;
                leader.succeeded().await;
            }
        }
    }
}

fn has_restarted(pod: &Value) -> bool {
    let container = &pod["status"]["containerStatuses"][0];
    container["lastState"]["terminated"]["exitCode"] == EXIT_CODE_OF_SIGKILL && container["ready"] == true
}

async fn is_any_in_flight(namespaces: &[String]) -> bool {
    for namespace in namespaces {
        let promotion = Cluster::connect(namespace).await.get(Kind::Promotion, ENVIRONMENT).await;
        if ["Releasing", "RampingUp", "RampingDown"].contains(&text(&promotion["status"]["phase"])) {
            return true;
        }
    }
    false
}

impl fmt::Display for Kills {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { restarts, takeovers, in_flight } = self;
        let kills = restarts + takeovers;
        write!(
            f,
            "Kills: {kills}, {in_flight} of them in flight; {restarts} restarts, {takeovers} takeovers by the standby"
        )
    }
}
