//! The rules, checked for each write against what is really so, and not against what the operator has seen.

use rollway::{
    api::Weights,
    cache::Kind,
    json::{items, text},
    names,
};
use serde_json::Value;

use crate::{
    Time,
    kubernetes::{Kubernetes, Pod, weights},
    operator::MOST_LAG,
    requests::{Cut, is_reachable},
};

/// The operator's clock may run a hundredth fast while it catches up with a jump.
const CLOCK_PACE: f64 = 0.98;
/// A death is beyond the operator's knowledge while both the pods' and the endpoints' watch are behind.
const UNKNOWABLE: Time = MOST_LAG + 2000;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Gateway,
    Service,
    Proxy,
    Pool,
}

impl Mode {
    pub fn has_weights(self) -> bool {
        matches!(self, Self::Gateway | Self::Proxy)
    }
}

pub struct Rules {
    pub budget: u32,
    pub floor: u32,
    pub drain_seconds: u32,
    /// `untilIdle.maxSeconds`.
    pub idle_limit: u32,
    pub stabilization_seconds: u32,
    /// 0 if it is not set.
    pub warm_up_seconds: u32,
    pub surges: bool,
    pub mode: Mode,
    /// Whether the pods list their port in `containers[].ports`.
    pub declares_ports: bool,
    /// If there is a gate, when it was asked for its last pass.
    pub gate_passed: Option<Time>,
    /// The first promotion has nothing to protect.
    pub in_force: bool,
    /// Whether this promotion is a plain one, so that every split of it has to stand.
    pub plain_since: Option<Time>,
}

pub fn milliseconds(seconds: u32) -> Time {
    (f64::from(seconds) * 1000.0 * CLOCK_PACE) as Time
}

fn died_since(kubernetes: &Kubernetes, since: Time) -> impl Iterator<Item = &str> {
    kubernetes.deaths.iter().filter(move |(at, _)| *at >= since).map(|(_, version)| version.as_str())
}

pub fn has_recent_death(kubernetes: &Kubernetes) -> bool {
    let is_delayed = kubernetes.failover_delayed_at.is_some_and(|at| kubernetes.now <= at + UNKNOWABLE);
    is_delayed || died_since(kubernetes, kubernetes.now - 60_000).next().is_some()
}

fn size(workload: &Value) -> u32 {
    workload["spec"]["replicas"].as_u64().unwrap_or(0) as u32
}

fn version(workload: &Value) -> &str {
    text(&workload["metadata"]["labels"][names::DEPLOYMENT])
}

pub fn summary(kind: Kind, object: &Value) -> String {
    match kind {
        Kind::Workload | Kind::LeaderWorkerSet => size(object).to_string(),
        Kind::HttpRoute => weights(object).to_string(),
        Kind::Environment => object["status"]["rollout"].to_string(),
        Kind::Promotion => format!("{} {}", object["status"]["phase"], object["status"]["message"]),
        Kind::Service | Kind::InferencePool => object["spec"]["selector"].to_string(),
        _ => format!("{} {}", object["metadata"]["labels"], object["metadata"]["annotations"][names::DELETION_COST]),
    }
}

impl Rules {
    pub fn check_write(&self, kubernetes: &Kubernetes, kind: Kind, new: &Value) {
        let old = kubernetes.api.get(kind, crate::api::name(new));
        match kind {
            _ if !self.in_force => {}
            Kind::Workload | Kind::LeaderWorkerSet if size(new) > size(old) => {
                self.check_budget(kubernetes, size(new) - size(old))
            }
            Kind::Workload | Kind::LeaderWorkerSet => {
                let [had, left] = [old, new].map(|workload| kubernetes.ready_at(version(new), size(workload)));
                if left < had {
                    self.check_removal(kubernetes, version(new), left);
                }
            }
            Kind::PrefetchPod if new.is_null() => {}
            Kind::PrefetchPod => {
                let (_, node) = text(&new["metadata"]["annotations"][names::PREFETCHES]).split_once(' ').unwrap();
                let record = &kubernetes.api.get(Kind::Environment, "web")["status"]["rollout"]["run"]["prefetch"];
                assert_eq!(record["nodes"][node], "Pulling", "rule 13 at {}: {node} is not due", kubernetes.now);
            }
            Kind::HttpRoute => {
                self.check_weights(kubernetes, &weights(old), &weights(new));
                self.check_warm_up(kubernetes, &weights(old), &weights(new));
            }
            _ => {}
        }
    }

    fn check_warm_up(&self, kubernetes: &Kubernetes, old: &Weights, new: &Weights) {
        if self.warm_up_seconds == 0 || self.floor == 0 || has_recent_death(kubernetes) {
            return;
        }
        for name in new.names().filter(|name| !old.has(name)) {
            let (since, now) = (kubernetes.named_since.get(name), kubernetes.now);
            let is_built = since.is_some_and(|since| since + milliseconds(self.warm_up_seconds) <= now);
            assert!(is_built, "at {now}, {name} gets its first weight, and has been a backend since {since:?}");
        }
    }

    fn check_budget(&self, kubernetes: &Kubernetes, more: u32) {
        // A group's successor has its names, and waits for it.
        let has_successor = |pod: &Pod| {
            let set = kubernetes.workloads().find(|found| version(found) == pod.version);
            pod.index().zip(set).is_some_and(|(index, set)| index < size(set))
        };
        let (leaving, live): (Vec<_>, Vec<_>) =
            kubernetes.pods.values().partition(|pod| pod.leaving && !has_successor(pod));
        let live = |version| live.iter().filter(|pod| pod.version == version).count() as u32;
        let staying: u32 = kubernetes.workloads().map(|found| size(found).max(live(version(found)))).sum();
        let pods = staying + leaving.len() as u32 + more;
        assert!(pods <= self.budget, "rule 1 at {}: {pods} pods, with a budget of {}", kubernetes.now, self.budget);
    }

    fn check_removal(&self, kubernetes: &Kubernetes, shrunk: &str, left: u32) {
        let now = kubernetes.now;
        let others = kubernetes.workloads().filter(|found| version(found) != shrunk);
        let ready = left + others.map(|found| kubernetes.ready_at(version(found), size(found))).sum::<u32>();
        let unknowable = died_since(kubernetes, now - UNKNOWABLE).count() as u32;
        assert!(ready + unknowable >= self.floor, "rule 2 at {now}: {ready} ready, with a floor of {}", self.floor);

        let routes = &kubernetes.routes;
        let drained = routes.iter().rposition(|(live, ..)| live + milliseconds(self.drain_seconds) <= now).unwrap_or(0);
        let share = routes.iter().skip(drained).map(|(.., weights)| weights.share(shrunk)).fold(0.0, f64::max);
        // A version that took over from a dead one has more traffic than pods.
        let failed_over = has_recent_death(kubernetes);
        assert!(
            share * f64::from(self.floor) <= f64::from(left) + 0.011 || (failed_over && left > 0),
            "rule 4 at {now}: {shrunk} keeps {left} pods for {share}"
        );

        let Some(since) = self.plain_since.filter(|since| died_since(kubernetes, since - UNKNOWABLE).next().is_none())
        else {
            return;
        };
        let changed = routes.iter().zip(routes.iter().skip(1)).rfind(|(old, new)| old.2 != new.2).map(|(_, new)| new.0);
        let stood = changed.is_none_or(|live| {
            live < since || self.stabilization_seconds == 0 || live + milliseconds(self.stabilization_seconds) <= now
        });
        assert!(stood, "rule 6 at {now}: the split has been live only since {changed:?}");
        let judged = changed.zip(self.gate_passed).is_none_or(|(live, passed)| live < since || live <= passed);
        assert!(judged, "at {now}, the gate has not passed the split that is live since {changed:?}");
    }

    pub fn check_weights(&self, kubernetes: &Kubernetes, old: &Weights, new: &Weights) {
        assert!(!new.is_empty(), "the route has no weight");
        if has_recent_death(kubernetes) {
            return;
        }
        for name in new.names().filter(|name| new.share(name) > old.share(name) + 1e-9) {
            let (share, ready) = (new.share(name), kubernetes.ready(name));
            let carried = share * f64::from(self.floor.max(1)) <= f64::from(ready) + 0.011;
            assert!(
                carried || self.floor == 0,
                "rule 3 at {}: {name} raised to {share} on {ready} pods",
                kubernetes.now
            );
        }
    }

    pub fn check_cut(&self, kubernetes: &Kubernetes, Cut { pod, quiet_for }: &Cut) {
        let (now, drains) =
            (kubernetes.now, &kubernetes.api.get(Kind::Environment, "web")["status"]["rollout"]["drains"]);
        let is_overdue = *quiet_for >= milliseconds(self.idle_limit);
        assert!(
            is_overdue,
            "rule 11 at {now}: {pod} stops with a request open, {quiet_for} ms after its last; {drains}"
        );
    }

    pub fn check_cluster(&self, kubernetes: &Kubernetes) {
        self.check_ports(kubernetes);
        self.check_service(kubernetes);
        self.check_groups(kubernetes);
    }

    /// No request goes to a worker, nor to a leader before its workers are ready. Only a group that Kubernetes starts
    /// by itself, or beside a Service that cannot be written, may get ahead of the operator.
    fn check_groups(&self, kubernetes: &Kubernetes) {
        let now = kubernetes.now;
        let listed = kubernetes.api.list(Kind::Slice).flat_map(|slice| items(&slice["endpoints"]));
        for name in listed.map(|one| text(&one["targetRef"]["name"])).chain(kubernetes.endpoints.iter().map(|it| &**it))
        {
            let is_worker = kubernetes.api.get(Kind::Pod, name)["metadata"]["labels"][names::WORKER].is_string();
            assert!(!is_worker, "at {now}, the worker {name} gets requests");
        }
        let is_delayed = kubernetes.selector_delayed_at.is_some_and(|at| now <= at + 60_000);
        if is_delayed || has_recent_death(kubernetes) {
            return;
        }
        for (name, pod) in kubernetes.pods.iter().filter(|(_, pod)| pod.group.is_some() && !pod.ready && !pod.leaving) {
            assert!(!is_reachable(kubernetes, self, name, pod), "at {now}, {name} gets requests without its workers");
        }
    }

    /// The weights that the router follows, or is about to, lead to the ports that the pods listen on.
    fn check_ports(&self, kubernetes: &Kubernetes) {
        let (now, routes) = (kubernetes.now, &kubernetes.routes);
        // With no version serving and no port declared, the operator cannot tell a closed port from a network policy.
        let may_be_down = self.floor == 0 || has_recent_death(kubernetes);
        if may_be_down && !self.declares_ports {
            return;
        }
        let followed = routes.iter().rposition(|(live, ..)| *live <= now).unwrap_or(0);
        for version in routes.iter().skip(followed).flat_map(|(.., weights)| weights.names()) {
            let routed = kubernetes.api.get(Kind::Slice, &format!("web-{version}"))["ports"][0]["port"].as_u64();
            let listening = u64::from(kubernetes.ports[version]);
            assert!(
                routed.is_none_or(|routed| routed == listening),
                "at {now}, {version} listens on {listening} and is routed to {routed:?}"
            );
        }
    }

    /// With whole pods: the Service or the pool is never empty, and with surge a pod is out of it for the drain before it stops.
    fn check_service(&self, kubernetes: &Kubernetes) {
        let now = kubernetes.now;
        if !self.in_force || self.mode.has_weights() || self.floor == 0 || has_recent_death(kubernetes) {
            return;
        }
        assert!(!kubernetes.endpoints.is_empty(), "at {now}, the Service is empty");
        for (name, pod) in kubernetes.pods.iter().filter(|(_, pod)| pod.leaving && self.surges) {
            let drained = pod.served_until.is_none_or(|until| until + milliseconds(self.drain_seconds) <= now);
            assert!(drained, "rule 4 at {now}: {name} stops, and served until {:?}", pod.served_until);
        }
    }
}
